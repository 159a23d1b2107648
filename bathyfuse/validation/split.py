"""Prepare one survey: correct it for tide, trim it, and keep whole blocks back as a check."""

from dataclasses import dataclass

import numpy as np

from bathycore.arrays import Bools, PathLike, as_list
from bathycore.data.soundings import Soundings
from bathycore.errors import InputError
from bathycore.geodesy.geometry import metres_per_unit, metric_points
from bathycore.geodesy.region import parse_length_m
from bathycore.geodesy.tides import TideSource, correct_for_tide, load_tide
from bathycore.jobs.job import job
from bathycore.jobs.results import SoundingsResult
from bathycore.read.batch import Batch
from bathycore.read.soundings import SoundingsSource, read_soundings
from bathycore.selection.folds import blocked_folds, track_folds
from bathycore.write.points import write_soundings

_SHARES = 20
_DEFAULT_BLOCKS_ACROSS = 12


@dataclass(kw_only=True, repr=False, eq=False)
class Split(SoundingsResult):
    """`soundings` are for fitting and `check`, if any were withheld, for validation."""

    check: Soundings | None = None

    def save_check(self, path: PathLike) -> None:
        """Write the withheld soundings."""
        if self.check is None:
            raise InputError("no soundings were withheld; set `withhold`")
        write_soundings(self.check, path)


@job("soundings")
def split_soundings(
    soundings: SoundingsSource | list[SoundingsSource],
    *,
    withhold: float = 0.0,
    block: str | None = None,
    deepest: float | None = None,
    most: int | None = None,
    tide: TideSource | None = None,
    tide_unit: str | None = None,
    tide_zone: str | None = None,
    seed: int = 0,
    strict: bool = False,
) -> Split:
    """Join soundings, and divide them into a part to fit and a part to check.

    Parameters
    ----------
    soundings
        One set or several.
    withhold
        The share to keep back, from 0.05 to 0.95, in whole blocks or tracks.
    block
        The side of a block, such as ``"500metre"``, or ``"track"``. The default is a twelfth
        of the survey's extent.
    deepest
        Leave out soundings deeper than this many metres.
    most
        Thin the part to fit to this many points, at random.
    tide
        The water level at the time of sounding: metres, or a gauge record.
    tide_unit
        The unit of a gauge record that does not state it.
    tide_zone
        The time zone of a gauge record that does not state it, such as ``"UTC+8"`` or
        ``"Asia/Taipei"``.
    seed
        Random seed for the choice of blocks and for the thinning.
    strict
        Refuse an input that cannot be used, in place of leaving it out with a warning.

    Examples
    --------
    >>> from altimetry import random_seafloor, ship_tracks
    >>> ships = ship_tracks(random_seafloor("115/116/15/16"), 8)  # simulated
    >>> split = split_soundings(ships, withhold=0.3, block="track")
    >>> set(split.soundings.track) & set(split.check.track), len(split.check) > 0
    (set(), True)
    """
    if withhold and not 0.05 <= withhold <= 0.95:
        raise InputError(f"withhold is {withhold:g}; give a share from 0.05 to 0.95")
    if most is not None and most < 1:
        raise InputError(f"most is {most}; it must be at least 1")
    batch = Batch(strict)
    points = Soundings.concat(batch.read(as_list(soundings), read_soundings))
    if tide is not None:
        points = correct_for_tide(points, load_tide(tide, unit=tide_unit, time_zone=tide_zone))
    if deepest is not None:
        points = points[points.elevation >= -abs(deepest)]
        if not len(points):
            raise InputError(f"{points.name}: no sounding is shallower than {abs(deepest):g} m")
    check, summary = None, dict[str, object]()
    if withhold:
        held, summary["withheld_in"] = _withheld(points, withhold, block, seed)
        points, check = points[~held], points[held]
        summary["withheld"] = len(check)
    if most is not None:
        points = points[np.sort(np.random.default_rng(seed).permutation(len(points))[:most])]
    split = Split(summary={"soundings": len(points), **summary}, soundings=points, check=check)
    batch.report(split)
    return split


def _withheld(points: Soundings, share: float, block: str | None, seed: int) -> tuple[Bools, str]:
    if block == "track":
        if points.track is None:
            raise InputError(f"{points.name}: has no track column; withhold blocks instead")
        folds, how = track_folds(points.track, _SHARES, seed), "whole tracks"
    else:
        places = metric_points(points.x, points.y, points.geographic) * metres_per_unit(points.crs)
        extent_m = max(float(np.ptp(places, axis=0).max()), 1.0)
        block_m = parse_length_m(block) if block else extent_m / _DEFAULT_BLOCKS_ACROSS
        folds, how = blocked_folds(places, block_m, _SHARES, seed), f"blocks of {block_m:.0f} m"
    if not folds.max():
        raise InputError(f"{points.name}: lies in a single block; use a smaller `block`")
    reached = np.cumsum(np.bincount(folds))[:-1] / len(folds)
    return folds <= np.abs(reached - share).argmin(), how
