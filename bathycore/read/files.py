"""Opening files so that every failure names the file, the cause and the remedy."""

import difflib
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from bathycore.arrays import PathLike
from bathycore.errors import InputError
from bathycore.read.classic_netcdf import refuse_damaged_classic
from bathycore.read.gmt import is_scripps_img
from bathycore.read.unsupported import refuse_known_format

NETCDF_ENDINGS = (".nc", ".nc4", ".cdf", ".grd", ".netcdf")
RASTER_ENDINGS = (".tif", ".tiff", ".bag", ".img", ".jp2", ".vrt", ".asc", ".gtx")
ICGEM_GRID_ENDING = ".gdf"
VECTOR_ENDINGS = (".shp", ".gpkg", ".geojson", ".json", ".fgb", ".kml", ".zip")
_URL_TIMEOUT_S = 60


class MissingUrlError(InputError, FileNotFoundError):
    """A server has no such file, or will not give it."""


def is_url(source: Any) -> bool:
    """Whether an input is an http or https address."""
    return isinstance(source, str) and bool(re.match(r"https?://", source, re.I))


def public_url(url: str) -> str:
    """An address fit for messages and records: without its password, token or signature."""
    return re.sub(r"(?<=://)[^/]*@", "", re.split(r"[?#]", url)[0], count=1)


def open_url(url: str, first_byte_only: bool = False) -> Any:
    """The server's response. Asking for one byte stands in for HEAD, which signed URLs refuse."""
    from http.client import HTTPException
    from urllib.error import HTTPError
    from urllib.request import Request, urlopen

    name, headers = public_url(url), {"Range": "bytes=0-0"} if first_byte_only else {}
    try:
        return urlopen(Request(url, headers=headers), timeout=_URL_TIMEOUT_S)
    except HTTPError as error:
        error.close()
        # Object stores answer 403 for a file that is not there.
        kind = MissingUrlError if error.code in (403, 404, 410) else InputError
        raise kind(
            f"{name}: the server answers {error.code} ({error.reason}); check the address, and "
            "whether it needs a login or a fresh signature"
        ) from None
    except (OSError, ValueError, HTTPException) as error:
        raise InputError(
            f"{name}: cannot be reached ({getattr(error, 'reason', type(error).__name__)}); "
            "check the address and the connection"
        ) from None


def url_version(url: str) -> list[str | None]:
    """What a server tells of a file that changes when the file does."""
    with open_url(url, first_byte_only=True) as response:
        keys = ("ETag", "Last-Modified", "Content-Range", "Content-Length")
        return [response.headers.get(key) for key in keys]


def require_file(path: PathLike) -> Path:
    """`path`, once it is known to be a file with something in it."""
    if is_url(path):
        raise InputError(f"{public_url(str(path))}: only images are read by URL; download it first")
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


def is_s102(path: Path) -> bool:
    """Whether an HDF5 file is an IHO S-102 surface. ICESat-2's files have the same ending."""
    if path.suffix.lower() not in (".h5", ".hdf5") or not path.is_file():
        return False
    import rasterio

    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="S102"):
            return True
    except rasterio.RasterioIOError:
        return False


def is_grid_file(path: PathLike) -> bool:
    """Whether a file is in a format that holds grids, and no table."""
    path = Path(path)
    endings = (*NETCDF_ENDINGS, *RASTER_ENDINGS, ICGEM_GRID_ENDING)
    return path.suffix.lower() in endings or is_s102(path) or is_scripps_img(path)


@contextmanager
def reading(path: PathLike, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises in the block into one clear error."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries share no base class
        refuse_known_format(path)
        cause = str(error.__cause__ or error).strip().partition("\n")[0]
        # A library may quote a URL, or its last part, with the token that opens it.
        cause = re.sub(r"\?\w[^\s']*=[^\s']*", "", cause)[:200]
        raise InputError(
            f"{path}: cannot be read as {kind} ({cause}); it may be truncated, damaged or of "
            "another kind, so export or download it again"
        ) from error


def open_netcdf(path: PathLike, **options: Any) -> xr.Dataset:
    """Open a netCDF file lazily, with the options of `xarray.open_dataset`."""
    path = require_file(path)
    with reading(path, "netCDF"):
        refuse_damaged_classic(path)
        return xr.open_dataset(path, **{"engine": "netcdf4", "decode_timedelta": False, **options})
