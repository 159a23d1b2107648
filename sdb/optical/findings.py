"""The summary, tables, notes and warnings of an optical run."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bathycore.arrays import Floats
from bathycore.jobs.results import Result
from sdb.optical import evidence
from sdb.optical.calibration import Calibration, PixelSoundings, SceneFit
from sdb.optical.classification import Classification
from sdb.optical.mapping import TileMapper
from sdb.optical.model import OpticalModel
from sdb.optical.physics.correction import PhysicsFit
from sdb.optical.result import CONTRADICTING, USED, VETO_TABLE
from sdb.optical.scene import Scene
from sdb.optical.screening import VETO_DEPTH_M

# Deep water's red must exceed its blue by this many times the noise to be taken as a sign.
_ORDER_STDS = 5.0
_MOST_EXTRAPOLATED_SHARE = 0.5


def scene_warnings(scene: Scene, classification: Classification) -> list[str]:
    """What about an image itself could make its map or its shore wrong."""
    warnings, water = list(scene.warnings), classification.water
    if not water.infrared:
        warnings.append(
            f"{scene.name} has no infrared band, so glint stays in, and cloud or dark "
            "land may be mapped as water; mask them in the image first."
        )
    # No real FORMOSAT file has confirmed the order that its reader assumes.
    assumed = scene.sensor is not None and scene.sensor.name.startswith("formosat")
    if (scene.order_stated_by_user or assumed) and (sign := _order_contradiction(classification)):
        warnings.append(
            f"{scene.name}: {sign}, so the order of the bands is probably wrong. Check `bands`; "
            "many files are red,green,blue. Ignore this only if the water is brown with mud."
        )
    return warnings


def _order_contradiction(classification: Classification) -> str | None:
    """Water absorbs red more than blue, and infrared most of all."""
    water = classification.water
    deep = dict(zip(water.bands, classification.deep.median_levels, strict=False))
    margin = _ORDER_STDS * classification.deep.colour_std
    if {"red", "blue"} <= set(deep) and deep["red"] > deep["blue"] + margin:
        return "its deep water is brighter in the band named red than in the one named blue"
    visible = max(deep[name] for name in water.visible)
    if water.infrared and deep[water.bands[-1]] > visible + margin:
        return f"its deep water is brightest in the band named {water.bands[-1]}"
    return None


def applied(model: OpticalModel) -> Result:
    """The findings when a saved model is used."""
    note = (
        "A saved model was applied. Its uncertainty is that of the scene it was fitted to; "
        "different water, bed or atmosphere adds to it, so validate against local soundings."
    )
    return Result(summary={"method": model.method}, notes=[note])


def calibrated(fits: Sequence[SceneFit], elevation: Floats) -> tuple[Result, Floats]:
    """The findings of a fit to the pixels' `elevation`, and how the scenes' errors correlate."""
    first = fits[0]
    correlation: Floats = np.ones((len(fits), len(fits)))
    findings = Result(
        summary={
            "method": first.chosen,
            **({"band": first.band} if first.chosen.startswith("single-band") else {}),
            "soundings_used": len(np.unique(np.concatenate([fit.used for fit in fits]))),
        }
    )
    if evaluated := [fit for fit in fits if isinstance(fit, Calibration)]:
        correlation, scores = evidence.pool_scenes(evaluated, elevation)
        findings.summary |= {
            "block_m": evaluated[0].block_m,
            "withheld_rmse_m": scores["rmse"],
            "withheld_r2": scores["r2"],
            "image_has_skill": any(map(evidence.image_has_skill, evaluated)),
        }
    for number, fit in enumerate(fits, start=1):
        which, start = (f", scene {number}", f"Scene {number}: ") if len(fits) > 1 else ("", "")
        if isinstance(fit, Calibration):
            findings.tables[f"Leaderboard on withheld blocks{which}"] = evidence.leaderboard(fit)
            findings.tables[f"Accuracy by class{which}"] = evidence.accuracy_by_class(fit)
            findings.warnings += [start + text for text in evidence.skill_warnings(fit)]
        if (table := evidence.coefficients(fit)) is not None:
            findings.tables[f"Coefficients{which}"] = table
        findings.warnings += [start + text for text in evidence.sounding_warnings(fit)]
        if fit.left_out:
            counts = ", ".join(f"{len(own)} {cause}" for cause, own in fit.left_out.items())
            findings.notes.append(f"{start}Pixels with soundings that were left out: {counts}.")
    return findings, correlation


def calibration_pixels(
    fits: Sequence[SceneFit | PhysicsFit], pixels: PixelSoundings
) -> pd.DataFrame:
    """Each pixel with soundings, and whether any scene used it or else why not."""
    status = np.full(len(pixels.row), USED, object)
    for fit in reversed(fits):
        for cause, own in fit.left_out.items():
            status[own] = cause
    for fit in fits:
        status[fit.left_out.get(CONTRADICTING, [])] = CONTRADICTING
    for fit in fits:
        status[fit.used] = USED
    x, y = fits[0].mapper.scene.frame.coordinates(pixels.row, pixels.column)
    return pd.DataFrame({"x": x, "y": y, "elevation": pixels.elevation, "status": status})


def describe_vetoes(findings: Result, lone_km2: float, shoals: pd.DataFrame | None) -> None:
    """Add the beds that other scenes or the coarse grid spoke against."""
    if lone_km2:
        findings.notes.append(
            f"{lone_km2:.3g} km² look like a bed in one scene and like deep water in another, "
            "and get no depth (`cover` is `vetoed`)."
        )
    if shoals is not None:
        findings.tables[VETO_TABLE] = shoals
        findings.summary["shoals_vetoed"] = len(shoals)
    if shoals is not None and len(shoals):
        findings.warnings.append(
            f"The coarse grid is deeper than {VETO_DEPTH_M:g} m around {len(shoals)} of the shoals "
            f"in the image ({shoals.area_km2.sum():.3g} km²), so they get no depth. A coarse grid "
            f'can miss a real reef: look at each one in the table "{VETO_TABLE}".'
        )


def _mostly_extrapolated(mapper: TileMapper, share: float) -> str:
    if mapper.fading is None:
        cause = "the bed is too faint there, or its colour too strange, to fix the depth"
        remedy = "Give 30 or more `soundings` with `method='auto'`, or use a clearer image"
    elif mapper.soundings is None:
        cause = "its colour or depth is unlike any that the model was fitted to"
        remedy = "Fit a model to `soundings` from this scene"
    else:
        cause = "it lies far from the soundings, or differs from them in colour or depth"
        remedy = "Add soundings there, or map a smaller `region`"
    return (
        f"{100 * share:.0f} % of the map is extrapolated: {cause}. The layer `extrapolated` shows "
        f"where. {remedy}."
    )


def describe_map(findings: Result, mappers: Sequence[TileMapper], counts: dict[str, int]) -> None:
    """Add the areas of the map and the radiometry of its scenes."""
    frame, mapped = mappers[0].scene.frame, counts["bottom"] + counts["sounded"]
    percent = 100 / (frame.height * frame.width)
    findings.summary |= {
        "scenes": len(mappers),
        "tide_m": mappers[0].level_m if len(mappers) == 1 else [m.level_m for m in mappers],
        "mapped_km2": mapped * frame.pixel_m[0] * frame.pixel_m[1] / 1e6,
        "mapped_percent": percent * mapped,
        **{
            f"{name}_percent": percent * counts[name]
            for name in ("too_deep", "land", "cloud", "shadow")
        },
        "extrapolated_percent_of_mapped": 100 * counts["extrapolated"] / max(mapped, 1),
    }
    for number, mapper in enumerate(mappers, start=1):
        which, found = (
            f", scene {number}" if len(mappers) > 1 else "",
            mapper.features.classification,
        )
        findings.tables[f"Radiometry{which}"] = evidence.radiometry(found)
        findings.warnings[:0] = scene_warnings(mapper.scene, found)
    if not mapped:
        findings.warnings.append("The image shows no bed anywhere, so the map is empty.")
    if counts["extrapolated"] > _MOST_EXTRAPOLATED_SHARE * mapped:
        findings.warnings.append(_mostly_extrapolated(mappers[0], counts["extrapolated"] / mapped))
    if counts["sounded"]:
        findings.notes.append(
            f"In {100 * counts['sounded'] / mapped:.3g} % of the mapped area the bed is not "
            "visible and the depth rests on nearby soundings (`cover` is `sounded`)."
        )
