"""Recipes are checked in full, resume, and never damage earlier outputs."""

import inspect
import json
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr

from bathycore.errors import InputError, TooLargeError
from bathycore.read.soundings import read_soundings
from bathyfuse import build
from bathyfuse.recipe import stages as builder
from bathyfuse.recipe.kinds import KINDS

RECIPE = """
title = "Bay"

[validate]
models = "@grid"
check = "@soundings.check"

[soundings]
soundings = { path = "測深 survey.csv", positive = "down" }
withhold = 0.3
block = "2km"

[grid]
soundings = "@soundings"
region = "120/120.2/22/22.2"
spacing = "15s"
output = "bay.tif"
"""


@pytest.fixture
def recipe(tmp_path):
    lon, lat = np.random.default_rng(0).uniform(0, 0.2, (2, 1500))
    rows = np.column_stack([120 + lon, 22 + lat, 20 + 100 * lon + 5 * np.sin(30 * lat)])
    np.savetxt(tmp_path / "測深 survey.csv", rows, "%.6f", ",", header="lon,lat,z", comments="")

    def write(*edits, name="recipe.toml"):
        text = RECIPE
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def published(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def cached(result):
    return dict(zip(*(result.tables["Stages"][key] for key in ("stage", "cached")), strict=True))


def test_a_recipe_gives_models_scores_and_a_report(recipe, cli, tmp_path):
    assert cli("build", recipe()).exit_code == 0
    output = tmp_path / "output"
    scores = json.loads((output / "summary.json").read_text())["validate"]
    assert scores["rmse"] < 0.3 and 350 < scores["n"] < 550
    assert {"bay.tif", "grid.nc", "soundings_check.csv"} < set(published(output))
    page = (output / "report.html").read_text()
    assert "Not for navigation" in page and "positive down" in page and "soundings alone" in page
    assert str(tmp_path) not in page and "Simulated data" not in page


def test_a_simulated_recipe_marks_all_that_it_writes(recipe):
    result = build(recipe(('title = "Bay"', "simulated = true")))
    assert xr.load_dataset(result.products["grid"]).simulated == "yes"
    assert read_soundings(result.products["soundings"]).simulated
    assert "Simulated data" in result.report.read_text()


def test_every_fault_is_reported_at_once_and_before_any_work(recipe, tmp_path):
    edits = [
        ("title", "titel"),
        ("spacing", "spaceing"),
        ("survey.csv", "survy.csv"),
        ("withhold = 0.3", 'withhold = "some"'),
        ('models = "@grid"', 'models = "@gird"'),
        ("120/120.2/22/22.2", "120/120.2/22"),
        ("bay.tif", "../bay.tif"),
    ]
    with pytest.raises(InputError) as refusal:
        build(recipe(*edits))
    for expected in (
        "did you mean 'title'",
        "did you mean 'spacing'",
        "needs the key 'spacing'",
        "did you mean 測深 survey.csv",
        "withhold: should be a valid number",
        "did you mean 'grid'",
        "not four numbers",
        "bare file name",
    ):
        assert expected in str(refusal.value)
    assert not (tmp_path / "output").exists()


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (("[grid]", "[grids]"), "did you mean 'grid'"),
        (("positive", "postive"), "did you mean 'positive'"),
        ((', positive = "down"', ""), "cannot tell depths from elevations"),
        (("withhold = 0.3", ""), "unless it sets `withhold`"),
        (('models = "@grid"', 'models = "@soundings"'), "needs elevation"),
        (('soundings = "@soundings"', 'soundings = "@grid"'), "read each other"),
        (('title = "Bay"', "title = Bay"), "not valid TOML.*line 2"),
        (('title = "Bay"', "format_version = 2"), "upgrade"),
        (("[grid]", '[grid]\nname = "../x"'), "becomes a file name"),
        (("[validate]", '[depth]\nmethod = "gmm"\n[validate]'), "did you mean 'ggm'"),
        (('"@soundings.check"', '"far.csv"'), "does not overlap"),
    ],
)
def test_a_knowable_fault_stops_the_build_before_it_starts(recipe, tmp_path, edit, cause):
    (tmp_path / "far.csv").write_text("lon,lat,depth\n10,50,5\n")
    with pytest.raises(InputError, match=cause):
        build(recipe(edit))
    assert not (tmp_path / "output").exists()


def test_a_mistyped_spacing_is_refused_with_the_size_and_the_limit(recipe):
    with pytest.raises(TooLargeError, match=r"nodes and the limit is"):
        build(recipe(('"15s"', '"0.015s"')))


def test_fitted_points_cannot_be_the_check(recipe):
    with pytest.raises(InputError, match="also fitted"):
        build(recipe(("@soundings.check", "@soundings")))


def test_only_what_an_edit_reaches_is_run_again(recipe, tmp_path):
    build(recipe())
    assert all(cached(build(recipe())).values())
    edited = recipe(('"15s"', '"20s"'))
    assert cached(build(edited)) == {"soundings": True, "grid": False, "validate": False}
    with (tmp_path / "測深 survey.csv").open("a") as survey:
        survey.write("120.1,22.1,30\n")
    assert not any(cached(build(edited)).values())
    assert len(list((tmp_path / "output/.cache/recipe").iterdir())) == 3


def test_a_failing_stage_leaves_the_earlier_outputs(recipe, tmp_path, monkeypatch):
    build(recipe())
    before, run_stage = published(tmp_path / "output"), builder.run_stage

    def fail_last(stage, *rest):
        if stage.name == "validate":
            raise InputError("no")
        run_stage(stage, *rest)

    monkeypatch.setattr(builder, "run_stage", fail_last)
    with pytest.raises(InputError, match=r"\[validate\]: no"):
        build(recipe(('"15s"', '"20s"')))
    assert published(tmp_path / "output") == before


def start_build(path):
    return subprocess.Popen([sys.executable, "-m", "bathyfuse", "build", path, "--quiet"])


def test_a_killed_build_resumes_to_the_same_numbers(recipe, tmp_path):
    unbroken = build(recipe(), tmp_path / "unbroken")
    process = start_build(recipe())
    while not list(tmp_path.glob("output/.cache/recipe/*/soundings.csv")) or not (
        len(list(tmp_path.glob("output/.cache/recipe/*"))) > 1
    ):
        assert process.poll() is None
        time.sleep(0.005)
    process.kill()
    process.wait()
    assert not published(tmp_path / "output")
    resumed = build(recipe())
    assert cached(resumed)["soundings"]
    assert resumed.stages == unbroken.stages
    xr.testing.assert_identical(*(xr.load_dataset(b.products["grid"]) for b in (resumed, unbroken)))


def test_two_builds_in_one_folder_leave_one_whole_set(recipe, tmp_path):
    coarse = recipe(('"15s"', '"30s"'), name="coarse.toml")
    assert [process.wait() for process in [start_build(recipe()), start_build(coarse)]] == [0, 0]
    nodes = xr.load_dataset(tmp_path / "output/grid.nc").sizes["lon"]
    assert f"{nodes} x {nodes} nodes" in (tmp_path / "output/report.html").read_text()
    assert xr.load_dataset(build(coarse).products["grid"]).sizes["lon"] == 25


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_each_stage_names_arguments_that_its_function_has(kind):
    arguments = set(inspect.signature(kind.load()).parameters)
    assert {*kind.inputs, *kind.supplied, *kind.parts.values()} <= arguments
