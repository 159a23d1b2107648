"""`optical_depth` and its command, on simulated scenes and on real ones."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from scipy import ndimage
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import Ridge

from bathycore.data.grids import make_grid
from bathycore.data.lines import Line, Lines
from bathycore.data.soundings import Soundings
from bathycore.errors import InputError
from bathycore.read.grid import read_grid
from bathycore.runtime.parallel import compute_on
from bathycore.statistics.accuracy import accuracy
from bathycore.write.points import write_soundings
from sdb.optical import calibration, mapping
from sdb.optical.cover import Cover
from sdb.optical.depth import optical_depth
from sdb.optical.model import OpticalModel
from sdb.optical.sampling import features_at
from sdb.optical.simulate import simulate_image

CRS, LEADERBOARD = "EPSG:32650", "Leaderboard on withheld blocks"
AXIS = 10.0 * np.arange(128)


def shelf(seed):
    """Land in the west, a rough shelf, and a wall into deep water."""
    bumps = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(128, 128)), 4)
    profile = np.interp(AXIS, [0, 150, 850, 1000], [4, -1, -14, -300])
    elevation = profile * np.exp(0.2 * bumps / bumps.std())
    return make_grid(5e5 + AXIS, 1e6 + AXIS, CRS, elevation=elevation)


def survey(grid, count, seed=0):
    z = grid.elevation.values
    found = np.argwhere((z < -0.5) & (z > -20))
    row, column = np.random.default_rng(seed).permutation(found)[:count].T
    return Soundings(grid.x.values[column], grid.y.values[row], z[row, column], CRS)


def score(result, truth):
    shallow = truth.elevation.where((truth.elevation < -0.5) & (truth.elevation > -18)).values
    scores = accuracy(result.grid.elevation.values, shallow, result.grid.uncertainty.values)
    return scores | {"mapped": scores["n"] / np.isfinite(shallow).sum()}


def as_dataset(path):
    with rasterio.open(path) as raster:
        bands = dict(zip(raster.descriptions, raster.read()[:, ::-1] * 1e-4 - 0.1, strict=True))
    return make_grid(5e5 + AXIS, 1e6 + AXIS, CRS, **bands)


@pytest.fixture(scope="module")
def truth():
    return shelf(0)


@pytest.fixture(scope="module")
def image(truth, tmp_path_factory):
    path = tmp_path_factory.mktemp("optical") / "scene.tif"
    simulate_image(truth, path, clouds=0)
    return path


@pytest.fixture(scope="module")
def auto(image, truth):
    return optical_depth(image, survey(truth, 100))


def test_auto_beats_the_published_models_and_its_uncertainty_holds(auto, image, truth):
    scores = score(auto, truth)
    assert scores["rmse"] < 0.4
    assert scores["mapped"] > 0.99
    assert 88 < scores["inside_95"] < 99.5
    for method in ("single-band", "ratio", "multiband"):
        published = optical_depth(image, survey(truth, 100), method=method)
        assert 1.5 * scores["rmse"] < score(published, truth)["rmse"] < 3
        assert {method, "soundings alone"} <= set(published.tables[LEADERBOARD].method)
    assert auto.tables[LEADERBOARD].weight.sum() == pytest.approx(1)
    assert auto.grid.attrs["simulated"] == "yes"


def test_land_and_water_too_deep_to_see_are_unknown(auto, truth):
    for where, cover in (
        (truth.elevation > 0.5, Cover.LAND),
        (truth.elevation < -100, Cover.TOO_DEEP),
    ):
        assert (auto.grid.cover.values[where] == cover).mean() > 0.99
        assert np.isnan(auto.grid.elevation.values[where]).mean() > 0.99


def test_cloud_is_masked_and_glint_removed(truth, tmp_path):
    simulate_image(truth, tmp_path / "a.tif", 3, glint=0.02)
    result = optical_depth(tmp_path / "a.tif", survey(truth, 60), method="multiband")
    cloud = (as_dataset(tmp_path / "a.tif").blue > 0.5).values
    assert cloud.sum() > 20
    assert (result.grid.cover.values[cloud] == Cover.CLOUD).all()
    slopes = result.tables["Radiometry"]["glint per unit infrared"]
    np.testing.assert_allclose(slopes, [0.9, 0.95, 0.98], atol=0.05)
    glinting = optical_depth(tmp_path / "a.tif", survey(truth, 60), method="multiband", glint=False)
    assert score(result, truth)["rmse"] < 0.7 * score(glinting, truth)["rmse"]


def test_thirty_soundings_still_beat_the_band_ratio(image, truth):
    few, ratio = (optical_depth(image, survey(truth, 30), method=m) for m in ("auto", "ratio"))
    assert score(few, truth)["rmse"] < 0.7 * score(ratio, truth)["rmse"]


def test_far_from_the_soundings_it_stays_sensible_and_says_so(image, truth):
    points = survey(truth, 400)
    result = optical_depth(image, points[points.y < 1e6 + 300])
    north, south = (result.grid.sel(y=1e6 + y, x=slice(500200, 500800)) for y in (1200, 150))
    assert score(result, truth)["rmse"] < 0.8
    assert north.uncertainty.mean() > south.uncertainty.mean()
    assert north.extrapolated.mean() > 0.9 > 0.3 > south.extrapolated.mean()


def test_an_image_of_somewhere_else_has_no_skill_and_does_no_harm(tmp_path):
    x, y = np.meshgrid(AXIS, AXIS)
    bed = make_grid(
        5e5 + AXIS, 1e6 + AXIS, CRS, elevation=-9 + 4 * np.sin(x / 130) * np.sin(y / 130)
    )
    simulate_image(
        bed.assign(elevation=0 * bed.elevation - 500), tmp_path / "a.tif", turbidity=0, clouds=0
    )
    result = optical_depth(tmp_path / "a.tif", survey(bed, 150))
    rmse = result.tables[LEADERBOARD].set_index("method").rmse
    assert not result.summary["image_has_skill"]
    assert "no skill" in result.warnings[0]
    assert rmse["auto"] < 1.05 * rmse["soundings alone"]
    assert score(result, bed)["mapped"] > 0.95


def test_a_published_fit_without_skill_says_so(image, truth):
    points = survey(truth, 60)
    shuffled = replace(points, elevation=np.random.default_rng(0).permutation(points.elevation))
    assert "no skill" in optical_depth(image, shuffled, method="single-band").warnings[0]


def test_the_published_single_band_line_is_recovered(truth):
    """Huang and Hsiung's Z = -6.7715 ln(P - P_A) + 26.851, with deep water from a polygon."""
    depth = -truth.elevation.values.clip(max=0)
    blue = 60 + np.exp((26.851 - depth) / 6.7715)
    scene = make_grid(truth.x, truth.y, CRS, blue=blue)
    ring = np.array([[1100, 100], [1250, 100], [1250, 900], [1100, 900], [1100, 100]])
    for deep_water in (None, Lines([Line("deep", np.add(ring, [5e5, 1e6]))])):
        result = optical_depth(
            scene, survey(truth, 40), method="single-band", deep_water=deep_water
        )
        line = result.tables["Coefficients"].iloc[0]
        assert (line["log blue"], line.intercept) == pytest.approx((-6.7715, 26.851), abs=0.02)
        assert line["attenuation K per m"] == pytest.approx(0.074, abs=5e-4)


