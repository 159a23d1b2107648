"""What retracking gives back, and the running figures that describe it."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from altimetry.retracking.flags import Flag
from bathycore.arrays import Floats, Ints, PathLike
from bathycore.geodesy.geometry import wrap_longitude
from bathycore.jobs.provenance import is_simulated
from bathycore.jobs.results import Result
from bathycore.write.atomic import check_output
from bathycore.write.netcdf import write_netcdf

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Second differences of the heights, which the geoid's slope does not enter, measure the noise.
# They are counted in bins, so that their median needs no memory.
_BEND_BIN_M = 0.001
_BEND_BINS = 20_000
# The median size of a second difference, in standard deviations of one height.
_MEDIAN_BEND_SIGMAS = 0.6745 * math.sqrt(6)
_MOST_PLOTTED = 200_000


@dataclass
class Tally:
    """Counts of one mission's flags, and of the second differences of its heights."""

    flags: Ints = field(default_factory=lambda: np.zeros(len(Flag), np.int64))
    bends: Ints = field(default_factory=lambda: np.zeros(_BEND_BINS, np.int64))

    @classmethod
    def of(cls, flags: Ints, bends_m: Floats) -> "Tally":
        """The counts of one chunk."""
        bins = np.minimum(np.abs(bends_m[np.isfinite(bends_m)]) / _BEND_BIN_M, _BEND_BINS - 1)
        return cls(
            np.bincount(flags, None, len(Flag)), np.bincount(bins.astype(int), None, _BEND_BINS)
        )

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.flags + other.flags, self.bends + other.bends)

    @property
    def retracked(self) -> int:
        """How many echoes have a gate."""
        return int(self.flags[Flag.OK] + self.flags[Flag.NOT_OPEN_SEA :].sum())

    @property
    def shares(self) -> dict[str, float]:
        """The percentages of the echoes that have a gate, and that are good."""
        count = int(self.flags.sum())
        return {
            "retracked_percent": 100 * self.retracked / count,
            "good_percent": 100 * int(self.flags[Flag.OK]) / count,
        }

    @property
    def noise_m(self) -> float:
        """Robust standard deviation of one height, from how it departs from its neighbours."""
        if not self.bends.any():
            return math.nan
        median = np.searchsorted(self.bends.cumsum(), self.bends.sum() / 2) + 0.5
        return float(median * _BEND_BIN_M / _MEDIAN_BEND_SIGMAS)


def tables(tallies: dict[str, Tally]) -> dict[str, pd.DataFrame]:
    """The figures of each mission, and the number of echoes with each flag that occurs."""
    missions = [
        {
            "mission": name,
            "echoes": int(tally.flags.sum()),
            **tally.shares,
            "noise_cm": 100 * tally.noise_m,
        }
        for name, tally in tallies.items()
    ]
    counts = sum(tallies.values(), Tally()).flags
    flags = [
        {"flag": flag.value, "meaning": flag.name.lower(), "echoes": int(counts[flag])}
        for flag in Flag
        if counts[flag]
    ]
    return {"Missions": pd.DataFrame(missions), "Flags": pd.DataFrame(flags)}


@dataclass(kw_only=True, repr=False, eq=False)
class RetrackResult(Result):
    """A result whose product is `heights`: one record for each echo, in order.

    It holds `gate` (counted from zero), `flag`, `track` and `mission`, and `range`, `ssh`, `lon`,
    `lat` and `time` where the input allows.
    """

    heights: xr.Dataset

    def save(self, path: PathLike) -> None:
        """Write the heights as ``.nc``."""
        write_netcdf(self.heights, check_output(path, (".nc",)))

    def plot(self) -> "Figure":
        """A map of the heights, if they have positions, and the profile of the longest pass."""
        from bathycore.jobs.plots import label_map, new_figure

        heights = self.heights
        # A sample, since the heights may lie on disk and be larger than memory.
        stride = 1 + heights.sizes["record"] // _MOST_PLOTTED
        some = heights.isel(record=slice(None, None, stride))
        has_heights = "ssh" in some and bool(some["ssh"].notnull().any())
        name, label = ("ssh", "Sea surface height (m)") if has_heights else ("gate", "Gate")
        placed = "lon" in heights and "lat" in heights
        figure, axes = new_figure(1 + placed, simulated=is_simulated(heights))
        longest = np.bincount(some["track"].values).argmax()
        at = np.flatnonzero(some["track"].values == longest)
        one = heights[name].isel(record=slice(stride * at[0], stride * at[-1] + 1))
        axes[-1].plot(one.values, ".", markersize=2)
        axes[-1].set(xlabel="Echo", ylabel=label, title=f"Pass {longest}")
        if placed:
            middle = np.degrees(np.angle(np.nansum(np.exp(1j * np.radians(some["lon"].values)))))
            lon, values = wrap_longitude(some["lon"].values, middle), some[name].values
            low, high = np.nanpercentile(values, [1, 99]) if np.isfinite(values).any() else (0, 1)
            dots = axes[0].scatter(lon, some["lat"], 1.5, values, vmin=low, vmax=high, linewidths=0)
            label_map(axes[0], True, float(some["lat"].mean()))
            figure.colorbar(dots, label=label)
        return figure
