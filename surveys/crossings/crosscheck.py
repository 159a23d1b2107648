"""Cross-check two surveys, or the lines of one: point against surface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bathycore.arrays import Floats, PathLike, as_list
from bathycore.data.grids import grid_crs, grid_name
from bathycore.data.soundings import Soundings
from bathycore.errors import InputError
from bathycore.geodesy.datums import ELLIPSOID, common_datum, datum_name, offset_warning
from bathycore.geodesy.geometry import LOCAL
from bathycore.geodesy.region import parse_length_m
from bathycore.jobs.job import job, this_job
from bathycore.jobs.provenance import is_simulated
from bathycore.jobs.results import Result
from bathycore.read.las import Classes
from bathycore.read.soundings import SoundingsSource, read_soundings
from bathycore.read.survey import holds_grid, read_survey
from bathycore.statistics.standards import standards_table
from bathycore.write.atomic import atomic_path, check_output
from bathycore.write.grid import write_grid
from surveys.crossings.difference_map import difference_map, plot_differences
from surveys.crossings.pairs import Pairs, pair_lines, pair_surveys

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OUTPUT_ENDINGS = (".json", ".csv", ".png", ".nc", ".tif", ".tiff")
# Judgement: a sample of this size is enough to look for a mix-up of datums or units.
_POINTS_FOR_WARNINGS = 200_000


@dataclass(kw_only=True, repr=False, eq=False)
class CrosscheckResult(Result):
    """A cross-check's figures, with its `difference_map` and the compared `points`."""

    difference_map: xr.Dataset
    points: pd.DataFrame

    @property
    def error_unit(self) -> str:
        """Differences are in metres."""
        return "m"

    def save(self, path: PathLike) -> None:
        """Write the figures (.json, .csv), the picture (.png) or the map (.nc, .tif)."""
        ending = check_output(path, OUTPUT_ENDINGS).suffix.lower()
        if ending in (".json", ".csv"):
            super().save(path)
        elif ending == ".png":
            with atomic_path(path) as partial:
                self.plot().savefig(partial, dpi=150, bbox_inches="tight")
        else:
            write_grid(self.difference_map, path)

    def plot(self) -> "Figure":
        """The difference map and a histogram."""
        return plot_differences(self.difference_map, (self.points.a - self.points.b).to_numpy())


