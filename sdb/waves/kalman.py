"""Combining successive elevation maps with a Kalman filter that can change its mind."""

import numpy as np

from bathycore.arrays import Bools, Floats, Ints

_GATE = 3.0  # standard deviations


def combine(
    elevations_m: Floats, sigmas_m: Floats, days: Floats, bed_change_m: float
) -> tuple[Floats, Floats, Ints]:
    """Filter (sequence, ...) elevations, in order of time, into those at the last time.

    A plain filter (Holman et al. 2013) never recovers from a first estimate that is wrong and
    sure of itself, and a gate alone then rejects all the right ones. So each node keeps a rival
    filter, fed by what the leading one rejects, which takes over once it has more support.

    Parameters
    ----------
    elevations_m, sigmas_m
        Estimates and their standard deviations; NaN where a sequence has none.
    days
        Time of each sequence.
    bed_change_m
        Standard deviation of the bed's change in one day, as a random walk.

    Returns
    -------
    Elevation, its standard deviation, and the number of sequences it rests on.
    """
    # Each filter is (mean, variance, count, support) at every node.
    leader: Floats = np.zeros((4, *elevations_m.shape[1:]))
    leader[:2] = np.nan
    rival = leader.copy()
    for value, sigma, elapsed in zip(
        elevations_m, sigmas_m, np.diff(days, prepend=days[0]), strict=True
    ):
        leader[1] += bed_change_m**2 * elapsed
        rival[1] += bed_change_m**2 * elapsed
        fresh = np.stack([value, sigma**2, np.ones_like(value), np.ones_like(value)])
        leader, accepted = _update(leader, fresh)
        rejected = np.isfinite(value) & ~accepted
        rival, continued = _update(rival, np.where(rejected, fresh, np.nan))
        rival = np.where(rejected & ~continued, fresh, rival)
        rival[3] = np.maximum(rival[3] - accepted, 0)
        leader[3] -= continued
        overtakes = rival[3] > leader[3]
        leader, rival = np.where(overtakes, rival, leader), np.where(overtakes, leader, rival)
        rival[3] = np.where(overtakes, 0, rival[3])

    # While the two are level there is no telling which is right.
    doubt = np.where((rival[3] == leader[3]) & (rival[3] > 0), (rival[0] - leader[0]) ** 2 / 2, 0)
    return leader[0], np.sqrt(leader[1] + doubt), leader[2].astype(int)


def _update(state: Floats, fresh: Floats) -> tuple[Floats, Bools]:
    """The filter after an estimate, and where that passed the gate."""
    mean, variance, count, support = state
    innovation, total = fresh[0] - mean, variance + fresh[1]
    accepted = innovation**2 <= _GATE**2 * total
    gain = variance / total
    # Support is capped, so that a real change of the bed wins after a few sequences.
    updated = [
        mean + gain * innovation,
        (1 - gain) * variance,
        count + 1,
        np.minimum(support + 1, 3),
    ]
    return np.where(accepted, updated, state), accepted
