"""Values of a grid between its nodes."""

from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bathycore.arrays import Bools, Floats
from bathycore.geometry import transform_points, wrap_longitude
from bathycore.grids import grid_axes, grid_crs, grid_dims, grid_steps, is_geographic

Method = Literal["linear", "nearest", "cubic"]
_POINTS_PER_BLOCK = 500_000


def wrap_into(grid: xr.Dataset, x: ArrayLike) -> Floats:
    """Longitudes in the grid's own range; other coordinates unchanged."""
    nodes = grid_axes(grid)[0]
    if is_geographic(grid):
        return wrap_longitude(x, (nodes[0] + nodes[-1]) / 2)
    return np.asarray(x, dtype=float)


def _fractional_nodes(grid: xr.Dataset, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats, Bools]:
    x_nodes, y_nodes = grid_axes(grid)
    dx, dy = grid_steps(grid)
    column = (wrap_into(grid, x) - x_nodes[0]) / dx
    row = (np.asarray(y, dtype=float) - y_nodes[0]) / dy
    reach = 0.5 + 1e-9
    inside = (column >= -reach) & (column <= len(x_nodes) - 1 + reach)
    return row, column, inside & (row >= -reach) & (row <= len(y_nodes) - 1 + reach)


def covers(grid: xr.Dataset, x: ArrayLike, y: ArrayLike) -> Bools:
    """Which points lie in a cell of the grid. Cells reach half a step past the outer nodes."""
    return _fractional_nodes(grid, x, y)[2]


def _bilinear(values: Floats, row: Floats, column: Floats, periodic: bool) -> Floats:
    ny, nx = values.shape
    row = np.clip(row, 0, ny - 1)
    column = column if periodic else np.clip(column, 0, nx - 1)
    south, west = np.floor(row).astype(int), np.floor(column).astype(int)
    total = np.zeros(row.shape)
    for i, row_weight in ((south, 1 - (row - south)), (south + 1, row - south)):
        for j, column_weight in ((west, 1 - (column - west)), (west + 1, column - west)):
            weight = row_weight * column_weight
            # A point on a node keeps its value although the next node is unknown.
            total += np.where(weight > 1e-7, weight * values[i % ny, j % nx], 0)
    return total


def _cubic(values: Floats, row: Floats, column: Floats, periodic: bool) -> Floats:
    from scipy.ndimage import distance_transform_edt, map_coordinates

    linear = _bilinear(values, row, column, periodic)
    if (gaps := np.isnan(values)).any():
        values = values[tuple(distance_transform_edt(gaps, None, False, True))]
    # An odd reflection keeps the slope at the edges, where a plain one would flatten it.
    pad = 12
    padded = np.pad(values.astype(float), ((pad, pad), (0, 0)), "reflect", reflect_type="odd")
    sides = ((0, 0), (pad, pad))
    if periodic:
        padded = np.pad(padded, sides, "wrap")
    else:
        padded = np.pad(padded, sides, "reflect", reflect_type="odd")
    smooth = map_coordinates(padded, [row + pad, column + pad], order=3, mode="nearest")
    return np.where(np.isnan(linear), np.nan, smooth)


def sample_grid(
    grid: xr.Dataset, name: str, x: ArrayLike, y: ArrayLike, method: Method = "linear"
) -> Floats:
    """Values of layer `name` at points in the grid's CRS; NaN outside it or beside a gap."""
    x, y = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
    values = grid[name].transpose(*grid_dims(grid)).values
    ny, nx = values.shape
    periodic = is_geographic(grid) and abs(360 / grid_steps(grid)[0] - nx) < 0.01
    row, column, inside = _fractional_nodes(grid, x, y)
    row, column = row[inside], column[inside]
    sampled = np.full(x.shape, np.nan)
    if method == "nearest":
        i, j = np.floor(row + 0.5).astype(int), np.floor(column + 0.5).astype(int)
        sampled[inside] = values[np.clip(i, 0, ny - 1), np.clip(j, 0, nx - 1)]
    else:
        interpolate = {"linear": _bilinear, "cubic": _cubic}[method]
        sampled[inside] = interpolate(values, row, column, periodic)
    return sampled


def resample(grid: xr.Dataset, name: str, like: xr.Dataset, method: Method = "linear") -> Floats:
    """Layer `name` at the nodes of `like`, which may be in another CRS."""
    x, y = grid_axes(like)
    sampled = np.empty((len(y), len(x)))
    rows = max(1, _POINTS_PER_BLOCK // len(x))
    for start in range(0, len(y), rows):
        east, north = np.meshgrid(x, y[start : start + rows])
        east, north = transform_points(east, north, grid_crs(like), grid_crs(grid))
        sampled[start : start + rows] = sample_grid(grid, name, east, north, method)
    return sampled
