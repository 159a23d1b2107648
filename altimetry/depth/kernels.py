"""Compiled covariances, and the likelihood of Vecchia (1988) with its gradient.

A covariance is a sum of terms over `coordinates` (`AXES`, point). Term t has the inverse squared
lengths `stretch[t]` and the standard deviations `amplitude[t]`; `smooth[t]` is 1 for a Matérn 3/2
shape and 0 for an exponential one. A row of `sets` lists a point's neighbours and then the point
itself, with -1 in unused places at its start.

One set is too small to fill the vector registers, so `LANES` sets are solved side by side: the
last index of every working array is the lane, and so is every innermost loop.
"""

import math

import numpy as np

from bathycore.arrays import Floats, Ints
from bathycore.runtime.compiled import FAST, kernel, subroutine

# Three of position and four of likeness. With a fixed number the compiler unrolls their loop.
AXES = 7
LANES = 64


@subroutine(forceinline=True, **FAST)
def _decay(r: float) -> float:
    """exp(-r) to within 2e-10, in plain arithmetic that the compiler can vectorise."""
    s = min(r, 40.0) * (-1 / 64)
    value = 1 + s * (1 + s * (1 / 2 + s * (1 / 6 + s * (1 / 24 + s * (1 / 120)))))
    value *= value
    value *= value
    value *= value
    value *= value
    value *= value
    return value * value


@kernel(**FAST)
def add_covariances(
    coordinates: Floats,
    amplitude: Floats,
    stretch: Floats,
    smooth: Floats,
    block: Floats,
) -> None:
    """Add to `block` the covariance of the first points with all, from about the diagonal on."""
    count = coordinates.shape[1]
    scaled = np.empty((AXES, count))
    for t in range(len(smooth)):
        for d in range(AXES):
            for j in range(count):
                scaled[d, j] = coordinates[d, j] * math.sqrt(stretch[t, d])
        shape = smooth[t]
        for i in range(len(block)):
            own, start = amplitude[t, i], i - i % 8
            if own == 0:
                continue
            a, b, c, d = scaled[0, i], scaled[1, i], scaled[2, i], scaled[3, i]
            e, f, g = scaled[4, i], scaled[5, i], scaled[6, i]
            # An unsigned index needs no test for a negative one, so the loop vectorises.
            for j in range(np.uint64(start), np.uint64(count)):
                r = math.sqrt(
                    (scaled[0, j] - a) ** 2
                    + (scaled[1, j] - b) ** 2
                    + (scaled[2, j] - c) ** 2
                    + (scaled[3, j] - d) ** 2
                    + (scaled[4, j] - e) ** 2
                    + (scaled[5, j] - f) ** 2
                    + (scaled[6, j] - g) ** 2
                )
                block[i, j] += own * amplitude[t, j] * (1 + shape * r) * _decay(r)


@kernel(**FAST)
def eliminate(matrix: Floats, start: int, earlier: Floats) -> None:
    """Carry Cholesky's elimination through the rows from `start`, as many as `earlier` has.

    `earlier` is what the rows above take from them, in the columns from `start`.
    """
    width = matrix.shape[1] - start
    for i in range(len(earlier)):
        row, column = matrix[start + i, start:], start + i
        for j in range(width):
            row[j] -= earlier[i, j]
        # Four rows at a time spare three in four of the loads and stores of `row`.
        for k in range(start, column - 3, 4):
            p, q = matrix[k, start:], matrix[k + 1, start:]
            r, s = matrix[k + 2, start:], matrix[k + 3, start:]
            a, b, c, d = p[i], q[i], r[i], s[i]
            for j in range(width):
                row[j] -= a * p[j] + b * q[j] + c * r[j] + d * s[j]
        for k in range(column - i % 4, column):
            p = matrix[k, start:]
            a = p[i]
            for j in range(width):
                row[j] -= a * p[j]
        a = 1 / math.sqrt(row[i])
        for j in range(width):
            row[j] *= a


@subroutine(**FAST)
def _factorise(
    coordinates: Floats,
    amplitude: Floats,
    stretch: Floats,
    smooth: Floats,
    noise: Floats,
    sets: Ints,
    start: int,
    place: Floats,
    size: Floats,
    lower: Floats,
) -> None:
    """Gather the `place` and `size` of the sets from `start`, and factorise their covariances.

    The diagonal of `lower` gets the reciprocals. An unused member is independent of the rest.
    """
    width, total, own_noise = len(lower), np.empty(LANES), np.empty(LANES)
    for i in range(width):
        for lane in range(LANES):
            member = sets[min(start + lane, len(sets) - 1), i]
            own_noise[lane] = noise[member]
            for d in range(AXES):
                place[i, d, lane] = coordinates[d, member]
            for t in range(len(smooth)):
                size[i, t, lane] = amplitude[t, member] * (member >= 0)
        for j in range(i + 1):
            for lane in range(LANES):
                total[lane] = 0
            for t in range(len(smooth)):
                shape = smooth[t]
                for lane in range(LANES):
                    square = 0.0
                    for d in range(AXES):
                        square += stretch[t, d] * (place[i, d, lane] - place[j, d, lane]) ** 2
                    r = math.sqrt(square)
                    total[lane] += size[i, t, lane] * size[j, t, lane] * (1 + shape * r) * _decay(r)
            for k in range(j):
                for lane in range(LANES):
                    total[lane] -= lower[i, k, lane] * lower[j, k, lane]
            if j < i:
                for lane in range(LANES):
                    lower[i, j, lane] = total[lane] * lower[j, j, lane]
        for lane in range(LANES):
            lower[i, i, lane] = 1 / math.sqrt(max(total[lane], 0.0) + own_noise[lane])


