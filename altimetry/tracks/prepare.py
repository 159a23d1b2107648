"""From files of sea surface heights to residual slopes, mission by mission."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from altimetry.products.heights import HeightsSource, read_heights
from altimetry.products.plain import source_name
from altimetry.tracks.editing import reject_blunders, sample_noise
from altimetry.tracks.passes import Passes, average_passes, split_passes
from altimetry.tracks.slopes import Slopes, form_slopes
from bathycore.arrays import Bools, Floats
from bathycore.errors import InputError
from bathycore.geometry import wrap_longitude
from bathycore.provenance import is_simulated
from bathycore.region import Region

# No altimeter is this precise. The floor keeps exact, simulated heights solvable.
LEAST_NOISE_M = 0.002
LONGEST_STEP_M = 20_000.0


@dataclass(frozen=True)
class Mission:
    """One mission's slopes, and what became of its heights on the way.

    Attributes
    ----------
    heights, blunders, passes : int
        Counts of the valid heights in the area, of those rejected, and of the passes left.
    noise_m : float
        Standard deviation of an averaged height, from its scatter along the pass.
    level_m : float
        Median of the residual heights.
    """

    name: str
    slopes: Slopes
    heights: int
    blunders: int
    passes: int
    noise_m: float
    level_m: float
    simulated: bool


def within(area: Region, lon: Floats, lat: Floats) -> Bools:
    """Which points lie in an area, whichever way their longitudes are counted."""
    lon = wrap_longitude(lon, (area.west + area.east) / 2)
    return (lon >= area.west) & (lon <= area.east) & (lat >= area.south) & (lat <= area.north)


def prepare_tracks(
    sources: Sequence[HeightsSource],
    area: Region,
    surface_m: Callable[[Floats, Floats], Floats],
    rate_hz: float = 2.0,
) -> list[Mission]:
    """Split, edit, average and difference the heights of some files, one file at a time.

    Parameters
    ----------
    sources
        Anything that `read_heights` reads.
    area
        Heights outside it are left out.
    surface_m
        What to subtract at a longitude and latitude: the reference geoid and any dynamic
        topography. It comes off before averaging, which would smooth the heights but not it.
    rate_hz
        Heights that come faster are averaged to this rate.
    """
    parts: dict[str, list[Passes]] = defaultdict(list)
    counts: dict[str, Floats] = defaultdict(lambda: np.zeros(3))
    for source in sources:
        heights = read_heights(source)
        for name, passes, speed_m_s in _passes_by_mission(heights, area, surface_m):
            if passes.typical_step_m() > LONGEST_STEP_M:
                raise InputError(
                    f"{source_name(source)}: neighbouring heights of a track lie "
                    f"{passes.typical_step_m() / 1000:.0f} km apart; put each track's rows in "
                    "order along it, or add a time column"
                )
            edited = reject_blunders(passes, LEAST_NOISE_M)
            parts[name].append(average_passes(edited, speed_m_s / rate_hz))
            counts[name] += len(passes), len(passes) - len(edited), is_simulated(heights)
    missions = (_finish(name, Passes.concat(parts[name]), counts[name]) for name in sorted(parts))
    return [mission for mission in missions if mission]


def _passes_by_mission(
    heights: xr.Dataset, area: Region, surface_m: Callable[[Floats, Floats], Floats]
) -> Iterator[tuple[str, Passes, float]]:
    inside = within(area, heights["lon"].values, heights["lat"].values)
    heights = heights.isel(record=inside & np.isfinite(heights["ssh"].values))
    lon, lat, track = (heights[name].values for name in ("lon", "lat", "track"))
    if not len(lon):
        return
    residual = heights["ssh"].values - surface_m(lon, lat)
    seconds = np.full(len(lon), np.nan)
    if "time" in heights:
        seconds = (heights["time"].values - np.datetime64("2000")) / np.timedelta64(1, "s")
    codes, names = np.zeros(len(lon), int), [heights.attrs["mission"]]
    if "mission" in heights:
        codes, names = pd.factorize(heights["mission"].values)
    for code, name in enumerate(names):
        own = codes == code
        yield str(name), *split_passes(lon[own], lat[own], residual[own], track[own], seconds[own])


def _finish(name: str, averaged: Passes, counts: Floats) -> Mission | None:
    # A run of bad echoes hides among its neighbours at the full rate, but not once averaged.
    passes = reject_blunders(averaged, LEAST_NOISE_M)
    if not len(passes):
        return None
    noise = max(sample_noise(passes), LEAST_NOISE_M)
    heights_per_average = (counts[0] - counts[1]) / len(averaged)
    return Mission(
        name=name,
        slopes=form_slopes(passes, noise),
        heights=int(counts[0]),
        blunders=round(counts[1] + (len(averaged) - len(passes)) * heights_per_average),
        passes=int((~passes.joined).sum()) + 1,
        noise_m=noise,
        level_m=float(np.median(passes.value)),
        simulated=bool(counts[2]),
    )
