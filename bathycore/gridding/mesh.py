"""A regular mesh, the bending and stretching energy of a surface on it, and sampling of it.

The energy is the integral of ``(1 - T)(z_xx² + 2 z_xy² + z_yy²) + T (z_x² + z_y²)``. Its minimum
obeys ``(1 - T) ∇⁴z - T ∇²z = 0`` with free edges. Because the east step depends on the row alone,
the energy's matrix is a sum of three Kronecker products of banded one-dimensional matrices.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bathycore.arrays import Floats, Ints

# Meridians meet at the pole; a floor on their separation keeps the matrix within double precision.
_LEAST_COSINE = 0.01
# (row, column) offsets of the thirteen nodes that the energy couples.
OFFSETS = np.array([(j, i) for j in range(-2, 3) for i in range(-2, 3) if abs(j) + abs(i) <= 2])


@dataclass(frozen=True, eq=False)
class Mesh:
    """Nodes in rows of equal spacing. Lengths are in north steps of the grid being solved for.

    A periodic mesh closes on itself: its last column is one step west of its first.
    """

    nx: int
    east_steps: Floats
    north_step: float
    periodic: bool
    tension: float

    @classmethod
    def from_axes(
        cls, x_nodes: Floats, y_nodes: Floats, tension: float, geographic: bool
    ) -> "Mesh":
        """The mesh of even, ascending axes. A global grid loses its repeated last column."""
        dx, dy = axis_step(x_nodes), axis_step(y_nodes)
        east_steps = np.full(len(y_nodes), dx / dy)
        nx, periodic = len(x_nodes), False
        if geographic:
            east_steps *= np.maximum(np.cos(np.radians(y_nodes)), _LEAST_COSINE)
            around = round(360 / dx)
            periodic = abs(360 / dx - around) < 0.01 and nx in (around, around + 1)
            nx = around if periodic else nx
        # A trace of tension, felt only far beyond the grid, settles the tilt of collinear data.
        span = max(len(y_nodes), nx * east_steps.max())
        return cls(nx, east_steps, 1.0, periodic, max(tension, (10 * span) ** -2))

    @property
    def ny(self) -> int:
        return len(self.east_steps)

    @property
    def x_cells(self) -> int:
        return self.nx if self.periodic else self.nx - 1

    @property
    def stiffness(self) -> float:
        """Force that lifts one node of a square mesh by one unit while all others are held."""
        return 20 * (1 - self.tension) / self.north_step**2 + 4 * self.tension

    def coarsened(self) -> "Mesh":
        """The same area with half the rows, and half the columns unless they are far apart."""
        y_cells = self.ny // 2
        wide = self.east_steps.max() > 1.5 * self.north_step
        x_cells = self.x_cells if wide else (self.x_cells + 1) // 2
        rows = np.linspace(0, self.ny - 1, y_cells + 1)
        return Mesh(
            x_cells if self.periodic else x_cells + 1,
            np.interp(rows, np.arange(self.ny), self.east_steps) * self.x_cells / x_cells,
            self.north_step * (self.ny - 1) / y_cells,
            self.periodic,
            self.tension,
        )

    @cached_property
    def bands(self) -> tuple[Floats, Floats]:
        """North and east factors, each (3, n, 5): the matrix is the sum of their three products."""
        east, north, bending = self.east_steps, self.north_step, 1 - self.tension
        between = (east[1:] + east[:-1]) / 2
        height = north * _node_shares(self.ny, periodic=False)
        north_bands = [
            _gram(1, self.tension * between / north, self.ny)
            + _gram(2, bending * east[1:-1] / north**3, self.ny),
            _gram(0, self.tension * height / east, self.ny)
            + _gram(1, 2 * bending / (between * north), self.ny),
            _gram(0, bending * height / east**3, self.ny),
        ]
        east_bands = [_gram(0, _node_shares(self.nx, self.periodic), self.nx)] + [
            _gram(order, np.ones(self.nx if self.periodic else self.nx - order), self.nx)
            for order in (1, 2)
        ]
        return np.array(north_bands), np.array(east_bands)

    def stencils(self, nodes: Ints) -> Floats:
        """The energy's weights at `OFFSETS` from each of `nodes` (flat indices)."""
        north_bands, east_bands = self.bands
        # Columns differ only near the edges, so a few stencils a row describe every node.
        kinds, kind = np.unique(east_bands, axis=1, return_inverse=True)
        stencils = np.einsum(
            "kjs,kis->jis", north_bands[..., OFFSETS[:, 0] + 2], kinds[..., OFFSETS[:, 1] + 2]
        )
        row, column = np.divmod(nodes, self.nx)
        return stencils.reshape(-1, len(OFFSETS)).take(
            row * kinds.shape[1] + kind.ravel()[column], axis=0
        )

    def energy_rows(self, nodes: Ints) -> sparse.csr_array:
        """The rows of the energy matrix that belong to `nodes`."""
        row, column = np.divmod(nodes, self.nx)
        # A neighbour beyond an edge has no weight, so wrapping it is harmless.
        rows = (np.arange(self.ny)[:, None] + OFFSETS[:, 0]) % self.ny * self.nx
        columns = (np.arange(self.nx)[:, None] + OFFSETS[:, 1]) % self.nx
        neighbours = rows.astype(np.int32)[row] + columns.astype(np.int32)[column]
        return _equal_rows(self.stencils(nodes), neighbours, self.nx * self.ny)

    def cells(self, column: Floats, row: Floats) -> tuple[Ints, Ints]:
        """Column and row of the south-west node of the cell that holds each position."""
        return (
            np.clip(np.floor(column), 0, self.x_cells - 1).astype(np.int32),
            np.clip(np.floor(row), 0, self.ny - 2).astype(np.int32),
        )

    def sampling(self, column: Floats, row: Floats) -> sparse.csr_array:
        """The matrix that interpolates node values bilinearly at fractional node positions."""
        west, south = self.cells(column, row)
        u, v = column - west, row - south
        east, start = (west + 1) % self.nx, south * self.nx
        nodes = np.column_stack(
            [start + west, start + east, start + self.nx + west, start + self.nx + east]
        )
        weights = np.column_stack([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v])
        return _equal_rows(weights, nodes, self.nx * self.ny)


def axis_step(nodes: Floats) -> float:
    """The spacing of an even axis."""
    return float(nodes[-1] - nodes[0]) / (len(nodes) - 1)


def _equal_rows(values: Floats, columns: Ints, width: int) -> sparse.csr_array:
    count, each = values.shape
    starts = np.arange(count + 1, dtype=np.int32 if values.size < 2**31 else np.int64) * each
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(count, width))


def _node_shares(count: int, periodic: bool) -> Floats:
    shares = np.ones(count)
    if not periodic:
        shares[[0, -1]] = 0.5
    return shares


def _gram(order: int, weights: Floats, count: int) -> Floats:
    """The five diagonals of DᵀWD, where D takes differences of the given order."""
    taps = ((1,), (-1, 1), (1, -2, 1))[order]
    band = np.zeros((count, 5))
    first = np.arange(len(weights))
    for a, tap_a in enumerate(taps):
        for b, tap_b in enumerate(taps):
            band[(first + a) % count, 2 + b - a] += tap_a * tap_b * weights
    return band
