"""Global gravity models from ICGEM files."""

import gzip
import logging
import tempfile
import zipfile
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import IO, TypeAlias

import numpy as np

from altimetry.gravity.harmonics import HIGHEST_DEGREE, NORMAL_GM, GravityModel
from bathycore.arrays import PathLike
from bathycore.errors import InputError, TooLargeError
from bathycore.read.files import reading, require_file

log = logging.getLogger(__name__)

ModelSource: TypeAlias = PathLike | GravityModel

_KEYWORDS = (
    *("product_type", "modelname", "earth_gravity_constant", "gravity_constant", "radius"),
    *("max_degree", "errors", "norm", "tide_system", "format"),
)
_LONGEST_HEADER = 1000
_TIDE_SYSTEMS = ("tide_free", "zero_tide", "mean_tide")


def read_gravity_model(source: ModelSource, max_degree: int | None = None) -> GravityModel:
    """Read an ICGEM ``.gfc`` file, plain, gzipped or zipped.

    Parameters
    ----------
    source : path or GravityModel
    max_degree : int, optional
        Where to cut the model. The default, and any higher degree, takes all of it.
    """
    _check_max_degree(max_degree)
    if isinstance(source, GravityModel):
        size = (max_degree or source.degree) + 1
        return replace(source, coefficients=source.coefficients[:, :size, :size])
    path = require_file(source)
    status = path.stat()
    model = _read(path, (status.st_ino, status.st_mtime_ns, status.st_size), max_degree)
    log.info("%s: %s to degree %d, %s", path, model.name, model.degree, model.tide_system)
    if max_degree and max_degree > model.degree:
        log.warning("%s: ends at degree %d, short of %d", path, model.degree, max_degree)
    return model


def model_degree(source: ModelSource, max_degree: int | None = None) -> int:
    """The degree that `read_gravity_model` would give, from the file's header alone."""
    _check_max_degree(max_degree)
    if isinstance(source, GravityModel):
        degree = source.degree
    else:
        path = require_file(source)
        with reading(path, "an ICGEM gravity model"), _unpacked(path) as stream:
            degree = int(_read_header(path, stream, max_degree)["max_degree"])
    return min(degree, max_degree or degree)


def _check_max_degree(max_degree: int | None) -> None:
    if max_degree is not None and max_degree < 2:
        raise InputError(f"`max_degree` is {max_degree}; it must be at least 2")


# A model of degree 2160 takes many seconds to parse, and a build asks for it more than once.
@lru_cache(maxsize=2)
def _read(path: Path, version: tuple[int, ...], max_degree: int | None) -> GravityModel:
    with reading(path, "an ICGEM gravity model"), tempfile.TemporaryDirectory() as folder:
        tidy = Path(folder, "model.gfc")
        header = _write_tidy_copy(path, tidy, max_degree)
        from pyshtools.shio import read_icgem_gfc

        coefficients, gm, radius_m = read_icgem_gfc(tidy, lmax=max_degree, quiet=True)
    if abs(gm / NORMAL_GM - 1) > 1e-4:
        raise InputError(f"{path}: its GM of {gm:g} m³/s² is not the Earth's; use an Earth model")
    filled = np.abs(coefficients).sum(axis=0) > 0
    # Rows run by degree or by order. EGM2008's orders stop 31 short of its degrees.
    orders = filled.any(axis=0)[: len(filled) - len(filled) // 50]
    if not filled[-1].any() or not orders[2:].all() or not np.isfinite(coefficients).all():
        raise InputError(
            f"{path}: lacks coefficients up to degree {len(filled) - 1}, so it looks truncated; "
            "download it again"
        )
    coefficients = coefficients.copy()
    # Some files leave out the term that is 1 by definition.
    coefficients[0, 0, 0] = coefficients[0, 0, 0] or 1.0
    coefficients.flags.writeable = False
    tide_system = header.get("tide_system", "").lower()
    tide_system = tide_system if tide_system in _TIDE_SYSTEMS else "unknown"
    return GravityModel(coefficients, gm, radius_m, header.get("modelname", path.stem), tide_system)


def _unpacked(path: Path) -> IO[bytes]:
    with path.open("rb") as raw:
        start = raw.read(2)
    if start == b"PK":
        with zipfile.ZipFile(path) as archive:
            return archive.open(max(archive.infolist(), key=lambda member: member.file_size))
    return (gzip.open if start == b"\x1f\x8b" else open)(path, "rb")  # type: ignore[return-value]


def _read_header(path: Path, stream: IO[bytes], max_degree: int | None) -> dict[str, str]:
    header = {}
    for _ in range(_LONGEST_HEADER):
        words = stream.readline(2000).decode("utf-8-sig", "replace").split()
        if words[:1] == ["end_of_head"]:
            break
        if len(words) > 1 and words[0] in _KEYWORDS:
            header[words[0]] = words[1]
    else:
        header = {}
    _check_header(path, header, max_degree)
    return header


def _write_tidy_copy(path: Path, tidy: Path, max_degree: int | None) -> dict[str, str]:
    """Copy what pyshtools needs, which stumbles over blank lines and prose, and give the header."""
    with _unpacked(path) as stream, tidy.open("wb") as copy:
        header = _read_header(path, stream, max_degree)
        lines = [f"{key} {value}\n" for key, value in header.items() if key != "modelname"]
        copy.write("".join([*lines, "end_of_head\n"]).encode())
        copy.writelines(line for line in stream if not line.isspace())
    return header


def _check_header(path: Path, header: dict[str, str], max_degree: int | None) -> None:
    if header.get("product_type") != "gravity_field" or "max_degree" not in header:
        raise InputError(
            f"{path}: is not an ICGEM gravity model; give a .gfc file such as EGM2008.gfc from "
            "icgem.gfz-potsdam.de"
        )
    if header.get("norm", "fully_normalized") != "fully_normalized":
        raise InputError(
            f"{path}: is not fully normalised; use the normalised release of the model"
        )
    if header.get("format") == "icgem2.0":
        raise InputError(f"{path}: changes with time; use a static model such as EGM2008")
    if min(int(header["max_degree"]), max_degree or np.inf) > HIGHEST_DEGREE:
        raise TooLargeError(
            f"{path}: reaches degree {header['max_degree']} and the limit is {HIGHEST_DEGREE}; "
            "cut it with `max_degree=2160`"
        )
