"""The South China Sea recipe itself, on a simulated archive with the faults of real ones."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from altimetry import simulate_archive
from bathycore.errors import InputError
from bathyfuse import build

RECIPE = Path(__file__).parents[2] / "recipes/south_china_sea.toml"
REGION = "115/115.5/15/15.5"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    archive = simulate_archive(folder / "archive", REGION)
    (folder / "r.toml").write_text(RECIPE.read_text().replace("109/122/4/22", REGION))
    return archive, folder, build(folder / "r.toml")


def errors_at_sea(site, stage, layer):
    archive, _, built = site
    model = xr.load_dataset(built.products[stage])
    truth = archive.truth.interp(lon=model.lon, lat=model.lat)
    sea = truth.elevation.values < -200
    error = (model[layer].values - truth[layer].values)[sea]
    return error, model.uncertainty.values[sea], truth[layer].values[sea].std()


def test_the_gravity_is_the_simulated_one(site):
    error, _, spread = errors_at_sea(site, "gravity", "gravity_anomaly")
    assert np.sqrt(np.mean(error**2)) < min(6, spread / 5)
    ships = site[2].stages["ship_gravity"]
    assert ships["rmse"] < 5 < ships["rmse_before"]


def test_the_sea_floor_is_the_simulated_one(site):
    error, sigma, spread = errors_at_sea(site, "fuse", "elevation")
    assert np.sqrt(np.mean(error**2)) < spread / 4
    assert np.mean(np.abs(error) < 1.96 * sigma) > 0.85


def test_every_layout_gives_the_true_sea_surface(site):
    archive, _, built = site
    heights = xr.load_dataset(built.products["retrack"])
    heights = heights.isel(record=(heights.flag == 0) & (heights.lat < 16))
    error = heights.ssh - archive.truth.geoid.interp(lon=heights.lon, lat=heights.lat)
    # The retracker has an offset of decimetres, and the corrections sum to metres.
    by_mission = error.groupby(heights.mission)
    assert len(by_mission) == 4
    assert (abs(by_mission.median()) < 0.65).all() and (by_mission.std() < 0.3).all()


def test_what_was_left_out_is_what_was_planted(site):
    archive, _, built = site
    reasons = {
        "empty": "empty",
        "truncated": "truncated|cannot be read",
        "damaged": "not a text file",
        "impossible latitudes": "not degrees",
        "no gravity": "gravity",
    }
    planted = {
        "/".join(name.split("/")[-2:]): reasons[fault]
        for name, fault in archive.faults.items()
        if fault in reasons
    }
    summary = json.loads(built.report.with_name("summary.json").read_text())
    rows = [row for stage in summary.values() for row in stage["tables"].get("Left out", [])]
    assert sorted(row["file"] for row in rows) == sorted(planted) and len(planted) == 9
    assert all(re.search(planted[row["file"]], row["reason"]) for row in rows)
    for stage in ("retrack", "ship_gravity", "soundings"):
        assert any(warning.startswith(f"[{stage}] Left out") for warning in built.warnings)
    assert any("impossible position" in warning for warning in built.warnings)


def test_only_the_area_of_the_cap_is_retracked_and_no_height_counts_twice(site):
    archive, _, built = site
    heights = xr.load_dataset(built.products["retrack"])
    west, east, south, north = map(float, built.stages["retrack"]["region"].split("/"))
    assert (south, north) == (12, 18.5) and 3.1 < 115 - west < 3.2 and 3.1 < east - 115.5 < 3.2
    assert built.stages["retrack"]["files_outside_region"] == 4
    # Two records of one pass lie in a corner of the area.
    assert (heights.lat > 16).sum() == 2
    records = heights[["time", "flag"]].to_dataframe()
    assert records.time.nunique() == archive.echoes + 2
    repeats = records.time[records.flag == 0].duplicated().sum()
    assert repeats > 500
    assert built.stages["gravity"]["repeated_heights"] == pytest.approx(repeats, rel=0.02)


def test_the_heights_are_stored_once_and_the_records_are_short(site):
    _, folder, built = site
    assert list((folder / "output").rglob("retrack.nc")) == [built.products["retrack"]]
    made = json.loads(xr.load_dataset(built.products["retrack"]).provenance)
    assert [record["count"] for record in made["inputs"]] == [built.stages["retrack"]["files_used"]]
    page = built.report.read_text()
    assert str(folder) not in page and "Simulated data" in page


def test_strict_refuses_before_any_work(site, cli):
    _, folder, _ = site
    run = cli("build", folder / "r.toml", "--strict", "-o", folder / "strict")
    assert run.exit_code and "[retrack]" in run.stderr and "empty" in run.stderr
    assert not (folder / "strict").exists()


def test_the_simulator_overwrites_no_real_archive(tmp_path):
    (tmp_path / "EGM2008.gfc").write_text("real")
    with pytest.raises(InputError, match="in use"):
        simulate_archive(tmp_path, REGION)
