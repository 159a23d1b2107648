"""The noise of a swath's pixels, from differences along it that leave out nearly all signal."""

from math import comb

import numpy as np

from altimetry.swaths.smoothing import local_mean
from bathycore.arrays import Floats
from bathycore.geodesy.constants import MAD_TO_SIGMA

# These constants are judgements.
# The floor keeps exact or denoised heights solvable.
LEAST_NOISE_M = 0.001
# Noise follows the waves along the pass, and rises quickly towards both edges of a side.
_WINDOW = (25.0, 1.0)
_CLIP_SIGMAS = 4.0
_FEWEST_DIFFERENCES = 200
# The drift in one step of a chain, over the noise of a pixel: its usual value and its largest.
USUAL_DRIFT, _MOST_DRIFT = 0.5, 2.0

_STENCIL = [(-1) ** n * comb(4, n) for n in range(5)]
# The variance of a fourth difference of unit white noise, and of a walk with unit steps.
_WHITE_GAIN, _WALK_GAIN = comb(8, 4), comb(6, 3)


def _fourth_difference(values: Floats, lag: int) -> Floats:
    padded = np.pad(values, ((2 * lag, 2 * lag), (0, 0)), constant_values=np.nan)
    return np.sum([c * padded[n * lag :][: len(values)] for n, c in enumerate(_STENCIL)], axis=0)


def robust_sigma(values: Floats) -> float:
    """The standard deviation about zero, from the median of the known values; NaN if none is."""
    known = np.abs(values[np.isfinite(values)])
    return MAD_TO_SIGMA * float(np.median(known)) if len(known) else np.nan


def local_sigma(values: Floats, window: tuple[float, float]) -> Floats:
    """The standard deviation about zero round each pixel, little moved by blunders."""
    overall = robust_sigma(values)
    size = local_mean(np.minimum(np.abs(values), _CLIP_SIGMAS * overall), window)
    return np.where(np.isnan(size), overall, size * np.sqrt(np.pi / 2))


def pixel_noise_m(anomaly_m: Floats) -> Floats:
    """The white noise of each pixel of one cycle; NaN if no column has five heights in a row."""
    rough = _fourth_difference(anomaly_m, 1) / np.sqrt(_WHITE_GAIN)
    return np.maximum(local_sigma(rough, _WINDOW), LEAST_NOISE_M)


def white_and_drift(error: Floats, lag: int) -> tuple[float, float]:
    """Split errors into white noise and a random walk, as they show in samples `lag` lines apart.

    Real pixels are smoothed, and the sea has small eddies and internal waves, so neighbours agree
    better than white noise would. `error` and the results are in units of `pixel_noise_m`.
    """
    near, far = (_fourth_difference(error, n) for n in (lag, 2 * lag))
    if np.isfinite(far).sum() < _FEWEST_DIFFERENCES:
        return 1.0, USUAL_DRIFT
    total = max(robust_sigma(near) ** 2, _WHITE_GAIN / 4)
    walk = max(robust_sigma(far) ** 2 - total, 0) / _WALK_GAIN
    walk = min(walk, total / (_WHITE_GAIN / _MOST_DRIFT**2 + _WALK_GAIN))
    return float(np.sqrt((total - _WALK_GAIN * walk) / _WHITE_GAIN)), float(np.sqrt(walk))
