"""Finished stages, kept under a hash of their inputs, settings and code."""

import hashlib
import json
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from bathycore.provenance import file_sha256, plain
from bathycore.version import PACKAGES
from bathyfuse.recipe.parse import Recipe

# Metadata that readers look for beside an image, under a name of its own.
_SCENE_METADATA = ("*_MTL.*", "MTD_*.xml")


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


def _with_side_files(path: Path) -> list[Path]:
    """A shapefile's ``.dbf``, a LAS file's ``.wdp`` and the like change what is read."""
    beside = [item for item in path.parent.iterdir() if item.is_file()]
    sides = [
        item
        for item in beside
        if item.name.startswith((f"{path.stem}.", f"{path.stem}_RPC"))
        or any(map(item.match, _SCENE_METADATA))
    ]
    return sorted({path, *sides})


def stage_keys(recipe: Recipe) -> dict[str, str]:
    """The hash of each stage. It changes with anything upstream of it."""
    keys: dict[str, str] = {}
    hashed = cache(file_sha256)
    for name, stage in recipe.stages.items():
        inputs = {
            argument: [
                [
                    [(f.name, hashed(f)) for f in _with_side_files(s.path)] if s.path else None,
                    keys[s.stage] if s.stage else None,
                    [s.part, s.constant, s.options],
                ]
                for s in sources
            ]
            for argument, sources in stage.inputs.items()
        }
        facts = [stage.kind.function, stage.outputs, stage.settings, recipe.header.simulated]
        text = json.dumps(plain([_code_hash(), facts, inputs]), sort_keys=True)
        keys[name] = hashlib.sha256(text.encode()).hexdigest()[:24]
    return keys


@contextmanager
def new_entry(folder: Path) -> Iterator[Path]:
    """A scratch folder that becomes `folder` only if the block succeeds."""
    scratch = folder.with_suffix(".partial")
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(parents=True)
    try:
        yield scratch
        shutil.rmtree(folder, ignore_errors=True)
        scratch.rename(folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def prune(folder: Path, keep: Iterable[str]) -> None:
    """Remove the entries of earlier settings, and what a killed build left."""
    for entry in set(folder.iterdir()) - {folder / key for key in keep}:
        shutil.rmtree(entry, ignore_errors=True)
