"""Kriging in overlapping patches, so that cost grows with area and no seam shows."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from altimetry.depth.field import GravityField
from altimetry.depth.gaussian_process import Spread
from altimetry.depth.kernels import eliminate
from bathycore.arrays import Floats, Ints
from bathycore.runtime.parallel import parallel_map

# In nodes: the distance between patches, and the width over which one fades into the next.
_PITCH = 14
_FADE = 4
_MARGIN = 2
_MOST_CLOSE = 700
_NEAREST = 48
_NEAREST_PER_LEVEL = 24
_LEVELS = 7
# The rows of a system that are eliminated at a time.
_ROWS = 32


class Points(NamedTuple):
    """Residuals at soundings or the drift at targets, the drift's errors, and the covariance."""

    values: Floats
    drift_errors: Floats
    spread: Spread


Targets = Callable[[Floats, Floats], Points]


class Patches:
    """Residuals at soundings, ready to be kriged anywhere on a field.

    One solve serves a whole patch. It takes the soundings on and around the patch, and ever
    sparser ones from farther away, so that one dense track cannot hide all the others.
    """

    def __init__(self, field: GravityField, x: Floats, y: Floats, known: Points) -> None:
        self.field, self.known = field, known
        points_m = field.points_m(x, y)
        self.tree = cKDTree(points_m)
        # The most precise sounding of a block stands for it.
        order = np.argsort(known.spread.noise, kind="stable")
        row, column = np.array(field.position(x[order], y[order]), dtype=np.int64)
        self.levels = []
        for level in range(1, _LEVELS + 1):
            block = (row >> level) * len(field.x) + (column >> level)
            members = order[np.unique(block, return_index=True)[1]]
            self.levels.append((members, cKDTree(points_m[members])))

    def predict(self, x: Floats, y: Floats, targets: Targets) -> tuple[Floats, Floats]:
        """The drift plus the kriged residual at points, and its standard deviation."""
        strips = list(_overlapping(self.field.position(x, y)[0]))
        tasks = [(index, x[members], y[members]) for index, members, _ in strips]
        found = np.zeros((2, len(x)))
        solved = parallel_map(partial(self._solve_strip, targets), tasks, "Kriging")
        for (_, members, weight), values in zip(strips, solved, strict=True):
            found[:, members] += weight * values
        return found[0], np.sqrt(found[1])

    def neighbours(self, centres_m: Floats) -> list[Ints]:
        """The soundings that the patch about each centre is solved from."""
        east, north = self.field.steps_m
        reach_m = np.hypot(east, north) * (_PITCH + _FADE) / 2 + _MARGIN * north
        close = self.tree.query_ball_point(centres_m, reach_m, return_length=True)
        counts = np.minimum(np.clip(close, _NEAREST, _MOST_CLOSE), self.tree.n)
        nearest = self.tree.query(centres_m, range(1, counts.max() + 1))[1]
        sparser = np.hstack(
            [
                members[tree.query(centres_m, range(1, min(_NEAREST_PER_LEVEL, tree.n) + 1))[1]]
                for members, tree in self.levels
            ]
        )
        nearest = np.where(np.arange(counts.max()) < counts[:, None], nearest, nearest[:, :1])
        ordered = np.sort(np.hstack([nearest, sparser]))
        new = np.diff(ordered, prepend=-1) > 0
        return [row[own] for row, own in zip(ordered, new, strict=True)]

    def _solve_strip(self, targets: Targets, strip: tuple[int, Floats, Floats]) -> Floats:
        index, x, y = strip
        field = self.field
        there = targets(x, y)
        patches = list(_overlapping(field.position(x, y)[1]))
        columns = (np.array([patch[0] for patch in patches]) + 0.5) * _PITCH
        centres_m = field.points_m(
            np.interp(columns, np.arange(len(field.x)), field.x),
            np.full(len(patches), np.interp((index + 0.5) * _PITCH, range(len(field.y)), field.y)),
        )
        found = np.zeros((2, len(x)))
        for (_, members, weight), near in zip(patches, self.neighbours(centres_m), strict=True):
            found[:, members] += weight * self._solve(near, there, members)
        return found

    def _solve(self, near: Ints, there: Points, members: Ints) -> Floats:
        """The value and variance at some targets, from the soundings `near` them."""
        known, spread = self.known, self.known.spread
        count, end = len(near), len(near) + len(members)
        matrix = spread.among(near, there.spread, members, 1 + known.drift_errors.shape[1])
        matrix[:, end], matrix[:, end + 1 :] = known.values[near], known.drift_errors[near]
        # Factorising the soundings' covariance whitens the columns beside it in the same sweep.
        for start in range(0, count, _ROWS):
            above = matrix[:start, start:]
            eliminate(matrix, start, above[:, : min(_ROWS, count - start)].T @ above)
        if not np.isfinite(matrix[-1, count - 1]):
            raise np.linalg.LinAlgError("the covariance of a patch is not positive definite")
        cross = matrix[:, count:end]
        kriged = cross.T @ matrix[:, end:]
        # Near soundings the kriged residual makes up for errors of the drift; far away it cannot.
        left = there.drift_errors[members] - kriged[:, 1:]
        variance = (there.spread.amplitude[:, members] ** 2).sum(axis=0) + there.spread.noise[
            members
        ]
        variance += np.einsum("ij,ij->i", left, left) - np.einsum("ij,ij->j", cross, cross)
        return np.array([there.values[members] + kriged[:, 0], variance])


def _overlapping(position: Floats) -> Iterator[tuple[int, Ints, Floats]]:
    """Along one axis: each patch's index, its points, and their weights, which sum to one."""
    order = np.argsort(position, kind="stable")
    ordered = position[order]
    reach = (_PITCH + _FADE) / 2
    for index in range(
        int((ordered[0] - _FADE) // _PITCH), int((ordered[-1] + _FADE) // _PITCH) + 1
    ):
        centre = (index + 0.5) * _PITCH
        start = np.searchsorted(ordered, centre - reach, "right")
        end = np.searchsorted(ordered, centre + reach)
        if start < end:
            inward = np.minimum((reach - np.abs(ordered[start:end] - centre)) / _FADE, 1)
            yield index, order[start:end], np.sin(np.pi / 2 * inward) ** 2
