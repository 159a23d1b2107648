"""Cruises in the MGD77 formats: fixed width, tab-separated (MGD77T) and netCDF (MGD77+)."""

import codecs
import csv
import io
import logging
import os
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bathycore.arrays import Floats, PathLike
from bathycore.errors import InputError, NoDataError
from bathycore.read.files import NETCDF_ENDINGS, open_netcdf, reading, require_file
from bathycore.read.table import Table, read_table
from bathycore.read.text import first_bytes, read_text

log = logging.getLogger(__name__)

_TAB_FIELDS = (
    *("SURVEY_ID", "TIMEZONE", "DATE", "TIME", "LAT", "LON", "POS_TYPE", "NAV_QUALCO"),
    *("BAT_TTIME", "CORR_DEPTH", "BAT_CPCO", "BAT_TYPCO", "BAT_QUALCO", "MAG_TOT", "MAG_TOT2"),
    *("MAG_RES", "MAG_RESSEN", "MAG_DICORR", "MAG_SDEPTH", "MAG_QUALCO", "GRA_OBS", "EOTVOS"),
    *("FREEAIR", "GRA_QUALCO", "LINEID", "POINTID"),
)
# Published: first column, last column and divisor of each number in a record of 120 columns.
_FIXED_FIELDS = {
    "TIMEZONE": (10, 12, 1),
    "DATE": (13, 20, 1),
    "TIME": (21, 27, 1000),
    "LAT": (28, 35, 100_000),
    "LON": (36, 44, 100_000),
    "BAT_TTIME": (46, 51, 10_000),
    "CORR_DEPTH": (52, 57, 10),
    "GRA_OBS": (91, 97, 10),
    "FREEAIR": (104, 108, 10),
    "NAV_QUALCO": (120, 120, 1),
}
# Published by GMT: each field's variable, and the bit of `MGD77_flags` that marks it as bad.
_NETCDF_FIELDS = {
    "DATE": ("time", 0),
    "LAT": ("lat", 3),
    "LON": ("lon", 4),
    "BAT_TTIME": ("twt", 6),
    "CORR_DEPTH": ("depth", 7),
    "GRA_OBS": ("gobs", 16),
    "FREEAIR": ("faa", 18),
    "NAV_QUALCO": ("nqc", 19),
}
# Each measurement, and the field that holds its quality code.
_MEASURED = {
    "BAT_TTIME": "BAT_QUALCO",
    "CORR_DEPTH": "BAT_QUALCO",
    "GRA_OBS": "GRA_QUALCO",
    "FREEAIR": "GRA_QUALCO",
}
# Published: poor, bad, and suspected by the contributor or by the data centre.
_DOUBTFUL_CODES = (3, 4, 5, 6)
# Published: the format's nominal speed of sound.
_NOMINAL_SPEED_M_S = 1500.0

_FIXED_RECORD = r"5[^\t\n]{8}[-+ \d]{3}[ \d]{15}[-+ \d]{17}"
_FIXED_START = re.compile(rf"4.{{8}}MGD77|{_FIXED_RECORD}")
_OLD_START = re.compile(r"1.{8}MGD77")
_TAB_START = re.compile(
    r"SURVEY_ID\tFORMAT_77|[^\t\n]*\tMGD77T"
    r"|[^\t\n]{0,8}\t[-+]?1?\d?(\.\d+)?\t(19|20)\d{6}\t[\d.]*(\t-?[\d.]+){2}\t\d?\t\d?\t"
)
_TAB_HEADER = re.compile(r"^(SURVEY_ID\t|[^\t\n]*\tMGD77T).*", re.MULTILINE | re.IGNORECASE)


def is_mgd77_plus(path: PathLike) -> bool:
    """Whether a netCDF file is a cruise. GMT writes these in the classic format, header first."""
    if Path(path).suffix.lower() not in NETCDF_ENDINGS or not Path(path).is_file():
        return False
    head = first_bytes(path)
    return head.startswith(b"CDF") and b"Format_Acronym" in head and b"MGD77" in head


