"""Maps of grids and soundings."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize, TwoSlopeNorm, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from bathycore.arrays import Floats
from bathycore.data.grids import (
    flag_meanings,
    grid_axes,
    grid_dims,
    grid_layers,
    grid_steps,
    grid_steps_m,
    is_geographic,
)
from bathycore.data.soundings import Soundings
from bathycore.jobs.formatting import heading
from bathycore.jobs.provenance import is_simulated
from bathycore.jobs.ticks import space_x_ticks

DEPTH_COLOURS = "YlGnBu_r"
DIFFERENCE_COLOURS = "RdBu_r"
LAND_COLOUR = "#b9a27a"
NO_DATA_COLOUR = "#e4e4e4"

_MOST_PIXELS = 1200
_REEF_M = 30
_MOST_DOTS = 100_000
# Okabe and Ito's colours, which most colour-blind readers can tell apart.
_FLAG_COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#f0e442",
    "#333333",
)


def new_figure(
    columns: int = 1, rows: int = 1, size: tuple[float, float] = (5.2, 4.4), simulated: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure and its panels. A notebook shows it once, and pyplot does not keep it open.

    Parameters
    ----------
    columns, rows
        The number of panels across and down.
    size
        The width and height of each panel, in inches.
    simulated
        Whether to label the figure as simulated.

    Examples
    --------
    >>> figure, (left, right) = new_figure(2, size=(4, 3))
    >>> figure.get_size_inches().tolist()
    [8.0, 3.0]
    """
    figure, axes = plt.subplots(
        rows,
        columns,
        figsize=(size[0] * columns, size[1] * rows),
        layout="compressed",
        squeeze=False,
    )
    plt.close(figure)
    for panel in axes.flat:
        space_x_ticks(panel)
    if simulated:
        figure.suptitle("Simulated data", color="#b3261e", fontsize="medium")
    return figure, list(axes.ravel())


def as_text(label: str) -> str:
    """A user's label, kept from being read as a formula."""
    return label.replace("$", r"\$")


def label_map(axes: Axes, geographic: bool, latitude: float) -> None:
    """Give a map its true shape and plain axis labels.

    Parameters
    ----------
    axes
        The panel that holds the map.
    geographic
        Whether its coordinates are degrees, and not metres.
    latitude
        The latitude at which a map in degrees has its true shape.

    Examples
    --------
    >>> figure, (axes,) = new_figure()
    >>> label_map(axes, geographic=True, latitude=60)
    >>> round(float(axes.get_aspect()), 3)
    2.0
    """
    axes.set_aspect(1 / np.cos(np.radians(latitude)) if geographic else 1)
    axes.set_xlabel("Longitude (°)" if geographic else "x (m)")
    axes.set_ylabel("Latitude (°)" if geographic else "y (m)")
    axes.ticklabel_format(useOffset=False, style="plain")
    space_x_ticks(axes, 5)
    axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.set_facecolor(NO_DATA_COLOUR)


def depth_palette() -> ListedColormap:
    """The colours of the sea floor, from deep to shallow."""
    # The palette's darkest end would hide the shading.
    return ListedColormap(plt.get_cmap(DEPTH_COLOURS)(np.linspace(0.14, 1, 256)))


def flag_colour(value: int, meanings: Mapping[int, str]) -> str:
    """A meaning keeps its colour on every map, whichever others occur."""
    if meanings.get(value) == "land":
        return LAND_COLOUR
    return _FLAG_COLOURS[sum(other < value for other in meanings) % len(_FLAG_COLOURS)]


def _limits(values: Floats) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [0.2, 99.8]) if known.size else (0.0, 1.0)
    return float(low), float(max(high, low + 1e-3))


def _shaded_relief(grid: xr.Dataset, values: Floats) -> tuple[Floats, ScalarMappable]:
    has_shore = np.any(values < 0) and np.any(values >= 0)
    low, high = _limits(values[values < 0] if has_shore else values)
    # Beside deep water, a linear scale would paint a whole reef in one colour.
    stretched = has_shore and low < -200 and np.mean((values > -_REEF_M) & (values < 0)) > 0.05
    scale = (
        TwoSlopeNorm(-_REEF_M, low, 0) if stretched else Normalize(low, 0 if has_shore else high)
    )
    colours = ScalarMappable(scale, depth_palette())
    filled = np.where(np.isfinite(values), values, low)
    rgb = colours.to_rgba(filled)
    if has_shore:
        rgb[values >= 0] = to_rgba(LAND_COLOUR)
    dx, dy = grid_steps_m(grid)
    # Slopes are taken along the colour scale, so that a reef shows as much relief as a seamount.
    along = np.ma.getdata(scale(np.clip(filled, low, 0) if stretched else filled))
    north, east = np.nan_to_num(np.gradient(np.where(np.isfinite(values), along, np.nan), dy, dx))
    facing_the_light = east - north  # from the north-west
    steep = np.abs(facing_the_light[facing_the_light != 0])
    usual = float(np.percentile(steep, 90)) if steep.size else 1.0
    facing = np.tanh(facing_the_light / usual / 2)
    rgb[..., :3] *= (0.95 + facing * np.where(facing > 0, 0.12, 0.3))[..., None]
    rgb[..., 3] = np.isfinite(values)
    return np.clip(rgb, 0, 1), colours


