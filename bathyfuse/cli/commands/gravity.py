"""``bathyfuse gravity``."""

from pathlib import Path
from typing import Annotated

import typer

from bathyfuse.cli import options
from bathyfuse.cli.display import show

_OTHER = "Other inputs"


def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", help="File to write: .nc, .tif or .xyz.")
    ],
    region: Annotated[str, typer.Option(metavar="W/E/S/N", help="Area of the output.")],
    reference: Annotated[
        str,
        typer.Option(
            metavar="FILE|none",
            help="ICGEM model to remove and restore, or none if the inputs are residual.",
        ),
    ],
    tracks: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="TRACKS...",
            help="Altimeter products, retracked heights, lon,lat,ssh,track tables, or grids of "
            "geoid or deflections.",
        ),
    ] = None,
    spacing: Annotated[
        str, typer.Option(help="Node spacing: 1m (an arc-minute), 30s, 2km.")
    ] = "1m",
    method: Annotated[
        str, typer.Option(metavar="ivm|lsc", help="Inverse Vening Meinesz, or collocation.")
    ] = "ivm",
    max_degree: Annotated[
        int | None, typer.Option(help="Cut the reference at this degree.")
    ] = None,
    rate_hz: Annotated[float, typer.Option(help="Average the heights to this rate.")] = 2.0,
    cap_degrees: Annotated[
        float | None, typer.Option(help="Radius of the integration; 1 to 3 by the reference.")
    ] = None,
    dynamic_topography: Annotated[
        Path | None, typer.Option(help="Grid to subtract from the heights.", rich_help_panel=_OTHER)
    ] = None,
    geoid: Annotated[
        Path | None, typer.Option(help="Grid of geoid heights.", rich_help_panel=_OTHER)
    ] = None,
    deflections: Annotated[
        list[Path] | None,
        typer.Option(
            help="Grid of both deflections; or give it twice, north and then east.",
            rich_help_panel=_OTHER,
        ),
    ] = None,
    deflection_unit: Annotated[
        str | None,
        typer.Option(
            help="microradian, arcsecond or radian, if the grids do not say.",
            rich_help_panel=_OTHER,
        ),
    ] = None,
    deflections_are_slopes: Annotated[
        bool,
        typer.Option(
            "--deflections-are-slopes",
            help="The grids hold geoid slopes, which have the opposite sign.",
            rich_help_panel=_OTHER,
        ),
    ] = False,
    ship_gravity: Annotated[
        list[Path] | None,
        typer.Option(help="Cruise to add to the collocation; repeatable.", rich_help_panel=_OTHER),
    ] = None,
    ship_noise_mgal: Annotated[
        float, typer.Option(help="Noise of the ship gravity.", rich_help_panel=_OTHER)
    ] = 2.0,
    as_json: options.Json = False,
) -> None:
    """Compute marine gravity from altimeter tracks, or from a geoid or deflection grid."""
    from bathycore.write.atomic import check_output

    given = [
        *(tracks or []),
        *(deflections or []),
        *(ship_gravity or []),
        geoid,
        dynamic_topography,
    ]
    check_output(output, (".nc", ".tif", ".xyz"), [path for path in given if path])

    from altimetry.gravity.marine import marine_gravity

    result = marine_gravity(
        tracks or [],
        region=region,
        spacing=spacing,
        reference=reference,
        method=method,  # type: ignore[arg-type]
        max_degree=max_degree,
        geoid=geoid,
        deflections=deflections,
        deflection_unit=deflection_unit,  # type: ignore[arg-type]
        deflections_are_slopes=deflections_are_slopes,
        ship_gravity=ship_gravity or [],
        ship_noise_mgal=ship_noise_mgal,
        dynamic_topography=dynamic_topography,
        rate_hz=rate_hz,
        cap_degrees=cap_degrees,
    )
    result.save(output)
    show(result, as_json)
