"""Public data sets, described in ``data_manifests`` and fetched into a local store."""

import difflib
import errno
import logging
import os
import tempfile
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from bathycore.errors import InputError
from bathycore.read.patterns import any_case

log = logging.getLogger(__name__)

STORE_VARIABLE = "BATHYFUSE_DATA"
# Sources with a known hash are kept in this folder of the store, since several sets may need one.
SOURCES_FOLDER = ".sources"
_DISK_ERRORS = (errno.ENOSPC, errno.EACCES, errno.EROFS)


@dataclass(frozen=True)
class Source:
    """What a derived file is made from: a download, or another `file` of the same set."""

    url: str = ""
    sha256: str | None = None
    file: str | None = None


@dataclass(frozen=True)
class DataFile:
    """One file: a download from `url`, or, if `derived` says how, made from its `sources`.

    `step` names a function in `bathyfuse.derived`, which also takes the `settings`. A derived file
    is right if it has the hash or else the `content` (see `bathyfuse.derived.content`).
    """

    name: str
    url: str
    sha256: str
    derived: str | None = None
    licence: str | None = None
    credit: str | None = None
    step: str = ""
    sources: tuple[Source, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict, hash=False)
    content: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Manifest:
    """One data set. A file's own licence and credit take the place of these."""

    name: str
    description: str
    licence: str
    credit: str
    files: tuple[DataFile, ...]


def _manifest_folder() -> Path:
    # A wheel carries the manifests inside the package; a checkout keeps them at its root.
    packaged = Path(__file__).with_name("data_manifests")
    return packaged if packaged.is_dir() else Path(__file__).parents[1] / "data_manifests"


def _data_file(entry: dict[str, Any]) -> DataFile:
    sources = tuple(Source(**source) for source in entry.get("sources", ()))
    return DataFile(**{"url": sources[0].url if sources else "", **entry, "sources": sources})


def manifests() -> dict[str, Manifest]:
    """Every data set, by name."""
    found = {}
    for path in sorted(_manifest_folder().glob("*.toml")):
        fields = tomllib.loads(path.read_text(encoding="utf-8"))
        files = tuple(map(_data_file, fields.pop("files")))
        found[path.stem] = Manifest(path.stem, files=files, **fields)
    return found


def store() -> Path:
    """The folder that ``BATHYFUSE_DATA`` names, or else the user's cache."""
    if named := os.environ.get(STORE_VARIABLE):
        return Path(named).expanduser().absolute()
    import pooch

    return Path(pooch.os_cache("bathyfuse"))


def _no_such(what: str, name: str, known: Iterable[str]) -> InputError:
    near = difflib.get_close_matches(name, list(known), 1)
    remedy = f"did you mean {near[0]}?" if near else "`bathyfuse data list` names them all"
    return InputError(f"there is no {what} {name!r}; {remedy}")


def fetch(name: str, download: bool = True) -> Path:
    """The local folder of a data set, or one file or folder in it.

    What is missing from the store is downloaded, or made from its published source. Every file is
    checked against its manifest.

    Parameters
    ----------
    name
        Such as ``"ponce"``, ``"ogasawara/free.txt"`` or ``"fiji/photons"``.
    download
        If False, what is not in the store is an error.

    Examples
    --------
    >>> try:
    ...     folder = fetch("ponce", download=False)
    ... except InputError:
    ...     folder = None  # not in the store yet; `fetch("ponce")` downloads it
    """
    manifest, wanted = select(name)
    # Plain downloads come first, so that an error about a derived file loses no download.
    for entry in sorted(wanted, key=lambda entry: entry.derived is not None):
        _provide(entry, manifest, download)
    return store() / name


def select(name: str) -> tuple[Manifest, list[DataFile]]:
    """The manifest and the files that a name such as ``"fiji/photons"`` stands for."""
    known, (set_name, _, file_name) = manifests(), name.partition("/")
    if set_name not in known:
        raise _no_such("data set", set_name, known)
    manifest = known[set_name]
    wanted = [entry for entry in manifest.files if Path(entry.name).is_relative_to(file_name)]
    if not wanted:
        names = {name for entry in manifest.files for name in _with_folders(entry.name)}
        raise _no_such(f"file in {set_name}", file_name, sorted(names))
    return manifest, wanted