def read_cruise_or_table(source: PathLike | pd.DataFrame | Table) -> Table:
    """Any table. A cruise comes under MGD77T's names, in whichever MGD77 format it is.

    Its `DATE` is then the whole time in UTC, and the values that it marks as doubtful are NaN.
    """
    table = _cruise_file(require_file(source)) if isinstance(source, str | os.PathLike) else None
    table = table or read_table(source)
    names = {column.upper() for column in table.columns}
    if not (names & set(_MEASURED) and is_cruise(table)):
        return table
    table = replace(table, frame=table.frame.rename(columns=str.upper))
    measured = _trusted_values(table)
    frame = table.frame.assign(**measured)
    if {"DATE", "TIME"} <= names:
        frame = frame.assign(DATE=_utc_times(table)).rename(columns={"TIME": "HHMM"})
    return replace(table, frame=frame)


def is_cruise(table: Table) -> bool:
    """Whether a table has MGD77's own fields."""
    return bool({column.upper() for column in table.columns} & {"TIMEZONE", "NAV_QUALCO"})


def with_depths(table: Table) -> Table:
    """A cruise that holds only travel times, with the depths that follow from them."""
    has_own_fields = "BAT_TTIME" in table.frame or table.how.startswith("MGD77")
    if not has_own_fields or np.isfinite(_field(table, "CORR_DEPTH")).any():
        return table
    depth_m = _field(table, "BAT_TTIME") * _NOMINAL_SPEED_M_S / 2
    if not np.isfinite(depth_m).any():
        raise NoDataError(f"{table.name}: has no usable depth; choose a cruise that measured depth")
    log.warning(
        "%s: holds travel times and no corrected depths; they are read at %g m/s, which may be "
        "wrong by 3 %% of the depth",
        table.name,
        _NOMINAL_SPEED_M_S,
    )
    return replace(table, frame=table.frame.assign(CORR_DEPTH=depth_m))


def _cruise_file(path: Path) -> Table | None:
    if is_mgd77_plus(path):
        return Table(_netcdf_records(path), str(path), how="MGD77+")
    start = first_bytes(path)
    wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    head = start.decode("utf-16" if wide else "utf-8-sig", "replace").lstrip("\r\n")
    if _OLD_START.match(head):
        raise InputError(
            f"{path}: is MGD77 in the layout from before 1998, which is not read; convert it with "
            "`gmt mgd77convert`, or download it as MGD77T"
        )
    if _FIXED_START.match(head):
        return Table(_fixed_records(path), str(path), how="MGD77")
    bare = path.suffix.lower() == ".m77t" and "\tLAT\t" not in head.upper()
    if bare or _TAB_START.match(head):
        return Table(_tab_records(path), str(path), how="MGD77T")
    return None


def _tab_records(path: Path) -> pd.DataFrame:
    """MGD77T may come bare, or under its two lines of metadata, where no table reader looks."""
    # Blanking the headers, not removing them, keeps the line numbers true.
    text = _TAB_HEADER.sub("", read_text(path))
    with reading(path, "MGD77T"), warnings.catch_warnings(action="ignore"):
        frame = pd.read_csv(
            io.StringIO(text),
            sep="\t",
            names=_TAB_FIELDS,
            index_col=False,
            dtype={"SURVEY_ID": str},
            quoting=csv.QUOTE_NONE,
            skip_blank_lines=False,
        )
    frame.index += 1
    return _some(frame.dropna(how="all"), path)


