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
    *,
    reading: options.Reading,
) -> None:
    """Write a file again in a form that states its sign, unit, CRS and datum."""
    from bathycore.read.grid import read_grid
    from bathycore.read.soundings import read_soundings
    from bathycore.write.atomic import GRID_ENDINGS, check_output
    from bathycore.write.grid import write_grid
    from bathycore.write.points import write_soundings

    ending = check_output(output, (*GRID_ENDINGS, ".csv"), [source]).suffix.lower()
    if ending == ".csv":
        write_soundings(read_soundings(source, **reading), output)
    else:
        del reading["columns"]
        write_grid(read_grid(source, layer, variable=variable, **reading), output)
    print(output)
