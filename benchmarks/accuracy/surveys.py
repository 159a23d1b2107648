"""Accuracy of the sonar reduction, the tide interpolation and the cross-check, on real surveys."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from bathycore.geodesy.constants import SIGMAS_95
from bathycore.geodesy.tides import water_level_m
from bathycore.read.tide import TideSeries, read_tide
from benchmarks.measure import scale_argument
from benchmarks.tables import Missing, Row, print_table, stored
from surveys.crossings.crosscheck import crosscheck
from surveys.sonar.soundings import sonar_soundings


def florida() -> Iterator[Row]:
    folder = stored("florida_lidar") / "ch4x"
    for name, file in (("HawkEye 4X", "A-30m-hx4.txt"), ("CZMIL", "A-30m-czmil.txt")):
        found = crosscheck(folder / file, folder / "A-30m-sonar.txt", crs="EPSG:32617").summary
        yield {"lidar": name, **{key: found[key] for key in ("n", "mean", "std", "rmse")}}


def chiapas() -> tuple[list[Path], Path]:
    """The logs and the cast."""
    folder = stored("chiapas_sonar") / "TZI"
    return sorted(folder.rglob("*.CSV")), folder / "SVP_12032018.xlsx"


def withheld_coverage() -> Iterator[Row]:
    """Process alternate lines apart, so that no crossing of the two halves was seen by either."""
    logs, cast = chiapas()
    a, b = (sonar_soundings(logs[k::2], sound_speed=cast).soundings for k in (0, 1))
    points = crosscheck(a, b, surface="b").points
    places = points[["x", "y"]].to_numpy()
    variance = sum(
        np.asarray(half.uncertainty)[KDTree(np.c_[half.x, half.y]).query(places)[1]] ** 2
        for half in (a, b)
    )
    inside = np.abs(points.a - points.b) <= SIGMAS_95 * np.sqrt(variance)
    yield {"n": len(points), "inside_95": 100 * inside.mean()}


def tide() -> Iterator[Row]:
    record = read_tide(stored("tide") / "CO-OPS_9414290_2017_01.csv")
    hourly = TideSeries(record.time[::10], record.level_m[::10])
    withheld = (np.arange(record.time.size) % 10 > 0) & (record.time < hourly.time[-1])
    errors = water_level_m(hourly, record.time[withheld]) - record.level_m[withheld]
    yield {"n": errors.size, "rmse": np.sqrt(np.mean(errors**2)), "largest": np.abs(errors).max()}


def print_chiapas() -> None:
    try:
        logs, cast = chiapas()
    except Missing as missing:
        print(f"\nskipped: {missing}")
        return
    for title, table in sonar_soundings(logs, sound_speed=cast).tables.items():
        print_table(f"Chiapas: {title}", table.copy, 3)
    print_table("Chiapas: uncertainty at withheld crossings", withheld_coverage, 1)


def main() -> None:
    # These surveys are small, so every scale runs them whole.
    scale_argument(__doc__)
    print_table("Florida: lidar minus sonar (m)", florida, 3)
    print_chiapas()
    print_table("San Francisco: six-minute levels from hourly ones (m)", tide, 3)


if __name__ == "__main__":
    main()
