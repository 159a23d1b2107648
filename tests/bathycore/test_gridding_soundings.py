"""`grid_soundings` and ``bathyfuse grid``."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter

from bathycore.data.sampling import sample_grid
from bathycore.data.soundings import Soundings
from bathycore.errors import InputError, TooLargeError
from bathycore.gridding.grid_soundings import grid_soundings
from bathycore.read.grid import read_grid
from bathycore.statistics.accuracy import accuracy


def across_the_date_line():
    lon, lat = np.random.default_rng(0).uniform((179.02, -0.98), (180.98, 0.98), (200, 2)).T
    z = -3000 + 100 * (lon - 180) + 50 * lat
    return Soundings((lon + 180) % 360 - 180, lat, z, 4326, vertical_datum="MSL")


def test_several_sets_are_joined_and_a_bad_file_among_them_is_left_out(tmp_path):
    survey, empty = across_the_date_line(), tmp_path / "empty.csv"
    empty.touch()
    parts = [survey[np.arange(80)], empty, survey[np.arange(80, 200)]]
    result = grid_soundings(parts, spacing="6m")
    whole = grid_soundings(survey, spacing="6m").grid
    np.testing.assert_allclose(result.grid.elevation, whole.elevation)
    assert "empty.csv" in result.warnings[0] and len(result.tables["Left out"]) == 1
    with pytest.raises(InputError, match=r"empty\.csv"):
        grid_soundings(parts, spacing="6m", strict=True)


@pytest.mark.parametrize(("region", "west"), [(None, 179), ("-181/-179/-1/1", -181)])
def test_a_survey_across_the_date_line_stays_in_one_piece(region, west):
    grid = grid_soundings(across_the_date_line(), spacing="6m", region=region).grid
    np.testing.assert_allclose(grid.lon, west + np.arange(21) / 10)
    exact = -3000 + 100 * (grid.lon - west - 1) + 50 * grid.lat
    assert abs(grid.elevation - exact).max() < 1e-6
    assert grid.vertical_datum == "MSL"


def test_max_distance_empties_far_nodes():
    one = Soundings([0.0], [0.0], [-7.0])
    grid = grid_soundings(one, spacing=10, region="-50/50/-50/50", max_distance="25metre").grid
    expected = np.where(np.hypot(grid.x.values, grid.y.values[:, None]) <= 25, -7, np.nan)
    np.testing.assert_allclose(grid.elevation, expected)


def test_the_uncertainty_holds_on_a_simulated_sea_floor():
    rng = np.random.default_rng(1)
    noise = rng.normal(size=(120, 120))
    truth = -2000 + sum(60 * width**1.6 * gaussian_filter(noise, width) for width in (1, 3, 9))
    surveyed = np.zeros(truth.shape, dtype=bool)
    surveyed[rng.choice(120, 10)] = surveyed[:, rng.choice(120, 10)] = True
    row, column = np.nonzero(surveyed)
    ship = Soundings(100.0 * column, 100.0 * row, truth[surveyed])
    grid = grid_soundings(ship, spacing=100, region="0/11900/0/11900", uncertainty=True).grid
    z, sigma = grid.elevation.values, grid.uncertainty.values
    assert 90 < accuracy(z[~surveyed], truth[~surveyed], sigma[~surveyed])["inside_95"] < 99
    assert sigma[surveyed].mean() < sigma[~surveyed].mean() / 2


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"spacing": "0.01s"}, TooLargeError, "limit"),
        ({"spacing": "1m", "region": "10/11/0/1"}, InputError, "does not overlap region 10/11"),
        ({"spacing": "2"}, InputError, "no unit"),
        ({"spacing": "1m", "region": "179/179.3/0/0.3", "uncertainty": True}, InputError, "20"),
    ],
)
def test_bad_requests_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        grid_soundings(across_the_date_line(), **options)


def test_baja_matches_gmts_accuracy(real_data, gmt, cli, tmp_path):
    points = np.loadtxt(real_data("baja/ship_15.txt"))
    out = (
        np.random.default_rng(0).random((70, 70))[
            tuple(((points[:, :2] - (245, 20)) / 0.15).astype(int).T)
        ]
        < 0.2
    )
    np.savetxt(tmp_path / "kept.txt", points[~out])
    shape = ["-R245/255/20/30", "-I2m"]
    (tmp_path / "medians.txt").write_text(gmt("blockmedian", "kept.txt", *shape))
    gmt("surface", "medians.txt", *shape, "-T0.25", "-Gpeer.nc")
    options = ["--region=-115/-105/20/30", "--spacing", "2m", "--json"]
    run = cli("grid", tmp_path / "kept.txt", *options, "-o", tmp_path / "ours.nc")
    assert json.loads(run.stdout)["soundings"] == (~out).sum()
    assert xr.load_dataset(tmp_path / "ours.nc").lon[0] == -115
    x, y, z = points[out].T
    ours, theirs = (
        accuracy(sample_grid(read_grid(tmp_path / name), "elevation", x, y), z)["rmse"]
        for name in ("ours.nc", "peer.nc")
    )
    assert ours < 1.02 * theirs
