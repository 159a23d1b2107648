"""The files that a pattern such as ``echoes/*.nc`` names, in recipes and on the command line."""

import glob
import os
import re
from pathlib import Path

from bathycore.errors import InputError

# The last ending of a name, with any plain ones before it, as in ".gfc.gz".
_ENDING = re.compile(r"(\.\w+)*\.[\w*?]+$")


def is_pattern(text: str) -> bool:
    """Whether a name has a wildcard."""
    return "*" in text or "?" in text


def any_case(pattern: str) -> str:
    """`pattern` with an ending that matches in any case, since agencies write .nc and .NC."""

    def either(letter: re.Match[str]) -> str:
        return f"[{letter[0].lower()}{letter[0].upper()}]"

    return _ENDING.sub(lambda ending: re.sub("[A-Za-z]", either, ending[0]), pattern)


def matching_paths(pattern: str, folder: Path | None = None) -> list[str]:
    """The matches of ``*``, ``?`` and ``**`` in order of name, from `folder` if it is given.

    Square brackets are more often part of a folder's name than a set of characters. They are
    taken as a set only if nothing matches them as they stand.
    """
    text = os.path.expanduser(pattern)  # noqa: PTH111 (Path would raise for an unknown user)
    for spelling in dict.fromkeys([text.replace("[", "[[]"), text]):
        # Path.glob takes no absolute pattern.
        if matches := glob.glob(any_case(spelling), root_dir=folder, recursive=True):  # noqa: PTH207
            return sorted(set(matches))
    name = folder / text if folder else pattern
    raise InputError(f"{name}: no file matches; check the pattern and the folder")
