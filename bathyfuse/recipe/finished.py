"""A finished build, and the record by which the next one sees that there is nothing to do.

To check a recipe takes seconds, since it loads each stage's code. This module loads none.
"""

import hashlib
import json
import os
import stat
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bathycore.errors import InputError
from bathycore.jobs.hashes import file_status, is_settled, listing_sha256, stamp
from bathycore.jobs.provenance import plain
from bathycore.jobs.results import Result
from bathycore.read.text import read_text
from bathycore.write.atomic import write_text
from bathyfuse.recipe.files import code_hash, named_files, with_side_files

DEFAULT_OUTPUT = "output"
REPORT = "report.html"
STAGES = "Stages"


@dataclass(kw_only=True, repr=False, eq=False)
class Build(Result):
    """A finished build. `products` maps each stage to its file, and `stages` to its summary.

    `warnings` holds those of every stage, cached or not, each after the name of its stage.
    """

    report: Path
    products: dict[str, Path]
    stages: dict[str, dict[str, object]]

    @property
    def error_unit(self) -> str:
        """The errors of its checks are in metres."""
        return "m"


def input_state(text: str, inputs: Iterable[str], strict: bool) -> str | None:
    """A hash of the code, a recipe's `text`, and the names and stamps of its input files.

    It is None if a file is so new that it could change again without showing it.
    """
    stamps = {}
    for file, status in _statuses(with_side_files(inputs)):
        if status and not is_settled(status):
            return None
        stamps[os.path.abspath(file)] = status and stamp(status)  # noqa: PTH100 (for speed)
    facts = [code_hash(), text, strict, listing_sha256(stamps.items())]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


def _statuses(files: list[str]) -> Iterator[tuple[str, os.stat_result | None]]:
    """The status of each file, and of everything in a folder."""
    for file in files:
        yield file, (status := file_status(file))
        if status and stat.S_ISDIR(status.st_mode):
            yield from ((str(item), file_status(item)) for item in Path(file).rglob("*"))


def remember_build(
    build: Build, recipe: Path, named: list[str], state: str, outputs: list[str]
) -> None:
    """Record a build that began in `state`, and wrote the files called `outputs`.

    `named` are the paths and patterns of its recipe.
    """
    folder = build.report.parent
    record = {
        "named": named,
        "state": state,
        "outputs": {name: _output_stamp(folder / name) for name in outputs},
        "summary": build.summary,
        "tables": {title: table.to_dict("records") for title, table in build.tables.items()},
        "notes": build.notes,
        "warnings": build.warnings,
        "products": {stage: path.name for stage, path in build.products.items()},
        "stages": build.stages,
    }
    write_text(json.dumps(plain(record)), _record_path(recipe, folder))


def unchanged_build(recipe: Path, output: Path | None, strict: bool) -> Build | None:
    """The last build, if its recipe, inputs, outputs and code are all as they were."""
    # Whatever is amiss here, the full check of the recipe finds too, and explains.
    with suppress(InputError, OSError, ValueError, TypeError, LookupError, RecursionError):
        text = read_text(recipe)
        folder = output or recipe.parent / tomllib.loads(text).get("output", DEFAULT_OUTPUT)
        record = json.loads(_record_path(recipe, folder).read_bytes())
        outputs = dict(record["outputs"])
        if any(_output_stamp(folder / name) != outputs[name] for name in outputs):
            return None
        inputs = (file for name in record["named"] for file in named_files(name, recipe.parent))
        if input_state(text, inputs, strict) != record["state"]:
            return None
        tables = {title: pd.DataFrame(rows) for title, rows in dict(record["tables"]).items()}
        tables[STAGES]["cached"] = True
        return Build(
            summary=record["summary"] | {"report": str(folder / REPORT)},
            tables=tables,
            notes=record["notes"],
            warnings=record["warnings"],
            report=folder / REPORT,
            products={stage: folder / name for stage, name in dict(record["products"]).items()},
            stages=record["stages"],
        )
    return None


def _record_path(recipe: Path, folder: Path) -> Path:
    return folder / ".cache" / f"{recipe.stem}.finished.json"


def _output_stamp(path: Path) -> str:
    return stamp(path.stat())
