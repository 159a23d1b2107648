"""Land in a mean sea surface: a simulated level sea beside a fill that lies half a metre lower."""

import json

import numpy as np
import pytest

from altimetry import marine_gravity
from altimetry.gravity.land import read_land
from bathycore import make_grid
from bathycore.errors import InputError
from bathycore.geodesy.region import Region

AXIS = np.linspace(-1, 1, 61)
LON, LAT = np.meshgrid(AXIS, AXIS)
LAND = np.hypot(LON - 0.2, LAT) < 0.31
FILL_M = -0.5 * np.clip((0.31 - np.hypot(LON - 0.2, LAT)) / 0.2, 0, 1)
# A ripple, so that the sea has some gravity of its own.
SEA_M = 0.01 * np.sin(12 * LON)
SETTINGS = {"region": "-1/1/-1/1", "spacing": "2m", "reference": "none", "cap_degrees": 1}


def grid(**layers):
    return make_grid(AXIS, AXIS, "EPSG:4326", **layers)


def gravity(surface, **options):
    return marine_gravity(geoid=surface, **SETTINGS, **options)


def polygons(path, *rings, kind="Polygon"):
    path.write_text(json.dumps({"type": kind, "coordinates": [r.tolist() for r in rings]}))
    return path


def circle(lon, radius):
    turn = np.append(np.linspace(0, 2 * np.pi, 720, endpoint=False), 0)
    return np.column_stack([lon + radius * np.cos(turn), radius * np.sin(turn)])


def coastal_error_mgal(result):
    clean = gravity(grid(geoid=SEA_M)).grid["gravity_anomaly"].values
    return np.abs(result.grid["gravity_anomaly"].values - clean)[~LAND].max()


def test_a_filled_surface_that_states_no_land_is_warned_of():
    result = gravity(grid(mss=SEA_M + FILL_M))
    assert "give `land`" in result.warnings[0]
    assert coastal_error_mgal(result) > 10
    assert not gravity(grid(geoid=SEA_M + FILL_M)).warnings


def test_a_mask_that_does_not_say_which_value_is_land_is_not_guessed():
    result = gravity(grid(mss=SEA_M + FILL_M, mask=1.0 * LAND))
    assert "give `land`" in result.warnings[0]
    assert not result.grid["extrapolated"].any()


@pytest.mark.parametrize("how", ["land_mask", "sea_mask", "flags", "gaps", "shore", "elevation"])
def test_stated_land_is_flagged_and_its_fill_left_out(tmp_path, how):
    surface, options = grid(mss=SEA_M + FILL_M), {}
    if how.endswith("mask"):
        surface[how] = surface["mss"].dims, ((how == "land_mask") == LAND).astype("i1")
    elif how == "flags":
        classes = {"flag_values": [1, 2], "flag_meanings": "land ocean"}
        surface["mask"] = surface["mss"].dims, (2 - LAND).astype("i1"), classes
    elif how == "gaps":
        surface["mss"].values[LAND] = np.nan
    elif how == "shore":
        options["land"] = polygons(tmp_path / "shore.geojson", circle(0.2, 0.31))
    else:
        options["land"] = grid(elevation=np.where(LAND, 3.0, -80.0))
    surface.to_netcdf(tmp_path / "surface.nc")
    result = gravity(tmp_path / "surface.nc", **options)
    assert not result.warnings
    np.testing.assert_array_equal(result.grid["extrapolated"], LAND)
    assert result.summary["land_percent"] == pytest.approx(100 * LAND.mean())
    assert result.summary["extrapolated_percent"] == pytest.approx(100 * LAND.mean())
    assert coastal_error_mgal(result) < 1
    sigma = result.grid["uncertainty"].values
    assert sigma[LAND].min() > 2 * np.median(sigma[~LAND])


def test_a_true_geoid_keeps_its_values_on_land():
    geoid = grid(geoid=SEA_M + FILL_M)
    flagged = gravity(geoid, land=grid(elevation=100.0 * LAND)).grid
    np.testing.assert_array_equal(flagged["extrapolated"], LAND)
    np.testing.assert_array_equal(
        flagged["gravity_anomaly"], gravity(geoid).grid["gravity_anomaly"]
    )


def test_an_atoll_on_the_date_line_keeps_its_lagoon(tmp_path):
    rings = [circle(180, radius) for radius in (0.5, 0.2)]
    for ring in rings:
        ring[:, 0] = (ring[:, 0] + 180) % 360 - 180
    box = Region(179, 181, -1, 1)
    land = read_land(polygons(tmp_path / "atoll.geojson", *rings), box, box)
    found = land(180 + np.array([-0.7, -0.3, 0, 0.3, 0.7]), np.array([0.01]))
    assert found[0].tolist() == [False, True, False, True, False]


def test_land_that_cannot_settle_the_matter_is_refused(tmp_path):
    surface = grid(mss=SEA_M)
    coast = polygons(tmp_path / "coast.geojson", circle(0, 0.3)[:99], kind="MultiLineString")
    with pytest.raises(InputError, match="closed shorelines"):
        gravity(surface, land=coast)
    with pytest.raises(InputError, match="has no elevation in"):
        gravity(surface, land=grid(elevation=np.where(LON > 0, -9.0, np.nan)))
    with pytest.raises(InputError, match="whole region is land"):
        gravity(surface, land=grid(elevation=5 + LON))


def test_the_fill_of_dtu18_raises_the_coastal_sea(real_data):
    settings = {
        "geoid": real_data("dtu18/qly.nc"),
        "region": "119.5/121.5/37/39",
        "spacing": "2m",
        "cap_degrees": 1,
        "reference": real_data("egm2008/EGM2008_120.gfc"),
    }
    filled = marine_gravity(**settings)
    cleared = marine_gravity(**settings, land=real_data("etopo5/etopo5.cdf"))
    assert any("mean sea surface" in warning for warning in filled.warnings)
    flag = cleared.grid["extrapolated"]
    x, y = reversed(flag.dims)
    # The hills of Shandong, and the middle of the Bohai Sea.
    assert flag.sel({x: 120.8, y: 37.2}, method="nearest")
    assert not flag.sel({x: 120, y: 38.8}, method="nearest")
    raised = (filled.grid["gravity_anomaly"] - cleared.grid["gravity_anomaly"]).where(flag == 0)
    assert raised.mean() > 1
