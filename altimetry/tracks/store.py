"""Slopes filed by place in a temporary file, so that memory does not limit their number."""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import TypeAlias

import numpy as np

from altimetry.tracks.lattice import cell_numbers, cells_near
from altimetry.tracks.slopes import Kind, Slopes
from bathycore.arrays import Bools, Floats, as_list
from bathycore.errors import InputError
from bathycore.runtime.scratch import writing_scratch

_IN_MEMORY_BYTES = 2**23
_NAMES = [field.name for field in fields(Slopes)]
_WHOLE = {"linked": np.int8, "kind": np.int8, "source": np.int32}
_RECORD = np.dtype([("order", np.int64), *((name, _WHOLE.get(name, float)) for name in _NAMES)])
# Picks slopes by their longitude and latitude.
_Wanted: TypeAlias = Callable[[Floats, Floats], Bools]


@dataclass
class SlopeTally:
    """What one source has put into a store. Noises are medians, averaged over its parts."""

    number: int
    count: int = 0
    kind: Kind = Kind.SEA_SURFACE
    sample_noise: float = 0.0
    slope_noise: float = 0.0


class SlopeStore:
    """The slopes of a job. Use it in a ``with`` block, and from one thread."""

    def __init__(self) -> None:
        self.sources: list[SlopeTally] = []
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._runs: dict[int, list[tuple[int, int]]] = defaultdict(list)

    def __enter__(self) -> "SlopeStore":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def __len__(self) -> int:
        return sum(source.count for source in self.sources)

    def new_source(self) -> SlopeTally:
        """Begin a mission, a grid or the ships: anything with a noise level of its own."""
        self.sources.append(SlopeTally(len(self.sources)))
        return self.sources[-1]

    def add(self, slopes: Slopes, source: SlopeTally | None = None) -> SlopeTally:
        """File slopes under a source, or under a new one."""
        source = source or self.new_source()
        if not len(slopes):
            return source
        cells, first = cell_numbers(slopes.lon, slopes.lat), len(self)
        order = np.argsort(cells, kind="stable")
        records = np.empty(len(slopes), _RECORD)
        for name in _NAMES:
            records[name] = getattr(slopes, name)[order]
        records["order"], records["source"] = first + order, source.number
        with writing_scratch():
            self._file.seek(first * _RECORD.itemsize)
            self._file.write(records.view(np.uint8).data)
            self._file.flush()
        runs = np.unique(cells[order], return_index=True, return_counts=True)
        for cell, start, count in np.transpose(runs).tolist():
            self._runs[cell].append((first + start, count))
        source.count, source.kind = source.count + len(slopes), Kind(slopes.kind[0])
        share = len(slopes) / source.count
        source.sample_noise += share * (float(np.median(slopes.start_noise)) - source.sample_noise)
        source.slope_noise += share * (float(np.median(slopes.noise)) - source.slope_noise)
        return source

    def in_cells(self, numbers: Iterable[int], wanted: _Wanted | None = None) -> Slopes:
        """The `wanted` slopes of some cells, in the order they were added."""
        runs = sorted(run for number in numbers for run in self._runs.get(number, ()))
        records, at = np.empty(sum(count for _, count in runs), _RECORD), 0
        for start, count in runs:
            self._file.seek(start * _RECORD.itemsize)
            self._file.readinto(records[at : at + count].view(np.uint8).data)
            at += count
        if wanted:
            records = records.compress(wanted(records["lon"], records["lat"]))
        order = np.argsort(records["order"], kind="stable")
        slopes = Slopes(*(records[name][order] for name in _NAMES))
        follows = np.diff(records["order"][order], prepend=-2) == 1
        return replace(slopes, linked=slopes.linked & follows)

    def near(
        self, lon: float, lat: float, radius_km: float, wanted: _Wanted | None = None
    ) -> Slopes:
        """All the `wanted` slopes within a distance of a point, and some beyond."""
        return self.in_cells(cells_near(lon, lat, radius_km), wanted)

    def by_cell(self) -> Iterator[tuple[int, Slopes]]:
        """The number and the slopes of each cell that has any, from south to north."""
        return ((number, self.in_cells([number])) for number in sorted(self._runs))


SlopeSets: TypeAlias = Slopes | Sequence[Slopes] | SlopeStore


def checked_sets(slopes: Slopes | Sequence[Slopes]) -> list[Slopes]:
    """A caller's sets of slopes, once they are seen to be whole."""
    for part in (sets := as_list(slopes)):
        if not isinstance(part, Slopes):
            raise InputError("`slopes` must be what along_track_slopes gives, or a list of such")
        columns = list(vars(part).values())
        if {np.shape(c) for c in columns} != {(len(part),)} or not np.isfinite(columns).all():
            raise InputError("the arrays of `slopes` hold NaN or differ in length; use take()")
    return sets


@contextmanager
def stored(slopes: SlopeSets) -> Iterator[SlopeStore]:
    """A job's store as it is, or a caller's sets of slopes in a new one, each as a source."""
    if isinstance(slopes, SlopeStore):
        yield slopes
        return
    with SlopeStore() as store:
        for part in checked_sets(slopes):
            store.add(part)
        yield store
