"""Fitting one scene to the soundings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from bathycore.arrays import Bools, Floats, Ints
from bathycore.errors import InputError
from bathycore.folds import blocked_folds, gap_matched_block_m
from bathycore.uncertainty import ErrorModel
from sdb.optical.ensemble import (
    NEVER_WITHHELD,
    Ensemble,
    Member,
    Strangeness,
    Trial,
    by_class,
    candidates,
    cross_validate,
    uses_position,
)
from sdb.optical.features import SOFTNESS, Features
from sdb.optical.isodata import Isodata
from sdb.optical.mapping import SceneMapper
from sdb.optical.model import OpticalModel, Predictor, bottom_contrast, error_covariates
from sdb.optical.sampling import Overview, features_at
from sdb.optical.scene import Scene
from sdb.optical.visibility import DarkReach, Fading
from sdb.optical.water import Cover

LEAST_SOUNDINGS = 12
_MOST_TRIAL_SOUNDINGS = 20_000
_FOLDS = 5
_MANY_SOUNDINGS = 500


@dataclass(frozen=True)
class Settings:
    """The user's choices, as `optical_depth` describes them."""

    method: str
    band: str | None
    classes: int | None
    max_depth: float
    tile_size: int
    seed: int


@dataclass(frozen=True)
class PixelSoundings:
    """The median elevation in each pixel that holds soundings."""

    name: str
    row: Ints
    column: Ints
    elevation: Floats


@dataclass(frozen=True)
class Calibration:
    """One scene's fitted mapper and the evidence for it.

    `used` indexes the pixel soundings that were fitted; `rows` and `depth_m` are theirs, and
    `tried` indexes those of them that `trial` covers. `withheld_m` has a value for each row of
    the trial, and `left_out` counts the other soundings by cause.
    """

    mapper: SceneMapper
    model: OpticalModel
    chosen: str
    band: str
    block_m: float
    used: Ints
    rows: Floats
    depth_m: Floats
    tried: Ints
    trial: Trial
    members: dict[str, Member]
    weights: Floats
    withheld_m: Floats
    left_out: dict[str, int]


def calibrate(
    scene: Scene,
    overview: Overview,
    soundings: PixelSoundings,
    level_m: float,
    settings: Settings,
    block_m: float | None = None,
) -> Calibration:
    """Compare the candidates on withheld blocks, and fit the chosen ones to all soundings."""
    frame, auto = scene.frame, settings.method == "auto"
    features, band = _features(scene, overview, settings)
    cover, rows = features_at(scene, features, soundings.row, soundings.column, settings.tile_size)
    depth, signal = level_m - soundings.elevation, rows[:, features.columns("signal")[0]]
    too_deep = f"deeper than {settings.max_depth:g} m"
    causes = {
        "on land": cover == Cover.LAND,
        "under cloud": cover == Cover.CLOUD,
        "where the image has no data": cover == Cover.NO_DATA,
        "above the water": depth < 0,
        too_deep: depth > settings.max_depth,
        "where the bed is not visible": (signal <= 1) & (not auto),
    }
    usable, left_out = _screen(causes, scene.name, soundings.name)
    used = np.flatnonzero(usable)
    points = frame.metres(soundings.row, soundings.column)
    rows, depth = np.asfortranarray(rows[used]), depth[used]

    *pixels, water_signal = overview.water_pixels(features.seeing_bands)
    fading, dark = Fading.of(signal[used], depth, water_signal), signal[used] <= 1
    water, dark_water = frame.metres(*pixels), water_signal <= fading.least
    targets = water if dark_water.mean() > 0.99 else water[~dark_water]
    dark_reach = None
    if dark.sum() > left_out.get(too_deep, 0):
        dark_reach = DarkReach.of(points[used], dark, water, dark_water)

    rng = np.random.default_rng(settings.seed)
    tried = np.sort(rng.permutation(len(used))[:_MOST_TRIAL_SOUNDINGS])
    block_m = block_m or gap_matched_block_m(points[used[tried]], targets, _FOLDS, settings.seed)
    sizes = block_m, _second_block_m(block_m, points[used[tried]], targets)
    rounds = [_folds(points, used[tried], size, settings.seed) for size in sizes]
    if len(tried) >= _MANY_SOUNDINGS:
        rounds[1][rounds[1] >= 3] = NEVER_WITHHELD
    members = candidates(features, settings.method, band, settings.seed)
    trial = cross_validate(members, features, rows[tried], depth[tried], rounds)

    chosen = by_class(settings.method) if settings.classes and not auto else settings.method
    strangeness = Strangeness.of(rows, features.columns("smooth"))

    def fit(allowed: Sequence[str], with_gap: bool) -> tuple[Predictor, Floats, Floats]:
        weights, withheld = trial.weights(allowed), trial.blend(allowed)
        parts = [member for member, w in zip(members.values(), weights, strict=True) if w]
        covariates = error_covariates(
            withheld, trial.strangeness, trial.gap_m if with_gap else None
        )
        errors = ErrorModel().fit(withheld - trial.truth_m, covariates)
        ensemble = Ensemble(parts, weights[weights > 0].tolist()).fit(rows, depth)
        return Predictor(ensemble, errors, strangeness), weights, withheld

    predictor, weights, withheld = fit(trial.names if auto else [chosen], with_gap=True)
    portable = [name for name, member in members.items() if not uses_position(member)]
    model = OpticalModel(
        chosen,
        features.water.visible,
        features.seeing_bands,
        features.softness,
        bottom_contrast(features.water),
        fading,
        features.classifier.centres_ if features.classifier else None,
        fit(portable if auto else [chosen], with_gap=False)[0],
        scene.simulated,
    )
    mapper = SceneMapper(
        scene,
        features,
        predictor,
        level_m,
        settings.max_depth,
        fading,
        cKDTree(points[used]),
        dark_reach,
    )
    evidence = used, rows, depth, tried, trial, members, weights, withheld, left_out
    return Calibration(mapper, model, chosen, band, block_m, *evidence)


