"""What a method gives back: its product, warnings, a summary, tables and notes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from bathycore.arrays import PathLike
from bathycore.data.grids import grid_layers
from bathycore.data.soundings import Soundings
from bathycore.jobs.formatting import format_value, omitted_rows, readable_summary, readable_table
from bathycore.jobs.provenance import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# No background colour, so that it reads in light and dark notebooks alike.
_WARNING_STYLE = "border-left: 4px solid #d93025; padding-left: .6em"
_MOST_ROWS = 40


def flat_table(table: pd.DataFrame) -> pd.DataFrame:
    """`table` with a meaningful index turned into a column."""
    counts_rows = table.index.name is None and pd.api.types.is_integer_dtype(table.index)
    return table if counts_rows else table.reset_index(names=table.index.names[0] or " ")


@dataclass(kw_only=True, repr=False, eq=False)
class Result:
    """The findings of one step.

    Attributes
    ----------
    summary
        Single figures and choices, by name.
    tables
        Tables, by title.
    notes
        Sentences on assumptions and limits that the user should read.
    warnings
        Sentences on whatever could make the product wrong. They are always shown first.
    """

    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def error_unit(self) -> str:
        """The unit of figures such as `rmse`, whose keys do not name one."""
        return ""

    def to_dict(self) -> dict[str, Any]:
        """`warnings`, the summary's keys, `tables` and `notes`, in the types of strict JSON."""
        tables = {name: flat_table(table).to_dict("records") for name, table in self.tables.items()}
        return plain(
            {"warnings": self.warnings, **self.summary, "tables": tables, "notes": self.notes}
        )

    def save(self, path: PathLike) -> None:
        """Write the findings as ``.json``, or the first table as ``.csv``."""
        from bathycore.write.findings import write_findings

        first = next(iter(self.tables.values()), pd.DataFrame([self.summary]))
        write_findings(self.to_dict(), flat_table(first), path)

    def plot(self) -> "Figure | None":
        """A picture of the result, for those that have one."""
        return None

    def figures(self) -> "dict[str, Figure]":
        """Further pictures, by description, which a report shows after the main ones."""
        return {}

    def __repr__(self) -> str:
        figures = ", ".join(
            f"{key}={format_value(value, key, self.error_unit)}"
            for key, value in self.summary.items()
        )
        warnings = "".join(f"Warning: {warning}\n" for warning in self.warnings)
        return f"{warnings}<{type(self).__name__} {figures}>"

    def _repr_html_(self) -> str:
        parts = [
            f'<p style="{_WARNING_STYLE}"><strong>Warning:</strong> {escape(warning)}</p>'
            for warning in self.warnings
        ]
        figures = pd.DataFrame(readable_summary(self.summary, self.error_unit))
        parts.append(figures.to_html(header=False, index=False))
        for title, cells, omitted in readable_tables(self, "`tables`"):
            parts += [f"<h4>{escape(title)}</h4>", cells.to_html(index=False)]
            parts += [f"<p>{omitted}</p>"] if omitted else []
        return "".join(parts + [f"<p>{escape(note)}</p>" for note in self.notes])


def readable_tables(result: Result, whole: str) -> Iterator[tuple[str, pd.DataFrame, str]]:
    """The title of each table, its first rows as text, and a remark if `whole` has more."""
    for title, table in result.tables.items():
        if rows := flat_table(table).head(_MOST_ROWS).to_dict("records"):
            columns = readable_table(title, rows, result.error_unit)
            cells = pd.DataFrame([c.cells for c in columns], [c.heading for c in columns]).T
            yield title, cells, omitted_rows(len(rows), len(table), whole)


@dataclass(kw_only=True, repr=False, eq=False)
class GridResult(Result):
    """A result whose product is `grid`."""

    grid: xr.Dataset

    @property
    def error_unit(self) -> str:
        """The unit of the grid's main layer."""
        return str(self.grid[grid_layers(self.grid)[0]].attrs.get("units", ""))

    def save(self, path: PathLike) -> None:
        """Write the grid as ``.nc``, ``.tif``, ``.bag`` or ``.xyz``."""
        from bathycore.write.grid import write_grid

        write_grid(self.grid, path)

    def plot(self) -> "Figure":
        """Maps of the main layer, its uncertainty and its source."""
        from bathycore.jobs.plots import plot_grid

        return plot_grid(self.grid)


@dataclass(kw_only=True, repr=False, eq=False)
class SoundingsResult(Result):
    """A result whose product is `soundings`."""

    soundings: Soundings

    def save(self, path: PathLike) -> None:
        """Write the soundings as ``.csv`` or ``.xyz``."""
        from bathycore.write.points import write_soundings

        write_soundings(self.soundings, path)

    def plot(self) -> "Figure":
        """A map of the soundings."""
        from bathycore.jobs.plots import plot_soundings

        return plot_soundings(self.soundings)
