"""Depth from the soundings alone."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from bathycore.arrays import Floats
from bathycore.runtime.compiled import kernel
from sdb.optical.gaussian_process import MOST_CENTRES


class LinearInterpolation:
    """Ordinary kriging with a linear variogram, which is also the linear radial basis.

    It has no length to fit, does not overshoot, and levels off far from the soundings.

    Parameters
    ----------
    position
        The two feature columns of position, in metres.
    seed
        Picks the soundings to use when there are more than `MOST_CENTRES`.
    """

    def __init__(self, position: Sequence[int], seed: int = 0) -> None:
        self.position, self.seed = list(position), seed

    def fit(self, features: Floats, depth_m: Floats, variance_m2: Floats | None = None) -> Self:
        """Fit to (n, features) rows, their depths (positive down) and the variances of those."""
        chosen = np.random.default_rng(self.seed).permutation(len(depth_m))[:MOST_CENTRES]
        self.places_m_, known_m = features[chosen][:, self.position].astype(float), depth_m[chosen]
        apart_m, count = cdist(self.places_m_, self.places_m_), len(chosen)
        # The variogram's slope, from each sounding and its fourth neighbour, scales the noise.
        other = np.argpartition(apart_m, min(4, count - 1), axis=1)[:, min(4, count - 1)]
        slope = np.mean((known_m - known_m[other]) ** 2) / (
            2 * apart_m[range(count), other].mean() + 1e-9
        )
        noise_m2 = 0.0 if variance_m2 is None else variance_m2[chosen]
        system = np.ones((count + 1, count + 1))
        system[:count, :count], system[count, count] = apart_m, 0
        system[range(count), range(count)] = -noise_m2 / max(slope, 1e-9) - 1e-3
        self.weights_ = np.linalg.solve(system, np.append(known_m, 0))
        return self

    def predict(self, features: Floats) -> Floats:
        """Depth in metres, positive down."""
        east, south = (np.ascontiguousarray(features[:, k], float) for k in self.position)
        return _weighted_distances(east, south, self.places_m_, self.weights_)


@kernel()
def _weighted_distances(east: Floats, south: Floats, places: Floats, weights: Floats) -> Floats:
    total = np.full(len(east), weights[-1])
    for start in range(0, len(east), 512):
        x, y, part = (
            east[start : start + 512],
            south[start : start + 512],
            total[start : start + 512],
        )
        for j in range(len(places)):
            for i in range(len(x)):
                part[i] += weights[j] * np.sqrt(
                    (x[i] - places[j, 0]) ** 2 + (y[i] - places[j, 1]) ** 2
                )
    return total
