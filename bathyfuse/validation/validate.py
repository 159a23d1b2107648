"""Score models at check points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bathycore.arrays import Bools, Floats, PathLike, as_list
from bathycore.data.grids import grid_name
from bathycore.data.sampling import sample_grid
from bathycore.data.soundings import Soundings
from bathycore.errors import InputError
from bathycore.geodesy.datums import common_datum, offset_warning
from bathycore.jobs.job import job
from bathycore.jobs.provenance import describe_input, is_simulated
from bathycore.jobs.results import Result
from bathycore.read.grid import GridSource, read_grid
from bathycore.read.soundings import SoundingsSource, read_soundings
from bathycore.statistics.accuracy import accuracy
from bathycore.statistics.standards import standards_table
from bathyfuse.validation.independence import ALONE, reuse_warnings, soundings_alone, without_fitted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROUND_DEPTHS_M = (2, 5, 10, 15, 20, 30, 50, 100, 200, 500, *range(1000, 11000, 1000))


@dataclass(kw_only=True, repr=False, eq=False)
class Validation(Result):
    """The scores of one or more models. `summary` is of the first, whose grid is `grid`.

    `predicted` holds each model's elevation at `check`, the points that all of them cover.
    `fitted` are the soundings that the models were said to be made from.
    """

    grid: xr.Dataset
    check: Soundings
    predicted: dict[str, Floats]
    fitted: list[Soundings] = field(default_factory=list)

    @property
    def error_unit(self) -> str:
        """Errors are in metres."""
        return "m"

    def plot(self) -> "Figure":
        """Model against check, the histogram of errors, and where they lie."""
        from bathyfuse.validation.figures import plot_errors

        return plot_errors(self.check, self.predicted, bool(self.summary.get("simulated")))

    def save(self, path: PathLike) -> None:
        """Write a report (``.html``), all tables (``.json``) or the first (``.csv``)."""
        if Path(path).suffix.lower() != ".html":
            super().save(path)
            return
        from bathyfuse.report.cells import ReportedGrid
        from bathyfuse.report.page import write_report
        from bathyfuse.report.section import model_section, result_section

        name = next(iter(self.predicted))
        checked = result_section("Validation", self, inputs=[describe_input(self.check)])
        sections = [model_section(name, self.grid), checked]
        model = ReportedGrid(name, self.grid, soundings=self.fitted)
        write_report(f"Validation of {name}", sections, path, models=[model])


@job("validate")
def validate(
    models: GridSource | Sequence[GridSource] | Mapping[str, GridSource],
    check: SoundingsSource,
    *,
    fitted: SoundingsSource | Sequence[SoundingsSource] = (),
    depth_bands: str | Sequence[float] | None = None,
) -> Validation:
    """Compare models with independent soundings. Errors are model minus check, in metres.

    Parameters
    ----------
    models
        One grid, several, or a mapping from names to grids. Several are scored on the points
        that all of them cover, so that none gains by leaving out the hard places.
    check
        Points, or a raster whose every known cell is a point.
    fitted
        Soundings that the models were made from: left out of the check, and scored alone.

        A row shows what a spline through them gives with no satellite data.
    depth_bands
        Edges of the depth bands in metres, such as ``"0,5,10,20"``.

    Examples
    --------
    >>> import numpy as np
    >>> from bathycore import Soundings, make_grid
    >>> from bathyfuse import validate
    >>> axis = np.arange(0.0, 100, 10)
    >>> model = make_grid(axis, axis, None, elevation=np.full((10, 10), -20.0))
    >>> check = Soundings([15, 45, 75], [20, 50, 30], [-21, -19, -21])
    >>> validate(model, check).summary["rmse"]
    1.0
    """
    points = read_soundings(check)
    grids = _named_grids(models, points)
    known = [read_soundings(s) for s in as_list(fitted)]
    first_name, first = next(iter(grids.items()))
    notes = _datum_notes(grids, points)
    warnings = [] if known else reuse_warnings(grids, points)
    points, offered = points.within(first), len(points)
    if len(points) < offered:
        notes.append(f"{offered - len(points):,} check points lie outside {first_name}.")
    if known:
        points, reused = without_fitted(points, [part.on(first) for part in known])
        notes += [f"{reused:,} check points were also fitted, and are left out."] if reused else []
        if (alone := soundings_alone(known, first)) is not None:
            grids[ALONE] = alone
    sampled = {name: _sample(grid, points) for name, grid in grids.items()}
    shared = np.all([np.isfinite(elevation) for elevation, _ in sampled.values()], axis=0)
    if not shared.any():
        raise InputError(
            f"{points.name}: no point lies where {' and '.join(grids)} "
            f"{'has' if len(grids) == 1 else 'all have'} a value; check that they cover one place"
        )
    if shared.mean() < 0.5:
        warnings.append(
            f"Most check points ({(~shared).sum():,} of {len(shared):,}) lie where a model has no "
            "value, so the figures hold only for the rest."
        )
    elif not shared.all():
        notes.append(f"{(~shared).sum():,} check points lie where a model has no value.")
    truth = np.where(shared, points.elevation, np.nan)
    scores = {
        name: {**accuracy(z, truth, sigma), "covered": 100 * float(np.isfinite(z).mean())}
        for name, (z, sigma) in sampled.items()
    }
    errors = (sampled[first_name][0] - truth)[shared]
    if warning := offset_warning(errors, truth[shared]):
        warnings.append(warning)
    summary: dict[str, Any] = dict(scores[first_name])
    if is_simulated(points) or any(map(is_simulated, grids.values())):
        summary["simulated"] = True
    tables = {
        "Accuracy": pd.DataFrame([{"model": name, **row} for name, row in scores.items()]),
        "By depth": _by_depth(sampled, truth, _band_edges(depth_bands, -truth[shared])),
        f"Vertical limits, {first_name}": standards_table(errors, -truth[shared]),
    }
    predicted = {name: elevation[shared] for name, (elevation, _) in sampled.items()}
    return Validation(
        summary=summary,
        tables=tables,
        notes=notes,
        warnings=warnings,
        grid=first,
        check=points[shared],
        predicted=predicted,
        fitted=known,
    )


def _named_grids(models: Any, points: Soundings) -> dict[str, xr.Dataset]:
    """Of a very large grid, such as GEBCO's, only the part around the points is read."""
    if isinstance(models, Mapping) and not isinstance(models, xr.Dataset):
        grids = {str(name): read_grid(source, around=points) for name, source in models.items()}
    else:
        read = [read_grid(m, around=points) for m in as_list(models)]
        names = [Path(grid_name(grid)).stem.replace("the grid", "model") for grid in read]
        grids = {
            name if names.count(name) == 1 else f"{name} {number}": grid
            for number, (name, grid) in enumerate(zip(names, read, strict=True), start=1)
        }
    if not grids:
        raise InputError("there is no model to validate")
    return grids


