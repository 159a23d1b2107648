"""Conjugate gradients with a geometric multigrid preconditioner, for a surface tied to points.

The system is ``(E + BᵀWB) z = BᵀW d``: E is the mesh's energy, B samples the surface at the data
and W holds the stiffness of the spring that ties it to each datum.
"""

import logging
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from bathycore.arrays import Floats, Ints
from bathycore.gridding import kernels
from bathycore.gridding.mesh import OFFSETS, Mesh
from bathycore.gridding.strips import Strips
from bathycore.runtime.parallel import spare_threads

# A mesh this narrow is factorised faster than it is iterated on.
_DIRECT_WIDTH = 20
_MOST_ITERATIONS = 300
# The next three set the rate of convergence, not the answer. Stiff springs lock the nodes around
# a datum together, so those nodes get extra sweeps, and coarse meshes get softer springs.
_LOCAL_SWEEPS = 4
_OVER_RELAXATION = 1.4
_SPRING_CAP = 16.0
# Where each corner of a cell finds each other corner among its thirteen neighbours.
_CORNER_SLOTS = np.array(
    [
        [OFFSETS.tolist().index([j - row, i - column]) for j, i in np.ndindex(2, 2)]
        for row, column in np.ndindex(2, 2)
    ]
)


class _System(NamedTuple):
    """A mesh, with the data's fractional node positions on it and their springs."""

    mesh: Mesh
    column: Floats
    row: Floats
    spring: Floats


def solve_surface(
    mesh: Mesh, column: Floats, row: Floats, value: Floats, spring: Floats, tolerance: float
) -> Floats:
    """The (ny, nx) surface of least energy, iterated until no node moves by `tolerance`.

    `column` and `row` are the data's fractional node positions.
    """
    force = (mesh.sampling(column, row).T @ (spring * value)).reshape(mesh.ny, mesh.nx)
    # The strips share memory, so they use this machine's cores even when a cluster is chosen.
    threads = spare_threads()
    with ThreadPoolExecutor(threads) as pool:
        level = _hierarchy(_System(mesh, column, row, spring), pool, threads)
        z = np.zeros(force.shape)
        if isinstance(level, _DirectLevel):
            level.cycle(force, z)
        else:
            _conjugate_gradients(level, force, z, tolerance)
        return z


def _conjugate_gradients(level: "_Level", force: Floats, z: Floats, tolerance: float) -> None:
    run, previous = level.strips.run, np.inf
    direction, work = np.zeros(z.shape), np.zeros(z.shape)
    for _ in range(_MOST_ITERATIONS):
        level.cycle(force, work)
        energy = sum(run(_dot, force, work))
        if energy <= 0:
            return
        run(kernels.turn, energy / previous, work, direction)
        previous = energy
        length = energy / sum(run(kernels.multiply, level.operator, direction, work))
        moved = max(run(kernels.advance, length, direction, work, z, force))
        if moved < tolerance:
            return
    logging.getLogger(__name__).warning(
        "The spline still moved by %.2g after %d iterations.", moved, _MOST_ITERATIONS
    )


def _dot(start: int, stop: int, first: Floats, second: Floats) -> float:
    # Unlike a BLAS product, this does not depend on how many threads the library has.
    return float(np.einsum("ji,ji->", first[start:stop], second[start:stop]))


def factorise(matrix: sparse.sparray) -> SuperLU:
    """Factorise a symmetric positive definite matrix."""
    return splu(
        sparse.csc_array(matrix),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        relax=1,
        panel_size=4,
        options={"SymmetricMode": True},
    )


def _hierarchy(finest: _System, pool: ThreadPoolExecutor, threads: int) -> "_DirectLevel | _Level":
    """The finest level, which holds the coarser ones."""
    systems = [finest]
    while min(systems[-1].mesh.nx, systems[-1].mesh.ny) > _DIRECT_WIDTH:
        systems.append(_coarsened(systems[-1]))
    level: _DirectLevel | _Level = _DirectLevel(*systems.pop())
    # Every mesh carries all the data, so a coarse operator costs nearly as much as a fine one.
    operators = list((pool.map if threads > 1 else map)(_operator, systems))
    for system, operator in zip(systems[::-1], operators[::-1], strict=True):
        mesh, sweeps = system.mesh, _LOCAL_SWEEPS if system is finest else 1
        level = _Level(mesh, operator, sweeps, Strips(mesh.nx, mesh.ny, pool, threads), level)
    return level


class _DirectLevel:
    """The coarsest mesh, solved exactly."""

    def __init__(self, mesh: Mesh, column: Floats, row: Floats, spring: Floats) -> None:
        self.mesh, sampling = mesh, mesh.sampling(column, row)
        pull = sampling.T @ sparse.diags_array(spring) @ sampling
        self._factors = factorise(mesh.energy_rows(np.arange(mesh.nx * mesh.ny)) + pull)

    def cycle(self, force: Floats, z: Floats) -> None:
        z[:] = self._factors.solve(force.ravel()).reshape(z.shape)


