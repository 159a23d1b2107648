"""Read many inputs, and leave out the few that cannot be used."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeVar

import pandas as pd
import xarray as xr

from bathycore.errors import InputError, NoDataError, TooLargeError

Source = TypeVar("Source")
Value = TypeVar("Value")

LEFT_OUT = "Left out"
# Judgements. Half of the inputs is always too many to lose, and so is a fifth if they are over ten.
_LARGEST_SHARE, _LARGEST_SHARE_OF_MANY, _FEW = 0.5, 0.2, 10
_NAMES_AN_ARGUMENT = re.compile(r"`[a-z_]+(=[^`]*)?`")


class _Findings(Protocol):
    warnings: list[str]
    tables: dict[str, pd.DataFrame]


@dataclass(frozen=True)
class _Row:
    name: str
    reason: str
    error: InputError | None = None

    @property
    def faulty(self) -> bool:
        return self.error is not None and not isinstance(self.error, NoDataError)


def source_name(source: object) -> str:
    """What messages call a path, a dataset or a data frame."""
    if isinstance(source, xr.Dataset):
        return str(source.encoding.get("source", "the dataset"))
    return "the data frame" if isinstance(source, pd.DataFrame) else str(source)


class Batch:
    """The inputs of one argument of a job, and the record of those that were left out.

    Try each input inside `trying`, then call `check`, and `report` once there is a result. A
    missing file is never left out, since its name is probably mistyped. Nor is one whose error
    names an argument, since the user can settle that.

    Parameters
    ----------
    strict
        Leave nothing out, and raise the first error.
    """

    def __init__(self, strict: bool = False) -> None:
        self.strict = strict
        self._rows: list[_Row] = []
        self._sources: set[str | int] = set()
        self._in_use: Any = None

    @property
    def _tried(self) -> int:
        return len(self._sources)

    @contextmanager
    def trying(self, source: Any) -> Iterator[None]:
        """Read one input in the block. An `InputError` ends the block and leaves the input out.

        An input that is read in several steps may be tried once for each.
        """
        is_path = isinstance(source, str | os.PathLike)
        self._sources.add(str(source) if is_path else id(source))
        try:
            yield
        except InputError as error:
            missing = is_path and not os.path.lexists(source)
            if self.strict or missing or _is_for_the_user(error):
                raise
            name = source_name(source)
            cause = str(error).removeprefix(name).lstrip(":, ").partition("; ")[0]
            if self._in_use is source:
                cause += ", so only its first part was used"
            # A traceback would keep the file's arrays alive.
            self._rows.append(_Row(name, cause, type(error)(str(error))))

    def read(self, sources: Iterable[Source], read: Callable[[Source], Value]) -> list[Value]:
        """What `read` gives for each input that can be used."""
        values = []
        for source in sources:
            with self.trying(source):
                values.append(read(source))
        self.check()
        return values

    def mark_used(self, source: Any) -> None:
        """Note that some of an input has been taken, in case the rest cannot be read."""
        self._in_use = source

    def leave_out(self, source: Any, reason: str) -> None:
        """Record an input that is sound but adds nothing, such as a copy of another."""
        self._rows.append(_Row(source_name(source), reason))

    def check(self) -> None:
        """Refuse if no input is left, or if a large share of them is faulty."""
        failed = [row for row in self._rows if row.error]
        faulty = [row for row in failed if row.faulty]
        share = len(faulty) / max(self._tried, 1)
        if share >= _LARGEST_SHARE or (len(faulty) > _FEW and share > _LARGEST_SHARE_OF_MANY):
            failed = faulty
        elif not failed or len(failed) < self._tried:
            return
        error = failed[0].error
        assert error is not None
        if len(failed) == 1:
            raise error
        raise InputError(
            f"{len(failed)} of {self._tried} inputs cannot be used, which is too many to leave "
            f"out. The first is {error}"
        )

    def report(self, result: _Findings) -> None:
        """Add a warning to a result, and the table of what was left out and why."""
        if not self._rows:
            return
        table = pd.DataFrame([{"file": _short(r.name), "reason": r.reason} for r in self._rows])
        earlier = [result.tables[LEFT_OUT]] if LEFT_OUT in result.tables else []
        result.tables[LEFT_OUT] = pd.concat([*earlier, table], ignore_index=True)
        faulty = [row for row in self._rows if row.faulty]
        example = (faulty or self._rows)[0]
        among = (
            f", of which {len(faulty)} could not be read" if 0 < len(faulty) < len(table) else ""
        )
        result.warnings.append(
            f"Left out {len(table)} of {self._tried} inputs{among} "
            f'({_short(example.name)}: {example.reason}). The table "{LEFT_OUT}" gives each reason.'
        )


def _is_for_the_user(error: InputError) -> bool:
    if isinstance(error, NoDataError):
        return False
    return isinstance(error, TooLargeError) or bool(_NAMES_AN_ARGUMENT.search(str(error)))


def _short(name: str) -> str:
    """A file with its folder, which often names the mission or the cycle."""
    return Path(*Path(name).parts[-2:]).as_posix()
