"""The depths from reflectance alone, corrected by the soundings, as a candidate of `auto`."""

from typing import Any, Self

import numpy as np

from bathycore.arrays import Floats
from sdb.optical.features import Features
from sdb.optical.physics.scene_model import ScenePhysics

# All constants here are judgements.
# The inversion's own level and scale count as much as this many soundings.
_PRIOR_SOUNDINGS = 2.0
# Below the soundings the correction falls by a factor e over this much of the root of depth in m.
_FADING_ROOT = 1.0
# The inversion is trusted in full up to the first median error, as a share of the depth plus a
# metre, and not at all from the second.
_TRUSTED_ERROR = (0.25, 0.5)


class CorrectedPhysics:
    """A straight line through the inversion's depths, in their square roots.

    A line through a narrow range of depths is too flat, because the inversion's noise dilutes its
    slope. So below the soundings the correction fades, and the inversion itself is left.

    Attributes
    ----------
    trust_
        From 0 to 1, how well the inversion matched the soundings before it was corrected.
    """

    def __init__(self, physics: ScenePhysics, features: Features) -> None:
        self.physics, self.features = physics, features

    def __deepcopy__(self, _: Any) -> Self:
        # The scene is large, and no fit changes it.
        return type(self)(self.physics, self.features)

    def _root(self, rows: Floats) -> Floats:
        return np.sqrt(self.physics.estimates(self.features, rows).depth_m + 1)

    def fit(self, features: Floats, depth_m: Floats, weight: Floats | None = None) -> Self:
        """Fit to (n, features) rows and their depths, positive down."""
        root = self._root(features)
        self.middle_ = float(root.mean())
        design = np.column_stack([np.ones(len(root)), root - self.middle_])
        weighted = design.T * (1.0 if weight is None else weight)
        normal = weighted @ design + _PRIOR_SOUNDINGS * np.eye(2)
        level, slope = np.linalg.solve(normal, weighted @ (np.sqrt(depth_m + 1) - root))
        self.level_, self.slope_ = float(level), max(float(slope), -1.0)
        self.deepest_root_ = float(np.sqrt(np.quantile(depth_m, 0.98) + 1))
        error = np.median(np.abs(root**2 / (depth_m + 1) - 1))
        self.trust_ = float(np.interp(error, _TRUSTED_ERROR, [1, 0]))
        return self

    def predict(self, features: Floats) -> Floats:
        """Depth in metres, positive down."""
        root = self._root(features)
        sounded = np.minimum(root, self.deepest_root_)
        correction = self.level_ + self.slope_ * (sounded - self.middle_)
        return np.maximum(root + correction * np.exp((sounded - root) / _FADING_ROOT), 1) ** 2 - 1
