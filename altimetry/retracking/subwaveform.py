"""The sub-waveform threshold retracker: find the sea's leading edge, and threshold it alone."""

import math
from typing import NamedTuple

import numba
import numpy as np

from altimetry.products.missions import Window
from altimetry.retracking.correlation import (
    BEFORE_EDGE,
    LANES,
    PIECE,
    best_pieces,
    reference_edge,
    workspace,
)
from altimetry.retracking.flags import Flag
from altimetry.retracking.threshold import (
    LEAST_CONTRAST,
    NOISE_GATES,
    first_crossing,
    mean_power,
    ocog_box,
)
from bathycore.arrays import Floats, Ints

LEAST_CORRELATION = 0.6
# The plateau that gives the amplitude: its first gate after the edge, its length, and the gates
# averaged in the search for its dimmest part.
PLATEAU_START = 4
PLATEAU = 24
PLATEAU_BLOCK = 4
# A plateau gate this many speckle deviations too bright is taken for land.
BRIGHT_SIGMAS = 2.7
# A peak this near the edge and this many times above the plateau is a glint from calm water or ice.
GLINT_GATES = 8
GLINT_RATIO = 14.0
# A fall below this share of the power on both sides parts a peak in front from the sea's edge.
GAP_SHARE = 0.4
# The sea answers to the end of the window, so an edge this many times lower than all of the
# echo's end is that of land in front.
TAIL_RATIO = 2.5


class Edges(NamedTuple):
    """The leading edge of each echo, and the powers below and above it."""

    gate: Floats
    flag: Ints
    noise: Floats
    amplitude: Floats


def subwaveform_edges(waveform: Floats, window: Window, threshold: float) -> Edges:
    """Threshold the piece of each echo that correlates best with a Brown leading edge.

    The amplitude is the mean of the plateau behind that edge, without the gates that are brighter
    than speckle allows. An echo with no plateau (a glint, or SAR mode) takes its piece's OCOG
    amplitude instead.

    Parameters
    ----------
    waveform
        Power, (record, gate), float32.
    threshold
        Share of the amplitude at which the edge is timed.

    References
    ----------
    Tsai (2014), thesis on the bathymetry of the South China Sea, appendix C.
    """
    count = len(waveform)
    powers = np.empty((2, count), np.float32)
    edges = Edges(np.empty(count), np.empty(count, np.uint8), powers[0], powers[1])
    _retrack(
        waveform,
        reference_edge(window),
        workspace(window),
        np.exp(window.decay * (PLATEAU_START + np.arange(PLATEAU))).astype(np.float32),
        1 + BRIGHT_SIGMAS / math.sqrt(window.looks),
        window.wrapped,
        threshold,
        window.delay_doppler,
        *edges,
    )
    return edges


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _retrack(
    waveform: Floats,
    reference: Floats,
    rows: Floats,
    gain: Floats,
    bright: float,
    wrapped: int,
    threshold: float,
    peaked: bool,
    gates: Floats,
    flags: Ints,
    noises: Floats,
    amplitudes: Floats,
) -> None:
    """Fill the last four arrays, a block of echoes at a time while it is in the cache."""
    plateaus = np.zeros((PLATEAU, LANES), np.float32)
    for first in range(0, len(waveform), LANES):
        block = slice(first, first + LANES)
        echoes, noise, amplitude = waveform[block], noises[block], amplitudes[block]
        power, correlation, edges = best_pieces(echoes, wrapped, reference, rows)
        _cut_plateaus(echoes, wrapped, peaked, edges, noise, plateaus)
        amplitude[:] = _sea_levels(plateaus, gain, bright)[: len(echoes)]
        _time_edges(
            echoes, wrapped, peaked, edges, noise, amplitude, threshold, gates[block], flags[block]
        )
        for lane in range(len(echoes)):
            if not 0 < power[lane] < math.inf:
                gates[first + lane], flags[first + lane] = math.nan, Flag.EMPTY_ECHO.value
            elif correlation[lane] < LEAST_CORRELATION:
                gates[first + lane], flags[first + lane] = math.nan, Flag.NO_LEADING_EDGE.value


