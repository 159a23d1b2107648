"""Run a kernel over a grid in strips of rows, on several threads that share its arrays."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np

# Few enough rows to stay in the processor's cache through repeated sweeps.
_STRIP_ROWS = 32
# On a smaller grid, waking a thread takes longer than the work.
_FEWEST_THREADED_NODES = 200_000


class Strips:
    """Every other strip is worked on, then those between, so that no two at work are neighbours.

    The strips do not depend on the number of threads, and so neither does any result.
    """

    def __init__(self, nx: int, ny: int, pool: Executor, threads: int) -> None:
        starts = np.arange(0, ny, _STRIP_ROWS)
        spans = np.column_stack([starts, np.minimum(starts + _STRIP_ROWS, ny)])
        shares = threads if nx * ny >= _FEWEST_THREADED_NODES else 1
        self._phases = [
            [share.tolist() for share in np.array_split(spans[parity::2], shares)]
            for parity in (0, 1)
        ]
        self._pool = pool

    def run(self, kernel: Callable[..., Any], *arguments: Any, backward: bool = False) -> list[Any]:
        """What ``kernel(start, stop, *arguments)`` returns for each strip."""

        def work(spans: list[list[int]]) -> list[Any]:
            return [kernel(start, stop, *arguments) for start, stop in spans]

        results = []
        for own, *others in self._phases[:: -1 if backward else 1]:
            pending = [self._pool.submit(work, spans) for spans in others]
            results += work(own)
            results += [value for future in pending for value in future.result()]
        return results