def test_the_polygon_sets_the_deep_water_signal(image, truth):
    ring = np.add([[700, 0], [800, 0], [800, 900], [700, 0]], [5e5, 1e6])
    (
        found,
        given,
    ) = (
        optical_depth(image, survey(truth, 60), method="ratio", deep_water=area).tables[
            "Radiometry"
        ]
        for area in (None, Lines([Line("not deep", ring)]))
    )
    assert given["deep water"][1] > found["deep water"][1] + 0.005
    with pytest.raises(InputError, match="does not overlap"):
        optical_depth(image, survey(truth, 60), deep_water=Lines([Line("far", ring + 1e4)]))


def test_classes_improve_the_single_band_model_and_are_tabulated(image, truth):
    result = optical_depth(image, survey(truth, 120), method="single-band", band="blue", classes=8)
    rmse = result.tables[LEADERBOARD].set_index("method").rmse
    assert rmse["single-band by class"] < rmse["single-band"]
    table = result.tables["Accuracy by class"]
    withheld = table[table.group == "withheld"]
    assert withheld.n.iloc[0] == withheld.n.iloc[1:].sum()
    assert list(withheld["class"][1:]) == list(result.tables["Coefficients"]["class"])
    assert 2 < result.grid.water_class.max() <= 8


def test_results_do_not_depend_on_workers_or_storage(auto, image, truth, monkeypatch):
    monkeypatch.setattr(mapping, "_MOST_PIXELS_IN_MEMORY", 0)
    with compute_on(workers=1):
        xr.testing.assert_equal(optical_depth(image, survey(truth, 100)).grid, auto.grid)