@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "arcp"})
def _cut_plateaus(
    echoes: Floats, wrapped: int, peaked: bool, edges: Ints, noises: Floats, plateaus: Floats
) -> None:
    """Settle each edge, and put the noise before it and the plateau after it in its lane."""
    stop = echoes.shape[1] - wrapped
    for lane in range(len(echoes)):
        echo = echoes[lane]
        edge = edges[lane] if peaked else _past_front_peak(echo, edges[lane], stop)
        start = max(edge - BEFORE_EDGE, wrapped)
        # Land ahead of the sea may raise either set of gates, but seldom both.
        noise = min(
            mean_power(echo, wrapped, wrapped + NOISE_GATES),
            mean_power(echo, start, start + NOISE_GATES),
        )
        edges[lane], noises[lane] = edge, noise
        for step in range(PLATEAU):
            gate = np.uint32(edge + PLATEAU_START + step)
            plateaus[step, lane] = echo[gate] - np.float32(noise) if gate < stop else math.inf


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _time_edges(
    echoes: Floats,
    wrapped: int,
    peaked: bool,
    edges: Ints,
    noises: Floats,
    amplitudes: Floats,
    threshold: float,
    gates: Floats,
    flags: Ints,
) -> None:
    """Put where each piece crosses its threshold in `gates`, or NaN and the reason in `flags`."""
    stop = echoes.shape[1] - wrapped
    for lane in range(len(echoes)):
        echo, edge, noise, amplitude = echoes[lane], edges[lane], noises[lane], amplitudes[lane]
        start, end = max(edge - BEFORE_EDGE, wrapped), edge - BEFORE_EDGE + PIECE
        peak = np.float32(0)
        for step in range(GLINT_GATES):
            peak = max(peak, echo[np.uint32(edge + step)])
        if peaked or peak - noise > GLINT_RATIO * amplitude:
            amplitude = amplitudes[lane] = np.float32(ocog_box(echo, start, end)[0] - noise)
        gates[lane] = _crossing_near(echo, edge, start, end, noise + threshold * amplitude)
        if math.isnan(gates[lane]) or not noise + amplitude > LEAST_CONTRAST * noise:
            gates[lane], flags[lane] = math.nan, Flag.NO_LEADING_EDGE.value
        elif not peaked and _stays_above(echo, stop, noise + TAIL_RATIO * amplitude):
            gates[lane], flags[lane] = math.nan, Flag.NOT_SEA_LIKE.value
        else:
            flags[lane] = Flag.OK.value


@numba.njit(cache=True, nogil=True, error_model="numpy", forceinline=True)
def _past_front_peak(echo: Floats, edge: int, stop: int) -> int:
    """The sea's edge, if `edge` is that of high ground whose echo comes just before it."""
    top = echo[edge]
    for gate in range(edge + 1, min(edge + PIECE - BEFORE_EDGE, stop - PIECE)):
        power = echo[np.uint32(gate)]
        top = max(top, power)
        if power < np.float32(GAP_SHARE) * top:
            sea = math.inf
            for later in range(gate + BEFORE_EDGE, gate + PIECE):
                sea = min(sea, echo[later])
            rise = first_crossing(echo, gate, gate + BEFORE_EDGE, GAP_SHARE * sea)
            if not math.isnan(rise):
                return math.ceil(rise)
    return edge


@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def _sea_levels(plateaus: Floats, gain: Floats, bright: float) -> Floats:
    """Mean level of each lane's plateau, grown from its dimmest block so that peaks stay out."""
    levels = np.empty(LANES, np.float32)
    for lane in range(LANES):
        level = np.float32(math.inf)
        # The first block may still lie on the edge of a rough sea.
        for block in range(1, PLATEAU // PLATEAU_BLOCK):
            total = np.float32(0)
            for gate in range(block * PLATEAU_BLOCK, (block + 1) * PLATEAU_BLOCK):
                total += plateaus[gate, lane] * gain[gate]
            level = min(level, total / np.float32(PLATEAU_BLOCK))
        levels[lane] = level
    for _ in range(2):
        limits = np.float32(bright) * levels
        totals, kept = np.zeros(LANES, np.float32), np.zeros(LANES, np.float32)
        for gate in range(PLATEAU):
            for lane in range(LANES):
                value = plateaus[gate, lane] * gain[gate]
                totals[lane] += value if value <= limits[lane] else np.float32(0)
                kept[lane] += np.float32(value <= limits[lane])
        levels[:] = totals / np.maximum(kept, np.float32(1))
    return levels


@numba.njit(cache=True, nogil=True, error_model="numpy", forceinline=True)
def _crossing_near(echo: Floats, gate: int, start: int, stop: int, level: float) -> float:
    """Where the ramp through `gate` crosses `level`; NaN if not between `start` and `stop`."""
    while gate < stop - 1 and echo[gate] < level:
        gate += 1
    while gate > start + 1 and echo[gate - 1] >= level:
        gate -= 1
    if gate > start and echo[gate - 1] < level <= echo[gate]:
        return gate - (echo[gate] - level) / (echo[gate] - echo[gate - 1])
    return math.nan


@numba.njit(cache=True, nogil=True, forceinline=True)
def _stays_above(echo: Floats, stop: int, level: float) -> bool:
    """Whether the last gates before `stop` all lie above `level`."""
    gate = stop - PIECE
    while gate < stop and echo[gate] > level:
        gate += 1
    return gate == stop
