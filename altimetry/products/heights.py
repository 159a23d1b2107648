"""Sea surface heights along tracks, from any product."""

import logging
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from altimetry.products.agency import open_product
from altimetry.products.frames import FRAME
from altimetry.products.layouts import LAYOUTS
from altimetry.products.missions import UNKNOWN_MISSION, mission_name
from altimetry.products.passes import pass_starts
from altimetry.products.plain import described, frame_shift_m, on_records, source_name
from bathycore.arrays import PathLike
from bathycore.errors import InputError
from bathycore.geometry import could_be_degrees
from bathycore.grids import flag_meanings
from bathycore.read import vocabulary
from bathycore.read.files import NETCDF_ENDINGS, open_netcdf, reading, require_file
from bathycore.read.table import Table, read_table

log = logging.getLogger(__name__)

HeightsSource: TypeAlias = PathLike | pd.DataFrame | xr.Dataset

# The geoid lies between -106 m and 86 m, so anything beyond this is a no-data code or a blunder.
_HIGHEST_SEA_M = 200.0
_SSH = ("ssh", "sea_surface_height", "海水面高")
_TRACK = ("track", "pass", "pass_number", "arc", "line")
_PER_RECORD = ("lon", "lat", "time", "track", "mission", "ssh", "mean_sea_surface")


def read_heights(source: HeightsSource, *, high_rate: bool = True) -> xr.Dataset:
    """Read corrected sea surface heights along satellite tracks.

    Parameters
    ----------
    source
        An agency product, the output of `retrack`, a table with the columns `lon`, `lat`, `ssh`
        and `track` (and perhaps `mission` and `time`), or a dataset of those. Echoes that come
        with no heights are retracked with the default method.
    high_rate
        Take a product's 20 or 40 Hz ranges where it has them, not those at 1 Hz.

    Returns
    -------
    xarray.Dataset
        On `record`: `lon`, `lat`, `ssh` (metres above WGS84, mean tide, NaN where edited), `track`
        (an integer for each pass) and, where known, `time` (UTC) and `mean_sea_surface`. The
        attribute `mission` names the satellite; if there are several, so does a variable.
    """
    name = source_name(source)
    if isinstance(source, pd.DataFrame):
        records = _from_table(read_table(source))
    elif (stored := _stored_heights(source, high_rate)) is not None:
        records = stored
    else:
        # Imported here so that reading heights does not load the compiled kernels.
        from altimetry.retracking.retrack import retrack

        records = retrack(source).heights
    with reading(name, "heights along tracks"):
        return _standard(records, name)


def _stored_heights(source: PathLike | xr.Dataset, high_rate: bool) -> xr.Dataset | None:
    """The records that the source holds; None if it has echoes and no heights."""
    if isinstance(source, xr.Dataset):
        return None if "waveform" in source and "ssh" not in source else source
    path = require_file(source)
    if not _is_netcdf(path):
        return _from_table(read_table(path))
    with open_product(path) as product:
        if product and product.has_echoes and not product.has_heights:
            return None
        if product:
            heights = product.heights(high_rate)
            log.info("%s: %s", path, heights.attrs["layout"])
            return heights
    with open_netcdf(path) as plain, reading(path, "netCDF"):
        if _stored_heights(plain, high_rate) is None:
            return None
        log.info("%s: plain layout", path)
        return plain.drop_vars(["waveform", "range"], errors="ignore").load()


