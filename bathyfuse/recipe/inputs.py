"""The inputs of a stage: files, public data, and the products of other stages."""

import difflib
import inspect
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from bathycore.arrays import as_list
from bathycore.errors import InputError
from bathycore.read.files import is_url, public_url, require_file
from bathycore.read.grid import read_grid, read_unless_large
from bathycore.read.patterns import is_pattern
from bathycore.read.soundings import read_soundings
from bathycore.read.survey import read_survey
from bathycore.read.vector import read_lines
from bathyfuse.datasets import fetch, fetch_matching
from bathyfuse.recipe.files import named_files

# The argument that takes image products, whose files only their reader knows.
IMAGES = "images"
_GRID_KINDS = ("elevation", "gravity_anomaly", "geoid")
# A kind that is not here, such as "file", is handed to the stage as a path.
READERS: dict[str, Callable[..., Any]] = {
    "soundings": read_soundings,
    "survey": read_survey,
    "lines": read_lines,
    **{kind: partial(read_grid, name=kind) for kind in _GRID_KINDS},
}


@dataclass(frozen=True)
class Slot:
    """What an argument of a stage takes. `constants` allows a number or ``"none"`` as well.

    `skips` says that the stage can leave out a bad file among several.
    """

    kind: str
    many: bool = False
    constants: bool = False
    skips: bool = False


@dataclass(eq=False, slots=True)
class StageInput:
    """One input. It is a `path`, a `stage`'s product (or its withheld `part`), or a `constant`.

    A URL is a constant, since it reaches the stage as it is written. `text` is the path,
    pattern or URL in the recipe that it comes from.
    """

    kind: str
    path: Path | None = None
    stage: str | None = None
    part: str = ""
    constant: Any = None
    options: dict[str, Any] = field(default_factory=dict)
    text: str = field(default="", repr=False)

    def read(self, path: Path) -> Any:
        """What the stage is given for the file at `path`."""
        if self.kind in _GRID_KINDS:
            return read_unless_large(path, self.kind, **self.options)
        return READERS[self.kind](path, **self.options) if self.kind in READERS else path


@contextmanager
def quiet_readers() -> Iterator[None]:
    """Keep the readers from saying how they read a file."""
    loggers = [logging.getLogger(name) for name in ("bathycore.read", "sdb.optical.read")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def named_images(inputs: Mapping[str, list[StageInput]]) -> list[Any]:
    """The paths and URLs of a stage's images. Empty if it has none, or a stage makes one."""
    images = [source.path or source.constant for source in inputs.get(IMAGES, ())]
    return images if all(images) else []


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Words on a wrong name, with the nearest right one."""
    known = list(known)
    near = difflib.get_close_matches(name.lower().replace("-", "_"), known, 1, 0.55)
    remedy = f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(known) or 'none'}"
    return f"unknown {what} {name!r}; {remedy}"


def parse_inputs(value: Any, slot: Slot, folder: Path) -> list[StageInput]:
    """The inputs that a recipe's value names; relative paths start at `folder`."""
    matched: set[str] = set()
    sources = [s for entry in as_list(value) for s in _parse_entry(entry, slot, folder, matched)]
    if len(sources) != 1 and not slot.many:
        raise InputError(f"takes one input, not {len(sources)}")
    return sources


def _parse_entry(entry: Any, slot: Slot, folder: Path, matched: set[str]) -> list[StageInput]:
    if slot.constants and (type(entry) in (int, float) or entry == "none"):
        return [StageInput(slot.kind, constant=entry)]
    options = dict(entry) if isinstance(entry, dict) else {"path": entry}
    allowed = ["path"]
    if slot.kind in READERS:
        reader = READERS["soundings" if slot.kind == "survey" else slot.kind]
        keys = list(inspect.signature(reader).parameters)[1:]
        allowed += [key for key in keys if key not in ("name", "around")]
    for key in options:
        if key not in allowed:
            raise InputError(unknown("key", key, allowed))
    text = options.pop("path", None)
    if not isinstance(text, str) or not text:
        raise InputError('needs a file in quotes, "@stage", "data:set/file" or { path = "..." }')
    if is_url(text):
        if slot.kind in READERS:
            raise InputError(f"{public_url(text)}: only images are read by URL; download it first")
        return [StageInput(slot.kind, constant=text, text=text)]
    if text.startswith("@"):
        stage, _, part = text[1:].partition(".")
        return [StageInput(slot.kind, stage=stage, part=part, options=options)]
    paths = _paths(text, slot, folder, matched)
    return [StageInput(slot.kind, path, options=options, text=text) for path in paths]


def _paths(text: str, slot: Slot, folder: Path, matched: set[str]) -> list[Path]:
    """The files of one entry, less those that an earlier pattern has `matched`."""
    if text.startswith("data:"):
        if not is_pattern(text):
            return [fetch(text.removeprefix("data:"))]
        name, _, text = text.removeprefix("data:").partition("/")
        folder = fetch_matching(name, text)
    files = named_files(text, folder)
    if is_pattern(text):
        files = [file for file in files if file not in matched]
        matched.update(files)
        return [*map(Path, files)]
    path = Path(files[0])
    return [path if path.is_dir() or (slot.skips and path.exists()) else require_file(path)]
