"""The variables of a netCDF file, read without xarray, which would first decode them all."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from fnmatch import filter as matching
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from altimetry.products.frames import Times
from bathycore.arrays import Floats
from bathycore.read.classic_netcdf import refuse_damaged_classic
from bathycore.read.files import reading

# Physical: 64 bits count nanoseconds for 292 years. Beyond this a time is a no-data code.
_LATEST_S = 200 * 365.25 * 86_400


class Variables:
    """The variables of an open file, by their paths through its groups.

    A name may list alternatives, best first, as ``"a|b"``, and may hold ``*`` to take the latest
    version of a model.
    """

    def __init__(self, path: Path, root: netCDF4.Dataset) -> None:
        self.path, self.attrs = path, root.__dict__
        self.stored: dict[str, Any] = dict(_walk(root))
        self._decoded: dict[str, Floats] = {}

    def present(self, choices: str) -> list[str]:
        """Those of the alternatives that the file has, in order."""
        found = []
        for choice in choices.split("|"):
            if choice in self.stored:
                found.append(choice)
            elif "*" in choice and (names := matching(self.stored, choice)):
                found.append(max(names, key=_version))
        return found

    def values(self, name: str) -> Floats:
        """A variable as one read-only row, NaN where it is missing. It is decoded once."""
        if name not in self._decoded:
            self._decoded[name] = as_floats(self.stored[name][:])
            self._decoded[name].flags.writeable = False
        return self._decoded[name]

    def times(self, name: str) -> Times:
        """A variable with units such as "seconds since 2000-01-01", as times."""
        epoch, next_one = np.asarray(
            netCDF4.num2date([0, 1], self.stored[name].units, only_use_cftime_datetimes=False)
        )
        seconds = self.values(name) * (next_one - epoch).total_seconds()
        known = np.abs(seconds) < _LATEST_S
        # In two terms, since a float of nanoseconds would lose the last digits.
        fraction, whole = np.modf(np.where(known, seconds, 0))
        since = whole.astype("timedelta64[s]") + np.round(1e9 * fraction).astype("timedelta64[ns]")
        return np.where(known, np.datetime64(epoch, "ns") + since, np.datetime64("NaT", "ns"))


@contextmanager
def open_variables(path: Path) -> Iterator[Variables]:
    """Open a netCDF file. Whatever fails in the block is reported as damage to that file."""
    with reading(path, "netCDF"):
        refuse_damaged_classic(path)
        with netCDF4.Dataset(path) as root:
            yield Variables(path, root)


def as_floats(stored: Any) -> Floats:
    """What the netCDF library gives, as one row with NaN where it is masked."""
    return np.ma.filled(np.ma.asarray(stored, dtype=float), np.nan).ravel()


def _walk(group: netCDF4.Dataset, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, variable in group.variables.items():
        yield prefix + name, variable
    for name, child in group.groups.items():
        yield from _walk(child, f"{prefix}{name}/")


def _version(name: str) -> tuple[int, str]:
    return int("".join(re.findall(r"\d", name)) or 0), name
