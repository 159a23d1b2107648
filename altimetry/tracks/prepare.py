"""From files of sea surface heights to residual slopes, mission by mission."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from altimetry.products.heights import HeightsSource, heights_in_parts
from altimetry.products.positions import within
from altimetry.tracks.along_track import check_order, edited_averages, edited_slopes
from altimetry.tracks.editing import checkable
from altimetry.tracks.passes import Passes, timed_passes
from altimetry.tracks.repeats import SeenPasses
from altimetry.tracks.store import SlopeStore, SlopeTally
from bathycore.arrays import Bools, Floats
from bathycore.errors import NoDataError
from bathycore.geodesy.region import Region
from bathycore.jobs.provenance import is_simulated
from bathycore.read.batch import Batch, source_name

# Averaged heights are edited again, and their noise estimated, at least this many at a time.
SAMPLES_PER_BATCH = 30_000


@dataclass
class MissionTracks:
    """What became of one mission's heights on the way to slopes.

    Attributes
    ----------
    tally : SlopeTally
        Its slopes in the store.
    heights, blunders, passes : int
        Counts of the valid heights in the area, of those rejected, and of the passes left.
    repeats : int
        Heights that had been given before, and were left out.
    level_m : float
        Typical residual height.
    """

    name: str
    tally: SlopeTally
    heights: int = 0
    blunders: int = 0
    passes: int = 0
    level_m: float = 0.0
    simulated: bool = False
    repeats: int = 0


@dataclass(frozen=True)
class _Part:
    """One mission's new heights in a part of a file."""

    mission: str
    passes: Passes
    speed_m_s: float
    repeats: int
    simulated: bool


@dataclass
class _Waiting:
    """A mission's averaged heights. A full batch is held back, so that the last is never small."""

    mission: MissionTracks
    parts: list[Passes] = field(default_factory=list)
    samples: int = 0
    full: list[Passes] = field(default_factory=list)
    # All the averages so far, and the heights that went into them.
    averages: int = 0
    averaged_heights: int = 0

    def add(self, averaged: Passes, heights: int, store: SlopeStore) -> None:
        self.parts.append(averaged)
        self.samples += len(averaged)
        self.averages += len(averaged)
        self.averaged_heights += heights
        if self.samples >= SAMPLES_PER_BATCH:
            self._file(self.full, store)
            self.full, self.parts, self.samples = self.parts, [], 0

    def finish(self, store: SlopeStore) -> None:
        self._file(self.full + self.parts, store)

    def _file(self, parts: list[Passes], store: SlopeStore) -> None:
        if not parts:
            return
        mission, averaged = self.mission, Passes.concat(parts)
        passes, slopes = edited_slopes(averaged)
        if not len(passes):
            return
        store.add(slopes, mission.tally)
        lost = len(averaged) - len(passes)
        mission.blunders += round(lost * self.averaged_heights / self.averages)
        mission.passes += int((~passes.joined).sum()) + 1
        share = len(slopes) / max(mission.tally.count, 1)
        mission.level_m += share * (float(np.median(passes.value)) - mission.level_m)


def prepare_tracks(
    sources: Sequence[HeightsSource],
    area: Region,
    surface_m: Callable[[Floats, Floats], Floats],
    store: SlopeStore,
    rate_hz: float = 2.0,
    batch: Batch | None = None,
) -> list[MissionTracks]:
    """Split, edit, average and difference the heights of some files, a part at a time.

    Parameters
    ----------
    sources
        Anything that `read_heights` reads.
    area
        Heights outside it are left out.
    surface_m
        What to subtract at a longitude and latitude: the reference geoid and any dynamic
        topography. It comes off before averaging, which would smooth the heights but not it.
    store
        Receives the slopes.
    rate_hz
        Heights that come faster are averaged to this rate.
    batch
        Records the sources that are left out. Without it, a bad source is an error.
    """
    waiting: dict[str, _Waiting] = {}
    seen, batch = SeenPasses(), batch or Batch(strict=True)
    for source in sources:
        # A notebook keeps an error's frames, and with them a file that was left open.
        with closing(_new_parts(source, area, seen, batch)) as parts:
            for part in parts:
                if part.mission not in waiting:
                    tracks = MissionTracks(part.mission, store.new_source())
                    waiting[part.mission] = _Waiting(tracks)
                mission, passes = waiting[part.mission].mission, part.passes
                mission.repeats += part.repeats
                if not len(passes):
                    continue
                # A dynamic topography may end within the area.
                residual = replace(passes, value=passes.value - surface_m(passes.lon, passes.lat))
                if not len(residual := _without(residual, np.isnan(residual.value))):
                    continue
                averaged, kept = edited_averages(residual, part.speed_m_s / rate_hz)
                mission.heights += len(passes)
                mission.blunders += len(passes) - kept
                mission.simulated |= part.simulated
                waiting[part.mission].add(averaged, kept, store)
    for heights in waiting.values():
        heights.finish(store)
    missions = (waiting.pop(name).mission for name in sorted(waiting))
    return [mission for mission in missions if mission.tally.count]


def _new_parts(
    source: HeightsSource, area: Region, seen: SeenPasses, batch: Batch
) -> Generator[_Part, None, None]:
    """The passes of one source that lie in the area, less those too short or seen before."""
    name, inside, long, new = source_name(source), 0, 0, 0
    with batch.trying(source), closing(heights_in_parts(source, area=area)) as parts:
        for heights in parts:
            for mission, passes, speed_m_s, seconds in _passes_by_mission(heights, area):
                inside += len(passes)
                if not (keep := checkable(passes)).any():
                    continue
                passes, seconds = passes[keep], seconds[keep]
                check_order(passes, name)
                repeated = seen.repeated(passes, seconds, mission)
                fresh = _without(passes, repeated)
                long, new = long + len(passes), new + len(fresh)
                batch.mark_used(source)
                yield _Part(mission, fresh, speed_m_s, int(repeated.sum()), is_simulated(heights))
        if inside and not long:
            raise NoDataError(
                f"{name}: no track has five valid heights in a row in or near the region; check "
                "`region`, whose order is W/E/S/N, and the track column"
            )
        if long and not new:
            batch.leave_out(source, "repeats passes that another input gave")


def _without(passes: Passes, dropped: Bools) -> Passes:
    """What is left of passes, cut where heights were dropped."""
    if not dropped.any():
        return passes
    cuts = np.concatenate([[False], ~passes.joined | dropped[:-1]])
    left = replace(passes, number=np.cumsum(cuts))[~dropped]
    return left[checkable(left)]


def _passes_by_mission(
    heights: xr.Dataset, area: Region
) -> Iterator[tuple[str, Passes, float, Floats]]:
    inside = within(area, heights["lon"].values, heights["lat"].values)
    heights = heights.isel(record=inside & np.isfinite(heights["ssh"].values))
    lon, lat, ssh, track = (heights[name].values for name in ("lon", "lat", "ssh", "track"))
    if not len(lon):
        return
    seconds = np.full(len(lon), np.nan)
    if "time" in heights:
        seconds = (heights["time"].values - np.datetime64("2000")) / np.timedelta64(1, "s")
    codes, names = np.zeros(len(lon), int), [heights.attrs["mission"]]
    if "mission" in heights:
        codes, names = pd.factorize(heights["mission"].values)
    for code, name in enumerate(names):
        own = codes == code
        yield str(name), *timed_passes(lon[own], lat[own], ssh[own], track[own], seconds[own])
