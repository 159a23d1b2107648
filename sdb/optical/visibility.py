"""Where the light from the bed runs out, and what may still be said there."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import ConvexHull, cKDTree

from bathycore.arrays import Bools, Floats
from bathycore.datums import robust_std

# Water with less than this share of the faintest sounding's light is far deeper than any of them.
_FAINTEST_SHARE, _HIGHEST_LEAST_SIGNAL = 0.25, 4.0
_BRIGHTEST_PATCH_SIGNAL, _OVERSHOOT_FACTOR = 10.0, 2.0
# 1 / 2K of the clearest ocean, in blue light.
_LONGEST_FADING_M = 15.0
# How many times further than the soundings go into dark water the map may go.
_REACH_OUTSIDE, _REACH_BETWEEN = 3, 10


@dataclass(frozen=True)
class Fading:
    """How the bed's signal fades with depth.

    Attributes
    ----------
    faintest, least
        The signal of the faintest soundings, and that below which water counts as deep.
    length_m
        The depth over which the signal falls by a factor e.
    deepest_m
        The deepest sounding.
    """

    faintest: float
    least: float
    length_m: float
    deepest_m: float

    @classmethod
    def of(cls, signal: Floats, depth_m: Floats, water_signal: Floats) -> Self:
        """Learn it from the calibration pixels, and the signal of a sample of all the water."""
        signal = np.maximum(signal, 1)
        faintest = float(np.quantile(signal, 0.002))
        least = min(_FAINTEST_SHARE * faintest, _HIGHEST_LEAST_SIGNAL)
        if len(fainter := water_signal[water_signal < faintest]):
            # Deep water is patchy with haze and plankton, and a bright patch is not a shoal.
            patches = float(np.median(fainter) + 5 * robust_std(fainter))
            least = max(least, min(patches, 0.8 * faintest, _BRIGHTEST_PATCH_SIGNAL))
        length_m = min(depth_m.std() / max(np.log(signal).std(), 1e-6), _LONGEST_FADING_M)
        return cls(faintest, max(least, 1.0), float(length_m), float(depth_m.max()))

    def unseen_m(self, signal: Floats, depth_m: Floats) -> Floats:
        """How much deeper than `depth_m` a pixel beyond all soundings may be.

        Models level off where the water is fainter or deeper than any sounding, and no withheld
        sounding can reveal that error.
        """
        fainter_m = self.length_m * np.log(self.faintest / np.clip(signal, 1, self.faintest))
        return np.fmax(fainter_m, _OVERSHOOT_FACTOR * (depth_m - self.deepest_m))


@dataclass(frozen=True)
class DarkReach:
    """How far from a sounding water that looks deep can still be given a depth.

    If the soundings sample dark water as they do the rest, it is `surveyed`: merely the darkest
    part of a shelf. If they only fringe it, the sea floor may fall away just beyond them, and
    more readily outside their convex `hull` than between them.
    """

    surveyed: bool
    outside_m: float
    between_m: float
    hull: Floats

    @classmethod
    def of(cls, points_m: Floats, dark: Bools, water_m: Floats, dark_water: Bools) -> Self:
        """Learn it from the soundings and a sample of the water, and which of each are dark."""
        hull, visible_m = ConvexHull(points_m, qhull_options="QJ").equations, water_m[~dark_water]
        wanted_m = np.vstack([water_m[~dark_water | _inside(hull, water_m)], points_m[:1]])
        gap_m = float(np.quantile(cKDTree(points_m).query(wanted_m)[0], 0.99))
        if dark.mean() >= 0.5 * dark_water.mean():
            return cls(True, gap_m, np.inf, hull)
        inward = cKDTree(np.vstack([visible_m, points_m[~dark]])).query(points_m[dark])[0]
        inward_m = float(np.quantile(inward, 0.9))
        return cls(False, min(gap_m, _REACH_OUTSIDE * inward_m), _REACH_BETWEEN * inward_m, hull)

    def covers(self, points_m: Floats, gap_m: Floats) -> Bools:
        """Which of (n, 2) dark pixels, `gap_m` from a sounding, are within reach."""
        between = gap_m < self.between_m
        between[between] = _inside(self.hull, points_m[between])
        return between | (gap_m < self.outside_m)


def _inside(hull: Floats, points_m: Floats) -> Bools:
    inside = np.ones(len(points_m), bool)
    for east, south, offset in hull:
        inside &= points_m[:, 0] * east + points_m[:, 1] * south < -offset
    return inside
