import numpy as np
import pytest
import xarray as xr

from altimetry import BuriedMasses, marine_gravity, simulate_heights, simulate_swaths, swath_slopes
from altimetry.swaths.findings import report_swaths
from altimetry.swaths.prepare import SwathTally, stacked_slopes
from altimetry.swaths.smoothing import low_pass
from altimetry.tracks.slopes import CHAINS_SHARING_DRIFT, Kind, Slopes
from bathycore import InputError, make_grid, node_axes
from bathycore.jobs.results import Result
from bathycore.read.batch import Batch

# Across the date line.
REGION = "179.85/180.15/29.85/30.15"
MASSES = BuriedMasses.random("179.7/180.3/29.75/30.25", 14, peak_mgal=20, seed=5)
X, Y = node_axes("179.55/180.45/29.6/30.4", "30s", True)
SEA = make_grid(X, Y, 4326, geoid=MASSES.field(X, Y[:, None])["geoid"])
ACROSS_M = xr.DataArray(2000.0 * np.arange(-34, 35), dims="num_pixels")
ANOMALY = "ssha_unfiltered"


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def one_pass(cycles=1, **options):
    swaths = list(simulate_swaths(SEA, cycles=cycles, **options))
    count = len(swaths) // cycles
    longest = np.argmax([swath[ANOMALY].count() for swath in swaths[:count]])
    return swaths[longest::count]


def misfit(slopes):
    """Each slope less the exact difference of the masses' geoid between its two ends."""
    half = slopes.length_m / 2 / 111_195
    east = half * np.sin(slopes.azimuth) / np.cos(np.radians(slopes.lat))
    north = half * np.cos(slopes.azimuth)
    start, end = (MASSES.field(slopes.lon + s * east, slopes.lat + s * north) for s in (-1, 1))
    return slopes.slope - (end["geoid"] - start["geoid"]) / slopes.length_m


@pytest.fixture(scope="module")
def cycles():
    return one_pass(9)


def test_the_spline_has_its_stated_gain_and_does_not_bend_a_slope_at_edges_or_gaps():
    along, across = 2.0 * np.indices((300, 26))
    steps = np.array([2.0, 2.0])
    for km, gain in ((25, 1 / 65), (50, 1 / 2), (100, 64 / 65)):
        wave = np.cos(2 * np.pi * along / km)
        assert low_pass(wave, steps, 50)[150, 13] == pytest.approx(gain, abs=0.01)
    plane = 0.001 * along + 0.01 * across
    holed = np.where(np.hypot(along - 100, across) < 15, np.nan, plane)
    assert low_pass(holed, steps, 50) == pytest.approx(plane, abs=1e-3)


def test_slopes_run_both_ways_and_their_stated_noise_holds(cycles):
    one, nine = swath_slopes(cycles[0]), swath_slopes(cycles)
    across = np.abs(np.sin(one.azimuth)) > 0.7
    assert 0.4 < across.mean() < 0.6
    assert len(nine) < 1.05 * len(one)
    assert rms(misfit(nine)) < 0.5 * rms(misfit(one))
    for slopes in (one, nine):
        drift = (slopes.end_noise**2 - slopes.start_noise**2) / CHAINS_SHARING_DRIFT
        own_noise = np.sqrt(2 * slopes.start_noise**2 + drift) / slopes.length_m
        assert 0.75 < rms(misfit(slopes) / own_noise) < 1.4


def test_the_expected_misfit_is_that_of_the_dense_covariances():
    ones = np.ones(300)
    slopes = Slopes(*6 * [ones], 0.5 * ones, 1.5 * ones, ones, Kind.SWATH * ones, 0 * ones)
    white = 0.25 * (2 * np.eye(300) - np.eye(300, k=1) - np.eye(300, k=-1))
    stated, true = (white + 2 * np.eye(300) / n for n in (1, CHAINS_SHARING_DRIFT))
    expected = np.trace(np.linalg.solve(stated, true)) / 300
    assert slopes.expected_misfit == pytest.approx(expected, rel=0.01)


def test_offset_roll_and_phase_leave_no_trace(cycles):
    error = 1.0 + 30e-6 * ACROSS_M + (ACROSS_M > 0) * (0.2 + 10e-6 * ACROSS_M)
    rolled = cycles[0].assign({ANOMALY: cycles[0][ANOMALY] + error})
    assert swath_slopes(rolled).slope == pytest.approx(swath_slopes(cycles[0]).slope, abs=2e-8)


def test_gaps_and_a_bad_cycle_do_not_spoil_the_stack(cycles):
    spoilt, rng = [swath.copy(deep=True) for swath in cycles], np.random.default_rng(0)
    for number, swath in enumerate(spoilt):
        swath[ANOMALY] += rng.normal() + rng.normal(0, 10e-6) * ACROSS_M
        swath[ANOMALY][5 * number : 5 * number + 8] = np.nan
    spoilt[0][ANOMALY] += rng.normal(0, 0.2, spoilt[0][ANOMALY].shape)
    spoilt[1][ANOMALY][25:29, 15:19] += 0.5
    assert rms(misfit(swath_slopes(spoilt))) < 1.3 * rms(misfit(swath_slopes(cycles)))


