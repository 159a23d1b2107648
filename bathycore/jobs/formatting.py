"""Headings and rounded figures, the same in the terminal, a notebook and the report.

The ending of a key gives its unit, and the unit says which digits mean something. Only the
display is rounded: results and their JSON keep every digit, under the plain keys.
"""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bathycore.jobs.provenance import plain

_UNITS = {
    "m": "m",
    "cm": "cm",
    "km": "km",
    "m2": "m²",
    "km2": "km²",
    "per_m": "1/m",
    "mgal": "mGal",
    "mgal2": "mGal²",
    "mgal_per_day": "mGal/day",
    "mgal_per_day2": "mGal/day²",
    "mgal_microradian": "mGal µrad",
    "microradian": "µrad",
    "microradian2": "µrad²",
    "percent": "%",
    "degrees": "°",
    "s": "s",
    "ns": "ns",
}
_UNIT_ENDING = re.compile(rf"(.+?)_({'|'.join(_UNITS)})")
_UNIT_IN_BRACKETS = re.compile(r"(.+) \(([^()]+)\)")
# The name and unit of keys that do not follow the rule. None is the unit of the errors.
_IRREGULAR: dict[str, tuple[str, str | None]] = {
    "n": ("points", ""),
    "p": ("p-value", ""),
    "percent": ("share", "%"),
    "seconds": ("time", "s"),
    "covered": ("covered", "%"),
    "inside_95": ("inside 1.96\xa0σ", "%"),
    "within_half_metre": ("within 0.5\xa0m", "%"),
    "percent_of_view": ("share of the view", "%"),
    "extrapolated_percent_of_mapped": ("extrapolated", "% of mapped"),
    "drift_cm_in_100_km": ("drift in 100\xa0km", "cm"),
    "density_contrast": ("density contrast", "g/cm³"),
    "mean_plus_2std": ("|bias| + 2\xa0std.\xa0dev.", None),
}
# These keys name no unit, and have that of the result's errors.
_STATISTIC = re.compile(r"(mean|median|std|rmse|min|max)(_before|_beyond|_size)?")
_WORDS = {"rmse": "RMSE", "r2": "R²", "std": "std.\xa0dev.", "crs": "CRS", "snr": "SNR"}
_COORDINATES = {"lon": 5, "lat": 5, "longitude": 5, "latitude": 5, "x": 1, "y": 1}
_LEVELS = ("elevation", "level", "lowest", "highest")

# Judgements. An error estimated from a sample is not known to more than three digits, and no
# method here resolves less than the last decimal of these units.
_DIGITS = 3
_MOST_DECIMALS = {"m": 2, "cm": 1, "mGal": 2, "s": 1, "%": 1, "% of mapped": 1}
_SMALLEST_PLAIN = 1e-4


@dataclass(frozen=True)
class Column:
    """A heading and its cells, as text."""

    heading: str
    cells: list[str]
    numeric: bool


def _name_and_unit(key: str, error_unit: str) -> tuple[str, str]:
    if key in _IRREGULAR:
        name, unit = _IRREGULAR[key]
        return name, error_unit if unit is None else unit
    if match := re.fullmatch(r"within_(\d+)", key):
        return f"within {match[1]}\xa0% of depth", "%"
    if match := _UNIT_IN_BRACKETS.fullmatch(key):
        return match[1], match[2]
    if match := _UNIT_ENDING.fullmatch(key):
        key, unit = match[1], _UNITS[match[2]]
    else:
        unit = error_unit if _STATISTIC.fullmatch(key) else ""
    return " ".join(_WORDS.get(word, word) for word in key.split("_")), unit


def heading(key: str, error_unit: str = "", beside: Collection[str] = ()) -> str:
    """A key in words, with its unit. `beside` are the other keys of its table or summary.

    Examples
    --------
    >>> heading("withheld_rmse_m"), heading("mean", "mGal", beside=["rmse"])
    ('Withheld RMSE (m)', 'Bias (mGal)')
    """
    name, unit = _name_and_unit(key, error_unit)
    if key in ("mean", "mean_before") and "rmse" in beside:
        name = name.replace("mean", "bias")
    if name != "p-value":
        name = name[:1].upper() + name[1:]
    return f"{name} ({unit})" if unit else name


