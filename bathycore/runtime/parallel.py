"""Run tiles of work on local threads or on a Dask cluster."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, TypeVar

from bathycore.errors import InputError
from bathycore.runtime.progress import reporting

Item = TypeVar("Item")
Value = TypeVar("Value")

# Judgement: how long to wait for a scheduler, and for its first worker.
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class _Backend:
    workers: int | None = None
    client: Any = None


_backend: ContextVar[_Backend | None] = ContextVar("backend", default=None)
_inside_task = threading.local()


@contextmanager
def compute_on(workers: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Choose where the work inside the ``with`` block runs. Results do not depend on it.

    Parameters
    ----------
    workers
        The number of local threads. The default is one for each core.
    scheduler
        The address of a running ``dask scheduler``. Its workers need bathyfuse installed and
        the input files at the same paths.

    Examples
    --------
    >>> with compute_on(workers=1):
    ...     worker_count()
    1
    """
    if workers is not None and workers < 1:
        raise InputError(f"`workers` is {workers}; it must be at least 1")
    if workers is None and scheduler is None:
        yield
        return
    with ExitStack() as stack:
        client = stack.enter_context(_connect(scheduler)) if scheduler else None
        stack.callback(_backend.reset, _backend.set(_Backend(workers, client)))
        yield


def _connect(scheduler: str) -> Any:
    from distributed import Client

    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler} ({error}); start one with "
            "`dask scheduler`, or leave out `scheduler` to use local threads"
        ) from None
    try:
        client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(
            f"the scheduler at {scheduler} has no workers; start `dask worker {scheduler}`"
        ) from None
    return client


def worker_count() -> int:
    """How many tasks run at once."""
    backend = _backend.get() or _Backend()
    if backend.client is not None:
        return max(1, sum(backend.client.nthreads().values()))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return backend.workers or cores or 1


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> Any:
    """Find the native thread pools. The search is slow, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _run_task(function: Callable[[Item], Value], item: Item) -> Value:
    _inside_task.active = True
    try:
        return function(item)
    finally:
        _inside_task.active = False


def _hold(function: Callable[[Item], Value]) -> Callable[[Item], Value]:
    return function


def parallel_map(
    function: Callable[[Item], Value], items: Iterable[Item], description: str = "Working"
) -> Iterator[Value]:
    """Yield ``function(item)`` in order, with only a few items in memory at a time.

    On a cluster `function` is sent once, so it should be a module-level function or a
    `functools.partial` of one. A call from inside a task runs in that task's thread.
    """
    total = len(items) if isinstance(items, Sized) else None
    if getattr(_inside_task, "active", False) or total == 1:
        yield from map(function, items)
        return
    workers = worker_count()
    pool, task = (_backend.get() or _Backend()).client, function
    options = {}
    with ExitStack() as stack:
        advance = stack.enter_context(reporting(description, total))
        if pool is None:
            stack.enter_context(one_thread_each())
            if workers == 1:
                for item in items:
                    yield _run_task(function, item)
                    advance()
                return
            pool = ThreadPoolExecutor(workers)
            stack.callback(pool.shutdown, cancel_futures=True)
        else:
            # As a task, unlike scattered data, it is sent again if its worker dies.
            options = {"pure": False}
            task = pool.submit(_hold, function, **options)
        pending: deque[Any] = deque()
        for item in items:
            pending.append(pool.submit(_run_task, task, item, **options))
            if len(pending) >= 2 * workers:
                yield pending.popleft().result()
                advance()
        while pending:
            yield pending.popleft().result()
            advance()


def spare_threads() -> int:
    """How many threads one step may use on this machine. Inside a task, the others are busy."""
    if getattr(_inside_task, "active", False):
        return 1
    return min(worker_count(), os.cpu_count() or 1)


def local_map(function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """``function(item)`` for each item, on local threads: for work too brief to send or to show."""
    threads = min(spare_threads(), len(items))
    if threads <= 1:
        return [function(item) for item in items]
    with one_thread_each(), ThreadPoolExecutor(threads) as pool:
        return list(pool.map(partial(_run_task, function), items))


def one_thread_each() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread. Our own threads fill the cores, and its would only fight them."""
    return _thread_pools(len(sys.modules)).limit(limits=1)


def meanwhile(job: Callable[[], Value]) -> Callable[[], Value]:
    """Start `job` on a local thread if a core can be spared. Call the result to wait for it."""
    if worker_count() == 1:
        return job
    future: Future[Value] = Future()

    def run() -> None:
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)

    # A daemon, so that a command that has failed does not wait for it.
    threading.Thread(target=run, daemon=True).start()
    return future.result