def _fixed_records(path: Path) -> pd.DataFrame:
    lines = pd.Series(read_text(path).split("\n"))
    lines.index += 1
    lines = lines[lines.str.match(_FIXED_RECORD)]
    if (short := lines.str.len() < _FIXED_FIELDS["FREEAIR"][1]).any():
        raise InputError(
            f"{path}, line {short.idxmax()}: is shorter than an MGD77 record, so the file looks "
            "truncated; download it again"
        )
    frame = _some(pd.DataFrame({"SURVEY_ID": lines.str[1:9].str.strip()}), path)
    for name, (first, last, divisor) in _FIXED_FIELDS.items():
        cells = lines.str[first - 1 : last]
        missing = cells.str.fullmatch(r"[-+9]9+| *")
        if name in ("DATE", "TIME"):
            cells = cells.str.replace(" ", "0")
        frame[name] = Table(cells.mask(missing).to_frame(name), str(path)).numbers(name) / divisor
    return frame


def _some(records: pd.DataFrame, path: Path) -> pd.DataFrame:
    if records.empty:
        raise InputError(f"{path}: is an MGD77 header with no records; give the cruise's data file")
    return records


def _netcdf_records(path: Path) -> pd.DataFrame:
    with open_netcdf(path, decode_times=False) as cruise, reading(path, "MGD77+"):
        flags = cruise["MGD77_flags"].fillna(0).values.astype(int) if "MGD77_flags" in cruise else 0
        # A field that never changes is stored as one number.
        columns: dict[str, Any] = {"SURVEY_ID": cruise.attrs.get("Survey_Identifier", path.stem)}
        for name, (variable, bit) in _NETCDF_FIELDS.items():
            if variable not in cruise.variables:
                continue
            stated = cruise[variable].attrs
            values = cruise[variable].values.astype(float)
            values = values * stated.get("corr_factor", 1) + stated.get("corr_offset", 0)
            columns[name] = np.where(flags >> bit & 1, np.nan, values)[()]
            if stated.get("adjust"):
                log.warning(
                    "%s: its errata ask for %s to be computed anew, which is not done here; "
                    "export it with `gmt mgd77list` to apply them",
                    path,
                    variable,
                )
        frame = pd.DataFrame({"NAV_QUALCO": np.nan, **columns})
        if "DATE" in frame:
            frame["DATE"] = pd.to_datetime(frame["DATE"].round(2), unit="s").dt.round("10ms")
    return frame


def _field(table: Table, name: str) -> Floats:
    return table.numbers(name) if name in table.frame else np.full(len(table.frame), np.nan)


def _trusted_values(table: Table) -> dict[str, Floats]:
    lost = np.isin(_field(table, "NAV_QUALCO"), _DOUBTFUL_CODES)
    trusted, dropped = {}, np.zeros(len(lost), bool)
    for name in (name for name in _MEASURED if name in table.frame):
        values = table.numbers(name)
        doubtful = lost | np.isin(_field(table, _MEASURED[name]), _DOUBTFUL_CODES)
        dropped |= doubtful & np.isfinite(values)
        # Converters write zero for a missing depth, travel time or observed gravity.
        trusted[name] = np.where(doubtful | ((values == 0) & (name != "FREEAIR")), np.nan, values)
    if dropped.any():
        log.info("%s: the quality codes reject values in %d records", table.name, dropped.sum())
    return trusted


def _utc_times(table: Table) -> pd.DatetimeIndex:
    # The time of day is hhmm, with any decimals of a minute; the zone is added to reach UTC.
    hours, minutes = np.divmod(_field(table, "TIME"), 100)
    hours += np.nan_to_num(_field(table, "TIMEZONE"))
    hours[np.abs(hours) > 48] = np.nan  # a damaged record, kept like one with no time
    if table.frame["DATE"].dtype.kind in "fiu":
        digits = table.labels("DATE")
        days = pd.to_datetime(digits, format="%Y%m%d", errors="coerce")
        days = days.where((days.year > 1700) & (days.year < 2200))
    else:
        days = pd.DatetimeIndex(table.times("DATE"))
    return days + pd.to_timedelta(np.round(3600 * hours + 60 * minutes, 2), "s")
