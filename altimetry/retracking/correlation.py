"""The piece of each echo that correlates best with a Brown leading edge.

The correlation is taken on the fourth root of the power. On the power itself, a bright peak from
land outweighs the sea's rise from the noise. Gates are summed in pairs, which quarters the work;
the threshold that follows times the edge, so this search only has to find it.
"""

from typing import Any

import numba
import numpy as np
from scipy.special import ndtr

from altimetry.products.missions import RangeWindow
from altimetry.retracking.lanes import LANES, fetch_ahead, into_lanes, lane_rows, scratch
from bathycore.arrays import Floats, Ints
from bathycore.runtime.compiled import kernel, subroutine

# The piece: its gates before the middle of the edge, and its whole length.
BEFORE_EDGE = 10
PIECE = 22
_PAIRS_BEFORE = BEFORE_EDGE // 2
_PAIRS = PIECE // 2
# Share of the mean power added before compression, since some products round noise to zero.
POWER_FLOOR = 0.02
# Added to each piece's sum of squares, of which a sea edge has about 1.2, so that a faint but
# well-shaped step does not win.
FAINT_SPREAD = 0.05
# Rise time of the reference edge: that of waves about 2 m high.
_REFERENCE_RISE_M = 0.6
# Five quarters of the bits of 1.0, lowered a little to centre the error of the first guess.
_INVERSE_ROOT_BITS = 0x4F58CAE5


def reference_edge(window: RangeWindow) -> Floats:
    """The compressed Brown edge in pairs of gates, with zero mean and unit norm."""
    lag = np.arange(PIECE) - BEFORE_EDGE
    power = ndtr(lag * window.gate_m / _REFERENCE_RISE_M) * np.exp(-window.decay * lag.clip(0))
    edge = (power.reshape(-1, 2).mean(axis=1) + POWER_FLOOR) ** 0.25
    edge -= edge.mean()
    return (edge / np.linalg.norm(edge)).astype(np.float32)


def workspace(window: RangeWindow) -> tuple[Floats, Floats]:
    """Room for the gates and the pairs of gates in `best_pieces`."""
    pairs = window.gates // 2 - window.wrapped
    return lane_rows(2 * pairs), lane_rows(_PAIRS_BEFORE + pairs)


@kernel(error_model="numpy")
def best_pieces(
    echoes: Floats, upcoming: Floats, wrapped: int, reference: Floats, room: tuple[Floats, Floats]
) -> tuple[Floats, Floats, Ints]:
    """Mean power, highest correlation and gate of the edge, for up to `LANES` echoes.

    The first array of `room` is left holding their gates from `wrapped` on.
    """
    gates, rows = room
    into_lanes(echoes, np.full(LANES, wrapped, np.int32), gates)
    for pair in range(len(gates) // 2):
        for lane in range(LANES):
            rows[_PAIRS_BEFORE + pair, lane] = gates[2 * pair, lane] + gates[2 * pair + 1, lane]
    power = _compress(rows)
    squared, place = _correlate(rows, reference, upcoming)
    return power, np.sqrt(squared), np.int32(2) * place + np.int32(wrapped)


@numba.njit(cache=True, nogil=True, inline="always")
def _fourth_root(value: float) -> Any:
    """The fourth root of a size to 1 %, for far less than two square roots cost.

    A float's bits are nearly its logarithm, which gives the inverse root; a Newton step mends it.
    """
    size = np.float32(abs(value))
    inverse = np.int32(_INVERSE_ROOT_BITS - (size.view(np.int32) >> 2)).view(np.float32)
    square = inverse * inverse
    inverse *= np.float32(1.25) - np.float32(0.25) * size * square * square
    return size * inverse * inverse * inverse


@subroutine(error_model="numpy", fastmath={"contract"})
def _compress(rows: Floats) -> Floats:
    """Turn each lane into fourth roots of its relative power, and return its mean power.

    The rows in front repeat the first pair, so that an early edge still has a whole piece.
    """
    power, scale = scratch(1)[0], scratch(1)[0]
    power[:] = 0
    for row in range(_PAIRS_BEFORE, len(rows)):
        for lane in range(LANES):
            power[lane] += rows[row, lane]
    for lane in range(LANES):
        scale[lane] = np.float32(len(rows) - _PAIRS_BEFORE) / power[lane]
    for row in range(_PAIRS_BEFORE, len(rows)):
        for lane in range(LANES):
            rows[row, lane] = _fourth_root(rows[row, lane] * scale[lane] + np.float32(POWER_FLOOR))
    for row in range(_PAIRS_BEFORE):
        for lane in range(LANES):
            rows[row, lane] = rows[_PAIRS_BEFORE, lane]
    return power.copy()


@subroutine(error_model="numpy", fastmath={"contract"})
def _correlate(rows: Floats, reference: Floats, upcoming: Floats) -> tuple[Floats, Ints]:
    """Each lane's highest square of a positive correlation, and the row where its piece starts."""
    best, place, totals, squares = scratch(1)[0], scratch(1)[0], scratch(1)[0], scratch(1)[0]
    best[:] = place[:] = totals[:] = squares[:] = 0
    for row in range(_PAIRS - 1):
        for lane in range(LANES):
            totals[lane] += rows[row, lane]
            squares[lane] += rows[row, lane] * rows[row, lane]
    starts = len(rows) - _PAIRS + 1
    for start in range(starts):
        fetch_ahead(upcoming, start, starts)
        for lane in range(LANES):
            cross = np.float32(0)
            for tap in range(_PAIRS):
                cross += reference[tap] * rows[start + tap, lane]
            oldest, newest = rows[start, lane], rows[start + _PAIRS - 1, lane]
            total, square = totals[lane] + newest, squares[lane] + newest * newest
            totals[lane], squares[lane] = total - oldest, square - oldest * oldest
            spread = square - total * total * np.float32(1 / _PAIRS) + np.float32(FAINT_SPREAD)
            score = cross * abs(cross) / spread
            better = score > best[lane]
            best[lane] = score if better else best[lane]
            place[lane] = np.float32(start) if better else place[lane]
    return best.copy(), place.astype(np.int32)
