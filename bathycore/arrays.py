"""Short names for the types that run through every signature, and one-or-many arguments."""

import os
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
PathLike: TypeAlias = str | os.PathLike[str]


def as_list(items: Any) -> list[Any]:
    """An argument that takes one input, several or None, as a list."""
    if items is None:
        return []
    return list(items) if isinstance(items, list | tuple | Iterator) else [items]
