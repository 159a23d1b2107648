"""A survey as a surface that other points can be compared with.

Only occupied cells are stored, so survey lines kilometres apart cost no more than a swath, and
nothing is interpolated across a gap.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from bathycore.arrays import Floats, Ints
from bathycore.errors import InputError
from bathycore.runtime.compiled import kernel, subroutine

# Judgements: the points sampled for the spacing, and the neighbour whose distance is taken.
_SPACING_SAMPLE = 30_000
_SPACING_NEIGHBOUR = 4
# Judgement: damping of the fitted slope, in cells². Across a single line nothing else fixes it.
_SLOPE_DAMPING = 0.005


def point_spacing_m(x: Floats, y: Floats) -> float:
    """The median distance to the fourth nearest other position; NaN if there is no other.

    That is the step of a regular grid, about the mean spacing of a cloud, and two pings along
    a line. Large surveys are sampled in three bands across their longer side.
    """
    if x.size > 3 * _SPACING_SAMPLE:
        along = x if np.ptp(x) >= np.ptp(y) else y
        sample = along[:: max(1, x.size // 100_000)]
        chosen = np.zeros(x.size, bool)
        for start in (0.15, 0.4, 0.65):
            low, high = np.quantile(sample, [start, start + _SPACING_SAMPLE / x.size])
            chosen |= (along >= low) & (along <= high)
        x, y = x[chosen], y[chosen]
    distinct = np.unique(x + 1j * y)
    if distinct.size < 2:
        return np.nan
    points = np.column_stack([distinct.real, distinct.imag])
    neighbour = min(_SPACING_NEIGHBOUR + 1, distinct.size)
    distances, _ = KDTree(points).query(points[:: 1 + distinct.size // 10_000], k=[neighbour])
    return float(np.median(distances))


@dataclass(frozen=True)
class CellSurface:
    """The centroids of a survey's points in square cells, interpolated by local planes."""

    west: float
    south: float
    cell_m: float
    columns: int
    keys: Ints
    # Per cell: the centroid's place within it, in cells, and its elevation.
    centroids: Floats

    @classmethod
    def from_points(cls, x: Floats, y: Floats, elevation: Floats, cell_m: float) -> CellSurface:
        """Average points, in metres, within cells of side ``cell_m``."""
        # A spare column on each side keeps a cell's neighbours in its own row.
        west, south = float(x.min()) - 2.5 * cell_m, float(y.min()) - 2.5 * cell_m
        columns = int((x.max() - west) / cell_m) + 3
        if columns * ((y.max() - south) / cell_m + 3) > 2.0**62:
            raise InputError(f"A cell of {cell_m:g} m is too small for a survey of this extent.")
        keys = _cell_keys(x, y, west, south, cell_m, columns)
        order = np.argsort(keys, kind="stable")
        del keys
        cells, centroids = _centroids(x, y, elevation, order, west, south, cell_m, columns)
        return cls(west, south, cell_m, columns, cells, centroids)

    def sample(self, x: Floats, y: Floats) -> Floats:
        """The surface's elevation at points; NaN where no centroid is within one cell's side."""
        return _sample(
            x, y, self.keys, self.centroids, self.west, self.south, self.cell_m, self.columns
        )


def line_overlaps(
    x: Floats, y: Floats, elevation: Floats, line: Ints, cell_m: float
) -> Iterator[tuple[Ints, int, Floats]]:
    """Compare each line with the surface of each earlier line that it meets.

    Parameters
    ----------
    x, y, elevation
        The survey, in metres.
    line
        Each point's line, numbered from 0 with no number left out.

    Yields
    ------
    points, earlier_line, surface
        The indices of one line's points that lie on an earlier line's surface, the number of
        that line, and its elevation at them.
    """
    members = np.split(np.argsort(line, kind="stable"), np.cumsum(np.bincount(line))[:-1])
    low = np.array([(x[points].min(), y[points].min()) for points in members]) - cell_m
    high = np.array([(x[points].max(), y[points].max()) for points in members]) + cell_m
    for earlier, own in enumerate(members):
        meets = np.flatnonzero(((low <= high[earlier]) & (high >= low[earlier])).all(axis=1))
        if meets[-1] == earlier:
            continue
        surface = CellSurface.from_points(x[own], y[own], elevation[own], cell_m)
        for later in meets[meets > earlier]:
            points = members[later]
            values = surface.sample(x[points], y[points])
            if (found := np.isfinite(values)).any():
                yield points[found], earlier, values[found]


