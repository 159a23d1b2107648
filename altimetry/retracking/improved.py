"""The improved threshold retracker: time every ramp, and keep the one that fits its neighbours."""

import math

import numba
import numpy as np

from altimetry.products.missions import Window
from altimetry.retracking.flags import Flag
from altimetry.retracking.smoothing import running_trimmed_mean
from altimetry.retracking.subwaveform import subwaveform_edges
from altimetry.retracking.threshold import first_crossing, mean_power, ocog_box
from bathycore.arrays import Floats, Ints

MOST_RAMPS = 6
# A ramp has to multiply the smoothed power by this, and add this share of the echo's mean power.
LEAST_GROWTH = 1.8
LEAST_RISE = 0.15
# It lasts while the smoothed power grows by this factor in two gates.
STILL_RISING = 1.15
# Gates past the top of a ramp that still count towards its amplitude.
RAMP_MARGIN = 3
# No ramp is taken for the sea if it lies farther than this from the neighbours.
FARTHEST_M = 2.0


def improved_gates(
    waveform: Floats,
    window: Window,
    threshold: float,
    window_height_m: Floats,
    stretch: Ints,
    reach: int,
) -> tuple[Floats, Ints]:
    """Gate and flag of each echo, from the ramp whose height is nearest its neighbours'.

    The neighbours' height is the median of their sub-waveform heights. Unlike the previous height
    alone, a median cannot be led off by one mistake.

    Parameters
    ----------
    window_height_m
        Height of each echo's reference gate: altitude minus tracker range.
    stretch, reach
        A label that changes wherever the track is broken, and the records to either side that
        count as neighbours.

    References
    ----------
    Hwang, Guo, Deng, Hsu and Liu (2006), Coastal gravity anomalies from retracked Geosat/GM
    altimetry.
    """
    ramps, flags = _time_ramps(waveform, window.wrapped, threshold)
    likely_m = window_height_m - window.gate_m * subwaveform_edges(waveform, window, threshold).gate
    neighbours_m = running_trimmed_mean(likely_m, stretch, reach, 0.5)
    distance = np.abs((window_height_m - neighbours_m)[:, None] - window.gate_m * ramps)
    distance[np.isnan(distance)] = np.inf
    gates = ramps[np.arange(len(ramps)), distance.argmin(axis=1)]
    # An echo with no tracker range has no height to compare, and keeps its first ramp.
    lost = (flags == Flag.OK) & (distance.min(axis=1) > FARTHEST_M) & np.isfinite(window_height_m)
    gates[lost], flags[lost] = np.nan, Flag.NOT_SEA_LIKE
    return gates, flags


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _time_ramps(waveform: Floats, wrapped: int, threshold: float) -> tuple[Floats, Ints]:
    """The threshold gates of each echo's ramps, padded with NaN, and a flag."""
    count, stop = len(waveform), waveform.shape[1] - wrapped
    ramps = np.full((count, MOST_RAMPS), np.nan)
    flags = np.full(count, Flag.EMPTY_ECHO.value, np.uint8)
    smooth = np.empty(stop)
    for record in range(count):
        echo = waveform[record]
        power = mean_power(echo, wrapped, stop)
        if not 0 < power < math.inf:
            continue
        for gate in range(wrapped, stop):
            smooth[gate] = mean_power(echo, max(gate - 1, wrapped), min(gate + 2, stop))
        found, foot = 0, wrapped
        while foot < stop - 1 and found < MOST_RAMPS:
            top = foot
            while top < stop - 2 and smooth[top + 2] > STILL_RISING * smooth[top]:
                top += 1
            low, high = smooth[foot], smooth[top]
            if high > LEAST_GROWTH * low and high - low > LEAST_RISE * power:
                end = min(top + RAMP_MARGIN + 1, stop)
                level = low + threshold * (ocog_box(echo, foot, end)[0] - low)
                ramps[record, found] = first_crossing(echo, foot, end, level)
                found += not math.isnan(ramps[record, found])
            foot = top + 1
        flags[record] = Flag.OK.value if found else Flag.NO_LEADING_EDGE.value
    return ramps, flags
