"""Smooth the ionospheric delay that an altimeter measures with two frequencies."""

import numpy as np
import pandas as pd

from bathycore.arrays import Floats

# Published: average over 20 s, or 140 km (Imel 1994). This is the taper's width at half height.
_WIDTH_S = 20
# Published: the largest delay that RADS accepts.
_LARGEST_M = 0.4
# Judgement: about four times the noise of one second's value, which is 5 to 14 mm (Imel 1994).
_OUTLIER_M = 0.05
# Judgement: with less than the weight of this many values, a model of the delay is better.
_LEAST_WEIGHT = 3.0


def smooth_ionosphere(seconds: Floats, delay_m: Floats) -> Floats:
    """The running mean of a 1 Hz delay, without its outliers.

    The raw delay has a centimetre of white noise, which would pass for slopes of the sea. A Hann
    taper is used, since a plain mean jumps whenever a value enters its window. Short gaps are
    filled, and long ones stay NaN.

    Parameters
    ----------
    seconds
        The time of each record, in any order.
    delay_m
        The raw delay, with NaN where the surface is not open sea or the range is bad.
    """
    smooth = np.full(len(seconds), np.nan)
    order = np.argsort(seconds, kind="stable")[: np.isfinite(seconds).sum()]
    if not len(order):
        return smooth
    # One slot for each second. A long pause needs only enough slots to part its two sides.
    steps = np.round(np.diff(seconds[order])).clip(1, _WIDTH_S + 1)
    slot = np.append(0, np.cumsum(steps)).astype(int)
    raw = np.full(slot[-1] + 1, np.nan)
    raw[slot] = np.where(np.abs(delay_m) <= _LARGEST_M, delay_m, np.nan)[order]
    median = pd.Series(raw).rolling(2 * _WIDTH_S + 1, min_periods=1, center=True).median()
    good = np.abs(raw - median.to_numpy()) <= _OUTLIER_M
    total, weight = (
        np.convolve(values, np.hanning(2 * _WIDTH_S + 1))[_WIDTH_S + slot]
        for values in (np.where(good, raw, 0), good)
    )
    # A file of a few seconds has nothing better than its own mean.
    enough = (weight > 0) & (weight >= min(_LEAST_WEIGHT, weight.max() / 2))
    smooth[order[enough]] = total[enough] / weight[enough]
    return smooth
