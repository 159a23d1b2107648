"""Outputs that appear whole or not at all."""

import mmap
import os
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bathycore.arrays import PathLike
from bathycore.errors import InputError

GRID_ENDINGS = (".nc", ".tif", ".tiff", ".bag", ".xyz")
SOUNDINGS_ENDINGS = (".csv", ".xyz", ".txt")
LINES_ENDINGS = (".geojson", ".json")
_PRODUCT_RASTER_ENDINGS = (".tif", ".tiff", ".nc")
_METADATA_ENDINGS = (".txt", ".xml", ".dim", ".json")


def check_output(
    path: PathLike, endings: Sequence[str] = GRID_ENDINGS, inputs: Iterable[Any] = ()
) -> Path:
    """Refuse, before any work, an output that cannot be written or would replace an input."""
    path = Path(path)
    if path.suffix.lower() not in endings:
        raise InputError(f"{path}: cannot write this kind of file; end it in {', '.join(endings)}")
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file to write")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot write in {folder}; choose another folder")
    if path.exists():
        _refuse_input(path, inputs)
    return path


def _refuse_input(path: Path, inputs: Iterable[Any]) -> None:
    """An archive has a hundred thousand files, so each gets one call to the system."""
    own = path.stat()
    for source in inputs:
        if not isinstance(source, str | os.PathLike):
            continue
        try:
            status = os.lstat(source)
            if is_link := stat.S_ISLNK(status.st_mode):
                status = Path(source).stat()
        except (OSError, ValueError):
            continue  # a URL, a number, or a missing file that its reader will report
        if os.path.samestat(own, status):
            raise InputError(f"{path}: is also an input, and would be lost; choose another name")
        is_metadata = os.fspath(source).lower().endswith(_METADATA_ENDINGS)
        may_hold = is_link or is_metadata or stat.S_ISDIR(status.st_mode)
        if may_hold and _is_part_of(path.resolve(), Path(source).resolve()):
            raise InputError(
                f"{path}: is part of the input {source}, and would be lost; choose another name"
            )


def _is_part_of(path: Path, product: Path) -> bool:
    """Whether a raster is in an input folder or named by input metadata, and is not our own."""
    if path.suffix.lower() not in _PRODUCT_RASTER_ENDINGS:
        return False
    if product.is_dir():
        belongs = path.is_relative_to(product)
    else:
        is_metadata = product.suffix.lower() in _METADATA_ENDINGS
        belongs = is_metadata and path.is_relative_to(product.parent) and _holds(product, path.name)
    return belongs and not _holds(path, "bathyfuse_version")


def _holds(path: Path, text: str) -> bool:
    if not path.stat().st_size:
        return False
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return data.find(os.fsencode(text)) >= 0


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Give a temporary path that replaces `path` only if the block succeeds."""
    path = Path(path)
    folder = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # A folder of its own also catches the side files that GDAL writes.
        folder = Path(tempfile.mkdtemp(prefix=".partial-", dir=path.parent))
        partial = folder / f"output{path.suffix.lower()}"
        yield partial
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: could not be written ({error.strerror or error}); check the folder's "
            "permissions and free space"
        ) from error
    finally:
        if folder:
            shutil.rmtree(folder, ignore_errors=True)


def write_text(text: str, path: PathLike) -> None:
    """Write UTF-8 text."""
    with atomic_path(path) as partial:
        partial.write_text(text, encoding="utf-8")
