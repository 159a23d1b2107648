"""The smoothing of the ionosphere and the agencies' flags, on simulated files."""

from dataclasses import replace

import netCDF4
import numpy as np
import pytest

from altimetry.products.echoes import open_echoes
from altimetry.products.heights import read_heights
from altimetry.products.ionosphere import smooth_ionosphere
from tests.altimetry.test_products_layouts import (
    LAND_SECOND,
    PRODUCTS,
    SEA_M,
    SECONDS,
    assert_sea,
    write,
)

TIME_S = 1.02 * np.arange(1500)
DELAY_M = -0.1 + 0.04 * np.sin(TIME_S / 150)
RAW_M = DELAY_M + np.random.default_rng(0).normal(0, 0.012, len(TIME_S))


def test_smoothing_withstands_outliers_and_short_gaps():
    raw = RAW_M.copy()
    raw[::37], raw[500:506], raw[700:710], raw[900:960], raw[-2:] = -0.35, 0.2, np.nan, 3.0, -0.3
    error = smooth_ionosphere(TIME_S, raw) - DELAY_M
    assert np.isnan(error[920:940]).all()
    assert np.isfinite(np.delete(error, np.s_[900:960])).all()
    assert np.nanstd(error) < 0.003
    assert np.nanmax(np.abs(error)) < 0.012
    assert np.nanstd(np.diff(error)) < 0.0004


def test_smoothing_does_not_reach_across_a_pause_and_ignores_the_order():
    seconds = np.append(TIME_S + 600 * (TIME_S > 700), np.nan)
    delay = np.append(np.where(TIME_S > 700, -0.1, -0.12), -0.11)
    order = np.random.default_rng(1).permutation(len(seconds))
    expected = np.where(np.isnan(seconds), np.nan, delay)
    np.testing.assert_allclose(smooth_ionosphere(seconds[order], delay[order]), expected[order])


def test_a_subset_is_smoothed_alike_away_from_its_ends():
    part = smooth_ionosphere(TIME_S[300:600], RAW_M[300:600])
    np.testing.assert_allclose(part[40:-40], smooth_ionosphere(TIME_S, RAW_M)[340:560])


def zigzag(name):
    def change(values):
        values[name] = values[name] + 0.01 * (-1) ** np.arange(SECONDS)
        values[name][LAND_SECOND] += 0.03

    return change


def test_jasons_raw_ionosphere_is_smoothed_for_heights_and_echoes(tmp_path):
    path = write(tmp_path / "pass.nc", PRODUCTS["jason-d"], zigzag("iono_corr_alt_ku"))
    assert_sea(read_heights(path), 0.002)
    with open_echoes(path) as echoes:
        assert np.ptp(echoes["correction"].values) < 0.002


def test_a_filtered_ionosphere_is_taken_as_it_is(tmp_path):
    change = zigzag("data_01/ku/iono_cor_alt_filtered")
    heights = read_heights(write(tmp_path / "a.nc", PRODUCTS["jason-f"], change), high_rate=False)
    np.testing.assert_allclose(heights["ssh"][:2], [SEA_M - 0.01, SEA_M + 0.01], atol=1e-4)


@pytest.mark.parametrize(
    ("classes", "error_m"), [("ocean land", 0), ("ocean near_coast land", 0.2)]
)
def test_the_radiometers_land_code_is_read_from_the_file(tmp_path, classes, error_m):
    def near_land(values):
        values["rad_surf_type"] = 1 * (np.arange(SECONDS) == 3)
        values["rad_wet_tropo_corr"][3] -= 0.2

    with netCDF4.Dataset(write(tmp_path / "a.nc", PRODUCTS["jason-d"], near_land), "a") as file:
        codes = np.arange(len(classes.split()))
        file["rad_surf_type"].setncatts({"flag_meanings": classes, "flag_values": codes})
    ssh = read_heights(tmp_path / "a.nc", high_rate=False)["ssh"].values
    assert ssh[3] == pytest.approx(SEA_M + error_m, abs=1e-4)


def rads_rejects(tmp_path, mission, name, *first_values):
    def change(values):
        values[name] = np.resize(first_values, SECONDS)

    product = replace(PRODUCTS["rads"], attrs={"mission_name": mission})
    heights = read_heights(write(tmp_path / "a.nc", product, change))
    return heights["ssh"].isnull().values[: len(first_values)].tolist()


# The default masks, as the numbers that RADS publishes. Land, bit 4, never comes without bit 5.
@pytest.mark.parametrize(
    ("mission", "mask"),
    [
        *(("JASON-2", 65512), ("ENVISAT1", 36712), ("GEOSAT", 51176)),
        *(("GFO-1", 65384), ("TOPEX", 49640), ("POSEIDON", 480)),
    ],
)
def test_rads_flags_follow_each_missions_mask(tmp_path, mission, mask):
    words = (1 << np.arange(16)).astype(np.int16)
    found = [
        bad
        for half in (words[:8], words[8:])
        for bad in rads_rejects(tmp_path, mission, "flags", *half)
    ]
    assert sum(1 << bit for bit in range(16) if found[bit]) == mask | 16


@pytest.mark.parametrize(
    ("mission", "name", "value", "rejected"),
    [
        # A degraded orbit and bit 0 make the word that netCDF takes for missing.
        ("JASON-2", "flags", np.int16(-32767), True),
        ("JASON-2", "range_rms_ku", 0.2, True),
        ("ERS-2", "range_rms_ku", 0.2, False),
        ("SARAL", "range_rms_ka", 0.2, True),
        ("JASON-2", "range_numval_ku", 16, False),
        ("ERS-2", "range_numval_ku", 16, True),
        ("JASON-2", "swh_ku", 9.0, True),
        ("JASON-2", "sig0_ku", 30.0, True),
        ("JASON-2", "sig0_ku", 12.0, False),
    ],
)
def test_rads_limits(tmp_path, mission, name, value, rejected):
    assert rads_rejects(tmp_path, mission, name, value) == [rejected]


@pytest.mark.parametrize("atmosphere", ["dac", "inv_bar_mog2d_era"])
def test_newer_rads_names_and_a_failing_radiometer(tmp_path, atmosphere):
    def change(values):
        values["alt_poeg"], values[atmosphere] = values.pop("alt_gdre"), values.pop("inv_bar_mog2d")
        values["tide_internal"] = values.pop("ref_frame_offset")
        values["range_ku"] = values["range_ku"] + values["wet_tropo_ecmwf"] + 0.2
        values["wet_tropo_rad"] = np.where(np.arange(SECONDS) == 4, -0.9, -0.2)

    assert_sea(read_heights(write(tmp_path / "a.nc", PRODUCTS["rads"], change)), 1e-4)
