"""Least-squares collocation within one window."""

from dataclasses import dataclass

import numpy as np

from altimetry.gravity.fourier_basis import FourierBasis, noise_root
from altimetry.gravity.spectrum import Spectrum, log_power_terms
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


@dataclass(frozen=True)
class Solution:
    """The posterior of a window's waves under one spectrum.

    Attributes
    ----------
    sigma : ndarray
        Prior standard deviation of each unknown.
    scaled : ndarray
        Posterior mean of each unknown, in units of `sigma`.
    root : ndarray
        Lower triangle whose ``root.T @ root`` is the posterior covariance, in the same units.
    misfit : float
        Sum of the squared residuals, in units of the stated noise.
    log_likelihood : float
        Up to a constant.
    """

    sigma: Floats
    scaled: Floats
    root: Floats
    misfit: float
    log_likelihood: float

    @property
    def amplitudes_m(self) -> Floats:
        """Posterior mean of each unknown."""
        return self.sigma * self.scaled

    @property
    def resolved(self) -> float:
        """The number of unknowns that the observations determine."""
        return len(self.root) - float(np.vdot(self.root, self.root))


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
        self._normal = self._normal_matrix(slopes)

    def _normal_matrix(self, slopes: Slopes) -> Floats:
        """The observations ride along as a last column, which gives the right-hand side too."""
        normal = np.zeros((len(self.waves) + 1, len(self.waves) + 1))
        product = np.empty_like(normal)
        for block in self.waves.equations(slopes, noise_root(slopes, self.drift)):
            normal += np.matmul(block.T, block, out=product)
        return normal

    @property
    def count(self) -> int:
        """The number of slopes."""
        return len(self.slopes)

    @property
    def precision(self) -> Floats:
        """Inverse variance with which the slopes would give each unknown, were it the only one."""
        return self._normal.diagonal()[:-1]

    def solve(self, spectrum: Spectrum, noise_factor: float = 1.0) -> Solution:
        """The posterior, with the stated noise multiplied by `noise_factor`."""
        limit = np.sqrt(HIGHEST_SIGNAL_TO_NOISE / np.maximum(self.precision, 1e-30))
        sigma = np.minimum(self.waves.prior_sigma_m(spectrum), limit * noise_factor)
        scale = sigma / noise_factor
        system = self._normal[:-1, :-1] * scale
        system *= scale[:, None]
        system[np.diag_indices_from(system)] += 1
        root = _inverse_root(system)
        projected = root @ (self._normal[-1, :-1] * scale / noise_factor)
        scaled = projected @ root
        unexplained = self._normal[-1, -1] / noise_factor**2 - projected @ projected
        misfit = max(unexplained - scaled @ scaled, 0.0) * noise_factor**2
        log_likelihood = np.log(root.diagonal()).sum() - unexplained / 2
        log_likelihood -= np.log(noise_factor * noise_root(self.slopes, self.drift)[:, 1]).sum()
        return Solution(sigma, scaled, root, float(misfit), float(log_likelihood))

    def scoring(self, solution: Solution) -> tuple[Floats, Floats]:
        """Gradient and expected curvature of the log likelihood in the spectrum's parameters."""
        terms = log_power_terms(self.waves.wavenumber)
        root = _single(solution.root)
        resolution = -(root.T @ root)
        resolution[np.diag_indices_from(resolution)] += 1
        score = terms.T @ (solution.scaled**2 - resolution.diagonal()) / 2
        return score, terms.T @ (resolution**2 @ terms) / 2

    def residuals(self, solution: Solution) -> Floats:
        """What the solution leaves of each slope, decorrelated and in units of its noise."""
        unknowns = np.append(-solution.amplitudes_m, 1)
        blocks = self.waves.equations(self.slopes, noise_root(self.slopes, self.drift))
        return np.concatenate([block @ unknowns for block in blocks])

    def reject(self, solution: Solution) -> int:
        """Take out the slopes that disagree with the other passes, and count them.

        That cuts their passes in two, so a jump in a pass costs one slope and no more.
        """
        below, diagonal = noise_root(self.slopes, self.drift).T
        residuals = self.residuals(solution)
        misfit = np.abs(below * np.roll(residuals, 1) + diagonal * residuals)
        misfit /= np.hypot(below, diagonal)
        wrong = misfit > REJECTION_SIGMAS * max(1, MAD_TO_SIGMA * np.median(misfit))
        if wrong.any():
            chain = np.cumsum(self.slopes.linked == 0)
            touched = np.isin(chain, chain[wrong])
            self._normal -= self._normal_matrix(self.slopes.take(np.flatnonzero(touched)))
            self._normal += self._normal_matrix(self.slopes.take(np.flatnonzero(touched & ~wrong)))
            self.slopes = self.slopes.take(np.flatnonzero(~wrong))
        return int(wrong.sum())

    def predict(self, solution: Solution, lon: Floats, lat: Floats) -> Floats:
        """North and east deflection (rad) at points, then short-wave and whole gravity (mGal)."""
        waves, amplitudes = self.waves, solution.amplitudes_m
        x, y, north = waves.plane.project(lon, lat)
        short = waves.mgal_per_metre * short_share(waves.wavenumber)
        tilts = [-waves.derivative(amplitudes, axis) for axis in (0, 1)]
        fields = np.stack([*tilts, short * amplitudes, waves.mgal_per_metre * amplitudes])
        along_x, along_y, *gravity = np.hstack([fields @ basis.T for basis in waves.at(x, y)])
        sine, cosine = np.sin(north), np.cos(north)
        return np.stack(
            [along_x * sine + along_y * cosine, along_x * cosine - along_y * sine, *gravity]
        )

    def variance(self, solution: Solution, lon: Floats, lat: Floats, whole: bool = False) -> Floats:
        """Error variance (mGal²) of the short-wave or whole gravity of the waves solved for."""
        waves = self.waves
        short = waves.mgal_per_metre * (1 if whole else short_share(waves.wavenumber))
        spread = _single(solution.root * (short * solution.sigma))
        blocks = waves.at(*waves.plane.project(lon, lat)[:2])
        return np.concatenate([((_single(b) @ spread.T) ** 2).sum(axis=1) for b in blocks])


def _single(values: Floats) -> Floats:
    """In single precision, without numbers so small that their products would be slow."""
    single = values.astype(np.float32)
    single[np.abs(single) < 1e-12] = 0
    return single


def short_share(wavenumber: Floats) -> Floats:
    """The share of each wave (radians per km) that belongs to the short-wave part of gravity."""
    return -np.expm1(-((wavenumber * SPLIT_KM) ** 2) / 2)


def _inverse_root(matrix: Floats) -> Floats:
    """Inverse of the Cholesky factor, written over `matrix`.

    SciPy's triangular routines hold the interpreter lock and NumPy has none, so this recurses on
    matrix products, which lets windows run on threads.
    """
    if len(matrix) <= 64:
        matrix[:] = np.tril(np.linalg.inv(np.linalg.cholesky(matrix)))
        return matrix
    half = len(matrix) // 2
    first = _inverse_root(matrix[:half, :half])
    below = matrix[half:, :half] @ first.T
    matrix[half:, half:] -= below @ below.T
    second = _inverse_root(matrix[half:, half:])
    matrix[half:, :half] = -(second @ (below @ first))
    matrix[:half, half:] = 0
    return matrix
