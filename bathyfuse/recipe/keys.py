"""The key of each stage: a hash of its input files, its settings and the program's code."""

import hashlib
import json
import os
import stat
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
from bathycore.read.files import url_version
from bathyfuse.recipe.files import code_hash, with_side_files
from bathyfuse.recipe.inputs import IMAGES, StageInput, named_images
from bathyfuse.recipe.parse import Recipe, Stage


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
        text = json.dumps(plain([code_hash(), facts, inputs, images]), sort_keys=True)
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
    files = with_side_files(str(source.path) for source in sources if source.path)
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
