"""Options that several commands share, so that they are spelt and explained alike."""

from pathlib import Path
from typing import Annotated, Any

import typer

_READING = "How to read the input"

GridOutput = Annotated[
    Path, typer.Option("--output", "-o", help="File to write: .nc, .tif, .bag or .xyz.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]
Seed = Annotated[int, typer.Option(help="Seed of every random choice.")]
Region = Annotated[str | None, typer.Option(metavar="W/E/S/N", help="Area of the output.")]
Spacing = Annotated[
    str | None, typer.Option(help="Node spacing: 1m (an arc-minute), 30s, 2km or 10metre.")
]

Columns = Annotated[
    str | None,
    typer.Option(
        help="The x,y,depth columns by name or number, or the depth column alone.",
        rich_help_panel=_READING,
    ),
]
Crs = Annotated[
    str | None,
    typer.Option(
        help="Coordinate system of the points, such as EPSG:32651, or 'local'.",
        rich_help_panel=_READING,
    ),
]
Positive = Annotated[
    str | None,
    typer.Option(metavar="up|down", help="Which way is positive.", rich_help_panel=_READING),
]
Unit = Annotated[
    str | None,
    typer.Option(metavar="m|ft|ftus|fathom", help="Unit of the depths.", rich_help_panel=_READING),
]
VerticalDatum = Annotated[
    str | None,
    typer.Option(help="Name of the vertical datum, such as MSL.", rich_help_panel=_READING),
]
Nodata = Annotated[
    float | None, typer.Option(help="Value that marks a missing depth.", rich_help_panel=_READING)
]

# A command with an argument `reading` gets all of these as options, gathered in that dictionary.
Reading = dict[str, Any]
READING_OPTIONS = {
    "columns": Columns,
    "crs": Crs,
    "positive": Positive,
    "unit": Unit,
    "vertical_datum": VerticalDatum,
    "nodata": Nodata,
}
