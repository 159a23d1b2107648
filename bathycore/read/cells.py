"""Numbers, angles and times as people type them."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bathycore.arrays import Floats

MISSING = frozenset(
    ("", "-", "--", "---", "na", "n/a", "nan", "-nan", "null", "none", "nodata", "#n/a", "?", "*")
)
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([ed][-+]?\d+)?", re.IGNORECASE)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (",.", ".,")
}
_SPACED_GROUPS = re.compile(r"[-+]?\d{1,3}([ '’]\d{3})+([.,]\d*)?")
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW])? ?([-+])?{_PART}(?:(?: ?[°od度:] ?| ){_PART}(?:(?: ?['′’m分:] ?| ){_PART})?)?"
    r" ?(?:[°o度'′’分\"”秒]|''|′′)? ?([NSEW])?"
)
_DATE = re.compile(r"\d{1,4}[-/.年](\d{1,2}|[A-Za-z]{3})[-/.月]\d{1,4}日?([ T].*)?|\d\d?:\d\d\S*")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.]\d{2}(?:\d{2})?(?!\d)")


class CellError(ValueError):
    """One cell cannot be read. `row` is its label in the column."""

    def __init__(self, row: object, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def tidy(cell: object) -> str:
    """A cell without padding, full-width digits, or a typographic minus sign."""
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    text = " ".join(text.split())
    # A spreadsheet marks a number kept as text with a leading apostrophe.
    return text.removeprefix("'")


def is_missing(cell: object) -> bool:
    """Whether a cell says that there is no value."""
    return tidy(cell).lower() in MISSING


def is_value(cell: str) -> bool:
    """Whether a cell is a number, an angle or a time, and so belongs to a row of data."""
    text = tidy(cell)
    if _NUMBER.fullmatch(text) or _DATE.fullmatch(text):
        return text.count(",") < 2 or bool(_GROUPED[","].fullmatch(text) or " " in text)
    return bool(_ANGLE.fullmatch(text)) and not re.fullmatch(r"[-+\d., ]+", text)


def decimal_mark(cells: list[str]) -> str | None:
    """The decimal mark that the cells prove, if they prove one."""
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    for mark, other in (",.", ".,"):
        for cell in numbers:
            last = cell.rfind(mark) > cell.rfind(other) and cell.count(mark) == 1
            if last and not _GROUPED[mark].fullmatch(cell):
                return mark
    return None


def _angle(text: str) -> float:
    match = _ANGLE.fullmatch(text)
    if not match:
        raise ValueError("is not a number")
    before, sign, *parts, after = match.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    if minutes >= 60 or seconds > 60 or (parts[1] and degrees % 1) or (before and after):
        raise ValueError("is not an angle in degrees, minutes and seconds")
    negative = sign == "-" or (before or after) in ("S", "W")
    return (-1 if negative else 1) * (degrees + minutes / 60 + seconds / 3600)


def _number(text: str, mark: str | None, angles: bool) -> float:
    if text.lower() in MISSING:
        return np.nan
    if _SPACED_GROUPS.fullmatch(text):
        text = re.sub("[ '’]", "", text)
    if not _NUMBER.fullmatch(text):
        if angles:
            return _angle(text)
        raise ValueError("is not a number")
    if mark is None and _GROUPED[","].fullmatch(text):
        raise ValueError("may have a decimal comma or a thousands comma; save it with a point")
    group = "." if mark == "," else ","
    if _GROUPED[group].fullmatch(text):
        text = text.replace(group, "")
    try:
        return float(text.replace(",", ".").lower().replace("d", "e"))
    except ValueError:
        raise ValueError("is not a number") from None


def _each(cells: "pd.Series[str]", parse: Callable[[str], float]) -> Floats:
    values = np.empty(len(cells))
    for index, (row, cell) in enumerate(cells.items()):
        try:
            values[index] = parse(cell)
        except ValueError as error:
            raise CellError(row, f"{cell[:40]!r} {error}") from None
    return values


def parse_numbers(column: pd.Series, table_mark: str | None, angles: bool = False) -> Floats:
    """A column as numbers, NaN where missing. `table_mark` is the other columns' decimal mark."""
    if column.dtype.kind in "fiu":
        values = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        cells = column.astype(object).fillna("").map(tidy)
        mark = decimal_mark(cells.tolist())
        if mark is None and table_mark == "," and cells.str.contains(".", regex=False).any():
            row = cells.str.contains(".", regex=False).idxmax()
            raise CellError(
                row,
                f"{cells[row]!r} may have a decimal point or a thousands point; save the file "
                "with one decimal mark and no thousands marks",
            )
        values = _each(cells, lambda cell: _number(cell, mark or table_mark, angles))
    return np.where(np.isfinite(values), values, np.nan)


def _day_comes_first(cells: "pd.Series[str]") -> bool:
    pairs = cells.str.extract(f"^{_DAY_AND_MONTH.pattern}").dropna().astype(int)
    if pairs.empty:
        return False
    day_first, month_first = (pairs[0] > 12).any(), (pairs[1] > 12).any()
    dotted = cells[pairs.index[0]].count(".") >= 2
    if day_first != month_first or (pairs[0] == pairs[1]).all() or dotted:
        return not month_first
    row = (pairs[0] != pairs[1]).idxmax()
    raise CellError(row, f"{cells[row]!r} may be day/month or month/day; write it as YYYY-MM-DD")


def parse_times(column: pd.Series) -> NDArray[np.datetime64]:
    """A column of dates as UTC. A time that states no zone is taken as it stands."""
    if column.dtype.kind == "M":
        times = pd.to_datetime(column, utc=True)
    else:
        cells = column.astype(object).fillna("").map(tidy).str.removesuffix(".0")
        cells = cells.str.replace("[年月]", "-", regex=True).str.replace("日", " ").str.strip()
        cells = cells.mask(cells.str.lower().isin(MISSING))
        # pandas would read a bare clock time as today, and a small count as a year.
        dated = cells.str.contains(r"\d{8}|\d[-/. ]\w+[-/. ]+\d|[A-Za-z]{3}.*\d{4}", na=False)
        times = pd.to_datetime(cells.where(dated), utc=True, format="ISO8601", errors="coerce")
        if (rest := times.isna() & dated).any():
            day_first = _day_comes_first(cells[rest])
            times = times.dt.as_unit("us")
            times[rest] = pd.to_datetime(
                cells[rest], utc=True, format="mixed", dayfirst=day_first, errors="coerce"
            ).dt.as_unit("us")
        if (bad := ~times.dt.year.between(1700, 2200) & cells.notna()).any():
            row = bad.idxmax()
            raise CellError(row, f"{cells[row][:40]!r} is not a date; write YYYY-MM-DD HH:MM:SS")
    return times.dt.tz_localize(None).to_numpy(dtype="datetime64[ns]")
