"""What the terminal shows: results on standard output, all else on standard error."""

import json
import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from bathycore.progress import Advance, shown_by
from bathycore.version import PACKAGES

if TYPE_CHECKING:
    from bathycore.results import Result

_MOST_ROWS = 40
_SECONDS_BETWEEN_LINES = 10


def show(result: "Result", as_json: bool = False) -> None:
    """Print a result's summary, tables and notes."""
    from bathycore.results import flat_table, format_value

    if as_json:
        print(json.dumps(result.to_dict(), indent=1))
        return
    width = max(map(len, result.summary), default=0)
    for key, value in result.summary.items():
        print(f"{key:<{width}}  {format_value(value)}")
    for title, table in result.tables.items():
        if len(table):
            cells = flat_table(table).map(format_value)
            print(f"\n{title}\n{cells.to_string(index=False, max_rows=_MOST_ROWS)}")
    for note in result.notes:
        print(f"\nNote: {note}")


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        start = "Warning: " if record.levelno >= logging.WARNING else ""
        print(start + record.getMessage(), file=sys.stderr)


@contextmanager
def _progress_bar(description: str, total: int | None) -> Iterator[Advance]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(description), total=total)
        yield lambda: bar.advance(task)


@contextmanager
def _progress_lines(description: str, total: int | None) -> Iterator[Advance]:
    """For logs and batch jobs, where a bar would leave thousands of lines."""
    done, last_shown = 0, time.monotonic()

    def advance() -> None:
        nonlocal done, last_shown
        done += 1
        if time.monotonic() - last_shown > _SECONDS_BETWEEN_LINES:
            last_shown = time.monotonic()
            print(f"{description}: {done}" + (f" of {total}" if total else ""), file=sys.stderr)

    yield advance


@contextmanager
def reporting_to_terminal(quiet: bool) -> Iterator[None]:
    """Show how files were read, warnings and progress. `quiet` leaves only the warnings."""
    handler = _Messages(logging.WARNING if quiet else logging.INFO)
    loggers = [logging.getLogger(name) for name in PACKAGES]
    for logger in loggers:
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
    try:
        if quiet:
            yield
        else:
            with shown_by(_progress_bar if sys.stderr.isatty() else _progress_lines):
                yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
