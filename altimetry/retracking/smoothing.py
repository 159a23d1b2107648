"""Robust smoothing along a track."""

import math

import numba
import numpy as np

from bathycore.arrays import Floats, Ints


@numba.njit(cache=True, nogil=True)
def running_trimmed_mean(values: Floats, stretch: Ints, reach: int, trim: float) -> Floats:
    """Mean of the values within `reach` records, without the share `trim` at each extreme.

    A `trim` of 0.5 gives the median. NaNs are skipped, and no window runs from one `stretch`
    label into the next. Each result depends on its own window alone, so a file can be cut
    into overlapping chunks anywhere.
    """
    count = len(values)
    smooth = np.full(count, np.nan)
    ordered = np.empty(2 * reach + 1)
    size = oldest = newest = 0
    for record in range(count):
        while oldest < record and (oldest < record - reach or stretch[oldest] != stretch[record]):
            if not math.isnan(values[oldest]):
                size -= 1
                for slot in range(np.searchsorted(ordered[:size], values[oldest]), size):
                    ordered[slot] = ordered[slot + 1]
            oldest += 1
        while newest < min(count, record + reach + 1) and stretch[newest] == stretch[record]:
            if not math.isnan(values[newest]):
                slot = size
                while slot > 0 and ordered[slot - 1] > values[newest]:
                    ordered[slot] = ordered[slot - 1]
                    slot -= 1
                ordered[slot] = values[newest]
                size += 1
            newest += 1
        if size:
            cut = min(int(trim * size), (size - 1) // 2)
            smooth[record] = ordered[cut : size - cut].mean()
    return smooth