@job("crosscheck")
def crosscheck(
    a: SoundingsSource | Sequence[SoundingsSource],
    b: SoundingsSource | Sequence[SoundingsSource] | None = None,
    *,
    crs: Any = None,
    surface: Literal["auto", "a", "b"] = "auto",
    cell_size: str | float | None = None,
    water_level: float = 0.0,
    options_for: Literal["both", "a", "b"] = "both",
    columns: str | Sequence[str] | None = None,
    positive: str | None = None,
    unit: str | None = None,
    vertical_datum: str | None = None,
    nodata: float | None = None,
    lidar_classes: Classes = None,
) -> CrosscheckResult:
    """Compare two surveys where they overlap, and grade the differences, A minus B.

    The denser survey is made a surface, which is interpolated at the other's points. Without
    `b`, each line or strip of `a` is compared with the earlier ones that it meets.

    Parameters
    ----------
    a
        Soundings or a grid, as a file or an object. A list is joined into one survey, in which each
        file that has no lines of its own is one line.
    b
        The other survey, in the same forms.
    crs
        The coordinate system of the inputs that state none.
    surface
        Which survey is interpolated; ``"auto"`` is the denser.
    cell_size
        The surface's cell, and how far it reaches from its points, such as ``"2metre"``. The
        default is their spacing. A grid keeps its own cells.
    water_level
        The elevation of the water surface in metres, if the heights are ellipsoidal.

        It turns them into the depths that the standards' limits depend on.
    options_for
        The survey that the reading options describe. Of points and a grid, ``"both"`` means the
        points.
    columns
        As for `read_soundings`.
    positive
        As for `read_soundings`.
    unit
        As for `read_soundings`.
    vertical_datum
        As for `read_soundings`.
    nodata
        As for `read_soundings`.
    lidar_classes
        As for `read_soundings`.

    Returns
    -------
    CrosscheckResult
        The summary holds `n`, `mean`, `median`, `std`, `rmse`, `mean_plus_2std` (of the mean's
        size) and `within_half_metre` (per cent).

    Examples
    --------
    Two simulated surveys of one slope, of which the first is 0.2 m too shallow:

    >>> from bathycore import Soundings
    >>> x, y = np.random.default_rng(0).uniform(0, 100, (2, 3000))
    >>> a = Soundings(x[:300], y[:300], -7.8 - x[:300] / 20)
    >>> b = Soundings(x[300:], y[300:], -8.0 - x[300:] / 20)
    >>> round(crosscheck(a, b).summary["mean"], 2)
    0.2
    """
    if surface not in ("auto", "a", "b") or options_for not in ("both", "a", "b"):
        raise InputError("`surface` must be auto, a or b, and `options_for` both, a or b")
    cell_m = None if cell_size is None else parse_length_m(cell_size)
    if not (cell_m is None or cell_m > 0) or not np.isfinite(water_level):
        raise InputError("`cell_size` must be above zero, and `water_level` a number of metres")
    reading = {
        "columns": columns,
        "positive": positive,
        "unit": unit,
        "vertical_datum": vertical_datum,
        "nodata": nodata,
        "lidar_classes": lidar_classes,
    }
    sources = {key: _listed(source) for key, source in (("a", a), ("b", b)) if source is not None}
    with_points = [key for key, listed in sources.items() if not all(map(holds_grid, listed))]
    concerned = (with_points or list(sources)) if options_for == "both" else [options_for]
    surveys = [
        _read(listed, crs, reading if key in concerned else {}, keep_lines=b is None)
        for key, listed in sources.items()
    ]
    names = [s.name if isinstance(s, Soundings) else grid_name(s) for s in surveys]
    datums = [getattr(survey, "vertical_datum", None) for survey in surveys]
    notes, warnings = _datum_notes(names, datums), _datum_warnings(datums, water_level)
    simulated = any(map(is_simulated, surveys))
    if b is None:
        pairs = pair_lines(read_soundings(surveys[0]), cell_m)
        notes.append("A is the later and B the earlier of two lines that meet.")
    else:
        pairs = pair_surveys(surveys[0], surveys[1], surface, cell_m)
        notes.append(f"A is {Path(names[0]).name} and B is {Path(names[1]).name}.")
    del surveys

    grid = difference_map(pairs)
    if simulated:
        grid.attrs["simulated"] = "yes"
        notes.append("These figures come from simulated data.")
    grid = this_job().record(grid, {"surface": pairs.surface, "cell_size_m": pairs.cell_m})
    return _findings(pairs, water_level, grid, notes, warnings)


def _listed(source: Any) -> list[Any]:
    listed = as_list(source)
    if not listed:
        raise InputError("the list of files to cross-check is empty")
    return listed


def _read(
    sources: list[Any], crs: Any, reading: dict[str, Any], keep_lines: bool
) -> Soundings | xr.Dataset:
    parts = []
    for source in sources:
        survey = _read_placed(source, crs, reading)
        if len(sources) == 1 and isinstance(survey, xr.Dataset):
            return survey
        # A large survey's times and strips would cost as much memory as its positions.
        points = replace(read_soundings(survey), time=None, uncertainty=None)
        points = points if keep_lines else replace(points, track=None)
        known = np.isfinite(points.x) & np.isfinite(points.y) & np.isfinite(points.elevation)
        if not known.any():
            raise InputError(f"{points.name}: holds no soundings")
        parts.append(points if known.all() else points[known])
    if len(parts) == 1 or not keep_lines:
        return Soundings.concat(parts)
    joined = Soundings.concat([replace(part, track=None) for part in parts])
    return replace(joined, track=_line_names(parts))


def _read_placed(source: Any, crs: Any, reading: dict[str, Any]) -> Soundings | xr.Dataset:
    """Read with the file's own coordinate system, and with `crs` only if it has none."""
    if crs is None or crs == LOCAL:
        return read_survey(source, crs=crs, **reading)
    try:
        survey = read_survey(source, **reading)
    except InputError:
        return read_survey(source, crs=crs, **reading)
    if isinstance(survey, Soundings):
        return read_soundings(survey, crs=crs)
    return survey if grid_crs(survey) else read_survey(source, crs=crs, **reading)


def _line_names(parts: list[Soundings]) -> Any:
    files = [Path(part.name).name for part in parts]
    if len(set(files)) < len(files):
        files = [f"{number} {name}" for number, name in enumerate(files, start=1)]
    labels = []
    for name, part in zip(files, parts, strict=True):
        codes, lines = pd.factorize(np.zeros(len(part)) if part.track is None else part.track)
        names = [name] if len(lines) == 1 else [f"{name}: {line}" for line in lines]
        labels.append(np.array(names, dtype=object)[codes])
    return np.concatenate(labels)


