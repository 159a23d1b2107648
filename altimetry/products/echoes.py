"""Echoes from any product, in the plain layout."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import xarray as xr

from altimetry.products.agency import find_product
from altimetry.products.frames import Times
from altimetry.products.layouts import LAYOUTS
from altimetry.products.missions import Mission, RangeWindow, find_mission
from altimetry.products.plain import frame_shift_m, on_records, refuse_swath
from altimetry.products.positions import Coverage, coverage_of_records, on_earth, plain_file_misses
from altimetry.products.variables import open_variables
from bathycore.arrays import PathLike
from bathycore.errors import InputError
from bathycore.geodesy.region import Region
from bathycore.jobs.provenance import is_simulated
from bathycore.read.batch import source_name
from bathycore.read.files import open_netcdf, reading, require_file

EchoSource: TypeAlias = PathLike | xr.Dataset

_PER_RECORD = (
    *("lon", "lat", "time", "track", "altitude", "tracker_range"),
    *("correction", "faulty", "open_sea"),
)


@dataclass(frozen=True)
class EchoOutline:
    """What is known of a source of echoes before any of them is decoded.

    Attributes
    ----------
    count
        All of its records, in the area or not.
    variables
        The names that `open_echoes` gives.
    coverage
        The runs of records that lie in the area.
    first_times, last_times
        The UTC at which each run begins and ends; NaT where it is not known.
    """

    mission: str
    window: RangeWindow
    count: int
    variables: frozenset[str]
    simulated: bool
    layout: str
    coverage: Coverage
    first_times: Times
    last_times: Times


def outline_echoes(
    source: EchoSource, mission: str | None = None, area: Region | None = None
) -> EchoOutline | None:
    """Check a source of echoes and find its records in an area; None if it has none there.

    Of a file that misses the area, only the positions are read.
    """
    name = source_name(source)
    if isinstance(source, xr.Dataset):
        return _plain_outline(_checked(source, mission, name), area, name)
    with open_variables(require_file(source)) as variables:
        if product := find_product(variables):
            rate, _ = product.echo_format()
            runs = product.coverage(rate, area).checked(name)
            if runs.is_empty:
                return None
            window, times = product.echo_window(), product.times(rate)
            return EchoOutline(
                mission=_mission(product.mission, mission, name).name,
                window=window,
                count=len(times),
                variables=frozenset({"waveform", *_PER_RECORD} - {"track"}),
                simulated=product.simulated,
                layout=product.layout.name,
                coverage=runs,
                first_times=times[runs.starts],
                last_times=times[runs.stops - 1],
            )
        if plain_file_misses(variables, area):
            return None
    with open_netcdf(source, cache=False) as opened, reading(name, "echoes"):
        return _plain_outline(_checked(opened, mission, name), area, name)


def _plain_outline(echoes: xr.Dataset, area: Region | None, name: str) -> EchoOutline | None:
    runs = coverage_of_records(echoes, area, name).checked(name)
    if runs.is_empty:
        return None
    frame_shift_m(echoes.isel(record=slice(1)), name)  # refuses an unknown frame now
    first, last = (
        echoes["time"][ends].values if "time" in echoes else np.full(len(ends), "NaT", "M8[ns]")
        for ends in (runs.starts, runs.stops - 1)
    )
    return EchoOutline(
        mission=echoes.attrs["mission"],
        window=find_mission(echoes.attrs["mission"]).window(echoes.sizes["gate"]),
        count=echoes.sizes["record"],
        variables=frozenset(map(str, echoes.variables)),
        simulated=is_simulated(echoes),
        layout="plain",
        coverage=runs,
        first_times=first,
        last_times=last,
    )


@contextmanager
def open_echoes(
    source: EchoSource, mission: str | None = None, records: slice | None = None
) -> Iterator[xr.Dataset]:
    """Open echoes as `waveform(record, gate)`, with the attribute `mission`.

    Where they are known, `lon`, `lat`, `time`, `track`, `altitude`, `tracker_range`, `correction`
    (the sum to subtract from altitude minus range), `faulty` and `open_sea` come with them. A
    plain file stays on disk until it is sliced; an agency's file, at most an orbit, is loaded.

    Parameters
    ----------
    mission
        The mission of echoes that do not name theirs.
    records
        The range of records to decode, of a source that `outline_echoes` has checked.
    """
    name, wanted = source_name(source), records or slice(None)
    with ExitStack() as stack:
        if isinstance(source, xr.Dataset):
            opened = source
        else:
            with open_variables(require_file(source)) as variables:
                if product := find_product(variables):
                    if records is None:
                        product.coverage(product.echo_format()[0], None).checked(name)
                    opened, wanted = product.echoes(wanted), slice(None)
            if not product:
                opened = stack.enter_context(open_netcdf(source, cache=False))
        with reading(name, "echoes"):
            echoes = _checked(opened, mission, name).isel(record=wanted)
            runs = coverage_of_records(echoes, None, name)
            if records is None:
                runs.checked(name)
            if runs.impossible:
                lon, lat = on_earth(echoes["lon"].values, echoes["lat"].values)
                echoes = echoes.assign(lon=("record", lon), lat=("record", lat))
        yield echoes


def _mission(stated: str, mission: str | None, name: str) -> Mission:
    if not (stated or mission):
        raise InputError(
            f"{name}: does not name its mission; give `mission`, such as `mission='jason-1'`"
        )
    found = find_mission(stated or str(mission), name)
    if mission and find_mission(mission, "`mission`") != found:
        raise InputError(f"{name}: is from {found.name}, not {mission}; leave out `mission`")
    return found


def _checked(echoes: xr.Dataset, mission: str | None, name: str) -> xr.Dataset:
    refuse_swath(echoes, name)
    if "waveform" not in echoes or echoes["waveform"].ndim != 2:
        products = ", ".join(layout.name for layout in LAYOUTS if layout.echoes)
        raise InputError(
            f"{name}: has no variable waveform(record, gate), and is none of the products with "
            f"echoes ({products})"
        )
    found = _mission(str(echoes.attrs.get("mission") or ""), mission, name)
    record, gate = echoes["waveform"].dims
    if record == "gate" or gate == "record":
        record, gate = gate, record
    found.window(echoes.sizes[gate], name)
    if not echoes.sizes[record]:
        raise InputError(f"{name}: holds no echoes")
    checked = on_records(echoes, _PER_RECORD, record, name)
    waveform = echoes["waveform"].variable.to_base_variable().transpose(record, gate)
    waveform.dims = ("record", "gate")
    return checked.assign(waveform=waveform).assign_attrs(mission=found.name)
