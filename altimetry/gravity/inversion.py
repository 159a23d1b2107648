"""Residual gravity and its uncertainty on a working grid that reaches beyond the region."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from altimetry.gravity.collocation import Method, collocate
from altimetry.gravity.covariance_fit import Covariances
from altimetry.gravity.gridded import GriddedField
from altimetry.gravity.harmonics import normal_gravity
from altimetry.gravity.long_wavelengths import KM_PER_DEGREE, missing_data_variance
from altimetry.gravity.normal_equations import SPLIT_KM
from altimetry.gravity.tiles import COVERED_KM, REACH_KM
from altimetry.gravity.vening_meinesz import inverse_vening_meinesz
from altimetry.tracks.store import SlopeStore
from bathycore.arrays import Floats
from bathycore.geodesy.constants import MGAL
from bathycore.geodesy.geometry import wrap_longitude
from bathycore.geodesy.region import Region, check_grid_size

# These constants are judgements.
# Altimetry resolves nothing under about 8 km, which an arc-minute samples four times.
WORKING_STEP = 1 / 60
# The working grid goes on this far past the data, where the collocation still predicts something.
BORDER_DEGREES = 0.4
# With no integral, the grid round the region serves only to gauge the power of the long waves.
DIRECT_BORDER_DEGREES = 1.0
HIGHEST_LATITUDE = 89.5
MOST_WORKING_NODES = 40_000_000


@dataclass(frozen=True)
class Residual:
    """Fields less the reference, each of shape (len(lat), len(lon)).

    Attributes
    ----------
    gravity, sigma : ndarray
        The anomaly and its standard deviation, in mGal.
    north, east : ndarray
        Deflections in radians.
    distance_km : ndarray
        To the nearest observation, up to `REACH_KM`.
    rejected_share : float
        Of the slopes, by the collocation.
    """

    lon: Floats
    lat: Floats
    gravity: Floats
    sigma: Floats
    north: Floats
    east: Floats
    distance_km: Floats
    rejected_share: float = 0.0


def widened(region: Region, degrees: float) -> Region:
    """A region with everything within a spherical distance of it, short of the poles."""
    furthest = math.radians(max(abs(region.south), abs(region.north)))
    sine = math.sin(math.radians(degrees)) / math.cos(furthest)
    across = math.degrees(math.asin(sine)) if sine < 1 else 180.0
    south = max(region.south - degrees, -HIGHEST_LATITUDE)
    north = min(region.north + degrees, HIGHEST_LATITUDE)
    return Region(region.west - across, region.east + across, south, north)


def working_axes(lon: Floats, lat: Floats, area: Region) -> tuple[Floats, Floats]:
    """Axes over an area that share the output's nodes where they can, about an arc-minute apart."""
    widest = np.cos(np.radians(lat)).max()
    x = _working_axis(lon, WORKING_STEP / widest, area.west, area.east)
    y = _working_axis(lat, WORKING_STEP, area.south, area.north)
    check_grid_size(len(x), len(y), MOST_WORKING_NODES)
    return x, y[np.abs(y) < 90]


def _working_axis(nodes: Floats, longest: float, low: float, high: float) -> Floats:
    step = (nodes[-1] - nodes[0]) / (len(nodes) - 1)
    ratio = step / longest / 1.1
    step = step / math.ceil(ratio) if ratio > 1 else step * math.floor(1 / ratio)
    first, last = math.floor((low - nodes[0]) / step), math.ceil((high - nodes[0]) / step)
    return nodes[0] + step * np.arange(first, last + 1)


def _area_with_data(region: Region, slopes: SlopeStore, cap_degrees: float) -> Region:
    most = widened(region, max(cap_degrees, BORDER_DEGREES))
    if most.east - most.west >= 360:
        return most
    west, east, south, north = region.west, region.east, region.south, region.north
    for _, part in slopes.by_cell():
        lon = wrap_longitude(part.lon, (most.west + most.east) / 2)
        west, east = min(lon.min(), west), max(lon.max(), east)
        south, north = min(part.lat.min(), south), max(part.lat.max(), north)
    data = widened(Region(west, east, south, north), BORDER_DEGREES)
    return Region(
        max(data.west, most.west),
        min(data.east, most.east),
        max(data.south, most.south),
        min(data.north, most.north),
    )


def invert_slopes(
    slopes: SlopeStore,
    covariances: Covariances,
    lon: Floats,
    lat: Floats,
    method: Method,
    cap_degrees: float,
) -> Residual:
    """Residual gravity from slopes, on a working grid round the nodes `lon` and `lat`."""
    region = Region(lon[0], lon[-1], lat[0], lat[-1])
    direct = method == "lsc-direct"
    border = min(cap_degrees, DIRECT_BORDER_DEGREES) if direct else cap_degrees
    x, y = working_axes(lon, lat, _area_with_data(region, slopes, border))
    found = collocate(slopes, x, y, covariances, direct)
    gravity = found.gravity_anomaly(method, cap_degrees)
    distance = np.minimum(found.distance_km, REACH_KM)
    if found.direct_variance is not None:
        variance = found.direct_variance
    else:
        covered = distance <= max(COVERED_KM, distance.min())
        cap_km = cap_degrees * KM_PER_DEGREE
        variance = found.short_variance + missing_data_variance(
            gravity, covered, x, y, SPLIT_KM, cap_km, covariances.spectrum
        )
    return Residual(
        x, y, gravity, np.sqrt(variance), found.north, found.east, distance, found.rejected_share
    )


def invert_grid(field: GriddedField, cap_degrees: float) -> Residual:
    """Residual gravity from gridded deflections, on their own nodes."""
    lon, lat = field.lon, field.lat
    gravity = inverse_vening_meinesz(field.north, field.east, lon, lat, cap_degrees)
    covered = np.isfinite(field.north + field.east)
    steps_km = KM_PER_DEGREE * np.array(
        [lat[1] - lat[0], (lon[1] - lon[0]) * np.cos(np.radians(lat.mean()))]
    )
    # White noise of one microradian in both deflections is white noise of 0.98 mGal.
    variance = (field.noise_rad * normal_gravity(lat)[:, None] / MGAL) ** 2
    variance = variance + missing_data_variance(
        gravity, covered, lon, lat, steps_km.max() / 2, cap_degrees * KM_PER_DEGREE
    )
    distance = np.minimum(distance_transform_edt(~covered, steps_km), REACH_KM)
    north, east = np.nan_to_num(field.north), np.nan_to_num(field.east)
    return Residual(lon, lat, gravity, np.sqrt(variance), north, east, distance)
