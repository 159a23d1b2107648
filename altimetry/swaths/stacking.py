"""The robust mean of a pass's cycles, on one side of the swath."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from altimetry.swaths.noise import pixel_noise_m, robust_sigma
from altimetry.swaths.smoothing import known_mean, known_median, local_mean, low_pass, tilt
from bathycore.arrays import Bools, Floats

# These constants are judgements.
# At longer wavelengths, one cycle's anomaly is mostly eddies and errors of the instrument.
LEVELLED_KM = 50.0
REJECTION_SIGMAS = 4.5
_FEWEST_TO_VOTE = 3
_ROUGHNESS_WINDOW = (2.0, 2.0)


@dataclass(frozen=True)
class Stack:
    """The mean anomaly of some cycles. Layers have shape (lines, pixels), with NaN in gaps.

    Attributes
    ----------
    noise_m
        The white noise of `anomaly_m`.
    error_m
        A sample of all its errors, with no geoid in it: the earlier cycles less the later ones,
        scaled to the error of the mean. NaN where either half has no height.
    roll_rad
        The tilt of each cycle across this side, as a root mean square along the pass.
    """

    anomaly_m: Floats
    noise_m: Floats
    error_m: Floats
    roll_rad: Floats
    blunders: int


def stack_cycles(anomalies_m: Floats, steps_km: Floats) -> Stack | None:
    """Level the cycles to each other, drop their blunders, and weigh them by their noise.

    Without the levelling, each gap in a cycle would leave a step in the mean. The result is None
    if no cycle has heights enough to show its noise.

    Parameters
    ----------
    anomalies_m
        Shape (cycles, lines, pixels), in order of time.
    steps_km
        Between lines, and between pixels.
    """
    noise = np.array([pixel_noise_m(cycle) for cycle in anomalies_m], np.float32)
    usable = np.isfinite(noise).all(axis=(1, 2))
    if not usable.any():
        return None
    levelled, noise = anomalies_m[usable].astype(np.float32), noise[usable]
    tilts = np.empty_like(levelled)
    for cycle, own_tilt in zip(levelled, tilts, strict=True):
        own_tilt[:] = tilt(cycle, steps_km)
        cycle -= own_tilt
        cycle -= np.nanmedian(cycle)
    slopes = (tilts[:, :, 1] - tilts[:, :, 0]) / (1000 * steps_km[1])
    slopes[np.isnan(levelled).all(axis=2)] = np.nan
    typical = known_median(levelled)
    # The part of the tilt that all cycles share may be the geoid's, so it goes back in.
    shared_tilt = np.median(tilts, axis=0)
    taken_out = tilts
    if len(levelled) > 1:
        for cycle, removed in zip(levelled, taken_out, strict=True):
            long_waves = low_pass(cycle - typical, steps_km, LEVELLED_KM)
            cycle -= long_waves
            removed += long_waves
    wrong = _blunders(levelled, noise)
    levelled[wrong] = np.nan
    weight = np.where(np.isfinite(levelled), noise**-2, 0)
    return Stack(
        anomaly_m=_weighted_mean(levelled, weight) + shared_tilt,
        noise_m=_total(weight) ** -0.5,
        error_m=_half_difference(levelled, weight, taken_out),
        roll_rad=np.sqrt(known_mean(slopes**2, 1)),
        blunders=int(wrong.sum()),
    )


def _total(weight: Floats) -> Floats:
    total = weight.sum(axis=0, dtype=float)
    return np.where(total > 0, total, np.nan)


def _weighted_mean(values: Floats, weight: Floats) -> Floats:
    return np.nansum(values * weight, axis=0, dtype=float) / _total(weight)


def _blunders(levelled: Floats, noise: Floats) -> Bools:
    """Judge each pixel by the other cycles, or else by its neighbours.

    A cycle that disagrees with the others everywhere has its `noise` raised, in place.
    """
    count = np.isfinite(levelled).sum(axis=0)
    voted = count >= _FEWEST_TO_VOTE
    misfit = np.where(voted, levelled - known_median(levelled), np.nan) / noise
    spread = np.fmax([robust_sigma(cycle) for cycle in misfit], 1)[:, None, None]
    wrong = np.abs(misfit) > REJECTION_SIGMAS * spread
    noise *= np.maximum(spread / np.median(spread), 1)
    for cycle, own_noise, own_wrong in zip(levelled, noise, wrong, strict=True):
        if (np.isfinite(cycle) & ~voted).any():
            own_wrong |= ~voted & _spikes(cycle, own_noise)
    return wrong


def _spikes(values: Floats, noise: Floats) -> Bools:
    """Pixels far from the means of their opposite neighbours, unless all round them is rough."""
    around = sliding_window_view(np.pad(values, 1, constant_values=np.nan), values.shape)
    around = around.reshape(9, *values.shape)
    size = np.abs(values - known_median((around[:4] + around[:4:-1]) / 2))
    roughness = np.sqrt(np.pi / 2) * local_mean(size, _ROUGHNESS_WINDOW)
    return size > REJECTION_SIGMAS * np.fmax(noise, roughness)


def _half_difference(levelled: Floats, weight: Floats, taken_out: Floats) -> Floats:
    """Early against late cycles, since an eddy outlasts a cycle and would cancel between two."""
    if not (middle := len(levelled) // 2):
        return np.full(levelled.shape[1:], np.nan)
    halves = slice(middle), slice(middle, None)
    early, late = (_weighted_mean(levelled[half], weight[half]) for half in halves)
    first, second = (_total(weight[half]) for half in halves)
    long_waves = taken_out[halves[0]].mean(axis=0) - taken_out[halves[1]].mean(axis=0)
    share = middle / len(levelled)
    short_waves = (early - late) * np.sqrt(first * second) / (first + second)
    return short_waves + long_waves * np.sqrt(share * (1 - share))
