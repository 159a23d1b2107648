"""The gravity-geologic method."""

from functools import partial

import numpy as np

from altimetry.depth.base import GravityRegressor
from altimetry.depth.bouguer import PLATE_MGAL_PER_M, ROCK_LESS_WATER, invert_plate
from altimetry.depth.field import GravityField
from altimetry.depth.inputs import Gravity
from bathycore.arrays import Bools, Floats, Ints
from bathycore.data.soundings import Soundings
from bathycore.runtime.parallel import parallel_map

# A judgement: the range searched, in g/cm³. At the upper end gravity hardly enters the result.
CONTRAST_RANGE = (0.3, 30.0)


class GravityGeologicRegressor(GravityRegressor):
    """The gravity-geologic method (GGM): relief as a Bouguer plate under the residual gravity.

    At the soundings the regional field is ``g - 2πGΔρ elevation``. A spline in tension grids it,
    and then ``elevation = (g - regional) / 2πGΔρ`` at every node.

    ``X`` holds east and north in the coordinates of `gravity`, and ``y`` elevation in metres.
    Outside the grid `predict` gives NaN.

    Parameters
    ----------
    gravity
        A grid of free-air anomalies in mGal, or its file. It may have gaps.
    density_contrast
        Δρ, rock less water, in g/cm³.

    Attributes
    ----------
    elevation_, regional_
        The elevation in metres and the regional field in mGal, at the nodes of `gravity`.

    References
    ----------
    Ibrahim, A. and Hinze, W. J. (1972). Mapping buried bedrock topography with gravity.
    Ground Water 10(3), 18-23.

    Examples
    --------
    >>> from altimetry import random_seafloor, seafloor_gravity, ship_tracks
    >>> floor = random_seafloor("114/115/12/13", "2m")
    >>> ships = ship_tracks(floor, 6, spacing_m=4000)
    >>> X, y = np.column_stack([ships.x, ships.y]), ships.elevation
    >>> model = GravityGeologicRegressor(seafloor_gravity(floor), density_contrast=1.2).fit(X, y)
    >>> model.regional_.shape
    (31, 31)
    >>> np.isnan(model.predict([[114.5, 12.5], [120.0, 12.5]]))
    array([False,  True])
    """

    def __init__(self, gravity: Gravity, density_contrast: float = ROCK_LESS_WATER) -> None:
        self.gravity = gravity
        self.density_contrast = density_contrast

    def _surface(self, soundings: Soundings) -> Floats:
        elevation, self.regional_ = invert_plate(self.field_, soundings, self.density_contrast)
        return elevation


def best_density_contrast(field: GravityField, soundings: Soundings, folds: Ints) -> float:
    """The contrast in g/cm³ that best predicts each fold of soundings from the others.

    The method adds, to the spline of the depths, the gravity that a spline of the gravity at the
    soundings misses, over the contrast. So the best contrast is one least-squares slope.
    """
    x, y = soundings.x, soundings.y
    layers = soundings.elevation, field.sample(field.gravity, x, y)
    tasks = [(values, folds == fold) for values in layers for fold in np.unique(folds)]
    missed = parallel_map(partial(_missed, field, x, y), tasks, "Fitting the density contrast")
    relief, gravity = np.concatenate(list(missed)).reshape(2, -1)
    gain = float(relief @ gravity / max(float(gravity @ gravity), 1e-12))
    return float(np.clip(1 / (PLATE_MGAL_PER_M * max(gain, 1e-9)), *CONTRAST_RANGE))


def _missed(field: GravityField, x: Floats, y: Floats, task: tuple[Floats, Bools]) -> Floats:
    """The withheld values, less a spline through the others."""
    values, out = task
    spline = field.shared_spline(x[~out], y[~out], values[~out])
    return values[out] - field.sample(spline, x[out], y[out])