def test_tiles_change_no_more_than_the_rounding(auto, image, truth, monkeypatch):
    monkeypatch.setattr(mapping, "_MOST_PIXELS_IN_MEMORY", 0)
    tiled = optical_depth(image, survey(truth, 100), tile_size=45).grid
    # Depths are stored in steps of 1/1024 m, and the last bit of a product can tip one.
    xr.testing.assert_allclose(tiled, auto.grid, rtol=0, atol=1 / 1024)
    assert (abs(tiled.elevation - auto.grid.elevation) > 0).mean() < 0.005


def test_scattered_soundings_get_the_same_features_as_crowded_ones(image, truth, monkeypatch):
    calls = []
    monkeypatch.setattr(calibration, "features_at", lambda *a: calls.append(a) or features_at(*a))
    optical_depth(image, survey(truth, 100), method="ratio")
    scene, features, *_ = calls[0]
    row, column = np.indices((128, 128)).reshape(2, -1)
    cover, rows = features_at(scene, features, row, column, 128)
    few = [40, 128 * 127 + 127]
    scattered = features_at(scene, features, row[few], column[few], 128)
    np.testing.assert_array_equal(scattered[0], cover[few])
    np.testing.assert_array_equal(scattered[1], rows[few])


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(lambda d: (d * 5e4 + 5000).round(), id="landsat counts"),
        pytest.param(lambda d: (d * 1e4).round(), id="reflectance x 10000"),
        pytest.param(lambda d: (d * 400 + 20).round(), id="eight bits"),
        pytest.param(lambda d: d - 0.03, id="negative reflectance"),
        pytest.param(lambda d: d.drop_vars("red"), id="no red"),
        pytest.param(lambda d: d.drop_vars("nir"), id="no infrared"),
        pytest.param(lambda d: d.isel(x=slice(30, None)), id="no land"),
        pytest.param(lambda d: d.isel(x=slice(None, 85)), id="no deep water"),
    ],
)
def test_masks_keep_the_visible_water(image, truth, change):
    scene = change(as_dataset(image))
    scores = score(optical_depth(scene, survey(truth, 50)), truth.sel(x=scene.x))
    assert scores["mapped"] > 0.95
    assert scores["rmse"] < 1.2


def test_soundings_rescue_flats_that_are_bright_in_the_infrared(image, truth):
    scene, flats = as_dataset(image), (truth.elevation < 0) & (truth.elevation > -3)
    scene["nir"] = scene.nir.where(~flats, 0.13)
    result = optical_depth(scene, survey(truth, 60), method="ratio", glint=False)
    assert score(result, truth)["mapped"] > 0.95
    assert np.isnan(result.grid.elevation.values[truth.elevation > 0.5]).all()


