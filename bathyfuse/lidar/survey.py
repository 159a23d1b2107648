"""From lidar files of any kind to clean soundings on one datum."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bathycore.arrays import Bools, Floats, PathLike
from bathycore.constants import METRES_PER_DEGREE
from bathycore.datum_conversion import convert_datum
from bathycore.datums import ELLIPSOID, common_datum, datum_name
from bathycore.errors import InputError
from bathycore.geometry import crs_label, metres_per_unit, metric_points
from bathycore.outliers import spatial_outliers
from bathycore.provenance import is_simulated, with_provenance
from bathycore.read.atl24 import ATL24_ENDINGS
from bathycore.read.files import (
    NETCDF_ENDINGS,
    RASTER_ENDINGS,
    VECTOR_ENDINGS,
    open_netcdf,
    require_file,
)
from bathycore.read.las import LAS_ENDINGS, Classes, parse_classes, read_las
from bathycore.read.soundings import SoundingsSource, read_soundings
from bathycore.read.wave_packets import read_wave_packets
from bathycore.region import Spacing
from bathycore.results import SoundingsResult
from bathycore.soundings import Soundings
from bathyfuse.lidar.exports import read_export
from bathyfuse.lidar.optics import SEA_WATER_INDEX, expected_reach_m
from bathyfuse.lidar.result import LidarResult
from bathyfuse.lidar.shots import NAVIGATION_M, Pixels, WaveformSettings, range_shots
from bathyfuse.lidar.timing import Detector
from bathyfuse.lidar.waveforms import Waveforms, is_waveforms

_LEAST_OUTLIER_M = 0.3
_FEWEST_FOR_GRID_UNCERTAINTY = 20


def lidar_soundings(
    files: SoundingsSource | Sequence[SoundingsSource],
    *,
    classes: Classes = None,
    wave_packets: bool = False,
    detector: Detector = "peak",
    min_snr: float = 5.5,
    min_depth: float = 0.0,
    pixels: Pixels = "composite",
    pulse_ns: float | None = None,
    refractive_index: float = SEA_WATER_INDEX,
    group_index: float | None = None,
    secchi_m: float | None = None,
    clean: bool = True,
    to: str | None = None,
    offset: float | None = None,
    separation: PathLike | xr.Dataset | None = None,
    separation_of: str | None = None,
    spacing: str | float | None = None,
    region: str | None = None,
    columns: str | Sequence[str] | None = None,
    crs: Any = None,
    positive: Literal["up", "down"] | None = None,
    unit: str | None = None,
    vertical_datum: str | None = None,
    nodata: float | None = None,
) -> LidarResult:
    """Turn lidar waveforms or point clouds into clean soundings, each with an uncertainty.

    Parameters
    ----------
    files
        Waveforms in the plain netCDF layout, LAS or LAZ, text exports, or ATL24 granules; as
        paths, or as datasets and data frames.
    classes
        LAS classes to keep, such as ``"2,40"`` or ``"all"``. The default is 40, 43 and 44.
    wave_packets
        Find the bed anew in the waveforms of LAS files, in place of reading their points.
    detector
        How an echo is timed: ``"peak"``, ``"half-rise"``, ``"max-slope"``, ``"mean"``,
        ``"centre-of-area"`` or ``"midpoint"``.
    min_snr
        The signal-to-noise ratio below which the answer is "no bottom".
    min_depth
        Ignore echoes within about this many metres of the surface, for a receiver that rings.
    pixels
        ``"composite"`` for one sounding a shot, or ``"each"`` for one a pixel.
    pulse_ns
        Width of the pulse at half height; by default the file's, or else measured from its echoes.
    refractive_index, group_index
        Of the water: the first bends the beam and, unless the second is given, slows the pulse.
    secchi_m
        Secchi depth, for the expected reach. By default that follows from the backscatter.
    clean
        Remove lone points that disagree with their neighbours.
    to, offset, separation, separation_of
        A new vertical datum and the way to it, as for :func:`convert_datum`.
    spacing, region
        Also grid the soundings, at a spacing such as ``"5metre"``.
    columns, crs, positive, unit, vertical_datum, nodata
        How to read the files, as for :func:`read_soundings`.
    """
    sources = list(files) if isinstance(files, list | tuple) else [files]
    if not sources:
        raise InputError("name at least one lidar file")
    settings = WaveformSettings(
        detector, min_snr, min_depth, pixels, pulse_ns, refractive_index, group_index
    )
    parse_classes(classes)
    if secchi_m is not None:
        expected_reach_m(secchi_m)
    if to is None and (offset is not None or separation is not None):
        raise InputError("name the datum that --offset or --separation leads to, as in --to MSL")
    if spacing is None and region is not None:
        raise InputError("--region is the area of the grid; give its --spacing too")
    frame = {"crs": crs, "vertical_datum": vertical_datum, "unit": unit}
    cells = {"columns": columns, "positive": positive, "nodata": nodata}
    conversion: dict[str, Any] = {
        "to": to,
        "offset": offset,
        "separation": separation,
        "separation_of": separation_of,
    }

    with ExitStack() as stack:
        opened = [_open(source, stack, classes, wave_packets, frame, cells) for source in sources]
        _rehearse(opened, spacing, conversion)
        parts, tables = [], []
        for item in opened:
            if isinstance(item, Waveforms):
                shots = range_shots(item, settings)
                if len(opened) > 1:
                    shots.insert(0, "file", Path(item.name).name)
                tables.append(shots)
                item = _bed_of(item, shots)
            parts.append(item)
    if not any(map(len, parts)):
        outcomes = pd.concat(tables)["flag"].value_counts()
        raise InputError(
            f"{parts[0].name}: no shot shows a bed under water "
            f"({', '.join(f'{n:,} {flag}' for flag, n in outcomes.items() if n)}); check that the "
            "survey is over water within reach, and that its green channel is the one given"
        )

    soundings, outlier, notes = _judged(Soundings.concat(parts), clean)
    result = LidarResult(
        soundings=soundings[~outlier],
        shots=pd.concat(tables, ignore_index=True) if tables else None,
        summary={"soundings": int((~outlier).sum()), "outliers": int(outlier.sum())},
        notes=notes,
    )
    if to is not None:
        converted = convert_datum(result.soundings, **conversion)
        assert isinstance(converted, SoundingsResult)
        result.soundings = converted.soundings
        result.summary["datum_shift_m"] = converted.summary["shift_mean_m"]
    result.tables["Strips"] = _strips(parts, outlier, result.soundings.elevation)
    _describe(result)
    result.describe_shots(secchi_m)
    if spacing is not None:
        _add_grid(result, spacing, region)
        assert result.grid is not None
        record = {"classes": classes, "clean": clean, "spacing": spacing, "region": region}
        record |= conversion | frame | cells | (asdict(settings) if tables else {})
        result.grid = with_provenance(result.grid, "lidar", record, [sources, separation])
    return result


def _open(
    source: SoundingsSource,
    stack: ExitStack,
    classes: Classes,
    wave_packets: bool,
    frame: dict[str, Any],
    cells: dict[str, Any],
) -> Waveforms | Soundings:
    path = require_file(source) if isinstance(source, str | os.PathLike) else None
    ending = path.suffix.lower() if path else ""
    if path and ending in LAS_ENDINGS:
        if wave_packets:
            return Waveforms.checked(read_wave_packets(path, **frame))
        return read_las(path, classes=classes, **frame)
    if path and ending in NETCDF_ENDINGS:
        dataset = stack.enter_context(open_netcdf(path, cache=False))
        dataset.encoding["source"] = str(path)
        source = dataset if is_waveforms(dataset) else path
    if isinstance(source, xr.Dataset) and is_waveforms(source):
        return Waveforms.checked(source, frame["crs"], frame["vertical_datum"])
    not_text = (*NETCDF_ENDINGS, *RASTER_ENDINGS, *VECTOR_ENDINGS, *ATL24_ENDINGS)
    if isinstance(source, pd.DataFrame):
        return read_soundings(read_export(source, classes), **frame, **cells)
    if path and ending not in not_text:
        return read_soundings(read_export(path, classes), **frame, **cells)
    return read_soundings(source, **frame, **cells)


def _rehearse(
    opened: Sequence[Waveforms | Soundings], spacing: str | float | None, conversion: dict[str, Any]
) -> None:
    """Meet, on one point, the errors that would otherwise come after the long work."""
    datum = common_datum(*(item.vertical_datum for item in opened))
    first = opened[0]
    if spacing is not None:
        Spacing.parse(spacing).steps(bool(first.crs and first.crs.is_geographic))
    if conversion["to"] is not None and isinstance(first, Waveforms):
        x, y = (np.array([np.nanmedian(first.per_shot(name))]) for name in "xy")
        middle = Soundings(x, y, np.zeros(1), first.crs, vertical_datum=datum, name=first.name)
        convert_datum(middle, **conversion)


def _bed_of(waveforms: Waveforms, shots: pd.DataFrame) -> Soundings:
    bed = shots.dropna(subset=["x", "y", "elevation"])
    columns = ("x", "y", "elevation", "uncertainty", "time", "track")
    return Soundings(
        **{name: bed[name].to_numpy() for name in columns if name in bed},
        crs=waveforms.crs,
        vertical_datum=waveforms.vertical_datum,
        name=waveforms.name,
        simulated=is_simulated(waveforms.dataset),
    )


def _points_m(soundings: Soundings) -> Floats:
    points = metric_points(soundings.x, soundings.y, soundings.geographic)
    return points * metres_per_unit(soundings.crs)


def _judged(soundings: Soundings, clean: bool) -> tuple[Soundings, Bools, list[str]]:
    """Mark the outliers, and give an uncertainty to the points that came without one."""
    stated = soundings.uncertainty
    stated = np.full(len(soundings), np.nan) if stated is None else stated
    outlier, notes = np.zeros(len(soundings), dtype=bool), []
    if clean or np.isnan(stated).any():
        points_m = _points_m(soundings)
        if not np.isfinite(points_m).all():
            raise InputError(
                f"{soundings.name}: some points cannot be placed in {crs_label(soundings.crs)}; "
                "check each file's coordinate system"
            )
        floor_m = np.fmax(_LEAST_OUTLIER_M, 3 * stated)
        lone, scatter_m = spatial_outliers(points_m, soundings.elevation, floor_m=floor_m)
        outlier = lone & clean
        if np.isnan(stated).any():
            stated = np.where(np.isnan(stated), np.hypot(scatter_m, NAVIGATION_M), stated)
            notes.append(
                "Points that came without an uncertainty are given the scatter of their "
                f"neighbours, with {NAVIGATION_M:g} m for navigation. That cannot show a bias of "
                "the whole survey; `bathyfuse crosscheck` against another survey can."
            )
    if outlier.any():
        notes.append(
            "A rock or wreck that only one to three points hit is removed with the outliers. "
            "For a hazard search, use --no-clean."
        )
    return replace(soundings, uncertainty=stated), outlier, notes


def _strips(parts: Sequence[Soundings], outlier: Bools, kept_m: Floats) -> pd.DataFrame:
    everything = pd.DataFrame({"kept": np.nan, "outlier": outlier})
    everything.loc[~outlier, "kept"] = kept_m
    rows, first = [], 0
    for part in parts:
        points, first = everything[first : first + len(part)], first + len(part)
        strips = points.groupby(np.full(len(part), "all") if part.track is None else part.track)
        summary = strips["kept"].agg(soundings="count", lowest_m="min", highest_m="max")
        summary.insert(1, "outliers", strips["outlier"].sum())
        summary = summary.reset_index(names="strip")
        summary.insert(0, "file", Path(part.name).name)
        rows.append(summary)
    return pd.concat(rows, ignore_index=True)


def _describe(result: LidarResult) -> None:
    soundings = result.soundings
    result.summary |= {
        "lowest_m": float(soundings.elevation.min()),
        "highest_m": float(soundings.elevation.max()),
        "median_uncertainty_m": float(pd.Series(soundings.uncertainty).median()),
        "crs": crs_label(soundings.crs),
        "vertical_datum": soundings.vertical_datum or "unnamed",
    }
    if soundings.simulated:
        result.notes.insert(0, "These data are simulated.")
    if datum_name(soundings.vertical_datum) in (None, ELLIPSOID):
        result.notes.append(
            "Lidar heights are usually above the ellipsoid, which may be tens of metres from sea "
            "level. Before use as depths, name their datum with --vertical-datum and convert "
            "them with --to."
        )


def _add_grid(result: LidarResult, spacing: str | float, region: str | None) -> None:
    from scipy.spatial import KDTree

    from bathycore.gridding.grid_soundings import grid_soundings

    soundings = result.soundings
    if metres_per_unit(soundings.crs) != 1:
        soundings = soundings.in_metres()
        result.notes.append(
            f"The positions are not in metres, so the grid is in {crs_label(soundings.crs)}."
        )
    points_m = _points_m(soundings)
    count = min(4, len(soundings) - 1)
    gaps_m = KDTree(points_m).query(points_m[:: 1 + len(points_m) // 2000], [count + 1])[0]
    step = Spacing.parse(spacing).steps(soundings.geographic)[1]
    step_m = step * METRES_PER_DEGREE if soundings.geographic else step
    # Bridge the gaps between shots, but not a patch where no bed was seen.
    reach_m = max(step_m, 1.5 * float(np.median(gaps_m)))
    gridded = grid_soundings(
        soundings,
        spacing=spacing,
        region=region,
        max_distance=f"{reach_m}metre",
        uncertainty=len(soundings) >= _FEWEST_FOR_GRID_UNCERTAINTY,
    )
    result.grid = gridded.grid
    result.summary |= {key: gridded.summary[key] for key in ("nodes", "covered_percent")}
    result.notes += gridded.notes
    result.notes.append(f"Nodes more than {reach_m:.3g} m from a sounding are left unknown.")
    if "uncertainty" in result.grid:
        # Withheld blocks cannot show the errors that neighbouring soundings share.
        layer = result.grid["uncertainty"].values
        np.maximum(layer, result.summary["median_uncertainty_m"], out=layer)
