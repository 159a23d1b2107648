"""``bathyfuse depth``."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from bathyfuse.cli import options
from bathyfuse.cli.display import show


def _tuning(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Settings of the published methods")


def command(
    gravity: Annotated[Path, typer.Argument(help="Grid of free-air anomalies in mGal.")],
    output: options.GridOutput,
    soundings: Annotated[
        list[Path] | None, typer.Option(help="Ship soundings. Repeat it for several files.")
    ] = None,
    method: Annotated[
        Literal["auto", "kriging", "ggm", "regression", "bandpass"],
        typer.Option(help="auto blends the others as withheld blocks advise."),
    ] = "auto",
    prior: Annotated[
        Path | None, typer.Option(help="An existing elevation grid, for kriging and regression.")
    ] = None,
    screen: Annotated[
        bool, typer.Option(help="Correct or down-weight cruises that disagree with the rest.")
    ] = True,
    region: options.Region = None,
    variable: Annotated[
        str | None, typer.Option(help="The gravity layer, if the file has several.")
    ] = None,
    density_contrast: Annotated[
        float | None, _tuning("GGM: rock less water in g/cm³. Default: cross-validated.")
    ] = None,
    reference: Annotated[
        str | None, _tuning("Regression: ICGEM file or grid to remove. Default: a low-pass.")
    ] = None,
    max_degree: Annotated[int, _tuning("Regression: where an ICGEM file is cut.")] = 720,
    filter_radius: Annotated[
        str | None, _tuning("Regression: low-pass radius. Default: 30km, or to suit the degree.")
    ] = None,
    gravity_noise: Annotated[float, _tuning("Regression: error of the gravity in mGal.")] = 3.0,
    constrain: Annotated[
        bool, _tuning("Regression and band-pass: bend the result onto the soundings.")
    ] = True,
    *,
    reading: options.Reading,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Predict deep-water depth from a gravity grid and soundings."""
    from altimetry.depth.predict import gravity_depth
    from bathycore.read.soundings import read_soundings
    from bathycore.write.atomic import check_output

    files = soundings or []
    others = [Path(path) for path in (prior, reference) if path]
    check_output(output, inputs=[gravity, *files, *others])
    result = gravity_depth(
        gravity,
        [read_soundings(path, **reading) for path in files],
        method=method,
        prior=prior,
        reference=reference,
        max_degree=max_degree,
        density_contrast=density_contrast,
        filter_radius=filter_radius,
        gravity_noise=gravity_noise,
        constrain=constrain,
        screen=screen,
        region=region,
        variable=variable,
        seed=seed,
    )
    result.save(output)
    show(result, as_json)
