"""A command that runs a job. Its options come from the job's signature and docstring."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from logging import LogRecord
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.models import ArgumentInfo

from bathycore.jobs.arguments import Argument, written_arguments
from bathycore.jobs.logged import add_logged_warnings, collected_log
from bathyfuse.cli import options
from bathyfuse.cli.display import show, spelt
from bathyfuse.cli.wildcards import expanded

if TYPE_CHECKING:
    from bathycore.read.batch import Batch

_Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]


def reading_arguments() -> dict[str, Argument]:
    """The arguments that say how to read a file of soundings."""
    return dict(list(written_arguments("bathycore:read_soundings").items())[1:])


@dataclass
class Job:
    """One run of a job. `reading` holds the options for its soundings, if it has none itself."""

    function: str
    arguments: dict[str, Any]
    reading: dict[str, Any]
    logged: list[LogRecord]
    batch: "Batch | None" = None

    def check(
        self, outputs: Any, endings: Sequence[str] | None = None, inputs: Iterable[Any] = ()
    ) -> None:
        """Refuse an output that has none of `endings` (a grid's by default), or is an input."""
        from bathycore.arrays import as_list
        from bathycore.write.atomic import GRID_ENDINGS, check_output

        files = [a.name for a in written_arguments(self.function).values() if a.type is Path]
        inputs = [*inputs, *(item for name in files for item in as_list(self.arguments.get(name)))]
        for path in as_list(outputs):
            check_output(path, endings or GRID_ENDINGS, inputs)

    def read(self, name: str) -> list[Any]:
        """Replace the files of one argument by their soundings, read as the options say."""
        from bathycore.read.batch import Batch
        from bathycore.read.soundings import read_soundings

        # Only a job that offers `strict` leaves bad files out.
        self.batch = Batch(self.arguments.get("strict", True))
        read = partial(read_soundings, **self.reading)
        self.arguments[name] = self.batch.read(self.arguments[name] or (), read)
        return self.arguments[name]

    def run(self, outputs: Path | Sequence[Path] | None = None) -> Any:
        """Call the job, and save its result to each of `outputs`."""
        given = {name: value for name, value in self.arguments.items() if value is not None}
        result = resolve_name(self.function)(**given)
        add_logged_warnings(result, self.logged)
        if self.batch:
            self.batch.report(result)
        result.warnings = [*map(spelt, result.warnings)]
        result.notes = [*map(spelt, result.notes)]
        for path in [outputs] if isinstance(outputs, Path) else outputs or ():
            result.save(path)
        return result


@dataclass(frozen=True)
class JobCommand:
    """How a command shows a job. The command's function adds outputs, and returns any result.

    Attributes
    ----------
    function
        The job, as ``"package:export"``.
    positional
        How many of its first arguments take no flag.
    reading
        Whether to add the options that say how to read soundings.
    panels
        Each heading of the help, and the names under it.
    replaced
        Arguments that the command fills in from its own. One of the same name is so already.
    """

    function: str
    positional: int = 1
    reading: bool = False
    panels: Mapping[str, str] = field(default_factory=dict)
    replaced: tuple[str, ...] = ()

    def around(self, command: Callable[..., Any]) -> Callable[..., None]:
        """`command`, which takes a `Job` first, with an option for each argument of the job."""
        signature = inspect.signature(command)
        own = dict(list(signature.parameters.items())[1:])
        arguments = written_arguments(self.function)
        positional = list(arguments)[: self.positional]
        reading = reading_arguments() if self.reading else {}
        derived = {
            n: a for n, a in (arguments | reading).items() if n not in (*own, *self.replaced)
        }
        panels = dict(self.panels)
        if "nodata" in derived:
            panels[f"How to read the {'soundings' if reading else 'input'}"] = " ".join(
                reading_arguments()
            )
        flags = derived.keys() - positional
        parameters = [
            *(options.keyword(p.name, p.annotation, p.default) for p in own.values()),
            *(options.parameter(a, flags, panels, n in positional) for n, a in derived.items()),
        ]
        if shows := signature.return_annotation is not None:
            parameters.append(options.keyword("as_json", _Json, False))

        # Options that a command declares itself are outputs, and its arguments are inputs.
        files = {name for name, argument in arguments.items() if argument.type is Path} - set(own)
        files |= {
            n for n, p in own.items() if isinstance(p.annotation.__metadata__[0], ArgumentInfo)
        }

        def run(as_json: bool = False, **values: Any) -> None:
            values |= {name: expanded(values[name]) for name in files if name in values}
            chosen = {name: values[name] for name in arguments if name in values}
            with collected_log() as logged:
                job = Job(self.function, chosen, {name: values[name] for name in reading}, logged)
                result = command(job, **{name: values[name] for name in own})
            if shows:
                show(result, as_json)

        run.__doc__ = command.__doc__
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return run
