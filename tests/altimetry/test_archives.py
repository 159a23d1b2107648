"""Untidy archives: a region, bad files, and passes that come twice."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from altimetry import adjust_ship_gravity, island_sea, retrack, simulate_echoes
from altimetry.retracking import retrack as retracking
from altimetry.tracks.prepare import prepare_tracks
from altimetry.tracks.store import SlopeStore
from bathycore import InputError, make_grid
from bathycore.geodesy.region import Region
from bathycore.jobs.provenance import stored_provenance
from bathycore.read.batch import Batch

BOX = "179.9/180.15/-0.1/0.2"


@pytest.fixture(scope="module")
def echoes():
    sea = island_sea("179.7/180.3/-0.3/0.3", islands=1)
    return simulate_echoes(sea, "jason-1", elevation=sea)


@pytest.mark.parametrize("samples", [104 * 53, 1 << 22])
def test_a_region_gives_the_same_heights_as_the_whole(echoes, monkeypatch, samples):
    whole = retrack(echoes).heights
    lon, lat = whole["lon"].values % 360, whole["lat"].values
    expected = whole.isel(record=(lon >= 179.9) & (lon <= 180.15) & (lat >= -0.1) & (lat <= 0.2))
    monkeypatch.setattr(retracking, "CHUNK_SAMPLES", samples)
    result = retrack(echoes, region=BOX)
    assert 0 < expected.sizes["record"] < whole.sizes["record"] / 3
    xr.testing.assert_equal(result.heights.drop_vars("track"), expected.drop_vars("track"))
    np.testing.assert_array_equal(
        result.heights["track"], pd.factorize(expected["track"].values)[0]
    )
    assert result.summary["good_percent"] == pytest.approx(
        100 * np.mean(expected["flag"].values == 0)
    )
    assert result.summary["good_percent"] < result.summary["retracked_percent"]
    with pytest.raises(InputError, match="no echo of the 1 inputs lies in"):
        retrack(echoes, region="10/11/10/11")


def test_retracking_goes_on_past_bad_files(cli, echoes, tmp_path):
    names = ("empty", "good", "far", "cut", "astray", "also")
    paths = {name: tmp_path / f"{name}.nc" for name in names}
    paths["empty"].touch()
    echoes.to_netcdf(paths["good"])
    echoes.to_netcdf(paths["also"])
    echoes.assign(lat=echoes["lat"] + 40).to_netcdf(paths["far"])
    paths["cut"].write_bytes(paths["good"].read_bytes()[:20_000])
    astray = echoes.copy(deep=True)
    astray["lat"][0] = 214.7
    astray.to_netcdf(paths["astray"])
    command = ["retrack", *paths.values(), "--region", BOX, "-o", tmp_path / "h.nc"]
    assert cli(*command, "--strict").exit_code == 1
    assert not (tmp_path / "h.nc").exists()
    found = json.loads(cli(*command, "--json").stdout)
    assert [row["file"].rpartition("/")[2] for row in found["tables"]["Left out"]] == [
        "empty.nc",
        "cut.nc",
    ]
    assert (found["files_used"], found["files_outside_region"]) == (3, 1)
    assert found["echoes"] == 3 * retrack(echoes, region=BOX).summary["echoes"]
    assert any("impossible position" in warning for warning in found["warnings"])
    inputs = stored_provenance(xr.load_dataset(tmp_path / "h.nc"))["inputs"]
    assert [item["name"] for item in inputs] == ["good.nc", "astray.nc", "also.nc"]


def one_pass(rate_hz=2.0, day=0, seed=0, seconds=60, lon=179.5):
    """A pass over the date line. Each seed has its own noise."""
    time = np.arange(0.013, seconds, 1 / rate_hz)
    noise = np.random.default_rng(seed).normal(0, 0.03, len(time))
    start = pd.Timestamp("2012-06-01") + pd.Timedelta(days=day)
    return pd.DataFrame(
        {
            "lon": (lon + 0.0213 * time + 180) % 360 - 180,
            "lat": -1.5 + 0.0517 * time,
            "ssh": 20 + np.sin(time / 9) + noise,
            "track": 1,
            "time": start + pd.to_timedelta(time, "s"),
        }
    )


def prepared(*tables):
    batch = Batch()
    with SlopeStore() as store:
        area = Region(170, 190, -10, 10)
        missions = prepare_tracks(tables, area, lambda lon, lat: 0 * lon, store, batch=batch)
    batch.check()
    return sum(mission.heights for mission in missions)


COPIES = {
    "the same": lambda t: t,
    "renumbered, without times": lambda t: t.drop(columns="time").assign(track=77),
    "with fewer digits": lambda t: t.drop(columns="time").round({"lon": 4, "lat": 4, "ssh": 3}),
    "from 0 to 360": lambda t: t.assign(lon=t["lon"] % 360),
    "with other corrections": lambda t: t.assign(ssh=t["ssh"] + np.linspace(0.1, 0.3, len(t))),
    "at half the rate": lambda t: t[::2].assign(ssh=t["ssh"] + 0.7),
    "with its mission named": lambda t: t.assign(mission="jason-1"),
}


@pytest.mark.parametrize("rate_hz", [2, 20])
@pytest.mark.parametrize("copy", COPIES.values(), ids=COPIES)
def test_a_copy_of_a_pass_counts_once(copy, rate_hz):
    first = one_pass(rate_hz)
    # At most a second is left at each end.
    assert (
        len(first)
        <= prepared(first, copy(first))
        <= len(first) + (2 * rate_hz if rate_hz > 2 else 0)
    )


def test_a_copy_within_a_file_counts_once():
    first = one_pass().drop(columns="time")
    assert prepared(pd.concat([first, first.assign(track=2), first])) == len(first)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(10, 50), st.integers(10, 50), st.sampled_from([1, 2, 20]))
def test_overlapping_files_give_each_height_once(begin_s, overlap_s, rate_hz):
    whole = one_pass(rate_hz, seconds=120)
    parts = whole[: (begin_s + overlap_s) * rate_hz], whole[begin_s * rate_hz :]
    assert prepared(*parts) == pytest.approx(len(whole), abs=rate_hz)


@pytest.mark.parametrize("rate_hz", [1, 20])
def test_other_cycles_and_neighbours_are_no_repeats(rate_hz):
    cycles = [one_pass(rate_hz, day=10 * n, seed=n) for n in range(30)]
    assert prepared(*cycles) == 30 * len(cycles[0])
    assert prepared(*(cycle.drop(columns="time") for cycle in cycles)) == 30 * len(cycles[0])
    assert prepared(cycles[0], one_pass(rate_hz, seed=1, lon=179.53)) == 2 * len(cycles[0])


def test_a_pass_that_clips_a_corner_is_left_out_unless_it_is_alone():
    corner = one_pass()[:20:9]
    assert prepared(corner, one_pass(day=3)) == 120
    with pytest.raises(InputError, match="five valid heights in a row"):
        prepared(corner)


def test_cruises_without_gravity_and_copies_are_left_out(tmp_path):
    days = np.linspace(0, 4, 50)
    time = pd.Timestamp("1995-03-01") + pd.to_timedelta(days, "D")
    cruise = pd.DataFrame({"lon": 115 + days, "lat": 15.0, "time": time, "faa": 10 + 2 * days})
    tables = {"a": cruise, "copy": cruise} | {
        f"none{n}": cruise.assign(faa=np.nan) for n in range(3)
    }
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    grid = make_grid([115, 119], [14, 16], 4326, gravity_anomaly=np.zeros((2, 2)))
    result = adjust_ship_gravity(sorted(tmp_path.iterdir()), grid)
    assert (result.summary["n"], result.summary["cruises"]) == (50, 1)
    assert len(result.tables["Left out"]) == 3
    with pytest.raises(InputError, match="none0"):
        adjust_ship_gravity(sorted(tmp_path.iterdir()), grid, strict=True)
