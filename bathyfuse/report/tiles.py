"""Pack a grid small enough for a page, in tiles that are thinned only where they must be.

``sheet.js`` unpacks what this module writes.
"""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bathycore.arrays import Floats
from bathyfuse.report.cells import TILE, Census, ReportedGrid

# A value is stored as the number of its nearest level, from 1; 0 is unknown. Each run of levels is
# (first, step, count) in metres. The steps are judgements: as fine as the readout shows.
ELEVATION_LEVELS = (
    (-12_000, 1, 11_700),
    (-300, 0.1, 2800),
    (-20, 0.01, 4000),
    (20, 0.1, 9800),
    (1000, 1, 8001),
)
UNCERTAINTY_LEVELS = ((0, 0.01, 100), (1, 0.1, 90), (10, 1, 90), (100, 10, 90), (1000, 100, 91))

# Judgements: reefs may take this share of the cells, and an empty tile costs this share of a full
# one, because it compresses to nothing but still takes the browser's memory.
_REEF_SHARE = 0.75
_LEAST_TILE_COST = 0.1


def tile_strides(census: Census, most_cells: int) -> NDArray[np.int64]:
    """Of how many nodes each tile keeps one, along each axis. Zero is for an empty tile.

    Tiles with shallow water come first, the fullest of them foremost, since detail lies there.
    """
    cost = np.maximum(census.known, _LEAST_TILE_COST * census.drawn)
    reef = census.reef > 0
    strides = np.zeros(cost.shape, np.int64)
    for_reefs = max(_REEF_SHARE * most_cells, most_cells - cost[~reef].sum())
    strides[reef] = _fitting_strides(cost[reef], census.reef[reef], for_reefs)
    left = most_cells - (cost[reef] / strides[reef] ** 2).sum()
    strides[~reef] = _even_stride(cost[~reef].sum(), left)
    return np.where(census.drawn > 0, strides, 0)


def _even_stride(cells: float, room: float) -> int:
    stride = 1
    while cells / stride**2 > room and stride < TILE:
        stride *= 2
    return stride


def _fitting_strides(cost: Floats, priority: NDArray[np.int64], room: float) -> NDArray[np.int64]:
    stride = _even_stride(cost.sum(), room)
    strides = np.full(len(cost), stride)
    if stride > 1:
        # Halving a tile's stride takes three times its cells again.
        order = np.argsort(-priority, kind="stable")
        fits = (cost.sum() + 3 * np.cumsum(cost[order])) / stride**2 <= room
        strides[order[fits]] = stride // 2
    return strides


def _level_numbers(values: Floats, runs: tuple[tuple[float, float, int], ...]) -> NDArray[Any]:
    numbers = np.cumsum([1, *(count for _, _, count in runs)])
    ends = [*(first for first, _, _ in runs), runs[-1][0] + runs[-1][1] * runs[-1][2]]
    nearest = np.minimum(np.rint(np.interp(values, ends, numbers)), numbers[-1] - 1)
    return np.where(np.isfinite(values), nearest, 0).astype(np.uint16)


def _kept(layer: NDArray[Any], column: int, stride: int) -> NDArray[Any]:
    """The middle node of each block of a tile. Past the grid's edge, the last node repeats."""
    places = np.arange(stride // 2, TILE, stride)
    rows = np.minimum(places, layer.shape[0] - 1)
    return layer[np.ix_(rows, np.minimum(column * TILE + places, layer.shape[1] - 1))]


def _differences(numbers: NDArray[np.uint16]) -> NDArray[np.uint16]:
    """A smooth surface leaves small differences, which compress well. They wrap at 16 bits."""
    zero = np.uint16(0)
    return np.diff(np.diff(numbers, axis=0, prepend=zero), axis=1, prepend=zero)


def pack(model: ReportedGrid, strides: NDArray[np.int64]) -> str:
    """The tiles as six planes of bytes, deflated and in base 64.

    The planes are the low and high bytes of the elevation and of the uncertainty, the source and
    the evidence. Each holds its tiles one after another, row by row from the south-west.
    """
    planes: list[list[bytes]] = [[] for _ in range(6)]
    for band, row in zip(model.bands(model.census.is_lake), strides, strict=True):
        for column in np.flatnonzero(row):
            elevation, uncertainty, source, evidence = (
                _kept(layer, int(column), row[column])
                for layer in (band.elevation, band.uncertainty, band.source, band.evidence)
            )
            height = _differences(_level_numbers(elevation, ELEVATION_LEVELS))
            sigma = _differences(_level_numbers(uncertainty, UNCERTAINTY_LEVELS))
            # With 128 added, small differences of either sign share one high byte.
            parts = height, (height + 128) >> 8, sigma, (sigma + 128) >> 8, source, evidence
            for plane, part in zip(planes, parts, strict=True):
                plane.append(part.astype(np.uint8).tobytes())
    return base64.b64encode(zlib.compress(b"".join(map(b"".join, planes)))).decode()