def fetch_matching(set_name: str, pattern: str) -> Path:
    """The local folder of a data set, once it holds what a pattern such as ``a/*.csv`` matches."""
    known = manifests()
    if set_name not in known:
        raise _no_such("data set", set_name, known)
    # Here a star also crosses folders, which may fetch more than the pattern needs but never less.
    loose = any_case(pattern.replace("**/", "*").rstrip("/"))
    for entry in known[set_name].files:
        if any(fnmatchcase(name, loose) for name in _with_folders(entry.name)):
            _provide(entry, known[set_name], download=True)
    return store() / set_name


def _with_folders(name: str) -> list[str]:
    return [name, *(folder.as_posix() for folder in Path(name).parents[:-1])]


def _provide(entry: DataFile, manifest: Manifest, download: bool) -> Path:
    path = store() / manifest.name / entry.name
    if not path.exists():
        if not download:
            raise InputError(
                f"{path}: is not in the store; run `bathyfuse data fetch {manifest.name}`"
            )
        if entry.derived:
            _derive(entry, manifest, path)
        else:
            _download(entry.url, entry.sha256, path)
    elif fault := _fault(entry, path):
        message = f"{path}: differs from the published file ({fault}); delete it and fetch again"
        if not entry.derived:
            raise InputError(message)
        # Users of release 0.1.0 had to make these files themselves, and their stores still work.
        log.warning(message)
    return path


def _fault(entry: DataFile, path: Path) -> str | None:
    """How a file differs from the one that the manifest describes, or None."""
    from bathycore.jobs.hashes import file_sha256

    if file_sha256(path) == entry.sha256:
        return None
    if not entry.content:
        return "it has another SHA-256"
    from bathyfuse.derived.content import difference

    return difference(path, entry.content)


def _derive(entry: DataFile, manifest: Manifest, path: Path) -> None:
    from bathycore.write.atomic import atomic_path

    module, _, function = entry.step.partition(".")
    step = getattr(import_module(f"bathyfuse.derived.{module}"), function)
    with tempfile.TemporaryDirectory() as scratch, atomic_path(path) as partial:
        sources = [_source_path(source, manifest, Path(scratch)) for source in entry.sources]
        log.info("Making %s: %s", entry.name, entry.derived)
        try:
            step(sources, partial, **entry.settings)
        except Exception as error:
            # A source without a hash may be anything, and each library fails in its own way.
            if isinstance(error, OSError) and error.errno in _DISK_ERRORS:
                raise
            fault: str | None = f"{type(error).__name__}: {error}"
        else:
            fault = _fault(entry, partial)
        if fault:
            raise InputError(
                f"{path}: could not be made from {entry.url or sources[0]} ({fault}), and nothing "
                f"was kept; try again, or make the file yourself: {entry.derived}"
            )


def _source_path(source: Source, manifest: Manifest, scratch: Path) -> Path:
    if source.file:
        entry = next(entry for entry in manifest.files if entry.name == source.file)
        return _provide(entry, manifest, download=True)
    # Without a hash nothing could tell a bad copy later, so such a source is not kept.
    folder = store() / SOURCES_FOLDER if source.sha256 else scratch
    return _download(source.url, source.sha256, folder / Path(unquote(source.url)).name)


def _download(url: str, sha256: str | None, path: Path) -> Path:
    import pooch

    log.info("Downloading %s", url)
    pooch.get_logger().setLevel(logging.WARNING)
    try:
        pooch.retrieve(url, sha256 and f"sha256:{sha256}", path.name, path.parent)
    except ValueError:
        raise InputError(
            f"{url}: the download does not match its hash and was discarded; try again"
        ) from None
    except OSError as error:
        raise InputError(
            f"{url}: could not be downloaded to {path.parent} ({type(error).__name__}); "
            f"check the connection, or set {STORE_VARIABLE} to a folder that holds the data"
        ) from error
    return path
