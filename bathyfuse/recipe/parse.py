"""Read a recipe and find everything that is wrong with it, before any work starts."""

import graphlib
import inspect
import re
import tomllib
import typing
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, PositiveInt, TypeAdapter, ValidationError

from bathycore.arrays import PathLike, as_list
from bathycore.errors import InputError
from bathycore.jobs.spelling import as_keys
from bathycore.read.text import read_text
from bathyfuse.recipe.finished import DEFAULT_OUTPUT, REPORT
from bathyfuse.recipe.inputs import StageInput, parse_inputs, unknown
from bathyfuse.recipe.kinds import KINDS, VALUE_CHECKS, Kind

RECIPE_FORMAT_VERSION = 1
RESERVED_OUTPUTS = (REPORT, "summary.json")
# Judgement: a recipe needs five levels of tables and lists, and Python fails at some hundreds.
_DEEPEST_NESTING = 20


class Header(BaseModel):
    """The keys at the top of a recipe."""

    model_config = ConfigDict(strict=True)

    format_version: PositiveInt = 1
    title: str | None = None
    output: str = DEFAULT_OUTPUT
    seed: int = 0
    simulated: bool = False
    strict: bool = False
    workers: PositiveInt | None = None
    scheduler: str | None = None


@dataclass(eq=False)
class Stage:
    """One step. `outputs` are file names; the first is the product that later stages read.

    `region_from` names the stages from which it inherits its region.
    """

    name: str
    kind: Kind
    outputs: list[str]
    inputs: dict[str, list[StageInput]] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    region_from: list[str] = field(default_factory=list)

    @property
    def sources(self) -> list[StageInput]:
        """Every input."""
        return [source for sources in self.inputs.values() for source in sources]

    def product(self, part: str = "") -> str:
        """The name of the file that ``@name`` or ``@name.part`` stands for."""
        return f"{self.name}_{part}{self.kind.endings[0]}" if part else self.outputs[0]

    @property
    def files(self) -> list[str]:
        """The names of all files that it writes."""
        return [*self.outputs, *map(self.product, self.parts)]

    @property
    def parts(self) -> list[str]:
        """The further products that these settings give."""
        return [part for part, key in self.kind.parts.items() if self.settings.get(key)]


@dataclass
class Recipe:
    """A checked recipe, with its stages in an order in which they can run."""

    path: Path
    text: str
    header: Header
    stages: dict[str, Stage]


@contextmanager
def in_stage(recipe: Recipe, stage: Stage) -> Iterator[None]:
    """Say in which stage an error of the block arose."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{recipe.path}: [{stage.name}]: {as_keys(str(error))}") from error


class _Problems(list[str]):
    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Note an error of the block and go on, so that one run reports them all."""
        try:
            yield
        except ValidationError as error:
            self.append(f"{place}: {_explain(error)}")
        except InputError as error:
            self.append(f"{place}: {as_keys(str(error))}")


def _explain(error: ValidationError) -> str:
    first = next((e for e in error.errors() if e["type"] == "literal_error"), error.errors()[0])
    if first["type"] == "literal_error" and isinstance(first["input"], str):
        return unknown("value", first["input"], re.findall("'(.*?)'", first["ctx"]["expected"]))
    return f"{first['msg'].replace('Input should', 'should')}, not {first['input']!r}"


def read_recipe(path: PathLike) -> Recipe:
    """Read a recipe. One `InputError` lists every wrong key, value, name and missing file."""
    path, problems = Path(path), _Problems()
    text = read_text(path)
    document = _document(text, path)
    version = document.get("format_version", 1)
    if isinstance(version, int) and version > RECIPE_FORMAT_VERSION:
        raise InputError(f"{path}: is in recipe format {version}; upgrade bathyfuse to build it")
    header, stages = Header(), dict[str, Stage]()
    for key in [key for key in document if key not in KINDS]:
        with problems.at(key):
            if key not in Header.model_fields:
                raise InputError(unknown("key or stage", key, [*Header.model_fields, *KINDS]))
            header = Header(**{**dict(header), key: document[key]})
    for key in [key for key in document if key in KINDS]:
        for table in as_list(document[key]):
            with problems.at(f"[{key}]"):
                stage = _parse_stage(key, table, header, path.parent, problems)
                if stages.setdefault(stage.name, stage) is not stage:
                    raise InputError(f"two stages are called {stage.name!r}; give each a `name`")
    if not stages and not problems:
        problems.append(f"names no stage; add one of {', '.join(f'[{kind}]' for kind in KINDS)}")
    _check_links(stages, problems)
    if problems:
        raise InputError(f"{path}: " + ("\n  " * (len(problems) > 1)) + "\n  ".join(problems))
    return Recipe(path, text, header, _in_running_order(stages, path))


