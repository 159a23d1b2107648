"""Depth from gravity on a simulated South China Sea."""

from functools import cache

import numpy as np
import xarray as xr

from altimetry.depth.field import GravityField
from altimetry.depth.kriging import GravityKrigingRegressor
from altimetry.depth.predict import gravity_depth
from altimetry.depth.regression import collocate
from altimetry.depth.simulate import random_seafloor, seafloor_gravity, ship_tracks
from bathycore.arrays import Floats
from bathycore.data.soundings import Soundings
from bathycore.statistics.covariance import GaussianCovariance
from benchmarks.measure import (
    is_trial,
    measure,
    measure_in_turns,
    report_alone,
    report_scaling,
    scale_argument,
)

NOISE_MGAL = 3.0
# Tsai (2014), first test area.
GRAVITY, CROSS = GaussianCovariance(66.48, 9660), GaussianCovariance(483.4, 7810)


@cache
def site(scale: float) -> tuple[xr.Dataset, Soundings]:
    """At full scale, 781 x 1081 nodes and about 100,000 soundings."""
    side = max(scale, 0.001) ** 0.5
    region = f"109/{109 + 13 * side}/4/{4 + 18 * side}"
    floor = random_seafloor(region, seamounts=int(100 * scale))
    gravity = seafloor_gravity(floor, elastic_thickness_m=10e3, geology_mgal=4, noise_mgal=2)
    return gravity, ship_tracks(floor, max(int(130 * side), 5))


@cache
def fitted(scale: float) -> tuple[GravityField, GravityKrigingRegressor]:
    gravity, soundings = site(scale)
    field = GravityField.from_grid(gravity)
    return field, GravityKrigingRegressor(field).fit(
        np.c_[soundings.x, soundings.y], soundings.elevation
    )


def main() -> None:
    scale = scale_argument(__doc__)
    if not is_trial(scale):
        gravity_depth(*site(0.005))
    gravity, soundings = site(scale)
    size = f"{gravity.sizes['lon']} x {gravity.sizes['lat']} nodes"
    whole = measure(lambda: gravity_depth(gravity, soundings))
    report_alone(f"Depth, auto with its leaderboard, {size}, {len(soundings):,} soundings", whole)

    field, model = fitted(scale)
    residual = field.gravity - field.low_pass(field.gravity, 10e3)
    regression, kriging = measure_in_turns(
        lambda: collocate(field, residual, GRAVITY, CROSS, NOISE_MGAL),
        lambda: model.predict(*field.nodes()),
    )
    report_alone(f"Collocation, depth by regression, {size}", regression)
    report_alone(f"Collocation, depth by kriging, {size}", kriging)

    def krige(share: float) -> Floats:
        field, model = fitted(share)
        return model.predict(*field.nodes())

    fitted(scale / 10)
    report_scaling("Depth by kriging", krige, scale)


if __name__ == "__main__":
    main()
