"""The methods of depth from gravity that a run compares, under the names that users read."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.pipeline import make_pipeline

from altimetry.depth.bandpass import BandPassRegressor
from altimetry.depth.base import GravityRegressor, Layer
from altimetry.depth.bouguer import ROCK_LESS_WATER
from altimetry.depth.far_field import drift, fixed_gain
from altimetry.depth.features import GravityFeatures
from altimetry.depth.field import GravityField
from altimetry.depth.ggm import GravityGeologicRegressor
from altimetry.depth.inputs import Gravity, layer_on
from altimetry.depth.kriging import GravityKrigingRegressor
from altimetry.depth.problem import Problem
from altimetry.depth.regression import CollocationRegressor
from bathycore.arrays import Floats
from bathycore.data.soundings import Soundings
from bathycore.selection.candidates import SOUNDINGS_ALONE, check_candidates
from bathycore.selection.trial import one_value_each

KRIGING = "kriging"
WITHOUT_PRIOR = "kriging without the prior"
PRIOR = "prior alone"
PRIOR_AND_GRAVITY = "prior and gravity"
FIXED_GAIN = "fixed gain"
# Those that keep the long waves of a prior wherever there are no soundings.
ANCHORED = (KRIGING, PRIOR, PRIOR_AND_GRAVITY)


class PriorAlone(GravityRegressor):
    """The `prior` as it is, on the nodes of `gravity`, whatever the soundings say."""

    def __init__(self, gravity: Gravity, prior: Layer) -> None:
        self.gravity = gravity
        self.prior = prior

    def _surface(self, soundings: Soundings) -> Floats:
        return layer_on(self.prior, "elevation", self.field_)


class SharedSpline(GravityRegressor):
    """The spline through the soundings alone, which other candidates on `gravity` need too."""

    def __init__(self, gravity: Gravity) -> None:
        self.gravity = gravity

    def _surface(self, soundings: Soundings) -> Floats:
        return self.field_.shared_spline(soundings.x, soundings.y, soundings.elevation)


def candidates(problem: Problem) -> dict[str, Any]:
    """The unfitted models that a run compares, by name."""
    field, prior_m, constrain = problem.field, problem.prior_m, problem.constrain
    contrast = problem.density_contrast or ROCK_LESS_WATER
    regression = problem.reference_mgal, problem.radius_m, problem.gravity_noise, contrast
    built_in = {
        KRIGING: GravityKrigingRegressor(field, prior_m, seed=problem.seed),
        "ggm": GravityGeologicRegressor(field, contrast),
        "regression": CollocationRegressor(field, prior_m, *regression, constrain),
        "bandpass": BandPassRegressor(field, constrain),
        SOUNDINGS_ALONE: SharedSpline(field),
    }
    if prior_m is not None:
        built_in[WITHOUT_PRIOR] = GravityKrigingRegressor(field, seed=problem.seed)
        built_in[PRIOR] = PriorAlone(field, prior_m)
    own = check_candidates(problem.candidates, [*built_in, WITHOUT_PRIOR, FIXED_GAIN, *ANCHORED])
    return built_in | {name: make_pipeline(GravityFeatures(field), own[name]) for name in own}


def within_kriging(problem: Problem) -> dict[str, tuple[str, Callable[..., Floats]]]:
    """The candidates that need no fit of their own: for each, its kriging and its function."""
    if problem.prior_m is None:
        return {FIXED_GAIN: (KRIGING, fixed_gain)}
    return {FIXED_GAIN: (WITHOUT_PRIOR, fixed_gain), PRIOR_AND_GRAVITY: (KRIGING, drift)}


def at_nodes(name: str, model: Any, field: GravityField) -> Floats:
    """What the fitted candidate `name` predicts at every node, row by row."""
    if hasattr(model, "elevation_"):
        return model.elevation_.ravel()
    return one_value_each(name, model.predict(np.column_stack(field.nodes())), field.gaps.size)
