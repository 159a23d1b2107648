"""Time and memory of a job, and its line in the table."""

import argparse
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from statistics import median
from typing import Any

import psutil


@dataclass(frozen=True)
class Measurement:
    """The best wall time, the process's peak resident memory, and what the job returned."""

    seconds: float
    peak_mb: float
    value: Any


def measure(job: Callable[[], Any], repeats: int = 1) -> Measurement:
    """Run `job`. Warm up compiled kernels first, and measure ours before a memory-hungry peer."""
    process, stop = psutil.Process(), threading.Event()
    peak = process.memory_info().rss

    def watch() -> None:
        nonlocal peak
        while not stop.wait(0.02):
            peak = max(peak, process.memory_info().rss)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    times = []
    try:
        for _ in range(repeats):
            start = time.perf_counter()
            value = job()
            times.append(time.perf_counter() - start)
    finally:
        stop.set()
        watcher.join()
    return Measurement(min(times), max(peak, process.memory_info().rss) / 1e6, value)


def measure_in_turns(*jobs: Callable[[], Any], rounds: int = 3) -> list[Measurement]:
    """Each job's median time and first peak. They take turns, as a machine's speed wanders."""
    runs = zip(*([measure(job) for job in jobs] for _ in range(rounds)), strict=True)
    return [replace(own[0], seconds=median(run.seconds for run in own)) for own in runs]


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


def report_scaling(
    job: str, run: Callable[[float], Any], size: float = 1.0, rounds: int = 5
) -> None:
    """Print how ``run(size)`` compares with a tenth of the size, and two threads with one."""
    from bathycore.parallel import compute_on

    def on(workers: int | None, share: float) -> None:
        with compute_on(workers):
            run(share)

    on(None, size / 10)
    jobs = partial(on, None, size / 10), partial(on, None, size), partial(on, 1, size)
    small, large, single = measure_in_turns(*jobs, rounds=rounds)
    print(
        f"| {job} | ten times the size: {large.seconds / small.seconds:.1f}x the time, "
        f"{small.peak_mb:.0f} to {large.peak_mb:.0f} MB | "
        f"all cores: {single.seconds / large.seconds:.2f}x one |",
        flush=True,
    )


def scale_argument(description: str | None = None) -> float:
    """The ``--scale`` option: the share of the full size to run."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--scale", type=float, default=1.0, help="share of the full size")
    return float(parser.parse_args().scale)
