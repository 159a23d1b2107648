"""Sea surface heights along tracks, from any product."""

import logging
import tempfile
from collections.abc import Generator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from altimetry.products.agency import find_product
from altimetry.products.echoes import outline_echoes
from altimetry.products.frames import FRAME
from altimetry.products.layouts import LAYOUTS
from altimetry.products.missions import UNKNOWN_MISSION, mission_name
from altimetry.products.passes import pass_starts
from altimetry.products.plain import described, frame_shift_m, on_records, refuse_swath
from altimetry.products.positions import coverage_of_records, on_earth, plain_file_misses, within
from altimetry.products.variables import Variables, open_variables
from bathycore.arrays import PathLike
from bathycore.data.grids import flag_meanings
from bathycore.errors import InputError
from bathycore.geodesy.region import Region
from bathycore.read import vocabulary
from bathycore.read.batch import source_name
from bathycore.read.files import NETCDF_ENDINGS, open_netcdf, reading, require_file
from bathycore.read.table import Table, read_table

log = logging.getLogger(__name__)

HeightsSource: TypeAlias = PathLike | pd.DataFrame | xr.Dataset

# The geoid lies between -106 m and 86 m, so anything beyond this is a no-data code or a blunder.
_HIGHEST_SEA_M = 200.0
_SSH = ("ssh", "sea_surface_height", "海水面高")
_TRACK = ("track", "pass", "pass_number", "arc", "line")
_PER_RECORD = ("lon", "lat", "time", "track", "mission", "ssh", "mean_sea_surface")
RECORDS_PER_PART = 200_000
# A file whose passes break off more often than this is not stored pass by pass.
_FEWEST_IN_A_ROW = 20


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

    Examples
    --------
    >>> with open("heights.csv", "w") as file:
    ...     _ = file.write("lon,lat,ssh,track\\n115,15.00,20.1,7\\n115,15.03,20.2,7\\n")
    >>> read_heights("heights.csv")["ssh"].values
    array([20.1, 20.2])
    """
    (heights,) = heights_in_parts(source, None, high_rate)
    return heights


def heights_in_parts(
    source: HeightsSource,
    most_records: int | None = RECORDS_PER_PART,
    high_rate: bool = True,
    area: Region | None = None,
) -> Generator[xr.Dataset, None, None]:
    """What `read_heights` gives, cut between passes. Plain netCDF is read a part at a time.

    Records that are not stored pass by pass come in one part. Track numbers hold within a part.
    With an `area`, only the records in it come. A netCDF file that misses it gives no part, and
    only its positions are read.
    """
    name = source_name(source)
    with ExitStack() as stack:
        stored = _open_heights(source, high_rate, most_records, area, stack)
        if stored is None:
            return
        with reading(name, "heights along tracks"):
            _check_layout(stored, name)
            (dim,), count = stored["ssh"].dims, stored["ssh"].size
            positions = on_records(stored, ("lon", "lat", "ssh"), dim, name)
            runs = coverage_of_records(positions, area, name).checked(name)
            if runs.is_empty:
                return
            size = most_records or count
            _check_unit(stored.isel({dim: slice(None, None, -(-count // size))}), name)
            start, end = int(runs.starts[0]), int(runs.stops[-1])
            while start < end:
                part = _standard(stored.isel({dim: slice(start, min(start + size, end))}), name)
                if start + size < end:
                    if not (whole := _whole_passes(part)):
                        size = count
                        continue
                    part = part.isel(record=slice(whole))
                start = runs.next_record(start + part.sizes["record"])
                if area is not None:
                    part = part.isel(record=within(area, part["lon"].values, part["lat"].values))
                yield part


def misses_area(variables: Variables, area: Region | None, high_rate: bool = True) -> bool:
    """Whether an open file holds heights or echoes along tracks, and none of them in the area."""
    if area is None:
        return False
    if product := find_product(variables):
        rate = (
            product.echo_format()[0] if product.has_only_echoes else product.height_rate(high_rate)
        )
        return product.coverage(rate, area).checked(str(variables.path), warn=False).is_empty
    return bool(variables.present("ssh|waveform")) and plain_file_misses(variables, area)


def _whole_passes(part: xr.Dataset) -> int:
    """How many records come before the last pass, which may go on; 0 if they are out of order."""
    count, starts = part.sizes["record"], np.flatnonzero(pass_starts(part))
    backward = np.sum(np.diff(part["time"].values) < np.timedelta64(0)) if "time" in part else 0
    if _FEWEST_IN_A_ROW * (len(starts) + backward) > count:
        return 0
    return int(starts[-1]) or count


def _open_heights(
    source: HeightsSource,
    high_rate: bool,
    most_records: int | None,
    area: Region | None,
    stack: ExitStack,
) -> xr.Dataset | None:
    """The records of a source, still unread if it is plain netCDF; `stack` closes the files.

    None stands for a netCDF file that misses the area.
    """
    if isinstance(source, xr.Dataset):
        if not _is_bare_echoes(source):
            return source
        return _retracked(source, area) if outline_echoes(source, None, area) else None
    if isinstance(source, pd.DataFrame) or not _is_netcdf(path := require_file(source)):
        return _from_table(read_table(source))
    with open_variables(path) as variables:
        if misses_area(variables, area, high_rate):
            return None
        product = find_product(variables)
        if product and not product.has_only_echoes:
            rate = product.height_rate(high_rate)
            product.coverage(rate, area).checked(str(path))
            heights = product.heights(rate)
            log.info("%s: %s", path, heights.attrs["layout"])
            return heights
    if product:
        return _retracked(path, area)
    plain = stack.enter_context(open_netcdf(path))
    if not _is_bare_echoes(plain):
        log.info("%s: plain layout", path)
        return plain
    if most_records is None or max(plain["waveform"].shape, default=0) <= most_records:
        return _retracked(path, area)
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    return stack.enter_context(_retracked(path, area, folder / "heights.nc"))


def _is_bare_echoes(dataset: xr.Dataset) -> bool:
    return "waveform" in dataset and "ssh" not in dataset


def _retracked(
    source: Path | xr.Dataset, area: Region | None, output: Path | None = None
) -> xr.Dataset:
    # Imported here so that reading heights does not load the compiled kernels.
    from altimetry.retracking.retrack import retrack

    return retrack(source, region=area, output=output).heights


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


def _check_layout(dataset: xr.Dataset, name: str) -> None:
    refuse_swath(dataset, name)
    if "gate" in dataset and "ssh" not in dataset:
        raise InputError(f"{name}: the echoes give no heights without altitude and tracker_range")
    if "ssh" not in dataset or dataset["ssh"].ndim != 1:
        raise InputError(
            f"{name}: has no variable ssh along one dimension, and is none of the known products "
            f"({', '.join(layout.name for layout in LAYOUTS)})"
        )
    if not dataset["ssh"].size:
        raise InputError(f"{name}: holds no records")


def _check_unit(sample: xr.Dataset, name: str) -> None:
    """`sample` is spread over the whole source, since one part of it may lie on land."""
    ssh = on_records(sample, ["ssh"], sample["ssh"].dims[0], name)["ssh"].values.astype(float)
    known, beyond = np.isfinite(ssh), np.abs(ssh) > _HIGHEST_SEA_M
    # A no-data code is one value, however often it stands there.
    if 2 * beyond.sum() > known.sum() and len(np.unique(ssh[beyond])) > 1:
        raise InputError(
            f"{name}: most heights lie over {_HIGHEST_SEA_M:.0f} m from the ellipsoid, which no "
            "sea does; give them in metres, or state the unit, as in 'ssh (mm)'"
        )


def _standard(dataset: xr.Dataset, name: str) -> xr.Dataset:
    records = on_records(dataset, _PER_RECORD, dataset["ssh"].dims[0], name)
    if "lon" not in records or "lat" not in records:
        raise InputError(f"{name}: has no lon and lat; add the position of each record")
    lon, lat = on_earth(*(records[axis].values.astype(float) for axis in ("lon", "lat")))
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
    beyond = np.abs(ssh) > _HIGHEST_SEA_M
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
