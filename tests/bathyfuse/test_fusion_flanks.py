"""The flank beyond a shore or a reef: where it starts, how sure it is, and what an image adds."""

from dataclasses import replace

import numpy as np
import pytest

from bathycore.data.grids import flag_attributes, make_grid
from bathycore.data.lines import Line, Lines
from bathycore.data.sampling import sample_grid
from bathycore.data.soundings import Soundings
from bathycore.errors import InputError
from bathycore.read.soundings import read_soundings
from bathyfuse.fusion.fuse import fuse
from bathyfuse.fusion.hidden_reef import with_hidden_reef
from bathyfuse.fusion.model import Source

AXIS = np.arange(-12_000.0, 12_001, 200)
X, Y = np.meshgrid(AXIS, AXIS)
DISTANCE = np.hypot(X, Y)
# Not the optical job's codes, as fusion must go by the meanings.
BOTTOM, CLOUD, LAND, TOO_DEEP = 4, 5, 6, 7


def ocean(elevation=-2000.0, sigma=200.0):
    layer = np.broadcast_to(elevation, X.shape)[::10, ::10].copy()
    return make_grid(AXIS[::10], AXIS[::10], None, elevation=layer, uncertainty=0 * layer + sigma)


def ring(radius_m, **marks):
    angle = np.radians(np.arange(0, 361, 3) % 360)
    return Line("island", radius_m * np.column_stack([np.cos(angle), np.sin(angle)]), **marks)


def image(bed, land=False, cloud=False, depth_m=15.0):
    elevation = np.where(bed, -depth_m, np.nan)
    cover = np.select(np.broadcast_arrays(bed, land, cloud), [BOTTOM, LAND, CLOUD], TOO_DEEP)
    layers = {"uncertainty": 0 * elevation + 1, "cover": cover.astype(np.uint8)}
    grid = make_grid(AXIS, AXIS, None, elevation=elevation, **layers)
    meanings = {BOTTOM: "bottom", CLOUD: "cloud", LAND: "land", TOO_DEEP: "too_deep"}
    grid["cover"].attrs = flag_attributes(meanings)
    return grid


def at(result, x, y=0, name="elevation"):
    return sample_grid(result.grid, name, x, y)


@pytest.mark.parametrize("edge_m", [2000, 5000])
def test_the_flank_starts_at_the_edge_of_the_reef(edge_m):
    reef = image((DISTANCE > 1000) & (edge_m >= DISTANCE), land=DISTANCE <= 1000)
    result = fuse(ocean(), coastline=Lines([ring(1000)]), shallow=reef, spacing=200)
    out_m = edge_m + np.arange(0, 5001, 400)
    laplace = -15 - 1985 * np.log(out_m / edge_m) / np.log(1 + 5000 / edge_m)
    np.testing.assert_allclose(at(result, out_m), laplace, atol=70)
    assert at(result, (1000 + edge_m) / 2) == pytest.approx(-15, abs=0.5)


def test_an_unsure_or_hidden_shore_widens_the_uncertainty_and_keeps_the_surface():
    exact, unsure, hidden = (
        fuse(ocean(), coastline=Lines([line]), spacing=100, coastline_uncertainty=sigma_m)
        for line, sigma_m in (
            (ring(4000), 0),
            (ring(4000), 500),
            (ring(4000, hidden=((50, 70),)), 0),
        )
    )
    np.testing.assert_array_equal(exact.grid.elevation, hidden.grid.elevation)
    # The hidden stretch is in the west.
    inland_and_out = np.array([3800, 4100])
    plain, wide = (at(result, -inland_and_out, name="uncertainty") for result in (exact, unsure))
    assert np.all(wide > 1.1 * plain)
    assert at(hidden, -inland_and_out, name="uncertainty") == pytest.approx(wide, rel=0.01)
    assert at(hidden, inland_and_out, name="uncertainty") == pytest.approx(plain, rel=0.05)


