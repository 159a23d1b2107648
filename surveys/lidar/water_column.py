"""Fit and remove the water-column return, so that the bed echo can be timed alone.

The model is a background, a glint at the surface, backscatter that fades exponentially and stops
at the bed, and up to two bed echoes, all blurred by the pulse. Only the decay rate is not
linear; it is found by golden section.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bathycore.arrays import Floats
from bathycore.runtime.compiled import kernel, subroutine
from surveys.lidar.channel import Trace
from surveys.lidar.echoes import Echoes

# Judgement: no pulse is exactly Gaussian, so a sample has this relative error besides its noise.
_SHAPE_ERROR = 0.05
# Judgements: bounds on the decay rate, per pulse sigma, and the steps of the search for it.
_SLOWEST, _FASTEST = 0.005, 2.0
_SECTIONS = 12
_GOLDEN = (math.sqrt(5) - 1) / 2
# Columns: background; glint and its shift; backscatter; each echo and its shift.
_VOLUME, _WATER_COLUMNS, _COLUMNS = 3, 4, 8


@dataclass(frozen=True)
class WaterColumn:
    """The waveforms less the water's return, and that return's decay rate per sample."""

    remainder: Floats
    decay: Floats


def remove_water(trace: Trace, surface: Floats, echoes: Echoes, pulse_sigma: float) -> WaterColumn:
    """Remove the glint and the volume backscatter; times and sigma are in samples."""
    variance = trace.inflation[1] * trace.variance + (_SHAPE_ERROR * trace.signal) ** 2
    padding = np.arange(variance.shape[1]) >= trace.length[:, None]
    weight = np.where(trace.saturated | padding, 0, 1 / variance)
    return WaterColumn(
        *_fit(trace.signal, weight, surface, echoes.time.copy(), echoes.sigma.copy(), pulse_sigma)
    )


@kernel()
def _fit(
    signal: Floats, weight: Floats, surface: Floats, times: Floats, sigmas: Floats, sigma: float
) -> tuple[Floats, Floats]:
    shots, samples = signal.shape
    remainder, decay = signal.copy(), np.full(shots, np.nan)
    for shot in range(shots):
        if not surface[shot] >= 0:
            continue
        basis = np.zeros((_COLUMNS, samples))
        basis[0, :] = 1.0
        _set_pulse(basis, 1, surface[shot], sigma)
        bed = math.inf
        for echo in range(2):
            if times[shot, echo] >= 0:
                bed = times[shot, echo]
                _set_pulse(basis, _WATER_COLUMNS + 2 * echo, bed, sigmas[shot, echo])
        # So little water cannot be told from the two pulses on either side of it.
        if bed - surface[shot] < 4 * sigma:
            bed = surface[shot]
        y, w = signal[shot], weight[shot]
        normal = np.zeros((_COLUMNS, _COLUMNS + 1))
        for column in range(_COLUMNS):
            _set_products(normal, basis, column, y, w)

        low, high = math.log(_SLOWEST / sigma), math.log(_FASTEST / sigma)
        best = high - _GOLDEN * (high - low)
        explained = -math.inf
        trial = best
        for _ in range(_SECTIONS + 1):
            _set_backscatter(basis[_VOLUME], surface[shot], bed, math.exp(trial), sigma)
            _set_products(normal, basis, _VOLUME, y, w)
            score = _solve(normal)[1]
            worse = trial
            if score > explained:
                worse, best, explained = best, trial, score
            if worse < best:
                low = worse
            elif worse > best:
                high = worse
            trial = low + high - best

        _set_backscatter(basis[_VOLUME], surface[shot], bed, math.exp(best), sigma)
        _set_products(normal, basis, _VOLUME, y, w)
        amplitudes = _solve(normal)[0]
        for column in range(_WATER_COLUMNS):
            for i in range(samples):
                remainder[shot, i] -= amplitudes[column] * basis[column, i]
        if bed > surface[shot]:
            decay[shot] = math.exp(best)
    return remainder, decay


@subroutine()
def _set_pulse(basis: Floats, column: int, centre: float, sigma: float) -> None:
    """A Gaussian, and in the next column its derivative, which lets the fit move it a little."""
    for i in range(max(0, int(centre - 6 * sigma)), min(basis.shape[1], int(centre + 6 * sigma))):
        u = (i - centre) / sigma
        basis[column, i] = math.exp(-0.5 * u * u)
        basis[column + 1, i] = u * basis[column, i]


@subroutine()
def _set_backscatter(row: Floats, surface: float, bed: float, decay: float, sigma: float) -> None:
    """An exponential from the surface to the bed, convolved with the pulse."""
    shift = decay * sigma
    for i in range(row.size):
        entered, left = (i - surface) / sigma - shift, (i - bed) / sigma - shift
        if entered < -6 or left > 6:
            row[i] = 0.0
            continue
        within = 1.0 if entered > 6 else 0.5 * math.erfc(-entered / math.sqrt(2))
        if left > -6:
            within -= 0.5 * math.erfc(-left / math.sqrt(2))
        row[i] = within * math.exp(0.5 * shift**2 - decay * (i - surface))


@subroutine(fastmath=True)
def _set_products(normal: Floats, basis: Floats, column: int, y: Floats, w: Floats) -> None:
    """One column's row of the normal equations, whose last column is the right-hand side."""
    for other in range(_COLUMNS + 1):
        values = basis[other] if other < _COLUMNS else y
        total = 0.0
        for i in range(y.size):
            total += w[i] * basis[column, i] * values[i]
        normal[column, other] = total
        if other < _COLUMNS:
            normal[other, column] = total


@kernel()
def _solve(normal: Floats) -> tuple[Floats, float]:
    """Amplitudes, and the sum of squares they explain. An empty or repeated column gets zero."""
    system, amplitudes = normal.copy(), np.zeros(_COLUMNS)
    for k in range(_COLUMNS):
        if system[k, k] <= 1e-9 * normal[k, k]:
            system[k, k] = math.inf
        for row in range(k + 1, _COLUMNS):
            factor = system[row, k] / system[k, k]
            for column in range(k + 1, _COLUMNS + 1):
                system[row, column] -= factor * system[k, column]
    explained = 0.0
    for k in range(_COLUMNS - 1, -1, -1):
        total = system[k, _COLUMNS]
        for column in range(k + 1, _COLUMNS):
            total -= system[k, column] * amplitudes[column]
        amplitudes[k] = total / system[k, k]
        explained += amplitudes[k] * normal[k, _COLUMNS]
    return amplitudes, explained
