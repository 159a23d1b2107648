import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from altimetry.depth.predict import gravity_depth
from altimetry.depth.simulate import ship_tracks
from altimetry.gravity.harmonics import ReferenceField, synthesise
from altimetry.gravity.icgem import read_gravity_model
from altimetry.gravity.marine import marine_gravity
from altimetry.gravity.simulate import BuriedMasses, random_gravity_model
from altimetry.products.heights import read_heights
from altimetry.simulate.altimeter import simulate_heights
from bathycore.data.grids import make_grid
from bathycore.data.sampling import sample_grid
from bathycore.errors import InputError, TooLargeError
from bathycore.geodesy.region import node_axes
from bathycore.gridding.spline import spline_in_tension
from bathycore.read.grid import read_grid

# Across the date line and far north, with an island in the north-east.
AREA, REGION = "179.1/180.9/61.6/62.4", "179.5/180.5/61.8/62.2"
MASSES = BuriedMasses.random("179.4/180.6/61.75/62.25", 40, peak_mgal=35, seed=3)
MODEL = random_gravity_model(120)
X, Y = node_axes(AREA, "1m", True)
FIELD = MASSES.field(X, Y[:, None])
SHORT_PASS = pd.DataFrame({"lon": X[::4], "lat": 62, "ssh": 0, "track": 1})
SHORE_KM = 111.2 * np.hypot((X - 180.5) * 0.47, Y[:, None] - 62.2) - 18


def error(grid, restored=False):
    lon, lat = grid["lon"].values, grid["lat"].values[:, None]
    truth = MASSES.field(lon, lat)["gravity_anomaly"]
    return grid["gravity_anomaly"] - truth - (synthesise(MODEL, lon, lat)[1] if restored else 0)


def rms(values):
    return float(np.sqrt((values**2).mean()))


def current(lon, lat):
    return 0.4 * np.tanh((lat - 62) / 0.15) + 0 * lon


@pytest.fixture(scope="module")
def tracks():
    surface = FIELD["geoid"] + synthesise(MODEL, X, Y[:, None])[0] + current(X, Y[:, None])
    sea = make_grid(X, Y, 4326, geoid=surface, elevation=-50 * SHORE_KM)
    return [simulate_heights(sea, name, elevation=sea) for name in ("ers-1", "cryosat-2")]


@pytest.fixture(scope="module")
def options():
    x, y = node_axes("-180/180/55/70", "5m", True)
    topography = make_grid(x, y, 4326, mdt=100 * current(x, y[:, None]))
    topography["mdt"].attrs["units"] = "cm"
    settings = {"region": REGION, "reference": MODEL, "cap_degrees": 0.6}
    return {**settings, "dynamic_topography": topography}


@pytest.fixture(scope="module")
def result(tracks, options):
    return marine_gravity(tracks, **options)


def test_tracks_give_gravity_and_deflections_with_the_reference_restored(result):
    grid, sea = result.grid, result.grid.sel(lon=slice(None, 180.1))
    assert (float(grid.lon[0]), float(grid.lon[-1])) == (179.5, 180.5)
    assert error(sea, restored=True).std() < 3.5
    # So small a sea lacks the far zone, which shifts all of it by a few mGal.
    assert abs(error(sea, restored=True).mean()) < 4
    inside = abs(error(grid, restored=True)) < 1.96 * grid["uncertainty"]
    assert 0.88 < inside.mean() <= 1
    lon, lat = sea["lon"].values, sea["lat"].values[:, None]
    rise = synthesise(MODEL, lon, lat + 0.01)[0] - synthesise(MODEL, lon, lat - 0.01)[0]
    north = 1e6 * (MASSES.field(lon, lat)["north"] - rise / 2229)
    assert rms(sea["north_deflection"] - north) < 2.5
    assert result.tables["Sources"]["source"].tolist() == ["cryosat-2", "ers-1"]
    assert grid.attrs["simulated"] == "yes"


def test_land_is_flagged_and_uncertain(result):
    land, sea = (
        result.grid.sel(lon=x, lat=y, method="nearest") for x, y in [(180.5, 62.2), (179.8, 62)]
    )
    assert (land["extrapolated"], sea["extrapolated"]) == (1, 0)
    assert land["uncertainty"] > 2 * sea["uncertainty"]


def test_lsc_follows_the_integral_that_it_borrows_from_on_any_spacing(tracks, options, result):
    coarse = marine_gravity(tracks, method="lsc", spacing="4m", **options).grid
    same = result.grid.sel(lon=coarse.lon, lat=coarse.lat, method="nearest")
    assert 0 < rms(coarse["gravity_anomaly"].values - same["gravity_anomaly"].values) < 0.4


