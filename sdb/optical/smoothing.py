"""Gaussian smoothing that gives a pixel the same bits whichever tile it lies in."""

import numba
import numpy as np

from bathycore.arrays import Floats


def reach(sigma: float) -> int:
    """How many pixels away `smooth` looks."""
    return int(np.ceil(3 * sigma))


def smooth(plane: Floats, sigma: float) -> Floats:
    """`plane` convolved with a Gaussian of `sigma` pixels, with zeros beyond its edge."""
    taps = np.exp(-0.5 * (np.arange(reach(sigma) + 1) / sigma) ** 2)
    taps /= 2 * taps.sum() - 1
    return _convolve(np.ascontiguousarray(plane, np.float32), taps.astype(np.float32))


@numba.njit(cache=True, nogil=True)
def _convolve(plane: Floats, taps: Floats) -> Floats:
    height, width = plane.shape
    radius = len(taps) - 1
    result = np.empty_like(plane)
    padded = np.zeros(width + 2 * radius, np.float32)
    line, nothing = padded[radius : radius + width], np.zeros(width, np.float32)
    for row in range(height):
        for i in range(width):
            line[i] = taps[0] * plane[row, i]
        for k in range(1, radius + 1):
            above = plane[row - k] if row >= k else nothing
            below = plane[row + k] if row + k < height else nothing
            _add_pair(line, above, below, taps[k])
        out = result[row]
        for i in range(width):
            out[i] = taps[0] * line[i]
        for k in range(1, radius + 1):
            _add_pair(out, padded[radius - k :], padded[radius + k :], taps[k])
    return result


@numba.njit(cache=True, nogil=True, inline="always")
def _add_pair(total: Floats, first: Floats, second: Floats, weight: float) -> None:
    for i in range(len(total)):
        total[i] += weight * (first[i] + second[i])