def test_scenes_combine_each_with_its_own_tide(truth, tmp_path):
    paths, times = (
        [tmp_path / "low.tif", tmp_path / "high.tif"],
        ["2024-03-01T02:00Z", "2024-03-01T08:00Z"],
    )
    for seed, (path, tide, time) in enumerate(zip(paths, (-0.4, 1.4), times, strict=True)):
        simulate_image(truth, path, seed + 5, tide=tide, time=time)
    hours = pd.date_range("2024-03-01", periods=12, freq="h")
    gauge = pd.DataFrame({"time (UTC)": hours, "level (m)": -1 + 0.3 * np.arange(12)})
    gauge.to_csv(tmp_path / "gauge.csv", index=False)
    points = survey(truth, 60)
    both = optical_depth(paths, points, tide=tmp_path / "gauge.csv")
    singles = [optical_depth(p, points, tide=t) for p, t in zip(paths, (-0.4, 1.4), strict=True)]
    assert both.summary["tide_m"] == pytest.approx([-0.4, 1.4])
    assert score(both, truth)["rmse"] < min(score(one, truth)["rmse"] for one in singles)
    assert score(both, truth)["inside_95"] > 88
    assert both.summary["cloud_percent"] < min(one.summary["cloud_percent"] for one in singles)
    with pytest.raises(InputError, match="3 values for 2 scenes"):
        optical_depth(paths, points, tide=[0, 1, 2])


def test_a_saved_model_serves_another_scene_at_another_tide(auto, image, tmp_path):
    other = shelf(7)
    simulate_image(other, tmp_path / "other.tif", 7, tide=1.5, clouds=0)
    auto.model.save(tmp_path / "model.json")
    applied = optical_depth(tmp_path / "other.tif", model=tmp_path / "model.json", tide=1.5)
    scores = score(applied, other)
    assert scores["rmse"] < 0.7
    assert abs(scores["mean"]) < 0.3
    direct = optical_depth(tmp_path / "other.tif", model=auto.model, tide=1.5)
    xr.testing.assert_equal(applied.grid, direct.grid)
    with pytest.raises(InputError, match="units differ"):
        optical_depth(as_dataset(image) * 1e4, model=auto.model)
    with pytest.raises(InputError, match="lacks red"):
        optical_depth(as_dataset(image).drop_vars("red"), model=auto.model)


def test_a_bad_model_file_is_refused(auto, tmp_path):
    path = tmp_path / "model.json"
    auto.model.save(path)
    text = path.read_text()
    for content, message in (
        (text[:500], "truncated"),
        ("{}", "not an optical model"),
        (json.dumps(json.loads(text) | {"format_version": 99}), "upgrade"),
    ):
        path.write_text(content)
        with pytest.raises(InputError, match=message):
            OpticalModel.load(path)


def test_the_command_fits_saves_and_applies(cli, image, truth, tmp_path):
    points, model = tmp_path / "points.csv", tmp_path / "model.json"
    write_soundings(replace(survey(truth, 60), vertical_datum="MSL").to_crs("EPSG:4326"), points)
    fit = ["--soundings", points, "--method", "multiband", "--classes", 3, "--save-model", model]
    run = cli("optical", image, *fit, "-o", tmp_path / "a.nc", "--json")
    assert json.loads(run.stdout)["method"] == "multiband by class"
    assert cli("optical", image, "--model", model, "-o", tmp_path / "b.TIF").exit_code == 0
    fitted, applied = read_grid(tmp_path / "a.nc"), read_grid(tmp_path / "b.TIF")
    assert fitted.attrs["vertical_datum"] == "MSL"
    np.testing.assert_array_equal(fitted.elevation, applied.elevation)


def test_a_user_without_soundings_is_told_where_to_get_them(cli, image, tmp_path):
    run = cli("optical", image, "-o", tmp_path / "a.nc")
    assert run.exit_code != 0
    assert "--soundings" in run.stderr
    assert "ICESat-2" in run.stderr
    assert not (tmp_path / "a.nc").exists()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda s: replace(s, elevation=-s.elevation), {}, "above the water.*`positive"),
        (lambda s: replace(s, x=s.x + 1e5), {}, "does not overlap"),
        (lambda s: s, {"method": "best"}, "choose from auto"),
        (lambda s: s, {"band": "yellow"}, "`band='yellow'`"),
    ],
)
def test_unusable_input_is_refused_with_a_remedy(image, truth, change, options, message):
    with pytest.raises(InputError, match=message):
        optical_depth(image, change(survey(truth, 40)), **options)


