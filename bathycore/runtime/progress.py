"""Progress of long work. The library only reports it; a front end may choose to show it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Advance = Callable[[], None]
Display = Callable[[str, int | None], AbstractContextManager[Advance]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def shown_by(display: Display) -> Iterator[None]:
    """Send the progress of the work in the ``with`` block to `display`."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def reporting(description: str, total: int | None) -> AbstractContextManager[Advance]:
    """A context for one piece of work; call what it gives after each of its `total` steps.

    Work with no description is not shown.
    """
    display = _display.get() if description else None
    return display(description, total) if display else nullcontext(lambda: None)
