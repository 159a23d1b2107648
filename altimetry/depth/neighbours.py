"""Sets of neighbours on which a sounding is conditioned.

A row lists up to `NEIGHBOURS` other points and then the point itself, after -1 for unused places.
"""

import numpy as np
from scipy.spatial import cKDTree

from bathycore.arrays import Bools, Floats, Ints
from bathycore.runtime.parallel import spare_threads

NEIGHBOURS = 20
_QUERY_POINTS = 50_000
# Earlier points are sought among this many, in a pool that holds few later ones.
_SEARCHED = 32
_GROWTH = 1.25


def _nearest_sets(points_m: Floats, targets: Ints, pool: Ints, earlier_only: bool) -> Ints:
    sets = np.full((len(targets), NEIGHBOURS + 1), -1)
    sets[:, -1] = targets
    count = min(len(pool), _SEARCHED if earlier_only else NEIGHBOURS + 1)
    tree = cKDTree(points_m[pool], balanced_tree=False, compact_nodes=False)
    for start in range(0, len(targets) if count else 0, _QUERY_POINTS):
        own = targets[start : start + _QUERY_POINTS, None]
        ranks = range(1, count + 1)
        found = pool[tree.query(points_m[own[:, 0]], ranks, workers=spare_threads())[1]]
        usable: Bools = found < own if earlier_only else found != own
        first = np.argsort(~usable, axis=1, kind="stable")[:, :NEIGHBOURS]
        nearest = np.take_along_axis(np.where(usable, found, -1), first, axis=1)
        sets[start : start + _QUERY_POINTS, -1 - nearest.shape[1] : -1] = nearest[:, ::-1]
    return sets


def earlier_neighbours(points_m: Floats, seed: int) -> Ints:
    """The points in random order, each with its nearest among those before it.

    The first sets span the whole area and the last only a few cells.
    """
    order = np.random.default_rng(seed).permutation(len(points_m))
    points_m = points_m[order]
    sets, start = [], 0
    while start < len(points_m):
        end = min(len(points_m), max(int(_GROWTH * start), _SEARCHED))
        sets.append(_nearest_sets(points_m, np.arange(start, end), np.arange(end), True))
        start = end
    return np.append(order, -1)[np.vstack(sets)]


def all_neighbours(points_m: Floats) -> Ints:
    """Each point's nearest among all others."""
    everyone = np.arange(len(points_m))
    return _nearest_sets(points_m, everyone, everyone, False)


def foreign_neighbours(points_m: Floats, group: Ints) -> Ints:
    """Each point's nearest among those of other groups."""
    sets = np.empty((len(points_m), NEIGHBOURS + 1), dtype=int)
    for label in np.unique(group):
        own = group == label
        sets[own] = _nearest_sets(points_m, np.flatnonzero(own), np.flatnonzero(~own), False)
    return sets
