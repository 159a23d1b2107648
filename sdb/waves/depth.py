"""Depth from sequences of wave images: read, invert, refer to the datum, combine."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bathycore.arrays import Bools, Floats
from bathycore.datums import WATER_SURFACE, common_datum
from bathycore.errors import InputError
from bathycore.grids import (
    flag_attributes,
    grid_axes,
    grid_crs,
    grid_steps,
    is_geographic,
    make_grid,
)
from bathycore.provenance import with_provenance
from bathycore.read.files import require_file
from bathycore.read.grid import GridSource
from bathycore.read.tide import TideSeries
from bathycore.region import Spacing, check_grid_size
from bathycore.results import GridResult
from bathycore.sampling import resample
from bathycore.tides import TideSource, load_tide, water_level_m
from sdb.waves.estimate import Flag, Nodes
from sdb.waves.kalman import combine
from sdb.waves.land import land_pixels
from sdb.waves.read import StackSource, read_stack
from sdb.waves.sequence import METHODS, invert, wave_spectra
from sdb.waves.spectra import Spectra, typical_wavelength_m
from sdb.waves.stack import FEWEST_PIXELS, WaveStack, split_sequences

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NODES = 120_000
_NODES_PER_WAVELENGTH = 3.5
_PIXELS_PER_WAVELENGTH = 12  # finer pixels are averaged: they add time and no detail
_COARSEST_PIXEL_M = 20.0
_CURRENTS = {"current_east": "surface current along x", "current_north": "surface current along y"}
_ADVICE = {
    Flag.NO_WAVES: "No waves were found in {share} of the view: land, calm or a faint echo.",
    Flag.TOO_DEEP: "In {share} of the view the waves are too short to feel the bed. The water "
    "there is deeper than about a third of their length; longer swell reaches deeper.",
    Flag.BREAKING: "Waves break in {share} of the view. A calmer day or a higher tide shows more.",
}


@dataclass(kw_only=True, repr=False, eq=False)
class WaveResult(GridResult):
    """Depth from waves. Its grid's ``flag`` gives the reason for each unknown elevation."""

    def plot(self) -> "Figure":
        """Maps of elevation, uncertainty and flag."""
        from bathycore.plots import plot_grid

        return plot_grid(self.grid, ["elevation", "uncertainty", "flag"])


