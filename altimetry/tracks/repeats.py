"""Find heights that were given before: in a copy of a file, or where two files overlap.

A repeated height would count as a second measurement, and make the noise look smaller than it is.
Each pass leaves two kinds of key. One is where the satellite was at each whole second, which knows
the pass again in another product or at another rate. The other is the place and the values of
three heights in a row, which needs no times. A later cycle over the same ground matches neither.
"""

import numpy as np
from numpy.typing import NDArray

from altimetry.products.missions import UNKNOWN_MISSION
from altimetry.tracks.passes import Passes
from bathycore.arrays import Bools, Floats, Ints

Keys = NDArray[np.uint64]

# These constants are judgements. A copy saved with fewer digits still keeps its millimetres.
_PLACE_STEP_DEG, _HEIGHT_STEP_M = 0.01, 0.001
_HEIGHTS_IN_KEY = 3
# So many keys in a row do not agree by chance.
_FEWEST_MATCHES = 4
# Of heights closer than this, one in eight leaves a key, which saves memory at 20 and 40 Hz.
_DENSE_M, _DENSE_SHARE = 1000.0, 8
# An odd multiplier with well-mixed bits: 2**64 divided by the golden ratio.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class _KeySet:
    """Sorted runs of keys, merged as they grow, so that the cost stays near linear."""

    def __init__(self) -> None:
        self._runs: list[Keys] = []

    def add(self, keys: Keys) -> None:
        while self._runs and len(self._runs[-1]) <= 4 * len(keys):
            keys = np.concatenate([self._runs.pop(), keys])
        if len(keys):
            self._runs.append(np.sort(keys))

    def holds(self, keys: Keys) -> Bools:
        found = np.zeros(len(keys), bool)
        for run in self._runs:
            found |= run.take(run.searchsorted(keys), mode="clip") == keys
        return found


class SeenPasses:
    """The passes of a job so far."""

    def __init__(self) -> None:
        self._keys: dict[str, _KeySet] = {}

    def repeated(self, passes: Passes, seconds: Floats, mission: str = UNKNOWN_MISSION) -> Bools:
        """Which heights were seen before, here or in an earlier call. `seconds` may be NaN."""
        own = self._keys.setdefault(mission, _KeySet())
        sets = [
            keys
            for name, keys in self._keys.items()
            if name == mission or UNKNOWN_MISSION in (name, mission)
        ]
        share = _DENSE_SHARE if passes.typical_step_m() < _DENSE_M else 1
        repeated = np.zeros(len(passes), bool)
        for at in np.split(np.arange(len(passes)), np.flatnonzero(~passes.joined) + 1):
            lon, lat = passes.lon[at], passes.lat[at]
            kinds = [_height_keys(lon, lat, passes.value[at], share)]
            if len(at) > 1 and (np.diff(seconds[at]) > 0).all():
                kinds.append(_orbit_keys(lon, lat, seconds[at]))
            for first, last, keys in kinds:
                known = np.any([seen.holds(keys) for seen in sets], axis=0)
                for start, stop in _stretches(known):
                    repeated[at[first[start] : last[stop] + 1]] = True
                own.add(keys[~known])
        return repeated


def _keys(lon: Floats, lat: Floats, *others: Floats) -> Keys:
    """One well-mixed number for each row of a coarse position and other, rounded values."""
    # The cells' edges avoid round numbers, where a position with few digits would often lie.
    cells = lon % 360 / _PLACE_STEP_DEG + 0.1289, lat / _PLACE_STEP_DEG + 0.1289
    keys = np.zeros(len(lon), np.uint64)
    for column in (*cells, *others):
        keys = (keys ^ np.rint(column).astype(np.int64).view(np.uint64)) * _MIXER
        keys ^= keys >> np.uint64(29)
    return keys


def _height_keys(lon: Floats, lat: Floats, height_m: Floats, share: int) -> tuple[Ints, Ints, Keys]:
    """The first and last record of runs of heights, and their keys. One in `share` is kept."""
    first = np.arange(len(lon) - _HEIGHTS_IN_KEY + 1)
    values = (height_m[first + step] / _HEIGHT_STEP_M for step in range(_HEIGHTS_IN_KEY))
    keys = _keys(lon[first], lat[first], *values)
    first = first[keys % share == 0]
    return first, first + _HEIGHTS_IN_KEY - 1, keys[first]


def _orbit_keys(lon: Floats, lat: Floats, seconds: Floats) -> tuple[Ints, Ints, Keys]:
    """The first and last record near each whole second of a pass, and that second's key."""
    whole = np.arange(np.ceil(seconds[0]), np.floor(seconds[-1]) + 1)
    east = np.interp(whole, seconds, np.unwrap(lon, period=360))
    keys = _keys(east, np.interp(whole, seconds, lat), whole)
    return seconds.searchsorted(whole - 1, "right"), seconds.searchsorted(whole + 1) - 1, keys


def _stretches(known: Bools) -> list[tuple[int, int]]:
    """The first and last key of each stretch in which most keys are known."""
    hits = np.flatnonzero(known)
    runs = np.split(hits, np.flatnonzero(np.diff(hits) > _FEWEST_MATCHES) + 1)
    return [
        (run[0], run[-1])
        for run in runs
        if len(run) >= _FEWEST_MATCHES and 2 * len(run) > run[-1] - run[0]
    ]