def test_a_cycle_counts_once_however_it_comes(cycles):
    expected = swath_slopes(cycles[:2])
    level_2 = [s for s in simulate_swaths(SEA, level=2) if s["time"].equals(cycles[0]["time"])]
    cuts = [cycles[1].isel(num_lines=part) for part in (slice(35), slice(15, None))]
    for sources in (
        [*level_2, cycles[1], cycles[0], cycles[0].copy()],
        [cycles[0], *cuts],
        [swath.drop_vars("time") for swath in (*cycles[:2], cycles[0])],
    ):
        found = swath_slopes(sources)
        assert found.slope == pytest.approx(expected.slope, abs=1e-9)
        assert found.noise == pytest.approx(expected.noise, rel=1e-3)


def test_a_geoid_that_the_mean_surface_lacks_is_kept(cycles):
    blind = one_pass(9, mean_surface_km=None)
    assert rms(misfit(swath_slopes(blind))) < 1.5 * rms(misfit(swath_slopes(cycles)))


def test_a_lone_cycle_with_more_than_an_ocean_in_it_is_kept_and_differenced_along_only():
    (swath,) = one_pass(mean_surface_km=None)
    geoid = MASSES.field(swath["longitude"].values, swath["latitude"].values)["geoid"]
    alone = swath_slopes(swath.assign({ANOMALY: swath[ANOMALY] + 4 * geoid + 30e-6 * ACROSS_M}))
    assert np.abs(np.sin(alone.azimuth)).max() < 0.7
    assert np.polyfit(alone.slope - misfit(alone), alone.slope, 1)[0] == pytest.approx(5, rel=0.05)


def test_gravity_from_an_untidy_archive_with_nadir_tracks(tmp_path, cli):
    for swath in simulate_swaths(SEA, cycles=2, level=2, roll_microradian=10):
        # The user's topography replaces this one, so it must do no harm.
        swath["mean_dynamic_topography"] += 20e-6 * ACROSS_M
        swath["mean_sea_surface_cnescls"] -= swath["mean_dynamic_topography"] - 20e-6 * ACROSS_M
        swath.to_netcdf(tmp_path / swath.attrs["file_name"])
    swath.to_netcdf(tmp_path / "copy.nc")
    swath.assign_coords(latitude=-swath["latitude"]).to_netcdf(tmp_path / "elsewhere.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "copy.nc").read_bytes()[:5000])
    files = sorted(tmp_path.glob("*.nc"))
    x, y = node_axes("177/183/27/33", "30m", True)
    calm = make_grid(x, y, 4326, mdt=np.zeros((len(y), len(x))))
    options = {"region": REGION, "reference": "none", "method": "lsc"}
    nadir = simulate_heights(SEA, "geosat")
    result = marine_gravity([*files, nadir], dynamic_topography=calm, **options)
    grid = result.grid
    true = MASSES.field(grid["lon"].values, grid["lat"].values[:, None])["gravity_anomaly"]
    error = grid["gravity_anomaly"].values - true
    assert rms(error) < 0.25 * rms(true)
    assert np.mean(np.abs(error) < 1.96 * grid["uncertainty"].values) > 0.9
    assert result.tables["Sources"]["source"].tolist() == ["geosat", "SWOT KaRIn"]
    swaths = result.tables["Swaths"].iloc[0]
    assert (swaths["cycles_per_pass"], swaths["files_outside_region"]) == (pytest.approx(2), 1)
    assert 5 < swaths["roll_microradian"] < 20
    assert len(result.tables["Left out"]) == 2
    assert grid.attrs["simulated"] == "yes"
    with pytest.raises(InputError, match=r"cut\.nc"):
        marine_gravity(files, strict=True, **options)
    run = cli(
        "gravity", files[0], "--region=10/11/0/1", "--reference=none", "-o", tmp_path / "g.nc"
    )
    assert run.exit_code and "--region" in run.stderr


def test_the_user_is_warned_of_a_filtered_anomaly_and_of_no_calibration(cycles):
    filtered = cycles[0].drop_vars([ANOMALY, "ssha_unedited"])
    raw = list(simulate_swaths(SEA, level=2))[-1].drop_vars("height_cor_xover")
    raw = raw.assign_coords(time=raw["time"] + np.timedelta64(21, "D"))
    tally, result = SwathTally(), Result()
    list(stacked_slopes([filtered, raw], None, None, tally, Batch()))
    report_swaths(result, tally, given_topography=False, with_others=False)
    assert "only the denoised anomaly" in result.warnings[0]
    assert "lack height_cor_xover" in result.warnings[1]
    assert "come from the products' mean sea surface" in result.notes[0]
