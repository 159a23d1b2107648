"""The tiles of a collocation: cells of the fixed lattice, which fade into their neighbours."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from altimetry.gravity.fourier_basis import Plane
from altimetry.gravity.long_wavelengths import KM_PER_DEGREE
from altimetry.tracks.lattice import ROWS, Cell, cell_km, cells_over
from altimetry.tracks.slopes import Slopes
from altimetry.tracks.store import SlopeStore
from bathycore.arrays import Floats

# These constants are judgements.
# Nodes further than this from every slope get no residual.
REACH_KM = 60.0
# A node further than this from the data is extrapolated.
COVERED_KM = 12.0


@dataclass(frozen=True)
class Tiling:
    """The size of the tiles.

    Attributes
    ----------
    rows : int
        Of the lattice whose cells they are.
    blend_km : float
        Neighbouring tiles fade into each other across this width.
    margin_km : float
        A tile uses the slopes this far round its cell.
    """

    rows: int
    blend_km: float
    margin_km: float


# The cost of a tile grows with the sixth power of its window, and deflections need little margin.
NARROW = Tiling(ROWS, 36.0, 20.0)
# The whole anomaly draws on slopes much further away.
WIDE = Tiling(222, 60.0, 45.0)


@dataclass(frozen=True)
class Tile:
    """A block of nodes, with its weights in the blend and the slopes round it."""

    plane: Plane
    lon: Floats
    lat: Floats
    steps_km: Floats
    weight: Floats
    slopes: Slopes


class Tiles:
    """The tiles of a grid. Each gathers its slopes only when its turn comes.

    Attributes
    ----------
    layout : list
        Each tile's cell, and its rows and columns of the grid.
    """

    def __init__(self, store: SlopeStore, lon: Floats, lat: Floats, tiling: Tiling) -> None:
        self._store, self._lon, self._lat, self._tiling = store, lon, lat, tiling
        self._steps = np.array([lat[1] - lat[0], lon[1] - lon[0]])
        self.layout: list[tuple[Cell, slice, slice]] = []
        self._blend = tiling.blend_km / cell_km(tiling.rows)
        for cell in cells_over(lon[0], lon[-1], lat[0], lat[-1], self._blend / 2, tiling.rows):
            columns, rows = map(np.flatnonzero, _weights(cell, self._blend, lon, lat))
            if len(rows) and len(columns):
                spans = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
                self.layout.append((cell, *spans))

    def __len__(self) -> int:
        return len(self.layout)

    def __iter__(self) -> Iterator[Tile]:
        for cell, rows, columns in self.layout:
            lon, lat = self._lon[columns], self._lat[rows]
            along, up = _weights(cell, self._blend, lon, lat)
            plane = Plane(*map(float, cell.position(np.array(0.5), np.array(0.5))))
            steps_km = KM_PER_DEGREE * self._steps * [1, np.cos(np.radians(plane.lat))]
            slopes = _slopes_near(self._store, cell, plane, self._tiling)
            yield Tile(plane, lon, lat, steps_km, np.outer(up, along), slopes)


def _weights(cell: Cell, blend: float, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """A cell's weights along each axis. Their products sum to one over the cells."""

    def past(share: Floats) -> Floats:
        ramp = np.clip(share / blend + 0.5, 0, 1)
        return ramp * ramp * (3 - 2 * ramp)

    east, north = cell.shares(lon, lat)
    below = past(north) if cell.row else np.ones(len(lat))
    return past(east) - past(east - 1), below - past(north - 1) * (cell.row < cell.rows - 1)


def _slopes_near(store: SlopeStore, cell: Cell, plane: Plane, tiling: Tiling) -> Slopes:
    """The slopes within the margin of a cell, or further out if it holds none."""
    x, y = plane.place(*cell.position(*np.mgrid[0:1:3j, 0:1:3j]))

    def outside_km(lon: Floats, lat: Floats) -> Floats:
        at_x, at_y = plane.place(lon, lat)
        return np.max([x.min() - at_x, at_x - x.max(), y.min() - at_y, at_y - y.max()], axis=0)

    def within(room_km: float) -> Slopes:
        radius_km = np.hypot(abs(x).max() + room_km, abs(y).max() + room_km)
        return store.near(plane.lon, plane.lat, radius_km, lambda *at: outside_km(*at) <= room_km)

    near = within(tiling.margin_km)
    if (outside_km(near.lon, near.lat) <= 0).any():
        return near
    # A tile beside the data, or between sparse passes, still needs a band of them to go on.
    near = within(REACH_KM + tiling.blend_km / 2)
    outside = outside_km(near.lon, near.lat)
    return near.take(np.flatnonzero(outside <= outside.min(initial=np.inf) + tiling.margin_km))
