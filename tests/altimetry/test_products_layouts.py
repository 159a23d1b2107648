"""Each layout on a simulated file with the agency's names, and a known sea under it."""

from dataclasses import dataclass, field

import netCDF4
import numpy as np
import pytest
from scipy.special import ndtr

from altimetry.products.frames import tai_to_utc
from altimetry.products.heights import read_heights
from altimetry.retracking.flags import Flag
from altimetry.retracking.retrack import retrack
from bathycore.errors import InputError

SECONDS, SEA_M, ALTITUDE_M, LAND_SECOND = 12, 21.5, 800e3, 7
START = np.datetime64("2013-01-01T00:00:00")


@dataclass
class Product:
    """Names are separated by spaces. `unused` are corrections that must not be applied."""

    mission: str
    slow: str
    fast: str
    echoes: str
    window: tuple
    corrections: str
    unused: str
    surface: str
    attrs: dict = field(default_factory=dict)
    constants: dict = field(default_factory=dict)
    topex: bool = False
    folded: bool = False
    rate: int = 20


FLAT = "time lon lat alt "
PRODUCTS = {
    "jason-d": Product(
        "jason-2",
        FLAT + "range_ku",
        "time_20hz lon_20hz lat_20hz alt_20hz range_20hz_ku",
        "waveforms_20hz_ku tracker_20hz_ku",
        (104, 0.468426, 31, 0.0063),
        "model_dry_tropo_corr rad_wet_tropo_corr iono_corr_alt_ku sea_state_bias_ku pole_tide "
        "ocean_tide_sol1 solid_earth_tide inv_bar_corr hf_fluctuations_corr",
        "model_wet_tropo_corr load_tide_sol1 ocean_tide_sol2 ocean_tide_equil iono_corr_gim_ku",
        "surface_type",
        {"mission_name": "OSTM/Jason-2"},
        topex=True,
        folded=True,
    ),
    "jason-f": Product(
        "jason-3",
        "data_01/time data_01/longitude data_01/latitude data_01/altitude data_01/ku/range_ocean",
        "data_20/time data_20/longitude data_20/latitude data_20/altitude data_20/ku/range_ocean",
        "data_20/ku/power_waveform data_20/ku/tracker_range_calibrated",
        (104, 0.468426, 31, 0.0063),
        "data_01/model_dry_tropo_cor_zero_altitude data_01/rad_wet_tropo_cor data_01/dac "
        "data_01/ku/iono_cor_alt_filtered data_01/ku/sea_state_bias data_01/ocean_tide_fes "
        "data_01/ocean_tide_non_eq data_01/internal_tide data_01/solid_earth_tide "
        "data_01/pole_tide",
        "data_01/inv_bar_cor data_01/load_tide_fes data_01/ocean_tide_got data_01/ocean_tide_eq",
        "data_01/surface_classification_flag",
        {"mission_name": "Jason-3", "ellipsoid_semi_major_axis": 6378137.0},
    ),
    "saral": Product(
        "saral",
        FLAT + "range",
        "time_40hz lon_40hz lat_40hz alt_40hz range_40hz",
        "waveforms_40hz tracker_40hz",
        (128, 0.312279, 51, 0.035),
        "model_dry_tropo_corr rad_wet_tropo_corr iono_corr_gim sea_state_bias ocean_tide_sol2 "
        "ocean_tide_non_equil internal_tide solid_earth_tide pole_tide inv_bar_corr "
        "hf_fluctuations_corr",
        "model_wet_tropo_corr ocean_tide_sol1 load_tide_sol2 ocean_tide_equil",
        "surf_class",
        {"mission_name": "SARAL", "ellipsoid_axis": 6378136.3},
        topex=True,
        folded=True,
        rate=40,
    ),
    "ers": Product(
        "ers-1",
        FLAT + "ocean_range",
        "time_20hz lon_20hz lat_20hz alt_20hz ocean_range_20hz",
        "ku_wf tracker_range_20hz",
        (64, 0.454186, 31.5, 0.011),
        "model_dry_tropo_corr rad_wet_tropo_corr iono_corr_model sea_state_bias ocean_tide_sol1 "
        "ocean_tide_equil ocean_tide_non_equil load_tide_sol1 solid_earth_tide pole_tide "
        "hf_fluctuations_corr",
        "inv_bar_corr ocean_tide_sol2 model_wet_tropo_corr",
        "surface_type",
        {"mission": "E1"},
        {"alt_state_flag": 2},
        folded=True,
    ),
    "envisat": Product(
        "envisat",
        "time_01 lon_01 lat_01 alt_01 range_ocean_01_ku",
        "time_20 lon_20 lat_20 alt_20 range_ocean_20_ku",
        "waveform_fft_20_ku tracker_range_20_ku",
        (128, 0.468426, 47, 0.0105),
        "mod_dry_tropo_cor_01 rad_wet_tropo_cor_sst_gam_01 filtered_iono_cor_alt_01_ku "
        "sea_state_bias_01_ku ocean_tide_sol2_01 ocean_tide_non_eq_01 solid_earth_tide_01 "
        "pole_tide_01 inv_bar_cor_01 hf_fluct_cor_01",
        "mod_dry_tropo_cor_reanalysis_01 load_tide_sol2_01 iono_cor_gim_01_ku",
        "surf_class_01",
        constants={"offset_tracking_20": -16 * 256},
    ),
    "cryosat": Product(
        "cryosat-2",
        "time_cor_01 lon_cor_01 lat_cor_01",
        "time_20_ku lon_20_ku lat_20_ku alt_20_ku",
        "pwr_waveform_20_ku window_del_20_ku",
        (128, 0.468426, 64, 0.0148),
        "mod_dry_tropo_cor_01 mod_wet_tropo_cor_01 iono_cor_gim_01 ocean_tide_01 load_tide_01 "
        "ocean_tide_eq_01 solid_earth_tide_01 pole_tide_01 hf_fluct_total_cor_01",
        "inv_bar_cor_01 iono_cor_01",
        "surf_type_01",
    ),
    "sentinel-3": Product(
        "sentinel-3",
        "time_01 lon_01 lat_01 alt_01 range_ocean_01_ku",
        "time_20_ku lon_20_ku lat_20_ku alt_20_ku range_ocean_20_ku",
        "waveform_20_ku tracker_range_20_ku",
        (128, 0.468426, 43, 0.08),
        "mod_dry_tropo_cor_zero_altitude_01 rad_wet_tropo_cor_01_ku iono_cor_alt_filtered_01_ku "
        "sea_state_bias_01_ku ocean_tide_sol2_01 solid_earth_tide_01 pole_tide_01 inv_bar_cor_01 "
        "hf_fluct_cor_01",
        "ocean_tide_sol1_01 load_tide_sol2_01",
        "surf_type_01",
        constants={"cog_cor_01": 0.555},
    ),
    "rads": Product(
        "cryosat-2",
        "time lon lat alt_gdre range_ku",
        *("", "", ()),
        "dry_tropo_ecmwf wet_tropo_ecmwf iono_gim ssb_hyb tide_ocean_fes14 tide_load_fes14 "
        "tide_solid tide_pole inv_bar_mog2d ref_frame_offset",
        "alt_rate inv_bar_static iono_nic09 tide_ocean_fes04 tide_ocean_got48 tide_equil",
        "flags",
        {"mission_name": "CRYOSAT2"},
        topex=True,
    ),
}


