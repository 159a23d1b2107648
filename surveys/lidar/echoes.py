"""Find bed echoes in a green waveform.

Backscatter from the water and the tail of the surface glint both fade exponentially, so they are
convex however turbid the water or odd the pulse. An echo is a concave stretch that stands above
the noise. It is sought at several widths, because depth and slope stretch it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bathycore.arrays import Bools, Floats, Ints
from bathycore.runtime.compiled import kernel, subroutine
from surveys.lidar.channel import Trace, filter_scales

# Judgement: the most candidate echoes that are kept for one waveform.
_MOST_ECHOES = 8
_TIME, _SIGMA, _SNR, _SATURATED = range(4)


@dataclass(frozen=True)
class Echoes:
    """The first two echoes after the surface, as (n, 2) arrays; NaN where there are fewer.

    ``time`` and ``sigma`` are rough, and in samples.
    """

    time: Floats
    sigma: Floats
    snr: Floats
    saturated: Bools


def find_echoes(
    trace: Trace, surface: Floats, pulse_sigma: float, min_snr: float, min_delay: float = 0.0
) -> Echoes:
    """Echoes of at least `min_snr` after the surface; times, sigma and delay are in samples."""
    scales = filter_scales(pulse_sigma)
    snr = np.stack([trace.concavity(scale, index) for index, scale in enumerate(scales)], axis=1)
    found = _search(
        snr, trace.saturated, trace.length, surface, scales, pulse_sigma, min_snr, min_delay
    )
    return Echoes(
        found[..., _TIME], found[..., _SIGMA], found[..., _SNR], found[..., _SATURATED] == 1
    )


@kernel()
def _search(
    snr: Floats,
    saturated: Bools,
    length: Ints,
    surface: Floats,
    scales: Floats,
    sigma: float,
    min_snr: float,
    min_delay: float,
) -> Floats:
    shots, _, samples = snr.shape
    result = np.full((shots, 2, 4), np.nan)
    found = np.empty((_MOST_ECHOES, 4))
    for shot in range(shots):
        if not surface[shot] >= 0:
            continue
        count = 0
        for index in range(scales.size):
            ratio, scale = snr[shot, index], scales[index]
            start = 0
            while start < samples:
                # A clipped top is flat; bridging it keeps its two shoulders one echo.
                end = start
                while end < samples and (ratio[end] > 0 or saturated[shot, end]):
                    end += 1
                apart = start > surface[shot] + np.hypot(sigma, scale)
                apart &= (start + end) / 2 > surface[shot] + min_delay
                if end > start and apart and end < length[shot] - 2 * scale:
                    best = ratio[start:end].max()
                    if best >= min_snr:
                        slot = _slot(found, count, start, end, best)
                        if slot >= 0:
                            clipped = saturated[shot, start:end].any()
                            half = (end - start) / 2
                            found[slot, _TIME] = start + half - 0.5
                            found[slot, _SIGMA] = np.sqrt(max(half**2 - scale**2, sigma**2))
                            found[slot, _SNR] = best
                            found[slot, _SATURATED] = clipped
                            count = max(count, slot + 1)
                start = end + 1
        for rank in range(min(count, 2)):
            first = np.argmin(found[:count, _TIME])
            for field in range(4):
                result[shot, rank, field] = found[first, field]
            found[first, _TIME] = np.inf
    return result


@subroutine()
def _slot(found: Floats, count: int, start: int, end: int, snr: float) -> int:
    """Where to record a concave stretch: as a new echo, over a weaker view of one, or (-1) not."""
    slot, inside = count, 0
    for echo in range(count):
        margin = 2 * found[echo, _SIGMA]
        if start - margin <= found[echo, _TIME] < end + margin:
            slot, inside = echo, inside + 1
    if inside == 0:
        return slot if count < _MOST_ECHOES else -1
    return slot if inside == 1 and snr > found[slot, _SNR] else -1
