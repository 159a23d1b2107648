"""What each cell of a model rests on, and how much of the sea that makes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pyproj import Proj

from bathycore.arrays import Bools, Floats
from bathycore.data.grids import (
    flag_meanings,
    grid_axes,
    grid_crs,
    grid_dims,
    grid_steps,
    grid_steps_m,
    is_geographic,
)
from bathycore.data.sampling import covers, wrap_into
from bathycore.data.soundings import Soundings
from bathycore.geodesy.constants import METRES_PER_DEGREE

# The side of a tile of the map, in cells. Grids are read in bands of this many rows.
TILE = 128
# Judgements: the depth to which images and lidar see a reef, and the size of the sample from
# which medians and colour scales are taken.
REEF_M = 30.0
_SAMPLE_PER_BAND = 5000


class Evidence(IntEnum):
    """How well a cell of sea floor is known. `UNGRADED` is for a grid that does not say."""

    NO_DEPTH = 0
    MEASURED = 1
    INFERRED = 2
    EXTRAPOLATED = 3
    UNGRADED = 4
    LAND = 5


@dataclass
class Band:
    """The layers of some rows of a grid."""

    rows: slice
    elevation: Floats
    uncertainty: Floats
    source: NDArray[np.uint8]
    evidence: NDArray[np.uint8]

    @property
    def sea(self) -> Bools:
        """The cells that hold a depth."""
        return (self.evidence != Evidence.NO_DEPTH) & (self.evidence != Evidence.LAND)


@dataclass
class Census:
    """Totals of a grid. `elevation` and `uncertainty` are a sample of its sea, with `weight`.

    `known`, `reef` and `drawn` count the cells of each tile that hold an elevation, that are
    shallow, and that have anything to show. `is_lake` is true of a floor wholly above the datum.
    """

    area_km2: dict[Evidence, float]
    lowest_m: float
    highest_m: float
    elevation: Floats
    uncertainty: Floats
    weight: Floats
    known: NDArray[np.int64]
    reef: NDArray[np.int64]
    drawn: NDArray[np.int64]
    sources: list[int]
    is_lake: bool

    @property
    def sea_km2(self) -> float:
        """The area that has a depth."""
        other = (Evidence.NO_DEPTH, Evidence.LAND)
        return sum(area for kind, area in self.area_km2.items() if kind not in other)

    def percentile(self, values: Floats, percent: float) -> float | None:
        """A percentile, by area, of `elevation` or `uncertainty`; None if there is no value."""
        if not (known := np.isfinite(values)).any():
            return None
        weights = self.weight[known]
        return float(np.percentile(values[known], percent, weights=weights, method="inverted_cdf"))


@dataclass(eq=False)
class ReportedGrid:
    """An elevation grid for the report's map. It may lie on disk, and is read in bands.

    Attributes
    ----------
    name
        What the report calls it.
    grid
        The grid.
    method
        How it was made, which is the source of its cells if no layer names one.
    soundings
        The soundings that it was made from, as far as they are known.
    is_step
        Whether it is only an input of another model.
    """

    name: str
    grid: xr.Dataset
    method: str = ""
    soundings: Sequence[Soundings] = field(default_factory=tuple)
    is_step: bool = False

    @cached_property
    def _source_layer(self) -> str | None:
        named = (n for n in ("source", "cover") if n in self.grid and flag_meanings(self.grid[n]))
        return next(named, None)

    @cached_property
    def source_names(self) -> dict[int, str]:
        """The meaning of each value of `Band.source`."""
        if self._source_layer is None:
            return {0: self.method or "not recorded"}
        meanings = flag_meanings(self.grid[self._source_layer])
        return {value % 256: name.replace("_", " ") for value, name in meanings.items()}

    def _codes(self, name: str) -> list[int]:
        return [value for value, meaning in self.source_names.items() if meaning == name]

    @cached_property
    def _sounded(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The row and column of the cells that hold a sounding."""
        (x, y), (dx, dy) = grid_axes(self.grid), grid_steps(self.grid)
        cells = [np.empty(0, np.intp)]
        for part in self.soundings:
            points = part.on(self.grid)
            inside = covers(self.grid, points.x, points.y)
            column = np.rint((wrap_into(self.grid, points.x[inside]) - x[0]) / dx)
            row = np.rint((points.y[inside] - y[0]) / dy)
            place = (row.astype(np.intp), column.astype(np.intp))
            cells.append(np.ravel_multi_index(place, (len(y), len(x)), mode="clip"))
        return np.divmod(np.unique(np.concatenate(cells)), len(x))

    def bands(self, is_lake: bool) -> Iterator[Band]:
        """The grid from south to north, a row of tiles at a time."""
        north = grid_dims(self.grid)[0]
        for start in range(0, self.grid.sizes[north], TILE):
            rows = slice(start, start + TILE)
            yield self._band(self.grid.isel({north: rows}), rows, is_lake)

    def _band(self, part: xr.Dataset, rows: slice, is_lake: bool) -> Band:
        elevation = part["elevation"].values
        known = np.isfinite(elevation)
        source = np.zeros(known.shape, np.uint8)
        if self._source_layer:
            source = np.nan_to_num(part[self._source_layer].values).astype(np.uint8)
        measured = np.isin(source, self._codes("soundings"))
        row, column = self._sounded
        own = slice(*np.searchsorted(row, [rows.start, rows.stop]))
        measured[row[own] - rows.start, column[own]] = True

        graded = "extrapolated" in part
        evidence = np.full(known.shape, Evidence.INFERRED if graded else Evidence.UNGRADED, "u1")
        evidence[measured] = Evidence.MEASURED
        if graded:
            evidence[part["extrapolated"].values > 0] = Evidence.EXTRAPOLATED
        evidence[~known] = Evidence.NO_DEPTH
        evidence[np.isin(source, self._codes("land"))] = Evidence.LAND
        if not is_lake:
            evidence[elevation >= 0] = Evidence.LAND
        stated = "uncertainty" in part
        uncertainty = part["uncertainty"].values if stated else np.full(known.shape, np.nan, "f4")
        return Band(rows, elevation, uncertainty, source, evidence)

    def _cell_km2(self, rows: slice) -> Floats:
        """The area on the ground of the cells of some rows, in a shape that broadcasts to them."""
        (x, y), (dx, dy) = grid_axes(self.grid), grid_steps(self.grid)
        if is_geographic(self.grid):
            return dx * dy * METRES_PER_DEGREE**2 * np.cos(np.radians(y[rows, None])) / 1e6
        scale = np.ones(1)
        if (crs := grid_crs(self.grid)) is not None and crs.is_projected:
            # A projection's scale changes slowly, so the middle of each tile serves all of it.
            projection, middles = Proj(crs), np.minimum(x[::TILE] + dx * TILE / 2, x[-1])
            lon, lat = projection(middles, np.full(len(middles), y[rows].mean()), inverse=True)
            scale = np.repeat(projection.get_factors(lon, lat).areal_scale, TILE)[: len(x)]
        return dx * dy / np.where(np.isfinite(scale), scale, 1)[None] / 1e6

    @property
    def cell_m(self) -> float:
        """The longer side of a cell."""
        return max(grid_steps_m(self.grid))

    @cached_property
    def census(self) -> Census:
        """The totals."""
        found = self._count(is_lake=False)
        return found if found.sea_km2 or not found.known.any() else self._count(is_lake=True)

    def _count(self, is_lake: bool) -> Census:
        areas, sources = np.zeros(len(Evidence)), np.zeros(256, bool)
        samples, tiles, ends = [], [], []
        for band in self.bands(is_lake):
            sea, known = band.sea, np.isfinite(band.elevation)
            area = np.broadcast_to(self._cell_km2(band.rows), sea.shape)
            areas += np.bincount(band.evidence.ravel(), area.ravel(), len(Evidence))
            drawn = known | (self._source_layer is not None)
            sources[band.source[drawn]] = True
            floor = band.elevation[sea]
            ends += [floor.min(), floor.max()] if floor.size else []
            stride = 1 + floor.size // _SAMPLE_PER_BAND
            layers = floor, band.uncertainty[sea], stride * area[sea]
            samples.append(np.array([layer[::stride] for layer in layers]))
            reef = sea & (band.elevation > -REEF_M)
            starts = np.arange(0, sea.shape[1], TILE)
            tiles.append([np.add.reduceat(m.sum(axis=0), starts) for m in (known, reef, drawn)])
        elevation, uncertainty, weight = np.hstack(samples)
        known_cells, reef_cells, drawn_cells = np.transpose(tiles, (1, 0, 2))
        return Census(
            area_km2={kind: float(areas[kind]) for kind in Evidence},
            lowest_m=float(min(ends, default=np.nan)),
            highest_m=float(max(ends, default=np.nan)),
            elevation=elevation,
            uncertainty=uncertainty,
            weight=weight,
            known=known_cells,
            reef=reef_cells,
            drawn=drawn_cells,
            sources=np.flatnonzero(sources).tolist(),
            is_lake=is_lake,
        )
