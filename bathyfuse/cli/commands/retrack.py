"""``bathyfuse retrack``."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from bathyfuse.cli import options
from bathyfuse.cli.display import show


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Altimeter products with echoes, or plain echoes."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="File to write: .nc.")],
    method: Annotated[
        Literal["subwaveform", "threshold", "improved", "ocog", "brown"],
        typer.Option(help="How to find the leading edge."),
    ] = "subwaveform",
    threshold: Annotated[
        float | None,
        typer.Option(
            help="Share of the amplitude at which the edge is timed: 0.2 for subwaveform and 0.5 "
            "for threshold and improved, unless given."
        ),
    ] = None,
    mission: Annotated[
        str | None, typer.Option(help="Mission of plain echoes that name none, such as jason-1.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Turn altimeter echoes into sea surface heights."""
    from altimetry.retracking.retrack import retrack

    show(
        retrack(files, method=method, threshold=threshold, mission=mission, output=output), as_json
    )
