"""From a gravity grid and soundings to a depth grid with its uncertainty."""

from collections import UserDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from altimetry.depth import inputs
from altimetry.depth.beyond import extrapolation_warnings
from altimetry.depth.bouguer import ROCK_LESS_WATER, check_density_contrast, invert_plate
from altimetry.depth.field import GravityField
from altimetry.depth.inputs import PUBLISHED_DEGREE, PUBLISHED_RADIUS_M
from altimetry.depth.problem import Fit, Problem
from bathycore.arrays import as_list
from bathycore.data.calibration import check_depth_range, require_sea_level
from bathycore.data.grids import grid_crs, make_grid
from bathycore.errors import InputError
from bathycore.geodesy.datums import common_datum
from bathycore.geodesy.region import parse_length_m
from bathycore.jobs.job import job, this_job
from bathycore.jobs.results import GridResult
from bathycore.read.grid import GridSource, read_grid
from bathycore.read.soundings import SoundingsSource, read_soundings
from bathycore.runtime.parallel import one_thread_each

Method = Literal["auto", "kriging", "ggm", "regression", "bandpass"]

# A judgement: islands leave smaller gaps than this in a marine gravity grid.
_LARGE_GAP_SHARE = 0.1
_NO_SOUNDINGS = (
    "gravity gives only the relief, so soundings are needed for the depth itself and for its "
    "uncertainty; give `soundings` a file of lon, lat and depth. Ship tracks are free from NOAA "
    "NCEI (Trackline Geophysical Data) and the IHO DCDB"
)


@dataclass(kw_only=True, repr=False, eq=False)
class DepthResult(GridResult):
    """A depth grid, with the fitted `models` that made it, by method."""

    models: Mapping[str, Any]


@job("depth")
def gravity_depth(
    gravity: GridSource,
    soundings: SoundingsSource | Sequence[SoundingsSource],
    *,
    method: Method = "auto",
    prior: GridSource | None = None,
    reference: GridSource | None = None,
    max_degree: int = PUBLISHED_DEGREE,
    density_contrast: float | None = None,
    filter_radius: str | float | None = None,
    gravity_noise: float = 3.0,
    constrain: bool = True,
    screen: bool = True,
    region: str | None = None,
    variable: str | None = None,
    seed: int = 0,
    evaluate: bool = True,
    candidates: Mapping[str, Any] | None = None,
) -> DepthResult:
    """Predict the sea floor on the nodes of a gravity grid.

    Every method, and a spline through the soundings alone, is scored on withheld blocks. The
    errors of the chosen one calibrate its uncertainty. If part of the map is far from the
    soundings, whole halves and ranges of depth are withheld too, and decide there.

    Parameters
    ----------
    gravity
        Free-air anomalies in mGal. It may have gaps.
    soundings
        Ship soundings, one set or several.

        A `track` column, or else the jumps between points, parts the cruises.
    method
        ``auto`` blends the others as withheld blocks advise.

        They are ``kriging`` with gravity as drift; ``ggm``, the gravity-geologic method;
        ``regression``, by collocation; and ``bandpass``, after Smith and Sandwell. It may also
        be the name of one of `candidates`.
    prior
        An existing elevation grid, such as GEBCO, to fall back on far from the soundings.

        Kriging and regression start from it, and it is scored with the methods. Its land is kept,
        except about soundings that found water there.
    reference
        Regression: the ICGEM file or grid of gravity to remove. The default is a low-pass.

        ``"none"`` is the default too.
    max_degree
        Regression: the degree at which an ICGEM file is cut.
    density_contrast
        GGM: rock less water in g/cm³. The default is cross-validated.

        With ``evaluate=False`` it is 1.64.
    filter_radius
        Regression: the radius of the low-pass. The default is 30km, or to suit the degree.
    gravity_noise
        Regression: the standard deviation of the gravity's errors, in mGal.
    constrain
        Regression and band-pass: bend the result onto the soundings. As published they are not.
    screen
        Correct or down-weight cruises that disagree with the rest.
    region
        The part of the gravity to use, as W/E/S/N.
    variable
        The gravity layer, if the file has several.
    seed
        Random seed for the folds and for the order of soundings in the kriging.
    evaluate
        Score every method on withheld blocks. Without it only the named method is fitted, and
        there is no uncertainty.

        Cruises are then screened only for ``kriging``, which does the screening.
    candidates
        Your own scikit-learn regressors by name, to be scored and blended with the others.

        They are fitted to elevation on the columns of `GravityFeatures`.

    Returns
    -------
    DepthResult
        Its grid has `elevation` and `uncertainty` in metres, and the flag `extrapolated`.

    Examples
    --------
    >>> from altimetry import random_seafloor, seafloor_gravity, ship_tracks
    >>> floor = random_seafloor("114/115/12/13", "2m")
    >>> gravity, ships = seafloor_gravity(floor), ship_tracks(floor, 6)
    >>> list(gravity_depth(gravity, ships, method="ggm", evaluate=False).grid)
    ['elevation', 'extrapolated']
    """
    candidates = {} if candidates is None else candidates
    _check_choices(method, candidates, evaluate, max_degree, seed)
    inputs.check_gravity_noise(gravity_noise)
    if density_contrast is not None:
        check_density_contrast(density_contrast)
    radius_m = None if filter_radius is None else parse_length_m(filter_radius)
    sources = [soundings] if isinstance(soundings, np.ndarray) else as_list(soundings)
    if not (parts := [read_soundings(source) for source in sources]):
        raise InputError(_NO_SOUNDINGS)
    grid = inputs.read_gravity(gravity, variable, region)
    field = GravityField.from_grid(grid)
    raw, cruise, cruise_names = inputs.cell_soundings(parts, field)
    require_sea_level(raw.vertical_datum, raw.name)
    check_depth_range(raw, refuse=False)
    datum, prior_grid, prior_m, reference_mgal = raw.vertical_datum, None, None, None
    if prior is not None:
        prior_grid = read_grid(prior, around=grid)
        datum = common_datum(datum, prior_grid.attrs.get("vertical_datum"))
        prior_m = inputs.layer_on(prior_grid, "elevation", field)
    if isinstance(reference, str) and reference.lower() == "none":
        reference = None
    if reference is not None:
        reference_grid = inputs.read_reference(reference, grid, max_degree)
        reference_mgal = inputs.layer_on(reference_grid, "gravity_anomaly", field)
        degree = reference_grid.attrs.get("max_degree", PUBLISHED_DEGREE)
        radius_m = radius_m or PUBLISHED_RADIUS_M * PUBLISHED_DEGREE / degree
    problem = Problem(
        field=field,
        soundings=raw,
        cruise=cruise,
        cruise_names=cruise_names,
        prior_m=prior_m,
        reference_mgal=reference_mgal,
        method=method,
        candidates=candidates,
        density_contrast=density_contrast,
        radius_m=radius_m or PUBLISHED_RADIUS_M,
        gravity_noise=gravity_noise,
        constrain=constrain,
        screen=screen,
        seed=seed,
    )
    found = _fit(problem, evaluate)
    if not evaluate:
        _describe_unevaluated(found, problem)
    found.warnings[:0] = extrapolation_warnings(found.layers, problem)
    if gap_share := field.gaps.mean():
        (found.warnings if gap_share > _LARGE_GAP_SHARE else found.notes).append(
            f"{100 * gap_share:.3g} % of the nodes have no gravity. They are filled from their "
            "surroundings and flagged as extrapolated, and may be land."
        )
    summary = {
        "method": method,
        **found.summary,
        "sounded_cells": len(np.unique(field.cell(raw.x, raw.y))),
        "extrapolated_percent": 100 * float(found.layers["extrapolated"].mean()),
    }
    layers = {
        name: found.layers[name].astype(kind).reshape(field.gaps.shape)
        for name, kind in (("elevation", "f4"), ("uncertainty", "f4"), ("extrapolated", "bool"))
        if name in found.layers
    }
    output = make_grid(field.x, field.y, grid_crs(grid), datum, **layers)
    read = {"gravity": grid, "soundings": parts, "prior": prior_grid, "reference": reference}
    return DepthResult(
        grid=this_job().record(output, **read),
        models=found.models,
        summary=summary,
        tables=found.tables,
        notes=found.notes,
        warnings=found.warnings,
    )


