"""Compiled loops of the multigrid solver.

An operator is a tuple ``(stencil, first, nodes, starts, neighbours, values)``. Most nodes use
``stencil[row, 5, 3]``, indexed by row offset and absolute column offset. Those beside a datum or
on the east or west edge are listed in ``nodes`` and have their own compressed sparse row;
``first[row]`` is where a grid row begins in that list.
"""

from typing import TypeAlias

import numba
import numpy as np

from bathycore.arrays import Floats, Ints

Operator: TypeAlias = tuple[Floats, Ints, Ints, Ints, Ints, Floats]

_kernel = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


@_kernel
def _multiply_row(operator: Operator, z: Floats, j: int, out: Floats) -> None:
    stencil, first, nodes, starts, neighbours, values = operator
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
    flat = z.reshape(-1)
    for k in range(first[j], first[j + 1]):
        total = 0.0
        for entry in range(starts[k], starts[k + 1]):
            total += values[entry] * flat[neighbours[entry]]
        out[nodes[k] - j * nx] = total


@_kernel
def multiply(operator: Operator, z: Floats, out: Floats) -> None:
    """out = A z."""
    for j in range(z.shape[0]):
        _multiply_row(operator, z, j, out[j])


@_kernel
def factor_rows(operator: Operator, place: Ints, factors: Floats) -> None:
    """Banded LDLᵀ of the coupling within each grid row, with column i at position place[i].

    `factors` (ny, nx, band + 1) arrives as zeros and leaves with 1/D, then L's sub-diagonals.
    """
    stencil, first, nodes, starts, neighbours, values = operator
    ny, nx, width = factors.shape
    for j in range(ny):
        f = factors[j]
        for i in range(2, nx - 2):
            for offset in range(-2, 3):
                gap = place[i] - place[i + offset]
                if gap >= 0:
                    f[place[i], gap] = stencil[j, 2, abs(offset)]
        for k in range(first[j], first[j + 1]):
            at = place[nodes[k] - j * nx]
            for entry in range(starts[k], starts[k + 1]):
                other = neighbours[entry] - j * nx
                if 0 <= other < nx and 0 <= at - place[other] < width:
                    f[at, at - place[other]] = values[entry]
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


@_kernel
def relax_rows(
    operator: Operator, place: Ints, factors: Floats, force: Floats, z: Floats, backward: bool
) -> None:
    """One Gauss-Seidel sweep that solves for a whole grid row at a time."""
    ny, nx, width = factors.shape
    product, line = np.empty(nx), np.empty(nx)
    for step in range(ny):
        j = ny - 1 - step if backward else step
        _multiply_row(operator, z, j, product)
        f, load, row = factors[j], force[j], z[j]
        if width == 3:
            # An open row, by far the commonest: the recurrences stay in registers.
            last = before = 0.0
            for i in range(nx):
                last, before = load[i] - product[i] - f[i, 2] * before - f[i, 1] * last, last
                line[i] = last * f[i, 0]
            owed = owed_next = 0.0
            for i in range(nx - 1, -1, -1):
                change = line[i] - owed
                row[i] += change
                owed, owed_next = owed_next + f[i, 1] * change, f[i, 2] * change
            continue
        for i in range(nx):
            line[place[i]] = load[i] - product[i]
        for i in range(nx):
            for a in range(1, min(i + 1, width)):
                line[i] -= f[i, a] * line[i - a]
        for i in range(nx - 1, -1, -1):
            line[i] *= f[i, 0]
            for a in range(1, min(nx - i, width)):
                line[i] -= f[i + a, a] * line[i + a]
        for i in range(nx):
            row[i] += line[place[i]]


@_kernel
def relax_listed(
    operator: Operator, gain: Floats, force: Floats, z: Floats, sweeps: int, backward: bool
) -> None:
    """Point relaxation of the listed nodes alone; `force` and `z` are flat."""
    _, _, nodes, starts, neighbours, values = operator
    count = len(nodes)
    for _sweep in range(sweeps):
        for step in range(count):
            k = count - 1 - step if backward else step
            residual = force[nodes[k]]
            for entry in range(starts[k], starts[k + 1]):
                residual -= values[entry] * z[neighbours[entry]]
            z[nodes[k]] += gain[k] * residual


@_kernel
def restrict_residual(
    operator: Operator,
    force: Floats,
    z: Floats,
    north: tuple[Ints, Floats],
    east: tuple[Ints, Floats],
    coarse: Floats,
) -> None:
    """Add Pᵀ(force - A z) to `coarse`. P is given per axis as four coarse nodes and weights."""
    ny, nx = z.shape
    product, line = np.empty(nx), np.empty(coarse.shape[1])
    for j in range(ny):
        _multiply_row(operator, z, j, product)
        line[:] = 0.0
        for i in range(nx):
            residual = force[j, i] - product[i]
            for tap in range(4):
                line[east[0][i, tap]] += east[1][i, tap] * residual
        for tap in range(4):
            target, weight = coarse[north[0][j, tap]], north[1][j, tap]
            for i in range(len(line)):
                target[i] += weight * line[i]


@_kernel
def prolong(
    coarse: Floats, north: tuple[Ints, Floats], east: tuple[Ints, Floats], z: Floats
) -> None:
    """Add P coarse to `z`."""
    ny, nx = z.shape
    line = np.empty(coarse.shape[1])
    for j in range(ny):
        line[:] = 0.0
        for tap in range(4):
            source, weight = coarse[north[0][j, tap]], north[1][j, tap]
            for i in range(len(line)):
                line[i] += weight * source[i]
        for i in range(nx):
            total = 0.0
            for tap in range(4):
                total += east[1][i, tap] * line[east[0][i, tap]]
            z[j, i] += total


@_kernel
def advance(length: float, direction: Floats, product: Floats, z: Floats, force: Floats) -> float:
    """Take a conjugate-gradient step on flat arrays and return the largest change of `z`."""
    largest = 0.0
    for i in range(len(z)):
        z[i] += length * direction[i]
        force[i] -= length * product[i]
        largest = max(largest, abs(direction[i]))
    return largest * abs(length)