def wave_depth(
    stacks: StackSource | Sequence[StackSource],
    *,
    water_level: TideSource | Sequence[float] | None = None,
    method: str = "dispersion",
    spacing: str | float | None = None,
    land: GridSource | None = None,
    bed_change: float = 0.05,
    antenna: str | Sequence[float] | None = None,
    frame_interval: float | None = None,
    variable: str | None = None,
    crs: Any = None,
    vertical_datum: str | None = None,
    tide_unit: str | None = None,
    tide_zone: str | None = None,
) -> WaveResult:
    """Map the bed under one or several sequences of radar or video images of waves.

    Parameters
    ----------
    stacks
        Each a netCDF file or xarray object with ``intensity(time, y, x)`` or
        ``intensity(time, azimuth, range)``, or a folder of georeferenced frames.
    water_level
        Height of the water above the datum in metres: one number, one for each stack, or a
        gauge record. The default is each stack's ``water_level`` attribute.
    method
        ``"dispersion"`` fits depth and current to all frequencies. ``"hilbert"`` is the method
        of Wu et al., which neglects the current.
    spacing
        Node spacing, such as ``"20metre"``, rounded to whole pixels. The default follows the
        length of the waves.
    land
        Polygons of land, or a grid that is above zero on land.
    bed_change
        How much the bed changes in a day (m, one standard deviation), for combining sequences.
    antenna
        The radar's position, ``"X,Y"``, in the images' coordinate system.
    frame_interval
        Seconds between frames that carry only numbers.
    variable, crs
        The variable that holds the images, and their coordinate system, if the file is unclear.
    vertical_datum
        The name of the datum that the water level refers to.
    tide_unit, tide_zone
        The unit and time zone of a gauge record that does not state them.

    Returns
    -------
    A result whose grid holds ``elevation``, ``uncertainty``, ``flag``, ``sequences`` (how many
    each node rests on) and, from the default method, the last current seen at each node.

    References
    ----------
    Bell (1999), Coastal Engineering 37, 513-527. Holman, Plant & Holland (2013), Journal of
    Geophysical Research: Oceans 118, 2595-2609.
    """
    sources = list(stacks) if isinstance(stacks, list | tuple) else [stacks]
    _check_settings(sources, method, bed_change)
    step = None if spacing is None else Spacing.parse(spacing)
    tides = _tides(water_level, len(sources), tide_unit, tide_zone)
    datum = common_datum(getattr(tides[0], "vertical_datum", None), vertical_datum)

    maps: list[xr.Dataset] = []
    notes = []
    for source, tide in zip(sources, tides, strict=True):
        stack = read_stack(
            source, variable=variable, crs=crs, antenna=antenna, frame_interval=frame_interval
        )
        sequences = split_sequences(stack)
        if tide is None and stack.water_level_m is None:
            _check_levelless(stack, len(sources), datum)
            datum = WATER_SURFACE
            notes.append(
                "No water level was given, so elevations are from the water surface at the time. "
                "Give --water-level to refer them to a datum."
            )
        levels = [_level_m(sequence, tide) for sequence in sequences]
        for sequence, level in zip(sequences, levels, strict=True):
            maps.append(_map(sequence, level, method, step, land, maps[0] if maps else None))

    grid, table = _combined(maps, bed_change, datum)
    settings = {"method": method, "water_level": table["water_level_m"].tolist()}
    settings |= {"spacing": spacing, "bed_change": bed_change, "antenna": antenna}
    settings |= {"frame_interval": frame_interval, "variable": variable, "crs": crs}
    gauge = water_level if isinstance(tides[0], TideSeries) else None
    grid = with_provenance(grid, "waves", settings, [sources, land, gauge])
    return _result(grid, table, method, notes)


def _check_settings(sources: list[Any], method: str, bed_change: float) -> None:
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; choose {' or '.join(METHODS)}")
    if not 0 <= bed_change < np.inf:
        raise InputError(f"--bed-change is {bed_change}; give metres in a day, zero or more")
    if not sources:
        raise InputError("no wave images were given; name a netCDF stack or a folder of frames")
    for source in sources:
        if not isinstance(source, xr.Dataset | xr.DataArray) and not Path(source).is_dir():
            require_file(source)