def test_lsc_direct_needs_no_integral_and_its_uncertainty_holds(tracks, options, monkeypatch):
    monkeypatch.delattr("altimetry.gravity.collocation.inverse_vening_meinesz")
    result = marine_gravity(tracks, method="lsc-direct", **options)
    assert any("degree 360 or more" in warning for warning in result.warnings)
    grid = result.grid
    wrong = error(grid, restored=True)
    assert wrong.sel(lon=slice(None, 180.1)).std() < 3.5
    assert (abs(wrong) < 1.96 * grid["uncertainty"]).mean() > 0.9
    assert rms(grid["uncertainty"]) < 2.5 * rms(wrong)


def test_a_ship_sharpens_the_grid_despite_its_offset_and_drift(tracks, options, result):
    lon = np.arange(179.3, 180.7, 0.03)
    lat = np.full(len(lon), 62.0)
    anomaly = MASSES.field(lon, lat)["gravity_anomaly"] + synthesise(MODEL, lon, lat)[1]
    anomaly += np.random.default_rng(0).normal(14, 0.5, len(lon)) + 0.3 * (lon - 180)
    time = pd.date_range("1990-01-01", periods=len(lon), freq="5min")
    ship = pd.DataFrame({"lon": lon - 360, "lat": lat, "time": time, "gravity_anomaly": anomaly})
    joint = marine_gravity(tracks, method="lsc", ship_gravity=ship, ship_noise_mgal=0.5, **options)
    before, after = (r.grid.sel(lat=[62.0], method="nearest") for r in (result, joint))
    assert error(after, True).std() < 0.6 * error(before, True).std()
    assert abs(error(after, True).mean() - error(before, True).mean()) < 1
    assert (after["uncertainty"] < before["uncertainty"]).mean() > 0.9


def test_command_reads_a_track_table_and_says_when_heights_are_not_residual(cli, tracks, tmp_path):
    table = tracks[0][["lon", "lat", "ssh", "track"]].to_dataframe()
    table.assign(ssh=table["ssh"] + 100).to_csv(tmp_path / "t.csv", index=False)
    options = ["--region", "179.8/180/61.9/62", "--reference", "none", "--cap-degrees", 0.25]
    run = cli("gravity", tmp_path / "t.csv", *options, "-o", tmp_path / "g.nc", "--json")
    assert any("do not look residual" in warning for warning in json.loads(run.stdout)["warnings"])
    assert xr.load_dataset(tmp_path / "g.nc")["uncertainty"].units == "mGal"


def deflection_grid(unit="microradian", scale=1e6, north="north", east="east"):
    layers = {"north_deflection": scale * FIELD[north], "east_deflection": scale * FIELD[east]}
    grid = make_grid(X, Y, 4326, **layers)
    for name in layers:
        grid[name].attrs = {"units": unit} if unit else {}
    return grid


@pytest.mark.parametrize(
    ("kind", "method"),
    [*product(["geoid", "deflections"], ["ivm", "lsc"]), ("geoid", "lsc-direct")],
)
def test_grids_are_inputs_too(kind, method):
    grid = deflection_grid("arcsec", 206_264.8)
    if kind == "geoid":
        grid = make_grid(X - 360, Y, 4326, geoid=FIELD["geoid"])
    coarser = grid.isel(lon=slice(None, None, 2))
    options = {"region": "179.9/180.1/61.95/62.05", "spacing": "45s", "cap_degrees": 0.35}
    found = marine_gravity(coarser, reference="none", method=method, **options).grid
    assert error(found).std() < 0.02 * FIELD["gravity_anomaly"].std()


def test_command_takes_two_unlabelled_slope_grids_and_a_reference_file(cli, real_data, tmp_path):
    model = real_data("egm2008/EGM2008_120.gfc")
    common = ["--region", REGION, "--reference", model, "-o", tmp_path / "g.nc"]
    field = ReferenceField(read_gravity_model(model), 179, 181, 61, 63)
    for way, tilt in zip(("north", "east"), field.deflections_rad(X, Y[:, None]), strict=True):
        make_grid(X, Y, 4326, z=-1e6 * (tilt + 0.1 * FIELD[way])).to_netcdf(tmp_path / f"{way}.nc")
        common += ["--deflections", tmp_path / f"{way}.nc"]
    assert "--deflection-unit" in cli("gravity", *common).stderr
    common += ["--deflection-unit", "microradian"]
    assert "add --deflections-are-slopes" in cli("gravity", *common).stderr
    assert not (tmp_path / "g.nc").exists()
    assert cli("gravity", *common, "--deflections-are-slopes").exit_code == 0
    grid = xr.load_dataset(tmp_path / "g.nc")
    lon, lat = grid["lon"].values, grid["lat"].values[:, None]
    truth = field.anomaly_mgal(lon, lat) + 0.1 * MASSES.field(lon, lat)["gravity_anomaly"]
    assert rms(grid["gravity_anomaly"] - truth) < 0.2


def test_a_global_grid_has_no_edge_at_its_seam():
    x, y = np.arange(-180, 180, 0.25), np.arange(-10, 10.1, 0.25)
    geoid = make_grid(x, y, 4326, geoid=np.cos(np.radians(120 * x)) + 0 * y[:, None])
    grid = marine_gravity(
        geoid=geoid, region="-180/180/-1/1", spacing="15m", reference="none", cap_degrees=8
    ).grid
    expected = 9.7803e5 * 119 / 6_371_009 * np.cos(np.radians(120 * grid["lon"]))
    assert abs(grid["gravity_anomaly"] - expected).max() < 0.3