@pytest.mark.parametrize("sigma_m", [-1, np.nan])
def test_a_bad_position_uncertainty_is_refused(sigma_m):
    with pytest.raises(InputError, match="`coastline_uncertainty`"):
        fuse(ocean(), coastline=Lines([ring(1000)]), coastline_uncertainty=sigma_m)


@pytest.mark.parametrize("water", ["sea", "lagoon", "abyss"])
def test_a_shore_gives_way_only_to_a_shallow_survey_that_deepens_toward_it(water):
    x, y = (a.ravel() for a in np.meshgrid(np.arange(2400.0, 2850, 50), np.arange(-500.0, 501, 50)))
    seaward = (x - 2400) / 400
    depth = {"sea": 5 + 20 * seaward, "lagoon": 25 - 20 * seaward, "abyss": 900 + 20 * seaward}
    survey = Soundings(x, y, -depth[water], None, 0 * x + 0.3)
    result = fuse(ocean(), coastline=Lines([ring(3000)]), soundings=survey, spacing=100)
    moved = any("runs through measured water" in warning for warning in result.warnings)
    assert moved == (water == "sea")
    assert at(result, -3000) == pytest.approx(0, abs=6) and at(result, 1500) >= 0
    if moved:
        assert np.all(np.diff(at(result, np.arange(2400.0, 4000, 100))) < 0)
    else:
        assert at(result, 3000) > -30


def test_a_lagoon_with_no_visible_bed_is_deeper_than_the_image_sees_even_under_cloud():
    atoll = image(np.abs(DISTANCE - 6000) < 500, cloud=np.hypot(X - 2000, Y) < 700)
    blind, result = (fuse(ocean(), shallow=grid) for grid in (atoll.drop_vars("cover"), atoll))
    assert at(blind, 0) == pytest.approx(-15, abs=1)
    assert np.all(result.grid.elevation.values[DISTANCE < 3000] < -25)
    assert at(result, 0, name="source") == Source.DEEPER_THAN_SEEN
    assert at(result, 0, name="uncertainty") > at(blind, 0, name="uncertainty")
    outside = DISTANCE > 5600
    np.testing.assert_allclose(
        result.grid.elevation.values[outside], blind.grid.elevation.values[outside], atol=0.01
    )


@pytest.mark.parametrize(("sigma_m", "depth_m"), [(0.5, 6), (200, 30)])
def test_only_an_unsure_shoal_is_lowered_where_the_image_shows_no_bed(sigma_m, depth_m):
    result = fuse(ocean(-6, sigma_m), shallow=image(X < -10_000))
    assert at(result, 5000) == pytest.approx(-depth_m, abs=0.5)


def test_an_island_cut_by_the_edge_of_the_image_is_land():
    def distance(x):
        return np.hypot(X - x, Y)

    # The patch in the west has no shore to confirm it.
    land = (distance(12_000) < 3000) | (distance(-9000) < 500)
    scene = image((distance(12_000) < 3600) & ~land, land=land)
    shore = replace(ring(3000), xy=ring(3000).xy[30:91] + np.array([12_000, 0]))
    result = fuse(ocean(), coastline=Lines([shore]), shallow=scene)
    island = result.grid.where(distance(12_000) < 2700)
    assert island.source.min() == island.source.max() == Source.LAND
    assert island.elevation.min() >= 0 and at(result, -9000) == -2000


def test_a_coarse_grid_is_refined_without_facets_or_new_shoals():
    def hill(x, y):
        return -3000 + 2000 * np.exp(-(x**2 + y**2) / 5000**2)

    deep = ocean(hill(X, Y))
    fine = fuse(deep, spacing=200).grid.elevation.values
    bilinear = sample_grid(deep, "elevation", X, Y)
    assert np.std(fine - hill(X, Y)) < np.std(bilinear - hill(X, Y)) / 2
    np.testing.assert_allclose(fine[::10, ::10], deep.elevation, atol=1e-3)
    bank = fuse(ocean(np.where(DISTANCE < 5000, -10.0, -2000)), spacing=200).grid.elevation
    assert (bank.min(), bank.max()) == (-2000, -10)


