"""A scene: named bands, read window by window onto one north-up frame."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
import xarray as xr
from pyproj import CRS
from rasterio.enums import MaskFlags, Resampling
from rasterio.errors import NotGeoreferencedWarning
from rasterio.warp import reproject

from bathycore.arrays import Floats, Ints
from bathycore.constants import METRES_PER_DEGREE
from bathycore.grids import make_grid
from bathycore.read.files import reading

# What untagged files use for "no data". Zero is fill only in bands that are never truly black.
_NEVER_BLACK = ("blue", "green")
_LOWEST_VALUE, _HIGHEST_VALUE, _SATURATED = -9998, 1e30, 65535
_WARP_BLOCK = 256


class Tile(NamedTuple):
    """A rectangle of pixels, which may reach beyond the frame."""

    row: int
    column: int
    height: int
    width: int

    def grown(self, margin: int) -> "Tile":
        """The tile with `margin` more pixels on every side."""
        row, column, height, width = self
        return Tile(row - margin, column - margin, height + 2 * margin, width + 2 * margin)

    @property
    def slices(self) -> tuple[slice, slice]:
        """Its rows and columns."""
        return slice(self.row, self.row + self.height), slice(self.column, self.column + self.width)


@dataclass(frozen=True)
class Frame:
    """A north-up pixel lattice."""

    transform: rasterio.Affine
    height: int
    width: int
    crs: CRS | None

    @property
    def pixel_m(self) -> tuple[float, float]:
        """The east and south size of a pixel in metres."""
        dx, dy = self.transform.a, -self.transform.e
        if self.crs is None:
            return dx, dy
        if not self.crs.is_geographic:
            metres = self.crs.axis_info[0].unit_conversion_factor
            return dx * metres, dy * metres
        latitude = np.radians(self.transform.f - dy * self.height / 2)
        return dx * METRES_PER_DEGREE * float(np.cos(latitude)), dy * METRES_PER_DEGREE

    def metres(self, row: Ints, column: Ints) -> Floats:
        """(n, 2) distances of pixels east and south of the first one."""
        return np.column_stack([column * self.pixel_m[0], row * self.pixel_m[1]])

    def coordinates(self, row: Any, column: Any) -> tuple[Floats, Floats]:
        """x and y of pixel centres."""
        t = self.transform
        return t.c + t.a * (column + 0.5), t.f + t.e * (row + 0.5)

    def pixels(self, x: Floats, y: Floats) -> tuple[Ints, Ints]:
        """The row and column of the frame nearest to each point."""
        t = self.transform
        row = np.clip(np.floor((y - t.f) / t.e), 0, self.height - 1)
        column = np.clip(np.floor((x - t.c) / t.a), 0, self.width - 1)
        return row.astype(np.int64), column.astype(np.int64)

    def tiles(self, size: int) -> list[Tile]:
        """Squares that cover the frame, row by row."""
        return [
            Tile(row, column, min(size, self.height - row), min(size, self.width - column))
            for row in range(0, self.height, size)
            for column in range(0, self.width, size)
        ]

    def grid(self, vertical_datum: str | None = None, **layers: Any) -> xr.Dataset:
        """A grid of north-up `layers`."""
        x, y = self.coordinates(np.arange(self.height)[::-1], np.arange(self.width))
        flipped = {name: layer[::-1] for name, layer in layers.items()}
        return make_grid(x, y, self.crs, vertical_datum, **flipped)


@dataclass(frozen=True)
class ImageFile:
    """A raster on disk, or the bytes of a GeoTIFF."""

    name: str
    content: Path | bytes

    @contextmanager
    def open(self) -> Iterator[Any]:
        """The rasterio data set. Each task opens its own, as they cannot be shared."""
        with reading(self.name, "an image"):
            if isinstance(self.content, bytes):
                with rasterio.MemoryFile(self.content) as memory, memory.open() as raster:
                    yield raster
            else:
                with rasterio.open(self.content) as raster:
                    yield raster


@contextmanager
def allowing_unplaced_images() -> Iterator[None]:
    """Silence rasterio about a missing position, which gets a better message of our own."""
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        yield


@dataclass(frozen=True)
class Band:
    """One band of a file. Its value is ``stored * scale + offset``."""

    name: str
    file: ImageFile
    index: int
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Scene:
    """The bands of one acquisition, and the frame they are read onto."""

    name: str
    bands: Sequence[Band]
    frame: Frame
    time: np.datetime64 | None = None
    rpc_height: float = 0.0
    simulated: bool = False

    @property
    def band_names(self) -> list[str]:
        """The names, in the order that `read` gives the bands."""
        return [band.name for band in self.bands]

    def read(self, tile: Tile) -> Floats:
        """(bands, rows, columns) values; NaN in every band where any has no data."""
        values = np.full((len(self.bands), tile.height, tile.width), np.nan, np.float32)
        top, left = max(tile.row, 0), max(tile.column, 0)
        height = min(tile.row + tile.height, self.frame.height) - top
        width = min(tile.column + tile.width, self.frame.width) - left
        inner = values[:, *Tile(top - tile.row, left - tile.column, height, width).slices]
        planes = iter(inner)
        for file, group in groupby(self.bands, lambda band: band.file):
            bands = list(group)
            with file.open() as raster:
                stored = self._stored(raster, bands, Tile(top, left, height, width))
            for band, plane in zip(bands, stored, strict=True):
                fill = (plane < _LOWEST_VALUE) | (plane > _HIGHEST_VALUE) | (plane == _SATURATED)
                plane[fill | (plane == 0) if band.name in _NEVER_BLACK else fill] = np.nan
                next(planes)[:] = plane * np.float32(band.scale) + np.float32(band.offset)
        inner[:, np.isnan(inner).any(axis=0)] = np.nan
        return values

    def _stored(self, raster: Any, bands: list[Band], tile: Tile) -> Floats:
        frame, indexes = self.frame, [band.index for band in bands]
        crs = rasterio.CRS.from_wkt(frame.crs.to_wkt()) if frame.crs else None
        same_crs = not raster.crs or raster.crs == crs
        if same_crs and (raster.transform, *raster.shape) == (
            frame.transform,
            frame.height,
            frame.width,
        ):
            window = tuple((part.start, part.stop) for part in tile.slices)
            with np.errstate(over="ignore"):
                values = raster.read(indexes, window=window).astype(np.float32)
                if raster.nodata is not None:
                    values[values == np.float32(raster.nodata)] = np.nan
            if MaskFlags.per_dataset in raster.mask_flag_enums[0]:
                values[:, raster.read_masks(1, window=window) == 0] = np.nan
            return values
        # GDAL approximates a transform afresh for each window. Warping fixed blocks gives a
        # pixel the same value whichever tile asks for it.
        top, left = (start - start % _WARP_BLOCK for start in tile[:2])
        blocks = [
            [
                self._warped(raster, bands, crs, row, column)
                for column in range(left, tile.column + tile.width, _WARP_BLOCK)
            ]
            for row in range(top, tile.row + tile.height, _WARP_BLOCK)
        ]
        return np.block(blocks)[:, *Tile(tile.row - top, tile.column - left, *tile[2:]).slices]

    def _warped(self, raster: Any, bands: list[Band], crs: Any, row: int, column: int) -> Floats:
        values = np.full((len(bands), _WARP_BLOCK, _WARP_BLOCK), np.nan, np.float32)
        crs = crs or rasterio.CRS.from_wkt('LOCAL_CS["metres",UNIT["metre",1]]')
        placement: dict[str, Any] = {"src_crs": raster.crs or raster.gcps[1] or crs}
        if raster.transform.is_identity and raster.rpcs:
            placement = {"src_crs": "EPSG:4326", "rpcs": raster.rpcs, "RPC_HEIGHT": self.rpc_height}
        t = self.frame.transform
        corner = rasterio.Affine(t.a, 0, t.c + t.a * column, 0, t.e, t.f + t.e * row)
        for band, plane in zip(bands, values, strict=True):
            untagged = 0 if band.name in _NEVER_BLACK else None
            reproject(
                rasterio.band(raster, band.index),
                plane,
                src_nodata=untagged if raster.nodata is None else raster.nodata,
                dst_transform=corner,
                dst_crs=crs,
                dst_nodata=np.nan,
                resampling=Resampling.bilinear,
                **placement,
            )
        return values
