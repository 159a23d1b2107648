"""Slopes along and across one side of a swath.

The pixels are parted like the squares of a chessboard. Those of one colour are differenced along
the swath and the others across it. So each height is used once, and the noise of the two sets is
independent. No slope crosses nadir, so the offset of each side cancels.
"""

from dataclasses import replace

import numpy as np

from altimetry.tracks.passes import Passes
from altimetry.tracks.slopes import CHAINS_SHARING_DRIFT, Kind, Slopes, form_slopes
from bathycore.arrays import Floats

# The samples of a chain are this many pixels apart.
STRIDE = 2
# Judgement: a chain steps over one missing sample, and is cut at more.
_LONGEST_STEP = 2 * STRIDE
# Published: the spacing of the product, which is about the width of its filter.
_FOOTPRINT_M = 2000.0


def chain_slopes(
    lon: Floats, lat: Floats, height_m: Floats, noise_m: Floats, drift: float, across: bool
) -> Slopes:
    """Difference the pixels of one side.

    Parameters
    ----------
    lon, lat, height_m, noise_m
        Shape (lines, pixels). NaN heights are left out.
    drift
        The random walk of the error in one step, over `noise_m`.
    across
        If False, both colours are differenced along the swath, where a roll has no effect.
    """
    layers = np.array([lon, lat, height_m, noise_m])
    white = np.indices(lon.shape).sum(axis=0) % STRIDE == 0
    along = _row_slopes(np.where(white, layers, np.nan).swapaxes(1, 2))
    others = np.where(white, np.nan, layers)
    slopes = Slopes.concat([along, _row_slopes(others if across else others.swapaxes(1, 2))])
    # The next slope shares only its own `start_noise` with this one, so the walk is not shared.
    return replace(
        slopes, end_noise=slopes.end_noise * np.sqrt(1 + CHAINS_SHARING_DRIFT * drift**2)
    )


def _row_slopes(layers: Floats) -> Slopes:
    row, place = np.nonzero(np.isfinite(layers).all(axis=0))
    lon, lat, height, noise = layers[:, row, place]
    starts = (np.diff(row, prepend=-1) != 0) | (np.diff(place, prepend=0) > _LONGEST_STEP)
    footprint = np.full(len(row), _FOOTPRINT_M)
    return form_slopes(
        Passes(lon, lat, height, np.cumsum(starts), noise**-2, footprint), 1, Kind.SWATH
    )
