"""Depth as a Gaussian process over image features and position."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from bathycore.arrays import Bools, Floats, Ints
from bathycore.geodesy.datums import robust_std
from sdb.optical import kernels

# All constants here are judgements.
MOST_CENTRES = 1500
# A function of colour alone is smooth enough for fewer, which makes prediction faster.
_MOST_COLOUR_CENTRES = 300
_MOST_TUNING_POINTS, _GROUP_POINTS = 600, 200
_TUNING_STEPS = 20
_LAPACK_ROWS = 64
# A feature that hardly varies among the soundings must not become a long lever elsewhere.
_LEAST_FEATURE_STD = 0.03
# The prior of the settings, which decides when soundings are few: the standard deviations of the
# image, position, joint, linear and noise terms; three inverse lengths; the width, in logarithms.
_PRIOR_STDS, _PRIOR_RATES, _PRIOR_WIDTH = (0.5, 0.3, 0.3, 0.5, 0.2), (5, 5, 2), 0.6
# Soundings count less from the first of these many standard deviations of error, and beyond the
# second they take no part in choosing the settings.
_OUTLIER_SIGMAS, _BLUNDER_SIGMAS, _REWEIGHTINGS = 3.0, 4.0, 2
# The term of position alone is interpolated between nodes this far apart, if its length is at
# least so many times that. It saves work, and errs by about a centimetre beside a sounding.
_NODE_SPACING_M, _LEAST_NODES_A_LENGTH = 30.0, 48
_STORED = (
    "mean",
    "std",
    "gains",
    "variances",
    "rates",
    "basis",
    "colour",
    "weights",
    "slopes",
    "level",
)


class GaussianProcess:
    """A linear model of the features, plus smooth departures from it.

    The departures depend on the features, on position, and on both at once; the last lets the
    relation of colour to depth drift across the scene with water and bed. Variances and the
    relevance of each feature maximise the posterior (Rasmussen & Williams 2006, chapter 5).
    The square root of depth is modelled, because errors grow with depth.

    Parameters
    ----------
    columns, position
        The feature columns, and the two of position. Either may be empty.
    nonlinear
        If false, the features enter only linearly: regression with kriged residuals.
    seed
        Picks the soundings to use when there are more than `MOST_CENTRES`.
    """

    def __init__(
        self,
        columns: Sequence[int],
        position: Sequence[int] = (),
        nonlinear: bool = True,
        seed: int = 0,
    ) -> None:
        self.columns, self.position = list(columns), list(position)
        self.nonlinear, self.seed = nonlinear, seed

    def fit(self, features: Floats, depth_m: Floats, variance_m2: Floats | None = None) -> Self:
        """Fit to (n, features) rows, their depths (positive down) and the variances of those."""
        chosen = np.random.default_rng(self.seed).permutation(len(depth_m))[:MOST_CENTRES]
        features, root = features[chosen].astype(float), np.sqrt(np.maximum(depth_m[chosen] + 1, 0))
        colour, place = features[:, self.columns], self._place(features)
        self.mean_ = colour.mean(axis=0)
        self.std_ = np.maximum(colour.std(axis=0), _LEAST_FEATURE_STD)
        colour = (colour - self.mean_) / self.std_
        extent = max(float(np.sqrt(place.var(axis=0).sum())), 1.0)
        scale = max(float(root.std()), 1e-6)
        target = (root - root.mean()) / scale

        size = len(self.columns)
        prior = np.log([*[0.7 / np.sqrt(max(size, 1))] * size, *_PRIOR_STDS, *_PRIOR_RATES])
        apart = cdist(place / extent, place / extent, "sqeuclidean")
        extra = np.zeros(len(root))
        if variance_m2 is not None:
            # The fitted noise holds the variance that even the better soundings have.
            extra_m2 = np.maximum(variance_m2[chosen] - np.quantile(variance_m2, 0.25), 0)
            extra = extra_m2 / (2 * np.maximum(root, 1) * scale) ** 2
        usual = np.flatnonzero(~_blunders(colour, target))
        groups = [
            (colour[g], apart[np.ix_(g, g)], target[g], extra[g])
            for g in (usual[part] for part in _tuning_groups(features[usual], self.position))
        ]
        settings = optimize.minimize(
            self._cost,
            prior,
            (prior, groups),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(prior - 5, prior + 5),
            options={"maxiter": _TUNING_STEPS, "ftol": 1e-4},
        ).x
        self.gains_, variances, rates = self._unpack(settings)
        covariance = self._covariance(settings, colour, apart)[0]
        covariance.flat[:: len(root) + 1] += extra
        weights = scale * _robust_weights(covariance, target)
        self.variances_, self.rates_ = variances[:3], rates / [extent**2, extent**2, 1]
        self.slopes_ = variances[3] / max(size, 1) * weights @ colour
        self.level_ = np.array(root.mean() + weights.sum())
        centres = (colour * self.gains_)[:, : size * self.nonlinear]
        if not self.position and len(weights) > _MOST_COLOUR_CENTRES:
            weights = self._condense(centres, weights)
        self.basis_ = _spanning_basis(centres[: len(weights)])
        self.colour_, self.weights_ = centres[: len(weights)] @ self.basis_.T, weights
        self.place_ = place[: len(weights)]
        return self

    def _condense(self, centres: Floats, weights: Floats) -> Floats:
        """Weights of the first few centres that give nearly the same function of colour."""
        unlike = cdist(centres, centres, "sqeuclidean")
        full = kernels.covariance(unlike, 0 * unlike, np.array([1.0, 0, 0]), np.ones(3))
        few = full[:, :_MOST_COLOUR_CENTRES]
        normal = few.T @ few + 1e-3 * few[:_MOST_COLOUR_CENTRES] + 1e-6 * np.eye(few.shape[1])
        return linalg.cho_solve(linalg.cho_factor(normal), few.T @ (full @ weights))

    def predict(self, features: Floats) -> Floats:
        """Depth in metres, positive down."""
        single = np.float32
        colour = np.empty((len(self.columns), len(features)), single)
        root = np.full(len(features), self.level_, single)
        for k, column in enumerate(self.columns):
            np.subtract(features[:, column], single(self.mean_[k]), out=colour[k])
            root += colour[k] * single(self.slopes_[k] / self.std_[k])
            colour[k] *= single(self.gains_[k] / self.std_[k])
        place, variances = self._place(features), self.variances_
        length_m = self.rates_[0] ** -0.5
        if self.position and len(place) and length_m >= _LEAST_NODES_A_LENGTH * _NODE_SPACING_M:
            root += _interpolated(self._position_term, place, _NODE_SPACING_M)
            variances = variances * [1, 0, 1]
        root += self._departures(colour[: self.basis_.shape[1]], place, variances)
        return np.maximum(root, 0) ** 2 - 1

    def _departures(self, colour: Floats, place: Floats, variances: Floats) -> Floats:
        """The sum of the terms that have a variance. That of position needs no `colour`."""
        rank = len(self.basis_) if len(colour) else 0
        centres = self.basis_[:rank, : len(colour)], self.colour_[:, :rank], self.place_
        arrays = colour, place.T, *centres, self.weights_, variances, self.rates_
        return kernels.weighted_sum(*(np.ascontiguousarray(array, np.float32) for array in arrays))

    def _position_term(self, place: Floats) -> Floats:
        return self._departures(np.zeros((0, len(place))), place, self.variances_ * [0, 1, 0])

    def _place(self, features: Floats) -> Floats:
        return features[:, self.position] if self.position else np.zeros((len(features), 2))

    def _unpack(self, settings: Floats) -> tuple[Floats, Floats, Floats]:
        """The gain of each feature, the five variances and the three rates."""
        image, place = bool(self.columns), bool(self.position)
        present = [image and self.nonlinear, place, place and self.nonlinear, image, True]
        squares = np.exp(2 * settings[-8:])
        return np.exp(settings[:-8]), squares[:5] * present, squares[5:]

    def _covariance(self, settings: Floats, colour: Floats, apart: Floats) -> tuple[Floats, Floats]:
        """The covariance of the soundings, and their squared distances in the features."""
        gains, variances, rates = self._unpack(settings)
        scaled = colour * gains
        norms = np.sum(scaled**2, axis=1)
        unlike = np.abs(
            np.column_stack([-2 * scaled, norms, norms**0]) @ np.vstack([scaled.T, norms**0, norms])
        )
        total = kernels.covariance(unlike, apart, variances, rates)
        total += (variances[3] / max(len(gains), 1) * colour) @ colour.T
        total += 1
        total.flat[:: len(total) + 1] += variances[4] + 1e-4
        return total, unlike

    def _cost(
        self, settings: Floats, prior: Floats, groups: list[tuple[Floats, ...]]
    ) -> tuple[float, Floats]:
        """The negative log posterior of the settings, and its gradient."""
        costs, gradients = zip(*(self._misfit(settings, *group) for group in groups), strict=True)
        pull = (settings - prior) / _PRIOR_WIDTH
        return sum(costs) + 0.5 * float(pull @ pull), sum(gradients) + pull / _PRIOR_WIDTH

    def _misfit(
        self, settings: Floats, colour: Floats, apart: Floats, target: Floats, extra: Floats
    ) -> tuple[float, Floats]:
        gains, variances, rates = self._unpack(settings)
        total, unlike = self._covariance(settings, colour, apart)
        total.flat[:: len(total) + 1] += extra
        inverse, half_log_determinant = _invert(total)
        weights = inverse @ target
        inverse -= np.outer(weights, weights)
        by_unlike, sums = kernels.covariance_gradient(inverse, unlike, apart, variances, rates)
        scaled = colour * gains
        by_gain = 2 * (by_unlike.sum(axis=1) @ scaled**2 - np.sum(by_unlike @ scaled * scaled, 0))
        linear = np.sum(inverse @ colour * colour) / max(len(gains), 1)
        by_variance = variances * [*sums[:3], linear, np.trace(inverse)]
        cost = 0.5 * float(target @ weights) + half_log_determinant
        return cost, np.concatenate([by_gain, by_variance, rates * sums[3:]])

    def to_dict(self) -> dict[str, Any]:
        """The fitted numbers of a process without position, ready for JSON."""
        arrays = {name: getattr(self, f"{name}_").tolist() for name in _STORED}
        return {"kind": "process", "columns": self.columns, **arrays}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """The process that `to_dict` described."""
        model = cls(stored["columns"])
        for name in _STORED:
            setattr(model, f"{name}_", np.array(stored[name], float))
        model.place_ = np.zeros((len(model.weights_), 2))
        # The compiled kernel trusts these shapes.
        (count,), (rank, size) = model.weights_.shape, model.basis_.shape
        shapes = model.colour_.shape, model.variances_.shape, model.rates_.shape, size
        if shapes != ((count, rank), (3,), (3,), len(model.columns)):
            raise ValueError("its arrays do not fit each other")
        return model


def _interpolated(field: Callable[[Floats], Floats], place: Floats, step_m: float) -> Floats:
    """`field` at (n, 2) places, bilinear between fixed nodes, so no place depends on the others."""
    x, y = place.T / np.float32(step_m)
    column, row = np.floor(x), np.floor(y)
    west, north, width = int(column.min()), int(row.min()), int(np.ptp(column)) + 2
    number = (row.astype(int) - north) * width + (column.astype(int) - west)
    # Neighbouring pixels share a cell, so only the first of each run is looked up.
    first = np.flatnonzero(np.diff(number, prepend=-1))
    corners = np.add.outer([0, 1, width, width + 1], number[first])
    nodes, corner = np.unique(corners, return_inverse=True)
    values = field(step_m * np.column_stack([nodes % width + west, nodes // width + north]))
    a, b, c, d = values[corner.reshape(4, -1)].repeat(np.diff(first, append=len(x)), axis=1)
    across, down = x - column, y - row
    return (a + across * (b - a)) * (1 - down) + (c + across * (d - c)) * down


def _spanning_basis(centres: Floats) -> Floats:
    """Orthonormal rows that span `centres`. Contrasts of bands add no dimension."""
    if not centres.size:
        return np.zeros((0, 0))
    _, strengths, rows = np.linalg.svd(centres, full_matrices=False)
    return rows[strengths >= 1e-5 * strengths[0]]


def _tuning_groups(features: Floats, position: list[int]) -> list[Ints]:
    """Some of the rows, in strips that are taken as independent: far cheaper than one matrix."""
    rows = np.arange(min(len(features), _MOST_TUNING_POINTS))
    if position:
        place = features[rows][:, position]
        rows = np.argsort(place[:, place.std(axis=0).argmax()], kind="stable")
    return np.array_split(rows, -(-len(rows) // _GROUP_POINTS))


def _invert(covariance: Floats) -> tuple[Floats, float]:
    """The inverse, and half the logarithm of the determinant."""
    root = _inverse_root(covariance)
    return root.T @ root, -float(np.log(root.diagonal()).sum())


def _inverse_root(covariance: Floats) -> Floats:
    """The inverse of the lower Cholesky factor, by halves.

    Products are faster than LAPACK's inversion, and unlike SciPy's they let other threads run.
    """
    if len(covariance) <= _LAPACK_ROWS:
        factor = linalg.cholesky(covariance, lower=True, check_finite=False)
        return linalg.lapack.dtrtri(factor, lower=True)[0]
    half, root = len(covariance) // 2, np.zeros(covariance.shape)
    root[:half, :half] = first = _inverse_root(covariance[:half, :half])
    below = covariance[half:, :half] @ first.T
    root[half:, half:] = second = _inverse_root(covariance[half:, half:] - below @ below.T)
    root[half:, :half] = -second @ (below @ first)
    return root


def _blunders(colour: Floats, target: Floats) -> Bools:
    """The soundings far off a robust linear fit. Left in, they would pass for noise in them all."""
    if not colour.shape[1] or len(target) <= 3 * colour.shape[1]:
        return np.zeros(len(target), bool)
    design, weight = np.column_stack([colour, np.ones(len(target))]), np.ones(len(target))
    for _ in range(10):
        normal = design.T * weight @ design + 0.1 * np.eye(design.shape[1])
        error = target - design @ np.linalg.solve(normal, design.T * weight @ target)
        z = error / max(robust_std(error), 1e-9)
        weight = 1 / (1 + z**2 / 4)
    return np.abs(z - np.median(z)) > _BLUNDER_SIGMAS


def _robust_weights(covariance: Floats, target: Floats) -> Floats:
    """Solve for the weights, with extra noise on the soundings that the others contradict."""
    root = _inverse_root(covariance)
    plain, extra_variance = root.T @ (root @ target), np.zeros(len(target))
    diagonal = np.einsum("ij,ij->j", root, root)
    weights, precision = plain, diagonal
    for _ in range(_REWEIGHTINGS):
        # Each sounding's error when it is left out, and the variance of that error.
        error, variance = weights / precision, np.maximum(1 / precision - extra_variance, 1e-9)
        extra_variance = np.maximum(error**2 - _OUTLIER_SIGMAS**2 * variance, 0)
        if not len(own := np.flatnonzero(extra_variance)):
            return plain
        # Woodbury's identity spares a second inversion.
        rows = root[:, own].T @ root
        inner = rows[:, own] + np.diag(1 / extra_variance[own])
        update = linalg.cho_solve(linalg.cho_factor(inner), rows)
        weights = plain - plain[own] @ update
        precision = diagonal - np.sum(update * rows, axis=0)
    return weights
