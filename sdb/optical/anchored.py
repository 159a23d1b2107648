"""A monotone mean held at the waterline, plus a correction that fades away from the soundings."""

from typing import Any, Self

import numpy as np

from bathycore.arrays import Floats
from sdb.optical.gaussian_process import MOST_CENTRES, GaussianProcess
from sdb.optical.mahalanobis import MahalanobisDistance
from sdb.optical.monotone import MonotoneRegression
from sdb.optical.waterline import MOST_ANCHORS, Waterline

# All constants here are judgements.
DEEPEST_FACTOR = 1.5
# An anchor's weight in the mean, as a share of a sounding's.
_ANCHOR_WEIGHT = 0.3
# A sounding with this much more variance than the better ones counts half in the mean.
_MEAN_MISFIT_M2 = 1.0
# Soundings that all lie deeper than this have left the flats out.
_FLATS_M = 2.0
# The correction falls by a factor e over this many standard deviations of unfamiliar colour.
_FADING_STDS = 1.5
# The mean counts for nothing where it explains the first share of the variance, as in turbid
# water, and in full from the second.
_SKILL_R2 = (0.5, 0.9)
# Below soundings that reach the first of these depths, the light of the bed nears the noise, and
# the descent of the mean counts for less; from the second, for nothing.
_FAINT_BED_M = (8.0, 16.0)
_STORED = ("deepest_m", "skill", "darkest_m", "familiar", "shallow_m", "deep_m", "anchors")
# A depth is wholly new when it lies outside the sounded range by this share, plus this length.
_NEW_SHARE, _NEW_M = 0.25, 0.5


class AnchoredModel:
    """The monotone `mean`, and where the colour is familiar the Gaussian `process` in its place.

    A process levels off in water darker than any sounding. There the mean's further descent is
    added to it.

    Parameters
    ----------
    mean
        A `MonotoneRegression`, or the depths from physics where the scene allows them.
    process
        None for the mean alone.
    colour
        The columns by which a colour is judged familiar.
    waterline
        The source of known shallow depths, if the scene has one.
    """

    def __init__(
        self,
        mean: Any,
        process: GaussianProcess | None,
        colour: list[int],
        waterline: Waterline | None = None,
    ) -> None:
        self.mean, self.process, self.colour, self.waterline = mean, process, colour, waterline

    @property
    def position(self) -> list[int]:
        """The columns of position, if the model uses them."""
        return self.process.position if self.process else []

    def fit(self, features: Floats, depth_m: Floats, variance_m2: Floats | None = None) -> Self:
        """Fit to (n, features) rows, their depths (positive down) and the variances of those."""
        variance_m2 = np.zeros(len(depth_m)) if variance_m2 is None else variance_m2
        self.deepest_m_ = DEEPEST_FACTOR * max(float(depth_m.max()), 1)
        # Chosen here, so that the process keeps every anchor.
        held = np.sort(
            np.random.default_rng(0).permutation(len(depth_m))[: MOST_CENTRES - MOST_ANCHORS]
        )
        sounded = rows, known_m, variance = features[held], depth_m[held], variance_m2[held]
        if self.waterline:
            extra = self.waterline.anchors(rows, known_m)
            extra = *extra[:2], extra[2] + np.quantile(variance, 0.25)
            rows, known_m, variance = map(np.concatenate, zip(sounded, extra, strict=True))
        weight = np.where(np.arange(len(rows)) < len(held), 1, _ANCHOR_WEIGHT)
        weight /= 1 + np.maximum(variance - np.quantile(variance, 0.25), 0) / _MEAN_MISFIT_M2 * (
            weight == 1
        )
        self.anchors_ = float(len(rows) - len(held))
        fitted_m = self.mean.fit(rows, known_m, weight).predict(sounded[0])
        r2 = 1 - np.mean((fitted_m - sounded[1]) ** 2) / max(float(sounded[1].var()), 1e-6)
        self.skill_ = float(np.interp(r2, _SKILL_R2, [0, 1]))
        self.darkest_m_ = float(np.quantile(fitted_m, 0.97))
        self.shallow_m_, self.deep_m_ = np.quantile(depth_m, [0.02, 0.98]).tolist()
        self.distance_ = MahalanobisDistance.of(rows, self.colour)
        self.familiar_ = float(np.quantile(self.distance_(rows), 0.9))
        if self.process:
            self.process.fit(rows, known_m, variance)
        return self

    def predict(self, features: Floats) -> Floats:
        """Depth in metres, positive down."""
        mean_m = self.mean.predict(features)
        if self.process is None:
            return mean_m
        levelled_m = np.clip(self.process.predict(features), 0, self.deepest_m_)
        beyond_m = np.maximum(mean_m - self.darkest_m_, 0)
        within = np.exp(-beyond_m)
        # A narrow range of soundings leaves little variance to explain, even for a mean that is
        # right. Physics can show its worth there all the same, and needs no push from the process.
        trust = getattr(self.mean, "trust_", 0.0)
        skill = self.skill_ + max(trust - self.skill_, 0) * (1 - within)
        left_m = np.maximum(beyond_m - trust * np.maximum(levelled_m - self.darkest_m_, 0), 0)
        reliable = float(np.interp(self.deep_m_, _FAINT_BED_M, [1, 0]))
        extended_m = levelled_m + skill * reliable * left_m
        # A mean that was fitted in the shallows descends too slowly, so it never lifts dark water.
        toward_m = mean_m - extended_m
        toward_m *= np.where(toward_m < 0, within, np.maximum(within, reliable))
        return extended_m + skill * self._new_colour(features) * toward_m

    def novelty(self, features: Floats, depth_m: Floats) -> Floats:
        """0 where the soundings had such a colour and predicted depth, rising to 1 beyond them."""
        nearest_m = np.clip(depth_m, self.shallow_m_, self.deep_m_)
        new_depth = np.abs(depth_m - nearest_m) / (_NEW_SHARE * nearest_m + _NEW_M)
        return np.maximum(np.minimum(new_depth, 1), self._new_colour(features))

    def most_sigma_m(self, depth_m: Floats) -> Floats:
        """A bound on the error of flats that lie between the waterline and the soundings."""
        if not self.anchors_ or self.shallow_m_ < _FLATS_M:
            return np.full(len(depth_m), np.inf)
        # About the standard deviation of a depth that may be anywhere in that range.
        return self.shallow_m_ / 3 + np.maximum(depth_m - self.shallow_m_ / 2, 0)

    def _new_colour(self, features: Floats) -> Floats:
        return -np.expm1(np.minimum(self.familiar_ - self.distance_(features), 0) / _FADING_STDS)

    def to_dict(self) -> dict[str, Any]:
        """The fitted numbers of a model without position, ready for JSON."""
        return {
            "kind": "anchored",
            "mean": self.mean.to_dict(),
            "process": self.process.to_dict() if self.process else None,
            "distance": vars(self.distance_),
            **{name: getattr(self, f"{name}_") for name in _STORED},
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """The model that `to_dict` described."""
        process = stored["process"] and GaussianProcess.from_dict(stored["process"])
        distance = MahalanobisDistance.from_dict(stored["distance"])
        model = cls(MonotoneRegression.from_dict(stored["mean"]), process, distance.columns)
        model.distance_ = distance
        for name in _STORED:
            setattr(model, f"{name}_", float(stored[name]))
        return model
