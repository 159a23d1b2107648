"""The five retrackers behind one call, and their gates turned into heights."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from altimetry.products.missions import MISSIONS, Mission, Window
from altimetry.products.passes import pass_starts
from altimetry.products.plain import frame_shift_m
from altimetry.retracking.brown import brown_gates
from altimetry.retracking.clutter import cluttered
from altimetry.retracking.flags import Flag
from altimetry.retracking.improved import improved_gates
from altimetry.retracking.subwaveform import subwaveform_edges
from altimetry.retracking.threshold import ocog_gates, threshold_gates
from bathycore.arrays import Bools, Floats, Ints
from bathycore.errors import InputError

Method = Literal["subwaveform", "threshold", "improved", "ocog", "brown"]

# Each method, and the threshold it uses unless told another.
DEFAULT_THRESHOLDS = {
    "subwaveform": 0.2,
    "threshold": 0.5,
    "improved": 0.5,
    "ocog": None,
    "brown": None,
}
# Echoes this near in time, about 23 km, share their wave height and roughly their sea level.
NEIGHBOURS_S = 3.5


def choose_threshold(method: str, threshold: float | None) -> float | None:
    """The threshold that a method will use, once both are known to be valid."""
    if method not in DEFAULT_THRESHOLDS:
        raise InputError(f"unknown --method {method!r}; use {', '.join(DEFAULT_THRESHOLDS)}")
    if threshold is None:
        return DEFAULT_THRESHOLDS[method]
    if DEFAULT_THRESHOLDS[method] is None:
        raise InputError(f"the {method} method has no threshold; leave out --threshold")
    if not 0 < threshold < 1:
        raise InputError(f"--threshold is {threshold:g}; give a share between 0 and 1, such as 0.3")
    return threshold


def neighbour_reach(mission: Mission) -> int:
    """How many records to either side count as an echo's neighbours."""
    return round(NEIGHBOURS_S * mission.rate_hz)


def retrack_records(echoes: xr.Dataset, method: str, threshold: float | None) -> dict[str, Any]:
    """Retrack echoes in the plain layout that are held in memory.

    Returns
    -------
    dict
        Arrays `gate`, `flag` and `pass_start`, and `range` and `ssh` where the input allows.
    """
    mission = MISSIONS[echoes.attrs["mission"]]
    window = mission.window(echoes.sizes["gate"])
    starts = pass_starts(echoes)
    along = _stretches(echoes, starts), neighbour_reach(mission)
    with np.errstate(over="ignore"):
        waveform = np.require(echoes["waveform"].values, np.float32, ["C", "W"])
    faulty = np.zeros(len(waveform), bool)
    if "faulty" in echoes:
        faulty = echoes["faulty"].values != 0
        # Blanked, so that they do not sway their neighbours either.
        waveform = np.where(faulty[:, None], np.float32(0), waveform)
    gate, flag = _gates(waveform, window, method, threshold or 0.0, _window_height(echoes), along)
    flag[faulty] = Flag.INSTRUMENT_FAULT
    records = {"gate": gate, "flag": flag, "pass_start": starts}
    if "tracker_range" in echoes:
        offset_m = (gate - window.reference_gate) * window.gate_m
        records["range"] = echoes["tracker_range"].values + offset_m
    if "open_sea" in echoes:
        flag[(flag == Flag.OK) & (echoes["open_sea"].values == 0)] = Flag.NOT_OPEN_SEA
    if "range" in records and "altitude" in echoes:
        ssh = echoes["altitude"].values - records["range"] + frame_shift_m(echoes, "the echoes")
        if "correction" in echoes:
            ssh -= echoes["correction"].values
        flag[(flag == Flag.OK) & ~np.isfinite(ssh)] = Flag.NO_ORBIT_OR_CORRECTION
        records["ssh"] = np.where(flag == Flag.OK, ssh, np.nan)
    flag[(flag == Flag.OK) & cluttered(waveform, gate, window, *along)] = Flag.CLUTTERED
    return records


def _gates(
    waveform: Floats,
    window: Window,
    method: str,
    threshold: float,
    window_height_m: Floats,
    along: tuple[Ints, int],
) -> tuple[Floats, Ints]:
    if method == "subwaveform":
        return subwaveform_edges(waveform, window, threshold)[:2]
    if method == "threshold":
        return threshold_gates(waveform, window, threshold)
    if method == "improved":
        return improved_gates(waveform, window, threshold, window_height_m, *along)
    if method == "brown":
        return brown_gates(waveform, window, *along)
    return ocog_gates(waveform, window)


def _stretches(echoes: xr.Dataset, starts: Bools) -> Ints:
    """A label that changes with each pass, and after a pause within one."""
    breaks = starts.copy()
    if "time" in echoes:
        breaks[1:] |= np.abs(np.diff(echoes["time"].values) / np.timedelta64(1, "s")) > NEIGHBOURS_S
    return np.cumsum(breaks)


def _window_height(echoes: xr.Dataset) -> Floats:
    """Height of the reference gate; zero if unknown, so that gates stand in for heights."""
    if "altitude" in echoes and "tracker_range" in echoes:
        return echoes["altitude"].values.astype(float) - echoes["tracker_range"].values
    return np.zeros(echoes.sizes["record"])
