"""The spline in tension on patches of a grid whose other nodes are held."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from bathycore.arrays import Bools, Floats, Ints
from bathycore.gridding.mesh import Mesh
from bathycore.gridding.multigrid import factorise, solve_surface

# Nodes in blocks that do not touch are too far apart to feel each other.
_BLOCK = 4
# Factorising wins on small patches and on thin bands, such as the strip along a mainland.
_MOST_DIRECT_NODES = 20_000
_THIN_SHARE = 0.3
_HOLD = 1e5
_BOUND_PASSES = 4
# Pinning a node changes nothing farther along a band than this many times its width.
_WIDTHS_FELT = 3
_TOLERANCE_M = 0.02


@dataclass(frozen=True)
class Ties:
    """Springs that pull a surface to `value` at fractional node positions."""

    column: Floats
    row: Floats
    value: Floats
    spring: Floats

    def __getitem__(self, which: Bools | Ints) -> "Ties":
        return Ties(self.column[which], self.row[which], self.value[which], self.spring[which])

    def __add__(self, other: "Ties") -> "Ties":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Ties(*map(np.concatenate, pairs))


NO_TIES = Ties(*np.empty((4, 0)))


def relax(
    mesh: Mesh, surface: Floats, free: Ints, ties: Ties, bounds: tuple[Floats, Floats] | None = None
) -> None:
    """Give the `free` nodes of the flat `surface` the values of least energy, within bounds.

    `free` is ascending, and the lower and upper `bounds` run along it. Bounds are broken by nodes
    that a tie levers up or down, so those are pinned and the rest solved again.
    """
    if not len(free):
        return
    for members, own_ties in _patches(mesh, free, ties):
        nodes = free[members]
        if bounds is None:
            _solve(mesh, surface, nodes, own_ties)
            continue
        low, high = bounds[0][members], bounds[1][members]
        tied = np.isin(nodes, mesh.sampling(own_ties.column, own_ties.row).indices)
        loose = again = np.ones(len(nodes), dtype=bool)
        for _ in range(_BOUND_PASSES):
            _solve(mesh, surface, nodes[again], own_ties)
            values = surface[nodes]
            surface[nodes] = np.clip(values, low, high)
            broken = tied & (np.abs(surface[nodes] - values) > 5 * _TOLERANCE_M)
            loose = loose & ~broken
            if not broken.any() or not (again := loose & _felt(mesh, nodes, broken)).any():
                break


def _felt(mesh: Mesh, nodes: Ints, pinned: Bools) -> Bools:
    """Which nodes of a patch are near enough to the `pinned` ones to need solving again."""
    if len(nodes) <= _MOST_DIRECT_NODES or mesh.periodic:
        return np.ones(len(nodes), dtype=bool)
    row, column = np.divmod(nodes, mesh.nx)
    block = (row - row.min()) // _BLOCK + 1, (column - column.min()) // _BLOCK + 1
    patch, marks = np.zeros((2, block[0].max() + 2, block[1].max() + 2), dtype=bool)
    patch[block] = True
    marks[block[0][pinned], block[1][pinned]] = True
    width = 2 * ndimage.distance_transform_edt(patch).max()
    return (ndimage.distance_transform_edt(~marks) <= _WIDTHS_FELT * width)[block]


def _patches(mesh: Mesh, free: Ints, ties: Ties) -> Iterator[tuple[Ints, Ties]]:
    """Each independent group of free nodes, as positions in `free`, with the ties that reach it."""
    block = free // mesh.nx // _BLOCK, free % mesh.nx // _BLOCK
    occupied = np.zeros((mesh.ny // _BLOCK + 1, (mesh.nx - 1) // _BLOCK + 1), dtype=bool)
    occupied[block] = True
    labels, count = ndimage.label(occupied, np.ones((3, 3)))
    if mesh.periodic:
        on_seam = np.isin(labels, labels[:, [0, -2, -1]]) & occupied
        labels[on_seam] = count = count + 1
    corners = mesh.sampling(ties.column, ties.row).indices.reshape(-1, 4)
    tie_labels = labels[corners // mesh.nx // _BLOCK, corners % mesh.nx // _BLOCK].max(axis=1)
    groups = zip(_grouped(labels[block], count), _grouped(tie_labels, count), strict=True)
    return ((members, ties[own]) for members, own in groups if len(members))


def _grouped(labels: Ints, count: int) -> Sequence[Ints]:
    """The positions of each label from 1 to `count`."""
    ends = np.cumsum(np.bincount(labels, minlength=count + 1))
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])[1:]


def _solve(mesh: Mesh, surface: Floats, nodes: Ints, ties: Ties) -> None:
    """Solve one patch in a window that includes the two rings of held nodes it leans on."""
    row, column = np.divmod(nodes, mesh.nx)
    south, north = max(row[0] - 2, 0), min(row[-1] + 3, mesh.ny)
    west, east = column.min() - 2, column.max() + 3
    closed = mesh.periodic and (west < 0 or east > mesh.nx)
    west, east = (0, mesh.nx) if closed else (max(west, 0), min(east, mesh.nx))
    window = replace(mesh, nx=east - west, east_steps=mesh.east_steps[south:north], periodic=closed)
    view = surface.reshape(mesh.ny, mesh.nx)[south:north, west:east]
    free = np.zeros(view.shape, dtype=bool)
    free[row - south, column - west] = True
    ties = replace(ties, column=ties.column - west, row=ties.row - south)
    ties = ties[
        (np.abs(ties.column - window.x_cells / 2) <= window.x_cells / 2 + 0.5)
        & (np.abs(ties.row - (window.ny - 1) / 2) <= window.ny / 2)
    ]
    direct = len(nodes) <= max(_MOST_DIRECT_NODES, _THIN_SHARE * free.size)
    view[free] = (_factorised if direct else _iterated)(window, view, free, ties)


def _factorised(mesh: Mesh, surface: Floats, free: Bools, ties: Ties) -> Floats:
    nodes, held = np.flatnonzero(free), np.where(free, 0, surface).ravel()
    sampling = mesh.sampling(ties.column, ties.row)
    pull = sampling[:, nodes].T * ties.spring
    rows = mesh.energy_rows(nodes) + pull @ sampling
    return factorise(rows[:, nodes]).solve(pull @ ties.value - rows @ held)


def _iterated(mesh: Mesh, surface: Floats, free: Bools, ties: Ties) -> Floats:
    # Held nodes farther from the patch cannot affect it, and are left to drift.
    row, column = np.nonzero(ndimage.maximum_filter(free, 5, mode="wrap") & ~free)
    grip = np.full(len(row), _HOLD * mesh.stiffness)
    ties += Ties(column.astype(float), row.astype(float), surface[row, column], grip)
    return solve_surface(mesh, ties.column, ties.row, ties.value, ties.spring, _TOLERANCE_M)[free]