def draw_layer(axes: Axes, grid: xr.Dataset, name: str) -> None:
    """Draw one layer as suits it: shaded relief, a diverging field, an error, or flags.

    Parameters
    ----------
    axes
        The panel to draw on.
    grid
        The grid.
    name
        Its layer.

    Examples
    --------
    >>> from bathycore import make_grid
    >>> grid = make_grid([0, 10], [0, 10], None, elevation=[[-1.0, -2.0], [-3.0, -4.0]])
    >>> figure, (axes,) = new_figure()
    >>> draw_layer(axes, grid, "elevation")
    >>> figure.savefig("elevation.png")
    """
    stride = -(-max(grid[name].shape) // _MOST_PIXELS)
    if min(grid[name].shape) > stride:
        grid = grid.isel(dict.fromkeys(grid_dims(grid), slice(None, None, stride)))
    layer, (x, y), (dx, dy) = grid[name], grid_axes(grid), grid_steps(grid)
    values = layer.values.astype(float)
    place: dict[str, Any] = {
        "origin": "lower",
        "extent": (x[0] - dx / 2, x[-1] + dx / 2, y[0] - dy / 2, y[-1] + dy / 2),
    }
    colours: ScalarMappable | None = None
    if meanings := flag_meanings(layer):
        if name == "extrapolated":
            values[np.isnan(grid[grid_layers(grid)[0]].values)] = np.nan
        _draw_flags(axes, values, meanings, place)
    elif name == "elevation":
        picture, colours = _shaded_relief(grid, values)
        axes.imshow(picture, **place)
    elif name == "uncertainty":
        low, high = _limits(values[values > 0])
        scale = LogNorm(low, high, clip=True) if high > 30 * low > 0 else Normalize(0, high)
        colours = axes.imshow(values, cmap="magma_r", norm=scale, **place)
    else:
        low, high = _limits(values)
        if low < 0 < high:
            low, high = -max(-low, high), max(-low, high)
        palette = DIFFERENCE_COLOURS if low == -high else "viridis"
        colours = axes.imshow(values, cmap=palette, vmin=low, vmax=high, **place)
    if colours is not None:
        bar = axes.figure.colorbar(colours, ax=axes, label=as_text(_with_unit(name, layer)))
        if isinstance(colours.norm, TwoSlopeNorm):
            low = colours.get_clim()[0]
            deep = np.array(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, 0))
            # A tick just below the reef's last one would run into it.
            bar.set_ticks([*deep[(deep >= low) & (deep < low / 4)], *range(-_REEF_M, 1, 10)])
    axes.set_title(as_text(name.replace("_", " ").capitalize()))
    label_map(axes, is_geographic(grid), float(y.mean()))


def _with_unit(name: str, layer: xr.DataArray) -> str:
    unit = layer.attrs.get("units")
    return f"{heading(name)} ({unit})" if unit else ""


def _draw_flags(
    axes: Axes, values: Floats, meanings: dict[int, str], place: dict[str, Any]
) -> None:
    present = [value for value in sorted(meanings) if np.any(values == value)]
    palette = [flag_colour(value, meanings) for value in present]
    axes.imshow(
        np.ma.masked_where(np.isnan(values), np.searchsorted(present, values)),
        cmap=ListedColormap(palette or [NO_DATA_COLOUR]),
        vmin=-0.5,
        vmax=len(present) - 0.5,
        interpolation="nearest",
        **place,
    )
    patches = [
        Patch(color=colour, label=as_text(meanings[value].replace("_", " ")))
        for value, colour in zip(present, palette, strict=True)
    ]
    axes.legend(handles=patches, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def plot_grid(grid: xr.Dataset, layers: list[str] | None = None) -> Figure:
    """A figure with a map of each layer.

    Parameters
    ----------
    grid
        The grid.
    layers
        The layers to draw; by default the main one, its uncertainty and its source.

    Examples
    --------
    >>> from bathycore import make_grid
    >>> grid = make_grid([0, 10], [0, 10], None, elevation=[[-1.0, -2.0], [-3.0, -4.0]])
    >>> plot_grid(grid).savefig("maps.png")
    """
    if layers is None:
        layers = grid_layers(grid)[:1] + [n for n in ("uncertainty", "source") if n in grid]
    figure, panels = new_figure(len(layers), simulated=is_simulated(grid))
    for axes, name in zip(panels, layers, strict=True):
        draw_layer(axes, grid, name)
    return figure


def plot_soundings(soundings: Soundings) -> Figure:
    """A map of soundings, coloured by elevation."""
    figure, (axes,) = new_figure(simulated=soundings.simulated)
    shown = soundings[:: 1 + len(soundings) // _MOST_DOTS]
    dots = axes.scatter(shown.x, shown.y, 4, shown.elevation, cmap=DEPTH_COLOURS, linewidths=0)
    figure.colorbar(dots, ax=axes, label="Elevation (m)")
    label_map(axes, soundings.geographic, float(shown.y.mean()))
    axes.set_adjustable("datalim")
    return figure
