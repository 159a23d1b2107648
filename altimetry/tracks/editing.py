"""Noise and blunders of samples along passes, judged against a short local parabola."""

import numpy as np

from altimetry.tracks.passes import Passes
from bathycore.arrays import Bools, Floats
from bathycore.geodesy.constants import MAD_TO_SIGMA
from bathycore.runtime.compiled import kernel, subroutine

# These constants are judgements.
REJECTION_SIGMAS = 4.5
# The parabola reaches this far each way: the geoid has next to nothing that is shorter.
REACH_M = 3000.0
FEWEST_NEIGHBOURS, MOST_NEIGHBOURS = 2, 12


@subroutine()
def _misfit(distance: Floats, value: Floats, weight: Floats, at: int, reach: int) -> float:
    """A sample's residual from the parabola through its window, scaled to the noise of a sample."""
    first = max(0, min(at - reach, len(value) - 2 * reach - 1))
    last = min(len(value), first + 2 * reach + 1)
    span = distance[last - 1] - distance[first]
    s0 = s1 = s2 = s3 = s4 = v0 = v1 = v2 = 0.0
    for index in range(first, last):
        x, w, v = (distance[index] - distance[at]) / span, weight[index], value[index] - value[at]
        s0, s1, s2, s3, s4 = s0 + w, s1 + w * x, s2 + w * x**2, s3 + w * x**3, s4 + w * x**4
        v0, v1, v2 = v0 + w * v, v1 + w * v * x, v2 + w * v * x**2
    c0, c1, c2 = s2 * s4 - s3 * s3, s2 * s3 - s1 * s4, s1 * s3 - s2 * s2
    determinant = s0 * c0 + s1 * c1 + s2 * c2
    variance = max(1 / weight[at] - c0 / determinant, 1e-9)
    return abs(c0 * v0 + c1 * v1 + c2 * v2) / determinant / np.sqrt(variance)


@kernel()
def _misfits(distance: Floats, value: Floats, weight: Floats, reach: int) -> Floats:
    misfit = np.full(len(value), np.nan)
    if len(value) > 2 * FEWEST_NEIGHBOURS:
        for at in range(len(value)):
            misfit[at] = _misfit(distance, value, weight, at, reach)
    return misfit


def _survivors(distance: Floats, value: Floats, weight: Floats, reach: int, noise: float) -> Bools:
    """Drop the worst sample of each window until none stands out; a blunder taints its window."""
    keep = np.ones(len(value), np.bool_)
    while True:
        left = np.flatnonzero(keep)
        misfit = _misfits(distance[left], value[left], weight[left], reach)
        for at in np.flatnonzero(misfit > REJECTION_SIGMAS * noise):
            if misfit[at] < misfit[max(0, at - 2 * reach) : at + 2 * reach + 1].max():
                continue
            # Over a seamount or in a storm the whole stretch is rough, and no sample is to blame.
            nearby = np.median(misfit[max(0, at - 6 * reach) : at + 6 * reach + 1])
            keep[left[at]] = misfit[at] <= REJECTION_SIGMAS * nearby
        if keep[left].all():
            return keep


def _each_pass(passes: Passes) -> tuple[list[tuple[Floats, Floats, Floats]], int]:
    cuts = np.flatnonzero(~passes.joined) + 1
    columns = (np.split(c, cuts) for c in (passes.distance_m(), passes.value, passes.weight))
    reach = np.nan_to_num(REACH_M / passes.typical_step_m())
    return list(zip(*columns, strict=True)), int(np.clip(reach, FEWEST_NEIGHBOURS, MOST_NEIGHBOURS))


def sample_noise(passes: Passes) -> float:
    """Robust standard deviation of a full sample, in its own unit; NaN if all passes are short."""
    pieces, reach = _each_pass(passes)
    misfit = np.concatenate([_misfits(*piece, reach) for piece in pieces])
    misfit = misfit[np.isfinite(misfit)]
    return MAD_TO_SIGMA * float(np.median(misfit)) if len(misfit) else np.nan


def reject_blunders(passes: Passes, least_noise: float) -> Passes:
    """Drop the samples that stand out from their neighbours, and passes too short to be checked.

    Parameters
    ----------
    passes : Passes
    least_noise : float
        A floor under the estimated noise, so that exact data keep their sharpest features.
    """
    noise = float(np.fmax(sample_noise(passes), least_noise))
    pieces, reach = _each_pass(passes)
    passes = passes[np.concatenate([_survivors(*piece, reach, noise) for piece in pieces])]
    return passes[checkable(passes)]


def checkable(passes: Passes) -> Bools:
    """Which samples lie in a pass that is long enough to be checked for blunders."""
    return np.bincount(passes.number)[passes.number] > 2 * FEWEST_NEIGHBOURS
