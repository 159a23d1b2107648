"""Reefs that the deep grid misses: their lagoons, the channels between them, and their patches."""

import numpy as np
import pytest

from bathycore.data.grids import make_grid
from bathycore.data.lines import Line, Lines
from bathycore.data.sampling import sample_grid
from bathycore.data.soundings import Soundings
from bathyfuse.fusion.fuse import fuse

AXIS = np.arange(-20_000.0, 20_001, 250)
X, Y = np.meshgrid(AXIS, AXIS)
DISTANCE = np.hypot(X, Y)
# 24 km across, with one pass of 750 m.
RING = (np.abs(DISTANCE - 12_000) < 500) & ~((X > 0) & (np.abs(Y) < 400))


def ocean(elevation=-2000.0):
    layer = np.broadcast_to(elevation, X.shape)[::8, ::8].copy()
    return make_grid(AXIS[::8], AXIS[::8], None, elevation=layer, uncertainty=0 * layer + 100)


def reefs(mask):
    elevation = np.where(mask, -10.0, np.nan)
    return make_grid(
        AXIS, AXIS, None, elevation=elevation, uncertainty=0 * elevation + 1, extrapolated=mask
    )


def at(result, x, y=0, name="elevation"):
    return sample_grid(result.grid, name, x, y)


def test_a_wide_lagoon_stays_shallow_and_the_ocean_deep():
    result = fuse(ocean(), shallow=reefs(RING))
    lagoon = result.grid.elevation.values[DISTANCE < 9000]
    assert lagoon.min() > -60 and lagoon.max() < 0
    assert at(result, 0, name="extrapolated") == 1
    assert 100 < at(result, 0, name="uncertainty") < 400
    assert np.all(result.grid.elevation.values[DISTANCE > 17_600] == -2000)
    assert not result.warnings


@pytest.mark.parametrize("flagged", [0, 1])
def test_a_flank_is_extrapolated_if_its_reef_is(flagged):
    reef = reefs(DISTANCE < 2000)
    result = fuse(ocean(), shallow=reef.assign(extrapolated=reef.extrapolated * flagged))
    assert at(result, [1000, 3000, 9000], name="extrapolated").tolist() == [flagged, flagged, 0]


def test_a_basin_that_the_deep_grid_shows_is_no_lagoon():
    basin = -300 - 1700 * np.exp(-((DISTANCE / 7000) ** 2))
    assert at(fuse(ocean(basin), shallow=reefs(RING)), 0) == pytest.approx(-2000)


def test_a_sounding_in_a_lagoon_is_kept():
    lead = Soundings(np.array([0.0]), np.array([0.0]), np.array([-70.0]), None, np.array([0.5]))
    assert at(fuse(ocean(), shallow=reefs(RING), soundings=lead), 0) == pytest.approx(-70, abs=2)


def test_two_reefs_are_not_joined_by_a_bank():
    pair = np.hypot(np.abs(X) - 6000, Y) < 4000
    result = fuse(ocean(), shallow=reefs(pair))
    # The middle of the channel is 2 km from either, two fifths of the radius.
    assert at(result, 0) == pytest.approx(-800, abs=100)
    assert at(result, 0, name="uncertainty") > 300
    assert at(result, [-6000, 6000]) == pytest.approx(-10, abs=1)
    assert np.all(np.diff(at(result, np.arange(0, 2001.0, 250))) >= 0)


def test_patches_in_a_lagoon_or_beside_a_reef_are_no_specks():
    places = {(0, 0): True, (-13_500, 0): True, (18_000, 18_000): False}
    patches = np.any([np.hypot(X - x, Y - y) < 300 for x, y in places], axis=0)
    result = fuse(ocean(), shallow=reefs(RING | patches))
    assert {place: bool(at(result, *place) > -15) for place in places} == places
    (warning,) = result.warnings
    assert "patches (1)" in warning


@pytest.mark.parametrize("witness", ["coastline", "soundings"])
def test_a_small_reef_that_another_input_confirms_is_no_speck(witness):
    angle = np.radians(np.arange(0, 361, 30) % 360)
    x, y = 900 + 200 * np.cos(angle), 200 * np.sin(angle)
    others = {
        "coastline": Lines([Line("cay", np.column_stack([x, y]))]),
        "soundings": Soundings(x, y, np.full(len(x), -3.0), None),
    }
    result = fuse(
        ocean(), shallow=reefs(DISTANCE < 400), spacing="250metre", **{witness: others[witness]}
    )
    assert at(result, 0) == pytest.approx(-10, abs=2)
    assert not any("left out" in warning for warning in result.warnings)


def test_soundings_in_a_gully_do_not_lift_the_reef_flat_out_of_the_sea():
    flat = reefs(DISTANCE < 4000)
    flat["elevation"] = flat["elevation"] + np.where(X == 0, 5.0, 9.5)
    north = np.arange(-2000.0, 2001, 250)
    track = Soundings(0 * north, north, 0 * north - 2, None, 0 * north + 0.1)
    result = fuse(ocean(), shallow=flat, soundings=track)
    assert at(result, 0) == pytest.approx(-2, abs=0.1)
    assert result.grid.elevation.max() < 0
