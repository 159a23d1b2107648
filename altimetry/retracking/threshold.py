"""Retrackers that use the whole echo: offset centre of gravity (OCOG) and threshold."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from altimetry.products.missions import RangeWindow
from altimetry.retracking.flags import Flag
from altimetry.retracking.inputs import checked_echoes, checked_threshold
from bathycore.arrays import Floats, Ints
from bathycore.runtime.compiled import kernel, subroutine

# Published: Tsai (2014), appendix C.
NOISE_GATES = 5
# An echo has to stand this many times above the noise level. A judgement.
LEAST_CONTRAST = 2.0


class Edges(NamedTuple):
    """Each echo's leading edge in gates from zero, its flag, its noise and its rise above that."""

    gate: Floats
    flag: Ints
    noise: Floats
    amplitude: Floats


class OcogBox(NamedTuple):
    """Each echo's box: its front and its flag, its height in power, and its width and middle."""

    gate: Floats
    flag: Ints
    amplitude: Floats
    width: Floats
    centre: Floats


def retrack_ocog(waveform: ArrayLike, mission: str | RangeWindow) -> OcogBox:
    """Retrack by the offset centre of gravity: the front of a box that stands for the echo.

    The box has amplitude √(ΣP⁴/ΣP²), width (ΣP²)²/ΣP⁴ and centre ΣiP²/ΣP², without the wrapped
    gates at each end.

    Parameters
    ----------
    waveform
        Power on a linear scale, (record, gate).
    mission
        A name such as ``"jason-2"``, or the `RangeWindow` of another altimeter.

    Returns
    -------
    OcogBox
        Arrays `gate` (from zero; NaN unless `flag` is 0), `flag`, `amplitude`, `width`, `centre`.

    References
    ----------
    Wingham, Rapley and Griffiths (1986), New techniques in satellite altimeter tracking systems.

    Examples
    --------
    >>> echo = np.where(np.arange(104) < 40, 0.0, 8.0)  # a step between gates 39 and 40
    >>> box = retrack_ocog(echo, "jason-2")
    >>> print(box.gate, box.amplitude, box.width)
    [39.5] [8.] [60.]
    """
    power, window = checked_echoes(waveform, mission)
    gate, flag, (_, amplitude, front, width) = _retrack_whole(power, window.wrapped, math.nan)
    return OcogBox(gate, flag, amplitude, width, front + width / 2)


def retrack_threshold(
    waveform: ArrayLike, mission: str | RangeWindow, threshold: float = 0.5
) -> Edges:
    """Retrack where each echo first rises a share of the way from its noise to its OCOG amplitude.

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
    Davis (1997), A robust threshold retracking algorithm for measuring ice-sheet surface
    elevation change from satellite radar altimeters.

    Examples
    --------
    >>> echo = np.where(np.arange(104) < 40, 0.0, 8.0)  # a step between gates 39 and 40
    >>> retrack_threshold(echo, "jason-2", threshold=0.25).gate
    array([39.25])
    """
    power, window = checked_echoes(waveform, mission)
    gate, flag, (noise, top, _, _) = _retrack_whole(
        power, window.wrapped, checked_threshold(threshold)
    )
    return Edges(gate, flag, noise, top - noise)


@kernel(error_model="numpy", forceinline=True)
def mean_power(echo: Floats, start: int, stop: int) -> float:
    """Mean of the gates from `start` up to `stop`."""
    total = 0.0
    for gate in range(start, stop):
        total += echo[np.uint32(gate)]
    return total / (stop - start)


@subroutine(error_model="numpy")
def ocog_box(echo: Floats, start: int, stop: int) -> tuple[float, float, float]:
    """Amplitude, front gate and width of the box for the gates from `start` up to `stop`."""
    squares = fourths = moment = 0.0
    for gate in range(start, stop):
        square = np.float64(echo[gate]) ** 2
        squares += square
        fourths += square * square
        moment += gate * square
    front = (moment - squares**3 / fourths / 2) / squares
    return math.sqrt(fourths / squares), front, squares**2 / fourths


@subroutine(error_model="numpy")
def first_crossing(echo: Floats, start: int, stop: int, level: float) -> float:
    """Where the echo first rises through `level`; NaN if it starts above or stays below."""
    if echo[start] < level:
        for gate in range(start + 1, stop):
            if echo[gate] >= level:
                return gate - (echo[gate] - level) / (echo[gate] - echo[gate - 1])
    return math.nan


@kernel(error_model="numpy")
def _retrack_whole(waveform: Floats, wrapped: int, threshold: float) -> tuple[Floats, Ints, Floats]:
    """Gates, flags, and rows of the noise and `ocog_box`. A NaN `threshold` takes the front."""
    count, stop = len(waveform), waveform.shape[1] - wrapped
    gates, boxes = np.full(count, np.nan), np.full((4, count), np.nan)
    flags = np.full(count, Flag.NO_LEADING_EDGE.value, np.uint8)
    for record in range(count):
        echo = waveform[record]
        if not 0 < mean_power(echo, wrapped, stop) < math.inf:
            flags[record] = Flag.EMPTY_ECHO.value
            continue
        noise = mean_power(echo, wrapped, wrapped + NOISE_GATES)
        amplitude, gate, width = ocog_box(echo, wrapped, stop)
        boxes[:, record] = noise, amplitude, gate, width
        if not math.isnan(threshold):
            gate = first_crossing(echo, wrapped, stop, noise + threshold * (amplitude - noise))
        if amplitude > LEAST_CONTRAST * noise and wrapped <= gate < stop:
            gates[record], flags[record] = gate, Flag.OK.value
    return gates, flags, boxes
