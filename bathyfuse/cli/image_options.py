"""Options of the commands that read images."""

from pathlib import Path
from typing import Annotated

import typer

_IMAGE, _TIDE = "How to read the image", "Tide"

Images = Annotated[
    list[Path],
    typer.Argument(
        metavar="IMAGE...", help="One file, a file for each band, or several scenes in turn."
    ),
]
Bands = Annotated[
    str | None,
    typer.Option(
        help="Names of all bands in file order: blue,green,red,nir.", rich_help_panel=_IMAGE
    ),
]
Sensor = Annotated[
    str | None,
    typer.Option(
        help="formosat-2, sentinel-2, landsat-8, landsat-9 or worldview.", rich_help_panel=_IMAGE
    ),
]
Scale = Annotated[
    float | None, typer.Option(help="Factor on the stored values.", rich_help_panel=_IMAGE)
]
Offset = Annotated[float | None, typer.Option(help="Added after --scale.", rich_help_panel=_IMAGE)]
RpcHeight = Annotated[
    float,
    typer.Option(help="Ellipsoidal height of the sea in metres, for RPCs.", rich_help_panel=_IMAGE),
]
LandThreshold = Annotated[
    float | None,
    typer.Option(help="Infrared value above which a pixel is not water.", rich_help_panel=_IMAGE),
]
Tide = Annotated[
    list[str] | None,
    typer.Option(
        help="Water level in metres, or a gauge file; once, or for each scene.",
        rich_help_panel=_TIDE,
    ),
]
Time = Annotated[
    list[str] | None,
    typer.Option(
        help="When each scene was taken (UTC), if it does not say.", rich_help_panel=_TIDE
    ),
]
TideUnit = Annotated[
    str | None, typer.Option(help="Unit of the gauge's levels.", rich_help_panel=_TIDE)
]
TideZone = Annotated[
    str | None, typer.Option(help="Time zone of the gauge's times.", rich_help_panel=_TIDE)
]