def write(path, product, change=None):
    """Write a pass near the equator. `change` may edit its variables first."""
    names = f"{product.corrections} {product.unused}".split()
    values = {name: np.full(SECONDS, 0.05 + 0.013 * n) for n, name in enumerate(names)}
    corrections = sum(values[name][0] for name in product.corrections.split())
    range_m = ALTITUDE_M - SEA_M - corrections
    slow, count = np.arange(SECONDS) + 0.5, SECONDS * product.rate
    for rate, seconds in (
        (product.slow, slow),
        (product.fast, (np.arange(count) + 0.5) / product.rate),
    ):
        level = np.ones_like(seconds)
        altitude = (ALTITUDE_M + 0.7 * product.topex) * level
        columns = (seconds, 115 + 0.02 * seconds, 0.05 * seconds, altitude, range_m * level)
        values |= dict(zip(rate.split(), columns, strict=False))
    values[product.surface] = (np.arange(SECONDS) == LAND_SECOND) * (16 if not product.fast else 3)
    for name, value in product.constants.items():
        values[name] = np.full(count if "_20" in name else SECONDS, value)
    if product.echoes:
        gates, gate_m, reference, decay = product.window
        waveform, tracker = product.echoes.split()
        late = np.linspace(-2, 2, count)
        lag = np.arange(gates) - reference - late[:, None]
        values[waveform] = 20 + 1000 * ndtr(lag / 1.2) * np.exp(-decay * lag)
        values[tracker] = range_m - late * gate_m - product.constants.get("cog_cor_01", 0)
        values[tracker] *= 2 / 299_792_458 if "window_del" in tracker else 1
    if change:
        change(values)
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(product.attrs)
        for name, array in values.items():
            if product.folded and len(array) == count:
                array = array.reshape(SECONDS, product.rate, *array.shape[1:])
            dims = [f"n{size}" for size in array.shape]
            for dim in set(dims) - set(file.dimensions):
                file.createDimension(dim, int(dim[1:]))
            variable = file.createVariable(name, array.dtype, dims)
            variable[:] = array
            if "time" in name:
                variable.units = f"seconds since {START}"
    return path


