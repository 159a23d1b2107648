"""Printing a benchmark's tables as the manual shows them, and skipping those that lack an input."""

import shutil
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bathycore.errors import InputError
from bathyfuse.datasets import fetch

Row = Mapping[str, Any]
Rows = pd.DataFrame | Iterable[Row]


class Missing(Exception):
    """A data set or a program that a table needs is absent."""


def stored(name: str) -> Path:
    """A public data set in the local store. A benchmark downloads nothing."""
    try:
        return fetch(name, download=False)
    except InputError as error:
        if "is not in the store" not in str(error):
            raise
        raise Missing(str(error)) from None


def require_gmt() -> None:
    if not shutil.which("gmt"):
        raise Missing("GMT is not installed")


def print_table(title: str, make: Callable[[], Rows], decimals: int = 2) -> None:
    """Print the rows that `make` gives in Markdown, or say why they were skipped.

    A column whose name ends in ``%`` has no decimals. None is a figure that does not apply.
    """
    print(f"\n{title}\n", flush=True)
    try:
        made = make()
        rows = made.to_dict("records") if isinstance(made, pd.DataFrame) else list(made)
    except Missing as missing:
        print(f"skipped: {missing}")
        return
    names = list(rows[0])
    print("| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|")
    for row in rows:
        cells = (_cell(row[name], 0 if name.endswith("%") else decimals) for name in names)
        print("| " + " | ".join(cells) + " |", flush=True)


def _cell(value: Any, decimals: int) -> str:
    if value is None:
        return "none"
    return f"{value:z.{decimals}f}" if pd.api.types.is_float(value) else str(value)