def _tides(
    water_level: Any, count: int, unit: str | None, zone: str | None
) -> Sequence[float | TideSeries | None]:
    """The level or gauge record of each stack."""
    if water_level is None:
        return [None] * count
    given = (
        list(water_level) if isinstance(water_level, list | tuple | np.ndarray) else [water_level]
    )
    if len(given) not in (1, count):
        raise InputError(
            f"there are {len(given)} water levels for {count} stacks; give one for each, or a "
            "gauge file"
        )
    return [load_tide(tide, unit=unit, time_zone=zone) for tide in given] * (count // len(given))


def _check_levelless(stack: WaveStack, stack_count: int, datum: str | None) -> None:
    if stack_count > 1 or datum not in (None, WATER_SURFACE):
        purpose = "combined with others" if stack_count > 1 else f"referred to {datum}"
        raise InputError(
            f"{stack.name}: has no water level, so it cannot be {purpose}; give --water-level "
            "once for each stack, or a gauge file"
        )


def _level_m(sequence: WaveStack, tide: float | TideSeries | None) -> float:
    if tide is None:
        return float(sequence.water_level_m or 0)
    if isinstance(tide, TideSeries) and sequence.epoch is None:
        raise InputError(
            f"{sequence.name}: its frames have no dates, so the gauge record {tide.name} cannot "
            "be applied; give the water level as a number"
        )
    return float(water_level_m(tide, sequence.middle_time))


def _spectra(stack: WaveStack, land: GridSource | None) -> tuple[Spectra, Bools]:
    frames, seen = stack.filled(None if land is None else land_pixels(land, stack.grid))
    if seen.sum() < FEWEST_PIXELS**2 / 2:
        raise InputError(
            f"{stack.name}: only {seen.sum()} pixels of water change with time; check that it "
            "is a sequence of the sea, and that the land mask leaves some"
        )
    if max(stack.steps_m) > _COARSEST_PIXEL_M:
        raise InputError(
            f"{stack.name}: its pixels are {max(stack.steps_m):.3g} m wide, and waves need "
            f"{_COARSEST_PIXEL_M:g} m or less; check the axes' unit and --crs"
        )
    return wave_spectra(frames, stack.times_s, seen, stack.steps_m, stack.range_m(), stack.delay_s)


def _nodes(stack: WaveStack, wavelength_m: float, step: Spacing | None) -> Nodes:
    ny, nx = stack.frames.shape[1:]
    if step is None:
        strides = np.maximum(wavelength_m / _NODES_PER_WAVELENGTH / np.array(stack.steps_m), 2)
        strides = np.maximum(strides, np.ceil(1.05 * np.sqrt(nx * ny / MOST_NODES)))
    else:
        latitude = float(grid_axes(stack.grid)[1].mean())
        strides = np.divide(step.steps(is_geographic(stack.grid), latitude), grid_steps(stack.grid))
    across, down = (max(round(stride), 1) for stride in strides)
    rows, columns = np.arange(0, ny, down), np.arange(0, nx, across)
    check_grid_size(len(columns), len(rows), MOST_NODES)
    if min(len(rows), len(columns)) < 4:
        raise InputError(f"{stack.name}: has room for under four nodes; give a finer --spacing")
    return Nodes(rows, columns, (across * stack.steps_m[0], down * stack.steps_m[1]))


def _map(
    stack: WaveStack,
    level_m: float,
    method: str,
    step: Spacing | None,
    land: GridSource | None,
    first: xr.Dataset | None,
) -> xr.Dataset:
    """One sequence's grid, on the nodes of ``first``, with its facts as attributes."""
    spectra, surf = _spectra(stack, land)
    wavelength = typical_wavelength_m(spectra)
    factor = int(wavelength / _PIXELS_PER_WAVELENGTH / max(stack.steps_m))
    if (factor := min(factor, min(surf.shape) // FEWEST_PIXELS)) > 1:
        del spectra
        stack = stack.coarsened(factor)
        spectra, surf = _spectra(stack, land)
    nodes = _nodes(stack, wavelength, step)
    estimate = invert(spectra, surf, nodes, wavelength, method)

    layers = {
        "elevation": level_m - estimate.depth_m,
        "random": estimate.random_m,
        "systematic": estimate.systematic_m,
    }
    if method == "dispersion":
        unknown = np.full((2, *nodes.shape), np.nan)
        current = unknown if estimate.current_m_s is None else estimate.current_m_s
        layers |= dict(zip(_CURRENTS, current, strict=True))
    x, y = grid_axes(stack.grid)
    grid = make_grid(
        x[nodes.columns], y[nodes.rows], grid_crs(stack.grid), **layers, flag=estimate.flag
    )
    if first is not None:
        grid = _onto(grid, first, stack.name)
    facts = {
        "source": Path(stack.name).name,
        "time": stack.middle_time,
        "frames": len(stack.times_s),
        "water_level_m": level_m,
        "wavelength_m": wavelength,
        "nodes_with_depth": int(np.sum(grid["flag"] == Flag.OK)),
    }
    return grid.assign_attrs(facts=facts, simulated=stack.simulated)


def _onto(grid: xr.Dataset, first: xr.Dataset, name: str) -> xr.Dataset:
    flag = resample(grid, "flag", first, "nearest")
    if np.isnan(flag).all():
        raise InputError(f"{name}: does not overlap the first stack; map the two sites apart")
    layers = {str(key): resample(grid, str(key), first) for key in grid if key != "flag"}
    lost = np.isnan(flag) | ((flag == Flag.OK) & np.isnan(layers["elevation"]))
    flag = np.where(lost, Flag.NOT_SEEN, flag).astype(np.uint8)
    return make_grid(*grid_axes(first), grid_crs(first), **layers, flag=flag)


def _combined(
    maps: list[xr.Dataset], bed_change_m: float, datum: str | None
) -> tuple[xr.Dataset, pd.DataFrame]:
    """The filtered grid, and the table of sequences. Undated ones count as in order, on one day."""
    days = np.zeros(len(maps))
    if all(grid.attrs["facts"]["time"] is not None for grid in maps):
        maps = sorted(maps, key=lambda grid: grid.attrs["facts"]["time"])
        times = np.array([grid.attrs["facts"]["time"] for grid in maps])
        days = (times - times[0]) / np.timedelta64(1, "D")

    def stacked(name: str) -> Floats:
        return np.stack([grid[name].values for grid in maps])

    total = np.hypot(stacked("random"), stacked("systematic"))
    elevation, sigma, count = combine(stacked("elevation"), total, days, bed_change_m)
    # What all sequences have in common does not average out.
    common = np.fmin.reduce(stacked("systematic")) * np.sqrt(1 - 1 / np.maximum(count, 1))
    flag = np.where(count > 0, Flag.OK, stacked("flag").max(axis=0)).astype(np.uint8)
    grid = make_grid(
        *grid_axes(maps[0]),
        grid_crs(maps[0]),
        datum,
        elevation=elevation,
        uncertainty=np.hypot(sigma, common),
        flag=flag,
        sequences=count.astype(np.uint16),
    )
    meanings = {reason.value: reason.name.lower() for reason in Flag}
    grid["flag"].attrs = {"long_name": "why a node has no depth", **flag_attributes(meanings)}
    grid["sequences"].attrs = {"long_name": "number of sequences combined", "units": "1"}
    for name in filter(maps[0].__contains__, _CURRENTS):
        last = reduce(lambda old, new: np.where(np.isnan(new), old, new), stacked(name))
        grid[name] = grid["flag"].dims, last, {"long_name": _CURRENTS[name], "units": "m s-1"}
    if any(part.attrs["simulated"] for part in maps):
        grid.attrs["simulated"] = "yes"
    table = pd.DataFrame([part.attrs["facts"] for part in maps])
    table["time"] = [None if pd.isna(t) else f"{t:%Y-%m-%d %H:%M:%S}" for t in table["time"]]
    return grid, table.dropna(axis=1, how="all")


def _result(grid: xr.Dataset, sequences: pd.DataFrame, method: str, notes: list[str]) -> WaveResult:
    counts = np.bincount(grid["flag"].values.ravel(), minlength=len(Flag))
    shares = counts / max(counts.sum() - counts[Flag.NOT_SEEN], 1)
    summary: dict[str, Any] = {
        "method": method,
        "sequences": len(sequences),
        "nodes_with_depth": int(counts[Flag.OK]),
        "percent_of_view": round(100 * float(shares[Flag.OK]), 1),
    }
    if counts[Flag.OK]:
        summary["lowest_m"] = float(grid["elevation"].min())
        summary["highest_m"] = float(grid["elevation"].max())
        summary["median_uncertainty_m"] = float(grid["uncertainty"].median())
        summary |= {f"{name}_m_s": float(grid[name].mean()) for name in _CURRENTS if name in grid}
    else:
        notes.append("No depth could be found anywhere.")
    for reason, advice in _ADVICE.items():
        if shares[reason] >= 0.1:
            notes.append(advice.format(share=f"{100 * shares[reason]:.0f} %"))
    if method == "hilbert":
        notes.append(
            "The Hilbert method neglects the current, which the default method solves for."
        )
    if "simulated" in grid.attrs:
        notes.append("The wave images are simulated.")
    reasons = [reason.name.lower().replace("_", " ") for reason in Flag]
    tables = {"Sequences": sequences, "Nodes": pd.DataFrame({"flag": reasons, "nodes": counts})}
    return WaveResult(grid=grid, summary=summary, tables=tables, notes=notes)