def test_far_from_the_data_there_is_the_reference_or_nothing():
    geoid = make_grid(X, Y, 4326, geoid=np.where(Y[:, None] < 61.75, FIELD["geoid"], np.nan))
    geoid["geoid"][-1, 0] = 0
    grid = marine_gravity(geoid=geoid, region=AREA, reference="none").grid
    assert grid["gravity_anomaly"][0].notnull().all()
    assert grid["gravity_anomaly"][-1, -1].isnull()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "nothing to compute"),
        ({"tracks": [SHORT_PASS, SHORT_PASS]}, "only 27"),
        (
            {
                "deflections": deflection_grid(),
                "ship_gravity": SHORT_PASS.assign(time="2000-01-01T00:00", lat=0, faa=1),
            },
            "has no track within",
        ),
        ({"method": "fft"}, "choose ivm or lsc"),
        ({"region": "0/1/88/90"}, "passes 89"),
        ({"rate_hz": 0}, "`rate_hz"),
        ({"cap_degrees": 100}, "`cap_degrees"),
        ({"deflections": deflection_grid(), "max_degree": 360}, "`max_degree"),
        ({"deflections": deflection_grid(), "reference": "absent.gfc"}, "absent.gfc: no such"),
        ({"deflections": deflection_grid(), "region": "10/11/0/1"}, "no values round"),
        ({"deflections": deflection_grid("radian")}, "exceed any on Earth"),
        ({"deflections": deflection_grid(north="east", east="north")}, "north comes before"),
        ({"deflections": deflection_grid()[["north_deflection"]]}, "two grids"),
        ({"geoid": make_grid(X, Y, 4326, z=FIELD["geoid"] - 4000)}, "no geoid does"),
        ({"tracks": make_grid(X, Y, 4326, z=FIELD["geoid"])}, "pass it with `geoid"),
        ({"tracks": pd.DataFrame({"lon": X, "lat": 0, "ssh": 0, "track": 1})}, "no track has"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(changes, message):
    with pytest.raises(InputError, match=message):
        marine_gravity(**{"region": REGION, "reference": "none", **changes})


def test_a_job_that_cannot_fit_is_refused_before_reading():
    with pytest.raises(TooLargeError, match="limit"):
        marine_gravity("absent.csv", region="0/360/-70/70", spacing="1d", reference="none")


def test_a_real_jason_pass_lies_on_egm2008(real_data):
    path = real_data("jason/JA1_GPN_2PeP001_002_20020115_060706_20020115_070316.nc")
    heights = read_heights(path).dropna("record", subset=["ssh"])
    lon, lat = (float(heights[axis][heights.sizes["record"] // 2]) for axis in ("lon", "lat"))
    region, model = (
        (lon - 0.2, lon + 0.2, lat - 0.2, lat + 0.2),
        real_data("egm2008/EGM2008_360.gfc.gz"),
    )
    found = marine_gravity(heights, region=region, reference=model, cap_degrees=0.8)
    assert 1.5 < found.tables["Sources"]["height_noise_cm"].item() < 4.5
    assert not any("from the reference geoid" in warning for warning in found.warnings)
    assert found.grid["gravity_anomaly"].notnull().all()


@pytest.fixture(scope="module")
def azores(real_data):
    geoid = real_data("azores/geoid_1m.nc")
    return marine_gravity(geoid=geoid, region="-30/-26/37.5/40.5", reference="none").grid


def test_the_azores_gravity_agrees_with_gmt(azores, real_data, gmt, tmp_path):
    gmt("grdfft", real_data("azores/geoid_1m.nc"), "-fg", "-D980000", "-N+a+m", "-Gfft.nc")
    planar = sample_grid(
        read_grid(tmp_path / "fft.nc", "z"), "z", azores.lon, azores.lat.values[:, None]
    )
    assert (azores["gravity_anomaly"] - planar).std() < 0.05 * planar.std()


def test_the_azores_geoid_gives_depth_between_tracks(azores, real_data):
    truth = read_grid(real_data("azores/bathy_1m.nc")).sel(
        lon=slice(-30, -26), lat=slice(37.5, 40.5)
    )
    soundings = ship_tracks(truth, 16, noise_m=0)
    control, check = soundings[soundings.track < 10], soundings[soundings.track >= 10]
    depth = gravity_depth(azores, control, method="ggm", density_contrast=1.64).grid
    alone = depth.copy(deep=True)
    alone["elevation"][:] = spline_in_tension(
        control.x, control.y, control.elevation, depth.lon.values, depth.lat.values, geographic=True
    )
    with_gravity, without = (
        rms(pd.Series(sample_grid(grid, "elevation", check.x, check.y) - check.elevation))
        for grid in (depth, alone)
    )
    assert with_gravity < 0.75 * without