@subroutine()
def _key(x: float, y: float, west: float, south: float, cell_m: float, columns: int) -> int:
    return int((y - south) / cell_m) * columns + int((x - west) / cell_m)


@kernel()
def _cell_keys(
    x: Floats, y: Floats, west: float, south: float, cell_m: float, columns: int
) -> Ints:
    keys = np.empty(x.size, np.int64)
    for i in range(x.size):
        keys[i] = _key(x[i], y[i], west, south, cell_m, columns)
    return keys


@kernel()
def _centroids(
    x: Floats,
    y: Floats,
    elevation: Floats,
    order: Ints,
    west: float,
    south: float,
    cell_m: float,
    columns: int,
) -> tuple[Ints, Floats]:
    # Sized for a cell per point: the pages that are never written take no memory.
    keys = np.empty(x.size, np.int64)
    centroids = np.empty((x.size, 3), np.float32)
    cell, count, east, north, up = -1, 0, 0.0, 0.0, 0.0
    for i in order:
        key = _key(x[i], y[i], west, south, cell_m, columns)
        if cell < 0 or key != keys[cell]:
            cell, count, east, north, up = cell + 1, 0, 0.0, 0.0, 0.0
            keys[cell] = key
        count += 1
        east += ((x[i] - west) / cell_m) % 1.0
        north += ((y[i] - south) / cell_m) % 1.0
        up += elevation[i]
        centroids[cell, 0] = east / count
        centroids[cell, 1] = north / count
        centroids[cell, 2] = up / count
    return keys[: cell + 1], centroids[: cell + 1]


@kernel()
def _sample(
    x: Floats,
    y: Floats,
    keys: Ints,
    centroids: Floats,
    west: float,
    south: float,
    cell_m: float,
    columns: int,
) -> Floats:
    values = np.full(x.size, np.nan)
    near = np.empty((9, 3))
    last_row = keys[-1] // columns
    for i in range(x.size):
        column, row = (x[i] - west) / cell_m, (y[i] - south) / cell_m
        if not (1 <= column < columns - 1 and 1 <= row < last_row + 2):
            continue
        count, covered = 0, False
        for near_row in range(int(row) - 1, int(row) + 2):
            first = near_row * columns + int(column) - 1
            cell = int(np.searchsorted(keys, first))
            while cell < keys.size and keys[cell] <= first + 2:
                east = keys[cell] - near_row * columns + centroids[cell, 0] - column
                north = near_row + centroids[cell, 1] - row
                near[count, 0], near[count, 1], near[count, 2] = east, north, centroids[cell, 2]
                covered = covered or east * east + north * north <= 1.0
                count += 1
                cell += 1
        if covered:
            values[i] = _plane_at_origin(near, count)
    return values


@subroutine()
def _plane_at_origin(near: Floats, count: int) -> float:
    """Fit a plane to (east, north, elevation) rows, with weights that fall off in half a cell."""
    total = e = n = z = ee = en = nn = ez = nz = 0.0
    for k in range(count):
        east, north, up = near[k, 0], near[k, 1], near[k, 2]
        weight = np.exp(-2.0 * (east * east + north * north))
        total += weight
        e, n, z = e + weight * east, n + weight * north, z + weight * up
        ee, en = ee + weight * east * east, en + weight * east * north
        nn = nn + weight * north * north
        ez, nz = ez + weight * east * up, nz + weight * north * up
    e, n, z = e / total, n / total, z / total
    ee, nn = ee / total - e * e + _SLOPE_DAMPING, nn / total - n * n + _SLOPE_DAMPING
    en, ez, nz = en / total - e * n, ez / total - e * z, nz / total - n * z
    return z - (e * (ez * nn - nz * en) + n * (nz * ee - ez * en)) / (ee * nn - en * en)
