"""Opening files so that every failure names the file, the cause and the remedy."""

import difflib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from bathycore.arrays import PathLike
from bathycore.errors import InputError

NETCDF_ENDINGS = (".nc", ".nc4", ".cdf", ".grd", ".netcdf")
RASTER_ENDINGS = (".tif", ".tiff", ".bag", ".img", ".jp2", ".vrt", ".asc", ".gtx")
VECTOR_ENDINGS = (".shp", ".gpkg", ".geojson", ".json", ".fgb", ".kml", ".zip")


def require_file(path: PathLike) -> Path:
    """`path`, once it is known to be a file with something in it."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file in it")
    if not path.exists():
        beside = [item.name for item in path.parent.iterdir()] if path.parent.is_dir() else []
        near = difflib.get_close_matches(path.name, beside, 1, 0.8)
        remedy = f"did you mean {near[0]}?" if near else "check the name and the folder"
        raise InputError(f"{path}: no such file; {remedy}")
    if path.stat().st_size == 0:
        raise InputError(f"{path}: the file is empty; export or download it again")
    return path


@contextmanager
def reading(path: PathLike, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises in the block into one clear error."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries share no base class
        cause = str(error.__cause__ or error).strip().partition("\n")[0][:200]
        raise InputError(
            f"{path}: cannot be read as {kind} ({cause}); it may be truncated, damaged or of "
            "another kind, so export or download it again"
        ) from error


def open_netcdf(path: PathLike, **options: Any) -> xr.Dataset:
    """Open a netCDF file lazily, with the options of `xarray.open_dataset`."""
    path = require_file(path)
    with reading(path, "netCDF"):
        _refuse_short_classic(path)
        return xr.open_dataset(path, **{"engine": "netcdf4", "decode_timedelta": False, **options})


def _refuse_short_classic(path: Path) -> None:
    """The netCDF library reads the missing end of a classic file as zeros; SciPy notices."""
    with path.open("rb") as stream:
        if stream.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return
        from scipy.io import netcdf_file

        stream.seek(0)
        with warnings.catch_warnings(action="ignore"):
            try:
                netcdf_file(stream, mmap=True).close()
                return
            except (ValueError, IndexError, TypeError):
                pass
    raise InputError(f"{path}: the netCDF file is truncated; export or download it again")
