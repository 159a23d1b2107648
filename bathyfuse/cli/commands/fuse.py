"""``bathyfuse fuse``."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from bathycore.errors import InputError
from bathyfuse.cli import options
from bathyfuse.cli.display import show

_GRID_KEYS = ("variable", "crs", "positive", "unit", "vertical-datum", "nodata")
_LINE_KEYS = ("crs", "positive")


def _sigma_option(what: str) -> Any:
    return typer.Option(
        help=f"One sigma where {what} none: 150, 5% or 0.5+10% (metres, share of depth).",
        rich_help_panel="Uncertainty",
    )


def _reading_option(what: str, keys: tuple[str, ...]) -> Any:
    return typer.Option(
        metavar="KEY=VALUE",
        help=f"How to read {what}; repeat for each of {', '.join(keys)}.",
        rich_help_panel="How to read grids and lines (the options above are for soundings)",
    )


def command(
    deep: Annotated[Path, typer.Argument(help="The deep or background grid.")],
    output: options.GridOutput,
    coastline: Annotated[
        list[Path] | None, typer.Option(help="Shorelines or depth contours; may be repeated.")
    ] = None,
    shallow: Annotated[
        list[Path] | None, typer.Option(help="A shallow grid in any CRS; may be repeated.")
    ] = None,
    soundings: Annotated[
        list[Path] | None, typer.Option(help="A file of soundings; may be repeated.")
    ] = None,
    radius: Annotated[
        str, typer.Option(help="How far lines and measurements reshape the deep grid.")
    ] = "5km",
    tension: Annotated[
        float, typer.Option(help="From 0 (smoothest) to 1 (harmonic: no new highs or lows).")
    ] = 1.0,
    spacing: options.Spacing = None,
    region: options.Region = None,
    deep_uncertainty: Annotated[str | None, _sigma_option("the deep grid states")] = None,
    shallow_uncertainty: Annotated[str | None, _sigma_option("a shallow grid states")] = None,
    sounding_uncertainty: Annotated[str | None, _sigma_option("soundings state")] = None,
    *,
    reading: options.Reading,
    read_deep: Annotated[list[str] | None, _reading_option("the deep grid", _GRID_KEYS)] = None,
    read_shallow: Annotated[list[str] | None, _reading_option("shallow grids", _GRID_KEYS)] = None,
    read_coastline: Annotated[list[str] | None, _reading_option("lines", _LINE_KEYS)] = None,
    as_json: options.Json = False,
) -> None:
    """Fuse a deep grid with shorelines, contours, shallow grids and soundings."""
    from bathycore.read.grid import read_grid
    from bathycore.read.soundings import read_soundings
    from bathycore.read.vector import read_lines
    from bathycore.write.atomic import check_output
    from bathyfuse.fusion.fuse import fuse

    coastline, shallow, soundings = coastline or [], shallow or [], soundings or []
    check_output(output, inputs=[deep, *coastline, *shallow, *soundings])
    if not soundings and any(value is not None for value in reading.values()):
        raise InputError(
            "--columns, --crs, --positive, --unit, --vertical-datum and --nodata describe "
            "--soundings, and there are none; for other inputs write, for example, "
            "--read-deep positive=down or --read-shallow nodata=0"
        )
    result = fuse(
        _read(read_grid, [deep], read_deep, "--read-deep", _GRID_KEYS)[0],
        coastline=_read(read_lines, coastline, read_coastline, "--read-coastline", _LINE_KEYS),
        shallow=_read(read_grid, shallow, read_shallow, "--read-shallow", _GRID_KEYS),
        soundings=[read_soundings(path, **reading) for path in soundings],
        radius=radius,
        tension=tension,
        spacing=spacing,
        region=region,
        deep_uncertainty=deep_uncertainty,
        shallow_uncertainty=shallow_uncertainty,
        sounding_uncertainty=sounding_uncertainty,
    )
    result.save(output)
    show(result, as_json)


def _read(
    reader: Callable[..., Any],
    paths: list[Path],
    pairs: list[str] | None,
    option: str,
    keys: tuple[str, ...],
) -> list[Any]:
    """Read files with KEY=VALUE settings, and point a reader's advice at `option`."""
    settings: dict[str, Any] = {}
    for pair in pairs or []:
        key, _, value = pair.partition("=")
        if key.replace("_", "-") not in keys or not value:
            raise InputError(f"{option} {pair}: write KEY=VALUE with a key from {', '.join(keys)}")
        try:
            settings[key.replace("-", "_")] = float(value) if key == "nodata" else value
        except ValueError:
            raise InputError(f"{option} {pair}: the value must be a number") from None
    try:
        return [reader(path, **settings) for path in paths]
    except InputError as error:
        if named := re.search(rf"--({'|'.join(keys)})\b", str(error)):
            raise InputError(f"{error} (for this file: {option} {named[1]}=VALUE)") from None
        raise
