"""The hashes of files, and an index that spares reading an unchanged file again."""

import hashlib
import json
import os
import stat
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager, suppress
from pathlib import Path

from bathycore.arrays import PathLike

# A judgement: the most files of one input that a record names one by one.
MOST_LISTED_FILES = 100
# A judgement: some seconds of reading. A job uses a hundredth of a larger archive, so to hash it
# would take longer than the job.
MOST_HASHED_BYTES = 2_000_000_000
# How long a file's times may stand still: 2 s where they are whole seconds, as on FAT, and else a
# tick of the system's clock, with a margin.
_COARSE_TICK_NS, _FINE_TICK_NS = 2_000_000_000, 50_000_000


def is_collection(files: Sized) -> bool:
    """Whether files are too many to name one by one."""
    return len(files) > MOST_LISTED_FILES


def is_too_large_to_hash(sizes: list[int]) -> bool:
    """Whether files of these sizes are an archive that is known by its listing alone."""
    return is_collection(sizes) and sum(sizes) > MOST_HASHED_BYTES


def file_status(path: PathLike) -> os.stat_result | None:
    """What the file system says of a file; None if it is missing or out of reach."""
    try:
        return os.stat(path)  # noqa: PTH116 (a Path costs more than the call)
    except (OSError, ValueError):
        return None


def stamp(status: os.stat_result) -> str:
    """What changes whenever a file does. Programs can set the first time, but not the second."""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def is_settled(status: os.stat_result) -> bool:
    """Whether a file is old enough that any further change to it must change its `stamp`."""
    now = time.time_ns()
    for changed in (status.st_mtime_ns, status.st_ctime_ns):
        if abs(now - changed) < (_FINE_TICK_NS if changed % 1_000_000_000 else _COARSE_TICK_NS):
            return False
    return True


def listing_sha256(rows: Iterable[tuple[str, object]]) -> str:
    """The hash of names with a value for each, listed by name as ``sha256sum`` lists them."""
    digest = hashlib.sha256()
    for name, value in sorted((name, str(value)) for name, value in rows):
        digest.update(os.fsencode(f"{value}  {name}\n"))
    return digest.hexdigest()


class HashIndex:
    """The hashes of the files that were read, each under the file's stamp and path."""

    def __init__(self) -> None:
        self._known: dict[str, str] = {}
        self._to_save: dict[str, str] = {}
        self._young: dict[str, str] = {}

    def load(self, path: Path) -> None:
        """Take in a saved index. One that is missing or damaged only costs time."""
        with suppress(OSError, ValueError, TypeError):
            self._known = dict(json.loads(path.read_bytes()))

    def text(self) -> str:
        """What to save: the hashes that were asked for and are safe to keep."""
        return json.dumps(self._to_save)

    def sha256(self, path: PathLike, status: os.stat_result) -> str:
        """The hash of a file, which is read only if it is new or has changed."""
        key = f"{stamp(status)} {os.path.abspath(path)}"  # noqa: PTH100 (for speed)
        if found := self._young.get(key):
            return found
        if found := self._to_save.get(key) or self._known.get(key):
            self._to_save[key] = found
            return found
        kept = self._to_save if is_settled(status) else self._young
        kept[key] = found = _read_sha256(path)
        return found


# Not a context variable, since a job may hash its inputs on another thread.
_indexes: list[HashIndex] = []


@contextmanager
def remembered_hashes() -> Iterator[HashIndex]:
    """Within the block, `file_sha256` reads each file once."""
    _indexes.append(index := HashIndex())
    try:
        yield index
    finally:
        _indexes.remove(index)


def file_sha256(path: PathLike, status: os.stat_result | None = None) -> str:
    """The hash of a file, or of the names and contents of the files in a folder."""
    status = status or Path(path).stat()
    if stat.S_ISDIR(status.st_mode):
        files = sorted(item for item in Path(path).rglob("*") if item.is_file())
        listing = [(item.relative_to(path).as_posix(), file_sha256(item)) for item in files]
        return hashlib.sha256(json.dumps(listing).encode()).hexdigest()
    latest = _indexes[-1:]
    return latest[0].sha256(path, status) if latest else _read_sha256(path)


def sha256_if_readable(path: PathLike, status: os.stat_result | None = None) -> str | None:
    """`file_sha256`, or None for a file that cannot be read. Its reader will say why."""
    try:
        return file_sha256(path, status)
    except OSError:
        return None


def _read_sha256(path: PathLike) -> str:
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
