"""Gaussian smoothing that gives a pixel the same bits whichever tile it lies in."""

import numpy as np

from bathycore.arrays import Bools, Floats
from bathycore.runtime.compiled import kernel, subroutine

_Three = tuple[Floats, Floats, Floats]


def reach(sigma: float) -> int:
    """How many pixels away `smooth` looks."""
    return int(np.ceil(3 * sigma))


def smooth(plane: Floats | Bools, sigma: float, margin: int = 0) -> Floats:
    """`plane` convolved with a Gaussian of `sigma` pixels, less a `margin` on every side.

    Beyond its edge the plane is zero.
    """
    taps = np.exp(-0.5 * (np.arange(reach(sigma) + 1) / sigma) ** 2)
    taps /= 2 * taps.sum() - 1
    # Taps go three pairs at a time, which spares the loads and stores of the sum.
    whole = np.zeros(1 + -(-reach(sigma) // 3) * 3, np.float32)
    whole[: len(taps)] = taps
    return _convolve(np.ascontiguousarray(plane, np.float32), whole, margin)


@kernel()
def _convolve(plane: Floats, taps: Floats, margin: int) -> Floats:
    height, width = plane.shape
    radius = len(taps) - 1
    result = np.empty((height - 2 * margin, width - 2 * margin), np.float32)
    padded = np.zeros(width + 2 * radius, np.float32)
    line, nothing = padded[radius : radius + width], np.zeros(width, np.float32)
    for row in range(margin, height - margin):
        for i in range(width):
            line[i] = taps[0] * plane[row, i]
        for k in range(1, radius + 1, 3):
            above = (
                plane[row - k] if row >= k else nothing,
                plane[row - k - 1] if row >= k + 1 else nothing,
                plane[row - k - 2] if row >= k + 2 else nothing,
            )
            below = (
                plane[row + k] if row + k < height else nothing,
                plane[row + k + 1] if row + k + 1 < height else nothing,
                plane[row + k + 2] if row + k + 2 < height else nothing,
            )
            _add_pairs(line, above, below, taps[k:])
        out, start = result[row - margin], radius + margin
        middle = padded[start:]
        for i in range(len(out)):
            out[i] = taps[0] * middle[i]
        for k in range(1, radius + 1, 3):
            left = padded[start - k :], padded[start - k - 1 :], padded[start - k - 2 :]
            right = padded[start + k :], padded[start + k + 1 :], padded[start + k + 2 :]
            _add_pairs(out, left, right, taps[k:])
    return result


@subroutine(inline="always")
def _add_pairs(total: Floats, first: _Three, second: _Three, weights: Floats) -> None:
    (a, b, c), (d, e, f) = first, second
    u, v, w = weights[0], weights[1], weights[2]
    for i in range(len(total)):
        total[i] += u * (a[i] + d[i]) + v * (b[i] + e[i]) + w * (c[i] + f[i])
