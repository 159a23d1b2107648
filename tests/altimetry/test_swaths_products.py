import numpy as np
import pytest
import xarray as xr
from pyproj import Geod

from altimetry import read_swath, reference_grid, simulate_swaths
from altimetry.gravity.grid_inputs import grid_kind
from altimetry.simulate.swath_orbit import pass_grids
from bathycore import InputError, make_grid, node_axes, sample_grid
from bathycore.errors import NoDataError
from bathycore.geodesy.region import Region

REAL = "swot/SWOT_L3_LR_SSH_Expert_001_155_20230726T173637_20230726T182803_v1.0.2_fcs.nc"
DIMS = ("num_lines", "num_pixels")
ACROSS_KM = 2.0 * np.arange(-34, 35)


def product(**layers):
    """Eight lines of a pass that heads east along the equator, written out by hand."""
    lon, lat = np.meshgrid(10 + 0.018 * np.arange(8), -ACROSS_KM / 111.2, indexing="ij")
    layers |= {"longitude": lon, "latitude": lat}
    return xr.Dataset({name: (DIMS, value + 0 * lon) for name, value in layers.items()})


def level_2(**more):
    return product(ssha_karin_2=0.1, height_cor_xover=0.02, mean_sea_surface_cnescls=30, **more)


def test_level_2_adds_the_calibration_and_keeps_10_to_60_km():
    ssh = read_swath(level_2(ssha_karin=9))["ssh"].values
    kept = (np.abs(ACROSS_KM) >= 10) & (np.abs(ACROSS_KM) <= 60)
    assert ssh[:, kept] == pytest.approx(30.12)
    assert np.isnan(ssh[:, ~kept]).all()


@pytest.mark.parametrize(
    ("flag", "value", "kept"),
    [
        ("ssha_karin_2_qual", 2**31, False),
        ("ssha_karin_qual", 2**31, True),
        ("height_cor_xover_qual", 1, True),
        ("height_cor_xover_qual", 2, False),
        ("ancillary_surface_classification_flag", 1, False),
        ("dynamic_ice_flag", 2, False),
        ("rain_flag", 2, False),
    ],
)
def test_level_2_flags(flag, value, kept):
    swath = level_2(**{flag: 0})
    swath[flag][3, 10] = value
    assert np.isfinite(read_swath(swath)["ssh"].values[3, 10:12]).tolist() == [kept, True]


@pytest.mark.parametrize(
    ("names", "best"),
    [
        (("ssha_noiseless", "ssha_unedited", "ssha"), "ssha"),
        (("ssha_filtered", "ssha_unfiltered"), "ssha_unfiltered"),
        (("ssha_filtered", "ssha_unedited"), "ssha_unedited"),
        (("ssha_filtered",), "ssha_filtered"),
    ],
)
def test_level_3_prefers_the_unfiltered_anomaly_and_calibrates_no_second_time(names, best):
    values = dict(zip(names, (0.1, 0.2, 0.3), strict=False))
    swath = read_swath(product(mss=30, calibration=1, **values))
    assert swath.attrs["anomaly"] == best
    assert float(swath["ssh"].mean()) == pytest.approx(30 + values[best])


def test_another_ellipsoid_or_unit_is_converted():
    swath = level_2().assign_attrs(ellipsoid_semi_major_axis=6378136.3)
    swath["ssha_karin_2"] = (100 * swath["ssha_karin_2"]).assign_attrs(units="cm")
    assert float(read_swath(swath)["ssh"].mean()) == pytest.approx(30.12 - 0.7, abs=1e-3)


def test_a_sorted_or_transposed_file_reads_the_same():
    swath = product(mss=np.arange(69.0), ssha=np.arange(8.0)[:, None] / 10)
    turned = [swath.isel({dim: slice(None, None, -1)}) for dim in DIMS]
    for other in (*turned, swath.transpose()):
        xr.testing.assert_equal(read_swath(other), read_swath(swath))


def test_what_cannot_give_gravity_is_refused_with_its_remedy(tmp_path):
    fine = product(mss=30, ssha=0)
    fine["latitude"] = fine["latitude"] / 8
    for side in ("left", "right"):
        level_2().to_netcdf(tmp_path / "sides.nc", group=side, mode="a" if side == "right" else "w")
    assert grid_kind(tmp_path / "sides.nc") == "swaths"
    for source, message in [
        (fine, "Unsmoothed.*Basic"),
        (tmp_path / "sides.nc", "Unsmoothed.*Basic"),
        (product(ssha=0.1, mdt=1), "ssha without mss"),
        (product(swh_karin=2), "no SWOT height anomaly"),
        (level_2().drop_vars("latitude"), "no longitude and latitude"),
        (level_2().expand_dims(cycle=2), "not on num_lines"),
    ]:
        with pytest.raises(InputError, match=message):
            read_swath(source)
    for source, region in [
        (level_2(rain_flag=2), None),
        (level_2().isel(num_lines=slice(0)), None),
        (level_2(), "50/51/0/1"),
    ]:
        with pytest.raises(NoDataError):
            read_swath(source, region)


def test_both_simulated_levels_hold_the_same_heights_on_disk(tmp_path):
    x, y = node_axes("179.7/180.3/-40.3/-39.7", "2m", True)
    sea = make_grid(x, y, 4326, geoid=20 + (x - 180) + 0 * y[:, None])
    land = make_grid(x, y, 4326, elevation=1000 * (y[:, None] + 39.9) + 0 * x)
    heights = []
    for level in (2, 3):
        swaths = simulate_swaths(sea, level=level, elevation=land)
        max(swaths, key=lambda s: s.sizes["num_lines"]).to_netcdf(tmp_path / f"{level}.nc")
        heights.append(read_swath(tmp_path / f"{level}.nc"))
    xr.testing.assert_allclose(heights[0]["ssh"], heights[1]["ssh"], atol=3e-4)
    swath = heights[0].where(heights[0]["ssh"].notnull())
    assert swath["lat"].max() < -39.9
    assert abs(swath["ssh"] - swath["dynamic_topography"] - (swath["lon"] - 160)).median() < 0.3


def test_the_real_file_lies_on_the_geoid_once_its_topography_is_off(real_data):
    swath = read_swath(real_data(REAL))
    axes = node_axes("149/155/-58/-52", "10m", True)
    model = reference_grid(real_data("egm2008/EGM2008_360.gfc.gz"), *axes)
    geoid = sample_grid(model, "geoid", swath["lon"], swath["lat"], "cubic")
    above = swath["ssh"] - swath["dynamic_topography"] - geoid
    assert abs(above.mean()) < 1 and above.std() < min(0.3, (swath["ssh"] - geoid).std())
    assert swath["ssh"].notnull().any("num_lines").sum() == 52  # none of the nadir altimeter's


def test_the_simulated_orbit_has_the_real_heading_and_spacing(real_data):
    real, geod = read_swath(real_data(REAL)), Geod(ellps="WGS84")
    simulated = next(g for g in pass_grids(Region(151, 153, -56, -54)) if g.number % 2)

    def step(lon, lat):
        line = np.argmin(np.abs(lat[:, 34] + 55))
        return geod.inv(lon[line, 34], lat[line, 34], lon[line + 1, 34], lat[line + 1, 34])[::2]

    ours, theirs = step(simulated.lon, simulated.lat), step(real["lon"].values, real["lat"].values)
    assert ours[0] == pytest.approx(theirs[0], abs=0.5)
    assert ours[1] == pytest.approx(theirs[1], rel=0.02)
