"""One tile of a collocation: its own spectrum and editing, its fields and their variances."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from altimetry.gravity.covariance_fit import (
    LOCAL_SPREAD,
    Covariances,
    fit_spectrum,
    noise_factor,
    shortest_wavelength_km,
)
from altimetry.gravity.fourier_basis import FourierBasis
from altimetry.gravity.long_wavelengths import far_share
from altimetry.gravity.normal_equations import NormalEquations, Solution, short_share
from altimetry.gravity.spectrum import Spectrum
from altimetry.gravity.tiles import REACH_KM, Tile
from altimetry.tracks.slopes import Kind, Slopes
from bathycore.arrays import Floats

# These constants are judgements.
MOST_EDITS = 3
# The whole anomaly rests on long waves that a tile cannot fit, so it keeps nearer its region.
DIRECT_SPREAD = 0.5
# A tile is solved again if it is rough enough for waves this much shorter than its region's.
ROUGHER_KM = 2.0
# Local roughness is the power that the first Gaussian filter takes out, averaged by the second,
# over the nodes that lie this near to data.
ROUGHNESS_FILTERS_KM, MEASURED_KM = (2.0, 4.0), 6.0


@dataclass(frozen=True)
class TileSolution:
    """What a tile gives the grid.

    Attributes
    ----------
    fields : dict
        By name, at the tile's nodes, and times its weights. A field that is absent is zero.
        Beside those of `Collocation` there may be the variance of the whole anomaly, in two parts:
        `far_variance` from the waves of `far_share`, whose power the tile takes to be `far_power`,
        and `near_variance` from the rest.
    distance_km : ndarray
        From each node to the nearest slope of the sea surface.
    rejected : int
        How many slopes disagreed with the other passes, of `count`.
    """

    fields: dict[str, Floats]
    distance_km: Floats
    count: int
    rejected: int


def solve_tile(covariances: Covariances, direct: bool, tile: Tile) -> TileSolution:
    """Collocate a tile's slopes; with `direct`, for the whole anomaly too."""
    slopes, shape = tile.slopes, tile.weight.shape
    lon, lat = (axis.ravel() for axis in np.meshgrid(tile.lon, tile.lat))
    nodes = np.column_stack(tile.plane.place(lon, lat))
    places = np.column_stack(tile.plane.place(slopes.lon, slopes.lat))
    sea = slopes.kind != Kind.GRAVITY
    tree = KDTree(places[sea], balanced_tree=False, compact_nodes=False)
    distance = tree.query(nodes, distance_upper_bound=REACH_KM)[0].reshape(shape)
    if not sea.any():
        prior = covariances.spectrum.variance
        unknown = {"short_variance": prior(gain=short_share)}
        if direct:
            far = prior(gain=far_share)
            unknown |= {"near_variance": prior() - far, "far_variance": far, "far_power": far}
        weighted = {name: value * tile.weight for name, value in unknown.items()}
        return TileSolution(weighted, distance, len(slopes), 0)

    width, height = (np.ptp(np.append(*pair)) for pair in zip(places.T, nodes.T, strict=True))
    basis = partial(FourierBasis, tile.plane, width, height, long_waves=direct)
    spread = LOCAL_SPREAD * (DIRECT_SPREAD if direct else 1)
    window, spectrum, solution = _fit_window(covariances, basis, slopes, spread)
    north, east, gravity, whole = window.predict(solution, lon, lat).reshape(4, *shape)
    variance = partial(_variance, window, solution, tile)
    solved = variance(short_share)
    short = solved + spectrum.variance(above=window.waves.highest)
    short *= _roughness_factor(gravity, distance, tile)
    fields = {"north": north, "east": east, "short_gravity": gravity, "short_variance": short}
    if direct:
        near = variance(lambda wavenumber: 1 - far_share(wavenumber))
        fields |= {
            "direct_gravity": whole,
            "near_variance": short + np.maximum(near - solved, 0),
            "far_variance": np.maximum(variance(np.ones_like) - near, 0),
            "far_power": np.full(shape, spectrum.variance(gain=far_share)),
        }
    weighted = {name: values * tile.weight for name, values in fields.items()}
    return TileSolution(weighted, distance, len(slopes), len(slopes) - window.count)


