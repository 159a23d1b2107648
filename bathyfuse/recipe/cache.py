"""Finished stages, each kept in a folder under its key."""

import json
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from bathycore.write.atomic import atomic_path

FINDINGS = ".findings.json"
_MOVED = ".moved.json"


@dataclass(frozen=True)
class Entry:
    """The files of one stage. They lie in `folder`, unless they were moved to `output`."""

    folder: Path
    output: Path

    def file(self, name: str) -> Path:
        """Where a file of the stage is. It does not exist if the stage has yet to run."""
        if not (self.folder / name).exists():
            # A file that was edited, replaced or deleted since it was moved no longer counts.
            with suppress(OSError, ValueError):
                if json.loads((self.folder / _MOVED).read_bytes()) == _mark(self.output / name):
                    return self.output / name
        return self.folder / name

    def products(self) -> list[Path]:
        """The products in `folder`, with any side files that their writers added."""
        return [file for file in self.folder.iterdir() if file.name not in (FINDINGS, _MOVED)]

    def move_to_output(self, name: str) -> None:
        """Publish a file that is too large to keep twice."""
        if (file := self.folder / name).exists():
            # Written first, so that a build that is killed here finds the file in either place.
            (self.folder / _MOVED).write_text(json.dumps(_mark(file)), encoding="utf-8")
            try:
                file.replace(self.output / name)
            except OSError:  # as when the cache is a link to another disk
                with atomic_path(self.output / name) as partial:
                    shutil.copy2(file, partial)
                file.unlink()


def _mark(path: Path) -> list[object]:
    status = path.stat()
    return [path.name, status.st_size, status.st_mtime_ns]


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
