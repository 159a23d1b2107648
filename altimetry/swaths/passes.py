"""Sorting swaths into passes, each with its cycles on one grid.

SWOT's 2 km grid is fixed to the ground, so the cycles of a pass have their pixels in the same
places. That tells a pass whatever its files are called, and however they were cut.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from altimetry.swaths.products import Swath
from altimetry.tracks.passes import unit_vectors
from bathycore.arrays import Floats, Ints
from bathycore.geodesy.constants import EARTH_RADIUS_M
from bathycore.runtime.scratch import writing_scratch

# Judgements. Pixels this near are the same one; so many of those that are tried must be.
SAME_PIXEL_M = 50.0
_TRIED, _FEWEST_MATCHES = 200, 3
# A pass lasts 51 minutes, and returns after a day at the soonest.
_SAME_CYCLE = np.timedelta64(1, "h")
_LAYERS = ("lon", "lat", "anomaly_m", "mean_surface_m", "topography_m", "time")


@dataclass(frozen=True)
class Pass:
    """All the cycles of one pass. Layers have shape (lines, pixels).

    Attributes
    ----------
    anomalies_m
        A layer for each cycle, in order of time: its height above `mean_surface_m`.
    repeats
        The sources that added nothing, because their cycle had come already.
    """

    lon: Floats
    lat: Floats
    mean_surface_m: Floats
    topography_m: Floats
    anomalies_m: Floats
    repeats: list[Any]


@dataclass(frozen=True)
class _Filed:
    """A swath whose layers wait in the temporary file."""

    source: Any
    header: Swath
    start: int
    shape: tuple[int, ...]
    when: np.datetime64


@dataclass
class _Group:
    """The swaths of a pass, each with the line and pixel of its corner on the first one's grid."""

    tree: KDTree
    indices: Ints
    members: list[tuple[_Filed, Ints]] = field(default_factory=list)

    def corner_of(self, vectors: Floats, indices: Ints) -> Ints | None:
        distance, found = self.tree.query(
            vectors, distance_upper_bound=SAME_PIXEL_M / EARTH_RADIUS_M
        )
        near = np.isfinite(distance)
        corners = self.indices[found[near]] - indices[near]
        corners, counts = np.unique(corners, axis=0, return_counts=True)
        return corners[counts.argmax()] if counts.max(initial=0) >= _FEWEST_MATCHES else None


class SwathStore:
    """Swaths in a temporary file, so that one pass at a time is in memory. Use it with ``with``."""

    def __init__(self) -> None:
        with writing_scratch():
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._filed: list[_Filed] = []

    def __enter__(self) -> "SwathStore":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, swath: Swath, source: Any) -> None:
        """File a swath, and where it came from."""
        start = self._file.seek(0, 2)
        with writing_scratch():
            for name in _LAYERS:
                np.save(self._file, getattr(swath, name))
            self._file.flush()
        nothing: dict[str, Any] = dict.fromkeys(_LAYERS, np.zeros(0))
        when = np.sort(swath.time)[0]
        self._filed.append(_Filed(source, replace(swath, **nothing), start, swath.lon.shape, when))

    def _load(self, filed: _Filed) -> Swath:
        self._file.seek(filed.start)
        return replace(filed.header, **{name: np.load(self._file) for name in _LAYERS})

    def passes(self) -> Iterator[Pass]:
        """Each pass, with its cycles."""
        return map(self._assemble, self._groups())

    def _groups(self) -> list[list[tuple[_Filed, Ints]]]:
        groups: list[_Group] = []
        # The longest come first, so that shorter cuts of a pass find it.
        for filed in sorted(self._filed, key=lambda filed: -np.prod(filed.shape)):
            swath = self._load(filed)
            placed = np.isfinite(swath.lon + swath.lat)
            indices, lon, lat = np.argwhere(placed), swath.lon[placed], swath.lat[placed]
            tried = np.unique(np.linspace(0, len(lon) - 1, _TRIED).astype(int))
            vectors = unit_vectors(lon[tried], lat[tried])
            for group in groups:
                if (corner := group.corner_of(vectors, indices[tried])) is not None:
                    break
            else:
                group, corner = _Group(KDTree(unit_vectors(lon, lat)), indices), np.zeros(2, int)
                groups.append(group)
            group.members.append((filed, corner))
        return [group.members for group in groups]

    def _assemble(self, members: list[tuple[_Filed, Ints]]) -> Pass:
        first = np.min([corner for _, corner in members], axis=0)
        shape = np.max([corner + filed.shape for filed, corner in members], axis=0) - first
        shared = np.full((4, *shape), np.nan)
        cycles: list[tuple[_Filed, Floats]] = []
        repeats = []
        # Of two versions of a cycle, the unfiltered one and the higher level are kept.
        ranked = sorted(members, key=lambda pair: (pair[0].header.filtered, -pair[0].header.level))
        for filed, corner in ranked:
            swath = self._load(filed)
            rows, columns = map(slice, corner - first, corner - first + filed.shape)
            known = shared[:, rows, columns]
            own = [swath.lon, swath.lat, swath.mean_surface_m, swath.topography_m]
            np.copyto(known, own, where=np.isnan(known))
            # Versions of the product differ in their mean surface, but not in the sum.
            anomaly = np.full(shape, np.nan, np.float32)
            anomaly[rows, columns] = swath.anomaly_m + (swath.mean_surface_m - known[2])
            same = (cycle for cycle in cycles if _one_cycle(*cycle, filed, anomaly))
            if (earlier := next(same, None)) is None:
                cycles.append((filed, anomaly))
            # Levels are calibrated differently, so a cycle is not pieced together from both.
            elif earlier[0].header.level != swath.level or not _extend(earlier[1], anomaly):
                repeats.append(filed.source)
        order = np.argsort([filed.when for filed, _ in cycles], kind="stable")
        lon, lat, surface, topography = shared
        return Pass(lon, lat, surface, topography, np.stack([cycles[n][1] for n in order]), repeats)


def _one_cycle(first: _Filed, layer: Floats, second: _Filed, other: Floats) -> bool:
    if not np.isnat(apart := first.when - second.when):
        return bool(abs(apart) < _SAME_CYCLE)
    # Without times, only a copy can be told: it agrees to the product's last digit.
    difference = np.abs(layer - other)[np.isfinite(layer + other)]
    return bool(len(difference)) and bool(np.median(difference) < 2e-4)


def _extend(layer: Floats, other: Floats) -> bool:
    """Add the lines that another cut of the same cycle has, and say whether there were any."""
    new = np.isnan(layer).all(axis=1) & np.isfinite(other).any(axis=1)
    layer[new] = other[new]
    return bool(new.any())