def _decimals(value: float, key: str, unit: str) -> int:
    """The number of decimals that mean something."""
    if key in _COORDINATES:
        return _COORDINATES[key]
    if key == "r2" or key.endswith("_r2"):
        return 3 if abs(value) < 10 else 0
    if key.startswith("weight") and abs(value) <= 1:
        return 2
    # A lake's floor may lie 200 m above the sea, and still be known to a decimetre.
    digits = _DIGITS + any(word in key for word in _LEVELS)
    if value == 0:
        return 0
    size = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    decimals = max(digits - 1 - size, 0)
    return min(decimals, _MOST_DECIMALS.get(unit, decimals))


def _number(value: float, decimals: int, unit: str) -> str:
    if 0 < abs(value) < _SMALLEST_PLAIN and unit not in _MOST_DECIMALS:
        return f"{value:.1e}"
    text = f"{value:z.{decimals}f}"
    # "None" and "all" are claims of their own, which rounding must not make.
    if unit.startswith("%") and 0 < value < 100 and float(text) in (0, 100):
        return "<0.1" if value < 50 else ">99.9"
    return text


def format_value(value: Any, key: str = "", error_unit: str = "") -> str:
    """A summary value or table cell as people read it.

    Examples
    --------
    >>> [format_value(value, "rmse_m") for value in (0.6686, 46.5165, 1234.56)]
    ['0.67', '46.5', '1235']
    """
    value = plain(value)
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        unit = _name_and_unit(key, error_unit)[1]
        text = _number(value, _decimals(value, key, unit), unit)
        # Without a unit it is often a setting, such as 0.2, which zeros would not improve.
        return re.sub(r"\.0+$|(\.\d*[1-9])0+$", r"\1", text) if not unit else text
    if isinstance(value, list):
        return ", ".join(format_value(item, key, error_unit) for item in value)
    return str(value)


def readable_summary(summary: Mapping[str, Any], error_unit: str = "") -> list[tuple[str, str]]:
    """The heading and the text of each figure."""
    return [
        (heading(key, error_unit, summary), format_value(value, key, error_unit))
        for key, value in summary.items()
    ]


def readable_table(
    title: str, rows: Sequence[Mapping[Any, Any]], error_unit: str = ""
) -> list[Column]:
    """The columns of a table. A unit that ends `title`, in brackets, holds for its errors."""
    if (match := _UNIT_IN_BRACKETS.fullmatch(title)) and match[2] in _UNITS.values():
        error_unit = match[2]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    return [_column(key, rows, error_unit, keys) for key in keys]


def _column(
    key: Any, rows: Sequence[Mapping[Any, Any]], error_unit: str, keys: list[Any]
) -> Column:
    values = [plain(row.get(key)) for row in rows]
    # A bias is known no better than the RMSE beside it.
    sizes = [plain(row.get("rmse")) for row in rows] if key == "mean" and "rmse" in keys else values
    key = str(key)
    unit = _name_and_unit(key, error_unit)[1]
    decimals = [_decimals(s, key, unit) if s and isinstance(s, float) else None for s in sizes]
    found = [places for places in decimals if places is not None]
    # Figures of about one size line up on their decimal point.
    if found and max(found) - min(found) <= 1:
        decimals = [max(found)] * len(rows)
    cells = [
        _number(value, places, unit)
        if isinstance(value, float) and places is not None
        else format_value(value, key, error_unit)
        for value, places in zip(values, decimals, strict=True)
    ]
    known = [value for value in values if value is not None]
    numeric = all(isinstance(v, int | float) and not isinstance(v, bool) for v in known)
    return Column(heading(key, error_unit, keys), cells, numeric)


def omitted_rows(shown: int, total: int, where: str) -> str:
    """What to say under a table that is cut short; empty if it is whole."""
    return f"The first {shown} of {total:,} rows. {where} holds them all." if total > shown else ""
