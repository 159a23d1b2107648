"""Run the stages of a recipe that are not cached."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from bathycore.jobs.hashes import HashIndex, remembered_hashes
from bathycore.read.files import is_url
from bathycore.runtime.parallel import compute_on
from bathycore.write.atomic import check_output, write_text
from bathyfuse.recipe.cache import FINDINGS, Entry, new_entry, prune
from bathyfuse.recipe.finished import Build, input_state, remember_build
from bathyfuse.recipe.inputs import IMAGES, quiet_readers
from bathyfuse.recipe.keys import stage_keys
from bathyfuse.recipe.parse import RESERVED_OUTPUTS, Recipe, Stage, in_stage, read_recipe
from bathyfuse.recipe.preflight import check_data
from bathyfuse.recipe.publish import publish
from bathyfuse.recipe.regions import inherit_regions
from bathyfuse.recipe.run import run_stage

log = logging.getLogger(__name__)


def build_stages(recipe: Path, output: Path | None, strict: bool) -> Build:
    """Check a recipe, run what is not cached, and publish the outputs."""
    with remembered_hashes() as hashes:
        plan = read_recipe(recipe)
        for stage in plan.stages.values():
            if strict and "strict" in stage.kind.arguments:
                stage.settings["strict"] = True
        return _build(plan, output or plan.path.parent / plan.header.output, hashes, strict)


def _build(plan: Recipe, folder: Path, hashes: HashIndex, strict: bool) -> Build:
    inputs = [str(s.path) for stage in plan.stages.values() for s in stage.sources if s.path]
    # Taken before any input is read, so that a change during the build shows in the next.
    named = _named_files(plan)
    state = None if named is None else input_state(plan.text, inputs, strict)
    inherit_regions(plan)
    names = [*RESERVED_OUTPUTS, *(name for stage in plan.stages.values() for name in stage.files)]
    for name in names:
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
        finished = publish(plan, entries, folder, {stage.name for stage in ran})
        prune(cache, [entry.folder.name for entry in entries.values()])
        if named is not None and state:
            remember_build(finished, plan.path, named, state, names)
    return finished


def _named_files(plan: Recipe) -> list[str] | None:
    """The recipe's paths and patterns; None if they alone do not tell which files are read."""
    stages = plan.stages.values()
    named = list(dict.fromkeys(s.text for stage in stages for s in stage.sources if s.text))
    if any(IMAGES in stage.inputs for stage in stages):
        return None
    return None if any(is_url(text) or text.startswith("data:") for text in named) else named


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
