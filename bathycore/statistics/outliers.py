"""Detect spatial outliers among soundings."""

from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from bathycore.arrays import Bools, Floats, Ints
from bathycore.geodesy.constants import MAD_TO_SIGMA
from bathycore.runtime.compiled import kernel, subroutine
from bathycore.runtime.parallel import parallel_map

# Judgement: a size of batch that limits memory. It does not change results.
_CHUNK = 50_000
# Judgement: a plane takes three points, and its scatter needs two more.
_FEWEST_NEIGHBOURS = 5
# Judgement: this many neighbours at a point's own level make it a rock or a ledge, not a blunder.
_SUPPORT = 3
# Published: the tuning constant at which Tukey's biweight is 95 % efficient for normal errors.
_BIWEIGHT_SIGMAS = 4.685


def spatial_outliers(
    points_m: Floats,
    elevation: Floats,
    *,
    neighbours: int = 16,
    sigmas: float = 5.0,
    floor_m: Floats | float = 0.3,
) -> tuple[Bools, Floats]:
    """Find points that lie far from a robust plane through their neighbours, and alone.

    A point is kept if three of its neighbours stand as far from the plane on the same side, so
    boulders and the edges of reefs survive. A feature seen by fewer points cannot be told from
    a fish. Points along a single line are tested against a line.

    Parameters
    ----------
    points_m
        Positions from :func:`bathycore.geodesy.geometry.metric_points`.
    elevation
        Metres.
    neighbours
        How many of the nearest points each one is tested against.
    sigmas
        The limit, in robust standard deviations of the neighbours about their plane.
    floor_m
        A point this near the plane is always kept; one value, or one for each point.

    Returns
    -------
    outlier, scatter_m
        Whether each point is an outlier, and the standard deviation of its neighbours about their
        plane. With fewer than six points nothing is an outlier and the scatter is NaN.
    """
    count = min(neighbours, len(elevation) - 1)
    if count < _FEWEST_NEIGHBOURS:
        return np.zeros(len(elevation), dtype=bool), np.full(len(elevation), np.nan)
    tree = KDTree(points_m, balanced_tree=False)
    floors = np.broadcast_to(floor_m, np.shape(elevation))
    test = partial(_test_chunk, tree, np.asarray(elevation, dtype=float), floors, count, sigmas)
    parts = list(parallel_map(test, range(0, len(elevation), _CHUNK), "Finding outliers"))
    outlier, scatter = zip(*parts, strict=True)
    return np.concatenate(outlier), np.concatenate(scatter)


def _test_chunk(
    tree: Any, elevation: Floats, floors: Floats, count: int, sigmas: float, first: int
) -> tuple[Bools, Floats]:
    rows = slice(first, first + _CHUNK)
    _, nearest = tree.query(tree.data[rows], count + 1)
    return _test_points(
        tree.data, elevation, nearest, first, float(sigmas), floors[rows].astype(float)
    )


@kernel()
def _test_points(
    points: Floats, elevation: Floats, nearest: Ints, first: int, sigmas: float, floors: Floats
) -> tuple[Bools, Floats]:
    total, count = nearest.shape[0], nearest.shape[1] - 1
    outlier, scatter = np.zeros(total, dtype=np.bool_), np.empty(total)
    u, v, z = np.empty(count), np.empty(count), np.empty(count)
    residual, weight, spare = np.empty(count), np.empty(count), np.empty(count)
    for row in range(total):
        own, filled = first + row, 0
        # On the sphere, the two axes least aligned with the vertical serve as the plane.
        a, b = 0, 1
        if points.shape[1] == 3:
            up = int(np.argmax(np.abs(points[own])))
            a, b = (up + 1) % 3, (up + 2) % 3
        for other in nearest[row]:
            if other != own and filled < count:
                u[filled] = points[other, a] - points[own, a]
                v[filled] = points[other, b] - points[own, b]
                z[filled] = elevation[other] - elevation[own]
                filled += 1
        level, per_u, per_v = _median(z, spare), 0.0, 0.0
        for fitted in range(4):
            for k in range(count):
                residual[k] = z[k] - level - per_u * u[k] - per_v * v[k]
                weight[k] = abs(residual[k])
            scale = MAD_TO_SIGMA * _median(weight, spare) + 1e-9
            if fitted < 3:
                for k in range(count):
                    weight[k] = max(0.0, 1 - (residual[k] / (_BIWEIGHT_SIGMAS * scale)) ** 2) ** 2
                level, per_u, per_v = _plane(u, v, z, weight)
        # The plane has used up three degrees of freedom.
        scatter[row] = scale * np.sqrt(count / (count - 3))
        limit = max(sigmas * scatter[row], floors[row])
        if abs(level) > limit:
            support = 0
            for k in range(count):
                support += abs(residual[k] + level) < abs(level) / 2
            outlier[row] = support < _SUPPORT
    return outlier, scatter


@subroutine()
def _median(values: Floats, spare: Floats) -> float:
    """By insertion sort into `spare`, which for so few values beats allocating."""
    for i in range(values.size):
        j = i
        while j > 0 and spare[j - 1] > values[i]:
            spare[j] = spare[j - 1]
            j -= 1
        spare[j] = values[i]
    return (spare[values.size // 2] + spare[(values.size - 1) // 2]) / 2


@subroutine()
def _plane(u: Floats, v: Floats, z: Floats, weight: Floats) -> tuple[float, float, float]:
    """Weighted least squares: the level at the origin, and the two slopes."""
    total = mean_u = mean_v = mean_z = uu = uv = vv = uz = vz = 0.0
    for k in range(z.size):
        total += weight[k]
        mean_u += weight[k] * u[k]
        mean_v += weight[k] * v[k]
        mean_z += weight[k] * z[k]
    mean_u, mean_v, mean_z = mean_u / total, mean_v / total, mean_z / total
    for k in range(z.size):
        du, dv, dz = u[k] - mean_u, v[k] - mean_v, z[k] - mean_z
        uu += weight[k] * du * du
        uv += weight[k] * du * dv
        vv += weight[k] * dv * dv
        uz += weight[k] * du * dz
        vz += weight[k] * dv * dz
    # Points in a line say nothing of the slope across it; the ridge leaves that level.
    ridge = 1e-3 * (uu + vv) + 1e-12
    uu, vv = uu + ridge, vv + ridge
    determinant = uu * vv - uv * uv
    per_u, per_v = (vv * uz - uv * vz) / determinant, (uu * vz - uv * uz) / determinant
    return mean_z - per_u * mean_u - per_v * mean_v, per_u, per_v
