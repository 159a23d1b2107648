"""Local kriging of what a model leaves unexplained at dense soundings."""

from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from bathycore.arrays import Floats, Ints
from bathycore.runtime.compiled import kernel

# All three are judgements.
_NEIGHBOURS = 8
_FIT_POINTS = 2000
_RANGES_OF_REACH = 5


class ResidualKriging:
    """Simple kriging from the nearest few points, with an exponential covariance.

    The Gaussian process holds a limited number of soundings. This brings in all the others, at
    a cost that does not grow with their number.

    Attributes
    ----------
    range_m_, share_
        The correlation at distance d is ``share_ * exp(-d / range_m_)``.
    """

    def fit(self, points_m: Floats, residuals: Floats) -> Self:
        """Learn the correlation of `residuals` at (n, 2) points."""
        self.tree_ = cKDTree(points_m)
        self.residuals_ = np.asarray(residuals, float)
        stride = -(-len(points_m) // _FIT_POINTS)
        ranks = [k for k in (2, 3, 5, 9, 17, 33, 65, 129) if k <= len(points_m)]
        distance, index = self.tree_.query(points_m[::stride], ranks)
        # Clipping keeps a few blunders from hiding the correlation.
        limit = 2 * np.quantile(np.abs(residuals), 0.95)
        clipped = np.clip(residuals, -limit, limit)
        variance = max(float(np.mean(clipped**2)), 1e-12)
        likeness = 1 - (clipped[::stride, None] - clipped[index]) ** 2 / (2 * variance)
        best = np.inf
        for range_m in np.geomspace(distance.min(), np.median(distance[:, -1]) * 3, 24):
            shape = np.exp(-distance / range_m)
            share = float(np.clip(np.sum(shape * likeness) / np.sum(shape**2), 0, 0.98))
            if (misfit := np.sum((likeness - share * shape) ** 2)) < best:
                best, self.range_m_, self.share_ = misfit, float(range_m), share
        return self

    def predict(self, points_m: Floats) -> Floats:
        """The residual to expect at (n, 2) points; zero far from all data."""
        points_m = np.ascontiguousarray(points_m, float)
        reach_m = _RANGES_OF_REACH * self.range_m_
        distance, index = self.tree_.query(points_m, _NEIGHBOURS, distance_upper_bound=reach_m)
        return _krige(distance, index, self.tree_.data, self.residuals_, self.range_m_, self.share_)


@kernel()
def _krige(
    distance: Floats, index: Ints, points: Floats, values: Floats, range_m: float, share: float
) -> Floats:
    """Cholesky and both forward substitutions in one sweep for each target."""
    result = np.zeros(len(index))
    factor = np.empty((_NEIGHBOURS, _NEIGHBOURS))
    towards, data = np.empty(_NEIGHBOURS), np.empty(_NEIGHBOURS)
    for target in range(len(index)):
        near = index[target]
        for i in range(_NEIGHBOURS):
            if near[i] == len(points):
                break
            towards[i] = share * np.exp(-distance[target, i] / range_m)
            data[i], own = values[near[i]], 1.0
            for j in range(i):
                dx = points[near[i], 0] - points[near[j], 0]
                dy = points[near[i], 1] - points[near[j], 1]
                term = share * np.exp(-np.sqrt(dx * dx + dy * dy) / range_m)
                for k in range(j):
                    term -= factor[i, k] * factor[j, k]
                factor[i, j] = term = term / factor[j, j]
                own -= term * term
                towards[i] -= term * towards[j]
                data[i] -= term * data[j]
            factor[i, i] = np.sqrt(own)
            towards[i] /= factor[i, i]
            data[i] /= factor[i, i]
            result[target] += towards[i] * data[i]
    return result
