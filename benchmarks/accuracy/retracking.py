"""The accuracy tables of the page on retracking."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from altimetry.products.heights import read_heights
from altimetry.products.missions import MISSIONS
from altimetry.retracking.methods import DEFAULT_THRESHOLDS
from altimetry.retracking.retrack import retrack
from altimetry.simulate.altimeter import simulate_echoes
from altimetry.simulate.islands import island_sea
from altimetry.simulate.sea import coast_distance_m
from bathycore.arrays import Floats
from bathycore.geodesy.datums import robust_std
from benchmarks.measure import is_trial, scale_argument
from benchmarks.tables import Row, print_table, stored

CRYOSAT = MISSIONS["cryosat-2"].windows[0]
REGION, TRIAL_REGION = "115/116.5/15/16.5", "115/115.7/15/15.7"
ZONES_KM = {"open sea": (12, np.inf), "3-8 km": (3, 8), "0-3 km": (0, 3)}


def variable(path: Path, name: str) -> Floats:
    with netCDF4.Dataset(path) as file:
        return file[name][:].astype(float).filled(np.nan)


def rms(values: Any) -> float:
    return np.sqrt(np.nanmean(values**2))


def simulated_coast(region: str) -> Iterator[Row]:
    """Errors by distance from the coast, less each pass's offset over the open sea."""
    sea = island_sea(region, islands=6)
    echoes = simulate_echoes(sea, "jason-1", elevation=sea)
    coast_km = coast_distance_m(sea, echoes["lon"].values, echoes["lat"].values) / 1000
    heights = {"not retracked": echoes["altitude"] - echoes["tracker_range"]}
    heights |= {name: retrack(echoes, method=name).heights["ssh"] for name in DEFAULT_THRESHOLDS}
    heights["subwaveform, flag 0"] = read_heights(echoes)["ssh"]
    for method, ssh in heights.items():
        error = 100 * (ssh - echoes["true_ssh"]).to_series()
        offshore = error.where(coast_km > ZONES_KM["open sea"][0])
        error -= offshore.groupby(echoes["track"].values).transform("median")
        row = {"method": method, "offset": offshore.median()}
        for zone, (near, far) in ZONES_KM.items():
            row[f"RMS {zone}"] = rms(error[(coast_km >= near) & (coast_km < far)])
        yield row | {"kept % 0-3 km": 100 * np.isfinite(ssh.values[coast_km < 3]).mean()}


def real_cryosat() -> Iterator[Row]:
    for method in DEFAULT_THRESHOLDS:
        gate = retrack(stored("cryosat") / "ocean_echoes.nc", method=method).heights["gate"].values
        steps = 100 * CRYOSAT.gate_m * np.diff(gate) / np.sqrt(2)
        lake = retrack(stored("cryosat") / "qinghai_echoes.nc", method=method).heights
        level = lake["ssh"].values[(lake["lat"] > 36.7) & (lake["lat"] < 37.1)]
        known = level[np.isfinite(level)]
        yield {
            "method": method,
            "ocean robust noise": robust_std(steps[np.isfinite(steps)]),
            "ocean RMS noise": rms(steps),
            "lake std": 100 * known.std() if len(known) > 1 else None,
            "lake kept %": 100 * len(known) / len(level),
        }


def against_esa() -> Iterator[Row]:
    echoes, agency = (next(stored("cryosat").glob(f"*{kind}*")) for kind in ("LRM_1B", "LRMI2"))
    gate = retrack(echoes, method="threshold", threshold=0.3).heights["gate"].values
    ours = (gate - CRYOSAT.reference_gate) * CRYOSAT.gate_m
    difference = 100 * (ours - variable(agency, "retracker_3_cor_20_ku"))
    both = difference[np.isfinite(difference)]
    yield {
        "echoes": len(gate),
        "both": len(both),
        "median": np.median(both),
        "std": robust_std(both),
    }


def main() -> None:
    region = TRIAL_REGION if is_trial(scale_argument(__doc__)) else REGION
    for title, rows in {
        "Simulated Jason-1 echoes near a coast: errors in cm": partial(simulated_coast, region),
        "Real ocean echoes, and the heights of a frozen lake: scatter in cm": real_cryosat,
        "Our 30 % threshold less ESA's third retracker over Greenland, in cm": against_esa,
    }.items():
        print_table(title, rows, 1)


if __name__ == "__main__":
    main()
