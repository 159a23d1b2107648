"""How far a place lies beyond the soundings, and what is known of the sea floor there."""

from typing import Any

import numpy as np
from scipy import ndimage

from altimetry.depth.problem import Problem
from bathycore.arrays import Bools, Floats

# Fitted on ETOPO5: the mean and the standard deviation of the world's sea floor, and the distance
# over which a depth is forgotten. The table `spread` of `benchmarks.accuracy.depth` shows the fit.
OCEAN_MEAN_M = -3675.0
_OCEAN_SIGMA_M = 1640.0
_MEMORY_M = 600e3

# Judgements: the quantiles that bound the sounded range, and the least spread that it counts as.
_SOUNDED_RANGE = (0.01, 0.99)
_LEAST_SPREAD_M = 200.0
# A judgement: few slopes are steeper than this over kilometres.
_STEEPEST_SLOPE = 0.25
# Judgements: the shares of the sea that bring a warning, and what counts as far with no trial.
_LARGE_FAR_SHARE = 0.2
_LARGE_EXTRAPOLATED_SHARE = 0.5
_FAR_M = 100e3
_COARSE_NODES = 100


def reach_m(gap_m: Floats, elevation: Floats, sounded: Floats) -> Floats:
    """The distance to a sounding, lengthened where `elevation` is outside the `sounded` range.

    Soundings on a shelf say much of the shelf 30 km away, and little of the slope as near.
    """
    spread_m = max(float(np.std(sounded)), _LEAST_SPREAD_M)
    return gap_m * np.hypot(1, outside_m(gap_m, elevation, sounded) / spread_m)


def outside_m(gap_m: Floats, elevation: Floats, sounded: Floats) -> Floats:
    """How far `elevation` is above or below the `sounded` range, if a slope could lead there."""
    outside = elevation - np.clip(elevation, *np.quantile(sounded, _SOUNDED_RANGE))
    return np.minimum(np.abs(outside), _STEEPEST_SLOPE * gap_m)


def ocean_spread_m(distance_m: Floats | float, elevation: Floats | float) -> Floats:
    """The RMS error of carrying an `elevation` over a distance, in the oceans at large."""
    anywhere = np.hypot(elevation - OCEAN_MEAN_M, _OCEAN_SIGMA_M)
    return anywhere * np.sqrt(-np.expm1(-np.maximum(distance_m, 0) / _MEMORY_M))


def extrapolation_warnings(layers: dict[str, Any], problem: Problem) -> list[str]:
    """A warning with its remedy, if much of the sea is beyond what the soundings can tell."""
    sea = problem.sea if problem.sea.any() else ~problem.sea
    far = float(np.mean((layers["far"] if "far" in layers else _far_nodes(problem))[sea]))
    flagged = float(np.mean(layers["extrapolated"][sea]))
    has_prior = problem.prior_m is not None
    returns = has_prior and problem.method in ("auto", "kriging")
    if far > (_LARGE_EXTRAPOLATED_SHARE if returns else _LARGE_FAR_SHARE):
        found = f"{100 * far:.0f} % of the sea is far from the soundings"
        if returns:
            return [f"{found}. There the map rests on the prior; add soundings to test it."]
        remedy = 'use `method="auto"`' if has_prior else "give a grid such as GEBCO as `prior`"
        return [
            f"{found}. Gravity gives the relief there but not the depth, which may be wrong by "
            f"hundreds or thousands of metres; {remedy}, add soundings, or cut with `region`."
        ]
    if flagged > _LARGE_EXTRAPOLATED_SHARE:
        return [
            f"{100 * flagged:.0f} % of the sea is extrapolated: its gravity, depth or distance "
            "from a sounding is beyond what was tested. Add soundings where `extrapolated` is 1."
        ]
    return []


def _far_nodes(problem: Problem) -> Bools:
    """Roughly which nodes are far from every sounding, for a run that has no trial to say."""
    field, points = problem.field, problem.soundings
    stride = 1 + max(field.gaps.shape) // _COARSE_NODES
    row, column = (np.arange(n) // stride for n in field.gaps.shape)
    empty = np.ones((row[-1] + 1, column[-1] + 1), bool)
    empty[tuple(np.array(field.position(points.x, points.y), dtype=int) // stride)] = False
    gap_m = ndimage.distance_transform_edt(empty, stride * np.array(field.steps_m[::-1]))
    return (gap_m > _FAR_M)[np.ix_(row, column)].ravel()
