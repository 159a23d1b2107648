"""Headings, rounding and tick labels."""

from itertools import pairwise

import numpy as np
import pytest

from bathycore.data.grids import make_grid
from bathycore.jobs.formatting import format_value, heading, readable_table
from bathycore.jobs.plots import plot_grid
from bathycore.jobs.results import GridResult


@pytest.mark.parametrize(
    ("key", "value", "shown"),
    [
        ("withheld_rmse_m", 0.28882, ("Withheld RMSE (m)", "0.29")),
        ("median_difference_m", -0.001, ("Median difference (m)", "0.00")),
        ("spacing_m", 99.96, ("Spacing (m)", "100")),
        ("lowest_m", 215.34, ("Lowest (m)", "215.3")),
        ("attenuation_per_m", 0.114112, ("Attenuation (1/m)", "0.114")),
        ("c1_mgal_per_day", 2.0, ("C1 (mGal/day)", "2.00")),
        ("retracked_percent", 99.99, ("Retracked (%)", ">99.9")),
        ("land_percent", 0.004, ("Land (%)", "<0.1")),
        ("r2", 0.99284, ("R²", "0.993")),
        ("p", 3.2e-9, ("p-value", "3.2e-09")),
        ("lon", -178.123456, ("Lon", "-178.12346")),
        ("threshold", 0.2, ("Threshold", "0.2")),
        ("pings", 2872, ("Pings", "2872")),
        ("rmse", float("nan"), ("RMSE", "–")),
    ],
)
def test_a_key_gives_its_unit_and_its_digits(key, value, shown):
    assert (heading(key), format_value(value, key)) == shown


def test_a_column_lines_up_unless_that_would_hide_a_small_figure():
    rows = [{"rmse": 9.514, "std": 0.2}, {"rmse": 12.3, "std": 412.7}]
    rmse, std = readable_table("Errors (mGal)", rows, "m")
    assert (rmse.heading, rmse.cells) == ("RMSE (mGal)", ["9.51", "12.30"])
    assert std.cells == ["0.20", "413"]


def test_a_bias_has_no_more_decimals_than_its_rmse():
    assert readable_table("", [{"mean": 4.64, "rmse": 144.2}], "m")[0].cells == ["5"]


def test_only_the_display_is_rounded():
    grid = make_grid([0, 1], [0, 1], 4326, gravity_anomaly=np.zeros((2, 2)))
    result = GridResult(grid=grid, summary={"rmse": 1.23456})
    assert "RMSE (mGal)" in result._repr_html_() and ">1.23<" in result._repr_html_()
    assert result.to_dict()["rmse"] == 1.23456


@pytest.mark.parametrize(
    ("x", "y", "crs"),
    [
        ((742_900, 743_300), (1_986_000, 1_988_000), 32619),
        ((-178.8812, -178.8787), (-18.104, -18.1), 4326),
        ((179.2, 180.9), (-18, -17), 4326),
    ],
)
def test_tick_labels_keep_apart(x, y, crs):
    elevation = np.tile(np.r_[3, -5, -10, np.linspace(-40, -1050, 17)], (20, 1))
    figure = plot_grid(
        make_grid(np.linspace(*x, 20), np.linspace(*y, 20), crs, elevation=elevation)
    )
    figure.draw_without_rendering()
    chart, bar = figure.axes
    for axis, least in ((chart.xaxis, 1), (chart.yaxis, 2), (bar.yaxis, 5)):
        low, high = axis.get_view_interval()
        labels = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
        boxes = [label.get_window_extent() for at, label in labels if low <= at <= high]
        assert len(boxes) >= least and not any(a.overlaps(b) for a, b in pairwise(boxes))
