"""The sub-waveform threshold retracker: find the sea's leading edge, and threshold it alone."""

import math

import numpy as np
from numpy.typing import ArrayLike

from altimetry.products.missions import RangeWindow
from altimetry.retracking.correlation import (
    BEFORE_EDGE,
    PIECE,
    best_pieces,
    reference_edge,
    workspace,
)
from altimetry.retracking.flags import Flag
from altimetry.retracking.inputs import checked_echoes, checked_threshold
from altimetry.retracking.lanes import LANES, SQUARE, into_lanes, lane_rows, scratch
from altimetry.retracking.threshold import (
    LEAST_CONTRAST,
    NOISE_GATES,
    Edges,
    first_crossing,
    ocog_box,
)
from bathycore.arrays import Floats, Ints
from bathycore.runtime.compiled import kernel, subroutine

# None of these constants is published; all are judgements.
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


def retrack_subwaveform(
    waveform: ArrayLike, mission: str | RangeWindow, threshold: float = 0.2
) -> Edges:
    """Threshold the piece of each echo that correlates best with a Brown leading edge.

    The amplitude is the mean of the plateau behind that edge, without the gates that are brighter
    than speckle allows. An echo with no plateau (a glint, or SAR mode) takes its piece's OCOG
    amplitude instead.

    Parameters
    ----------
    waveform
        Power on a linear scale, (record, gate).
    mission
        A name such as ``"jason-2"``, or the `RangeWindow` of another altimeter.
    threshold
        Share of the amplitude at which the edge is timed, between 0 and 1.

    Returns
    -------
    Edges
        Arrays `gate` (from zero; NaN unless `flag` is 0), `flag`, `noise` and the `amplitude`
        above the noise.

    References
    ----------
    Tsai (2014), thesis on the bathymetry of the South China Sea, appendix C.

    Examples
    --------
    >>> echo = np.where(np.arange(104) < 40, 0.0, 8.0)  # a step between gates 39 and 40
    >>> echo[70:73] = 40  # a bright peak from land
    >>> retrack_subwaveform(echo, "jason-2").gate.round(1)
    array([39.2])
    """
    waveform, window = checked_echoes(waveform, mission)
    count = len(waveform)
    powers = np.empty((2, count), np.float32)
    edges = Edges(np.empty(count), np.empty(count, np.uint8), powers[0], powers[1])
    _retrack(
        waveform,
        reference_edge(window),
        workspace(window),
        lane_rows(PLATEAU_START + PLATEAU),
        np.exp(window.decay * (PLATEAU_START + np.arange(PLATEAU))).astype(np.float32),
        1 + BRIGHT_SIGMAS / math.sqrt(window.looks),
        window.wrapped,
        checked_threshold(threshold),
        window.delay_doppler,
        *edges,
    )
    return edges


