"""From lidar files of any kind to clean soundings on one datum."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bathycore.arrays import PathLike, as_list
from bathycore.data.soundings import Soundings
from bathycore.errors import InputError
from bathycore.geodesy.datum_conversion import convert_datum
from bathycore.geodesy.datums import WATER_SURFACE, common_datum, datum_name
from bathycore.geodesy.region import Region, Spacing
from bathycore.geodesy.tides import TideSource, load_tide
from bathycore.jobs.job import job, this_job
from bathycore.jobs.results import SoundingsResult
from bathycore.read.las import Classes, parse_classes
from bathycore.read.soundings import SoundingsSource
from surveys.lidar.cleaning import mark_outliers
from surveys.lidar.findings import add_grid, describe, strip_table
from surveys.lidar.opening import open_lidar, range_all
from surveys.lidar.optics import SEA_WATER_INDEX, expected_reach_m
from surveys.lidar.photons.survey import PhotonSettings, is_granule, photon_soundings
from surveys.lidar.result import LidarResult
from surveys.lidar.shots import Pixels, WaveformSettings
from surveys.lidar.timing import Detector
from surveys.lidar.waveforms import Waveforms


@job("lidar")
def lidar_soundings(
    files: SoundingsSource | Sequence[SoundingsSource],
    *,
    classes: Classes = None,
    wave_packets: bool = False,
    raw_photons: bool = False,
    detector: Detector = "peak",
    min_snr: float = 5.5,
    min_depth: float = 0.0,
    pixels: Pixels = "composite",
    pulse_ns: float | None = None,
    refractive_index: float = SEA_WATER_INDEX,
    group_index: float | None = None,
    secchi_m: float | None = None,
    clean: bool = True,
    tide: TideSource | None = None,
    tide_unit: str | None = None,
    tide_zone: str | None = None,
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
    """Turn lidar waveforms, points or photons into clean soundings, each with an uncertainty.

    Parameters
    ----------
    files
        Waveforms (.nc), LAS or LAZ, text exports, or ATL03 or ATL24 granules (.h5).

        Datasets and data frames may stand for files.
    classes
        LAS classes to keep, such as ``"2,40"`` or ``"all"``. The default is 40, 43 and 44.
    wave_packets
        Find the bed anew in the waveforms of LAS files, in place of reading their points.
    raw_photons
        Find the bed in tables of unclassified ICESat-2 photons (lon, lat and uncorrected height),
        with a beam in each.

        ATL03 granules are known without this. The bed is measured from the sea surface of each
        pass, unless `tide`, `vertical_datum` or `to` is given.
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
    refractive_index
        The water's refractive index, which bends the beam.
    group_index
        The index that slows the pulse; by default the refractive index.
    secchi_m
        Secchi depth, for the expected reach. By default that follows from the backscatter.
    clean
        Remove lone points that disagree with their neighbours.
    tide
        For raw photons, the water's height above `vertical_datum` at the time of the pass: metres,
        or a gauge record.
    tide_unit
        The unit of a gauge record that does not state it.
    tide_zone
        The time zone of a gauge record that does not state it, such as ``"UTC+8"`` or
        ``"Asia/Taipei"``.
    to
        As for `convert_datum`.
    offset
        As for `convert_datum`.
    separation
        As for `convert_datum`.
    separation_of
        As for `convert_datum`.
    spacing
        Also grid the soundings, at a node spacing such as ``"5metre"`` or ``"1s"``.
    region
        The area of the grid. For raw photons it also limits the search, with or without a grid.
    columns
        As for `read_soundings`.
    crs
        As for `read_soundings`.
    positive
        As for `read_soundings`.
    unit
        As for `read_soundings`.
    vertical_datum
        As for `read_soundings`.
    nodata
        As for `read_soundings`.

    Examples
    --------
    >>> from surveys import simulate_lidar
    >>> waveforms = simulate_lidar(3.0 * np.arange(40), 0, -6.0)
    >>> round(float(lidar_soundings(waveforms).soundings.elevation.mean()))
    -6
    """
    sources = as_list(files)
    if not sources:
        raise InputError("name at least one lidar file")
    settings = WaveformSettings(
        detector, min_snr, min_depth, pixels, pulse_ns, refractive_index, group_index
    )
    parse_classes(classes)
    if secchi_m is not None:
        expected_reach_m(secchi_m)
    if to is None and (offset is not None or separation is not None):
        raise InputError("name the datum that `offset` or `separation` leads to, as in `to='MSL'`")
    photons = raw_photons or any(map(is_granule, sources))
    if tide is None and (tide_unit or tide_zone):
        raise InputError("`tide_unit` and `tide_zone` describe a gauge record; give it with `tide`")
    if tide is not None and not photons:
        raise InputError(
            "`tide` is for raw photons, whose bed is measured from the sea surface; change the "
            "datum of other lidar with `to`"
        )
    if spacing is None and region is not None and not photons:
        raise InputError("`region` is the area of the grid; give its `spacing` too")
    frame = {"crs": crs, "vertical_datum": vertical_datum, "unit": unit}
    cells = {"columns": columns, "positive": positive, "nodata": nodata}
    conversion: dict[str, Any] = {
        "to": to,
        "offset": offset,
        "separation": separation,
        "separation_of": separation_of,
    }

    if photons:
        _check_photon_options(sources, raw_photons, classes, wave_packets)
        if spacing is not None:
            Spacing.parse(spacing).steps(geographic=True)
        # An offset starts from the sea surface; a separation grid or PROJ from the photons' datum.
        own_datum = vertical_datum is not None or (to is not None and offset is None)
        photon_settings = PhotonSettings(
            refractive_index,
            group_index,
            min_depth,
            None if region is None else Region.parse(region),
            None if tide is None else load_tide(tide, unit=tide_unit, time_zone=tide_zone),
            vertical_datum,
            own_datum and datum_name(vertical_datum) != WATER_SURFACE,
        )
        result = photon_soundings(sources, photon_settings, {"crs": crs, "unit": unit, **cells})
        if to is not None and datum_name(to) != datum_name(result.soundings.vertical_datum):
            _convert(result, conversion)
    else:
        with ExitStack() as stack:
            opened = [
                open_lidar(item, stack, classes, wave_packets, frame, cells) for item in sources
            ]
            _rehearse(opened, spacing, conversion)
            parts, shots = range_all(opened, settings)
        result = _cleaned(parts, shots, clean, conversion)
    describe(result)
    result.describe_shots(secchi_m)
    if spacing is not None:
        add_grid(result, spacing, region)
        assert result.grid is not None
        result.grid = this_job().record(result.grid)
    return result


def _check_photon_options(
    sources: Sequence[SoundingsSource], raw_photons: bool, classes: Classes, wave_packets: bool
) -> None:
    if classes is not None or wave_packets:
        raise InputError("raw photons have no classes or waveforms; leave out those options")
    if not raw_photons and not all(map(is_granule, sources)):
        raise InputError(
            "ATL03 granules are given with other files; add `raw_photons=True` if those are "
            "tables of raw photons, or else give them in a run of their own"
        )


def _cleaned(
    parts: Sequence[Soundings], shots: pd.DataFrame | None, clean: bool, conversion: dict[str, Any]
) -> LidarResult:
    soundings, outlier, notes = mark_outliers(Soundings.concat(parts), clean)
    result = LidarResult(
        soundings=soundings[~outlier],
        shots=shots,
        summary={"soundings": int((~outlier).sum()), "outliers": int(outlier.sum())},
        notes=notes,
    )
    if outlier.any():
        result.warnings.append(
            "A rock or wreck that only one to three points hit is removed with the outliers. "
            "For a hazard search, use `clean=False`."
        )
    if conversion["to"] is not None:
        _convert(result, conversion)
    result.tables["Strips"] = strip_table(parts, outlier, result.soundings.elevation)
    return result


def _convert(result: LidarResult, conversion: dict[str, Any]) -> None:
    converted = convert_datum(result.soundings, **conversion)
    assert isinstance(converted, SoundingsResult)
    result.soundings = converted.soundings
    result.summary["datum_shift_m"] = converted.summary["shift_mean_m"]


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