class _Level:
    """One mesh of the hierarchy, with all coarser ones below it."""

    def __init__(
        self,
        mesh: Mesh,
        operator: kernels.Operator,
        sweeps: int,
        strips: Strips,
        below: "_DirectLevel | _Level",
    ) -> None:
        self.mesh, self.operator, self.strips = mesh, operator, strips
        self._sweeps, self._below = sweeps, below
        self._gain = _OVER_RELAXATION / operator[3][:, kernels.CENTRE]
        place, factors = _row_order(mesh), np.zeros((mesh.ny, mesh.nx, 5 if mesh.periodic else 3))
        self.strips.run(kernels.factor_rows, self.operator, place, factors)
        self._relax_rows = (
            (kernels.relax_closed_rows, self.operator, factors, place)
            if mesh.periodic
            else (kernels.relax_open_rows, self.operator, factors)
        )

        coarse = below.mesh
        x_scale, y_scale = _scales(mesh, coarse)
        self._east = _interpolation(np.arange(mesh.nx) * x_scale, coarse.nx, mesh.periodic)
        self._north = _interpolation(np.arange(mesh.ny) * y_scale, coarse.ny, periodic=False)
        self._coarse_force = np.empty((coarse.ny, coarse.nx))
        self._coarse_z = np.empty_like(self._coarse_force)

    def cycle(self, force: Floats, z: Floats) -> None:
        """Turn a `z` of zeros into an approximate solution, by one symmetric V-cycle."""
        apart, axes = self.strips.run_apart, (self._north, self._east)
        listed = (self.operator, self._gain, force, z, self._sweeps)
        self._coarse_force.fill(0)
        self._coarse_z.fill(0)
        apart(*self._relax_rows, force, z, False)
        apart(kernels.relax_listed, *listed, False)
        apart(kernels.restrict_residual, self.operator, force, z, *axes, self._coarse_force)
        self._below.cycle(self._coarse_force, self._coarse_z)
        self.strips.run(kernels.prolong, self._coarse_z, *axes, z)
        apart(kernels.relax_listed, *listed, True, backward=True)
        apart(*self._relax_rows, force, z, True, backward=True)


def _operator(system: _System) -> kernels.Operator:
    """The system in the kernels' form."""
    mesh, column, row, spring = system
    sampling = mesh.sampling(column, row)
    listed = np.zeros((mesh.ny, mesh.nx), dtype=bool)
    listed[:, [0, 1, -2, -1]] = True
    listed.ravel()[sampling.indices] = True
    nodes = np.flatnonzero(listed)
    weights = mesh.stencils(nodes)
    corners = np.searchsorted(nodes, sampling.indices).reshape(-1, 4)
    kernels.add_springs(corners, sampling.data.reshape(-1, 4), spring, _CORNER_SLOTS, weights)
    north_bands, east_bands = mesh.bands
    stencil = np.einsum("kja,kb->jab", north_bands, east_bands[:, mesh.nx // 2, 2:], order="C")
    first = np.searchsorted(nodes, np.arange(mesh.ny + 1) * mesh.nx)
    return stencil, first, (nodes % mesh.nx).astype(np.uint32), weights


def _row_order(mesh: Mesh) -> Ints:
    """Each column's position in its row's system. Folding a closed row keeps that banded."""
    columns = np.arange(mesh.nx)
    if not mesh.periodic:
        return columns
    return np.minimum(2 * columns, 2 * (mesh.nx - columns) - 1)


def _scales(fine: Mesh, coarse: Mesh) -> tuple[float, float]:
    return coarse.x_cells / fine.x_cells, (coarse.ny - 1) / (fine.ny - 1)


def _coarsened(fine: _System) -> _System:
    """A coarse mesh feels the springs in series with the give of the detail it cannot hold."""
    coarse = fine.mesh.coarsened()
    x_scale, y_scale = _scales(fine.mesh, coarse)
    column, row = fine.column * x_scale, fine.row * y_scale
    west, south = coarse.cells(column, row)
    cell = south * coarse.nx + west
    load = np.bincount(cell, fine.spring)[cell] / (_SPRING_CAP * coarse.stiffness)
    return _System(coarse, column, row, fine.spring / (1 + load))


def _interpolation(position: Floats, count: int, periodic: bool) -> tuple[Ints, Floats]:
    """Nodes and weights of cubic interpolation; an open axis is continued in a straight line."""
    left = np.minimum(position.astype(int), count - (1 if periodic else 2))
    t = position - left
    a, b, c = t + 1, t - 1, t - 2
    weights = np.column_stack([-t * b * c / 6, a * b * c / 2, -a * t * c / 2, a * t * b / 6])
    nodes = left[:, None] + np.arange(-1, 3)
    if not periodic:
        for beyond, edge, inner in ((0, 1, 2), (3, 2, 1)):
            outside = (nodes[:, beyond] < 0) | (nodes[:, beyond] >= count)
            weights[outside, edge] += 2 * weights[outside, beyond]
            weights[outside, inner] -= weights[outside, beyond]
            weights[outside, beyond] = 0
    return (nodes % count).astype(np.uint32), weights
