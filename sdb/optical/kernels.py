"""Compiled covariance kernels of the Gaussian process.

The correlation is Wendland's (1 - r/32)^32 (1 + r). It is within 0.03 of a Matérn 3/2 and positive
definite in up to 58 dimensions, yet needs five multiplications in place of an exponential.
Position alone has (1 - r/32)^32, which is nearly exp(-r), as the sea floor is rough.
"""

from typing import Any

import numpy as np

from bathycore.arrays import Floats
from bathycore.runtime.compiled import kernel, subroutine

# Pixels and centres in a block: their distances then stay in the cache.
_LANES, _CENTRES = 256, 96
_FAST = {"contract", "nnan", "ninf", "nsz", "reassoc"}


@subroutine(forceinline=True, fastmath=_FAST)
def _powers(r: float) -> tuple[Any, Any]:
    """(1 - r/32) to the powers 32 and 31."""
    t = max(np.float32(1) - r * np.float32(1 / 32), np.float32(0.25))
    t2 = t * t
    t4 = t2 * t2
    t8 = t4 * t4
    t16 = t8 * t8
    return t16 * t16, t16 * t8 * t4 * t2 * t


@subroutine(forceinline=True, fastmath=_FAST)
def _correlation(squared: float) -> tuple[Any, Any]:
    """The correlation at a squared distance, and its derivative with respect to that."""
    r = np.sqrt(squared)
    t32, t31 = _powers(r)
    return t32 * (np.float32(1) + r), np.float32(-33 / 64) * t31


@subroutine(forceinline=True, fastmath=_FAST)
def _rough_correlation(squared: float) -> tuple[Any, Any]:
    """The same for the term of position alone."""
    r = np.sqrt(squared)
    t32, t31 = _powers(r)
    return t32, np.float32(-0.5) * t31 / max(r, np.float32(1e-9))


@kernel(fastmath=_FAST)
def covariance(colour: Floats, place: Floats, variances: Floats, rates: Floats) -> Floats:
    """The sum of three terms, given squared distances in features and in position.

    The terms depend on the features alone, the position alone, and both. `rates` scale the
    squared distances: position alone, position in the joint term, features in the joint term.
    """
    total = np.empty_like(colour)
    v0, v1, v2, r0, r1, r2 = variances[0], variances[1], variances[2], rates[0], rates[1], rates[2]
    for i in range(len(colour)):
        for j in range(colour.shape[1]):
            c, p = colour[i, j], place[i, j]
            total[i, j] = (
                v0 * _correlation(c)[0]
                + v1 * _rough_correlation(r0 * p)[0]
                + v2 * _correlation(r1 * p + r2 * c)[0]
            )
    return total


@kernel(fastmath=_FAST)
def covariance_gradient(
    weight: Floats, colour: Floats, place: Floats, variances: Floats, rates: Floats
) -> tuple[Floats, Floats]:
    """Derivatives of ``sum(weight * covariance)``: by `colour`, and by variances and rates."""
    by_colour = np.empty_like(colour)
    v0, v1, v2, r0, r1, r2 = variances[0], variances[1], variances[2], rates[0], rates[1], rates[2]
    s0 = s1 = s2 = s3 = s4 = s5 = 0.0
    for i in range(len(colour)):
        for j in range(colour.shape[1]):
            w, c, p = weight[i, j], colour[i, j], place[i, j]
            k0, g0 = _correlation(c)
            k1, g1 = _rough_correlation(r0 * p)
            k2, g2 = _correlation(r1 * p + r2 * c)
            by_colour[i, j] = w * (v0 * g0 + v2 * g2 * r2)
            s0 += w * k0
            s1 += w * k1
            s2 += w * k2
            s3 += w * g1 * p
            s4 += w * g2 * p
            s5 += w * g2 * c
    return by_colour, np.array([s0, s1, s2, v1 * s3, v2 * s4, v2 * s5])


def weighted_sum(
    colour: Floats,
    place: Floats,
    basis: Floats,
    centre_colour: Floats,
    centre_place: Floats,
    weights: Floats,
    variances: Floats,
    rates: Floats,
) -> Floats:
    """``covariance @ weights`` for (features, n) `colour` and (2, n) `place`, in single precision.

    `centre_colour` is given in an orthonormal `basis` (rank, features) that spans the centres.
    Pixels go through in blocks of one size, so a result does not depend on its neighbours.
    With AVX2, BLAS still rounds the last bit by a pixel's place in its block.
    """
    norms = np.einsum("ij,ij->i", centre_colour, centre_colour)
    left = np.column_stack([-2 * centre_colour, norms, np.ones_like(norms)])
    return _weighted_sum(colour, place, basis, left, centre_place, weights, variances, rates)


@kernel(fastmath=_FAST - {"reassoc"})
def _weighted_sum(
    colour: Floats,
    place: Floats,
    basis: Floats,
    left: Floats,
    centre_place: Floats,
    weights: Floats,
    variances: Floats,
    rates: Floats,
) -> Floats:
    """Slices are copied by loops, since assigning one takes seconds to compile."""
    (size, count), rank = colour.shape, len(basis)
    given, block = np.zeros((size, _LANES), np.float32), np.zeros((rank + 2, _LANES), np.float32)
    east, south = np.zeros(_LANES, np.float32), np.zeros(_LANES, np.float32)
    squares = np.zeros((_CENTRES, _LANES), np.float32)
    total, result = np.empty(_LANES, np.float32), np.empty(count, np.float32)
    r0, r1, r2 = rates[0], rates[1], rates[2]
    for start in range(0, count, _LANES):
        used = min(_LANES, count - start)
        for i in range(_LANES):
            block[rank, i], block[rank + 1, i], total[i] = 1, 0, 0
        for k in range(size):
            row = colour[k, start : start + used]
            for i in range(used):
                given[k, i] = row[i]
                block[rank + 1, i] += row[i] * row[i]
        for i in range(used):
            east[i], south[i] = place[0, start + i], place[1, start + i]
        if size:
            np.dot(basis, given, block[:rank])
        for j in range(len(weights)):
            if size and j % _CENTRES == 0:
                np.dot(left[j : j + _CENTRES], block, squares[: len(weights) - j])
            unlike = squares[j % _CENTRES]
            x, y = centre_place[j, 0], centre_place[j, 1]
            a, b, c = (
                weights[j] * variances[0],
                weights[j] * variances[1],
                weights[j] * variances[2],
            )
            if a and not c:
                for i in range(_LANES):
                    total[i] += a * _correlation(abs(unlike[i]))[0]
            if b:
                for i in range(_LANES):
                    dx, dy = east[i] - x, south[i] - y
                    total[i] += b * _rough_correlation(r0 * (dx * dx + dy * dy))[0]
            if c:
                for i in range(_LANES):
                    dx, dy = east[i] - x, south[i] - y
                    differ = abs(unlike[i])
                    joint = r1 * (dx * dx + dy * dy) + r2 * differ
                    # Side by side, one term's multiplications hide behind the other's root.
                    total[i] += a * _correlation(differ)[0] + c * _correlation(joint)[0]
        for i in range(used):
            result[start + i] = total[i]
    return result
