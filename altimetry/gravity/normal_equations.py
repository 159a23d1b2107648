"""Least-squares collocation within one window."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from altimetry.gravity.fourier_basis import FourierBasis, noise_root, whitened
from altimetry.gravity.spectrum import Spectrum, log_power_terms
from altimetry.gravity.triangular import add_gram, factorise, invert_factored, substitute
from altimetry.tracks.slopes import Slopes
from bathycore.arrays import Floats
from bathycore.geodesy.constants import MAD_TO_SIGMA

# These constants are judgements.
# Gravity at a point draws on slopes hundreds of kilometres away. What a Gaussian filter of this
# width takes out of it does not, so a window can predict that part without a seam.
SPLIT_KM = 10.0
REJECTION_SIGMAS = 5.0
# Keeps the normal equations positive definite in double precision, whatever the stated noise.
HIGHEST_SIGNAL_TO_NOISE = 1e10
# Fainter waves would fill the factor with subnormal numbers, which are slow.
LOWEST_SIGNAL_TO_NOISE = 1e-8
# Rounding disturbs the prior by about 1e-7 of the signal-to-noise ratio of all the waves together.
# Up to this ratio single precision serves, and is twice as fast.
SINGLE_SIGNAL_TO_NOISE = 3e6


def short_share(wavenumber: Floats) -> Floats:
    """The share of each wave (radians per km) that belongs to the short-wave part of gravity."""
    return -np.expm1(-((wavenumber * SPLIT_KM) ** 2) / 2)


@dataclass(frozen=True)
class Solution:
    """The posterior of a window's waves under one spectrum.

    Attributes
    ----------
    sigma : ndarray
        Prior standard deviation of each unknown.
    scaled : ndarray
        Posterior mean of each unknown, in units of `sigma`.
    factor : ndarray
        Cholesky factor of the inverse of the posterior covariance, in the same units.
    misfit : float
        Sum of the squared residuals, in units of the stated noise.
    log_likelihood : float
        Up to a constant.
    """

    sigma: Floats
    scaled: Floats
    factor: Floats
    misfit: float
    log_likelihood: float
    _inverse: list[Floats] = field(default_factory=list, repr=False)

    @property
    def amplitudes_m(self) -> Floats:
        """Posterior mean of each unknown."""
        return self.sigma * self.scaled

    @property
    def covariance(self) -> Floats:
        """Lower triangle of the posterior covariance, in units of `sigma`. It is costly."""
        # Not a cached_property, which makes all threads share one lock before Python 3.12.
        if not self._inverse:
            self._inverse.append(self.factor.copy())
            invert_factored(self._inverse[0])
        return self._inverse[0]

    @property
    def resolved(self) -> float:
        """The number of unknowns that the observations determine."""
        return len(self.factor) - float(self.covariance.trace(dtype=float))


class NormalEquations:
    """The normal equations of the slopes in a window, to be solved under any spectrum.

    Parameters
    ----------
    waves : FourierBasis
    slopes : Slopes
    drift : float
        Random walk of each pass's error, in metres per root kilometre.
    """

    def __init__(self, waves: FourierBasis, slopes: Slopes, drift: float) -> None:
        self.waves, self.slopes, self.drift = waves, slopes, drift
        self._geometry, self._root = waves.geometry(slopes), noise_root(slopes, drift)
        observed = whitened(slopes.slope * slopes.length_m, self._root)
        self._form(np.float32 if observed @ observed < SINGLE_SIGNAL_TO_NOISE else np.float64)

    def _form(self, dtype: type) -> None:
        """The observations ride along as a last column, which gives the right-hand side too."""
        self._normal: Floats = np.zeros((len(self.waves) + 1, len(self.waves) + 1), dtype)
        self._add(self._geometry, self._root)

    def _add(self, geometry: Floats, root: Floats, sign: float = 1.0) -> None:
        for block in self.waves.equations(geometry, root):
            add_gram(self._normal, block.astype(self._normal.dtype, copy=False), sign)

    @property
    def count(self) -> int:
        """The number of slopes."""
        return len(self.slopes)

    @property
    def precision(self) -> Floats:
        """Inverse variance with which the slopes would give each unknown, were it the only one."""
        return np.maximum(self._normal.diagonal()[:-1].astype(float), 1e-30)

    def solve(self, spectrum: Spectrum, noise_factor: float = 1.0) -> Solution:
        """The posterior, with the stated noise multiplied by `noise_factor`."""
        sigma = self.waves.prior_sigma_m(spectrum)
        ratio = self.precision * (sigma / noise_factor) ** 2
        sigma *= np.sqrt(HIGHEST_SIGNAL_TO_NOISE / np.maximum(ratio, HIGHEST_SIGNAL_TO_NOISE))
        sigma[ratio < LOWEST_SIGNAL_TO_NOISE] = 0
        if self._normal.dtype == np.float32:
            if ratio.sum() < SINGLE_SIGNAL_TO_NOISE:
                with suppress(np.linalg.LinAlgError):
                    return self._solve(sigma, noise_factor)
            self._form(np.float64)
        return self._solve(sigma, noise_factor)

    def _solve(self, sigma: Floats, noise_factor: float) -> Solution:
        scale = (sigma / noise_factor).astype(self._normal.dtype)
        factor = self._normal[:-1, :-1] * scale
        factor *= scale[:, None]
        factor.ravel()[:: len(factor) + 1] += 1
        factorise(factor)
        side = self._normal[-1:, :-1] * scale / float(noise_factor)
        substitute(factor, side)
        unexplained = float(self._normal[-1, -1]) / noise_factor**2 - np.sum(
            side.astype(float) ** 2
        )
        substitute(factor, side, transposed=True)
        scaled = side[0].astype(float)
        misfit = max(unexplained - scaled @ scaled, 0.0) * noise_factor**2
        log_likelihood = -np.log(factor.diagonal(), dtype=float).sum() - unexplained / 2
        log_likelihood -= np.log(noise_factor * self._root[:, 1]).sum()
        return Solution(sigma, scaled, factor, float(misfit), float(log_likelihood))

    def scoring(self, solution: Solution) -> tuple[Floats, Floats]:
        """Gradient and expected curvature of the log likelihood in the spectrum's parameters."""
        terms = log_power_terms(self.waves.wavenumber)
        resolution = 1 - solution.covariance.diagonal().astype(float)
        score = terms.T @ (solution.scaled**2 - resolution) / 2
        squares = np.square(solution.covariance)
        np.fill_diagonal(squares, resolution**2 / 2)
        lower = terms.T @ (squares @ terms.astype(squares.dtype))
        return score, (lower + lower.T) / 2

    def residuals(self, solution: Solution) -> Floats:
        """What the solution leaves of each slope, decorrelated and in units of its noise."""
        unknowns = np.append(-solution.amplitudes_m, 1).astype(np.float32)
        blocks = self.waves.equations(self._geometry, self._root)
        return np.concatenate([block @ unknowns for block in blocks], dtype=float)

    def reject(self, solution: Solution) -> int:
        """Take out the slopes that disagree with the other passes, and count them.

        That cuts their passes in two, so a jump in a pass costs one slope and no more.
        """
        below, diagonal = self._root.T
        residuals = self.residuals(solution)
        misfit = np.abs(below * np.roll(residuals, 1) + diagonal * residuals)
        misfit /= np.hypot(below, diagonal)
        wrong = misfit > REJECTION_SIGMAS * max(1, MAD_TO_SIGMA * np.median(misfit))
        if wrong.any():
            chain = np.cumsum(self.slopes.linked == 0)
            touched, kept = np.isin(chain, chain[wrong]), np.flatnonzero(~wrong)
            self._add(self._geometry[touched], self._root[touched], -1.0)
            self.slopes, self._geometry = self.slopes.take(kept), self._geometry[kept]
            self._root = noise_root(self.slopes, self.drift)
            self._add(self._geometry[touched[kept]], self._root[touched[kept]])
        return int(wrong.sum())

    def predict(self, solution: Solution, lon: Floats, lat: Floats) -> Floats:
        """North and east deflection (rad) at points, then short-wave and whole gravity (mGal)."""
        waves, amplitudes = self.waves, solution.amplitudes_m
        x, y, north = waves.plane.project(lon, lat)
        whole = waves.mgal_per_metre * amplitudes
        tilts = [-waves.derivative(amplitudes, axis) for axis in (0, 1)]
        fields = np.array([*tilts, short_share(waves.wavenumber) * whole, whole], np.float32)
        along_x, along_y, *gravity = np.vstack([basis @ fields.T for basis in waves.at(x, y)]).T
        sine, cosine = np.sin(north), np.cos(north)
        return np.stack(
            [along_x * sine + along_y * cosine, along_x * cosine - along_y * sine, *gravity]
        )

    def variance(
        self,
        solution: Solution,
        lon: Floats,
        lat: Floats,
        gain: Callable[[Floats], Floats] = short_share,
    ) -> Floats:
        """Error variance (mGal²) of the gravity of the waves solved for, through a filter."""
        waves, parts = self.waves, []
        spread = gain(waves.wavenumber) * waves.mgal_per_metre * solution.sigma
        spread = spread.astype(solution.factor.dtype)
        for block in waves.at(*waves.plane.place(lon, lat)):
            rows = block * spread
            substitute(solution.factor, rows)
            parts.append(np.einsum("ij,ij->i", rows, rows))
        return np.concatenate(parts, dtype=float)
