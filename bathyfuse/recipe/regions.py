"""Give a stage that sets no region the one that its readers need."""

import inspect
from pkgutil import resolve_name

from bathycore.geodesy.region import Region
from bathyfuse.recipe.parse import Recipe, Stage, in_stage


def inherit_regions(recipe: Recipe) -> None:
    """Set the `region` of each stage that may inherit one, and has readers that all need one."""
    for stage in recipe.stages.values():
        if not stage.kind.inherits_region or "region" in stage.settings:
            continue
        readers = [
            other
            for other in recipe.stages.values()
            if any(source.stage == stage.name for source in other.sources)
        ]
        areas = [_data_area(reader, recipe) for reader in readers]
        if areas and None not in areas:
            stage.settings["region"] = str(_enclosing([area for area in areas if area]))
            stage.region_from = [reader.name for reader in readers]


def _data_area(stage: Stage, recipe: Recipe) -> Region | None:
    """The area in which a stage uses its data; None if it may use them anywhere."""
    if not stage.kind.data_area:
        return None
    function = resolve_name(stage.kind.data_area)
    given = {name: argument.default for name, argument in stage.kind.arguments.items()}
    given |= stage.settings
    given |= {name: one[0].path or one[0].constant for name, one in stage.inputs.items() if one}
    with in_stage(recipe, stage):
        return function(**{name: given[name] for name in inspect.signature(function).parameters})


def _enclosing(areas: list[Region]) -> Region:
    """The narrowest region that holds all of `areas`, however each counts its longitudes."""

    def east_edge(west: float) -> float:
        return max(west + (a.west - west) % 360 + a.east - a.west for a in areas)

    west = min((area.west for area in areas), key=lambda west: east_edge(west) - west)
    edges = (
        *(west, min(east_edge(west), west + 360)),
        *(min(area.south for area in areas), max(area.north for area in areas)),
    )
    return Region(*edges)
