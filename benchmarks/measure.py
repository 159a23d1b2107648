"""Time and memory of a job, and its line in the table."""

import argparse
import hashlib
import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from bathycore.runtime.parallel import compute_on, worker_count

RELEASE = "6747445"
TRIAL_SCALE = 0.001

_trying = ContextVar("trying", default=False)


@dataclass(frozen=True)
class Measurement:
    """The wall time, the process's peak resident memory, and what the job returned."""

    seconds: float
    peak_mb: float
    value: Any


def measure(job: Callable[[], Any]) -> Measurement:
    """Run `job`. Warm up compiled kernels first, and measure ours before a memory-hungry peer."""
    process, stop = psutil.Process(), threading.Event()
    peak = process.memory_info().rss

    def watch() -> None:
        nonlocal peak
        while not stop.wait(0.02):
            peak = max(peak, process.memory_info().rss)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        start = time.perf_counter()
        value = job()
        seconds = time.perf_counter() - start
    finally:
        stop.set()
        watcher.join()
    return Measurement(seconds, max(peak, process.memory_info().rss) / 1e6, value)


def unpack_release(folder: Path) -> Path:
    """The source of the release, from this checkout's history, for `measure_command`."""
    root, archive = Path(__file__).parents[1], folder / "release.zip"
    subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=root, check=True)
    shutil.unpack_archive(archive, folder / "release")
    return folder / "release"


def measure_command(
    folder: Path, *arguments: object, source: Path | None = None, kernels: Path | None = None
) -> Measurement:
    """Run ``bathyfuse`` in a process of its own, for its time, its memory and what it prints.

    `source` is another copy of the code, and `kernels` another folder for Numba's cache. The
    memory includes any process that the command starts.
    """
    command = [sys.executable, "-m", "bathyfuse", *map(str, arguments), "--quiet"]
    command += ["--workers", str(worker_count())]
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    environment |= {"NUMBA_CACHE_DIR": str(kernels)} if kernels else {}
    start, peak, printed = time.perf_counter(), 0, folder / "printed.txt"
    with printed.open("w") as stream:
        running = psutil.Popen(command, cwd=folder, stdout=stream, env=environment)
        family, polls = [running], count()
        while running.poll() is None:
            # A process may end at any moment, and looking for children is slow.
            with suppress(psutil.NoSuchProcess):
                if next(polls) % 25 == 0:
                    family = [running, *running.children(recursive=True)]
                peak = max(peak, sum(own.memory_info().rss for own in family if own.is_running()))
            time.sleep(0.02)
    if running.returncode:
        raise subprocess.CalledProcessError(running.returncode, command)
    return Measurement(time.perf_counter() - start, peak / 1e6, printed.read_text())


def measure_in_turns(*jobs: Callable[[], Any], rounds: int = 3) -> list[Measurement]:
    """Each job's median time and first peak. They take turns, as a machine's speed wanders.

    Every other round runs backward, since a job gains from the memory its forerunner has touched.
    """
    runs: list[list[Measurement]] = [[] for _ in jobs]
    for turn in range(1 if _trying.get() else rounds):
        for job, own in list(zip(jobs, runs, strict=True))[:: -1 if turn % 2 else 1]:
            own.append(_measured(job))
    return [replace(own[0], seconds=median(run.seconds for run in own)) for own in runs]


def _measured(job: Callable[[], Any]) -> Measurement:
    """A job that measures itself, as a command does, is taken at its word."""
    outer = measure(job)
    return outer.value if isinstance(outer.value, Measurement) else outer


def report(
    job: str, ours: Measurement, peer: str, peer_seconds: float, target: float, remark: str = ""
) -> None:
    """Print one row: both times, their ratio against `target`, and our peak memory."""
    ratio = peer_seconds / ours.seconds
    verdict = f"{ratio:.3g}x (target {target:g}x{'' if ratio >= target else ', missed'})"
    print(
        f"| {job} | {ours.seconds:.3g} s | {peer} {peer_seconds:.3g} s | {verdict} | "
        f"{ours.peak_mb:.0f} MB | {remark} |",
        flush=True,
    )


def report_alone(job: str, ours: Measurement) -> None:
    """Print the row of a job that has no peer which anyone would use."""
    print(f"| {job} | {ours.seconds:.3g} s | | | {ours.peak_mb:.0f} MB | |", flush=True)


def report_scaling(
    job: str, run: Callable[[float], Any], size: float = 1.0, rounds: int = 6
) -> None:
    """Print how ``run(size)`` compares with a tenth of the size, and all cores with one.

    A shared machine does not always give its cores in full, so a loop that shares nothing between
    its threads is timed in the same turns.
    """

    def on(workers: int | None, share: float) -> Any:
        with compute_on(workers):
            value = run(share)
        # A result that is kept would count in the next job's memory.
        return value if isinstance(value, Measurement) else None

    if not _trying.get():
        on(None, size / 10)
    jobs = partial(on, None, size / 10), partial(on, None, size), partial(on, 1, size)
    controls = partial(_spin, worker_count()), partial(_spin, 1)
    small, large, single, busy, alone = measure_in_turns(*jobs, *controls, rounds=rounds)
    print(
        f"| {job} | ten times the size: {large.seconds / small.seconds:.1f}x the time, "
        f"{small.peak_mb:.0f} to {large.peak_mb:.0f} MB | "
        f"all cores: {single.seconds / large.seconds:.2f}x one "
        f"(a bare loop: {worker_count() * alone.seconds / busy.seconds:.2f}x) |",
        flush=True,
    )


def _spin(threads: int) -> None:
    with ThreadPoolExecutor(threads) as pool:
        for _ in range(threads):
            pool.submit(hashlib.pbkdf2_hmac, "sha512", b"", b"", 1 if _trying.get() else 1_000_000)


def scale_parser(description: str | None = None) -> argparse.ArgumentParser:
    """A parser with the ``--scale`` option, to which a benchmark may add its own."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--scale",
        type=float,
        default=1.0,
        action=_Scale,
        help=f"share of the full size; {TRIAL_SCALE} or less only tries that the benchmark runs",
    )
    return parser


def scale_argument(description: str | None = None) -> float:
    """The ``--scale`` option: the share of the full size to run."""
    return float(scale_parser(description).parse_args().scale)


def is_trial(scale: float) -> bool:
    """Whether a run only tries the benchmark, so that one round, seed or site will do."""
    return scale <= TRIAL_SCALE


class _Scale(argparse.Action):
    """Keeps the scale, and tells `measure_in_turns` whether this is a trial."""

    def __call__(self, _: Any, namespace: Any, value: Any, option: Any = None) -> None:
        namespace.scale = value
        _trying.set(is_trial(value))
