"""Depth for every pixel, a tile at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from bathycore.arrays import Floats
from bathycore.parallel import parallel_map
from bathycore.scratch import release, scratch_array
from sdb.optical.features import MARGIN, Features
from sdb.optical.model import Predictor
from sdb.optical.scene import Frame, Scene, Tile
from sdb.optical.visibility import DarkReach, Fading
from sdb.optical.water import Cover

Layers = dict[str, NDArray[Any]]

# Beyond the soundings' fringe, dark water may fall away by this much a metre, unseen.
_FRINGE_SLOPE = 0.05
_LATTICE = 4
_BATCH_PIXELS = 1 << 15
_MOST_PIXELS_IN_MEMORY = 4_000_000
# Digits below a millimetre are noise, which makes a file larger and twice as slow to compress.
_STEP_M = 2.0**-10


@dataclass(frozen=True)
class SceneMapper:
    """All that is needed to map one scene. Without `soundings` it is a saved model's."""

    scene: Scene
    features: Features
    predictor: Predictor
    level_m: float
    max_depth_m: float
    fading: Fading
    soundings: cKDTree | None = None
    dark_reach: DarkReach | None = None

    def map(self, tile: Tile) -> Layers:
        """The layers of one tile."""
        cover, planes = self.features.compute(self.scene.read(tile.grown(MARGIN)), tile)
        wet = cover == Cover.BOTTOM
        signal, columns = (
            planes[self.features.columns("signal")[0]],
            planes.reshape(len(planes), -1),
        )
        dark = wet & (signal <= self.fading.least)
        cover[dark] = Cover.TOO_DEEP
        gap = None
        if self.soundings is not None:
            gap = distance_to_nearest_m(self.soundings, self.scene.frame, tile)
        if gap is not None and self.dark_reach:
            position = planes[self.features.columns("position")][:, dark].T
            cover[dark] = np.where(
                self.dark_reach.covers(position, gap[dark]), Cover.SOUNDED, Cover.TOO_DEEP
            )
        depth, sigma = np.full((2, *cover.shape), np.nan, np.float32)
        outside, wanted = np.zeros(cover.shape, bool), np.flatnonzero(cover <= Cover.SOUNDED)
        for start in range(0, len(wanted), _BATCH_PIXELS):
            at = wanted[start : start + _BATCH_PIXELS]
            rows, own_gap = columns.take(at, axis=1).T, None if gap is None else gap.ravel()[at]
            found = self.predictor.predict(rows, own_gap)
            for layer, values in zip((depth, sigma, outside), found, strict=True):
                layer.ravel()[at] = values
        unseen = self.fading.unseen_m(signal, depth)
        outside |= unseen > sigma
        beyond = depth + unseen > self.max_depth_m
        if gap is not None and self.dark_reach and not self.dark_reach.surveyed:
            fringe = cover == Cover.SOUNDED
            outside |= fringe
            unseen[fringe] = np.minimum(_FRINGE_SLOPE * gap, depth / 2)[fringe]
        cover[beyond], depth[beyond], sigma[beyond] = Cover.TOO_DEEP, np.nan, np.nan
        layers: Layers = {
            "elevation": np.float32(self.level_m) - depth,
            "uncertainty": np.sqrt(sigma**2 + unseen**2, dtype=np.float32),
            "extrapolated": (outside & ~beyond).astype(np.uint8),
            "cover": cover,
        }
        if self.features.classifier:
            classes = planes[self.features.columns("class")[0]] + 1
            layers["water_class"] = (classes * wet).astype(np.uint8)
        return layers


