"""Build a recipe: check it, run what is not cached, and publish the outputs."""

import json
import logging
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout

from bathycore.arrays import PathLike
from bathycore.jobs.hashes import HashIndex, remembered_hashes
from bathycore.jobs.results import Result
from bathycore.runtime.parallel import compute_on
from bathycore.write.atomic import atomic_path, check_output, write_text
from bathyfuse.recipe.cache import FINDINGS, Entry, new_entry, prune
from bathyfuse.recipe.inputs import quiet_readers
from bathyfuse.recipe.keys import stage_keys
from bathyfuse.recipe.parse import RESERVED_OUTPUTS, Recipe, Stage, in_stage, read_recipe
from bathyfuse.recipe.preflight import check_data
from bathyfuse.recipe.regions import inherit_regions
from bathyfuse.recipe.run import read_findings, run_stage
from bathyfuse.report.page import write_report
from bathyfuse.report.section import Section

log = logging.getLogger(__name__)


@dataclass(kw_only=True, repr=False, eq=False)
class Build(Result):
    """A finished build. `products` maps each stage to its file, and `stages` to its summary.

    `warnings` holds those of every stage, cached or not, each after the name of its stage.
    """

    report: Path
    products: dict[str, Path]
    stages: dict[str, dict[str, object]]


def build(recipe: PathLike, output: PathLike | None = None, *, strict: bool = False) -> Build:
    """Run the stages of a recipe, and write their products and one report.

    The recipe and its files are checked before any work. Finished stages are cached, so a build
    that was stopped resumes, and an edit reruns only what depends on it. Earlier outputs stay as
    they are until every stage has succeeded.

    Parameters
    ----------
    recipe
        A TOML recipe; ``bathyfuse demo`` writes one.
    output
        The folder to write, in place of the recipe's own.
    strict
        In every stage, refuse an input that cannot be used, in place of leaving it out with a
        warning.

    Examples
    --------
    >>> from pathlib import Path
    >>> from bathyfuse import build
    >>> rows = [f"{120 + i % 5 / 60},{20 + i // 5 / 60},{100 + i}" for i in range(25)]
    >>> _ = Path("ship.csv").write_text("\\n".join(["lon,lat,depth", *rows]))
    >>> _ = Path("recipe.toml").write_text('[grid]\\nsoundings = "ship.csv"\\nspacing = "1m"')
    >>> build("recipe.toml").products["grid"].name
    'grid.nc'
    """
    with remembered_hashes() as hashes:
        plan = read_recipe(recipe)
        for stage in plan.stages.values():
            if strict and "strict" in stage.kind.arguments:
                stage.settings["strict"] = True
        inherit_regions(plan)
        folder = Path(output) if output else plan.path.parent / plan.header.output
        return _build(plan, folder, hashes)


def _build(plan: Recipe, folder: Path, hashes: HashIndex) -> Build:
    inputs = [str(s.path) for stage in plan.stages.values() for s in stage.sources if s.path]
    for name in [*RESERVED_OUTPUTS, *(n for s in plan.stages.values() for n in s.files)]:
        check_output(folder / name, [Path(name).suffix.lower()], inputs)
    cache = folder / ".cache" / plan.path.stem
    index = cache.with_name(f"{cache.name}.hashes.json")
    hashes.load(index)
    entries = {name: Entry(cache / key, folder) for name, key in stage_keys(plan).items()}

    def pending() -> list[Stage]:
        return [
            stage
            for name, stage in plan.stages.items()
            if not all(entries[name].file(file).is_file() for file in [FINDINGS, *stage.files])
        ]

    # Each file is read again by its stage, which says how.
    with quiet_readers():
        check_data(plan, pending())
    with compute_on(plan.header.workers, plan.header.scheduler), _only_build_in(folder):
        write_text(hashes.text(), index)
        ran = pending()
        for number, stage in enumerate(ran, start=1):
            log.info("Stage %d of %d: %s", number, len(ran), stage.name)
            with in_stage(plan, stage), new_entry(entries[stage.name].folder) as scratch:
                run_stage(stage, plan, entries, scratch)
        finished = _publish(plan, entries, folder, {stage.name for stage in ran})
        prune(cache, [entry.folder.name for entry in entries.values()])
    return finished


@contextmanager
def _only_build_in(folder: Path) -> Iterator[None]:
    """The system frees the lock when a build dies, so none is ever stale."""
    (folder / ".cache").mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".cache" / "build.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        log.warning("Another build is using %s; waiting for it to finish", folder)
        lock.acquire()
    try:
        for leftover in folder.glob(".partial-*"):
            shutil.rmtree(leftover, ignore_errors=True)
        yield
    finally:
        lock.release()


def _publish(plan: Recipe, entries: dict[str, Entry], folder: Path, ran: set[str]) -> Build:
    findings = {name: read_findings(entry.folder) for name, entry in entries.items()}
    sections = {name: section for name, (section, _) in findings.items()}
    everything = {
        name: {
            "warnings": section.warnings,
            **section.summary,
            "tables": section.tables,
            "notes": section.notes,
        }
        for name, section in sections.items()
    }
    report = folder / "report.html"
    title = plan.header.title or plan.path.stem
    # Nothing is renamed into place until every file has been written.
    with ExitStack() as stack:
        partial = stack.enter_context(atomic_path(report))
        write_report(title, _reading_order(plan, sections), partial, plan.text)
        partial = stack.enter_context(atomic_path(folder / "summary.json"))
        write_text(json.dumps(everything, indent=1, ensure_ascii=False), partial)
        for name, stage in plan.stages.items():
            for file in entries[name].products():
                if not (stage.kind.streams and file.name == stage.product()):
                    shutil.copyfile(file, stack.enter_context(atomic_path(folder / file.name)))
    for name, stage in plan.stages.items():
        if stage.kind.streams:
            entries[name].move_to_output(stage.product())
    timings = [
        {
            "stage": name,
            "seconds": round(seconds, 1),
            "cached": name not in ran,
            "files": ", ".join(plan.stages[name].files),
        }
        for name, (_, seconds) in findings.items()
    ]
    checks = [section for section in sections.values() if section.is_validation]
    simulated = any(section.simulated for section in sections.values())
    return Build(
        summary={"report": str(report), **({"simulated": True} if simulated else {})},
        tables={
            "Stages": pd.DataFrame(timings),
            **{check.title: pd.DataFrame(check.tables["Accuracy"]) for check in checks},
        },
        notes=list(dict.fromkeys(note for check in checks for note in check.notes)),
        warnings=[
            f"[{name}] {warning}"
            for name, section in sections.items()
            for warning in section.warnings
        ],
        report=report,
        products={name: folder / stage.product() for name, stage in plan.stages.items()},
        stages={name: section.summary for name, section in sections.items()},
    )


def _reading_order(plan: Recipe, sections: dict[str, Section]) -> list[Section]:
    """The final model and its checks first, then the steps that led there."""
    models = [name for name, stage in plan.stages.items() if stage.kind.gives == "elevation"]
    checked = [s.inputs["models"][0].stage for s in plan.stages.values() if "models" in s.inputs]
    final = next((name for name in checked if name), models[-1] if models else None)
    order = sorted(sections, key=lambda name: (name != final, not sections[name].is_validation))
    return [sections[name] for name in order]
