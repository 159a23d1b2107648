"""CF netCDF."""

from typing import Any

import numpy as np
import xarray as xr

from bathycore.arrays import PathLike
from bathycore.grids import grid_dims, grid_layers
from bathycore.write.atomic import atomic_path

_COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True}


def write_netcdf(dataset: xr.Dataset, path: PathLike) -> None:
    """Write any dataset, compressed, with the types it has."""
    dataset = dataset.copy().assign_attrs(Conventions="CF-1.10")
    for layer in dataset.data_vars.values():
        if layer.ndim and layer.dtype.kind in "fiu":
            layer.encoding = {**_COMPRESSION, **layer.encoding}
    with atomic_path(path) as partial:
        try:
            dataset.to_netcdf(partial, engine="netcdf4")
        except RuntimeError as error:
            # This is how the netCDF library reports a full disk.
            raise OSError(str(error)) from error


def write_netcdf_grid(grid: xr.Dataset, path: PathLike) -> None:
    """Write a grid so that GDAL and GMT place it, with the main layer first as GMT expects."""
    layers = grid_layers(grid)
    rest = [name for name in grid.data_vars if name not in layers]
    grid = grid[layers + rest].drop_encoding()
    if "crs" in grid.coords:
        grid = grid.reset_coords("crs")
    for name in layers:
        attrs: dict[str, Any] = {"grid_mapping": "crs"} if "crs" in grid else {}
        values = grid[name].values
        if values.dtype.kind == "f":
            grid[name].encoding["dtype"] = "float32"
            span = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
            attrs["actual_range"] = np.array(span, dtype=np.float32)
        grid[name].attrs.update(attrs)
    for name in grid_dims(grid):
        # GMT infers the registration from this range.
        grid[name].attrs["actual_range"] = grid[name].values[[0, -1]]
        grid[name].encoding["_FillValue"] = None
    write_netcdf(grid, path)