def _is_netcdf(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(4)
    return path.suffix.lower() in NETCDF_ENDINGS or start in (b"\x89HDF", b"CDF\x01", b"CDF\x02")


def _from_table(table: Table) -> xr.Dataset:
    wanted = {"lon": vocabulary.LONGITUDE, "lat": vocabulary.LATITUDE, "ssh": _SSH}
    columns = {name: table.find(names) or "" for name, names in wanted.items()}
    if missing := [name for name, column in columns.items() if not column]:
        raise InputError(
            f"{table.name}: has no column named {' or '.join(missing)} (it has "
            f"{', '.join(table.columns)}); give it the header lon,lat,ssh,track"
        )
    records: dict[str, Any] = {
        name: table.numbers(column, angles=name != "ssh") for name, column in columns.items()
    }
    records["ssh"] = (
        records["ssh"] * vocabulary.METRES_PER_UNIT[vocabulary.unit_in(columns["ssh"]) or "m"]
    )
    if track := table.find(_TRACK):
        cycle = table.find(["cycle", "cycle_number"])
        records["track"] = _labels(table, track)
        if cycle:
            records["track"] = _pairs(_labels(table, cycle), records["track"])
    if mission := table.find(["mission", "satellite"]):
        records["mission"] = table.labels(mission)
    time = table.find(vocabulary.TIME)
    if time and _labels(table, time).dtype.kind in "fiu" and table.frame[time].dtype.kind != "M":
        log.warning("%s: %s counts from an unknown origin, and is left out", table.name, time)
    elif time:
        date = table.find(["date"])
        records["time"] = table.times(date, time) if date and date != time else table.times(time)
    log.info("%s: %s, with %s", table.name, table.how, ", ".join(records))
    placed = np.isfinite(records["lon"] + records["lat"])
    return described(records).isel(record=placed).assign_attrs(table.facts)


def _labels(table: Table, column: str) -> Any:
    try:
        return pd.to_numeric(table.frame[column]).to_numpy()
    except ValueError:
        return table.labels(column)


def _pairs(first: Any, second: Any) -> Any:
    """One number for each pair of labels, in order of appearance."""
    outer, inner = (pd.factorize(labels, use_na_sentinel=False)[0] for labels in (first, second))
    return pd.factorize(outer * (inner.max() + 1) + inner)[0]


def _standard(dataset: xr.Dataset, name: str) -> xr.Dataset:
    if "gate" in dataset and "ssh" not in dataset:
        raise InputError(f"{name}: the echoes give no heights without altitude and tracker_range")
    if "ssh" not in dataset or dataset["ssh"].ndim != 1:
        raise InputError(
            f"{name}: has no variable ssh along one dimension, and is none of the known products "
            f"({', '.join(layout.name for layout in LAYOUTS)})"
        )
    records = on_records(dataset, _PER_RECORD, dataset["ssh"].dims[0], name)
    if "lon" not in records or "lat" not in records:
        raise InputError(f"{name}: has no lon and lat; add the position of each record")
    if not records.sizes["record"]:
        raise InputError(f"{name}: holds no records")
    lon, lat = (records[axis].values.astype(float) for axis in ("lon", "lat"))
    if not could_be_degrees(lon, lat):
        raise InputError(f"{name}: lon and lat are not degrees; check that they are not swapped")
    values = {"lon": lon, "lat": lat, "ssh": _sea_heights(records, name)}
    values["ssh"][np.isnan(lon + lat)] = np.nan
    if "gate" in dataset and "flag" in dataset:
        # Retracking keeps a doubtful height beside its flag.
        values["ssh"][dataset["flag"].values != 0] = np.nan
    if "mean_sea_surface" in records:
        values["mean_sea_surface"] = records["mean_sea_surface"].values + frame_shift_m(
            records, name
        )
    if "time" in records:
        values["time"] = records["time"].values.astype("datetime64[ns]")
    values["track"] = _track_numbers(records)
    mission = mission_name(str(dataset.attrs.get("mission", "")))
    if "mission" in records:
        codes, missions = _missions(records["mission"])
        mission = missions[0] if len(missions) == 1 else UNKNOWN_MISSION
        values["mission"] = np.array(missions, object)[codes]
        if len(missions) > 1:
            values["track"] = _pairs(codes, values["track"])
    kept = {key: dataset.attrs[key] for key in ("simulated", "provenance") if key in dataset.attrs}
    return described(values, mission=mission, **FRAME, **kept)


def _sea_heights(records: xr.Dataset, name: str) -> Any:
    ssh = records["ssh"].values.astype(float) + frame_shift_m(records, name)
    known, beyond = np.isfinite(ssh), np.abs(ssh) > _HIGHEST_SEA_M
    # A no-data code is one value, however often it stands there.
    if 2 * beyond.sum() > known.sum() and len(np.unique(ssh[beyond])) > 1:
        raise InputError(
            f"{name}: most heights lie over {_HIGHEST_SEA_M:.0f} m from the ellipsoid, which no "
            "sea does; give them in metres, or state the unit, as in 'ssh (mm)'"
        )
    if beyond.any():
        log.info("%s: %d heights are too far from the ellipsoid to be sea", name, beyond.sum())
    return np.where(beyond, np.nan, ssh)


def _track_numbers(records: xr.Dataset) -> Any:
    if "track" not in records:
        return np.cumsum(pass_starts(records)) - 1
    track = records["track"].values
    if track.dtype.kind in "iu" or (track.dtype.kind == "f" and (track % 1 == 0).all()):
        return track.astype(np.int64)
    return pd.factorize(track, use_na_sentinel=False)[0]


def _missions(variable: xr.DataArray) -> tuple[Any, list[str]]:
    """Each record's place in a list of distinct missions, from names or from a CF flag."""
    codes, labels = pd.factorize(variable.values, use_na_sentinel=False)
    meanings = flag_meanings(variable)
    names = [mission_name(str(meanings.get(label, label))) for label in labels]
    merged, distinct = pd.factorize(np.array(names, object))
    return merged[codes], list(distinct)
