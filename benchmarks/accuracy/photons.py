"""Accuracy of the bed from ICESat-2 photons, on simulated beams and on real ones."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bathycore.arrays import Floats
from bathycore.geodesy.constants import METRES_PER_DEGREE, SIGMAS_95
from bathycore.geodesy.geometry import metric_points
from bathycore.read.table import read_table
from bathyfuse import lidar_soundings
from benchmarks.measure import is_trial, scale_argument
from benchmarks.tables import Row, print_table, stored
from surveys.lidar.photons.profile import profile_beam
from surveys.lidar.photons.simulate import simulate_photons
from surveys.lidar.photons.tables import read_photon_table

WEAK = {"surface_photons": 0.4, "bed_photons": 0.25}
CONDITIONS: dict[str, dict[str, Any]] = {
    "night": {},
    "day": {"noise_mhz": 3},
    "night, weak beam": WEAK,
    "day, weak beam": {"noise_mhz": 3, **WEAK},
    "swell of 3 m": {"swell_height_m": 3, "wave_height_m": 1.2},
    "turbid": {"attenuation_per_m": 0.3},
    "day, turbid": {"attenuation_per_m": 0.15, "noise_mhz": 1},
    "calm, afterpulses": {"surface_photons": 8, "wave_height_m": 0.05, "afterpulse_share": 0.05},
}
SEEDS = 5
REEF_M, OPEN_SEA_M = 6000, 40_000


def reef(along_m: Floats) -> Floats:
    """A beach, a reef flat, a lagoon with coral heads, a barrier and a slope into deep water."""
    knots_m = [0, 400, 500, 1200, 1800, 3000, 3300, 3700, 5500, 5700]
    heads_m = 0.8 * np.sin(along_m / 23) * np.sin(along_m / 170) * (abs(along_m - 2400) < 535)
    return np.interp(along_m, knots_m, [6, 1, -1, -2, -12, -9, -1.5, -2, -35, -300]) + heads_m


def picks(photons: pd.DataFrame) -> pd.DataFrame:
    return profile_beam(read_photon_table(read_table(photons))[0]).bed


def scores(error_m: Any, uncertainty_m: Any) -> dict[str, float]:
    return {
        "mean": np.mean(error_m),
        "rmse": np.sqrt(np.mean(error_m**2)),
        "inside_95": 100 * np.mean(np.abs(error_m) <= SIGMAS_95 * uncertainty_m),
    }


def simulated(scale: float) -> Iterator[Row]:
    seeds = range(max(round(SEEDS * scale), 1))
    steps_m = np.arange(10, REEF_M, 20)
    within_15_m = steps_m[(reef(steps_m) < -1) & (reef(steps_m) > -15)] // 20
    for name, condition in list(CONDITIONS.items())[: 1 if is_trial(scale) else None]:
        beds = [picks(simulate_photons(reef, REEF_M, seed=seed, **condition)) for seed in seeds]
        beds = [bed.assign(along_m=(bed["lat"] - 10) * METRES_PER_DEGREE) for bed in beds]
        found = np.mean([np.isin(within_15_m, bed["along_m"] // 20) for bed in beds])
        bed = pd.concat(beds)
        false = sum(
            len(picks(simulate_photons(lambda x: 0 * x - 900, OPEN_SEA_M, seed=seed, **condition)))
            for seed in seeds
        )
        yield (
            {"condition": name, "found_1_to_15_m": 100 * found, "deepest": -bed["elevation"].min()}
            | scores(bed["elevation"] - reef(bed["along_m"].to_numpy()), bed["uncertainty"])
            | {f"false_in_{len(seeds) * OPEN_SEA_M // 1000}_km": false}
        )


def vieques() -> Iterator[Row]:
    path = stored("icesat2") / "vieques" / "data_N_coordinates_new.csv"
    rows = np.loadtxt(path, delimiter=",")
    bed = lidar_soundings(path, raw_photons=True, vertical_datum="ellipsoid").soundings
    error_m = bed.elevation - rows[KDTree(rows[:, :2]).query(np.c_[bed.x, bed.y])[1], 3]
    yield {"n": len(bed), **scores(error_m, bed.uncertainty)}


def abaco() -> Iterator[Row]:
    """Two passes on one track, on the ellipsoid so that the tide drops out."""
    granules = sorted((stored("icesat2") / "abaco").glob("*_1254*.h5"))
    first, second = (lidar_soundings(path, to="ellipsoid").soundings for path in granules)
    places_m = [metric_points(bed.x, bed.y, True) for bed in (first, second)]
    apart_m, nearest = KDTree(places_m[1]).query(places_m[0])
    near = apart_m < 30
    a, b = first[near], second[nearest[near]]
    assert a.uncertainty is not None and b.uncertainty is not None
    row = {"n": len(a), "median_apart_m": np.median(apart_m[near])}
    yield row | scores(a.elevation - b.elevation, np.hypot(a.uncertainty, b.uncertainty))


def main() -> None:
    scale = scale_argument(__doc__)
    print_table("Simulated reef, and simulated open sea", partial(simulated, scale), 3)
    print_table("Vieques, by day: photons minus the reference bed (m)", vieques, 3)
    print_table("Abaco: one pass minus the other (m)", abaco, 3)


if __name__ == "__main__":
    main()
