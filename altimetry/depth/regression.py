"""The regression model: residual depth from residual gravity by collocation."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import fft

from altimetry.depth.base import GravityRegressor, Layer
from altimetry.depth.bouguer import ROCK_LESS_WATER, invert_plate
from altimetry.depth.field import GravityField
from altimetry.depth.inputs import PUBLISHED_RADIUS_M, Gravity, check_gravity_noise
from bathycore.arrays import Floats
from bathycore.data.soundings import Soundings
from bathycore.errors import InputError
from bathycore.geodesy.constants import METRES_PER_DEGREE
from bathycore.statistics.covariance import GaussianCovariance, grid_covariance

# A judgement: the nodes on each side of the centre of a collocation window.
HALF_WINDOW = 10

# The published 0.05° bins out to 0.9°, in filter radii.
_BIN = 0.05 * METRES_PER_DEGREE / PUBLISHED_RADIUS_M
_BINS = 18


class CollocationRegressor(GravityRegressor):
    """The regression model: a smoothed prior plus relief collocated from residual gravity.

    Gaussian functions are fitted to the covariance of residual gravity, and to its covariance
    with the prior's residual relief. Then ``relief = C_bg (C_gg + C_nn)⁻¹ gravity``.

    ``X`` holds east and north in the coordinates of `gravity`, and ``y`` elevation in metres.
    Outside the grid `predict` gives NaN.

    Parameters
    ----------
    gravity
        A grid of free-air anomalies in mGal, or its file. It may have gaps.
    prior
        An elevation grid, or an array on the nodes of `gravity`. The default is the result of GGM.
    reference
        The gravity to remove, in mGal, as a grid or an array. The default is a low-pass.
    radius_m
        The radius, at three standard deviations, of the Gaussian low-pass.
    noise_mgal
        The standard deviation of the gravity's errors.
    density_contrast
        For the default prior, in g/cm³.
    constrain
        Whether to bend the result onto the soundings, which the published method does not.

    Attributes
    ----------
    elevation_
        The elevation in metres at the nodes of `gravity`.
    covariances_
        The fitted ``"C_gg"`` (mGal²) and ``"C_bg"`` (m mGal), with lengths in metres.
    empirical_
        For each, the distances and mean products that it was fitted to.

    References
    ----------
    Tsai (2014). Determining South China Sea bathymetry by the regression model: merging of
    altimeter-only and optical image-derived results. Thesis, chapter 3.

    Examples
    --------
    >>> from altimetry import random_seafloor, seafloor_gravity, ship_tracks
    >>> floor = random_seafloor("114/115/12/13", "2m")
    >>> ships = ship_tracks(floor, 6, spacing_m=4000)
    >>> X, y = np.column_stack([ships.x, ships.y]), ships.elevation
    >>> model = CollocationRegressor(seafloor_gravity(floor)).fit(X, y)
    >>> distance_m, products = model.empirical_["C_gg"]
    >>> print(round(model.covariances_["C_gg"](0) / products[0], 1))
    1.0
    """

    covariances_: dict[str, GaussianCovariance]
    empirical_: dict[str, tuple[Floats, Floats]]

    def __init__(
        self,
        gravity: Gravity,
        prior: Layer | None = None,
        reference: Layer | None = None,
        radius_m: float = PUBLISHED_RADIUS_M,
        noise_mgal: float = 3.0,
        density_contrast: float = ROCK_LESS_WATER,
        constrain: bool = True,
    ) -> None:
        self.gravity = gravity
        self.prior = prior
        self.reference = reference
        self.radius_m = radius_m
        self.noise_mgal = noise_mgal
        self.density_contrast = density_contrast
        self.constrain = constrain

    def _surface(self, soundings: Soundings) -> Floats:
        check_gravity_noise(self.noise_mgal)
        if not 0 < self.radius_m < np.inf:
            raise InputError(f"`radius_m` is {self.radius_m:g}; give metres, such as 30000")
        field, sigma_m = self.field_, self.radius_m / 3
        prior = self._layer(self.prior, "elevation")
        reference = self._layer(self.reference, "gravity_anomaly")
        if prior is None:
            prior = invert_plate(field, soundings, self.density_contrast)[0]
        if reference is None:
            reference = field.smooth_gravity(sigma_m)
        smooth = field.low_pass(prior, sigma_m)
        residual = field.gravity - reference
        residual -= residual.mean()
        measured = np.where(field.gaps, np.nan, residual)
        width = max(_BIN * self.radius_m, *field.steps_m)
        bins = partial(grid_covariance, second=measured, steps=field.steps_m, width=width)
        bins = partial(bins, reach=_BINS * width)
        key = "C_gg", width, field.memo.digest(measured)
        self.empirical_ = {
            "C_gg": field.memo.get(key, partial(bins, measured)),
            "C_bg": bins(prior - smooth),
        }
        self.covariances_ = {
            name: GaussianCovariance.fit(*bins) for name, bins in self.empirical_.items()
        }
        gravity, cross = self.covariances_.values()
        elevation = smooth + collocate(field, residual, gravity, cross, self.noise_mgal)
        return self._constrained(elevation, soundings) if self.constrain else elevation

    def table(self) -> pd.DataFrame:
        """The fitted covariances, as users read them."""
        fitted = self.covariances_.values()
        return pd.DataFrame(
            {
                "covariance": list(self.covariances_),
                "amplitude": [function.amplitude for function in fitted],
                "unit": ["mGal²", "m mGal"],
                "length (km)": [function.length / 1000 for function in fitted],
            }
        )


def collocate(
    field: GravityField,
    residual: Floats,
    gravity: GaussianCovariance,
    cross: GaussianCovariance,
    noise_mgal: float,
) -> Floats:
    """Relief in metres at each node, from the `residual` gravity in a window about it.

    All windows at one latitude have the same geometry and so the same weights: one solve and a
    convolution replace a solve per node. The field is mirrored at the edges. On a grid much finer
    than the covariance, a window takes every few nodes so that it still spans it.
    """

    def on_plane(east_step_m: float) -> Floats:
        steps = np.array([field.steps_m[1], east_step_m])
        strides = np.rint(2 * gravity.length / HALF_WINDOW / steps).astype(int)
        strides = np.clip(strides, 1, np.maximum(np.array(residual.shape) // HALF_WINDOW, 1))
        lags = np.arange(-HALF_WINDOW, HALF_WINDOW + 1)
        north, east = np.outer(strides * steps, lags)
        # A Gaussian with no shift is a product of one for each axis, so each is solved by itself.
        (down, rows), (across, columns) = (
            np.linalg.eigh(replace(gravity, amplitude=1.0)(np.subtract.outer(axis, axis)))
            for axis in (north, east)
        )
        weights = rows.T @ cross(np.hypot(north[:, None], east)) @ columns
        weights /= gravity.amplitude * np.outer(down, across) + noise_mgal**2
        stencil = np.zeros(2 * HALF_WINDOW * strides + 1)
        stencil[:: strides[0], :: strides[1]] = rows @ weights @ columns.T
        padded = np.pad(residual, HALF_WINDOW * strides[:, None], "symmetric")
        shape = [fft.next_fast_len(n, real=True) for n in padded.shape]
        whole = fft.irfft2(fft.rfft2(padded, shape) * fft.rfft2(stencil, shape), shape)
        return whole[len(stencil) - 1 : len(padded), stencil.shape[1] - 1 : padded.shape[1]]

    return field.across_latitudes(on_plane)
