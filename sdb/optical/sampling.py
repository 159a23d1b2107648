"""The few looks at a scene that calibration needs, none of which depends on the tile size."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bathycore.arrays import Floats, Ints
from bathycore.errors import InputError
from bathycore.parallel import parallel_map
from bathycore.read.vector import read_lines
from sdb.optical.features import MARGIN, Features
from sdb.optical.scene import Scene, Tile
from sdb.optical.water import BLOCK, Cover, WaterModel, block_means

_SAMPLE_PIXELS = 1_000_000
_STRIP_ROWS = 8 * BLOCK
_MOST_TARGETS = 20_000


@dataclass(frozen=True)
class Overview:
    """A scene's radiometry, and the (bands, rows, columns) strips it was learned from."""

    water: WaterModel
    values: Floats
    rows: Ints

    def excess(self) -> Floats:
        """The visible light above that of deep water; NaN where there is no water."""
        wet = self.water.cover(self.values) == Cover.BOTTOM
        light = self.water.remove_glint(self.values) - self.water.deep_[:, None, None]
        return np.where(wet, light, np.nan)

    def water_pixels(self, seeing_bands: tuple[str, ...]) -> tuple[Ints, Ints, Floats]:
        """The row, column and bottom signal of a sample of the water."""
        seeing = np.isin(self.water.visible, seeing_bands)
        excess = block_means(self.excess()[seeing])
        signal = np.max(excess / (3 * self.water.deep_spread_[seeing, None, None]), axis=0)
        found = np.argwhere(np.isfinite(signal))
        row, column = np.random.default_rng(0).permutation(found)[:_MOST_TARGETS].T
        return self.rows[row * BLOCK + BLOCK // 2], column * BLOCK + BLOCK // 2, signal[row, column]


def survey_scene(
    scene: Scene,
    glint: bool = True,
    land_threshold: float | None = None,
    deep_water: Any = None,
    sounded: tuple[Ints, Ints] | None = None,
) -> Overview:
    """Learn the radiometry from all of a small scene, or evenly spaced strips of a large one.

    `sounded` are the rows and columns of pixels known to be under water.
    """
    frame = scene.frame
    strips = [Tile(0, 0, frame.height, frame.width)]
    count = max(12, _SAMPLE_PIXELS // (_STRIP_ROWS * frame.width))
    if count * _STRIP_ROWS < frame.height:
        tops = np.linspace(0, frame.height - _STRIP_ROWS, count).astype(int).tolist()
        strips = [Tile(top, 0, _STRIP_ROWS, frame.width) for top in tops]
    values = np.concatenate(list(parallel_map(scene.read, strips, "Sampling the image")), axis=1)
    rows = np.concatenate([np.r_[strip.slices[0]] for strip in strips])
    deep_pixels = None if deep_water is None else _pixels_inside(scene, deep_water)
    wet = np.zeros(values.shape[1:], bool)
    if sounded is not None:
        sampled = np.isin(sounded[0], rows)
        wet[np.searchsorted(rows, sounded[0][sampled]), sounded[1][sampled]] = True
    try:
        water = WaterModel(scene.band_names, glint, land_threshold).fit(values, deep_pixels, wet)
    except InputError as error:
        raise InputError(f"{scene.name}: {error}") from None
    return Overview(water, values, rows)


def _pixels_inside(scene: Scene, polygons: Any) -> Floats:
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


def features_at(
    scene: Scene, features: Features, row: Ints, column: Ints, tile_size: int
) -> tuple[Ints, Floats]:
    """The cover and the feature rows of some pixels, reading only the tiles that hold them."""
    key = row // tile_size * scene.frame.width + column // tile_size
    order = np.argsort(key, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(key[order])) + 1)
    cover = np.empty(len(row), np.uint8)
    rows = np.empty((len(row), len(features.names)), np.float32, order="F")
    pixels = [(row[group], column[group]) for group in groups]
    found = parallel_map(partial(_look_up, scene, features), pixels, "Reading at the soundings")
    for group, (own_cover, own_rows) in zip(groups, found, strict=True):
        cover[group], rows[group] = own_cover, own_rows
    return cover, rows


def _look_up(scene: Scene, features: Features, pixels: tuple[Ints, Ints]) -> tuple[Ints, Floats]:
    row, column = pixels
    tile = Tile(int(row.min()), int(column.min()), int(np.ptp(row)) + 1, int(np.ptp(column)) + 1)
    values, at = scene.read(tile.grown(MARGIN)), (row - tile.row, column - tile.column)
    side = 2 * MARGIN + 1
    # A pixel's own window costs about twice its area, so that pays only for scattered soundings.
    if 2 * len(row) * side**2 > values[0].size:
        cover, planes = features.compute(values, tile)
        return cover[at], planes[:, *at].T
    covers, own_planes = zip(
        *(
            features.compute(
                values[:, j : j + side, i : i + side], Tile(tile.row + j, tile.column + i, 1, 1)
            )
            for j, i in zip(*at, strict=True)
        ),
        strict=True,
    )
    return np.ravel(covers), np.reshape(own_planes, (len(row), -1))
