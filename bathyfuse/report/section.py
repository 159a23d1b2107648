"""One part of a report, in plain values, so that it can be stored as JSON."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bathycore.data.grids import grid_axes, grid_crs, grid_layers, grid_steps_m
from bathycore.geodesy.geometry import crs_label
from bathycore.jobs.plots import plot_grid
from bathycore.jobs.provenance import is_simulated, plain, stored_provenance
from bathycore.jobs.results import GridResult, Result
from bathyfuse.validation.independence import gaps_m, independence
from bathyfuse.validation.validate import Validation

_MAPPED_LAYERS = ("uncertainty", "source", "extrapolated", "flag")
_MOST_GAPS = 10_000


@dataclass
class Section:
    """`pictures` maps a description to a PNG in base 64; `tables` maps a title to its rows.

    `check` is filled for a validation, with what the reader needs to weigh its scores.
    """

    title: str
    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    pictures: dict[str, str] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    inputs: list[dict[str, str]] = field(default_factory=list)
    log: list[str] = field(default_factory=list)
    simulated: bool = False
    is_validation: bool = False
    warnings: list[str] = field(default_factory=list)
    error_unit: str = ""
    check: dict[str, Any] = field(default_factory=dict)


def _png(figure: Figure) -> str:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=120, bbox_inches="tight")
    return base64.b64encode(stream.getvalue()).decode()


def _maps(grid: xr.Dataset) -> dict[str, str]:
    """A picture for each layer, so that they can stack on a narrow screen."""
    layers = grid_layers(grid)[:1] + [
        name for name in _MAPPED_LAYERS if name in grid and grid[name].any()
    ]
    return {f"Map of {name}": _png(plot_grid(grid, [name])) for name in layers}


def _grid_facts(grid: xr.Dataset) -> dict[str, Any]:
    (x, y), (dx, dy) = grid_axes(grid), grid_steps_m(grid)
    facts = {
        "grid": f"{len(x)} x {len(y)} nodes, {dx:.4g} x {dy:.4g} m, {crs_label(grid_crs(grid))}"
    }
    if "elevation" in grid:
        unnamed = "unnamed; the inputs are assumed to share one"
        facts["vertical_datum"] = grid.attrs.get("vertical_datum") or unnamed
    return facts


def _check_facts(result: Validation) -> dict[str, Any]:
    check, fitted = result.check, [part.on(result.grid) for part in result.fitted]
    some = check[:: 1 + len(check) // _MOST_GAPS].on(result.grid)
    facts = {
        "independence": independence(result.grid, check, fitted),
        "elevation_range_m": [check.elevation.min(), check.elevation.max()],
        "median_gap_m": np.median(gaps_m(some, fitted)) if fitted else None,
        "outside_grids": [],
    }
    return plain(facts)


def model_section(title: str, grid: xr.Dataset) -> Section:
    """The maps of a stored grid, and how it was made if it says so."""
    made = stored_provenance(grid)
    return Section(
        title,
        _grid_facts(grid),
        pictures=_maps(grid),
        settings=made.get("settings", {}),
        inputs=made.get("inputs", []),
        simulated=is_simulated(grid),
    )


def result_section(title: str, result: Result, inputs: Sequence[dict[str, str]] = ()) -> Section:
    """A result's findings and pictures."""
    section = Section(
        title,
        plain(result.summary),
        result.to_dict()["tables"],
        list(result.notes),
        inputs=list(inputs),
        simulated=bool(result.summary.get("simulated")),
        is_validation=isinstance(result, Validation),
        warnings=list(result.warnings),
        error_unit=result.error_unit,
        check=_check_facts(result) if isinstance(result, Validation) else {},
    )
    if isinstance(result, GridResult):
        section.summary.update(_grid_facts(result.grid))
        section.pictures = _maps(result.grid)
        section.simulated |= is_simulated(result.grid)
    elif (figure := result.plot()) is not None:
        section.pictures = {title: _png(figure)}
        section.simulated |= "Simulated" in figure.get_suptitle()
    section.pictures |= {name: _png(figure) for name, figure in result.figures().items()}
    return section
