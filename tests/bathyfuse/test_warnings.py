"""Warnings come first, wherever a result is shown."""

import json
import logging
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import Barrier

import numpy as np
import pytest
from matplotlib.figure import Figure

from bathycore import make_grid, write_grid
from bathycore.jobs.logged import keeps_warnings
from bathycore.jobs.results import GridResult, Result
from bathyfuse import build, validate
from bathyfuse.report.page import write_report
from bathyfuse.report.section import result_section

SHIFTED = "mix-up of vertical datums"
MISREAD = "read as elevations"


@pytest.fixture
def folder(tmp_path):
    """A model, a check that agrees, and one that is 2 m off and has negative depths."""
    axis = np.linspace(0, 0.1, 11)
    model = make_grid(115 + axis, 15 + axis, 4326, elevation=np.full((11, 11), -20.0))
    write_grid(model, tmp_path / "model.nc")
    rng = np.random.default_rng(0)
    good, other = rng.uniform([115, 15, 19.9], [115.1, 15.1, 20.1], (2, 60, 3))
    for name, rows in (("good", good), ("bad", other * [1, 1, -1] - [0, 0, 2])):
        np.savetxt(tmp_path / f"{name}.csv", rows, "%f", ",", header="lon,lat,depth", comments="")
    return tmp_path


def test_a_result_shows_its_warnings_first_and_as_text(tmp_path):
    result = Result(summary={"count": 1}, notes=["routine"], warnings=["<b>odd</b>"])
    assert repr(result).startswith("Warning: <b>odd</b>\n")
    page = result._repr_html_()
    assert page.index("&lt;b&gt;odd") < page.index("Count") and "<b>" not in page
    result.save(tmp_path / "found.json")
    saved = json.loads((tmp_path / "found.json").read_text())
    assert next(iter(saved.items())) == ("warnings", ["<b>odd</b>"])
    write_report("Title", [result_section("Step", result)], tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text()
    assert report.count("&lt;b&gt;odd") == 2 and "<b>" not in report


def test_a_job_keeps_the_warnings_of_its_readers_and_a_good_run_has_none(folder):
    misread, shifted = validate(folder / "model.nc", folder / "bad.csv").warnings
    assert MISREAD in misread and SHIFTED in shifted
    assert not validate(folder / "model.nc", folder / "good.csv").warnings


def test_jobs_in_two_threads_keep_their_own_warnings():
    together = Barrier(2, timeout=60)

    @keeps_warnings
    def job(name):
        together.wait()
        logging.getLogger("bathycore.read").warning(name)
        together.wait()
        return Result()

    with ThreadPoolExecutor(2) as pool:
        assert [result.warnings for result in pool.map(job, "ab")] == [["a"], ["b"]]


def test_a_script_that_sets_up_no_logging_still_prints_a_warning_once():
    script = (
        "import logging; from bathycore.jobs.logged import collected_log\n"
        "with collected_log(), collected_log(): logging.getLogger('sdb.read').warning('odd')"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stderr == "odd\n"


@pytest.mark.parametrize("flags", [[], ["--quiet"]])
def test_the_terminal_shows_each_warning_once_before_the_figures(cli, folder, flags):
    run = cli("validate", folder / "model.nc", folder / "bad.csv", *flags)
    assert run.stdout.startswith("Warning: ") and SHIFTED in run.stdout.splitlines()[0]
    assert [(run.stdout + run.stderr).count(words) for words in (MISREAD, SHIFTED)] == [1, 1]


def test_json_and_the_validation_report_hold_every_warning(cli, folder):
    report = folder / "check.html"
    run = cli("validate", folder / "model.nc", folder / "bad.csv", "--json", "-o", report)
    misread, shifted = json.loads(run.stdout)["warnings"]
    assert MISREAD in misread and SHIFTED in shifted and SHIFTED in run.stderr
    top = report.read_text().partition("<nav>")[0]
    assert MISREAD in top and SHIFTED in top


def test_json_holds_the_warnings_of_a_file_that_the_command_read(cli, folder):
    run = cli("grid", folder / "bad.csv", "--spacing", "1m", "-o", folder / "grid.nc", "--json")
    (warning,) = json.loads(run.stdout)["warnings"]
    assert MISREAD in warning


def test_a_build_gathers_the_warnings_of_all_stages_even_when_cached(folder):
    (folder / "r.toml").write_text(
        '[grid]\nsoundings = "bad.csv"\nspacing = "1m"\n'
        '[validate]\nmodels = "@grid"\ncheck = "good.csv"\n'
    )
    first, again = build(folder / "r.toml"), build(folder / "r.toml")
    assert again.tables["Stages"]["cached"].all() and again.warnings == first.warnings
    misread, shifted = again.warnings
    assert misread.startswith("[grid] bad.csv") and shifted.startswith("[validate] ")
    summary = json.loads(again.report.with_name("summary.json").read_text())
    assert next(iter(summary["grid"])) == "warnings" and MISREAD in summary["grid"]["warnings"][0]
    top, _, sections = again.report.read_text().partition("<nav>")
    assert top.index("Gridded soundings") < top.index(MISREAD) < top.index("Not for navigation")
    assert SHIFTED in top and sections.index(MISREAD) < sections.index("<img")


def test_a_result_s_own_figures_follow_its_maps():
    @dataclass(kw_only=True)
    class Illustrated(GridResult):
        def figures(self):
            figure = Figure()
            figure.subplots().plot([0, 1])
            return {"Left-out soundings": figure}

    grid = make_grid([0, 10], [0, 10], None, elevation=[[-1.0, -2.0], [-3.0, -4.0]])
    pictures = result_section("Step", Illustrated(grid=grid)).pictures
    assert list(pictures) == ["Map of elevation", "Left-out soundings"]
