"""Run a kernel over a grid in strips of rows, on several threads that share its arrays."""

from collections.abc import Callable, Iterator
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
        self._helpers = threads - 1 if nx * ny >= _FEWEST_THREADED_NODES else 0
        self._phases = [spans[parity::2].tolist() for parity in (0, 1)]
        self._pool = pool

    def run(self, kernel: Callable[..., Any], *arguments: Any, backward: bool = False) -> list[Any]:
        """What ``kernel(start, stop, *arguments)`` returns for each strip."""

        def work(waiting: Iterator[tuple[int, list[int]]], values: list[Any]) -> None:
            # Soundings crowd into some strips, so each thread takes the next as it comes free.
            for index, (start, stop) in waiting:
                values[index] = kernel(start, stop, *arguments)

        results = []
        for spans in self._phases[:: -1 if backward else 1]:
            shared = enumerate(spans), [None] * len(spans)
            helping = [self._pool.submit(work, *shared) for _ in range(self._helpers)]
            work(*shared)
            for future in helping:
                future.result()
            results += shared[1]
        return results