def distance_to_nearest_m(soundings: cKDTree, frame: Frame, tile: Tile) -> Floats:
    """The distance from each pixel to a sounding, too long by less than three pixels at worst.

    The tree is asked only at every fourth pixel; those between choose among its answers.
    """
    rows, columns = (
        np.arange(part.start // _LATTICE, (part.stop - 1) // _LATTICE + 2) * _LATTICE
        for part in tile.slices
    )
    nodes = frame.metres(*(axis.ravel() for axis in np.meshgrid(rows, columns, indexing="ij")))
    offset = (soundings.data[soundings.query(nodes)[1]] - nodes).astype(np.float32)
    east, south = offset.T.reshape(2, len(rows), 1, len(columns))
    step_east, step_south = (np.float32(size) for size in frame.pixel_m)
    down = np.arange(_LATTICE, dtype=np.float32)[:, None]
    squares = np.full((len(rows) - 1, _LATTICE, len(columns) - 1, _LATTICE), np.inf, np.float32)
    for i, j in np.ndindex(2, 2):
        corner = np.s_[i : len(rows) - 1 + i, :, j : len(columns) - 1 + j]
        vertical = (south[corner] + (i * _LATTICE - down) * step_south) ** 2
        for across in range(_LATTICE):
            square = vertical + (east[corner] + (j * _LATTICE - across) * step_east) ** 2
            np.minimum(squares[..., across], square, out=squares[..., across])
    whole = squares.reshape((len(rows) - 1) * _LATTICE, -1)
    return np.sqrt(whole[Tile(tile.row - rows[0], tile.column - columns[0], *tile[2:]).slices])


def combine(estimates: Floats, sigmas: Floats, correlation: Floats) -> tuple[Floats, Floats]:
    """The inverse-variance mean of (scenes, ...) estimates, and its standard deviation.

    Scenes share their soundings and their bed, so their errors have a `correlation`, and the
    mean is less certain than that of independent estimates.
    """
    known = np.isfinite(estimates)
    with np.errstate(invalid="ignore"):
        weights = np.where(known, sigmas**-2.0, 0)
        weights /= weights.sum(axis=0)
    parts = weights * np.where(known, sigmas, 0)
    variance = sum(rho * parts[i] * parts[j] for (i, j), rho in np.ndenumerate(correlation))
    return np.sum(weights * np.where(known, estimates, 0), axis=0), np.sqrt(variance)


def _map_tile(mappers: Sequence[SceneMapper], correlation: Floats, tile: Tile) -> Layers:
    scenes = [mapper.map(tile) for mapper in mappers]
    layers = scenes[0] if len(scenes) == 1 else _merge(scenes, correlation)
    layers["elevation"] = np.rint(layers["elevation"] / _STEP_M) * _STEP_M
    layers["uncertainty"] = np.ceil(layers["uncertainty"] / _STEP_M) * _STEP_M
    return layers


def _merge(scenes: list[Layers], correlation: Floats) -> Layers:
    elevation, sigma, outside, cover = (
        np.array([scene[name] for scene in scenes])
        for name in ("elevation", "uncertainty", "extrapolated", "cover")
    )
    mean, spread = combine(elevation, sigma, correlation)
    calibrated = np.any(np.isfinite(elevation) & (outside == 0), axis=0)
    return {
        "elevation": mean.astype(np.float32),
        "uncertainty": spread.astype(np.float32),
        "extrapolated": (np.isfinite(mean) & ~calibrated).astype(np.uint8),
        "cover": cover.min(axis=0),
    }


def map_scenes(
    mappers: Sequence[SceneMapper], correlation: Floats, tile_size: int
) -> tuple[Layers, dict[str, int]]:
    """North-up layers of the whole frame, and the pixel count of each cover and `extrapolated`."""
    frame = mappers[0].scene.frame
    tiles, whole, shape = frame.tiles(tile_size), Layers(), (frame.height, frame.width)
    allocate: Any = np.empty if np.prod(shape) <= _MOST_PIXELS_IN_MEMORY else scratch_array
    covers, extrapolated = np.zeros(len(Cover), int), 0
    mapped = parallel_map(partial(_map_tile, mappers, correlation), tiles, "Mapping depth")
    for tile, layers in zip(tiles, mapped, strict=True):
        whole = whole or {name: allocate(shape, layer.dtype) for name, layer in layers.items()}
        for name, layer in layers.items():
            whole[name][tile.slices] = layer
            release(whole[name])
        covers += np.bincount(layers["cover"].ravel(), minlength=len(Cover))
        extrapolated += int(layers["extrapolated"].sum())
    counts = {cover.name.lower(): int(covers[cover]) for cover in Cover}
    return whole, {**counts, "extrapolated": extrapolated}
