"""Where retracked records go as they are made: into memory, or straight into a netCDF file."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from bathycore.arrays import PathLike
from bathycore.write.atomic import atomic_path

# Times are stored as whole nanoseconds, whose least value is NumPy's "not a time".
_TIME_UNITS = "nanoseconds since 1970-01-01"
_NOT_A_TIME = np.iinfo(np.int64).min
_TYPES = {"flag": "u1", "mission": "u1", "track": "i4", "time": "i8"}

Variables = Mapping[str, dict[str, Any]]


def stored_values(name: str, values: Any, count: int) -> Any:
    """A chunk of one variable as it is stored; missing throughout if `values` is None."""
    if name == "time":
        times = np.full(count, "NaT", "M8[ns]") if values is None else values.astype("M8[ns]")
        return times.view(np.int64)
    return np.full(count, np.nan) if values is None else values


def memory_store(variables: Variables, count: int) -> dict[str, Any]:
    """An empty array for each variable."""
    return {name: np.empty(count, _TYPES.get(name, "f8")) for name in variables}


def memory_dataset(
    store: dict[str, Any], variables: Variables, attrs: dict[str, Any]
) -> xr.Dataset:
    """The dataset of a filled `memory_store`."""
    arrays = {name: data.view("M8[ns]") if name == "time" else data for name, data in store.items()}
    return xr.Dataset(
        {name: ("record", arrays[name], variables[name]) for name in arrays}, attrs=attrs
    )


@contextmanager
def file_store(
    path: PathLike, variables: Variables, count: int, attrs: Callable[[], dict[str, Any]]
) -> Iterator[dict[str, Any]]:
    """The variables of a netCDF file that appears only once the block has filled them."""
    with atomic_path(path) as partial:
        try:
            with netCDF4.Dataset(partial, "w") as file:
                file.set_fill_off()
                file.createDimension("record", count)
                yield {name: _create(file, name, variables[name]) for name in variables}
                file.setncatts({**attrs(), "Conventions": "CF-1.10"})
        except RuntimeError as error:
            # This is how the netCDF library reports a full disk.
            if not str(error).startswith("NetCDF"):
                raise
            raise OSError(str(error)) from error


def _create(file: netCDF4.Dataset, name: str, attrs: dict[str, Any]) -> Any:
    kind = _TYPES.get(name, "f8")
    fill = {"f8": np.nan, "i8": _NOT_A_TIME}.get(kind, False)
    variable = file.createVariable(name, kind, ("record",), fill_value=fill)
    variable.setncatts(attrs | ({"units": _TIME_UNITS} if name == "time" else {}))
    variable.set_auto_maskandscale(False)
    return variable
