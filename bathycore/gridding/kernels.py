"""Compiled loops of the multigrid solver.

An operator is a tuple ``(stencil, first, columns, weights)``. Most nodes use
``stencil[row, 5, 3]``, indexed by row offset and absolute column offset. Those beside a datum or on
the east or west edge are listed, row by row, with their ``columns`` and thirteen ``weights`` of
their own, in the order of `mesh.OFFSETS`; ``first[row]`` is where a grid row begins in that list.

Each kernel works on the grid rows from ``start`` to ``stop``, and reads two rows beyond them.
"""

from typing import TypeAlias

import numpy as np

from bathycore.arrays import Floats, Ints
from bathycore.runtime.compiled import FAST, IN_ORDER, kernel, subroutine

Operator: TypeAlias = tuple[Floats, Ints, Ints, Floats]
# Of a listed node's weights, the one of the node itself.
CENTRE = 6


@subroutine(forceinline=True, **IN_ORDER)
def _listed_product(weights: Floats, k: int, z: Floats, j: int, i: int) -> float:
    """A z at one listed node. Beyond an open edge the weights are zero, so any node will do."""
    ny, nx = z.shape
    # Unsigned indices need no test for negative ones at every access.
    at = np.uint32
    s2, s1, n1, n2 = (
        at(max(j - 2, 0)),
        at(max(j - 1, 0)),
        at(min(j + 1, ny - 1)),
        at(min(j + 2, ny - 1)),
    )
    w2, w1 = at(i - 2 if i > 1 else i - 2 + nx), at(i - 1 if i else nx - 1)
    e1, e2 = at(i + 1 if i + 1 < nx else 0), at(i + 2 if i + 2 < nx else i + 2 - nx)
    row, own, n = at(j), at(i), at(k)
    south = weights[n, 0] * z[s2, own] + weights[n, 1] * z[s1, w1]
    south = south + weights[n, 2] * z[s1, own] + weights[n, 3] * z[s1, e1]
    north = weights[n, 12] * z[n2, own] + weights[n, 9] * z[n1, w1]
    north = north + weights[n, 10] * z[n1, own] + weights[n, 11] * z[n1, e1]
    level = weights[n, 6] * z[row, own] + weights[n, 4] * z[row, w2] + weights[n, 8] * z[row, e2]
    # A sweep has only just changed one of the two nearest nodes, so they come last.
    return south + north + level + weights[n, 5] * z[row, w1] + weights[n, 7] * z[row, e1]


@subroutine(**FAST)
def _multiply_row(operator: Operator, z: Floats, j: int, out: Floats) -> None:
    stencil, first, columns, weights = operator
    ny, nx = z.shape
    s2, s1, own = z[max(j - 2, 0)], z[max(j - 1, 0)], z[j]
    n1, n2 = z[min(j + 1, ny - 1)], z[min(j + 2, ny - 1)]
    c = stencil[j]
    cs2, cs1, cs1x, cn1, cn1x, cn2 = c[0, 0], c[1, 0], c[1, 1], c[3, 0], c[3, 1], c[4, 0]
    c0, c1, c2 = c[2, 0], c[2, 1], c[2, 2]
    # Counting from zero shows the compiler that no index is negative, so that it vectorises.
    for i in range(nx - 4):
        out[i + 2] = (
            c0 * own[i + 2]
            + c1 * (own[i + 1] + own[i + 3])
            + c2 * (own[i] + own[i + 4])
            + cs1 * s1[i + 2]
            + cs1x * (s1[i + 1] + s1[i + 3])
            + cn1 * n1[i + 2]
            + cn1x * (n1[i + 1] + n1[i + 3])
            + cs2 * s2[i + 2]
            + cn2 * n2[i + 2]
        )
    for k in range(first[j], first[j + 1]):
        out[columns[k]] = _listed_product(weights, k, z, j, columns[k])


@kernel(**FAST)
def add_springs(
    corners: Ints, shares: Floats, spring: Floats, slots: Ints, weights: Floats
) -> None:
    """Add to `weights` how each datum couples the four listed nodes round it."""
    for datum in range(len(spring)):
        for a in range(4):
            pull = spring[datum] * shares[datum, a]
            for b in range(4):
                weights[corners[datum, a], slots[a, b]] += pull * shares[datum, b]


@kernel(**FAST)
def multiply(start: int, stop: int, operator: Operator, z: Floats, out: Floats) -> float:
    """Set out = A z, and return z · out."""
    total = 0.0
    for j in range(start, stop):
        row, product = z[j], out[j]
        _multiply_row(operator, z, j, product)
        for i in range(len(row)):
            total += row[i] * product[i]
    return total


@kernel(**FAST)
def factor_rows(start: int, stop: int, operator: Operator, place: Ints, factors: Floats) -> None:
    """Banded LDLᵀ of the coupling within each grid row, with column i at position place[i].

    `factors` (ny, nx, band + 1) arrives as zeros and leaves with 1/D, then L's sub-diagonals.
    """
    stencil, first, columns, weights = operator
    _, nx, width = factors.shape
    for j in range(start, stop):
        f = factors[j]
        for i in range(2, nx - 2):
            for offset in range(-2, 3):
                gap = place[i] - place[i + offset]
                if gap >= 0:
                    f[place[i], gap] = stencil[j, 2, abs(offset)]
        for k in range(first[j], first[j + 1]):
            at = place[columns[k]]
            for offset in range(-2, 3):
                gap = at - place[(columns[k] + offset) % nx]
                if 0 <= gap < width:
                    f[at, gap] = weights[k, CENTRE + offset]
        for i in range(nx):
            reach = min(i, width - 1)
            for a in range(reach, 0, -1):
                for b in range(reach, a, -1):
                    f[i, a] -= f[i, b] * f[i - a, b - a]
            pivot = f[i, 0]
            for a in range(1, reach + 1):
                scaled = f[i, a] * f[i - a, 0]
                pivot -= scaled * f[i, a]
                f[i, a] = scaled
            f[i, 0] = 1 / pivot


