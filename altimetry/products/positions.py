"""Which records of a file lie in an area, found from their positions alone."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from altimetry.products.variables import Variables, as_floats
from bathycore.arrays import Bools, Floats, Ints
from bathycore.errors import InputError
from bathycore.geodesy.geometry import wrap_longitude
from bathycore.geodesy.region import Region

log = logging.getLogger(__name__)

# Positions are read this many at a time, so that memory does not grow with a file.
_RECORDS_PER_BLOCK = 20_000
# Judgement: a larger share of impossible positions is a fault of the file, not of some records.
_MOST_IMPOSSIBLE = 0.05
# Judgement: from this many records up, a single impossible one is taken for a blunder.
_FEWEST_TO_EXCUSE_ONE = 10
_AXES = ("lon|longitude", "lat|latitude")


def within(area: Region, lon: Floats, lat: Floats) -> Bools:
    """Which points lie in an area, whichever way their longitudes are counted."""
    lon = wrap_longitude(lon, (area.west + area.east) / 2)
    return (lon >= area.west) & (lon <= area.east) & (lat >= area.south) & (lat <= area.north)


def on_earth(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """The positions, with NaN for those that cannot be."""
    wrong = _impossible(lon, lat)
    return np.where(wrong, np.nan, lon), np.where(wrong, np.nan, lat)


def _impossible(lon: Floats, lat: Floats) -> Bools:
    return (np.abs(lat) > 90) | (np.abs(lon) > 360)


@dataclass(frozen=True)
class Coverage:
    """Where a file's records meet an area.

    Attributes
    ----------
    starts, stops
        The bounds of each unbroken run of records in the area.
    placed, impossible
        How many of all the records state a position, and how many of those cannot be.
    """

    starts: Ints
    stops: Ints
    placed: int = 0
    impossible: int = 0

    @classmethod
    def of(cls, lon: Any, lat: Any, area: Region | None) -> "Coverage":
        """Scan two rows, which may still be on disk. With no area, one run holds every record."""
        count, placed, impossible, before = len(lat), 0, 0, False
        edges = [np.zeros(0, np.int64)]
        for start in range(0, count, _RECORDS_PER_BLOCK):
            x, y = (as_floats(row[start : start + _RECORDS_PER_BLOCK]) for row in (lon, lat))
            wrong = _impossible(x, y)
            placed += int(np.sum(~np.isnan(x) & ~np.isnan(y) | wrong))
            impossible += int(wrong.sum())
            inside = np.ones(len(x), bool)
            if area is not None:
                inside = within(area, np.where(wrong, np.nan, x), y)
            edges.append(start + np.flatnonzero(np.diff(inside, prepend=before)))
            before = bool(inside[-1])
        bounds = np.concatenate([*edges, np.array([count] if before else [], np.int64)])
        return cls(bounds[::2], bounds[1::2], placed, impossible)

    @property
    def is_empty(self) -> bool:
        """Whether no record lies in the area."""
        return not len(self.starts)

    def next_record(self, record: int) -> int:
        """The first record in the area from this one on, or else the end of the last run."""
        run = np.searchsorted(self.stops, record, side="right")
        return max(record, int(self.starts[run] if run < len(self.starts) else self.stops[-1]))

    def checked(self, source: str, warn: bool = True) -> "Coverage":
        """Refuse a file with many impossible positions. Warn of a few, if the file is used."""
        excused = max(_MOST_IMPOSSIBLE * self.placed, self.placed >= _FEWEST_TO_EXCUSE_ONE)
        if self.impossible > excused:
            raise InputError(
                f"{source}: lon and lat are not degrees in {self.impossible} of {self.placed} "
                "records; check that they are not swapped"
            )
        if warn and self.impossible and not self.is_empty:
            log.warning(
                "%s: %d of %d records have an impossible position, such as a latitude past 90°, "
                "and are left out",
                *(source, self.impossible, self.placed),
            )
        return self


def plain_file_misses(variables: Variables, area: Region | None) -> bool:
    """Whether a plain file surely has no record in the area. Odd ones are left to the reader."""
    names = [variables.present(axis) for axis in _AXES]
    if area is None or not all(names):
        return False
    lon, lat = (variables.stored[found[0]] for found in names)
    if lat.ndim != 1 or lon.dimensions != lat.dimensions or not len(lat):
        return False
    return Coverage.of(lon, lat, area).checked(str(variables.path), warn=False).is_empty


def coverage_of_records(records: xr.Dataset, area: Region | None, source: str) -> Coverage:
    """The coverage of records in the plain layout, which need a position only for an area."""
    if "lon" in records and "lat" in records:
        return Coverage.of(records["lon"].variable, records["lat"].variable, area)
    if area is not None:
        raise InputError(f"{source}: has no lon and lat; add the position of each record")
    return Coverage(np.array([0]), np.array([records.sizes["record"]]))