def test_a_model_that_is_mostly_extrapolated_warns():
    shore = {"coastline": Lines([ring(1000)]), "spacing": 400}
    assert not fuse(ocean(), **shore).warnings
    (warning,) = fuse(ocean(), region="-4000/4000/-4000/4000", **shore).warnings
    assert "100 % of the sea floor" in warning and "Add soundings" in warning
    (warning,) = fuse(ocean().drop_vars("uncertainty"), **shore).warnings
    assert "`deep_uncertainty`" in warning


def test_the_uncertainty_holds_on_the_flank_of_rarotonga(real_data):
    survey = read_soundings(real_data("rarotonga") / "ck_rarotonga.gpkg", positive="down")
    result = fuse(
        real_data("etopo5") / "etopo5.cdf",
        coastline=real_data("rarotonga") / "shore.geojson",
        soundings=survey[survey.elevation > -25],
        region="-159.9/-159.7/-21.3/-21.15",
        spacing="4s",
    )
    check = survey[survey.elevation < -50]
    error = at(result, check.x, check.y) - check.elevation
    z = error / at(result, check.x, check.y, "uncertainty")
    assert np.sqrt(np.mean(error**2)) < 75
    assert np.mean(np.abs(z) < 1.96) > 0.85 and np.sqrt(np.mean(z**2)) > 0.5


def test_a_cloud_on_the_edge_of_a_reef_makes_no_gully():
    fine = 20.0 * np.arange(-100, 101)
    x, y = np.meshgrid(fine, fine)
    cloud, reef = np.hypot(x - 1400, y) < 300, np.hypot(x, y) < 1500
    elevation = np.where(reef & ~cloud, -5.0, np.nan)
    cover = np.select([cloud, reef], [CLOUD, BOTTOM], TOO_DEEP).astype(np.uint8)
    layers = {"uncertainty": 0 * elevation + 0.5, "extrapolated": 0 * cover, "cover": cover}
    grid = make_grid(fine, fine, None, elevation=elevation, **layers)
    grid["cover"].attrs = image(DISTANCE < 0)["cover"].attrs
    result = fuse(ocean(), shallow=grid, spacing=100, region="-3000/3000/-3000/3000")
    assert at(result, 1300) == pytest.approx(-5, abs=1)
    assert at(result, 1300, name="uncertainty") > 3 * at(result, 0, name="uncertainty")
    assert at(result, 1900) < -30


@pytest.mark.parametrize("east_m", [-600, 1060], ids=["in one block", "across two blocks"])
def test_a_slope_goes_on_under_a_cloud(east_m):
    along, up = 10.0 * np.arange(-150, 151), 15.0 * np.arange(-60, 61)
    x, y = np.meshgrid(along, up)
    cloud, truth = np.hypot(x - east_m, y) < 200, -20 + 0.01 * x - 0.004 * y
    layers = {
        "elevation": np.where(cloud, np.nan, truth),
        "uncertainty": np.where(cloud, np.nan, 0.5),
        "extrapolated": np.zeros(x.shape, np.uint8),
        "cover": np.where(cloud, CLOUD, BOTTOM).astype(np.uint8),
    }
    grid = make_grid(along, up, None, **layers)
    grid["cover"].attrs = image(DISTANCE < 0)["cover"].attrs
    filled = with_hidden_reef(grid)
    np.testing.assert_allclose(filled.elevation, truth, atol=0.01)
    np.testing.assert_array_equal(filled.extrapolated, cloud)


@pytest.mark.parametrize("east_m", [3200.0, 3170.0, 3080.0])
def test_soundings_on_the_flank_do_not_lift_the_edge_of_the_reef(east_m):
    # They are deeper than the reef, but far above the flank that is drawn from it.
    north_m, reef = np.arange(-2000.0, 2001, 200), image(X <= 3000)
    line = Soundings(0 * north_m + east_m, north_m, 0 * north_m - 18)
    result = fuse(ocean(), shallow=reef, soundings=line, sounding_uncertainty=0.2, spacing=200)
    assert at(result, east_m) == pytest.approx(-18, abs=1.5)
    assert at(result, 2800) == pytest.approx(-15, abs=0.3)
