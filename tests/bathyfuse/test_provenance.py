"""Provenance knows the data that went in, and not only the files that they came from."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bathycore import (
    Soundings,
    grid_soundings,
    make_grid,
    read_soundings,
    write_grid,
    write_soundings,
)
from bathycore.jobs.fingerprint import fingerprint, fitted_share
from bathycore.jobs.provenance import describe_input, file_sha256, is_simulated
from bathyfuse import fuse, validate
from bathyfuse.recipe.keys import stage_keys
from bathyfuse.recipe.parse import read_recipe


def scattered(count):
    x, y = np.random.default_rng(0).uniform(0, 0.2, (2, count))
    return Soundings(120 + x, 20 + y, -100 - 500 * x, "EPSG:4326")


@pytest.fixture
def survey(tmp_path):
    write_soundings(scattered(600), tmp_path / "survey.csv")
    return read_soundings(tmp_path / "survey.csv")


def reuse(model, check):
    return [warning for warning in validate(model, check).warnings if "show the fit" in warning]


def test_two_parts_of_a_file_have_different_hashes(survey, tmp_path):
    first, second = describe_input(survey[:300]), describe_input(survey[300:])
    assert first["data_sha256"] != second["data_sha256"]
    assert first["sha256"] == file_sha256(tmp_path / "survey.csv")


def test_only_points_that_were_fitted_are_called_fitted(survey, tmp_path):
    kept = np.arange(len(survey)) % 2 == 0
    model = grid_soundings(survey[kept], spacing="1m").grid
    assert not reuse(model, survey[~kept])
    assert "these very soundings" in reuse(model, survey[kept])[0]
    assert "about 50%" in reuse(model, survey)[0]
    # Neither its name nor its file ties this subset to the model.
    write_soundings(replace(survey[kept][:40], name="other"), tmp_path / "other.csv")
    write_grid(model, tmp_path / "model.tif")
    assert reuse(tmp_path / "model.tif", tmp_path / "other.csv")


def test_a_fused_model_remembers_what_its_grids_were_fitted_to(survey):
    model = fuse(grid_soundings(survey[:300], spacing="1m").grid).grid
    assert reuse(model, survey[:100]) and not reuse(model, survey[300:])


def test_a_small_sample_stands_for_a_large_survey():
    points = scattered(200_000)
    sample = fingerprint([points[:100_000]])
    assert len(sample) < 6000
    assert fitted_share(points[:5000], sample) == 1
    assert fitted_share(points[100_000:], sample) < 0.01
    assert fitted_share(points, sample) == pytest.approx(0.5, abs=0.06)


def test_a_table_may_have_a_column_named_simulated():
    assert is_simulated(pd.DataFrame({"simulated": ["yes", "yes"]}))
    assert is_simulated(pd.DataFrame({"simulated": [False, True]}))
    assert not is_simulated(pd.DataFrame({"simulated": ["no", None]}))
    assert not is_simulated(pd.DataFrame({"depth": [1, 2]}))


def test_the_cache_sees_the_tiles_behind_a_virtual_raster(tmp_path):
    def write_tile(elevation):
        axis = np.arange(4.0)
        grid = make_grid(axis, axis, "EPSG:4326", elevation=np.full((4, 4), elevation))
        write_grid(grid, tmp_path / "tiles/a.tif")

    (tmp_path / "deep.vrt").write_text(
        '<VRTDataset rasterXSize="4" rasterYSize="4"><VRTRasterBand dataType="Float32" band="1">'
        '<SimpleSource><SourceFilename relativeToVRT="1">tiles/a.tif</SourceFilename>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )
    (recipe := tmp_path / "recipe.toml").write_text('[fuse]\ndeep = "deep.vrt"')
    write_tile(-100.0)
    before = stage_keys(read_recipe(recipe))
    assert stage_keys(read_recipe(recipe)) == before
    write_tile(-200.0)
    assert stage_keys(read_recipe(recipe)) != before