def _datum_notes(names: list[str], datums: list[str | None]) -> list[str]:
    unnamed = [Path(name).name for name, own in zip(names, datums, strict=True) if own is None]
    notes = []
    if len(names) > 1 and unnamed:
        notes.append(
            f"No vertical datum is named for {' and '.join(unnamed)}; the surveys are assumed "
            "to share one, near the water surface. If it is the ellipsoid, give `water_level`."
        )
    return notes


def _datum_warnings(datums: list[str | None], water_level: float) -> list[str]:
    if datum_name(common_datum(*datums)) != ELLIPSOID or water_level != 0:
        return []
    return [
        "Heights are ellipsoidal, so the standards' limits are for the wrong depths; give the "
        "sea surface's ellipsoidal height with `water_level`."
    ]


def _findings(
    pairs: Pairs, water_level: float, grid: xr.Dataset, notes: list[str], warnings: list[str]
) -> CrosscheckResult:
    a, b = (pairs.table[name].to_numpy() for name in "ab")
    differences, depths = a - b, np.float32(water_level) - b
    summary = {
        **_statistics(differences),
        "surface": pairs.surface,
        "surface_points": pairs.surface_points,
        "cell_size_m": pairs.cell_m,
    }
    ranges = [
        {"of": name, "mean": values.mean(dtype=float), "min": values.min(), "max": values.max()}
        for name, values in (("A", a), ("B", b), ("A minus B", differences))
    ]
    tables = {
        "Vertical limits": standards_table(differences, depths),
        "Elevations (m)": pd.DataFrame(ranges),
    }
    sample = slice(None, None, 1 + len(a) // _POINTS_FOR_WARNINGS)
    mix_ups = [offset_warning(differences[sample], depths[sample]), _scale_warning(a, b, sample)]
    if "line_a" in pairs.table:
        tables["Each line minus the others"], shifted = _by_line(pairs.table, differences, depths)
        mix_ups = [shifted]
    return CrosscheckResult(
        summary=summary,
        tables=tables,
        notes=notes,
        warnings=[*filter(None, mix_ups), *warnings],
        difference_map=grid,
        points=pairs.table,
    )


def _statistics(differences: Floats) -> dict[str, Any]:
    count, mean = differences.size, float(differences.mean(dtype=float))
    spread = float(np.square(differences - mean).sum(dtype=float))
    std = float(np.sqrt(spread / (count - 1))) if count > 1 else np.nan
    return {
        "n": count,
        "mean": mean,
        "median": float(np.median(differences)),
        "std": std,
        "rmse": float(np.sqrt(mean**2 + spread / count)),
        "mean_plus_2std": abs(mean) + 2 * std,
        "within_half_metre": 100 * float(np.mean(np.abs(differences) < 0.5)),
    }


def _scale_warning(a: Floats, b: Floats, sample: slice) -> str | None:
    """A sentence if one survey is the other with its sign or unit mistaken."""
    a, b = a[sample], b[sample]
    for factor, cause in ((-1, "sign"), (0.3048, "unit (feet)"), (1.8288, "unit (fathoms)")):
        for scaled in (factor * b, b / factor):
            if np.median(np.abs(a - scaled)) < 0.1 * np.median(np.abs(a - b)):
                return (
                    f"One survey looks like the other with the wrong {cause}; set `positive` or "
                    "`unit`, with `options_for` a or b."
                )
    return None


def _by_line(
    table: pd.DataFrame, differences: Floats, depths: Floats
) -> tuple[pd.DataFrame, str | None]:
    """Figures for each line, and a warning for the one that is most shifted from the others."""
    later, earlier = (table[name].cat.codes.to_numpy() for name in ("line_a", "line_b"))
    rows, warning, largest_shift = [], None, 0.0
    for code, name in enumerate(table["line_a"].cat.categories):
        as_later, as_earlier = later == code, earlier == code
        own = np.r_[differences[as_later], -differences[as_earlier]]
        if not own.size:
            continue
        figures = _statistics(own)
        rows.append({"line": name, **{k: figures[k] for k in ("n", "mean", "median", "std")}})
        if abs(figures["median"]) > largest_shift and (
            shifted := offset_warning(own, np.r_[depths[as_later], depths[as_earlier]])
        ):
            warning, largest_shift = f"Line {name}: {shifted}", abs(figures["median"])
    return pd.DataFrame(rows), warning