@subroutine(**FAST)
def _back_solve(lower: Floats, last: float, values: Floats) -> None:
    """Solve with the transposed factors, after setting the `last` of the `values`."""
    for lane in range(LANES):
        values[-1, lane] = last
    for i in range(len(values) - 1, -1, -1):
        for lane in range(LANES):
            values[i, lane] *= lower[i, i, lane]
        for k in range(i):
            for lane in range(LANES):
                values[k, lane] -= lower[i, k, lane] * values[i, lane]


@kernel(**FAST)
def whitening_weights(
    coordinates: Floats,
    amplitude: Floats,
    stretch: Floats,
    smooth: Floats,
    noise: Floats,
    sets: Ints,
) -> Floats:
    """For each set, the weights that give its last point's standardised kriging error."""
    count, width = sets.shape
    place, size = np.empty((width, AXES, LANES)), np.empty((width, len(smooth), LANES))
    lower, weights = np.empty((width, width, LANES)), np.empty((count, width))
    for start in range(0, count, LANES):
        _factorise(coordinates, amplitude, stretch, smooth, noise, sets, start, place, size, lower)
        last = np.zeros((width, LANES))
        _back_solve(lower, 1.0, last)
        for lane in range(min(LANES, count - start)):
            for i in range(width):
                weights[start + lane, i] = last[i, lane]
    return weights


@kernel(**FAST)
def likelihood_gradient(
    coordinates: Floats,
    amplitude: Floats,
    stretch: Floats,
    smooth: Floats,
    noise: Floats,
    sets: Ints,
    residual: Floats,
    weight: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The gradient of ``sum(log(sigma) + weight * error² / 2)`` over the sets' last points.

    Returns it by log amplitude (term, point), log length (term, axis) and noise variance (point).
    """
    (count, width), terms = sets.shape, len(smooth)
    place, size = np.empty((width, AXES, LANES)), np.empty((width, terms, LANES))
    lower, pull, apart = np.empty((width, width, LANES)), np.empty(LANES), np.empty(LANES)
    by_amplitude, by_length = np.zeros(amplitude.shape), np.zeros((terms, AXES))
    by_noise = np.zeros(len(noise))
    for start in range(0, count, LANES):
        _factorise(coordinates, amplitude, stretch, smooth, noise, sets, start, place, size, lower)
        used = min(LANES, count - start)
        last, given = np.zeros((width, LANES)), np.zeros((width, LANES))
        for i in range(width):
            for lane in range(used):
                given[i, lane] = residual[sets[start + lane, i]]
            for k in range(i):
                for lane in range(LANES):
                    given[i, lane] -= lower[i, k, lane] * given[k, lane]
            for lane in range(LANES):
                given[i, lane] *= lower[i, i, lane]
        own, mixed = np.zeros(LANES), np.zeros(LANES)
        for lane in range(used):
            error, share = given[width - 1, lane], weight[start + lane]
            own[lane], mixed[lane] = 1 - share * error**2, share * error
        _back_solve(lower, 1.0, last)
        _back_solve(lower, 0.0, given)
        # The cost changes with the covariance of i and j by last[i] * given[j], and its transpose.
        for i in range(width):
            for lane in range(LANES):
                given[i, lane] = own[lane] * last[i, lane] / 2 - mixed[lane] * given[i, lane]
        for t in range(terms):
            shape, by_size, by_axis = smooth[t], np.zeros((width, LANES)), np.zeros((AXES, LANES))
            for i in range(width):
                for j in range(i):
                    for lane in range(LANES):
                        square = 1e-24
                        for d in range(AXES):
                            square += stretch[t, d] * (place[i, d, lane] - place[j, d, lane]) ** 2
                        apart[lane] = math.sqrt(square)
                    for lane in range(LANES):
                        both = last[i, lane] * given[j, lane] + given[i, lane] * last[j, lane]
                        both *= size[i, t, lane] * size[j, t, lane]
                        pull[lane] = both * _decay(apart[lane])
                    for end in (i, j):
                        for lane in range(LANES):
                            by_size[end, lane] += pull[lane] * (1 + shape * apart[lane])
                    if shape == 0:
                        for lane in range(LANES):
                            pull[lane] /= apart[lane]
                    for d in range(AXES):
                        for lane in range(LANES):
                            step = place[i, d, lane] - place[j, d, lane]
                            by_axis[d, lane] += pull[lane] * step * step
            for d in range(AXES):
                for lane in range(LANES):
                    by_length[t, d] += stretch[t, d] * by_axis[d, lane]
            for i in range(width):
                for lane in range(used):
                    member, alone = sets[start + lane, i], last[i, lane] * given[i, lane]
                    by_amplitude[t, member] += by_size[i, lane] + 2 * alone * size[i, t, lane] ** 2
                    by_noise[member] += alone * (t == 0)
    return by_amplitude, by_length, by_noise
