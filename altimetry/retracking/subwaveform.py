"""The sub-waveform threshold retracker: find the sea's leading edge, and threshold it alone."""

import math
from typing import NamedTuple

import numba
import numpy as np
from scipy.special import ndtr

from altimetry.products.missions import Window
from altimetry.retracking.flags import Flag
from altimetry.retracking.threshold import (
    LEAST_CONTRAST,
    NOISE_GATES,
    first_crossing,
    mean_power,
    ocog_box,
)
from bathycore.arrays import Floats, Ints

# The piece that is correlated: gates before the middle of the edge, and its whole length.
BEFORE_EDGE = 10
PIECE = 22
# The plateau that gives the amplitude: its first gate after the edge, and its length.
PLATEAU_START = 4
PLATEAU = 24
PLATEAU_BLOCK = 4
# A plateau gate this many speckle deviations too bright is taken for land.
BRIGHT_SIGMAS = 2.7
# An edge this many times higher than its plateau is a glint from calm water or ice.
GLINT_RATIO = 5.0
LEAST_CORRELATION = 0.6
# Share of the mean power added before compression, since some products round noise to zero.
POWER_FLOOR = 0.02
# Added to each piece's sum of squares, of which a sea edge has about 2.5, so that a faint but
# well-shaped step does not win.
FAINT_SPREAD = 0.1
# A fall below this share of the power on both sides parts a peak in front from the sea's edge.
GAP_SHARE = 0.4
# Rise time of the reference edge: that of waves about 2 m high.
_REFERENCE_RISE_M = 0.6
# Echoes correlated side by side, one in each lane of the processor's vector registers.
_LANES = 64


class Edges(NamedTuple):
    """The leading edge of each echo, and the powers below and above it."""

    gate: Floats
    flag: Ints
    noise: Floats
    amplitude: Floats


def subwaveform_edges(waveform: Floats, window: Window, threshold: float) -> Edges:
    """Threshold the piece of each echo that correlates best with a Brown leading edge.

    Two things keep land from capturing the result. The correlation is taken on the fourth root
    of the power, so that a bright peak does not outweigh the rise from the noise. The amplitude
    is the mean of the plateau without the gates that are brighter than speckle allows.

    Parameters
    ----------
    waveform
        Power, (record, gate), float32.
    threshold
        Share of the amplitude at which the edge is timed.

    References
    ----------
    Yang, Hwang, Hsu, Dongchen and Wang (2012), A subwaveform threshold retracker for ERS-1
    altimetry.
    """
    edge, flags = _best_pieces(waveform, reference_edge(window), window.wrapped)
    gates, noise, amplitude = _threshold_pieces(
        waveform,
        edge,
        flags,
        np.exp(window.decay * (PLATEAU_START + np.arange(PLATEAU))).astype(np.float32),
        1 + BRIGHT_SIGMAS / math.sqrt(window.looks),
        window.wrapped,
        threshold,
        window.delay_doppler,
    )
    return Edges(gates, flags, noise, amplitude)


def reference_edge(window: Window) -> Floats:
    """The compressed Brown edge, with zero mean and unit norm."""
    lag = np.arange(PIECE) - BEFORE_EDGE
    power = ndtr(lag * window.gate_m / _REFERENCE_RISE_M) * np.exp(-window.decay * lag.clip(0))
    edge = (power + POWER_FLOOR) ** 0.25
    edge -= edge.mean()
    return (edge / np.linalg.norm(edge)).astype(np.float32)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _best_pieces(waveform: Floats, reference: Floats, wrapped: int) -> tuple[Ints, Ints]:
    """The gate at the middle of each echo's best-correlated edge, and a flag."""
    count, usable = len(waveform), waveform.shape[1] - 2 * wrapped
    edges = np.empty(count, np.int32)
    flags = np.empty(count, np.uint8)
    rows = np.empty((BEFORE_EDGE + usable, _LANES), np.float32)
    for first in range(0, count, _LANES):
        for lane in range(_LANES):
            echo = waveform[min(first + lane, count - 1), wrapped:]
            for gate in range(usable):
                rows[BEFORE_EDGE + gate, lane] = echo[gate]
        power = _compress(rows)
        best, place = _correlate(rows, reference)
        for lane in range(min(_LANES, count - first)):
            edges[first + lane] = wrapped + place[lane]
            if not 0 < power[lane] < math.inf:
                flags[first + lane] = Flag.EMPTY_ECHO.value
            elif best[lane] < LEAST_CORRELATION**2:
                flags[first + lane] = Flag.NO_LEADING_EDGE.value
            else:
                flags[first + lane] = Flag.OK.value
    return edges, flags


@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def _compress(rows: Floats) -> Floats:
    """Turn each lane into fourth roots of its relative power, and return its mean power.

    The rows in front repeat the first gate, so that an early edge still has a whole piece.
    """
    power = np.zeros(_LANES, np.float32)
    for row in range(BEFORE_EDGE, len(rows)):
        for lane in range(_LANES):
            power[lane] += rows[row, lane]
    power /= np.float32(len(rows) - BEFORE_EDGE)
    scale = np.float32(1) / power
    for row in range(BEFORE_EDGE, len(rows)):
        for lane in range(_LANES):
            relative = abs(rows[row, lane] * scale[lane] + np.float32(POWER_FLOOR))
            rows[row, lane] = np.sqrt(np.sqrt(relative))
    first = rows[BEFORE_EDGE].copy()
    for row in range(BEFORE_EDGE):
        for lane in range(_LANES):
            rows[row, lane] = first[lane]
    return power