def assert_sea(heights, tolerance_m):
    over_land = (heights["lat"].values / 0.05).astype(int) == LAND_SECOND
    assert over_land.any()
    assert np.isnan(heights["ssh"].values[over_land]).all()
    np.testing.assert_allclose(heights["ssh"].values[~over_land], SEA_M, atol=tolerance_m)


@pytest.mark.parametrize("high_rate", [True, False])
@pytest.mark.parametrize("name", [name for name in PRODUCTS if name != "cryosat"])
def test_each_correction_is_applied_once(tmp_path, name, high_rate):
    product = PRODUCTS[name]
    heights = read_heights(write(tmp_path / "pass.NC", product), high_rate=high_rate)
    assert_sea(heights, 1e-4)
    assert heights.sizes["record"] == SECONDS * (product.rate if high_rate and product.fast else 1)
    assert heights.attrs["mission"] == product.mission
    assert abs(heights["time"].values[0] - START) <= np.timedelta64(500, "ms")


@pytest.mark.parametrize("name", [name for name in PRODUCTS if name not in ("rads", "sentinel-3")])
def test_echoes_give_the_sea_itself(tmp_path, name):
    heights = retrack(write(tmp_path / "pass.nc", PRODUCTS[name]), method="brown").heights
    assert_sea(heights, 0.03)
    assert set(heights["flag"].values) == {Flag.OK, Flag.NOT_OPEN_SEA}


def test_sar_echoes_are_thresholded_but_not_fitted(tmp_path):
    path = write(tmp_path / "pass.nc", PRODUCTS["sentinel-3"])
    assert_sea(retrack(path, threshold=0.7).heights, 0.08)
    with pytest.raises(InputError, match="SAR-mode"):
        retrack(path, method="brown")


def test_echoes_without_heights_are_retracked_on_reading(tmp_path):
    heights = read_heights(write(tmp_path / "pass.nc", PRODUCTS["cryosat"]))
    assert_sea(heights, 0.6)
    assert heights["time"].values[0] < START - np.timedelta64(34, "s")


def test_a_degraded_block_is_flagged(tmp_path):
    def degrade(values):
        values["flag_mcd_20_ku"] = np.where(np.arange(240) == 5, -(2**31), 1).astype(np.int32)

    heights = retrack(write(tmp_path / "pass.nc", PRODUCTS["cryosat"], degrade)).heights
    assert np.flatnonzero(heights["flag"] == Flag.INSTRUMENT_FAULT).tolist() == [5]
    assert np.flatnonzero(heights["gate"].isnull()).tolist() == [5]


def test_the_model_bridges_the_radiometer_near_land_without_a_step(tmp_path):
    def blind(values):
        values["rad_surf_type"] = 2 * (np.arange(SECONDS) > 3)
        values["rad_wet_tropo_corr"][4:] = -3.0

    assert_sea(read_heights(write(tmp_path / "pass.nc", PRODUCTS["jason-d"], blind)), 1e-4)


def test_a_gap_in_a_correction_is_not_filled_with_zero(tmp_path):
    def lose_tide(values):
        values["ocean_tide_sol1"][:5] = np.nan

    heights = retrack(write(tmp_path / "pass.nc", PRODUCTS["jason-d"], lose_tide)).heights
    assert (heights["flag"][:80] == Flag.NO_ORBIT_OR_CORRECTION).all()
    assert heights["ssh"][:80].isnull().all()
    assert heights["range"].notnull().all()


def test_a_missing_correction_is_named(tmp_path):
    path = write(tmp_path / "cut.nc", PRODUCTS["saral"], lambda values: values.pop("pole_tide"))
    with pytest.raises(InputError, match=r"cut\.nc.*SARAL.*lacks pole_tide"):
        read_heights(path)


def test_a_rads_extract_adds_its_anomaly_to_its_mean_surface(tmp_path):
    def extract(values):
        for name in set(values) - {"time", "lon", "lat", "flags"}:
            del values[name]
        values |= {"sla": np.full(SECONDS, 0.2), "mss_dtu15": np.full(SECONDS, SEA_M + 0.5)}

    assert_sea(read_heights(write(tmp_path / "a.nc", PRODUCTS["rads"], extract)), 1e-4)


def test_a_truncated_product_is_refused(tmp_path):
    path = write(tmp_path / "pass.nc", PRODUCTS["jason-f"])
    path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(InputError, match="truncated"):
        read_heights(path)


def test_atomic_time_follows_the_leap_seconds():
    atomic = np.array(
        ["2012-07-01T00:00:33", "2012-07-01T00:00:35", "2024-01-01T00:00:37"], "M8[ns]"
    )
    utc = np.array(["2012-06-30T23:59:59", "2012-07-01T00:00:00", "2024-01-01"], "M8[ns]")
    np.testing.assert_array_equal(tai_to_utc(atomic), utc)
