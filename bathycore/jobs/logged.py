"""Gather what readers and solvers log while a job runs, so that its result can show it."""

import functools
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, ParamSpec, TypeVar

from bathycore.version import PACKAGES

if TYPE_CHECKING:
    from bathycore.jobs.results import Result

_Arguments = ParamSpec("_Arguments")
_Found = TypeVar("_Found", bound="Result")

# Judgements: how many warnings of one kind are kept, and how long the words of a kind are at least.
MOST_ALIKE, _BARE_LENGTH = 10, 20

# The thread of each block that is collecting.
_collecting: list[int] = []


class _Collector(logging.Handler):
    def __init__(self, level: int) -> None:
        super().__init__(level)
        self.thread = threading.get_ident()
        self.records: list[logging.LogRecord] = []

    def emit(self, record: logging.LogRecord) -> None:
        # A job's worker threads count, but not another job that runs beside it.
        if record.thread == self.thread or record.thread not in _collecting:
            self.records.append(record)
        # Any handler silences Python's own fallback, which prints warnings when none is set up.
        handlers, fallback = _handlers_of(record), logging.lastResort
        unheard = all(isinstance(handler, _Collector) for handler in handlers)
        if fallback and unheard and handlers[-1:] == [self] and record.levelno >= fallback.level:
            fallback.handle(record)


def _handlers_of(record: logging.LogRecord) -> list[logging.Handler]:
    handlers: list[logging.Handler] = []
    logger: logging.Logger | None = logging.getLogger(record.name)
    while logger:
        handlers += logger.handlers
        logger = logger.parent if logger.propagate else None
    return handlers


@contextmanager
def collected_log(level: int = logging.WARNING) -> Iterator[list[logging.LogRecord]]:
    """The records from `level` up that are logged in the block. They are still shown as usual."""
    collector = _Collector(level)
    loggers = [logging.getLogger(name) for name in PACKAGES]
    # Detail is switched on if it is asked for, but warnings that a user switched off stay off.
    lowered = {
        logger: logger.level
        for logger in loggers
        if level < min(logging.WARNING, logger.getEffectiveLevel())
    }
    _collecting.append(collector.thread)
    for logger in loggers:
        logger.addHandler(collector)
    for logger in lowered:
        logger.setLevel(level)
    try:
        yield collector.records
    finally:
        for logger, own in lowered.items():
            logger.setLevel(own)
        for logger in loggers:
            logger.removeHandler(collector)
        _collecting.remove(collector.thread)


def warning_kind(record: logging.LogRecord) -> str:
    """The words that a warning shares with others of its kind."""
    # A bare "%s" says nothing of a warning's kind.
    return str(record.msg) if len(str(record.msg)) > _BARE_LENGTH else record.getMessage()


def add_logged_warnings(result: "Result", records: list[logging.LogRecord]) -> None:
    """Put the warnings among `records` before the result's own, each once.

    Of many in the same words, as the files of an archive give, a few stand for all.
    """
    alike: dict[str, dict[str, None]] = {}
    for record in records:
        if record.levelno >= logging.WARNING:
            alike.setdefault(warning_kind(record), {})[record.getMessage()] = None
    logged = []
    for messages in map(list, alike.values()):
        logged += messages[:MOST_ALIKE]
        if (more := len(messages) - MOST_ALIKE) > 0:
            logged[-1] += f" ({more} more warnings are like this one)"
    result.warnings = list(dict.fromkeys([*logged, *result.warnings]))


def keeps_warnings(job: Callable[_Arguments, _Found]) -> Callable[_Arguments, _Found]:
    """Decorate a job so that the warnings logged while it runs join those of its result."""

    @functools.wraps(job)
    def run(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Found:
        with collected_log() as records:
            result = job(*args, **kwargs)
        add_logged_warnings(result, records)
        return result

    return run
