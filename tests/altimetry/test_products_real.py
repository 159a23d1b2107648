"""The readers on real agency files."""

import netCDF4
import numpy as np
import pytest

from altimetry.products.echoes import open_echoes
from altimetry.products.frames import ellipsoid_shift_m
from altimetry.products.heights import read_heights
from altimetry.products.ionosphere import smooth_ionosphere
from altimetry.products.layouts import TOPEX_AXIS_M
from altimetry.retracking.flags import Flag
from altimetry.retracking.retrack import retrack
from bathycore.errors import InputError

JASON_1 = "jason/JA1_GPN_2PeP001_002_20020115_060706_20020115_070316.nc"
JASON_2 = "jason/JA2_GPR_2PdP240_157_20150112_233717_20150113_003330.nc"
JASON_C = "jason/JA1_GPR_2PcP520_157_20121217_184634_20121217_194237.nc"
COASTAL = "sentinel3/S3B_G61_coastal_standard_measurement.nc"
REDUCED = "sentinel3/S3B_G61_reduced_measurement.nc"
SENTINEL_3 = "sentinel3/ref03_standard_measurement_S3.nc"
SENTINEL_6 = "sentinel6/S6A_P4_2__LR_RED__NT_114_099_20231216T231346_20231217T000959_F08.nc"
CRYOSAT = "cryosat/CS_LTA__SIR_{}_20200930T235609_20200930T235758_E001.nc"


def stored(path, name):
    with netCDF4.Dataset(path) as file:
        return file[name][:].astype(float).filled(np.nan)


def anomaly(path, **options):
    heights = read_heights(path, **options)
    return (heights["ssh"] - heights["mean_sea_surface"]).values


@pytest.mark.parametrize(
    ("name", "mission", "variable"),
    [
        (JASON_1, "jason-1", "ssha"),
        (JASON_2, "jason-2", "ssha"),
        (SENTINEL_3, "sentinel-3", "ssha_01_ku"),
        (SENTINEL_6, "sentinel-6", "data_01/ku/ssha"),
    ],
)
def test_heights_give_the_products_own_anomaly(real_data, name, mission, variable, monkeypatch):
    # Jason's own anomaly is made with the raw ionosphere.
    monkeypatch.setattr("altimetry.products.agency.smooth_ionosphere", lambda _, raw: raw)
    path = real_data(name)
    theirs = stored(path, variable)
    difference = anomaly(path, high_rate=False) - theirs
    assert np.nanmax(np.abs(difference)) < 0.002
    assert np.isfinite(difference).sum() > 0.95 * np.isfinite(theirs).sum()
    heights = read_heights(path)
    assert heights.attrs["mission"] == mission
    assert np.unique(heights["track"]).size == 1


@pytest.mark.parametrize("name", [JASON_1, JASON_2, JASON_C])
def test_smoothing_the_ionosphere_lowers_the_noise_and_keeps_the_level(real_data, name):
    ours, theirs = anomaly(real_data(name), high_rate=False), stored(real_data(name), "ssha")
    assert abs(np.nanmean(ours - theirs)) < 0.001
    both = np.isfinite(np.diff(ours + theirs))
    assert np.diff(ours)[both].std() < 0.9 * np.diff(theirs)[both].std()


def test_our_smoothing_agrees_with_the_filter_of_sentinel_6(real_data):
    path = real_data(SENTINEL_6)
    seconds, raw, theirs = (
        stored(path, f"data_01/{name}")
        for name in ("time", "iono_cor_alt", "iono_cor_alt_filtered")
    )
    sea = np.isfinite(anomaly(path))
    error = smooth_ionosphere(seconds, np.where(sea, raw, np.nan)) - theirs
    assert np.nanstd(error[sea]) < 0.005 < 0.5 * np.nanstd((raw - theirs)[sea])


@pytest.mark.parametrize(
    ("name", "flag"), [(JASON_C, "rad_surf_type"), (REDUCED, "rad_surf_type_01")]
)
def test_a_reduced_product_has_no_height_where_its_radiometer_sees_land(real_data, name, flag):
    ours, land = anomaly(real_data(name)), stored(real_data(name), flag) == 1
    assert land.sum() > 20
    assert np.isnan(ours[land]).all()
    assert np.isfinite(ours[~land]).mean() > 0.8


def test_the_reduced_sentinel_3_product_keeps_the_agencys_tide(real_data):
    difference = anomaly(real_data(REDUCED)) - stored(real_data(REDUCED), "ssha_01_ku")
    assert np.nanmax(np.abs(difference)) < 1e-6


