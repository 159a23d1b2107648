"""Temporary files that hold what a large job cannot keep in memory."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from bathycore.errors import InputError


@contextmanager
def writing_scratch() -> Iterator[None]:
    """Turn a failure to write a temporary file into an error that says where, and what to do."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{tempfile.gettempdir()}: cannot hold this job's temporary file "
            f"({error.strerror or error}); free some space, or set TMPDIR to a larger disk"
        ) from error
