"""The five gravity models of Tsai (2014, table 2-4), repeated on simulated echoes.

It compares raw with retracked heights, two missions with four, and collocation with inverse
Vening Meinesz. Collocation is `lsc-direct`, which uses no integral; the two still share their
slopes and the form of their covariances.

The published errors are against ships, whose own errors they include; ours are against the true
field. Compare the order of the cases, not their size.
"""

import numpy as np
import pandas as pd

from altimetry.gravity.marine import marine_gravity
from altimetry.retracking.retrack import retrack
from altimetry.simulate.altimeter import simulate_echoes
from altimetry.simulate.islands import island_sea
from altimetry.simulate.sea import coast_distance_m
from bathycore.data.grids import grid_axes
from bathycore.data.sampling import resample
from benchmarks.measure import is_trial, scale_parser

SIMULATED_REGION = "113.5/116.5/13.5/16.5"
CHECKED_REGION = "114/116/14/16"
ISLANDS = 9
TRIAL_REGION = "114.8/115.2/14.8/15.2"
COAST_M = 10e3
MISSIONS = ("geosat", "ers-1", "jason-1", "cryosat-2")
# Method, whether retracked, number of missions, and the published mean and deviation in mGal.
CASES = {
    1: ("lsc-direct", False, 2, -0.1, 9.4),
    2: ("lsc-direct", True, 2, -0.1, 6.1),
    3: ("ivm", True, 2, 0.0, 6.1),
    4: ("lsc-direct", True, 4, -0.1, 5.8),
    5: ("ivm", True, 4, 0.0, 5.8),
}


def experiment(seed=0, simulated=SIMULATED_REGION, checked=CHECKED_REGION, islands=ISLANDS):
    """One row for each case, with errors in mGal at every node over the sea."""
    sea = island_sea(simulated, islands, seed)
    heights = {False: [], True: []}
    for mission in MISSIONS:
        echoes = simulate_echoes(sea, mission, elevation=sea, seed=seed)
        heights[True].append(retrack(echoes).heights)
        raw = echoes["altitude"] - echoes["tracker_range"]
        heights[False].append(echoes.drop_vars("waveform").assign(ssh=raw))
    rows = []
    for case, (method, retracked, missions, mean, deviation) in CASES.items():
        tracks = heights[retracked][:missions]
        grid = marine_gravity(tracks, region=checked, reference="none", method=method).grid
        error = grid["gravity_anomaly"].values - resample(sea, "gravity_anomaly", grid)
        at_sea = resample(sea, "elevation", grid) < 0
        coastal = coast_distance_m(sea, *np.meshgrid(*grid_axes(grid))) < COAST_M
        rows.append(
            {
                "Case": case,
                "Method": method,
                "Retracked": "yes" if retracked else "no",
                "Missions": missions,
                "Simulated mean": error[at_sea].mean(),
                "Simulated std": error[at_sea].std(),
                "Open sea": error[at_sea & ~coastal].std(),
                "Within 10 km of a coast": error[at_sea & coastal].std(),
                "Published mean": mean,
                "Published std": deviation,
            }
        )
    return pd.DataFrame(rows)


def main() -> None:
    parser = scale_parser(__doc__)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    if is_trial(given.scale):
        table = experiment(given.seed, TRIAL_REGION, TRIAL_REGION, islands=1)
    else:
        table = experiment(given.seed)
    print("Gravity errors in mGal. Ours are SIMULATED; the published ones are against ships.")
    print(table.to_string(index=False, float_format="{:.1f}".format))


if __name__ == "__main__":
    main()
