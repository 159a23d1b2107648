"""The files that a build depends on: the program's own, the inputs, and those beside them.

An archive has a hundred thousand, so paths are kept as text here, which is several times faster.
"""

import hashlib
import os
import warnings
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from bathycore.read.files import RASTER_ENDINGS
from bathycore.read.patterns import is_pattern, matching_paths
from bathycore.version import PACKAGES


@cache
def code_hash() -> str:
    """The version number alone would let an edited checkout reuse stale results."""
    digest = hashlib.sha256()
    for package in PACKAGES:
        spec = find_spec(package)
        assert spec is not None and spec.origin is not None
        for path in sorted(Path(spec.origin).parent.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def named_files(text: str, folder: Path) -> list[str]:
    """The file that a recipe in `folder` names, which may be missing, or a pattern's matches."""
    path = folder / Path(text).expanduser()
    if not is_pattern(text) or path.exists():
        return [str(path)]
    return [os.path.join(folder, match) for match in matching_paths(text, folder)]  # noqa: PTH118


def with_side_files(paths: Iterable[str]) -> list[str]:
    """A shapefile's ``.dbf``, a LAS file's ``.wdp`` and the like change what is read.

    Each folder is listed once, and each stem looked up once, so that time is linear in the files.
    """
    names_in = cache(_file_names)
    files: dict[str, None] = {}
    seen: set[str] = set()
    for file in paths:
        name = os.path.basename(file)  # noqa: PTH119
        folder, stem = file.removesuffix(name), name.rpartition(".")[0] or name
        files[file] = None
        if folder + stem not in seen:
            seen.add(folder + stem)
            files |= {folder + side: None for side in _starting(names_in(folder), f"{stem}.")}
        if name.lower().endswith(RASTER_ENDINGS):
            parts = _raster_files(Path(file)) - {Path(file).resolve()}
            files |= dict.fromkeys(map(str, sorted(parts)))
    return list(files)


def _file_names(folder: str) -> list[str]:
    with os.scandir(folder or os.curdir) as entries:
        return sorted(entry.name for entry in entries if entry.is_file())


def _starting(names: list[str], prefix: str) -> Iterator[str]:
    """Those of the sorted `names` that start with `prefix`."""
    index = bisect_left(names, prefix)
    while index < len(names) and names[index].startswith(prefix):
        yield names[index]
        index += 1


def _raster_files(path: Path) -> set[Path]:
    """The files that GDAL reports for a raster, such as the tiles behind a ``.vrt``."""
    found, waiting = set[Path](), [path]
    while waiting:
        if (file := waiting.pop()).suffix.lower() in RASTER_ENDINGS:
            import rasterio

            # The check of the data reports a file that does not open, with the stage's name.
            with (
                suppress(OSError),
                warnings.catch_warnings(action="ignore"),
                rasterio.open(file) as raster,
            ):
                named = {Path(name).resolve() for name in raster.files if Path(name).is_file()}
                waiting += named - found
                found |= named
    return found
