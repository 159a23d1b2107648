"""The light of optically deep water, and how it varies across a scene.

The thresholds are judgements, set on the simulator and by eye on the sample images. Those in
reflectance are scaled by `WaterModel.unit_`, so that counts are served too.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from bathycore.arrays import Bools, Floats
from bathycore.geodesy.datums import robust_std
from sdb.optical.masks import local_mean, thinned
from sdb.optical.overview import Cells
from sdb.optical.scene import Tile
from sdb.optical.water import WaterModel

# Reflectance. Products clip or round dark water, whose scatter then says nothing.
_LEAST_STD = 0.0005
# Cloud is a little brighter in green than in the infrared; counts with other gains may be more so.
_VEIL_SLOPES = (1.1, 3.0)
# Patchiness is measured between cells this far apart.
_LAG_CELLS = 6
# Cloud shadows are darker than deep water, but fewer of them share one colour.
_PROMINENCE = 0.2
_BLOCK_M, _LEAST_BLOCK_CELLS, _LEAST_BLOCKS_A_SIDE = 1500.0, 12, 12
# Reflectance: the largest step from one block of deep water to the next, as at the edge of a
# detector's stripe, and the thickest haze that is taken as part of the deep-water signal.
_LARGEST_STEP, _THICKEST_HAZE = 0.004, 0.03
_ROUNDS = 4


@dataclass(frozen=True)
class DeepWater:
    """The mean and the scatter of each band of an overview over deep water.

    Attributes
    ----------
    levels
        (bands, rows, columns) at the middles of square blocks; a single one in a small scene.
    block_pixels
        The side of a block.
    veil_slope
        The green light that cloud, haze or glint adds for each unit of infrared.
    colour_std, veil_std
        The patchiness of green once the veil is removed, and that of the infrared.
    """

    levels: Floats
    block_pixels: int
    veil_slope: float
    colour_std: float
    veil_std: float

    @property
    def varies(self) -> bool:
        """Whether the scene is large enough to have more than one level."""
        return self.levels[0].size > 1

    @property
    def median_levels(self) -> Floats:
        """Each band's level over the whole scene."""
        return np.median(self.levels, axis=(1, 2))

    def at(self, tile: Tile, factor: int = 1, bands: slice = np.s_[:]) -> Floats:
        """The levels at a tile's pixels, or at its cells of `factor` pixels."""
        levels = self.levels[bands]
        for axis, part in enumerate(tile.slices if self.varies else (), start=1):
            last = levels.shape[axis] - 1
            place = (np.arange(part.start, part.stop) + 0.5) * factor / self.block_pixels - 0.5
            first = np.clip(np.floor(place), 0, max(last - 1, 0)).astype(int)
            share = np.clip(place - first, 0, 1).astype(np.float32).reshape(-1, *[1] * (2 - axis))
            low = levels.take(first, axis)
            levels = low + share * (levels.take(np.minimum(first + 1, last), axis) - low)
        return levels

    @classmethod
    def fit(
        cls, means: Floats, wet: Bools, cells: Cells, water: WaterModel, given: Floats | None = None
    ) -> Self:
        """Find deep water among the `wet` cells of an overview.

        `given` is the mean of each band inside a polygon that the user drew around deep water.
        """
        green = means[water.green_band]
        infrared = means[water.dark_band] if water.infrared else np.zeros_like(green)
        floor = _LEAST_STD * water.unit_
        slope = _veil_slope(green, infrared, wet) if water.infrared else 0.0
        colour = local_mean(green - np.float32(slope) * infrared, wet, 1)
        # The clearer half of the water, and of that the darker part.
        clear = wet & (infrared <= np.quantile(_sample(infrared, wet), 0.6) + floor)
        dark = clear & (green <= np.quantile(_sample(green, clear), 0.5) + floor)
        colour_std = max(_patchiness(colour, dark), floor)
        level = _darkest_mode(_sample(colour, dark), colour_std)
        deep = wet & (np.abs(colour - level) <= 2 * colour_std)
        deep = deep & dark if (deep & dark).any() else dark
        levels = np.array([_median(_sample(band, deep)) for band in means], np.float32)
        veil_std = max(
            _patchiness(infrared, wet & (green <= np.median(_sample(green, wet)))), floor
        )
        if given is not None:
            levels[: len(given)] = given
        block = cells.count(_BLOCK_M, _LEAST_BLOCK_CELLS)
        field = levels[:, None, None]
        if given is None and max(cells.shape) >= _LEAST_BLOCKS_A_SIDE * block:
            haze = infrared - levels[water.dark_band] if water.infrared else infrared
            usable = wet & (haze < _THICKEST_HAZE * water.unit_)
            step = max(_LARGEST_STEP * water.unit_, 3 * colour_std)
            field = _field(means, colour - level, infrared, usable, block, step, field)
        return cls(field, block * cells.factor, slope, colour_std, veil_std)


def _sample(plane: Floats, where: Bools) -> Floats:
    values = thinned(plane)[thinned(where)]
    return values if len(values) >= 1000 else plane[where]


