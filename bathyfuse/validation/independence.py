"""Keep a check apart from what was fitted, and show what the fitted soundings give alone."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr

from bathycore.arrays import Floats
from bathycore.data.grids import grid_axes, grid_crs, is_geographic, make_grid
from bathycore.data.sampling import covers
from bathycore.data.soundings import Soundings
from bathycore.errors import InputError
from bathycore.geodesy.geometry import metric_points
from bathycore.jobs.fingerprint import fitted_share
from bathycore.jobs.provenance import describe_input, stored_provenance

ALONE = "soundings alone"

# Wide enough for positions rounded in a text file, too narrow for two separate measurements.
_SAME_PLACE_M = 0.05
# A judgement: separate surveys may share a few places, such as where their lines cross.
_LEAST_REUSED_SHARE = 0.01
_MOST_BASELINE_NODES = 2_000_000
_FEWEST_BASELINE_POINTS = 4


def reuse_warnings(grids: Mapping[str, xr.Dataset], check: Soundings) -> list[str]:
    """A warning for each model whose provenance shows that it was fitted at points of `check`."""
    warnings = []
    for name, grid in grids.items():
        made = stored_provenance(grid)
        if "places" in made:
            share = max(fitted_share(points, made["places"]) for points in (check, check.on(grid)))
            which = (
                "these very soundings" if share == 1 else f"about {share:.0%} of these soundings"
            )
            reused = share >= _LEAST_REUSED_SHARE
        else:
            # Grids of the first release know only the files that they were made from.
            which = "the file of these very soundings"
            reused = describe_input(check)["sha256"] in str(made.get("inputs"))
        if reused:
            warnings.append(
                f"{name} was made from {which}, so its figures show the fit, not the accuracy. "
                "Name the soundings that it used with `fitted`, to leave them out."
            )
    return warnings


def gaps_m(check: Soundings, fitted: Sequence[Soundings], within_m: float = np.inf) -> Floats:
    """The distance from each check point to the nearest of `fitted`; infinite past `within_m`."""
    from scipy.spatial import cKDTree

    used = np.vstack([metric_points(part.x, part.y, check.geographic) for part in fitted])
    tree = cKDTree(used[np.isfinite(used).all(axis=1)])
    places = metric_points(check.x, check.y, check.geographic)
    return tree.query(places, distance_upper_bound=within_m)[0]


def independence(
    grid: xr.Dataset, check: Soundings, fitted: Sequence[Soundings]
) -> Literal["reused", "withheld", "separate", "unknown"]:
    """How `check`, from which `fitted` are already left out, stands to the model `grid`."""
    made = stored_provenance(grid)
    # An old grid names only its files, and the rest of a file that was fitted in part is a check.
    if ("places" in made or not fitted) and reuse_warnings({"": grid}, check):
        return "reused"
    if any(part.name == check.name and Path(part.name).suffix for part in fitted):
        return "withheld"
    return "separate" if "inputs" in made else "unknown"


def without_fitted(check: Soundings, fitted: Sequence[Soundings]) -> tuple[Soundings, int]:
    """`check` less the points that `fitted` (in the same CRS) also holds, and their number."""
    reused = np.isfinite(gaps_m(check, fitted, _SAME_PLACE_M))
    if reused.all():
        raise InputError(
            f"{check.name}: every check point was also fitted, so it cannot check the model; "
            "use another survey, or keep part of this one back (`withhold` in a recipe)"
        )
    return check[~reused], int(reused.sum())


def soundings_alone(fitted: Sequence[Soundings], like: xr.Dataset) -> xr.Dataset | None:
    """A spline through the soundings over the area of `like`; None if too few lie on it."""
    from bathycore.gridding.spline import spline_in_tension

    points = Soundings.concat([part.on(like) for part in fitted])
    points = points[covers(like, points.x, points.y)]
    if len(points) < _FEWEST_BASELINE_POINTS:
        return None
    x, y = grid_axes(like)
    thinning = max(1.0, math.sqrt(len(x) * len(y) / _MOST_BASELINE_NODES))
    x, y = (np.linspace(axis[0], axis[-1], max(2, round(len(axis) / thinning))) for axis in (x, y))
    surface = spline_in_tension(
        points.x, points.y, points.elevation, x, y, geographic=is_geographic(like)
    )
    return make_grid(x, y, grid_crs(like), elevation=surface)
