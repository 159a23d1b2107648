"""Least-squares collocation of slopes onto a grid, in overlapping windows."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from altimetry.gravity.axes import checked_axes
from altimetry.gravity.covariance_fit import (
    LOCAL_SPREAD,
    Covariances,
    fit_covariances,
    fit_spectrum,
    noise_factor,
    shortest_wavelength_km,
)
from altimetry.gravity.fourier_basis import FourierBasis
from altimetry.gravity.long_wavelengths import smooth
from altimetry.gravity.normal_equations import SPLIT_KM, NormalEquations, Solution, short_share
from altimetry.gravity.spectrum import Spectrum
from altimetry.gravity.tiles import REACH_KM, Tile, Tiles
from altimetry.gravity.vening_meinesz import inverse_vening_meinesz
from altimetry.tracks.slopes import Kind
from altimetry.tracks.store import SlopeSets, stored
from bathycore.arrays import Floats
from bathycore.errors import InputError
from bathycore.runtime.parallel import parallel_map

Method: TypeAlias = Literal["ivm", "lsc", "lsc-direct"]

# These constants are judgements.
MOST_EDITS = 3
# A tile is solved again if it is rough enough for waves this much shorter than its region's.
ROUGHER_KM = 2.0
# Local roughness is the power that the first Gaussian filter takes out, averaged by the second,
# over the nodes that lie this near to data.
ROUGHNESS_FILTERS_KM, MEASURED_KM = (2.0, 4.0), 6.0


@dataclass(frozen=True)
class Collocation:
    """Residual fields at the nodes of a grid, each of shape (latitudes, longitudes).

    Attributes
    ----------
    lon, lat : ndarray
        The axes, in degrees.
    north, east : ndarray
        Deflections of the vertical, in radians.
    short_gravity, short_variance : ndarray
        The part of the anomaly that a Gaussian filter of width `SPLIT_KM` takes out, in mGal,
        and the variance of its error.
    distance_km : ndarray
        To the nearest slope of the sea surface; infinite beyond `REACH_KM`.
    rejected_share : float
        Of the slopes, for disagreeing with other passes.
    direct_gravity, direct_variance : ndarray
        The whole anomaly as each window predicts it, in mGal, and the variance of its error.
    """

    lon: Floats
    lat: Floats
    north: Floats
    east: Floats
    short_gravity: Floats
    short_variance: Floats
    distance_km: Floats
    rejected_share: float
    direct_gravity: Floats
    direct_variance: Floats

    def gravity_anomaly(self, method: Method = "lsc", cap_degrees: float = 3.0) -> Floats:
        """The whole residual anomaly in mGal, which is poorer within the cap of the grid's edge.

        With ``"ivm"`` all of it is integrated from the deflections. With ``"lsc"`` it is the
        collocated gravity, plus the integral's long waves, which no window is wide enough to see.
        With ``"lsc-direct"`` it is the collocated gravity alone, as published.
        """
        check_method(method)
        if method == "lsc-direct":
            return self.direct_gravity
        gravity = inverse_vening_meinesz(self.north, self.east, self.lon, self.lat, cap_degrees)
        if method == "ivm":
            return gravity
        return self.short_gravity + smooth(gravity, self.lon, self.lat, SPLIT_KM)


def check_method(method: str) -> None:
    """Refuse a name that is not a `Method`."""
    if method not in get_args(Method):
        raise InputError(f"`method` is {method!r}; choose ivm or lsc or lsc-direct")


def collocate(
    slopes: SlopeSets, lon: ArrayLike, lat: ArrayLike, covariances: Covariances | None = None
) -> Collocation:
    """Predict deflections and gravity on a grid by least-squares collocation of slopes.

    The prediction is C_sl (C_ll + C_nn)⁻¹ l, solved in overlapping tiles.
    Each tile refits the spectrum and the level of the noise, starting from the region's, because
    an abyssal plain and a chain of seamounts need very different smoothing.

    Parameters
    ----------
    slopes
        From `along_track_slopes`, residual to a reference field. In a list, each set, such as a
        mission, has a noise level of its own.
    lon, lat
        Even, ascending axes in degrees, about an arc-minute apart.
    covariances
        The model of signal and noise. The default is `fit_covariances` of the slopes.

    Returns
    -------
    Collocation
        Arrays of shape (lat, lon): the deflections `north` and `east` in radians, `short_gravity`
        with its `short_variance`, and `distance_km` to the data. Far from the data the fields fall
        to zero, which is the reference. ``gravity_anomaly()`` gives all of the anomaly in mGal.

    References
    ----------
    Hwang and Parsons (1995), Geophysical Journal International 122, 551-568.

    Examples
    --------
    >>> from altimetry import BuriedMasses, along_track_slopes
    >>> masses = BuriedMasses.random("-0.2/0.2/-0.2/0.2", 20)  # simulated
    >>> along, across = np.meshgrid(*2 * [np.linspace(-0.2, 0.2, 15)])
    >>> lon, lat = np.ravel([along, across]), np.ravel([across, along])
    >>> height = masses.field(lon, lat)["geoid"] + np.random.default_rng(0).normal(0, 0.02, 450)
    >>> slopes = along_track_slopes(lon, lat, height, track=np.arange(450) // 15)
    >>> axis = np.linspace(-0.2, 0.2, 25)
    >>> gravity = collocate(slopes, axis, axis).gravity_anomaly()
    >>> true = masses.field(axis, axis[:, None])["gravity_anomaly"]
    >>> print(np.corrcoef(gravity.ravel(), true.ravel())[0, 1] > 0.95)
    True
    """
    lon, lat = checked_axes(lon, lat)
    fields, distance = np.zeros((6, len(lat), len(lon))), np.full((len(lat), len(lon)), np.inf)
    used = rejected = 0
    with stored(slopes) as store:
        covariances = covariances or fit_covariances(store)
        covariances.check(len(store.sources))
        tiles = Tiles(store, lon, lat)
        solved = parallel_map(partial(_solve_tile, covariances), tiles, "Collocation")
        for (_, rows, columns), (weighted, near, counts) in zip(tiles.layout, solved, strict=True):
            fields[:, rows, columns] += weighted
            distance[rows, columns] = np.minimum(distance[rows, columns], near)
            used, rejected = used + counts[0], rejected + counts[1]
    if not used:
        raise InputError(
            "no slope lies on or near the grid; check `lon` and `lat`, and their order"
        )
    north, east, short, direct, short_variance, direct_variance = fields
    return Collocation(
        lon,
        lat,
        north,
        east,
        short,
        short_variance,
        distance,
        rejected / used,
        direct,
        direct_variance,
    )


def _solve_tile(covariances: Covariances, tile: Tile) -> tuple[Floats, Floats, tuple[int, int]]:
    """Weighted fields, distances to the data, and the counts of slopes used and rejected."""
    regional, slopes = (
        covariances.spectrum,
        tile.slopes.with_noise_scaled(covariances.noise_factors),
    )
    lon, lat = (axis.ravel() for axis in np.meshgrid(tile.lon, tile.lat))
    node_x, node_y, _ = tile.plane.project(lon, lat)
    x, y, _ = tile.plane.project(slopes.lon, slopes.lat)
    sea = slopes.kind != Kind.GRAVITY
    nodes = np.column_stack([node_x, node_y])
    distance = KDTree(np.column_stack([x, y])[sea]).query(nodes, distance_upper_bound=REACH_KM)[0]
    fields, rejected = np.zeros((6, len(lon))), 0
    if sea.any():
        width, height = np.ptp(np.append(x, node_x)), np.ptp(np.append(y, node_y))
        waves = FourierBasis(tile.plane, width, height, covariances.shortest_km)
        # A ship feels the waves that are too short to be solved for; to them it is noise.
        unsolved = np.sqrt(regional.variance(above=waves.highest)) * ~sea
        slopes = replace(
            slopes,
            start_noise=np.hypot(slopes.start_noise, unsolved),
            end_noise=np.hypot(slopes.end_noise, unsolved),
        )
        window = NormalEquations(waves, slopes, covariances.drift)
        spectrum, solution = _fit_and_edit(window, regional, regional)
        needed_km = shortest_wavelength_km(window, spectrum)
        if needed_km <= covariances.shortest_km - ROUGHER_KM:
            waves = FourierBasis(tile.plane, width, height, needed_km)
            window = NormalEquations(waves, slopes, covariances.drift)
            spectrum, solution = _fit_and_edit(window, spectrum, regional)
        rejected = len(slopes) - window.count
        fields[:4] = window.predict(solution, lon, lat)
        short, whole = (_variance(window, solution, tile, whole) for whole in (False, True))
        fields[4] = short + spectrum.variance(above=waves.highest)
        fields[4] *= _roughness_factor(fields[2], distance, tile)
        fields[5] = fields[4] + np.maximum(whole - short, 0)
    else:
        fields[4], fields[5] = regional.variance(gain=short_share), regional.variance()
    shape = tile.weight.shape
    return fields.reshape(6, *shape) * tile.weight, distance.reshape(shape), (len(slopes), rejected)


def _fit_and_edit(
    window: NormalEquations, spectrum: Spectrum, regional: Spectrum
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


def _roughness_factor(gravity: Floats, distance_km: Floats, tile: Tile) -> Floats:
    """Move the tile's variance from its smooth parts to its rough ones, keeping the mean.

    One spectrum serves the tile, yet most of the error of smoothing falls on its seamounts.
    """
    gravity = gravity.reshape(tile.weight.shape)
    measured = (distance_km < MEASURED_KM).reshape(gravity.shape).astype(float)
    detail, local = (width / tile.steps_km for width in ROUGHNESS_FILTERS_KM)
    # Mirrored through the edge, a slope does not turn into a crease.
    rim = np.ceil(4 * detail).astype(int)
    padded = np.pad(gravity, np.transpose([rim, rim]), "reflect", reflect_type="odd")
    sharp = gravity - gaussian_filter(padded, detail)[rim[0] : -rim[0], rim[1] : -rim[1]]
    support = gaussian_filter(measured, local)
    power = gaussian_filter(sharp**2 * measured, local) / np.maximum(support, 1e-3)
    if not (power * measured).any():
        return np.ones(gravity.size)
    # A third of the power is taken as evenly spread, since a flat estimate may hide relief.
    factor = np.sqrt(power / np.average(power, weights=measured) + 0.5)
    return (1 + support * (factor / np.average(factor, weights=measured) - 1)).ravel()


def _variance(window: NormalEquations, solution: Solution, tile: Tile, whole: bool) -> Floats:
    """It is costly and smooth, so it is evaluated at every other node and interpolated."""
    x, y = (np.linspace(axis[0], axis[-1], len(axis) // 2 + 1) for axis in (tile.lon, tile.lat))
    coarse = window.variance(solution, *(axis.ravel() for axis in np.meshgrid(x, y)), whole)
    rows = [np.interp(tile.lon, x, row) for row in coarse.reshape(len(y), len(x))]
    return np.transpose([np.interp(tile.lat, y, column) for column in np.transpose(rows)]).ravel()
