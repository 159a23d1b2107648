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
    """The strips do not depend on the number of threads, and so neither does any result."""

    def __init__(self, nx: int, ny: int, pool: Executor, threads: int) -> None:
        starts = np.arange(0, ny, _STRIP_ROWS)
        self._spans = np.column_stack([starts, np.minimum(starts + _STRIP_ROWS, ny)]).tolist()
        self._helpers = threads - 1 if nx * ny >= _FEWEST_THREADED_NODES else 0
        self._pool = pool

    def run(self, kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        """What ``kernel(start, stop, *arguments)`` returns for each strip, in any order of work."""
        return self._share(self._spans, kernel, arguments)

    def run_apart(
        self, kernel: Callable[..., Any], *arguments: Any, backward: bool = False
    ) -> None:
        """Work on every other strip, then on those between, so that no neighbours work at once."""
        for parity in (1, 0) if backward else (0, 1):
            self._share(self._spans[parity::2], kernel, arguments)

    def _share(
        self, spans: list[list[int]], kernel: Callable[..., Any], arguments: tuple[Any, ...]
    ) -> list[Any]:
        waiting, values = enumerate(spans), [None] * len(spans)

        def work() -> None:
            # Soundings crowd into some strips, so each thread takes the next as it comes free.
            for index, (start, stop) in waiting:
                values[index] = kernel(start, stop, *arguments)

        helping = [self._pool.submit(work) for _ in range(self._helpers)]
        work()
        for future in helping:
            future.result()
        return values
