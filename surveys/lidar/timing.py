"""Six ways to put a time on an echo (Abshire et al. 1994, as set out by Jaw and Meng 2012)."""

from __future__ import annotations

from typing import Literal, get_args

import numpy as np

from bathycore.arrays import Floats, Ints
from bathycore.errors import InputError
from bathycore.runtime.compiled import kernel, subroutine
from surveys.lidar.optics import FWHM_SIGMAS

Detector = Literal["max-slope", "half-rise", "mean", "centre-of-area", "peak", "midpoint"]
DETECTORS: tuple[str, ...] = get_args(Detector)
_MAX_SLOPE, _HALF_RISE, _MEAN, _CENTRE_OF_AREA, _PEAK, _MIDPOINT = range(6)

# Judgement: the share of the peak at which an echo begins and ends.
_THRESHOLD = 0.2


def check_detector(detector: str) -> None:
    """Refuse a name that is not one of the six."""
    if detector not in DETECTORS:
        raise InputError(f"{detector!r} is no timing detector. Use one of {', '.join(DETECTORS)}.")


def echo_times(echoes: Floats, detector: str = "peak") -> Floats:
    """The time of the strongest echo in each row, in samples from the row's start.

    Parameters
    ----------
    echoes
        Waveforms, (n, samples), with their background removed. NaN counts as zero.
    detector
        ``max-slope``, the steepest rise; ``half-rise``, where the rise passes half the peak;
        ``mean``, the centroid; ``centre-of-area``, which halves the area above a fifth of the
        peak; ``peak``, the top of a parabola; or ``midpoint``, halfway between the crossings of
        a fifth of the peak.

    Returns
    -------
    numpy.ndarray
        Fractional samples; NaN for a row with no echo, or whose peak is at either end.
    """
    check_detector(detector)
    rows = np.nan_to_num(np.atleast_2d(np.asarray(echoes, dtype=float)))
    return _time_rows(np.ascontiguousarray(rows), rows.argmax(axis=1), DETECTORS.index(detector))


def lead_sigmas(detector: str) -> float:
    """How far ahead of a Gaussian pulse's centre a detector fires, in standard deviations."""
    return {"max-slope": 1.0, "half-rise": FWHM_SIGMAS / 2}.get(detector, 0.0)


@kernel()
def _time_rows(rows: Floats, tops: Ints, detector: int) -> Floats:
    times = np.full(rows.shape[0], np.nan)
    for row in range(rows.shape[0]):
        echo, top = rows[row], tops[row]
        if echo[top] > 0 and 0 < top < echo.size - 1:
            times[row] = _time_echo(echo, top, detector)
    return times


@subroutine()
def _time_echo(echo: Floats, top: int, detector: int) -> float:
    if detector == _PEAK:
        return top + _vertex(echo[top - 1], echo[top], echo[top + 1])
    if detector == _HALF_RISE:
        return _crossing(echo, top, echo[top] / 2, -1)
    level = 0.0 if detector == _MEAN else _THRESHOLD * echo[top]
    start, end = _crossing(echo, top, level, -1), _crossing(echo, top, level, 1)
    if detector == _MIDPOINT:
        return (start + end) / 2
    first, last = int(np.ceil(start)), int(end)
    if detector == _MAX_SLOPE:
        return _steepest_rise(echo, max(first, 1), top)
    area = moment = 0.0
    for i in range(first, last + 1):
        area += echo[i] - level
        moment += i * (echo[i] - level)
    if detector == _MEAN:
        return moment / area
    i, left = first, area / 2
    while left > echo[i] - level:
        left -= echo[i] - level
        i += 1
    return i - 0.5 + left / (echo[i] - level)


@subroutine()
def _crossing(echo: Floats, top: int, level: float, step: int) -> float:
    """Where the echo falls to a level, walking from its top; the row's end if it never does."""
    i = top
    while 0 <= i + step < echo.size:
        if echo[i + step] <= level:
            return i + step * (echo[i] - level) / (echo[i] - echo[i + step])
        i += step
    return float(i)


@subroutine()
def _steepest_rise(echo: Floats, first: int, top: int) -> float:
    best = first
    for i in range(first, top + 1):
        if echo[i] - echo[i - 1] > echo[best] - echo[best - 1]:
            best = i
    if best < 2:
        return best - 0.5
    before, rise = echo[best - 1] - echo[best - 2], echo[best] - echo[best - 1]
    return best - 0.5 + _vertex(before, rise, echo[best + 1] - echo[best])


@subroutine()
def _vertex(before: float, middle: float, after: float) -> float:
    """The top of the parabola through three samples, from the middle one."""
    curvature = before - 2 * middle + after
    return 0.0 if curvature >= 0 else min(max((before - after) / (2 * curvature), -1.0), 1.0)
