"""Robust smoothing along a track."""

import math

import numpy as np

from bathycore.arrays import Floats, Ints
from bathycore.runtime.compiled import kernel, subroutine


@kernel()
def running_trimmed_mean(values: Floats, stretch: Ints, reach: int, trim: float) -> Floats:
    """Mean of the values within `reach` records, without the share `trim` at each extreme.

    A `trim` of 0.5 gives the median. NaNs are skipped, and no window runs from one `stretch`
    label into the next. Each result depends on its own window alone, so a file can be cut
    into overlapping chunks anywhere.
    """
    count = len(values)
    smooth = np.full(count, np.nan)
    ordered, spare = np.full(2 * reach + 2, np.inf), np.full(2 * reach + 2, -np.inf)
    size = oldest = newest = 0
    for record in range(count):
        while True:
            leaves = oldest < record and (
                oldest < record - reach or stretch[oldest] != stretch[record]
            )
            enters = newest < min(count, record + reach + 1) and stretch[newest] == stretch[record]
            if not (leaves or enters):
                break
            gone = new = math.inf
            if leaves and not math.isnan(values[oldest]):
                gone, size = values[oldest], size - 1
            if enters and not math.isnan(values[newest]):
                new, size = values[newest], size + 1
            _exchange(ordered, spare, gone, new)
            oldest, newest = oldest + leaves, newest + enters
        if size:
            cut, total = min(int(trim * size), (size - 1) // 2), 0.0
            for slot in range(cut, size - cut):
                total += ordered[np.uint32(slot)]
            smooth[record] = total / (size - 2 * cut)
    return smooth


@subroutine(forceinline=True)
def _exchange(ordered: Floats, spare: Floats, gone: float, new: float) -> None:
    """Swap one value of a sorted window for another; infinity is an empty slot.

    Every slot is rewritten, which vectorises and beats a search and a shift.
    """
    for slot in range(len(ordered) - 1):
        own, following = ordered[slot], ordered[slot + 1]
        spare[slot + 1] = own if own < gone else following
    for slot in range(len(ordered) - 1):
        ordered[slot] = min(spare[slot + 1], max(spare[slot], new))
