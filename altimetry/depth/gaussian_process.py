"""The covariance of what gravity leaves unexplained, and its fit to the soundings."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from altimetry.depth.kernels import add_covariances, likelihood_gradient, whitening_weights
from altimetry.depth.predictors import Design
from bathycore.arrays import Floats, Ints
from bathycore.runtime.parallel import local_map

# All constants here are judgements.
# Errors follow Student's t, so that blunders do not set the covariance.
_STUDENT_DEGREES = 8.0
_LEAST_NOISE_M = 0.5
_TREND_ROUNDS = 5
# The sets are shared among threads in parts of at least this many.
_FEWEST_SETS = 384
_MOST_PARTS = 4


class _Term(NamedTuple):
    carrier: int
    smooth: float
    length_m: float


# Broad relief, hills, the local error of the gain, and the relief that a gap hides.
_TERMS = (_Term(0, 1.0, 60e3), _Term(0, 1.0, 4e3), _Term(1, 0.0, 40e3), _Term(2, 1.0, 10e3))


class Spread(NamedTuple):
    """A covariance evaluated at points, in the form that the kernels take."""

    coordinates: Floats
    amplitude: Floats
    stretch: Floats
    smooth: Floats
    noise: Floats

    def whitening(self, sets: Ints) -> sparse.csr_array:
        """The matrix that turns residuals into each set's standardised kriging error."""
        weights = self._weights(sets)
        starts = np.arange(len(sets) + 1) * sets.shape[1]
        return sparse.csr_array(
            (weights.ravel(), np.maximum(sets, 0).ravel(), starts), (len(sets), len(self.noise))
        )

    def among(self, own: Ints, other: "Spread", theirs: Ints, spare: int = 0) -> Floats:
        """The covariance of some of these points with themselves, and then with some of `other`.

        Only the upper triangle is sure to be filled. Last come `spare` columns of zeros.
        """
        block = np.zeros((len(own), len(own) + len(theirs) + spare))
        block.ravel()[:: block.shape[1] + 1] = self.noise[own]
        add_covariances(
            np.concatenate([self.coordinates.take(own, 1), other.coordinates.take(theirs, 1)], 1),
            np.concatenate([self.amplitude.take(own, 1), other.amplitude.take(theirs, 1)], 1),
            self.stretch,
            self.smooth,
            block,
        )
        return block

    def misfits(self, sets: Ints, residual: Floats) -> tuple[Floats, Floats]:
        """Each set's last residual less its kriged value, and the variance expected of that."""
        weights = self._weights(sets)
        return (weights * residual[sets]).sum(axis=1) / weights[:, -1], weights[:, -1] ** -2

    def gradient(self, sets: Ints, residual: Floats, weight: Floats) -> list[Floats]:
        """The `likelihood_gradient` of the sets, each with its `weight`."""
        found = local_map(
            lambda part: likelihood_gradient(*self, sets[part], residual, weight[part]),
            _parts(len(sets)),
        )
        return [sum(own[1:], own[0]) for own in zip(*found, strict=True)]

    def _weights(self, sets: Ints) -> Floats:
        parts = [sets[part] for part in _parts(len(sets))]
        return np.vstack(local_map(partial(whitening_weights, *self), parts))


