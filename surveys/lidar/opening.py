"""Open lidar files of any kind, and range those that hold waveforms."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from bathycore.data.soundings import Soundings
from bathycore.errors import InputError
from bathycore.jobs.provenance import is_simulated
from bathycore.read.atl24 import ATL24_ENDINGS
from bathycore.read.classes import CLASS_COLUMNS
from bathycore.read.files import (
    NETCDF_ENDINGS,
    VECTOR_ENDINGS,
    is_grid_file,
    open_netcdf,
    require_file,
)
from bathycore.read.las import BED_CLASSES, LAS_ENDINGS, Classes, read_las
from bathycore.read.raw_photons import refuse_raw_photons
from bathycore.read.soundings import SoundingsSource, read_soundings
from bathycore.read.table import read_table
from bathycore.read.wave_packets import read_wave_packets
from surveys.lidar.shots import WaveformSettings, range_shots
from surveys.lidar.waveforms import Waveforms, is_waveforms


def open_lidar(
    source: SoundingsSource,
    stack: ExitStack,
    classes: Classes,
    wave_packets: bool,
    frame: dict[str, Any],
    cells: dict[str, Any],
) -> Waveforms | Soundings:
    """One input as points, or as waveforms that `stack` keeps open."""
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
    not_text = (*VECTOR_ENDINGS, *ATL24_ENDINGS)
    if isinstance(source, pd.DataFrame) or (
        path and ending not in not_text and not is_grid_file(path)
    ):
        table = read_table(path or source)
        if classes is None and table.find(CLASS_COLUMNS):
            classes = BED_CLASSES
        cloud = read_soundings(table, lidar_classes=classes, **frame, **cells)
        if classes is None:
            refuse_raw_photons(cloud)
        return cloud
    return read_soundings(source, lidar_classes=classes, **frame, **cells)


def range_all(
    opened: Sequence[Waveforms | Soundings], settings: WaveformSettings
) -> tuple[list[Soundings], pd.DataFrame | None]:
    """The soundings of each input, and the shots of those that are waveforms."""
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

    return parts, pd.concat(tables, ignore_index=True) if tables else None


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
