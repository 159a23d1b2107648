"""What gravity says about each place: the expected relief, and how rough the rest is."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, fields
from functools import partial
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import ndimage

from altimetry.depth.bouguer import PLATE_MGAL_PER_M, ROCK_LESS_WATER
from altimetry.depth.field import GravityField
from bathycore.arrays import Floats, Ints
from bathycore.data.soundings import Soundings

_METRES_PER_MGAL = 1 / (PLATE_MGAL_PER_M * ROCK_LESS_WATER)
# The rest are judgements.
# Gaussian widths that part the bands, and each band's expected share of a Bouguer plate's relief.
_SIGMAS_M = (2e3, 4e3, 8e3, 16e3, 32e3, 64e3)
_EXPECTED_GAINS = (0.5, 0.9, 1.0, 1.0, 1.0, 0.8, 0.5)
_CUTOFF_M = 5e3
_REGIONAL_SIGMA_M = 25e3
_PARKER_TERMS = 5
# Band-passed relief counts in proportion up to about this, and by its logarithm beyond.
_GENTLE_RELIEF_M = 70.0
# How far into a gap the filled-in gravity has lost most of its worth.
_GAP_REACH_M = 8e3
# Before soundings are seen: the share of each short band that gravity takes over from a prior, and
# the standard deviation of an offset of the whole prior.
_SHARPENING = (0.5, 0.8, 0.8, 0.6)
_PRIOR_OFFSET_M = 100.0
# The bands that even a coarse prior holds show the gain. It is fitted in a moving window that
# leans on the gain of the whole area.
_GAIN_BANDS = slice(2, 5)
_GAIN_SIGMA_M = 30e3
_GAIN_PULL = 0.05
_LARGEST_GAIN = 1.5


@dataclass(frozen=True, eq=False)
class Design:
    """The predictors at some points, a row for each.

    Attributes
    ----------
    points_m
        Positions in three dimensions. On a plane the third is zero.
    drift
        Columns in metres whose coefficients are standard normal a priori.
    expected
        The elevation, less a constant, with all those coefficients zero.
    roughness
        A one, and then standardised measures of how rough the gravity is.
    likeness
        Standardised gravity and gradients. Places that agree in these have similar relief.
    carriers
        What each covariance term is multiplied by: one, band-passed gravity, or depth into a gap.
    """

    points_m: Floats
    drift: Floats
    expected: Floats
    roughness: Floats
    likeness: Floats
    carriers: Floats

    def __getitem__(self, rows: Ints) -> "Design":
        return Design(*(getattr(self, column.name)[rows] for column in fields(self)))


class Predictors:
    """Layers derived from gravity and from a `prior`, to be sampled at soundings and at nodes.

    Soundings enter only through the ranges that layers are held to and, if there is no prior,
    through a smooth regional depth.
    """

    limits: tuple[Floats, Floats]

    def __init__(self, field: GravityField, prior: Floats | None = None) -> None:
        self.field, self.prior = field, prior
        plate = (field.gravity - field.gravity.mean()) * _METRES_PER_MGAL
        fine, middle, broad, wide, regional = field.low_passes(plate, (2e3, 4e3, 8e3, 16e3, 32e3))
        self.plate, self.fine = _stored(plate, fine)
        self.slopes = _stored(
            *(2e3 * np.hypot(*field.slopes(layer)) for layer in (fine, broad, plate - middle))
        )

        def log_power(layer: Floats, sigma_m: float, least: float) -> Floats:
            # Gravity that was filled in is smooth, but the floor is as rough as its surroundings.
            known = field.local_mean(1.0 * ~field.gaps, sigma_m) if field.gaps.any() else 1.0
            power = field.local_mean(np.where(field.gaps, 0, layer**2), sigma_m)
            typical = np.mean(layer[~field.gaps] ** 2)
            return np.log((power + 1e-3 * typical) / (known + 1e-3) + least**2)

        def standard(layer: Floats) -> Floats:
            return (layer - layer.mean()) / (layer.std() + 1e-9)

        band = fine - wide
        roughness = (
            log_power(plate - middle, 8e3, 3.0),
            log_power(plate - broad, 20e3, 5.0),
            log_power(np.hypot(*field.slopes(fine - regional)), 3e3, 3e-3),
            np.arcsinh(band / _GENTLE_RELIEF_M),
        )
        self.roughness = _stored(*map(standard, roughness))
        likeness = (plate - broad, fine, *field.slopes(plate - broad))
        self.likeness = _stored(*map(standard, likeness))
        self.band_m = float(band.std()) + 1.0
        self.carriers = _stored(band / self.band_m)
        if field.gaps.any():
            inward_m = ndimage.distance_transform_edt(field.gaps, field.steps_m[::-1])
            self.carriers += _stored(1 - np.exp(-inward_m / _GAP_REACH_M))
        if prior is not None:
            # Smoothing would spread the height of the land over the sea beside it.
            floor = np.minimum(prior, 0)
            self._continue_to(floor)
            self.prior_bands = _bands(field, floor, _SIGMAS_M)
            self.sharpened = _sharpened(field, floor, self.bands, self.prior_bands)

    def __sklearn_clone__(self) -> Self:
        """The layers never change, so the copies of an estimator share them."""
        return self

    def given(self, soundings: Soundings) -> Self:
        """A copy that is ready for `at`, and shares the layers that soundings do not change."""
        own, field, x, y = copy(self), self.field, soundings.x, soundings.y
        sample = field.sampler(x, y)
        seen = _columns(sample, self.roughness)
        own.limits = seen.min(axis=0), seen.max(axis=0)
        if self.prior is None:
            rest = soundings.elevation - sample(self.fine)
            own._continue_to(self.fine + _smooth_surface(field, x, y, rest))
        return own

    def _continue_to(self, floor: Floats) -> None:
        field, floor = self.field, np.minimum(floor, 0, dtype=np.float32)
        continued = field.continued_down(self.plate, -field.low_pass(floor, 16e3), _CUTOFF_M)
        self.bands = _bands(field, continued, _SIGMAS_M)
        self.non_linear = _bands(field, _parker_excess(field, floor), (3e3, 8e3, 24e3))[:-1]

    def expected(self, x: Floats, y: Floats) -> Floats:
        """The elevation at points before any gain is learned. With no prior it lacks a constant."""
        sample = self.field.sampler(x, y)
        if self.prior is None:
            return _columns(sample, self.bands) @ _EXPECTED_GAINS
        return sample(self.sharpened)

    def at(self, x: Floats, y: Floats) -> Design:
        """The predictors at points."""
        one, sample = np.ones((len(x), 1)), partial(_columns, self.field.sampler(x, y))
        bands = sample(self.bands)
        expected = bands @ _EXPECTED_GAINS if self.prior is None else sample([self.sharpened])[:, 0]
        roughness = np.clip(sample(self.roughness), *self.limits)
        if self.prior is None:
            columns = [1e4 * one, 0.5 * sample(self.non_linear + self.slopes)]
        else:
            # Only short waves depart from the prior, so that it holds far from the soundings.
            bands = bands[:, : len(_SHARPENING)]
            layers = self.prior_bands[: len(_SHARPENING)] + self.non_linear[:2]
            columns = [_PRIOR_OFFSET_M * one, 0.5 * sample(layers)]
        columns += [
            0.5 * bands,
            # Gravity is smooth over sediment and rough over rock, and the gain differs with it.
            0.2 * bands[:, :5] * roughness[:, :1],
            0.2 * bands * roughness[:, 1:2],
            # Peaks are sharper than their gravity, and basins flatter.
            0.2 * np.abs(bands[:, 1:5]),
        ]
        points_m = self.field.points_m(x, y)
        return Design(
            points_m if points_m.shape[1] == 3 else np.hstack([points_m, 0 * one]),
            np.hstack(columns),
            expected,
            np.hstack([one, roughness]),
            sample(self.likeness),
            np.hstack([one, sample(self.carriers)]),
        )


def _columns(sample: Callable[[Floats], Floats], layers: list[Floats]) -> Floats:
    return np.array([sample(layer) for layer in layers]).T


def _sharpened(
    field: GravityField, prior: Floats, bands: list[Floats], prior_bands: list[Floats]
) -> Floats:
    """The prior with part of its short waves from gravity, at the gain that it shows itself."""
    gravity, relief = (
        np.sum(own[_GAIN_BANDS], axis=0, dtype=float) for own in (bands, prior_bands)
    )
    product, power = (field.local_mean(gravity * own, _GAIN_SIGMA_M) for own in (relief, gravity))
    gain = (product + _GAIN_PULL * product.mean()) / (power + _GAIN_PULL * power.mean() + 1e-12)
    gain = np.clip(gain, 0, _LARGEST_GAIN)
    parts = zip(_SHARPENING, bands, prior_bands, strict=False)
    return prior + sum(share * (gain * band - own) for share, band, own in parts)


def _stored(*layers: Floats) -> list[Floats]:
    return [np.ascontiguousarray(layer, np.float32) for layer in layers]


def _bands(field: GravityField, layer: Floats, sigmas_m: tuple[float, ...]) -> list[Floats]:
    """Bands from short to long that add up to `layer`."""
    smoothed = _stored(layer)
    smoothed += field.low_passes(smoothed[0], sigmas_m)
    return [finer - coarser for finer, coarser in pairwise(smoothed)] + smoothed[-1:]


def _smooth_surface(field: GravityField, x: Floats, y: Floats, values: Floats) -> Floats:
    """Local means of scattered values, from a wide window down to the regional one."""
    surface = np.full(field.gravity.shape, np.median(values), np.float32)
    for sigma_m in _REGIONAL_SIGMA_M * np.array([8, 3, 1]):
        count = field.window_sum(x, y, np.ones(len(x)), sigma_m)
        rest = field.window_sum(x, y, values - field.sample(surface, x, y), sigma_m)
        surface += rest / (count + 0.05 * count.mean())
    return surface


def _parker_excess(field: GravityField, floor: Floats) -> Floats:
    """The gravity of `floor` beyond the first term of Parker's series, as metres of plate."""
    level = float(floor.mean())
    # Under a shallow mean level the series needs help to converge at short wavelengths.
    depth_m = max(-level, float(np.abs(floor - level).max()) / 2)
    excess, term = np.zeros_like(floor), floor - level
    for n in range(2, _PARKER_TERMS + 1):
        term = term * (floor - level) / n
        excess += field.filtered(term, partial(_parker_response, n, depth_m))
    return excess


def _parker_response(n: int, depth_m: float, k: Floats) -> Floats:
    return math.prod([k] * (n - 1)) * np.exp(-np.minimum(k * depth_m, 40))
