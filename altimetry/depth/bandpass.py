"""The band-pass method of Smith and Sandwell."""

import numpy as np

from altimetry.depth.base import GravityRegressor
from altimetry.depth.field import GravityField
from altimetry.depth.inputs import Gravity
from bathycore.arrays import Floats
from bathycore.data.soundings import Soundings
from bathycore.geodesy.datums import robust_std

# The published filters halve the wavelengths 160 km and, under 2 km of water, 15 km.
_REGIONAL_SIGMA_M = 30e3
_CUTOFF_M = 9500**0.25 * 1e3
# Huber's published limit, which is 95 % efficient for normal errors.
_HUBER_SIGMAS = 1.345
# The rest are judgements.
_WINDOW_SIGMA_M = 50e3
_ROBUST_ROUNDS = 4
# How strongly a window leans on the gain of the whole area, as a share of an average window.
_PULL = 0.05


class BandPassRegressor(GravityRegressor):
    """Long wavelengths from soundings, and 15 to 160 km from gravity continued to the sea floor.

    The gain from gravity to relief is a Huber regression in a moving window.

    ``X`` holds east and north in the coordinates of `gravity`, and ``y`` elevation in metres.
    Outside the grid `predict` gives NaN.

    Parameters
    ----------
    gravity
        A grid of free-air anomalies in mGal, or its file. It may have gaps.
    constrain
        Whether to bend the result onto the soundings, which the published method does not.

    Attributes
    ----------
    elevation_, gain_
        The elevation in metres and the gain in m/mGal, at the nodes of `gravity`.

    References
    ----------
    Smith, W. H. F. and Sandwell, D. T. (1994). Bathymetric prediction from dense satellite
    altimetry and sparse shipboard bathymetry. J. Geophys. Res. 99(B11), 21803-21824.

    Examples
    --------
    >>> from altimetry import random_seafloor, seafloor_gravity, ship_tracks
    >>> floor = random_seafloor("114/115/12/13", "2m")
    >>> ships = ship_tracks(floor, 6, spacing_m=4000)
    >>> X, y = np.column_stack([ships.x, ships.y]), ships.elevation
    >>> model = BandPassRegressor(seafloor_gravity(floor)).fit(X, y)
    >>> print(model.score(X, y) > 0.99, 5 < np.median(model.gain_) < 30)
    True True
    """

    gain_: Floats

    def __init__(self, gravity: Gravity, constrain: bool = True) -> None:
        self.gravity = gravity
        self.constrain = constrain

    def _surface(self, soundings: Soundings) -> Floats:
        field, x, y = self.field_, soundings.x, soundings.y
        sounded = field.shared_spline(x, y, soundings.elevation).astype(np.float32)
        regional = field.low_pass(sounded, _REGIONAL_SIGMA_M)
        short = (field.gravity - field.smooth_gravity(_REGIONAL_SIGMA_M)).astype(np.float32)
        band = field.continued_down(short, -regional, _CUTOFF_M)
        relief = soundings.elevation - field.sample(regional, x, y)
        self.gain_ = _local_gain(field, x, y, field.sample(band, x, y), relief).astype(float)
        elevation = regional + self.gain_ * band
        return self._constrained(elevation, soundings) if self.constrain else elevation


def _local_gain(
    field: GravityField, x: Floats, y: Floats, gravity: Floats, relief: Floats
) -> Floats:
    weight = np.ones(len(x))
    for _ in range(_ROBUST_ROUNDS):
        product = field.window_sum(x, y, weight * gravity * relief, _WINDOW_SIGMA_M)
        power = field.window_sum(x, y, weight * gravity**2, _WINDOW_SIGMA_M)
        gain = (product + _PULL * product.mean()) / (power + _PULL * power.mean() + 1e-12)
        misfit = relief - field.sample(gain, x, y) * gravity
        limit = _HUBER_SIGMAS * robust_std(misfit) + 1e-6
        weight = limit / np.maximum(np.abs(misfit), limit)
    # Relief that falls as gravity rises is chance or buried structure, not a signal to map.
    return np.maximum(gain, 0)
