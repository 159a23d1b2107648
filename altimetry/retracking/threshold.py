"""Retrackers that use the whole echo: offset centre of gravity (OCOG) and threshold."""

import math

import numba
import numpy as np

from altimetry.products.missions import Window
from altimetry.retracking.flags import Flag
from bathycore.arrays import Floats, Ints

NOISE_GATES = 5
# An echo has to stand this many times above the noise level.
LEAST_CONTRAST = 2.0


def ocog_gates(waveform: Floats, window: Window) -> tuple[Floats, Ints]:
    """Gate and flag of each echo: the front of the box with its centre of gravity and area.

    References
    ----------
    Wingham, Rapley and Griffiths (1986), New techniques in satellite altimeter tracking systems.
    """
    return _retrack_whole(waveform, window.wrapped, math.nan)


def threshold_gates(waveform: Floats, window: Window, threshold: float) -> tuple[Floats, Ints]:
    """Gate and flag of each echo: where it first reaches a share of its OCOG amplitude.

    References
    ----------
    Davis (1997), A robust threshold retracking algorithm for measuring ice-sheet surface
    elevation change from satellite radar altimeters.
    """
    return _retrack_whole(waveform, window.wrapped, threshold)


@numba.njit(cache=True, nogil=True, error_model="numpy", forceinline=True)
def mean_power(echo: Floats, start: int, stop: int) -> float:
    """Mean of the gates from `start` up to `stop`."""
    total = 0.0
    for gate in range(start, stop):
        total += echo[np.uint32(gate)]
    return total / (stop - start)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def ocog_box(echo: Floats, start: int, stop: int) -> tuple[float, float]:
    """Amplitude and front gate of the box that stands for the gates from `start` up to `stop`."""
    squares = fourths = moment = 0.0
    for gate in range(start, stop):
        square = np.float64(echo[gate]) ** 2
        squares += square
        fourths += square * square
        moment += gate * square
    return math.sqrt(fourths / squares), (moment - squares**3 / fourths / 2) / squares


@numba.njit(cache=True, nogil=True, error_model="numpy")
def first_crossing(echo: Floats, start: int, stop: int, level: float) -> float:
    """Where the echo first rises through `level`; NaN if it starts above or stays below."""
    if echo[start] < level:
        for gate in range(start + 1, stop):
            if echo[gate] >= level:
                return gate - (echo[gate] - level) / (echo[gate] - echo[gate - 1])
    return math.nan


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _retrack_whole(waveform: Floats, wrapped: int, threshold: float) -> tuple[Floats, Ints]:
    """Threshold each echo, or take the front of its box if `threshold` is NaN."""
    count, stop = len(waveform), waveform.shape[1] - wrapped
    gates = np.full(count, np.nan)
    flags = np.full(count, Flag.NO_LEADING_EDGE.value, np.uint8)
    for record in range(count):
        echo = waveform[record]
        if not 0 < mean_power(echo, wrapped, stop) < math.inf:
            flags[record] = Flag.EMPTY_ECHO.value
            continue
        noise = mean_power(echo, wrapped, wrapped + NOISE_GATES)
        amplitude, gate = ocog_box(echo, wrapped, stop)
        if not math.isnan(threshold):
            gate = first_crossing(echo, wrapped, stop, noise + threshold * (amplitude - noise))
        if amplitude > LEAST_CONTRAST * noise and wrapped <= gate < stop:
            gates[record], flags[record] = gate, Flag.OK.value
    return gates, flags