def _datum_notes(grids: dict[str, xr.Dataset], points: Soundings) -> list[str]:
    datums = [points.vertical_datum, *(g.attrs.get("vertical_datum") for g in grids.values())]
    datum = common_datum(*datums)
    if all(datums):
        return []
    on = f"on {datum}" if datum else "on the same one"
    return [f"Not every input names its vertical datum; all are assumed to be {on}."]


def _sample(grid: xr.Dataset, points: Soundings) -> tuple[Floats, Floats | None]:
    """Bilinear values, and beside a gap the value of the cell itself."""
    moved = points.on(grid)

    def layer(name: str) -> Floats:
        values = sample_grid(grid, name, moved.x, moved.y)
        gaps = np.isnan(values)
        values[gaps] = sample_grid(grid, name, moved.x[gaps], moved.y[gaps], "nearest")
        return values

    return layer("elevation"), layer("uncertainty") if "uncertainty" in grid else None


def parse_depth_bands(depth_bands: str | Sequence[float]) -> list[float]:
    """The edges that a user gave, checked."""
    try:
        parts = depth_bands.split(",") if isinstance(depth_bands, str) else depth_bands
        edges = [float(edge) for edge in parts]
    except ValueError:
        edges = []
    if len(edges) < 2 or not all(low < high for low, high in pairwise(edges)) or edges[-1] <= 0:
        raise InputError(f"depth bands {depth_bands!r} must be rising depths, such as 0,5,10,20")
    return edges


def _band_edges(depth_bands: str | Sequence[float] | None, depth: Floats) -> list[float]:
    if depth_bands is not None:
        return parse_depth_bands(depth_bands)
    low, high = np.percentile(depth, [2, 98])
    inner = [edge for edge in _ROUND_DEPTHS_M if low < edge < high]
    return [float(np.floor(depth.min())), *inner, float(np.floor(depth.max()) + 1)]


def _by_depth(
    sampled: dict[str, tuple[Floats, Floats | None]], truth: Floats, edges: list[float]
) -> pd.DataFrame:
    rows = []
    for low, high in pairwise(edges):
        band: Bools = (-truth >= low) & (-truth < high)
        for name, (elevation, sigma) in sampled.items() if band.any() else ():
            scores = accuracy(elevation, np.where(band, truth, np.nan), sigma)
            kept = {
                key: scores[key] for key in ("n", "mean", "std", "rmse", "within_10", "inside_95")
            }
            rows.append({"depth_m": f"{low:g} to {high:g}", "model": name, **kept})
    return pd.DataFrame(rows)
