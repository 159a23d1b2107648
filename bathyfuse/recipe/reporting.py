"""Give the report what only the recipe knows: which model is final, and what went into each."""

from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import xarray as xr

from bathycore.data.soundings import Soundings
from bathycore.errors import InputError
from bathyfuse.recipe.cache import Entry
from bathyfuse.recipe.inputs import StageInput, quiet_readers
from bathyfuse.recipe.parse import Recipe, Stage
from bathyfuse.recipe.run import fitted_inputs, upstream_inputs
from bathyfuse.report.cells import ReportedGrid
from bathyfuse.report.page import write_report
from bathyfuse.report.section import Section


def write_build_report(
    recipe: Recipe, entries: Mapping[str, Entry], sections: Mapping[str, Section], path: Path
) -> None:
    """Write the report of finished stages, which are shown in the order in which they ran."""

    def path_of(source: StageInput) -> Path | None:
        if source.stage:
            return entries[source.stage].file(recipe.stages[source.stage].product(source.part))
        return source.path

    @cache
    def soundings_of(source: StageInput) -> list[Soundings]:
        # A file that cannot be read was reported by the stage that would have fitted it.
        with quiet_readers(), suppress(InputError):
            return [source.read(file)] if (file := path_of(source)) else []
        return []

    makers = [stage for stage in recipe.stages.values() if stage.kind.gives == "elevation"]
    steps = {s.stage for stage in makers for s in upstream_inputs(stage.sources, recipe)}
    with ExitStack() as stack:
        models = []
        for stage in _final_first(makers, steps, recipe):
            # A whole tile may outgrow memory, so it stays on disk.
            file = entries[stage.name].file(stage.product())
            grid = stack.enter_context(xr.open_dataset(file, engine="netcdf4", cache=False))
            fitted = fitted_inputs(stage.sources, recipe)
            points = [part for source in fitted for part in soundings_of(source)]
            method = stage.kind.title.lower()
            models.append(ReportedGrid(stage.name, grid, method, points, stage.name in steps))
        write_report(
            recipe.header.title or recipe.path.stem,
            [_with_lineage(sections[name], stage, recipe) for name, stage in recipe.stages.items()],
            path,
            recipe.text,
            models=models or _checked_files(recipe),
            full_tables="summary.json",
        )


def _final_first(makers: list[Stage], steps: set[str | None], recipe: Recipe) -> list[Stage]:
    """The final model feeds no other. Of several, it is the first to be checked, or the last."""
    checks = [stage for stage in recipe.stages.values() if "models" in stage.inputs]
    checked = [source.stage for stage in checks for source in stage.inputs["models"]]

    def rank(stage: Stage) -> tuple[bool, int, int]:
        return stage.name in steps, [*checked, stage.name].index(stage.name), -makers.index(stage)

    return sorted(makers, key=rank)


def _checked_files(recipe: Recipe) -> list[ReportedGrid]:
    """The grids that a recipe only checks, except those too large to hold."""
    grids = {}
    for stage in recipe.stages.values():
        for source in stage.inputs.get("models", []):
            with quiet_readers():
                if source.path and isinstance(grid := source.read(source.path), xr.Dataset):
                    grids[source.path] = ReportedGrid(source.path.stem, grid)
    return list(grids.values())


def _with_lineage(section: Section, stage: Stage, recipe: Recipe) -> Section:
    """A check's section, with what the recipe shows of its independence."""
    if not section.check:
        return section
    check, (points,) = dict(section.check), stage.inputs["check"]
    used = upstream_inputs(stage.inputs["models"][:1], recipe)
    grids = [source for source in used if source.kind == "elevation"]
    if any((grid.stage, grid.path) == (points.stage, points.path) for grid in grids):
        check["independence"] = "reused"
    elif check["independence"] == "separate" and points.part:
        if any(source.stage == points.stage for source in used):
            check["independence"] = "withheld"
    elif check["independence"] == "separate":
        check["outside_grids"] = [grid.path.name for grid in grids if grid.path]
    return replace(section, check=check)
