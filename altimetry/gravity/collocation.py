"""Least-squares collocation of slopes onto a grid, in overlapping tiles."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from altimetry.gravity.covariance_fit import (
    LOCAL_SPREAD,
    Covariances,
    fit_spectrum,
    noise_factor,
    shortest_wavelength_km,
)
from altimetry.gravity.long_waves import KM_PER_DEGREE
from altimetry.gravity.spectrum import Spectrum
from altimetry.gravity.waves import RADIUS_KM, Plane, Waves
from altimetry.gravity.window import Solution, Window, short_share
from altimetry.tracks.passes import unit_vectors
from altimetry.tracks.slopes import Kind, Slopes
from bathycore.arrays import Floats
from bathycore.parallel import parallel_map

TILE_KM = 90.0
# Neighbouring tiles fade into each other across this width, and use slopes this far beyond it.
BLEND_KM = 16.0
MARGIN_KM = 22.0
# Nodes further than this from every slope get no residual.
REACH_KM = 60.0
MOST_EDITS = 3
# A tile is solved again if it is rough enough for waves this much shorter than its region's.
ROUGHER_KM = 2.0


@dataclass(frozen=True)
class Collocation:
    """Residual fields at the nodes of a grid, each of shape (latitudes, longitudes).

    Attributes
    ----------
    north, east : ndarray
        Deflections of the vertical, in radians.
    short_gravity, short_variance : ndarray
        The part of the anomaly that a Gaussian filter of width `SPLIT_KM` takes out, in mGal,
        and the variance of its error.
    distance_km : ndarray
        To the nearest slope of the sea surface; infinite beyond `REACH_KM`.
    rejected_share : float
        Of the slopes, for disagreeing with other passes.
    """

    north: Floats
    east: Floats
    short_gravity: Floats
    short_variance: Floats
    distance_km: Floats
    rejected_share: float


@dataclass(frozen=True)
class _Tile:
    """A block of nodes, with its weights in the blend and the slopes round it."""

    lon: Floats
    lat: Floats
    weight: Floats
    slopes: Slopes

    @property
    def plane(self) -> Plane:
        return _plane(self.lon, self.lat)


class _Tiles:
    """The tiles of a grid. Each gathers its slopes only when its turn comes."""

    def __init__(self, slopes: Slopes, lon: Floats, lat: Floats, tile_km: float) -> None:
        self.slopes, self.lon, self.lat = slopes, lon, lat
        self.layout = list(_layout(lon, lat, tile_km))

    def __len__(self) -> int:
        return len(self.layout)

    def __iter__(self) -> Iterator[_Tile]:
        slopes = self.slopes
        tree = KDTree(RADIUS_KM * unit_vectors(slopes.lon, slopes.lat), balanced_tree=False)
        for rows, row_weight, columns, column_weight in self.layout:
            lon, lat = self.lon[columns], self.lat[rows]
            weight = np.outer(row_weight, column_weight)
            yield _Tile(lon, lat, weight, _slopes_near(slopes, tree, lon, lat))


def collocate(
    slopes: Slopes, lon: Floats, lat: Floats, covariances: Covariances, tile_km: float = TILE_KM
) -> Collocation:
    """Predict deflections and short-wave gravity at the nodes of a grid.

    Each tile refits the spectrum and the level of the noise, starting from the region's, because
    an abyssal plain and a chain of seamounts need very different smoothing.

    Parameters
    ----------
    slopes : Slopes
        Residual to the reference field.
    lon, lat : ndarray
        Even, ascending axes in degrees.
    covariances : Covariances
    tile_km : float

    References
    ----------
    Hwang and Parsons (1995), Geophysical Journal International 122, 551-568.
    """
    tiles = _Tiles(slopes.with_noise_scaled(covariances.noise_factors), lon, lat, tile_km)
    fields, distance = np.zeros((4, len(lat), len(lon))), np.full((len(lat), len(lon)), np.inf)
    used = rejected = 0
    results = parallel_map(partial(_solve_tile, covariances), tiles, "Collocation")
    for (rows, _, columns, _), (weighted, nearest, counts) in zip(
        tiles.layout, results, strict=True
    ):
        fields[:, rows, columns] += weighted
        distance[rows, columns] = np.minimum(distance[rows, columns], nearest)
        used, rejected = used + counts[0], rejected + counts[1]
    north, east, gravity, variance = fields
    return Collocation(north, east, gravity, variance, distance, rejected / max(used, 1))


def _plane(lon: Floats, lat: Floats) -> Plane:
    return Plane(float(lon[0] + lon[-1]) / 2, float(lat[0] + lat[-1]) / 2)


def _blend(axis_km: Floats, tile_km: float) -> Iterator[tuple[slice, Floats]]:
    """Overlapping stretches of an axis, with weights that sum to one at every node."""
    count = max(1, int(np.ceil((axis_km[-1] - axis_km[0]) / tile_km - 0.1)))
    before = np.ones(len(axis_km))
    for edge in [*np.linspace(axis_km[0], axis_km[-1], count + 1)[1:-1], np.inf]:
        ramp = np.clip((axis_km - edge) / BLEND_KM + 0.5, 0, 1)
        after = ramp * ramp * (3 - 2 * ramp)
        inside = np.flatnonzero(before > after)
        if len(inside):
            nodes = slice(inside[0], inside[-1] + 1)
            yield nodes, (before - after)[nodes]
        before = after


def _layout(
    lon: Floats, lat: Floats, tile_km: float
) -> Iterator[tuple[slice, Floats, slice, Floats]]:
    for rows, row_weight in _blend(lat * KM_PER_DEGREE, tile_km):
        widest = np.cos(np.radians(lat[rows])).max()
        for columns, column_weight in _blend(lon * KM_PER_DEGREE * widest, tile_km):
            yield rows, row_weight, columns, column_weight


def _slopes_near(slopes: Slopes, tree: KDTree, lon: Floats, lat: Floats) -> Slopes:
    """The slopes within the margin of a block of nodes, or within reach if those are few."""
    plane = _plane(lon, lat)
    x, y, _ = plane.project(*np.meshgrid(lon, lat))
    centre = RADIUS_KM * unit_vectors(np.array(plane.lon), np.array(plane.lat))
    radius = np.hypot(abs(x).max() + REACH_KM, abs(y).max() + REACH_KM)
    near = np.array(tree.query_ball_point(centre, radius, return_sorted=True), int)
    at_x, at_y, _ = plane.project(slopes.lon[near], slopes.lat[near])
    outside = np.maximum.reduce([x.min() - at_x, at_x - x.max(), y.min() - at_y, at_y - y.max()])
    # A tile beside the data, or between sparse passes, still needs a band of them to go on.
    nearest = max(outside.min(initial=REACH_KM), 0)
    return slopes.take(near[outside <= min(nearest + MARGIN_KM, REACH_KM)])


def _solve_tile(covariances: Covariances, tile: _Tile) -> tuple[Floats, Floats, tuple[int, int]]:
    """Weighted fields, distances to the data, and the counts of slopes used and rejected."""
    regional, slopes = covariances.spectrum, tile.slopes
    lon, lat = (axis.ravel() for axis in np.meshgrid(tile.lon, tile.lat))
    node_x, node_y, _ = tile.plane.project(lon, lat)
    x, y, _ = tile.plane.project(slopes.lon, slopes.lat)
    sea = slopes.kind != Kind.GRAVITY
    nodes = np.column_stack([node_x, node_y])
    distance = KDTree(np.column_stack([x, y])[sea]).query(nodes, distance_upper_bound=REACH_KM)[0]
    fields, rejected = np.zeros((4, len(lon))), 0
    if sea.any():
        width, height = np.ptp(np.append(x, node_x)), np.ptp(np.append(y, node_y))
        waves = Waves(tile.plane, width, height, covariances.shortest_km)
        # A ship feels the waves that are too short to be solved for; to them it is noise.
        unsolved = np.sqrt(regional.variance(above=waves.highest)) * ~sea
        slopes = replace(
            slopes,
            start_noise=np.hypot(slopes.start_noise, unsolved),
            end_noise=np.hypot(slopes.end_noise, unsolved),
        )
        window = Window(waves, slopes, covariances.drift)
        spectrum, solution = _fit_and_edit(window, regional, regional)
        needed_km = shortest_wavelength_km(window, spectrum)
        if needed_km <= covariances.shortest_km - ROUGHER_KM:
            waves = Waves(tile.plane, width, height, needed_km)
            window = Window(waves, slopes, covariances.drift)
            spectrum, solution = _fit_and_edit(window, spectrum, regional)
        rejected = len(slopes) - window.count
        fields[:3] = window.predict(solution, lon, lat)
        fields[3] = _variance(window, solution, tile) + spectrum.variance(above=waves.highest)
    else:
        fields[3] = regional.variance(gain=short_share)
    shape = tile.weight.shape
    return fields.reshape(4, *shape) * tile.weight, distance.reshape(shape), (len(slopes), rejected)


def _fit_and_edit(
    window: Window, spectrum: Spectrum, regional: Spectrum
) -> tuple[Spectrum, Solution]:
    """Fit the tile's spectrum and noise; again if gross errors were bending the first fit."""
    for _ in range(MOST_EDITS):
        spectrum, (solution,) = fit_spectrum([window], spectrum, regional, LOCAL_SPREAD, 4)
        factor = noise_factor(window, solution)
        if not window.reject(solution):
            break
        solution = window.solve(spectrum)
        before, factor = factor, noise_factor(window, solution)
        if factor > 0.98 * before:
            break
    return spectrum, window.solve(spectrum, factor) if abs(factor - 1) > 0.05 else solution


def _variance(window: Window, solution: Solution, tile: _Tile) -> Floats:
    """It is costly and smooth, so it is evaluated at every other node and interpolated."""
    x, y = (np.linspace(axis[0], axis[-1], len(axis) // 2 + 1) for axis in (tile.lon, tile.lat))
    coarse = window.variance(solution, *(axis.ravel() for axis in np.meshgrid(x, y)))
    rows = [np.interp(tile.lon, x, row) for row in coarse.reshape(len(y), len(x))]
    return np.transpose([np.interp(tile.lat, y, column) for column in np.transpose(rows)]).ravel()