@kernel(error_model="numpy")
def _retrack(
    waveform: Floats,
    reference: Floats,
    room: tuple[Floats, Floats],
    behind: Floats,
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
    noise = np.zeros(LANES, np.float32)
    for first in range(0, len(waveform), LANES):
        block = slice(first, first + LANES)
        echoes, upcoming = waveform[block], waveform[first + LANES : first + 2 * LANES]
        power, correlation, edges = best_pieces(echoes, upcoming, wrapped, reference, room)
        _cut_behind_edges(echoes, wrapped, peaked, edges, behind)
        _noise_levels(echoes, wrapped, edges, room[0], noise)
        amplitude = _sea_levels(behind, noise, gain, bright)
        _box_glints(echoes, wrapped, peaked, edges, behind, noise, amplitude)
        _time_edges(
            echoes, wrapped, peaked, edges, noise, amplitude, threshold, gates[block], flags[block]
        )
        for lane in range(len(echoes)):
            noises[first + lane], amplitudes[first + lane] = noise[lane], amplitude[lane]
            if not 0 < power[lane] < math.inf:
                gates[first + lane], flags[first + lane] = math.nan, Flag.EMPTY_ECHO.value
            elif correlation[lane] < LEAST_CORRELATION:
                gates[first + lane], flags[first + lane] = math.nan, Flag.NO_LEADING_EDGE.value


@subroutine(error_model="numpy")
def _cut_behind_edges(
    echoes: Floats, wrapped: int, peaked: bool, edges: Ints, behind: Floats
) -> None:
    """Settle each edge, and put the gates from there on in its lane; infinite past the window."""
    stop = echoes.shape[1] - wrapped
    latest = np.int32(stop - len(behind))
    into_lanes(echoes, np.minimum(edges, latest), behind)
    top, dip = scratch(1)[0], scratch(1)[0]
    top[:] = dip[:] = 0
    for step in range(PIECE - BEFORE_EDGE):
        for lane in range(LANES):
            top[lane] = max(top[lane], behind[step, lane])
            dip[lane] = max(dip[lane], np.float32(GAP_SHARE) * top[lane] - behind[step, lane])
    # The few echoes with a peak in front or a late edge are cut again, one by one.
    for lane in range(len(echoes)):
        if dip[lane] > 0 or edges[lane] > latest:
            if not peaked:
                edges[lane] = _past_front_peak(echoes[lane], edges[lane], stop)
            for step in range(len(behind)):
                gate = edges[lane] + step
                behind[step, lane] = echoes[lane, gate] if gate < stop else math.inf


@subroutine(error_model="numpy")
def _noise_levels(echoes: Floats, wrapped: int, edges: Ints, gates: Floats, noise: Floats) -> None:
    """The lower of the echo's start and the piece's: land ahead of the sea seldom raises both."""
    before = scratch(SQUARE)
    into_lanes(echoes, np.maximum(edges - np.int32(BEFORE_EDGE), np.int32(wrapped)), before)
    for lane in range(LANES):
        first = near = np.float32(0)
        for gate in range(NOISE_GATES):
            first += gates[gate, lane]
            near += before[gate, lane]
        noise[lane] = min(first, near) / np.float32(NOISE_GATES)


@subroutine(error_model="numpy")
def _box_glints(
    echoes: Floats,
    wrapped: int,
    peaked: bool,
    edges: Ints,
    behind: Floats,
    noises: Floats,
    amplitudes: Floats,
) -> None:
    """Give the echoes that have no plateau the OCOG amplitude of their piece."""
    peaks = scratch(1)[0]
    peaks[:] = 0
    for step in range(GLINT_GATES):
        for lane in range(LANES):
            peaks[lane] = max(peaks[lane], behind[step, lane])
    for lane in range(len(echoes)):
        if peaked or peaks[lane] - noises[lane] > GLINT_RATIO * amplitudes[lane]:
            start = edges[lane] - BEFORE_EDGE
            box = ocog_box(echoes[lane], max(start, wrapped), start + PIECE)
            amplitudes[lane] = box[0] - noises[lane]


@subroutine(error_model="numpy")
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
        gates[lane] = _crossing_near(echo, edge, start, end, noise + threshold * amplitude)
        if math.isnan(gates[lane]) or not noise + amplitude > LEAST_CONTRAST * noise:
            gates[lane], flags[lane] = math.nan, Flag.NO_LEADING_EDGE.value
        elif not peaked and _stays_above(echo, stop, noise + TAIL_RATIO * amplitude):
            gates[lane], flags[lane] = math.nan, Flag.NOT_SEA_LIKE.value
        else:
            flags[lane] = Flag.OK.value


@subroutine(error_model="numpy", forceinline=True)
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


@subroutine(error_model="numpy", fastmath={"contract"})
def _sea_levels(behind: Floats, noise: Floats, gain: Floats, bright: float) -> Floats:
    """Mean level of each lane's plateau, grown from its dimmest block so that peaks stay out."""
    plateaus = scratch(PLATEAU)
    for gate in range(PLATEAU):
        for lane in range(LANES):
            plateaus[gate, lane] = (behind[PLATEAU_START + gate, lane] - noise[lane]) * gain[gate]
    levels, totals, kept = scratch(1)[0], scratch(1)[0], scratch(1)[0]
    for lane in range(LANES):
        level = np.float32(math.inf)
        # The first block may still lie on the edge of a rough sea.
        for block in range(1, PLATEAU // PLATEAU_BLOCK):
            total = np.float32(0)
            for gate in range(block * PLATEAU_BLOCK, (block + 1) * PLATEAU_BLOCK):
                total += plateaus[gate, lane]
            level = min(level, total / np.float32(PLATEAU_BLOCK))
        levels[lane] = level
    for _ in range(2):
        totals[:] = kept[:] = 0
        for gate in range(PLATEAU):
            for lane in range(LANES):
                value, limit = plateaus[gate, lane], np.float32(bright) * levels[lane]
                totals[lane] += value if value <= limit else np.float32(0)
                kept[lane] += np.float32(value <= limit)
        for lane in range(LANES):
            levels[lane] = totals[lane] / max(kept[lane], np.float32(1))
    return levels.copy()


@subroutine(error_model="numpy", forceinline=True)
def _crossing_near(echo: Floats, gate: int, start: int, stop: int, level: float) -> float:
    """Where the ramp through `gate` crosses `level`; NaN if not between `start` and `stop`."""
    while gate < stop - 1 and echo[gate] < level:
        gate += 1
    while gate > start + 1 and echo[gate - 1] >= level:
        gate -= 1
    if gate > start and echo[gate - 1] < level <= echo[gate]:
        return gate - (echo[gate] - level) / (echo[gate] - echo[gate - 1])
    return math.nan


@subroutine(forceinline=True)
def _stays_above(echo: Floats, stop: int, level: float) -> bool:
    """Whether the last gates before `stop` all lie above `level`."""
    gate = stop - PIECE
    while gate < stop and echo[gate] > level:
        gate += 1
    return gate == stop
