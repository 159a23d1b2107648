"""What the regressors of depth on gravity share."""

from typing import TypeAlias

import xarray as xr

from altimetry.depth.field import GravityField
from altimetry.depth.inputs import Gravity, as_field, layer_on
from bathycore.arrays import Floats
from bathycore.data.soundings import Soundings
from bathycore.gridding.estimator import SurfaceRegressor
from bathycore.read.grid import GridSource

Layer: TypeAlias = GridSource | Floats


class GravityRegressor(SurfaceRegressor):
    """A model of elevation over the nodes of the grid `gravity`."""

    gravity: Gravity
    field_: GravityField

    def _nodes(self) -> xr.Dataset:
        self.field_ = as_field(self.gravity)
        return self.field_.frame

    def _layer(self, source: Layer | None, name: str) -> Floats | None:
        return None if source is None else layer_on(source, name, self.field_)

    def _constrained(self, elevation: Floats, soundings: Soundings) -> Floats:
        """The layer `elevation`, bent onto the soundings."""
        misfit = soundings.elevation - self.field_.sample(elevation, soundings.x, soundings.y)
        # A correction need be no more exact than what it corrects.
        tolerance_m = self.field_.tolerance(soundings.elevation)
        return elevation + self.field_.spline(soundings.x, soundings.y, misfit, tolerance_m)
