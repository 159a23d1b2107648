"""Where retracked records go as they are made: into memory, or straight into a netCDF file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from bathycore.arrays import PathLike
from bathycore.write.atomic import atomic_path

# Times are stored as whole nanoseconds, whose least value is NumPy's "not a time".
_TIME_UNITS = "nanoseconds since 1970-01-01"
_TYPES = {"flag": "u1", "mission": "u1", "track": "i4", "time": "i8"}
_MISSING = {"f8": np.nan, "i8": np.iinfo(np.int64).min}
# Judgements: the records in a block of the file, and the bytes of each variable kept in memory.
_RECORDS_PER_BLOCK, _CACHE_BYTES = 8192, 2**20

Variables = Mapping[str, dict[str, Any]]


def _stored(name: str, values: Any) -> Any:
    if name == "time":
        return values.astype("M8[ns]").view(np.int64)
    return np.asarray(values, _TYPES.get(name, "f8"))


class MemoryStore:
    """Records in memory. A variable that only some chunks give is missing in the others."""

    def __init__(self) -> None:
        self.count = 0
        self._parts: dict[str, list[tuple[int, Any]]] = {}

    def append(self, records: Mapping[str, Any]) -> None:
        """Add one chunk."""
        for name, values in records.items():
            self._parts.setdefault(name, []).append((self.count, _stored(name, values)))
        self.count += len(records["gate"])

    def dataset(self, variables: Variables, attrs: dict[str, Any]) -> xr.Dataset:
        """All the records, with their attributes. This empties the store."""
        arrays = {}
        for name in list(self._parts):
            kind = _TYPES.get(name, "f8")
            array = np.full(self.count, _MISSING.get(kind, 0), kind)
            for start, values in self._parts.pop(name):
                array[start : start + len(values)] = values
            stored = array.view("M8[ns]") if name == "time" else array
            arrays[name] = ("record", stored, variables.get(name))
        return xr.Dataset(arrays, attrs=attrs)


class FileStore:
    """Records in an open netCDF file, which grows with them."""

    def __init__(self, file: netCDF4.Dataset) -> None:
        self.count = 0
        self._file = file
        file.createDimension("record", None)

    def append(self, records: Mapping[str, Any]) -> None:
        """Add one chunk."""
        stop = self.count + len(records["gate"])
        for name, values in records.items():
            variable = self._file.variables.get(name)
            variable = self._create(name) if variable is None else variable
            variable[self.count : stop] = _stored(name, values)
        self.count = stop

    def describe(self, variables: Variables, attrs: dict[str, Any]) -> None:
        """Write the attributes, which are known only at the end."""
        for name, variable in self._file.variables.items():
            units = {"units": _TIME_UNITS} if name == "time" else {}
            variable.setncatts(variables.get(name, {}) | units)
        self._file.setncatts({**attrs, "Conventions": "CF-1.10"})

    def _create(self, name: str) -> Any:
        kind = _TYPES.get(name, "f8")
        variable = self._file.createVariable(
            name,
            kind,
            ("record",),
            fill_value=_MISSING.get(kind, False),
            chunksizes=(_RECORDS_PER_BLOCK,),
            chunk_cache=_CACHE_BYTES,
        )
        variable.set_auto_maskandscale(False)
        return variable


@contextmanager
def file_store(path: PathLike) -> Iterator[FileStore]:
    """A netCDF file that appears only once the block has filled it."""
    with atomic_path(path) as partial:
        try:
            with netCDF4.Dataset(partial, "w") as file:
                yield FileStore(file)
        except RuntimeError as error:
            # This is how the netCDF library reports a full disk.
            if not str(error).startswith("NetCDF"):
                raise
            raise OSError(str(error)) from error