def _check_choices(method: str, candidates: Any, evaluate: bool, degree: int, seed: int) -> None:
    methods = (*get_args(Method), *(candidates if isinstance(candidates, Mapping) else ()))
    if method not in methods:
        raise InputError(f"there is no method {method!r}; use {', '.join(map(str, methods))}")
    if method == "auto" and not evaluate:
        raise InputError(
            "auto is blended by its scores, so `evaluate=False` needs another `method`: "
            + ", ".join(methods[1:])
        )
    if seed < 0:
        raise InputError(f"the seed is {seed}; it must not be negative")
    if degree < 2:
        raise InputError(f"the highest degree is {degree}; it must be at least 2, and is often 720")


def _fit(problem: Problem, evaluate: bool) -> Fit:
    if problem.method == "ggm" and not evaluate and not problem.candidates:
        # Importing scikit-learn takes several times as long as GGM does. So this calls the
        # regressor's own arithmetic, and leaves the regressor until it is asked for.
        contrast = problem.density_contrast or ROCK_LESS_WATER
        elevation = invert_plate(problem.field, problem.soundings, contrast)[0]
        return Fit(
            models=_FittedOnUse(problem), layers=problem.layers(elevation, problem.soundings)
        )
    from altimetry.depth.evaluation import fit_evaluated, fit_named

    if not evaluate:
        return fit_named(problem)
    with problem.field.memo.keeping(), one_thread_each():
        return fit_evaluated(problem)


class _FittedOnUse(UserDict[str, Any]):
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @cached_property
    def data(self) -> dict[str, Any]:  # type: ignore[override]
        from altimetry.depth.evaluation import fit_named

        return dict(fit_named(self._problem).models)


def _describe_unevaluated(found: Fit, problem: Problem) -> None:
    found.notes.append(
        "Nothing was withheld, so there is no score and no uncertainty, and `extrapolated` does "
        "not mark nodes that are far from the soundings."
    )
    if problem.screen and problem.method != "kriging":
        found.notes.append("The cruises were not screened, because that takes the kriging.")
    if problem.method == "ggm" or (problem.method == "regression" and problem.prior_m is None):
        found.summary["density_contrast"] = problem.density_contrast or ROCK_LESS_WATER
