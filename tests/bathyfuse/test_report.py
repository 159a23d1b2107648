"""What the report says first, and that it stands alone."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod, Transformer

from bathycore.data.grids import flag_attributes, make_grid
from bathycore.data.soundings import Soundings
from bathycore.jobs.results import Result
from bathycore.write.grid import write_grid
from bathyfuse import build, fuse, validate
from bathyfuse.report import section as sections
from bathyfuse.report.answer import evidence_shares
from bathyfuse.report.cells import ReportedGrid
from bathyfuse.report.page import write_report
from bathyfuse.report.section import result_section
from bathyfuse.report.tiles import tile_strides

AXIS = np.linspace(0, 0.3, 19)
FILE_NAME = "<b id=bold>deep&co.nc"


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    """They take most of the time, and other tests draw them."""
    monkeypatch.setattr(sections, "_png", lambda figure: "")


def opening(path):
    """The words above the map and the stages."""
    page = re.split('<div id="viewer">|<nav>', path.read_text().partition("<body>")[2])[0]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())


def deep_grid(**layers):
    return make_grid(115 + AXIS, 15 + AXIS, 4326, elevation=np.full((19, 19), -500.0), **layers)


def survey(seed, depth=490.0):
    x, y = np.random.default_rng(seed).uniform(0, 0.3, (2, 60))
    return Soundings(115 + x, 15 + y, np.full(60, -depth), 4326)


def built(folder, recipe):
    write_grid(deep_grid(), folder / FILE_NAME)
    for name, points in (("ship", survey(0)), ("other", survey(1, 493))):
        table = pd.DataFrame({"lon": points.x, "lat": points.y, "depth": -points.elevation})
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "r.toml").write_text(recipe)
    return build(folder / "r.toml").report


GRID = '[grid]\nsoundings = "ship.csv"\nspacing = "1m"\nregion = "115/115.3/15/15.3"\n'


@pytest.mark.parametrize(
    ("recipe", "phrases"),
    [
        (GRID, ["has not been checked", "not graded", "Uncertainty not stated"]),
        (
            GRID + '[validate]\nmodels = "@grid"\ncheck = "other.csv"',
            ["3.00 m RMSE of grid", "too shallow", "Independent: not used in the fit"],
        ),
        (
            '[soundings]\nsoundings = "ship.csv"\nwithhold = 0.3\n'
            + GRID.replace("ship.csv", "@soundings")
            + '[validate]\nmodels = "@grid"\ncheck = "@soundings.check"',
            ["part of the fitted survey"],
        ),
        (
            f'[fuse]\ndeep = "{FILE_NAME}"\n[validate]\nmodels = "@fuse"\ncheck = "other.csv"',
            [f"Whether the points went into {FILE_NAME} is not known"],
        ),
        (
            f'[fuse]\ndeep = "{FILE_NAME}"\n[validate]\nmodels = "@fuse"\ncheck = "{FILE_NAME}"',
            ["No check is known to be independent", "Not independent"],
        ),
        ('[soundings]\nsoundings = "ship.csv"', ["no sea-floor model to map"]),
        (
            f'[validate]\nmodels = "{FILE_NAME}"\ncheck = "other.csv"',
            ["500.0 m deep", "7.00 m RMSE", "Independence unknown"],
        ),
        (
            GRID + '[fuse]\ndeep = "@grid"\n[validate]\nmodels = "@grid"\ncheck = "other.csv"',
            ["fuse (fused model)", "The model itself has not been checked"],
        ),
    ],
    ids=[
        "unchecked",
        "separate",
        "withheld",
        "outside grid",
        "its own input",
        "no model",
        "a file",
        "a step",
    ],
)
def test_a_build_opens_with_how_far_its_check_can_be_trusted(tmp_path, recipe, phrases):
    report = built(tmp_path, recipe)
    assert [phrase for phrase in phrases if phrase not in opening(report)] == []
    page = report.read_text()
    assert "<b id" not in page and str(tmp_path) not in page
    markup = re.sub(r"(?s)<script>.*?</script>", "", page)
    assert all(to.startswith(("data:", "#")) for to in re.findall('(?:src|href)="(.*?)"', markup))


def test_a_validation_says_when_it_is_not_independent_or_cannot_know(tmp_path):
    model = fuse(deep_grid(), soundings=survey(0), deep_uncertainty=1, sounding_uncertainty=1).grid
    half_shelf = deep_grid()
    half_shelf.elevation[:, :9] = -20
    for grid, check, phrase in [
        (model, survey(0), "Not independent"),
        (deep_grid(), survey(1), "Independence unknown"),
        (model, survey(1, 400), "The uncertainty is too small: only 0 %"),
        (half_shelf, Soundings([115.01], [15.1], [-21.0], 4326), "53 % of the sea is deeper"),
    ]:
        validate(grid, check).save(tmp_path / "r.html")
        assert phrase in opening(tmp_path / "r.html")
    assert "Vladimir Agafonkin" in (tmp_path / "r.html").read_text()


def test_shares_are_of_the_sea_and_by_area():
    lon, lat = np.arange(170.5, 190), np.arange(0.5, 80)
    elevation = np.where(lat[:, None] < 10, 5.0, np.full((80, 20), -100.0))
    grid = make_grid(
        lon, lat, 4326, elevation=elevation, extrapolated=(lat[:, None] > 60) & (lon > 0)
    )
    # Two soundings share one cell east of the date line, one is on land, and one lies outside.
    points = Soundings([-175.4, -175.6, 175, 100], [30.4, 30.6, 5.2, 30], [-100.0] * 4, 4326)
    measured, inferred, extrapolated = evidence_shares(ReportedGrid("m", grid, "", [points]))

    def zone(south, north):
        return np.sin(np.radians(north)) - np.sin(np.radians(south))

    assert measured.percent == pytest.approx(100 * zone(30, 31) / 20 / zone(10, 80), rel=1e-3)
    assert extrapolated.percent == pytest.approx(100 * zone(60, 80) / zone(10, 80), rel=1e-3)
    assert measured.percent + inferred.percent + extrapolated.percent == pytest.approx(100)


def test_the_area_of_a_projected_grid_is_that_on_the_ground():
    x, y = 1000 * np.arange(100.0), 8.4e6 + 1000 * np.arange(100.0)
    model = ReportedGrid("m", make_grid(x, y, 3395, elevation=np.full((100, 100), -9.0)))
    corners = np.array([[0, 1, 1, 0], [84, 84, 85, 85]]) * 1e5 - 500
    lon, lat = Transformer.from_crs(3395, 4326, always_xy=True).transform(*corners)
    area_m2 = Geod(ellps="WGS84").polygon_area_perimeter(lon, lat)[0]
    assert model.census.sea_km2 == pytest.approx(area_m2 / 1e6, rel=0.01)


@pytest.mark.parametrize(
    ("elevation", "phrase"),
    [(215.0, "215.0 to 215.0 m above the datum"), (np.nan, "none is mapped")],
)
def test_a_lake_and_an_empty_grid_have_a_report(tmp_path, elevation, phrase):
    grid = make_grid([0, 10], [0, 10], None, elevation=np.full((2, 2), elevation))
    write_report("", [], tmp_path / "r.html", models=[ReportedGrid("m", grid)])
    assert phrase in opening(tmp_path / "r.html")


def test_thinning_keeps_to_its_budget_and_spares_the_reefs():
    elevation, axis = np.full((1024, 1024), -3000.0, "f4"), np.arange(1024.0)
    elevation[300:310, 600:610] = -5
    grid = make_grid(axis, axis, None, elevation=elevation, source=np.ones((1024, 1024), "u1"))
    grid["source"].attrs = flag_attributes({1: "deep grid"})
    strides = tile_strides(ReportedGrid("m", grid).census, 100_000)
    assert np.argwhere(strides == 1).tolist() == [[2, 4]]
    assert 50_000 < ((128 / strides) ** 2).sum() <= 100_000


def test_a_long_table_is_cut_short_and_says_so(tmp_path, capsys):
    from bathyfuse.cli.display import show

    result = Result(tables={"Left out": pd.DataFrame({"file": [f"{n}.nc" for n in range(5000)]})})
    write_report("", [result_section("Step", result)], tmp_path / "r.html")
    show(result)
    for text in (tmp_path / "r.html").read_text(), result._repr_html_(), capsys.readouterr().out:
        assert "of 5,000 rows" in text and 40 <= text.count(".nc") <= 100
