"""Layers that the folds and the candidates of one run would each work out again."""

import hashlib
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from bathycore.arrays import Floats

Value = TypeVar("Value")


class Memo:
    """Values by key, kept only within `keeping`. Those who get one must not change it."""

    def __init__(self, active: bool = False) -> None:
        self.active = active
        self._values: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A cluster's worker starts its own, which costs less than sending this one."""
        return Memo, (self.active,)

    @contextmanager
    def keeping(self) -> Iterator[None]:
        """Keep values until the ``with`` block ends."""
        self.active = True
        try:
            yield
        finally:
            self.active, self._values = False, {}

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """The value that was kept under `key`, or else what `make` gives."""
        if not self.active:
            return make()
        if key not in self._values:
            self._values[key] = make()
        value: Value = self._values[key]
        return value

    def digest(self, *arrays: Floats) -> bytes:
        """A key for the contents of `arrays`."""
        found = hashlib.sha256()
        for array in arrays if self.active else ():
            found.update(np.ascontiguousarray(array).data)
        return found.digest()
