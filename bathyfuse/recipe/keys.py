"""The key of each stage: a hash of its input files, its settings and the program's code."""

import hashlib
import json
import os
import stat
import warnings
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from bathycore.errors import InputError
from bathycore.jobs.hashes import (
    file_sha256,
    file_status,
    is_too_large_to_hash,
    listing_sha256,
    sha256_if_readable,
    stamp,
)
from bathycore.jobs.provenance import plain
from bathycore.read.files import RASTER_ENDINGS, url_version
from bathycore.version import PACKAGES
from bathyfuse.recipe.inputs import IMAGES, StageInput, named_images
from bathyfuse.recipe.parse import Recipe, Stage


@cache
def _code_hash() -> str:
    """The version number alone would let an edited checkout reuse stale results."""
    digest = hashlib.sha256()
    for package in PACKAGES:
        spec = find_spec(package)
        assert spec is not None and spec.origin is not None
        for path in sorted(Path(spec.origin).parent.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def stage_keys(recipe: Recipe) -> dict[str, str]:
    """The hash of each stage. It changes with anything upstream of it."""
    keys: dict[str, str] = {}
    for name, stage in recipe.stages.items():
        images = _image_versions(stage)
        inputs = {
            argument: [
                _sources_hash(sources, keys),
                None if images and argument == IMAGES else _files_hash(sources),
            ]
            for argument, sources in stage.inputs.items()
        }
        facts = [stage.kind.function, stage.outputs, stage.settings, recipe.header.simulated]
        text = json.dumps(plain([_code_hash(), facts, inputs, images]), sort_keys=True)
        keys[name] = hashlib.sha256(text.encode()).hexdigest()[:24]
    return keys


def _sources_hash(sources: list[StageInput], keys: dict[str, str]) -> str:
    """The hash of what the recipe says of each input, in order."""
    digest = hashlib.sha256()
    for source in sources:
        name = source.path.name if source.path else keys.get(source.stage or "")
        options = sorted(source.options.items())
        digest.update(ascii((name, source.part, source.constant, options)).encode())
    return digest.hexdigest()


def _files_hash(sources: list[StageInput]) -> str:
    """The hash of the files behind some inputs; for a large archive, of their stamps."""
    files = _with_side_files(source.path for source in sources if source.path)
    statuses = [file_status(file) for file in files]
    unread = is_too_large_to_hash([status.st_size if status else 0 for status in statuses])

    def version(file: str, status: os.stat_result | None) -> str | None:
        if status is None:
            return None
        is_file = not stat.S_ISDIR(status.st_mode)
        return stamp(status) if unread and is_file else sha256_if_readable(file, status)

    # The number tells apart files of one name in different folders.
    names = (f"{number} {os.path.basename(file)}" for number, file in enumerate(files))  # noqa: PTH119
    return listing_sha256(zip(names, map(version, files, statuses), strict=True))


def _with_side_files(paths: Iterable[Path]) -> list[str]:
    """A shapefile's ``.dbf``, a LAS file's ``.wdp`` and the like change what is read.

    Each folder is listed once, and each stem looked up once, so that time is linear in the files.
    """
    names_in = cache(_file_names)
    files: dict[str, None] = {}
    seen: set[str] = set()
    for path in paths:
        file, stem = str(path), path.stem
        folder = file.removesuffix(path.name)
        files[file] = None
        if folder + stem not in seen:
            seen.add(folder + stem)
            files |= {folder + name: None for name in _starting(names_in(folder), f"{stem}.")}
        if path.suffix.lower() in RASTER_ENDINGS:
            files |= dict.fromkeys(map(str, sorted(_raster_files(path) - {path.resolve()})))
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


def _image_versions(stage: Stage) -> list[Any] | None:
    """The hash of each file that the images are read from, wherever their metadata lie."""
    if not (images := named_images(stage.inputs)):
        return None
    from sdb.optical.read import image_files

    try:
        return [
            (file.name, file_sha256(file)) if isinstance(file, Path) else (file, url_version(file))
            for file in image_files(images, stage.settings.get("sensor"))
        ]
    except InputError:
        return None  # The check of the data reports it, with the stage's name.
