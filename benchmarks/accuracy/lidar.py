"""The accuracy tables of docs/methods/lidar.md: ``python -m benchmarks.accuracy.lidar``."""

from functools import partial

import numpy as np
import pandas as pd

from bathycore.geodesy.constants import LIGHT_SPEED_M_S, SIGMAS_95
from bathycore.read.las import read_las
from bathycore.read.wave_packets import read_wave_packets
from bathycore.statistics.standards import vertical_limit_m
from benchmarks.measure import is_trial, scale_argument
from benchmarks.tables import print_table, stored
from surveys.lidar.optics import RANGE_M_PER_NS, refract
from surveys.lidar.sea_surface import CROSSWIND_VARIANCE, UPWIND_VARIANCE, simulate_surface_return
from surveys.lidar.simulate import simulate_lidar
from surveys.lidar.survey import lidar_soundings
from surveys.lidar.timing import DETECTORS, echo_times

SHOTS, LEAST_SHOTS = 4000, 200
PHOTONS, LEAST_PHOTONS = 4_000_000, 50_000
SECCHI_DEPTHS_M = (1, 1.5, 2, 5, 10, 20)
# Jaw and Meng's table 2, for 10 m/s and 20° from 400 m. They take light to travel at 3e8 m/s.
PUBLISHED_HEIGHTS_M = (399.980, 400.015, 400.233, 400.259, 400.279, 400.379)


def hawkeye() -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "surface_ns": [2959.360107, 2957.852295, 2952.649170, 2954.151611],
            "bed_ns": [3000.136719, 2999.000977, 2993.803467, 2996.231930],
            "published_m": [4.4334, 4.4750, 4.4801, 4.5795],
        }
    )
    table["ours_m"] = refract((table["bed_ns"] - table["surface_ns"]).to_numpy(), 20, 1.333)[0]
    return table.assign(difference_mm=1000 * (table["ours_m"] - table["published_m"]))


def simulated_survey(secchi_m: float, count: int) -> dict[str, float]:
    generator = np.random.default_rng(7)
    depth = generator.uniform(1.5, 4 * secchi_m, count)
    reflectance = generator.uniform(0.05, 0.4, count)
    waveforms = simulate_lidar(
        3.0 * np.arange(count), 0, -depth, secchi_m=secchi_m, reflectance=reflectance, seed=7
    )
    shots = lidar_soundings(waveforms, clean=False).shots
    assert shots is not None
    error = shots["elevation"] + depth
    meets, found = error.abs() <= vertical_limit_m(1, depth), error.notna()
    within, beyond = depth <= 2 * secchi_m, depth > 3 * secchi_m
    return {
        "secchi_m": secchi_m,
        "order_1_percent": 100 * meets[within].mean(),
        "mean_m": error[within].mean(),
        "rmse_m": np.sqrt((error[within] ** 2).mean()),
        "found_2_to_3_percent": 100 * found[~within & ~beyond].mean(),
        "no_bottom_beyond_3_percent": 100 * (shots["flag"][beyond] == "no bottom").mean(),
        "outside_order_1": (found & ~meets).sum(),
        "inside_95_percent": 100 * (error.abs() < SIGMAS_95 * shots["uncertainty"])[found].mean(),
    }


def wind_and_scan_angle(photons: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    energies, heights = [], []
    for wind in (5, 10, 20):
        for tilt in (10, 15, 20):
            echo = simulate_surface_return(wind, tilt, photons=photons)
            energies.append(
                {
                    "wind_m_s": wind,
                    "off_nadir_deg": tilt,
                    "traced_pj": 1e9 * echo.energy_mj,
                    "error_percent": 100 / np.sqrt(echo.photons_counted),
                    "formula_pj": 1e9 * cox_munk_mj(wind, np.radians(tilt)),
                    "multiple_percent": 100 * echo.multiple_share,
                    "entering_percent": 100 * echo.transmittance,
                    "spread_deg": echo.refracted_spread_deg,
                }
            )
        samples = [echo_times(echo.power_mj_per_ns, detector)[0] for detector in DETECTORS]
        times_ns = np.interp(samples, np.arange(echo.time_ns.size), echo.time_ns)
        heights.append(times_ns * RANGE_M_PER_NS * np.cos(np.radians(20)))
    table = pd.DataFrame(np.transpose(heights), DETECTORS, ["5 m/s", "10 m/s", "20 m/s"])
    table["published"] = PUBLISHED_HEIGHTS_M
    table["published, true c"] = table["published"] * LIGHT_SPEED_M_S / 3e8
    return pd.DataFrame(energies), table.reset_index(names="detector")


def cox_munk_mj(wind_m_s: float, tilt: float) -> float:
    """The glint of a 5 mJ pulse in a 100 mm telescope at 400 m, looking along the wind."""
    upwind, crosswind = UPWIND_VARIANCE * wind_m_s, CROSSWIND_VARIANCE * wind_m_s
    density = np.exp(-(np.tan(tilt) ** 2) / (2 * upwind)) / (
        2 * np.pi * np.sqrt(upwind * crosswind)
    )
    solid_angle = np.pi * (0.05 * np.cos(tilt) / 400) ** 2
    return 5 * (0.34 / 2.34) ** 2 * solid_angle * density / (4 * np.cos(tilt) ** 5)


def real_waveforms() -> pd.DataFrame:
    path = next(stored("las_waveform").glob("*.las"))
    packets = read_wave_packets(path)
    sinking = RANGE_M_PER_NS * np.cos(np.radians(packets["off_nadir"]))
    first_return = (packets["z"] - packets["first_return_ns"] * sinking).values
    rows = []
    for min_depth in (0, 2):
        shots = lidar_soundings(path, wave_packets=True, min_depth=min_depth).shots
        assert shots is not None
        error = shots["surface_elevation"] - first_return
        rows.append(
            {
                "min_depth": min_depth,
                "packets": len(shots),
                "later_points_in_file": len(read_las(path, classes="all")) - len(shots),
                "later_echoes_found": shots["depth"].notna().sum(),
                "first_return_median_m": error.median(),
                "within_15_cm_percent": 100 * (error.abs() < 0.15).mean(),
            }
        )
    return pd.DataFrame(rows)


def main() -> None:
    scale = scale_argument(__doc__)
    show = partial(print_table, decimals=3)
    show("Published HawkEye depths", hawkeye)
    survey = partial(simulated_survey, count=max(round(SHOTS * scale), LEAST_SHOTS))
    waters = SECCHI_DEPTHS_M[2:3] if is_trial(scale) else SECCHI_DEPTHS_M
    show("Simulated waveforms", lambda: map(survey, waters))
    energies, heights = wind_and_scan_angle(max(round(PHOTONS * scale), LEAST_PHOTONS))
    show("Simulated surface return", energies.copy)
    show("Flying height by each detector, simulated at 20° from 400 m", heights.copy)
    show("Real waveforms of dry land", real_waveforms)


if __name__ == "__main__":
    main()