@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})
def _correlate(rows: Floats, reference: Floats) -> tuple[Floats, Ints]:
    """Each lane's highest signed square of the correlation, and the row where its piece starts."""
    flat = rows.reshape(-1)
    taps = reference.copy()
    best = np.zeros(_LANES, np.float32)
    place = np.zeros(_LANES, np.int32)
    totals = np.zeros(_LANES, np.float32)
    squares = np.zeros(_LANES, np.float32)
    for row in range(PIECE - 1):
        for lane in range(_LANES):
            totals[lane] += rows[row, lane]
            squares[lane] += rows[row, lane] * rows[row, lane]
    for start in range(len(rows) - PIECE + 1):
        piece = flat[start * _LANES :]
        for lane in range(_LANES):
            cross = np.float32(0)
            for tap in range(PIECE):
                cross += taps[tap] * piece[tap * _LANES + lane]
            oldest, newest = piece[lane], piece[(PIECE - 1) * _LANES + lane]
            total, square = totals[lane] + newest, squares[lane] + newest * newest
            totals[lane], squares[lane] = total - oldest, square - oldest * oldest
            spread = square - total * total * np.float32(1 / PIECE) + np.float32(FAINT_SPREAD)
            score = cross * abs(cross) / spread
            better = score > best[lane]
            best[lane] = score if better else best[lane]
            place[lane] = start if better else place[lane]
    return best, place


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _threshold_pieces(
    waveform: Floats,
    edges: Ints,
    flags: Ints,
    gain: Floats,
    bright: float,
    wrapped: int,
    threshold: float,
    peaked: bool,
) -> tuple[Floats, Floats, Floats]:
    """Gate, noise and amplitude of each echo's piece. Failures are added to `flags`."""
    count, stop = len(waveform), waveform.shape[1] - wrapped
    gates = np.full(count, np.nan)
    noises = np.full(count, np.nan)
    amplitudes = np.full(count, np.nan)
    for record in range(count):
        if flags[record] != Flag.OK.value:
            continue
        echo, edge = waveform[record], edges[record]
        if not peaked:
            edge = _past_front_peak(echo, edge, stop, gain, bright)
        start, end = max(edge - BEFORE_EDGE, wrapped), edge - BEFORE_EDGE + PIECE
        # Land ahead of the sea may raise either set of gates, but seldom both.
        noise = min(
            mean_power(echo, wrapped, wrapped + NOISE_GATES),
            mean_power(echo, start, start + NOISE_GATES),
        )
        amplitude = _plateau(echo[edge + PLATEAU_START : stop], gain, np.float32(noise), bright)
        top = mean_power(echo, edge, edge + PLATEAU_START) - noise
        if peaked or top > GLINT_RATIO * amplitude:
            amplitude = ocog_box(echo, start, end)[0] - noise
        gate = _crossing_near(echo, edge, start, end, noise + threshold * amplitude)
        if math.isnan(gate) or not noise + amplitude > LEAST_CONTRAST * noise:
            flags[record] = Flag.NO_LEADING_EDGE.value
        else:
            gates[record], noises[record], amplitudes[record] = gate, noise, amplitude
    return gates, noises, amplitudes


@numba.njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _past_front_peak(echo: Floats, edge: int, stop: int, gain: Floats, bright: float) -> int:
    """The sea's edge, if `edge` is that of high ground whose echo comes just before it."""
    top = echo[edge]
    for gate in range(edge + 1, edge + PIECE - BEFORE_EDGE):
        top = max(top, echo[gate])
        if echo[gate] < GAP_SHARE * top and gate + PIECE < stop:
            sea = _plateau(echo[gate + BEFORE_EDGE : stop], gain, np.float32(0), bright)
            if echo[gate] < GAP_SHARE * sea:
                rise = first_crossing(echo, gate, gate + BEFORE_EDGE, GAP_SHARE * sea)
                return edge if math.isnan(rise) else math.ceil(rise)
    return edge


@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})
def _plateau(tail: Floats, gain: Floats, noise: float, bright: float) -> float:
    """Mean level of the sea's return, grown from its dimmest block so that peaks stay out."""
    length = min(len(tail), PLATEAU)
    level = np.float32(math.inf)
    for block in range(length // PLATEAU_BLOCK):
        total = np.float32(0)
        for step in range(PLATEAU_BLOCK):
            gate = block * PLATEAU_BLOCK + step
            total += (tail[gate] - noise) * gain[gate]
        level = min(level, total / np.float32(PLATEAU_BLOCK))
    for _ in range(2):
        limit = np.float32(bright) * level
        total = kept = np.float32(0)
        for gate in range(length):
            value = (tail[gate] - noise) * gain[gate]
            total += value if value <= limit else np.float32(0)
            kept += np.float32(value <= limit)
        level = total / max(kept, np.float32(1))
    return level


@numba.njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _crossing_near(echo: Floats, gate: int, start: int, stop: int, level: float) -> float:
    """Where the ramp through `gate` crosses `level`; NaN if not between `start` and `stop`."""
    while gate < stop and echo[gate] < level:
        gate += 1
    if gate == stop:
        return math.nan
    while gate > start and echo[gate - 1] >= level:
        gate -= 1
    if gate == start:
        return math.nan
    return gate - (echo[gate] - level) / (echo[gate] - echo[gate - 1])
