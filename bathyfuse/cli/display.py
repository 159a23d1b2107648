"""What the terminal shows: results on standard output, all else on standard error."""

import json
import logging
import sys
import textwrap
import time
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from bathycore.errors import InputError
from bathycore.jobs.logged import MOST_ALIKE, warning_kind
from bathycore.jobs.spelling import as_flags
from bathycore.runtime.progress import Advance, shown_by
from bathycore.version import PACKAGES

if TYPE_CHECKING:
    import pandas as pd

    from bathycore.jobs.results import Result

_HEADING_WIDTH = 8
_SECONDS_BETWEEN_LINES = 10

# What the running command has logged as a warning, and so has shown already.
_logged_warnings: list[str] = []
# The arguments for which the running command has a flag.
_options: list[str] = []


def spelt(message: str) -> str:
    """`message` with the running command's flags in place of the names of arguments."""
    return as_flags(message, _options)


def show(result: "Result", as_json: bool = False) -> None:
    """Print a result's warnings, and then its summary, tables and notes."""
    from bathycore.jobs.formatting import readable_summary
    from bathycore.jobs.results import readable_tables

    unseen = [warning for warning in result.warnings if warning not in _logged_warnings]
    for warning in unseen:
        # JSON usually goes to a program, and a person should see the warnings all the same.
        print(f"Warning: {warning}\n", file=sys.stderr if as_json else sys.stdout)
    if as_json:
        # A command may read a file itself, so that its job never hears of the reader's warning.
        every = [
            logged
            for logged in dict.fromkeys(_logged_warnings)
            if not any(logged in warning for warning in result.warnings)
        ] + result.warnings
        print(json.dumps(result.to_dict() | {"warnings": every}, indent=1))
        return
    figures = readable_summary(result.summary, result.error_unit)
    width = max((len(name) for name, _ in figures), default=0)
    lines = [f"{name:<{width}}  {text}" for name, text in figures]
    for title, cells, omitted in readable_tables(result, "`--json`"):
        lines += ["", title, *_table_lines(cells), *filter(None, [omitted])]
    for line in lines:
        print(line.replace("\xa0", " "))
    for note in result.notes:
        print(f"\nNote: {note}")


def _table_lines(cells: "pd.DataFrame") -> list[str]:
    """A heading that is wider than its figures takes several lines, to keep the table narrow."""
    columns = []
    for name, column in cells.items():
        width = max(_HEADING_WIDTH, *map(len, column))
        columns.append([*textwrap.wrap(str(name), width, break_long_words=False), *column])
    height = max(map(len, columns))
    padded = [
        [text.rjust(max(map(len, column))) for text in [""] * (height - len(column)) + column]
        for column in columns
    ]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]


class _Messages(logging.Handler):
    def __init__(self, level: int) -> None:
        super().__init__(level)
        self.shown: defaultdict[str, set[str]] = defaultdict(set)

    def emit(self, record: logging.LogRecord) -> None:
        message = spelt(record.getMessage())
        if record.levelno >= logging.WARNING:
            # An archive may give thousands of one kind. The result says how many there were.
            if len(alike := self.shown[warning_kind(record)]) >= MOST_ALIKE:
                return
            alike.add(message)
            _logged_warnings.append(message)
            message = f"Warning: {message}"
        print(message, file=sys.stderr)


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
def reporting_to_terminal(quiet: bool, options: Collection[str] = ()) -> Iterator[None]:
    """Show how files were read, warnings and progress. `quiet` leaves only the warnings.

    Messages and errors show the arguments among `options` as flags.
    """
    _options[:] = options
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
    except InputError as error:
        raise type(error)(spelt(str(error))) from error
    finally:
        _logged_warnings.clear()
        _options.clear()
        for logger in loggers:
            logger.removeHandler(handler)