@kernel(**IN_ORDER)
def relax_open_rows(
    start: int,
    stop: int,
    operator: Operator,
    factors: Floats,
    force: Floats,
    z: Floats,
    backward: bool,
) -> None:
    """One Gauss-Seidel sweep that solves for a whole grid row at a time."""
    nx = z.shape[1]
    line = np.empty(nx)
    for step in range(stop - start):
        j = stop - 1 - step if backward else start + step
        _multiply_row(operator, z, j, line)
        f, load, row = factors[j], force[j], z[j]
        last = before = 0.0
        for i in range(nx):
            last, before = load[i] - line[i] - f[i, 2] * before - f[i, 1] * last, last
            line[i] = last * f[i, 0]
        # Only one multiplication and addition wait for the change before.
        change = before = next_one = next_two = owed_two = 0.0
        for i in range(nx - 1, -1, -1):
            at = np.uint32(i)
            change, before = line[at] - owed_two * before - next_one * change, change
            row[at] += change
            next_one, next_two, owed_two = f[at, 1], f[at, 2], next_two


@kernel(**FAST)
def relax_closed_rows(
    start: int,
    stop: int,
    operator: Operator,
    factors: Floats,
    place: Ints,
    force: Floats,
    z: Floats,
    backward: bool,
) -> None:
    """The same for rows that go round the globe, with column i at position place[i]."""
    _, nx, width = factors.shape
    product, line = np.empty(nx), np.empty(nx)
    for step in range(stop - start):
        j = stop - 1 - step if backward else start + step
        _multiply_row(operator, z, j, product)
        f = factors[j]
        for i in range(nx):
            line[place[i]] = force[j, i] - product[i]
        for i in range(nx):
            for a in range(1, min(i + 1, width)):
                line[i] -= f[i, a] * line[i - a]
        for i in range(nx - 1, -1, -1):
            line[i] *= f[i, 0]
            for a in range(1, min(nx - i, width)):
                line[i] -= f[i + a, a] * line[i + a]
        for i in range(nx):
            z[j, i] += line[place[i]]


@kernel(**IN_ORDER)
def relax_listed(
    start: int,
    stop: int,
    operator: Operator,
    gain: Floats,
    force: Floats,
    z: Floats,
    sweeps: int,
    backward: bool,
) -> None:
    """Point relaxation of the listed nodes alone."""
    _, first, columns, weights = operator
    for _sweep in range(sweeps):
        for step in range(stop - start):
            j = stop - 1 - step if backward else start + step
            for place in range(first[j + 1] - first[j]):
                k = first[j + 1] - 1 - place if backward else first[j] + place
                i = columns[k]
                z[j, i] += gain[k] * (force[j, i] - _listed_product(weights, k, z, j, i))


@kernel(**FAST)
def restrict_residual(
    start: int,
    stop: int,
    operator: Operator,
    force: Floats,
    z: Floats,
    north: tuple[Ints, Floats],
    east: tuple[Ints, Floats],
    coarse: Floats,
) -> None:
    """Add Pᵀ(force - A z) to `coarse`. P is given per axis as four coarse nodes and weights."""
    nx = z.shape[1]
    product, line = np.empty(nx), np.empty(coarse.shape[1])
    for j in range(start, stop):
        _multiply_row(operator, z, j, product)
        for i in range(len(line)):
            line[i] = 0.0
        for i in range(nx):
            residual = force[j, i] - product[i]
            for tap in range(4):
                line[east[0][i, tap]] += east[1][i, tap] * residual
        for tap in range(4):
            target, weight = coarse[north[0][j, tap]], north[1][j, tap]
            for i in range(len(line)):
                target[i] += weight * line[i]


@kernel(**FAST)
def prolong(
    start: int,
    stop: int,
    coarse: Floats,
    north: tuple[Ints, Floats],
    east: tuple[Ints, Floats],
    z: Floats,
) -> None:
    """Add P coarse to `z`."""
    line = np.empty(coarse.shape[1])
    for j in range(start, stop):
        rows, w = north[0][j], north[1][j]
        a, b, c, d = coarse[rows[0]], coarse[rows[1]], coarse[rows[2]], coarse[rows[3]]
        wa, wb, wc, wd = w[0], w[1], w[2], w[3]
        for i in range(len(line)):
            line[i] = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
        for i in range(z.shape[1]):
            total = 0.0
            for tap in range(4):
                total += east[1][i, tap] * line[east[0][i, tap]]
            z[j, i] += total


@kernel(**FAST)
def turn(start: int, stop: int, memory: float, guess: Floats, direction: Floats) -> None:
    """The next conjugate direction."""
    for j in range(start, stop):
        for i in range(guess.shape[1]):
            direction[j, i] = guess[j, i] + memory * direction[j, i]


@kernel(**FAST)
def advance(
    start: int,
    stop: int,
    length: float,
    direction: Floats,
    product: Floats,
    z: Floats,
    force: Floats,
) -> float:
    """Take a conjugate-gradient step, clear `product`, and return the largest change of `z`."""
    largest = 0.0
    for j in range(start, stop):
        for i in range(z.shape[1]):
            z[j, i] += length * direction[j, i]
            force[j, i] -= length * product[j, i]
            product[j, i] = 0.0
            largest = max(largest, abs(direction[j, i]))
    return largest * abs(length)
