"""The stages that a recipe can name.

A stage's keys are the arguments of one library function, so the recipe, the command and Python
cannot drift apart. This table adds only what a signature does not say: what the files hold.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from bathycore.geodesy.region import Region, Spacing, parse_length_m
from bathycore.jobs.arguments import Argument, written_arguments
from bathycore.write.atomic import GRID_ENDINGS, LINES_ENDINGS, SOUNDINGS_ENDINGS
from bathyfuse.recipe.inputs import Slot
from bathyfuse.validation.validate import parse_depth_bands

# What each kind of product can be saved as. Later stages read the first.
_ENDINGS = {
    "elevation": GRID_ENDINGS,
    "gravity_anomaly": (".nc", ".tif", ".tiff", ".xyz"),
    "soundings": SOUNDINGS_ENDINGS,
    "lines": LINES_ENDINGS,
    "heights": (".nc",),
    "findings": (".json", ".csv"),
}
# Inputs for which the word "none" is a choice of its own.
_MAY_BE_NONE = ("reference",)


@dataclass(frozen=True)
class Kind:
    """One kind of stage.

    `reads` says what an input holds, if the build is to read it ahead, with the recipe's reading
    options; any other input reaches the function as a path. `parts` maps each further product to
    the key that asks for it. `supplied` are arguments that the build fills in. A stage that
    `inherits_region` takes it from those that read its product; their `data_area` names a function
    that gives, from their own arguments, the area in which they use data.
    """

    key: str
    title: str
    function: str
    gives: str
    reads: Mapping[str, str] = field(default_factory=dict)
    parts: Mapping[str, str] = field(default_factory=dict)
    supplied: tuple[str, ...] = ()
    inherits_region: bool = False
    data_area: str = ""

    @property
    def streams(self) -> bool:
        """Whether it writes its product as it works, since that may be larger than memory."""
        return "output" in self.supplied

    @property
    def endings(self) -> tuple[str, ...]:
        """The endings that its product may have."""
        return _ENDINGS[self.gives]

    @property
    def arguments(self) -> dict[str, Argument]:
        """The keys that it takes."""
        every = written_arguments(self.function)
        return {name: every[name] for name in every if name not in self.supplied}

    @property
    def inputs(self) -> dict[str, Slot]:
        """The keys that take files."""
        return {
            name: Slot(
                self.reads.get(name, "file"),
                a.many,
                constants=a.takes_number or name in _MAY_BE_NONE,
                skips=a.many and "strict" in self.arguments,
            )
            for name, a in self.arguments.items()
            if a.type is Path
        }

    def load(self) -> Callable[..., Any]:
        """The function. It is imported late, so a recipe pays only for the stages it names."""
        return resolve_name(self.function)


_GRID, _GRAVITY, _SOUNDINGS = "elevation", "gravity_anomaly", "soundings"

_KINDS = (
    Kind(
        "soundings",
        "Soundings",
        "bathyfuse:split_soundings",
        _SOUNDINGS,
        {"soundings": _SOUNDINGS},
        parts={"check": "withhold"},
    ),
    Kind("sonar", "Sonar", "surveys:sonar_soundings", _SOUNDINGS),
    Kind("lidar", "Lidar", "surveys:lidar_soundings", _SOUNDINGS),
    Kind("datum", "Datum conversion", "bathycore:convert_datum", _SOUNDINGS, {"data": _SOUNDINGS}),
    Kind(
        "retrack",
        "Retracking",
        "altimetry:retrack",
        "heights",
        supplied=("output",),
        inherits_region=True,
    ),
    Kind(
        "gravity",
        "Gravity",
        "altimetry:marine_gravity",
        _GRAVITY,
        {"geoid": "geoid"},
        data_area="altimetry.gravity.area:data_area",
    ),
    Kind(
        "ship_gravity",
        "Ship gravity",
        "altimetry:adjust_ship_gravity",
        "findings",
        {"grid": _GRAVITY, "drift_grid": _GRAVITY},
    ),
    Kind(
        "depth",
        "Depth from gravity",
        "altimetry:gravity_depth",
        _GRID,
        {"gravity": _GRAVITY, "soundings": _SOUNDINGS, "prior": _GRID},
    ),
    Kind("grid", "Gridded soundings", "bathycore:grid_soundings", _GRID, {"soundings": _SOUNDINGS}),
    Kind(
        "optical",
        "Depth from images",
        "sdb:optical_depth",
        _GRID,
        {"soundings": _SOUNDINGS, "coarse_grid": _GRID},
    ),
    Kind("coastline", "Coastline", "sdb:extract_coastline", "lines", {"depth": _GRID}),
    Kind("waves", "Depth from waves", "sdb:wave_depth", _GRID),
    Kind(
        "fuse",
        "Fused model",
        "bathyfuse:fuse",
        _GRID,
        {"deep": _GRID, "coastline": "lines", "shallow": _GRID, "soundings": _SOUNDINGS},
    ),
    Kind(
        "validate",
        "Validation",
        "bathyfuse:validate",
        "findings",
        {"models": _GRID, "check": _SOUNDINGS},
        supplied=("fitted",),
    ),
    Kind(
        "crosscheck",
        "Cross-check",
        "surveys:crosscheck",
        "findings",
        {"a": "survey", "b": "survey"},
    ),
    Kind("habitat", "Habitat", "surveys:compare_habitat", "findings", {"model": _GRID}),
)
KINDS = {kind.key: kind for kind in _KINDS}

# Keys whose text has a form of its own, wherever they occur.
VALUE_CHECKS: dict[str, Callable[[Any], Any]] = {
    "region": Region.parse,
    "spacing": Spacing.parse,
    "radius": parse_length_m,
    "max_distance": parse_length_m,
    "depth_bands": parse_depth_bands,
}