def _document(text: str, path: Path) -> dict[str, Any]:
    too_deep = InputError(
        f"{path}: its lists or tables are nested more than {_DEEPEST_NESTING} deep; a stage needs "
        "only keys with plain values, lists, or { path = ... }"
    )
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:  # also a number with too many digits
        raise InputError(
            f"{path}: is not valid TOML: {error}; text needs quotes, a Windows path needs "
            "'single quotes', and a stage that comes twice is written [[stage]]"
        ) from None
    # Dotted keys nest without the parser's recursion, and would fail later.
    level: list[Any] = [document]
    for _ in range(_DEEPEST_NESTING):
        nested = (
            v.values() if isinstance(v, dict) else v for v in level if type(v) in (dict, list)
        )
        level = [item for items in nested for item in items]
    if level:
        raise too_deep
    return document


def _parse_stage(key: str, table: Any, header: Header, folder: Path, problems: _Problems) -> Stage:
    if not isinstance(table, dict):
        raise InputError(f"is a stage; put its keys on the lines below [{key}]")
    kind, name = KINDS[key], table.get("name", key)
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w -]{0,79}", name):
        raise InputError(f"the name {name!r} becomes a file name; use letters, digits, - and _")
    stage = Stage(name, kind, [name + kind.endings[0]])
    parameters, hints = kind.arguments, typing.get_type_hints(kind.load())
    if "seed" in parameters:
        stage.settings["seed"] = header.seed
    if header.strict and "strict" in parameters:
        stage.settings["strict"] = True
    for argument, value in table.items():
        with problems.at(f"[{name}] {argument}"):
            if argument == "output":
                stage.outputs += [n for n in _output_names(value, kind) if n not in stage.outputs]
            elif argument in kind.inputs:
                stage.inputs[argument] = parse_inputs(value, kind.inputs[argument], folder)
            elif argument in parameters:
                stage.settings[argument] = _checked(argument, value, hints[argument])
            elif argument != "name":
                raise InputError(unknown("key", argument, ["name", "output", *parameters]))
    problems += [
        f"[{name}]: needs the key {argument!r}"
        for argument, parameter in parameters.items()
        if parameter.default is inspect.Parameter.empty and argument not in table
    ]
    return stage


def _checked(argument: str, value: Any, hint: Any) -> Any:
    adapter = TypeAdapter(hint, config=ConfigDict(arbitrary_types_allowed=True))
    value = adapter.validate_python(value)
    if argument in VALUE_CHECKS:
        VALUE_CHECKS[argument](value)
    return value


def _output_names(value: Any, kind: Kind) -> list[str]:
    names = as_list(value)
    for name in names:
        if not isinstance(name, str) or Path(name).name != name or "\\" in name:
            raise InputError(f"{name!r} must be a bare file name; it goes in the output folder")
        if Path(name).suffix.lower() not in kind.endings:
            raise InputError(f"{name!r} must end in one of {', '.join(kind.endings)}")
    return names


def _check_links(stages: dict[str, Stage], problems: _Problems) -> None:
    taken = set(RESERVED_OUTPUTS)
    for stage in stages.values():
        for name in stage.files:
            # Windows and macOS do not tell names apart by case.
            if name.casefold() in taken:
                problems.append(f"[{stage.name}]: {name} is written twice; choose another name")
            taken.add(name.casefold())
        for argument, sources in stage.inputs.items():
            for source in (source for source in sources if source.stage is not None):
                with problems.at(f"[{stage.name}] {argument}"):
                    _check_link(source, stages)


def _check_link(source: StageInput, stages: dict[str, Stage]) -> None:
    if (name := str(source.stage)) not in stages:
        raise InputError(unknown("stage", name, stages))
    maker = stages[name]
    if source.part and source.part not in maker.parts:
        key = maker.kind.parts.get(source.part)
        raise InputError(
            f"[{maker.name}] has no part {source.part!r}"
            + (f" unless it sets `{key}`" if key else "")
        )
    gives = maker.kind.gives
    depths = ("soundings", "elevation")
    fits = source.kind in (gives, "file") or (
        source.kind in ("soundings", "survey") and gives in depths
    )
    if not fits or gives == "findings":
        raise InputError(f"needs {source.kind}, but [{maker.name}] gives {gives}")


def _in_running_order(stages: dict[str, Stage], path: Path) -> dict[str, Stage]:
    """The order of the file, except that a stage waits for those it reads."""
    needs = {name: {s.stage for s in stage.sources if s.stage} for name, stage in stages.items()}
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        raise InputError(f"{path}: stages read each other: {' -> '.join(error.args[1])}") from None
    ordered: dict[str, Stage] = {}
    while len(ordered) < len(stages):
        name = next(n for n in stages if n not in ordered and needs[n] <= ordered.keys())
        ordered[name] = stages[name]
    return ordered