def _fit_window(
    covariances: Covariances, basis: Callable[[float], FourierBasis], slopes: Slopes, spread: Floats
) -> tuple[NormalEquations, Spectrum, Solution]:
    """A tile's edited equations, its spectrum and its solution, with waves as short as it needs."""
    regional, waves = covariances.spectrum, basis(covariances.shortest_km)
    slopes = slopes.with_noise_scaled(covariances.noise_factors)
    if (ship := slopes.kind == Kind.GRAVITY).any():
        # A ship feels the waves that are too short to be solved for; to them it is noise.
        unsolved = np.sqrt(regional.variance(above=waves.highest)) * ship
        slopes = replace(
            slopes,
            start_noise=np.hypot(slopes.start_noise, unsolved),
            end_noise=np.hypot(slopes.end_noise, unsolved),
        )
    window = NormalEquations(waves, slopes, covariances.drift)
    spectrum, solution = _fit_and_edit(window, regional, regional, spread)
    needed_km = shortest_wavelength_km(window, spectrum)
    if needed_km <= covariances.shortest_km - ROUGHER_KM:
        window = NormalEquations(basis(needed_km), slopes, covariances.drift)
        spectrum, solution = _fit_and_edit(window, spectrum, regional, spread)
    return window, spectrum, solution


def _fit_and_edit(
    window: NormalEquations, spectrum: Spectrum, regional: Spectrum, spread: Floats
) -> tuple[Spectrum, Solution]:
    """Fit the tile's spectrum and noise; again if gross errors were bending the first fit."""
    for _ in range(MOST_EDITS):
        spectrum, (solution,) = fit_spectrum([window], spectrum, regional, spread, 4)
        factor = noise_factor(window, solution)
        if not window.reject(solution):
            break
        solution = window.solve(spectrum)
        before, factor = factor, noise_factor(window, solution)
        if factor > 0.98 * before:
            break
    return spectrum, window.solve(spectrum, factor) if abs(factor - 1) > 0.05 else solution


def _roughness_factor(gravity: Floats, distance_km: Floats, tile: Tile) -> Floats:
    """Move the tile's variance from its smooth parts to its rough ones, keeping the mean.

    One spectrum serves the tile, yet most of the error of smoothing falls on its seamounts.
    """
    measured = (distance_km < MEASURED_KM).astype(float)
    detail, local = (width / tile.steps_km for width in ROUGHNESS_FILTERS_KM)
    # Mirrored through the edge, a slope does not turn into a crease.
    rim = np.ceil(4 * detail).astype(int)
    padded = np.pad(gravity, np.transpose([rim, rim]), "reflect", reflect_type="odd")
    sharp = gravity - gaussian_filter(padded, detail)[rim[0] : -rim[0], rim[1] : -rim[1]]
    support = gaussian_filter(measured, local)
    power = gaussian_filter(sharp**2 * measured, local) / np.maximum(support, 1e-3)
    if not (power * measured).any():
        return np.ones(gravity.shape)
    # A third of the power is taken as evenly spread, since a flat estimate may hide relief.
    factor = np.sqrt(power / np.average(power, weights=measured) + 0.5)
    return 1 + support * (factor / np.average(factor, weights=measured) - 1)


def _variance(
    window: NormalEquations, solution: Solution, tile: Tile, gain: Callable[[Floats], Floats]
) -> Floats:
    """It is costly and smooth, so it is evaluated at every other node and interpolated."""
    x, y = (np.linspace(axis[0], axis[-1], len(axis) // 2 + 1) for axis in (tile.lon, tile.lat))
    lon, lat = (axis.ravel() for axis in np.meshgrid(x, y))
    coarse = window.variance(solution, lon, lat, gain)
    rows = [np.interp(tile.lon, x, row) for row in coarse.reshape(len(y), len(x))]
    return np.transpose([np.interp(tile.lat, y, column) for column in np.transpose(rows)])
