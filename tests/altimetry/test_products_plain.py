"""Plain track files, and the division of records into passes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from altimetry.products.heights import read_heights
from altimetry.products.missions import mission_name
from altimetry.products.passes import pass_starts
from bathycore.errors import InputError

TRACKS = pd.DataFrame(
    {
        "lon": [115.0, 115.01, 115.5, 115.51],
        "lat": [15.0, 15.03, 15.03, 15.0],
        "ssh": [12.5, 12.25, -3.125, -3.0],
        "track": [7, 7, 9, 9],
    }
)


@given(
    order=st.permutations(list(TRACKS.columns)),
    style=st.sampled_from([(",", "."), (";", ","), ("\t", "."), (" ", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    upper=st.booleans(),
)
def test_a_table_reads_alike_however_it_is_saved(tmp_path, order, style, encoding, upper):
    path = tmp_path / "軌跡 1.CSV"
    table = TRACKS[order].rename(columns=str.upper if upper else str)
    table.to_csv(path, sep=style[0], decimal=style[1], encoding=encoding, index=False)
    heights = read_heights(path)
    pd.testing.assert_frame_equal(heights.to_dataframe().reset_index(drop=True), TRACKS)
    assert heights.attrs["mission"] == "unknown"


def test_missions_that_share_a_track_number_are_kept_apart():
    table = TRACKS.assign(track=1, mission=["Jason-1", "JASON1", "CryoSat", "CryoSat"])
    heights = read_heights(table.assign(time="2012-05-01T08:00:00+08:00"))
    assert heights["mission"].values.tolist() == ["jason-1"] * 2 + ["cryosat-2"] * 2
    assert heights["track"].values.tolist() == [0, 0, 1, 1]
    assert (heights["time"] == np.datetime64("2012-05-01")).all()
    xr.testing.assert_identical(read_heights(heights), heights)


def test_a_pass_number_that_returns_each_cycle_is_another_track():
    table = TRACKS.drop(columns="track").assign(cycle=[1, 1, 2, 2], **{"pass": 3})
    assert read_heights(table)["track"].values.tolist() == [0, 0, 1, 1]


def test_units_and_no_data_codes():
    table = TRACKS.drop(columns="ssh").assign(**{"SSH (cm)": [1250, -999999, -999999, -999999]})
    np.testing.assert_array_equal(read_heights(table)["ssh"], [12.5, np.nan, np.nan, np.nan])


def test_a_stated_frame_is_converted(tmp_path):
    records = xr.Dataset(
        {"lon": ("n", [0.0, 0.0]), "lat": ("n", [0.0, 90.0]), "ssh": ("n", [0, 0])}
    )
    records.assign_attrs(ellipsoid="TOPEX/Poseidon").to_netcdf(tmp_path / "topex.nc")
    np.testing.assert_allclose(
        read_heights(tmp_path / "topex.nc")["ssh"], [-0.7, -0.7137], atol=2e-4
    )
    # The permanent tide raises the equator by 13 cm and lowers the poles by 26 cm.
    tide_free = read_heights(records.assign_attrs(tide_system="tide-free"))
    np.testing.assert_allclose(tide_free["ssh"], [0.129, -0.256], atol=1e-3)
    assert tide_free.attrs["tide_system"] == "mean_tide"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (TRACKS.rename(columns={"ssh": "z"}), "no column named ssh"),
        (TRACKS.rename(columns={"lon": "lat", "lat": "lon"}), "swapped"),
        (TRACKS.assign(ssh=1000 * TRACKS["ssh"]), "give them in metres"),
        (TRACKS.to_xarray().drop_vars("lon"), "no lon and lat"),
        (TRACKS.to_xarray().assign_attrs(ellipsoid="Clarke"), "unknown ellipsoid"),
        (xr.Dataset({"elevation": ("x", [1.0])}), "none of the known products"),
    ],
)
def test_bad_tracks_are_refused(source, message):
    with pytest.raises(InputError, match=message):
        read_heights(source)


@given(phase=st.floats(0.1, 3.0), timed=st.booleans())
def test_an_orbit_is_cut_where_it_turns(phase, timed):
    angle = phase + np.arange(0, 9, 0.002)
    records = xr.Dataset({"lat": ("record", 66 * np.cos(angle))})
    if timed:
        records["time"] = "record", np.datetime64("2010", "ns") + np.arange(len(angle)) * 2 * 10**9
    turns = angle[pass_starts(records)][1:]
    np.testing.assert_allclose(turns, np.arange(np.pi, angle[-1] - 0.002, np.pi), atol=0.005)


def test_unnumbered_passes_over_a_region_are_told_apart():
    north = np.linspace(10, 12, 50)
    lat = np.concatenate([north, north, north[::-1]])
    table = pd.DataFrame({"lon": np.repeat([179.9, -179.0, -178.0], 50), "lat": lat, "ssh": 0.0})
    np.testing.assert_array_equal(read_heights(table)["track"], np.repeat([0, 1, 2], 50))


@pytest.mark.parametrize(
    ("spelling", "name"),
    [("SNTNL-3A", "sentinel-3"), ("ENVISAT1", "envisat"), ("ERS-1/GM", "ers-1"), ("HY-2", "HY-2")],
)
def test_mission_spellings(spelling, name):
    assert mission_name(spelling) == name
