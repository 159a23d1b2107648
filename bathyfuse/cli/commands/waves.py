"""``bathyfuse waves``."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from bathyfuse.cli import options
from bathyfuse.cli.display import show


def command(
    stacks: Annotated[
        list[Path],
        typer.Argument(
            metavar="STACK...", help="netCDF stacks or polar sweeps, or folders of frames."
        ),
    ],
    output: options.GridOutput,
    water_level: Annotated[
        list[str] | None,
        typer.Option(
            metavar="M|FILE",
            help="Water level above the datum in metres, once or once a stack; or a gauge file.",
        ),
    ] = None,
    method: Annotated[
        Literal["dispersion", "hilbert"], typer.Option(help="How to find depth.")
    ] = "dispersion",
    spacing: Annotated[
        str | None, typer.Option(help="Node spacing, such as 20metre; by default from the waves.")
    ] = None,
    land: Annotated[
        Path | None, typer.Option(help="Polygons of land, or a grid that is above zero on land.")
    ] = None,
    bed_change: Annotated[
        float, typer.Option(help="Metres the bed changes in a day, for combining sequences.")
    ] = 0.05,
    antenna: Annotated[
        str | None, typer.Option(metavar="X,Y", help="Position of the radar.")
    ] = None,
    frame_interval: Annotated[
        float | None, typer.Option(help="Seconds between frames that carry only numbers.")
    ] = None,
    variable: Annotated[str | None, typer.Option(help="Variable that holds the images.")] = None,
    crs: Annotated[
        str | None,
        typer.Option(help="Coordinate system of the images and antenna, such as EPSG:32651."),
    ] = None,
    vertical_datum: Annotated[
        str | None, typer.Option(help="Name of the datum of the water level, such as MSL.")
    ] = None,
    tide_unit: Annotated[
        str | None, typer.Option(help="Unit of a gauge file that does not state it.")
    ] = None,
    tide_zone: Annotated[
        str | None, typer.Option(help="Time zone of a gauge file that does not state it.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Map depth and current from radar or video images of waves."""
    from bathycore.write.atomic import check_output
    from sdb.waves.depth import wave_depth

    check_output(output, inputs=[*stacks, land])
    result = wave_depth(
        stacks,
        water_level=water_level or None,
        method=method,
        spacing=spacing,
        land=land,
        bed_change=bed_change,
        antenna=antenna,
        frame_interval=frame_interval,
        variable=variable,
        crs=crs,
        vertical_datum=vertical_datum,
        tide_unit=tide_unit,
        tide_zone=tide_zone,
    )
    result.save(output)
    show(result, as_json)