def _median(values: Floats) -> float:
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else np.nan


def _differences(plane: Floats, where: Bools, lag: int) -> Floats:
    across = _sample(plane[:, lag:] - plane[:, :-lag], where[:, lag:] & where[:, :-lag])
    return np.append(across, _sample(plane[lag:] - plane[:-lag], where[lag:] & where[:-lag]))


def _patchiness(plane: Floats, where: Bools) -> float:
    """A standard deviation that a gradient across the scene does not inflate."""
    differences = _differences(plane, where, min(_LAG_CELLS, min(plane.shape) // 2))
    return float(robust_std(differences) / np.sqrt(2)) if len(differences) else 0.0


def _veil_slope(green: Floats, infrared: Floats, wet: Bools) -> float:
    """The ratio of green to infrared across the sharpest changes of the infrared."""
    rise, steps = _differences(green, wet, 2), _differences(infrared, wet, 2)
    sharp = np.abs(steps) > np.quantile(np.abs(steps), 0.95) if len(steps) else steps > 0
    if sharp.sum() < 30 or np.ptp(rise[sharp]) == 0:
        return _VEIL_SLOPES[0]
    low, middle, high = np.quantile(rise[sharp] / steps[sharp], [0.25, 0.5, 0.75])
    # The edges of reefs and shores give every ratio; a veil gives one.
    return float(np.clip(middle, *_VEIL_SLOPES)) if high - low < 0.4 * middle else _VEIL_SLOPES[0]


def _darkest_mode(values: Floats, std: float) -> float:
    """The darkest colour that much water shares, or the darkest of all if there is none."""
    low, darkest, middle = np.quantile(values, [0.001, 0.03, 0.6])
    edges = np.linspace(low - 3 * std, middle + 3 * std, 400)
    counts = np.histogram(values, edges)[0].astype(float)
    density = ndimage.gaussian_filter1d(counts, 0.7 * std / (edges[1] - edges[0]), mode="nearest")
    peaks = (density[1:-1] >= density[:-2]) & (density[1:-1] > density[2:])
    peaks = np.flatnonzero(peaks & (density[1:-1] >= _PROMINENCE * density.max()))
    return float(edges[peaks[0] + 1 : peaks[0] + 3].mean() if len(peaks) else darkest)


def _field(
    means: Floats,
    colour: Floats,
    infrared: Floats,
    usable: Bools,
    block: int,
    step: float,
    field: Floats,
) -> Floats:
    """Levels for each block, spreading from the darkest water to even water of nearly its colour.

    A bed is brighter than its neighbours, or uneven, so its blocks take their neighbours' levels.
    """
    stride = max(block // _LEAST_BLOCK_CELLS, 1)

    def blocks(plane: Floats, where: Bools) -> Floats:
        """(rows, columns, n) samples of each block in rising order, with NaN last."""
        rows, columns = (-(-size // block) for size in plane.shape)
        row, column = (
            np.minimum(np.add.outer(block * np.arange(n), np.arange(0, block, stride)), size - 1)
            for n, size in zip((rows, columns), plane.shape, strict=True)
        )
        at = row[:, None, :, None], column[None, :, None, :]
        return np.where(where[at], plane[at], np.nan).reshape(rows, columns, -1)

    haze = blocks(infrared, usable)
    clearest = haze <= _quantile(haze, 0.5)[..., None]
    enough = np.isfinite(haze).mean(axis=-1) > 0.3
    colours = np.where(clearest, blocks(colour, usable), np.nan)
    low, middle, high = (_quantile(colours, share) for share in (0.15, 0.5, 0.85))
    even, expected = enough & (high - low < step), np.zeros_like(middle)
    deep = even & (np.abs(middle) < step)
    if not deep.any():
        return field
    for _ in range(_ROUNDS):
        expected = _spread_out(middle, deep, 3)
        deep |= even & (np.abs(middle - expected) < step) & ndimage.binary_dilation(deep, None, 8)
    medians = [_quantile(np.where(clearest, blocks(band, usable), np.nan), 0.5) for band in means]
    return np.array([_spread_out(median, deep, 0.7) for median in medians], np.float32)


def _quantile(samples: Floats, share: float) -> Floats:
    """A quantile along the last axis that passes over NaN, and is much faster than NumPy's."""
    rank = (share * np.maximum(np.isfinite(samples).sum(axis=-1) - 1, 0)).round().astype(int)
    return np.take_along_axis(np.sort(samples), rank[..., None], -1)[..., 0]


def _spread_out(values: Floats, known: Bools, sigma: float) -> Floats:
    """`values` smoothed over `sigma` blocks, and over ever more of them to fill the gaps."""
    known = known & np.isfinite(values)
    if not known.any():
        return np.full(values.shape, np.nan)
    total, weight = np.full(values.shape, 1e-12 * values[known].mean()), 1e-12
    for power in range(4):
        share, width = 0.01**power, sigma * 3**power
        total = total + share * ndimage.gaussian_filter(np.where(known, values, 0.0), width)
        weight = weight + share * ndimage.gaussian_filter(known.astype(float), width)
    return total / weight
