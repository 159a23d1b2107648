"""Every benchmark runs at a tiny size and prints finite figures. Nothing is timed."""

import contextvars
import os
import re
import sys
from importlib import import_module

import pooch
import pytest

from benchmarks import KINDS, benchmark_names
from benchmarks.measure import TRIAL_SCALE

BENCHMARKS = [f"{kind}.{name}" for kind in KINDS for name in benchmark_names(kind)]
NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)?")


def test_the_benchmarks_are_found():
    assert {"accuracy.optical", "speed.spline"} <= set(BENCHMARKS)


@pytest.mark.parametrize("name", BENCHMARKS)
def test_a_benchmark_prints_finite_figures(name, capfd, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name, "--scale", str(TRIAL_SCALE)])
    monkeypatch.setattr(pooch, "retrieve", lambda url, *_, **__: pytest.fail(f"downloads {url}"))
    # The scale is kept in a context variable, which must not outlast this test.
    contextvars.copy_context().run(import_module(f"benchmarks.{name}").main)

    printed = capfd.readouterr().out
    assert not re.search(r"\b(nan|inf)\b", printed, re.IGNORECASE), printed
    assert not list(tmp_path.iterdir()), "it left files in the working folder"
    lines = printed.splitlines()
    skipped = [line for line in lines if line.startswith("skipped:")]
    if os.environ.get("BATHYFUSE_REQUIRE_DATA"):
        assert not [line for line in skipped if "store" in line]
    # A table's cells are parted by bars, or by the spaces that align them.
    rows = [line for line in lines if re.search(r"\||  ", line) and len(NUMBER.findall(line)) > 1]
    if skipped and not rows:
        pytest.skip(skipped[0])
    assert rows, printed
