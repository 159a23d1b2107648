"""Run one stage into a folder."""

import json
import logging
import os
import re
import shutil
import time
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from bathycore.jobs.logged import add_logged_warnings, collected_log
from bathycore.jobs.provenance import describe_inputs, is_simulated, plain
from bathycore.jobs.results import Result
from bathycore.jobs.spelling import as_keys
from bathycore.read.batch import Batch
from bathyfuse.recipe.cache import FINDINGS, Entry
from bathyfuse.recipe.inputs import StageInput, quiet_readers
from bathyfuse.recipe.parse import Recipe, Stage
from bathyfuse.report.section import Section, result_section

# A judgement: readers say a line of each file, and an archive has thousands.
_MOST_LOG_LINES = 200


def upstream_inputs(sources: Iterable[StageInput], recipe: Recipe) -> list[StageInput]:
    """`sources` and all that went into them, as far back as the soundings."""
    found: dict[str, StageInput] = {}
    waiting = deque(sources)
    while waiting:
        source = waiting.popleft()
        found[repr(source)] = source
        if source.stage and not _is_survey(source, recipe):
            waiting += recipe.stages[source.stage].sources
    return list(found.values())


def _is_survey(source: StageInput, recipe: Recipe) -> bool:
    maker = recipe.stages.get(source.stage or "")
    return source.kind == "soundings" and not (maker and maker.kind.gives == "elevation")


def fitted_inputs(sources: Iterable[StageInput], recipe: Recipe) -> list[StageInput]:
    """The soundings among `sources`, and those that went into them."""
    return [source for source in upstream_inputs(sources, recipe) if _is_survey(source, recipe)]


def _mark_simulated(result: Any) -> None:
    for name in ("grid", "heights"):
        if getattr(result, name, None) is not None:
            getattr(result, name).attrs["simulated"] = "yes"
    for name in ("soundings", "check", "lines"):
        if getattr(result, name, None) is not None:
            setattr(result, name, replace(getattr(result, name), simulated=True))
    result.summary["simulated"] = True


def _mark_file_simulated(result: Any, path: Path) -> None:
    """Mark a streamed product where it lies, since to save it again would load it."""
    import netCDF4

    result.heights.close()
    with netCDF4.Dataset(path, "a") as file:
        file.simulated = "yes"


def run_stage(stage: Stage, recipe: Recipe, entries: Mapping[str, Entry], folder: Path) -> None:
    """Write the stage's products and findings to `folder`.

    Earlier products are always read back from their files, so a resumed build gets the very
    numbers that an unbroken one does.
    """

    def path_of(source: StageInput) -> Path | None:
        if source.stage:
            return entries[source.stage].file(recipe.stages[source.stage].product(source.part))
        return source.path

    def values_of(sources: list[StageInput], batch: Batch) -> list[Any]:
        values = []
        for source in sources:
            path = path_of(source)
            with batch.trying(path), quiet_readers() if source.stage else nullcontext():
                values.append(source.read(path) if path else source.constant)
        return values

    start = time.perf_counter()
    arguments, batches, slots = dict(stage.settings), [], stage.kind.inputs
    with collected_log(logging.INFO) as records:
        for argument, sources in stage.inputs.items():
            batch = Batch(stage.settings.get("strict", False) or not slots[argument].skips)
            values = values_of(sources, batch)
            batch.check()
            batches.append(batch)
            arguments[argument] = values if slots[argument].many and len(values) != 1 else values[0]
        if "fitted" in stage.kind.supplied:
            # A file that cannot be read was reported by the stage that would have fitted it.
            with quiet_readers():
                fitted = fitted_inputs(stage.inputs["models"], recipe)
                arguments["fitted"] = values_of(fitted, Batch())
        if stage.kind.streams:
            arguments["output"] = folder / stage.product()
        result: Result = stage.kind.load()(**arguments)
    for batch in batches:
        batch.report(result)
    add_logged_warnings(result, records)
    if stage.region_from:
        result.notes.append(
            f"Only the records within {stage.settings['region']} are kept, the area whose data "
            f"[{'], ['.join(stage.region_from)}] can use. Set `region` here to keep others."
        )
    result.warnings, result.notes = [*map(as_keys, result.warnings)], [*map(as_keys, result.notes)]
    simulated = recipe.header.simulated or any(map(is_simulated, arguments.values()))
    _save(result, stage, folder, simulated)

    paths = [[*filter(None, map(path_of, sources))] for sources in stage.inputs.values()]
    title = stage.kind.title + ("" if stage.kind.key == stage.name else f": {stage.name}")
    section = result_section(title, result, describe_inputs(paths))
    section.settings, section.log = plain(stage.settings), _details(records)
    folders = {path.parent for part in paths for path in part if path.parent.name}
    section = _without_folders(section, folders | {entry.folder for entry in entries.values()})
    text = json.dumps({"section": asdict(section), "seconds": time.perf_counter() - start})
    (folder / FINDINGS).write_text(text, encoding="utf-8")


def _save(result: Result, stage: Stage, folder: Path, simulated: bool) -> None:
    if simulated:
        _mark_simulated(result)
    if stage.kind.streams:
        if simulated:
            _mark_file_simulated(result, folder / stage.product())
        for name in stage.outputs[1:]:
            shutil.copyfile(folder / stage.product(), folder / name)
    else:
        for name in stage.outputs:
            result.save(folder / name)
    for part in stage.parts:
        getattr(result, f"save_{part}")(folder / stage.product(part))


def _details(records: list[logging.LogRecord]) -> list[str]:
    """What the readers and solvers said, short of warnings."""
    lines = list(dict.fromkeys(r.getMessage() for r in records if r.levelno < logging.WARNING))
    if len(lines) <= _MOST_LOG_LINES:
        return lines
    half = _MOST_LOG_LINES // 2
    return [*lines[:half], f"({len(lines) - 2 * half:,} more lines)", *lines[-half:]]


def _without_folders(section: Section, folders: Iterable[Path]) -> Section:
    """A report is passed on, and should not tell where things lie on its maker's disk."""
    text = json.dumps(asdict(replace(section, pictures={})))
    for folder in sorted(map(str, folders), key=len, reverse=True):
        if (prefix := json.dumps(folder + os.sep)[1:-1]) in text:
            text = re.sub(r"""(?<=["'( ])""" + re.escape(prefix), "", text)
    return replace(Section(**json.loads(text)), pictures=section.pictures)


def read_findings(folder: Path) -> tuple[Section, float]:
    """The report section of a finished stage, and the seconds it took."""
    findings = json.loads((folder / FINDINGS).read_bytes())
    return Section(**findings["section"]), findings["seconds"]
