"""``bathyfuse ship-gravity``."""

from pathlib import Path
from typing import Annotated

import typer

from bathyfuse.cli import options
from bathyfuse.cli.display import show


def command(
    cruises: Annotated[
        list[Path],
        typer.Argument(
            metavar="CRUISE...",
            help="MGD77 or MGD77T files, or lon,lat,time,gravity_anomaly tables.",
        ),
    ],
    grid: Annotated[Path, typer.Option(help="Gravity grid to compare with.")],
    drift_grid: Annotated[
        Path | None, typer.Option(help="Fit the drift against this grid instead.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="Write the adjusted records (.csv) or figures (.json)."
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Remove each cruise's drift and compare a gravity grid with it (grid minus ship)."""
    from altimetry.gravity.ship import adjust_ship_gravity
    from bathycore.write.atomic import check_output

    if output:
        check_output(output, (".csv", ".json"), [*cruises, grid, drift_grid or grid])
    result = adjust_ship_gravity(cruises, grid, drift_grid=drift_grid)
    if output:
        result.save(output)
    show(result, as_json)