def test_seribu_own_split_beats_the_figure_that_sdb_gui_publishes(real_data):
    from benchmarks.accuracy import optical as benchmark

    real_data("seribu/image.tif")
    site = benchmark.seribu(None)
    fit, check = benchmark.seribu_own_split(site)
    grid = optical_depth(site.images, fit, bands=site.bands).grid
    found = grid.sel(x=xr.DataArray(check.x), y=xr.DataArray(check.y), method="nearest")
    scores = accuracy(found.elevation, check.elevation)
    assert scores["rmse"] < 0.771
    assert scores["n"] > 0.99 * len(check)


@pytest.mark.parametrize(("name", "most_m"), [("ponce", 0.65), ("seribu", 0.47), ("andaman", 3.6)])
def test_real_sites_on_alternate_squares(real_data, name, most_m):
    from benchmarks.accuracy import optical as benchmark

    real_data(name)
    site, rng = benchmark.SITES[name](None), np.random.default_rng(0)
    _, side, _, count = next(site.splits())
    fit, check = site.pixels[rng.permutation(np.flatnonzero(side))[:count]], site.pixels[~side]
    grid = optical_depth(site.images, fit, bands=site.bands).grid
    found = grid.sel(x=xr.DataArray(check.x), y=xr.DataArray(check.y), method="nearest")
    scores = accuracy(found.elevation, check.elevation, found.uncertainty)
    assert scores["rmse"] < most_m
    assert scores["n"] > 0.95 * len(check)
    assert scores["inside_95"] > 90


def test_a_users_regressor_joins_the_blend_but_not_the_model_file(image, truth, auto, tmp_path):
    ridge = TransformedTargetRegressor(Ridge(0.01), func=np.log1p, inverse_func=np.expm1)
    found = optical_depth(image, survey(truth, 100), candidates={"ridge": ridge})
    board, before = (r.tables[LEADERBOARD].set_index("method") for r in (found, auto))
    assert board.r2["ridge"] > 0.8
    assert board.weight["ridge"] > 0
    assert board.rmse["ratio"] == before.rmse["ratio"]
    assert score(found, truth)["rmse"] < 1.2 * score(auto, truth)["rmse"]
    for name, result in (("with.json", found), ("without.json", auto)):
        result.model.save(tmp_path / name)
    assert (tmp_path / "with.json").read_text() == (tmp_path / "without.json").read_text()


def test_a_users_regressor_can_be_the_method(image, truth, tmp_path):
    own = {"method": "ridge", "candidates": {"ridge": Ridge(0.01)}, "classes": 2}
    found = optical_depth(image, survey(truth, 100), **own)
    assert score(found, truth)["r2"] > 0.8
    with pytest.raises(InputError, match="cannot hold your own regressor"):
        found.model.save(tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


def test_without_evaluation_the_depths_are_the_same_and_have_no_uncertainty(image, truth, tmp_path):
    scored, quick = (
        optical_depth(image, survey(truth, 100), method="ratio", evaluate=evaluate)
        for evaluate in (True, False)
    )
    quick.model.save(tmp_path / "model.json")
    for result in (quick, optical_depth(image, model=tmp_path / "model.json")):
        np.testing.assert_array_equal(result.grid.elevation, scored.grid.elevation)
        assert "uncertainty" not in result.grid
        assert LEADERBOARD not in result.tables
        assert any("no uncertainty" in note for note in result.notes)
    assert quick.tables["Coefficients"].equals(scored.tables["Coefficients"])
    assert quick.plot() is not None
    with pytest.raises(InputError, match="needs another `method`"):
        optical_depth(image, survey(truth, 100), evaluate=False)