def test_coastal_heights_differ_by_the_land_in_the_radiometers_beam(real_data):
    path = real_data(COASTAL)
    ours, theirs = anomaly(path, high_rate=False), stored(path, "ssha_01_ku")
    land = (stored(path, "rad_surf_type_01") == 1) & np.isfinite(ours - theirs)
    assert np.nanmax(np.abs(ours - theirs)[~land]) < 0.002
    excess = stored(path, "rad_wet_tropo_cor_01_ku") - stored(
        path, "mod_wet_tropo_cor_zero_altitude_01"
    )
    np.testing.assert_allclose((ours - theirs)[land], excess[land], atol=0.025)
    # Along the seven records in a row, the sea is more level without the radiometer.
    assert ours[land][2:].std() < 0.5 * theirs[land][2:].std()


def test_sentinel_3_matches_at_20_hz(real_data):
    path = real_data(SENTINEL_3)
    difference = anomaly(path) - stored(path, "ssha_20_ku")
    assert np.isfinite(difference).sum() > 20_000
    assert np.nanpercentile(np.abs(difference), 98) < 0.01


def test_jason_20_hz_heights_average_to_the_1_hz_anomaly(real_data):
    path = real_data(JASON_1)
    difference = anomaly(path).reshape(-1, 20).mean(axis=1) - stored(path, "ssha")
    assert np.isfinite(difference).sum() > 1000
    assert abs(np.nanmean(difference)) < 0.003
    assert np.nanstd(difference) < 0.02


def test_land_and_rain_are_edited(real_data):
    path = real_data(JASON_2)
    rejected = (stored(path, "surface_type") != 0) | (stored(path, "rain_flag") == 1)
    assert rejected.sum() > 500
    assert np.isnan(read_heights(path)["ssh"].values[rejected]).all()


def test_topex_heights_are_lowered_as_sentinel_6_tabulates(real_data):
    path = real_data(SENTINEL_6)
    ours = ellipsoid_shift_m(stored(path, "data_01/latitude"), TOPEX_AXIS_M, "")
    np.testing.assert_allclose(ours, stored(path, "data_01/delta_ellipsoid_tp_wgs84"), atol=2e-4)
    jason = real_data(JASON_2)
    shift = read_heights(jason)["mean_sea_surface"].values - stored(jason, "mean_sea_surface")
    assert -0.715 < np.nanmin(shift) < np.nanmax(shift) < -0.699


def test_cryosat_keeps_its_peaks_and_is_timed_in_utc(real_data):
    with open_echoes(real_data(CRYOSAT.format("LRM_1B"))) as echoes:
        assert echoes["waveform"].max() == 65535
        assert echoes["waveform"].notnull().all()
        # The header's sensing_start, which is in UTC.
        start = np.datetime64("2020-09-30T23:56:08.507471")
        assert abs(echoes["time"].values[0] - start) < np.timedelta64(1, "ms")


def test_cryosat_ranges_match_esa_and_the_ice_sheet_is_no_sea(real_data):
    result = retrack(real_data(CRYOSAT.format("LRM_1B")), method="threshold", threshold=0.3)
    heights, agency = result.heights, real_data(CRYOSAT.format("LRMI2_"))
    difference = (heights["gate"].values - 64) * 0.468426 - stored(agency, "retracker_3_cor_20_ku")
    assert np.nanmedian(np.abs(difference)) < 0.01
    assert np.nanmedian(np.abs(heights["range"].values - stored(agency, "range_3_20_ku"))) < 0.02
    assert (heights["flag"] == Flag.NOT_OPEN_SEA).mean() > 0.95
    assert heights["ssh"].isnull().all()


def test_a_height_product_is_not_retracked(real_data):
    with pytest.raises(InputError, match=r"has no waveforms.*bathyfuse gravity"):
        retrack(real_data(JASON_2))


@pytest.mark.parametrize(("method", "most_cm"), [("subwaveform", 10.1), ("brown", 9.4)])
def test_noise_of_real_ocean_echoes(real_data, method, most_cm):
    heights = retrack(real_data("cryosat/ocean_echoes.nc"), method=method).heights
    assert (heights["flag"] == Flag.OK).all()
    assert 5 < 46.84 * np.diff(heights["gate"]).std() / np.sqrt(2) < most_cm


def test_a_frozen_lake_is_flat_and_not_a_brown_echo(real_data):
    path = real_data("cryosat/qinghai_echoes.nc")
    heights = retrack(path).heights
    lake = ((heights["lat"] > 36.7) & (heights["lat"] < 37.1)).values
    assert heights["ssh"].values[lake].std() < 0.2
    assert (retrack(path, method="brown").heights["flag"][lake] == Flag.NOT_SEA_LIKE).all()