def _parts(count: int) -> list[slice]:
    """The parts do not depend on the number of threads, and so neither does any sum over them."""
    ends = np.linspace(0, count, min(max(count // _FEWEST_SETS, 1), _MOST_PARTS) + 1).astype(int)
    return [slice(start, stop) for start, stop in pairwise(ends)]


@dataclass(frozen=True, eq=False)
class Covariance:
    """A sum of Matérn terms, in position and likeness, whose amplitudes follow the roughness.

    Attributes
    ----------
    amplitudes
        For each term and then the noise, the log of its standard deviation in metres as a linear
        function of `Design.roughness`.
    lengths
        For each term, the log of its length in metres and then in each `Design.likeness`.
    """

    amplitudes: Floats
    lengths: Floats

    @classmethod
    def initial(cls, design: Design, elevation: Floats, band_m: float) -> "Covariance":
        """A first guess, and the centre of the prior. `band_m` is the relief that gravity shows."""
        terms = _TERMS[: design.carriers.shape[1] + 1]
        broad = float(np.std(elevation - design.expected)) + 1.0
        hills = min(0.7 * band_m, broad) + 0.02 * broad
        amplitudes = np.zeros((len(terms) + 1, design.roughness.shape[1]))
        sizes = [broad, hills, 0.4 * band_m, 1.5 * band_m][: len(terms)]
        amplitudes[:, 0] = np.log([*sizes, 0.2 * hills])
        amplitudes[1, 1:3] = amplitudes[3:-1, 1:3] = 0.25
        lengths = np.full((len(terms), 1 + design.likeness.shape[1]), 2.0)
        lengths[0] = 3.5
        lengths[:, 0] = np.log([term.length_m for term in terms])
        return cls(amplitudes, lengths)

    def has_shape_of(self, other: object) -> bool:
        """Whether `other` is a covariance with the same terms."""
        return isinstance(other, Covariance) and all(
            own.shape == np.shape(getattr(other, name)) for name, own in vars(self).items()
        )

    def at(self, design: Design, extra_variance: Floats | float = 0.0) -> Spread:
        """The covariance at points that have `extra_variance` (m²) on top of the common noise."""
        terms = _TERMS[: len(self.lengths)]
        sigma = np.exp(self.amplitudes @ design.roughness.T)
        repeats = [design.points_m.shape[1]] + [1] * design.likeness.shape[1]
        return Spread(
            np.hstack([design.points_m, design.likeness]).T.copy(),
            sigma[:-1] * design.carriers.T.take([term.carrier for term in terms], 0),
            np.repeat(np.exp(-2 * self.lengths), repeats, axis=1),
            np.array([term.smooth for term in terms]),
            sigma[-1] ** 2 + _LEAST_NOISE_M**2 + extra_variance,
        )


def robust_weight(errors: Floats) -> Floats:
    """The weight that Student's t gives to each standardised error."""
    return (_STUDENT_DEGREES + 1) / (_STUDENT_DEGREES + errors**2)


def fit_drift(drift: Floats, values: Floats) -> Floats:
    """Robust coefficients, standard normal a priori, for whitened columns and values."""
    weight: Floats = np.ones(len(values))
    for _ in range(_TREND_ROUNDS):
        precision = (drift.T * weight) @ drift + np.eye(drift.shape[1])
        coefficients = np.linalg.solve(precision, drift.T @ (weight * values))
        weight = robust_weight(values - drift @ coefficients)
    return coefficients


def drift_error(drift: Floats) -> Floats:
    """A matrix that turns the drift's columns into its independent errors, given them whitened."""
    return np.linalg.cholesky(np.linalg.inv(drift.T @ drift + np.eye(drift.shape[1])))


def fit_covariance(
    prior: Covariance,
    design: Design,
    values: Floats,
    extra_variance: Floats,
    sets: Ints,
    evaluations: int,
    start: Covariance | None = None,
) -> Covariance:
    """The most probable covariance of `values` about their drift, sought from `start`."""
    used, inverse = np.unique(np.where(sets < 0, sets[:, -1:], sets), return_inverse=True)
    sets = np.where(sets < 0, -1, inverse.reshape(sets.shape))
    design, values, extra_variance = design[used], values[used], extra_variance[used]
    centre, split = _packed(prior), prior.amplitudes.size
    width = replace(prior, amplitudes=0 * prior.amplitudes + 0.4, lengths=0 * prior.lengths + 1)
    width.amplitudes[:, 0] = 1.0
    widths, axes = _packed(width), design.points_m.shape[1]
    # Brings the first step of the search to a sensible size.
    scale = 10 / len(sets)

    def unpacked(packed: Floats) -> Covariance:
        return Covariance(
            packed[:split].reshape(prior.amplitudes.shape),
            packed[split:].reshape(prior.lengths.shape),
        )

    def cost(packed: Floats) -> tuple[float, Floats]:
        spread = unpacked(packed).at(design, extra_variance)
        whitening = spread.whitening(sets)
        coefficients = fit_drift(whitening @ design.drift, whitening @ values)
        residual = values - design.drift @ coefficients
        errors = whitening @ residual
        pull = (packed - centre) / widths
        total = (
            (_STUDENT_DEGREES + 1) / 2 * np.log1p(errors**2 / _STUDENT_DEGREES).sum()
            - np.log(whitening.data.reshape(sets.shape)[:, -1]).sum()
            + (coefficients @ coefficients + pull @ pull) / 2
        )
        by_amplitude, by_length, by_noise = spread.gradient(sets, residual, robust_weight(errors))
        by_noise *= 2 * (spread.noise - extra_variance - _LEAST_NOISE_M**2)
        gradient = Covariance(
            np.vstack([by_amplitude, by_noise]) @ design.roughness,
            np.column_stack([by_length[:, :axes].sum(axis=1), by_length[:, axes:]]),
        )
        return scale * total, scale * (_packed(gradient) + pull / widths)

    found = optimize.minimize(
        cost,
        _packed(start or prior),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(centre - 5 * widths, centre + 5 * widths),
        options={"maxfun": evaluations, "maxcor": 30, "ftol": 1e-6},
    )
    return unpacked(found.x)


def _packed(covariance: Covariance) -> Floats:
    return np.concatenate([covariance.amplitudes.ravel(), covariance.lengths.ravel()])
