"""The echoes of many files that lie in an area, a chunk at a time."""

import logging
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from altimetry.products.echoes import EchoOutline, EchoSource, open_echoes, outline_echoes
from altimetry.products.missions import MISSIONS
from altimetry.products.positions import within
from altimetry.retracking.inputs import neighbour_reach
from bathycore.arrays import Bools
from bathycore.errors import InputError
from bathycore.geodesy.region import Region
from bathycore.read.batch import Batch, source_name
from bathycore.read.files import reading
from bathycore.runtime.progress import reporting

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Chunk:
    """Echoes with their neighbours. The result takes those that are its `own` and `inside`."""

    echoes: xr.Dataset
    own: slice
    inside: Bools


@dataclass
class EchoChunks:
    """The chunks of some sources, in order. Each file is read only when its turn comes.

    Only the calling thread reads, since the netCDF library is not safe in several.

    Attributes
    ----------
    samples
        The most samples of power in a chunk.
    used
        The sources that have given echoes so far, each with its outline.
    outside
        How many sources had no echo in the area.
    """

    sources: Sequence[EchoSource]
    method: str
    mission: str | None
    area: Region | None
    samples: int
    batch: Batch
    used: list[tuple[EchoSource, EchoOutline]] = field(default_factory=list)
    outside: int = 0

    def __iter__(self) -> Generator[Chunk, None, None]:
        with reporting("Retracking files", len(self.sources)) as advance:
            for source in self.sources:
                with self.batch.trying(source):
                    yield from self._chunks(source)
                advance()
        self.batch.check()

    def _chunks(self, source: EchoSource) -> Iterator[Chunk]:
        name = source_name(source)
        if (outline := outline_echoes(source, self.mission, self.area)) is None:
            self.outside += 1
            return
        if self.method == "brown" and outline.window.delay_doppler:
            raise InputError(
                f"{name}: these are SAR-mode echoes, which Brown's model does not describe; "
                "use `method='subwaveform'`"
            )
        log.info("%s: %s, %d %s echoes", name, outline.layout, outline.count, outline.mission)
        for number, chunk in enumerate(self._decoded(source, outline)):
            if not number:
                self.used.append((source, outline))
                self.batch.mark_used(source)
            yield chunk

    def _decoded(self, source: EchoSource, outline: EchoOutline) -> Iterator[Chunk]:
        # A flag depends on the neighbours' gates, and those on their own neighbours.
        halo = 2 * neighbour_reach(MISSIONS[outline.mission]) + 10
        step = max(1, self.samples // outline.window.gates)
        for begin, end in _spans(outline, halo - 1):
            offset = max(begin - halo, 0)
            with open_echoes(source, outline.mission, slice(offset, end + halo)) as echoes:
                for start in range(begin - offset, end - offset, step):
                    first, stop = max(start - halo, 0), min(start + step, end - offset)
                    with reading(source_name(source), "echoes"):
                        part = echoes.isel(record=slice(first, stop + halo)).load()
                    inside = np.ones(part.sizes["record"], bool)
                    if self.area:
                        inside = within(self.area, part["lon"].values, part["lat"].values)
                    if inside[own := slice(start - first, stop - first)].any():
                        yield Chunk(part, own, inside)


def _spans(outline: EchoOutline, gap: int) -> Iterator[tuple[int, int]]:
    """The runs of records in the area, joined across gaps that would be decoded anyway."""
    starts, stops = outline.coverage.starts, outline.coverage.stops
    apart = starts[1:] - stops[:-1] > gap
    return zip(starts[np.r_[True, apart]].tolist(), stops[np.r_[apart, True]].tolist(), strict=True)
