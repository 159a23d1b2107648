"""``bathyfuse convert``."""

from pathlib import Path
from typing import Annotated

import typer

from bathyfuse.cli import options


def command(
    source: Annotated[Path, typer.Argument(help="A grid, or soundings.")],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", help="A grid (.nc, .tif, .bag, .xyz) or soundings (.csv)."),
    ],
    layer: Annotated[
        str, typer.Option(help="What a grid holds: elevation, gravity_anomaly or geoid.")
    ] = "elevation",
    variable: Annotated[
        str | None, typer.Option(help="The variable or band to take, if a grid has several.")
    ] = None,
    columns: options.Columns = None,
    crs: options.Crs = None,
    positive: options.Positive = None,
    unit: options.Unit = None,
    vertical_datum: options.VerticalDatum = None,
    nodata: options.Nodata = None,
) -> None:
    """Write a file again in a form that states its sign, unit, CRS and datum."""
    from typing import Any

    from bathycore.read.grid import read_grid
    from bathycore.read.soundings import read_soundings
    from bathycore.write.atomic import GRID_ENDINGS, check_output
    from bathycore.write.grid import write_grid
    from bathycore.write.points import write_soundings

    ending = check_output(output, (*GRID_ENDINGS, ".csv"), [source]).suffix.lower()
    reading: dict[str, Any] = {
        "crs": crs,
        "positive": positive,
        "unit": unit,
        "vertical_datum": vertical_datum,
        "nodata": nodata,
    }
    if ending == ".csv":
        write_soundings(read_soundings(source, columns=columns, **reading), output)
    else:
        write_grid(read_grid(source, layer, variable=variable, **reading), output)
    print(output)