def _features(scene: Scene, overview: Overview, settings: Settings) -> tuple[Features, str]:
    """The scene's features, and the band of the single-band model."""
    water = overview.water
    band = settings.band or ("green" if "green" in water.visible else water.visible[0])
    if band not in water.visible:
        raise InputError(
            f"{scene.name}: --band {band} is not among its bands that see into water "
            f"({', '.join(water.visible)}); choose one of those"
        )
    if settings.method == "ratio" and len(water.visible) < 2:
        raise InputError(f"{scene.name}: a ratio needs two visible bands; use --method single-band")
    seeing: tuple[str, ...] = tuple(name for name in ("blue", "green") if name in water.visible)
    if settings.method == "single-band" or not seeing:
        seeing = (band,)
    classifier = None
    if settings.classes is not None:
        excess = overview.excess()
        classifier = Isodata(settings.classes, seed=settings.seed)
        classifier.fit(excess[:, np.isfinite(excess[0])].T)
    return Features(water, scene.frame.pixel_m, SOFTNESS * water.noise_, seeing, classifier), band


def _screen(causes: dict[str, Bools], image: str, soundings: str) -> tuple[Bools, dict[str, int]]:
    """Which soundings no cause rules out, and how many each cause took."""
    usable, left_out = np.ones_like(causes["on land"]), {}
    for cause, applies in causes.items():
        if count := int(np.sum(applies & usable)):
            left_out[cause] = count
        usable &= ~applies
    if usable.sum() < LEAST_SOUNDINGS:
        lost = "".join(f"; {count} are {cause}" for cause, count in left_out.items())
        raise InputError(
            f"{soundings}: only {usable.sum()} pixels of {image} hold a usable sounding{lost}. "
            f"At least {LEAST_SOUNDINGS} are needed, and 30 or more is better; add soundings in "
            "shallow water, or check their sign (--positive) and the order of --bands"
        )
    return usable, left_out


def _second_block_m(block_m: float, points_m: Floats, targets_m: Floats) -> float:
    """Blocks that show how the error changes with the gap: as wide as the widest, or small."""
    widest_gap_m = np.quantile(cKDTree(points_m).query(targets_m)[0], 0.98)
    wide_m = float(min(2.5 * widest_gap_m, np.ptp(points_m, axis=0).max() / 4))
    return wide_m if wide_m > 2 * block_m else block_m / 4


def _folds(points_m: Floats, subset: Ints, block_m: float, seed: int) -> Ints:
    """Blocked folds of some points. Dealing blocks to all points keeps scenes comparable."""
    while True:
        for folds in (
            blocked_folds(points_m, block_m, _FOLDS, seed)[subset],
            blocked_folds(points_m[subset], block_m, _FOLDS, seed),
        ):
            if np.bincount(folds).max() <= 0.5 * len(subset):
                return folds
        block_m /= 2
