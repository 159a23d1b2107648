"""One pass over a whole scene, which keeps a coarse copy and some rows at full resolution."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray

from bathycore.arrays import Floats, Ints
from bathycore.errors import InputError
from bathycore.read.vector import read_lines
from bathycore.runtime.compiled import kernel
from bathycore.runtime.parallel import parallel_map
from sdb.optical.scene import Frame, Scene, Tile

# Bands see a cloud from slightly different angles. Cells this wide blur its coloured edges.
_CELL_M = 20.0
_LARGEST_CHOSEN_FACTOR, _LEAST_CELLS_A_SIDE, _MOST_CELLS = 4, 48, 8_000_000
# A power of two, like the blocks of JPEG 2000 and GeoTIFF files, so none is decoded twice.
_TILE_SIZE = 1024
_SAMPLE_PIXELS, _STRIP_ROWS = 1_000_000, 32


@dataclass(frozen=True)
class Cells:
    """Squares of `factor` pixels that cover a frame."""

    frame: Frame
    factor: int

    @classmethod
    def of(cls, frame: Frame) -> "Cells":
        """Cells of about 20 m, or as large as the scene's size demands."""
        factor, side = 1, min(frame.height, frame.width)
        while (
            factor < _LARGEST_CHOSEN_FACTOR
            and 1.5 * factor * max(frame.pixel_m) <= _CELL_M
            and 2 * factor * _LEAST_CELLS_A_SIDE <= side
        ):
            factor *= 2
        while frame.height * frame.width > _MOST_CELLS * factor**2:
            factor *= 2
        return cls(frame, factor)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and columns."""
        return -(-self.frame.height // self.factor), -(-self.frame.width // self.factor)

    @property
    def lattice(self) -> Frame:
        """The cells as the pixels of a coarser frame."""
        t, k = self.frame.transform, self.factor
        return Frame(rasterio.Affine(k * t.a, 0, t.c, 0, k * t.e, t.f), *self.shape, self.frame.crs)

    @property
    def size_m(self) -> float:
        """The side of a square with a cell's area."""
        return self.factor * float(np.sqrt(np.prod(self.frame.pixel_m)))

    def count(self, length_m: float, least: int = 1) -> int:
        """How many cells span a length."""
        return max(round(length_m / self.size_m), least)

    def under(self, tile: Tile) -> tuple[slice, slice]:
        """The rows and columns of the cells that a tile touches."""
        rows, columns = (
            slice(max(part.start, 0) // self.factor, (part.stop - 1) // self.factor + 1)
            for part in tile.slices
        )
        return rows, columns

    def to_pixels(self, plane: NDArray[Any], tile: Tile) -> NDArray[Any]:
        """The value of its cell for each pixel of a tile; the edge's value beyond the frame."""
        rows, columns = (
            np.clip(np.arange(part.start, part.stop) // self.factor, 0, size - 1)
            for part, size in zip(tile.slices, self.shape, strict=True)
        )
        return plane[rows[0] : rows[-1] + 1].take(columns, axis=1).take(rows - rows[0], axis=0)


@dataclass(frozen=True)
class Overview:
    """What one pass keeps of a scene.

    Attributes
    ----------
    means
        (bands, rows, columns) means over the cells. Short-wave infrared, if any, comes last.
    quality
        The product's quality bits in the middle of each cell, or None.
    sample, sample_rows
        (bands, rows, columns) strips at full resolution, and the frame's row for each.
    """

    cells: Cells
    means: Floats
    quality: Ints | None
    sample: Floats
    sample_rows: Ints


def read_overview(scene: Scene) -> Overview:
    """Read every pixel of a scene once."""
    frame, cells = scene.frame, Cells.of(scene.frame)
    rows, count = np.arange(frame.height), max(12, _SAMPLE_PIXELS // (_STRIP_ROWS * frame.width))
    if count * _STRIP_ROWS < frame.height:
        tops = np.linspace(0, frame.height - _STRIP_ROWS, count).astype(int)
        rows = np.add.outer(tops, np.arange(_STRIP_ROWS)).ravel()
    means = np.empty((len(scene.bands) + (scene.swir is not None), *cells.shape), np.float32)
    quality = np.zeros(cells.shape, np.uint8) if scene.has_quality else None
    sample = np.empty((len(scene.bands), len(rows), frame.width), np.float32)
    tiles = frame.tiles(_TILE_SIZE)
    parts = parallel_map(partial(_reduce, scene, cells.factor, rows), tiles, "Reading the image")
    for tile, (own_means, own_quality, strips) in zip(tiles, parts, strict=True):
        means[:, *cells.under(tile)] = own_means
        if quality is not None:
            quality[cells.under(tile)] = own_quality
        sample[:, _among(rows, tile), tile.slices[1]] = strips
    return Overview(cells, means, quality, sample, rows)


def _among(rows: Ints, tile: Tile) -> slice:
    return slice(*np.searchsorted(rows, [tile.row, tile.row + tile.height]))


def _reduce(scene: Scene, factor: int, rows: Ints, tile: Tile) -> tuple[Floats, Any, Floats]:
    values, swir, quality = scene.read(tile), scene.read_swir(tile), scene.read_quality(tile)
    means = np.array([_means(plane, factor) for plane in [*values, swir] if plane is not None])
    if quality is not None:
        middles = (np.minimum(np.arange(0, n, factor) + factor // 2, n - 1) for n in quality.shape)
        quality = quality[np.ix_(*middles)]
    return means, quality, values[:, rows[_among(rows, tile)] - tile.row]


@kernel()
def _means(plane: Floats, factor: int) -> Floats:
    """The mean of the valid pixels in each square."""
    height, width = plane.shape
    means = np.empty((-(-height // factor), -(-width // factor)), np.float32)
    total, count = np.empty(width, np.float32), np.empty(width, np.float32)
    for row in range(len(means)):
        total[:], count[:] = 0, 0
        for j in range(row * factor, min((row + 1) * factor, height)):
            for i in range(width):
                valid = plane[j, i] == plane[j, i]
                total[i] += plane[j, i] if valid else np.float32(0)
                count[i] += np.float32(valid)
        for column in range(means.shape[1]):
            light = pixels = np.float32(0)
            for i in range(column * factor, min((column + 1) * factor, width)):
                light += total[i]
                pixels += count[i]
            means[row, column] = light / pixels if pixels else np.nan
    return means


def pixels_inside(scene: Scene, polygons: Any) -> Floats:
    """(bands, n) values of the pixels inside some polygons, or an even sample of very many."""
    import shapely

    lines, frame = read_lines(polygons).to_crs(scene.frame.crs), scene.frame
    rings = [shapely.make_valid(shapely.Polygon(f.xy)) for f in lines.features if f.closed]
    if not rings:
        raise InputError(f"{lines.name}: holds no polygon; draw one around some deep water")
    area, found = shapely.union_all(rings), []
    stride = max(1, int(np.sqrt(area.area / abs(frame.transform.determinant) / _SAMPLE_PIXELS)))
    for tile in frame.tiles(512):
        x, y = frame.coordinates(*np.ogrid[tile.slices])
        if area.intersects(shapely.box(x.min(), y.min(), x.max(), y.max())):
            inside = shapely.contains_xy(area, x[:, ::stride], y[::stride])
            found.append(scene.read(tile)[:, ::stride, ::stride][:, inside])
    if not found:
        raise InputError(f"{lines.name} does not overlap {scene.name}; draw it on the image")
    return np.concatenate(found, axis=1)
