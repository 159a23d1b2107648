"""Kriging of soundings with gravity as the drift."""

from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from altimetry.depth.base import GravityRegressor, Layer
from altimetry.depth.gaussian_process import (
    Covariance,
    Spread,
    drift_error,
    fit_covariance,
    fit_drift,
)
from altimetry.depth.inputs import Gravity
from altimetry.depth.neighbours import all_neighbours, earlier_neighbours
from altimetry.depth.patches import Patches, Points
from altimetry.depth.predictors import Predictors
from bathycore.arrays import Floats
from bathycore.data.grids import grid_crs, make_grid
from bathycore.errors import InputError

# Judgements. The covariance is fitted to at most this many soundings, each given its neighbours.
_FIT_POINTS = 4000
_EVALUATIONS = 35
_FINAL_EVALUATIONS = 12
_OUTLIER_SIGMAS = 2.5
_OUTLIER_ROUNDS = 2


class GravityKrigingRegressor(GravityRegressor):
    """A Gaussian process for elevation whose mean and covariance both follow the gravity.

    The mean is a regression on bands of gravity continued down to the sea floor, with gains that
    change with the gravity's roughness, and on non-linear terms. The covariance lets the gain
    drift further from place to place. Soundings that their neighbours contradict lose weight.

    ``X`` holds east and north in the coordinates of `gravity`, and ``y`` elevation in metres.
    Outside the grid `predict` gives NaN.

    Parameters
    ----------
    gravity
        A grid of free-air anomalies in mGal, or its file. It may have gaps.
    prior
        An elevation grid, or an array on the nodes of `gravity`. The process is then the departure
        from it: only waves shorter than about 100 km follow gravity, and far from the soundings
        the longer ones are those of the prior.
    covariance
        The `covariance_` of an earlier fit on the same grid, to use as it is.
    seed
        Random seed for the order in which soundings are conditioned on each other.
    predictors
        The `predictors_` of an earlier fit with the same `gravity` and `prior`, to save time.

    Attributes
    ----------
    soundings_, predictors_
        The soundings on the grid, and the layers that the drift and the covariance are made of.
    covariance_, coefficients_
        The fitted covariance, and the coefficients of the drift.
    residual_, spread_, whitening_
        The soundings less the drift, their covariance, and the matrix that decorrelates them.

    References
    ----------
    Vecchia, A. V. (1988). Estimation and model identification for continuous spatial processes.
    J. R. Stat. Soc. B 50(2), 297-312.

    Examples
    --------
    >>> from altimetry import random_seafloor, seafloor_gravity, ship_tracks
    >>> floor = random_seafloor("114/115/12/13", "2m")
    >>> ships = ship_tracks(floor, 6, spacing_m=4000)
    >>> X, y = np.column_stack([ships.x, ships.y]), ships.elevation
    >>> model = GravityKrigingRegressor(seafloor_gravity(floor)).fit(X, y)
    >>> elevation, sigma = model.predict([[114.5, 12.5]], return_std=True)
    >>> print(abs(elevation[0] - floor.elevation.values[15, 15]) < 3 * sigma[0])
    True
    """

    def __init__(
        self,
        gravity: Gravity,
        prior: Layer | None = None,
        covariance: Covariance | None = None,
        seed: int = 0,
        predictors: Predictors | None = None,
    ) -> None:
        self.gravity = gravity
        self.prior = prior
        self.covariance = covariance
        self.seed = seed
        self.predictors = predictors

    def fit(self, X: ArrayLike, y: ArrayLike, uncertainty: ArrayLike | None = None) -> Self:
        """Fit to soundings at (n, 2) positions `X`, of which a cell should hold few.

        `y` is their elevation, and `uncertainty` its standard deviation, in metres.
        """
        return self.fit_residual(X, y, uncertainty).fit_patches()

    def fit_residual(self, X: ArrayLike, y: ArrayLike, uncertainty: ArrayLike | None) -> Self:
        """The first half of `fit`: the covariance, the drift, and what that leaves.

        It takes the same `X`, `y` and `uncertainty`, and is all that screening cruises needs.
        """
        self.soundings_ = soundings = self._soundings(X, y, uncertainty)
        field = self.field_
        layers = self.predictors or Predictors(field, self._layer(self.prior, "elevation"))
        self.predictors_ = layers.given(soundings)
        design = self.predictors_.at(soundings.x, soundings.y)
        has_prior = layers.prior is not None
        self.level_ = 0.0 if has_prior else float(np.median(soundings.elevation - design.expected))
        values = soundings.elevation - design.expected - self.level_
        stated: Floats = np.zeros(len(values))
        if soundings.uncertainty is not None:
            stated = np.nan_to_num(soundings.uncertainty) ** 2
        sets = earlier_neighbours(design.points_m, self.seed)

        covariance = self.covariance
        guess = Covariance.initial(design, soundings.elevation, self.predictors_.band_m)
        if covariance is None:
            # Early soundings lie far from their neighbours, and so teach how to bridge gaps.
            later = np.geomspace(_FIT_POINTS / 2, max(len(sets), _FIT_POINTS), _FIT_POINTS // 2)
            chosen = np.union1d(np.arange(_FIT_POINTS // 2), later.astype(int))
            chosen = sets[chosen[chosen < len(sets)]]
            search = partial(fit_covariance, guess, design, values, stated)
            if len(chosen) > _FIT_POINTS // 2:
                # Most of the way is found as well on a few of the sets.
                covariance = search(chosen, _FINAL_EVALUATIONS, search(chosen[::5], _EVALUATIONS))
            else:
                covariance = search(chosen, _EVALUATIONS)
        # The compiled kernels trust these shapes.
        elif not guess.has_shape_of(covariance):
            raise InputError("`covariance` was not fitted on this gravity grid; leave it out")
        self.covariance_ = covariance

        self.spread_ = covariance.at(design, stated)
        self.whitening_ = self.spread_.whitening(sets)
        whitened = self.whitening_ @ design.drift
        self.coefficients_ = fit_drift(whitened, self.whitening_ @ values)
        self.drift_error_ = drift_error(whitened)
        self.residual_ = values - design.drift @ self.coefficients_
        self._design = design
        return self

    def fit_patches(self) -> Self:
        """The second half of `fit`: lower the weight of outliers, and make ready to predict."""
        design, soundings = self._design, self.soundings_
        del self._design
        spread = _without_outliers(self.spread_, self.residual_, design.points_m)
        known = Points(self.residual_, design.drift @ self.drift_error_, spread)
        self.patches_ = Patches(self.field_, soundings.x, soundings.y, known)
        return self

    def predict(self, X: ArrayLike, y: ArrayLike | None = None, return_std: bool = False) -> Any:
        """Elevation in metres at (n, 2) positions `X`, or at east `X` and north `y`.

        With `return_std`, also the process's own standard deviation, before any calibration.
        """
        east, north, inside = self._places(X, y)
        found = np.full((2, len(east)), np.nan)
        if inside.any():
            found[:, inside] = self.patches_.predict(east[inside], north[inside], self.targets)
        return tuple(found) if return_std else found[0]

    def to_grid(self) -> xr.Dataset:
        """The model at the nodes of the gravity, as a grid with the layer `elevation`."""
        check_is_fitted(self)
        field = self.field_
        elevation = self.patches_.predict(*field.nodes(), self.targets)[0].reshape(field.gaps.shape)
        return make_grid(field.x, field.y, grid_crs(field.frame), elevation=elevation)

    def targets(self, x: Floats, y: Floats) -> Points:
        """The drift and the covariance at points, before soundings are taken into account."""
        design = self.predictors_.at(x, y)
        drift = self.level_ + design.expected + design.drift @ self.coefficients_
        return Points(drift, design.drift @ self.drift_error_, self.covariance_.at(design))


def _without_outliers(spread: Spread, residual: Floats, points_m: Floats) -> Spread:
    """`spread` with as much more noise at each sounding as makes its misfit ordinary."""
    sets, noise, extra = all_neighbours(points_m), spread.noise, np.zeros(len(residual))
    misfit, variance = np.zeros((2, len(residual)))
    changed = np.ones(len(residual), bool)
    for _ in range(_OUTLIER_ROUNDS):
        stale = changed[sets].any(axis=1)
        misfit[stale], variance[stale] = spread.misfits(sets[stale], residual)
        earlier, extra = extra, np.maximum(extra + (misfit / _OUTLIER_SIGMAS) ** 2 - variance, 0)
        spread, changed = spread._replace(noise=noise + extra), extra != earlier
    return spread
