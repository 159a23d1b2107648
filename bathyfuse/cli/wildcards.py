"""Expand the wildcards in file names, which Windows leaves to each program."""

import os
from pathlib import Path
from typing import Any

from bathycore.errors import InputError
from bathycore.read.patterns import is_pattern, matching_paths


def expanded(value: Any) -> Any:
    """The value of an argument that takes a file or a list of them, with ``*``, ``?`` and ``~``."""
    if isinstance(value, list | tuple):
        names: list[Any] = []
        matched: set[Any] = set()
        for item in value:
            matches = _matches(item)
            if is_pattern(str(item)):
                # "*.nc" and "*.NC" find the same files.
                matches = [match for match in matches if match not in matched]
                matched.update(matches)
            names += matches
        return names
    first, *others = _matches(value)
    if others:
        raise InputError(f"{value}: matches {len(others) + 1} files, where one is needed; name it")
    return first


def _matches(name: Any) -> list[Any]:
    # In an address, a question mark starts the query.
    if not isinstance(name, str | Path) or "://" in str(name) or os.path.lexists(name):
        return [name]
    if is_pattern(str(name)):
        return [type(name)(match) for match in matching_paths(str(name))]
    return [type(name)(os.path.expanduser(name))]  # noqa: PTH111 (Path raises for an unknown user)
