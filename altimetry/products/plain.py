"""What the plain echo and track files share: variables along one dimension, in a stated frame."""

import logging
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from altimetry.products.frames import ellipsoid_axis_m, ellipsoid_shift_m, tide_system_shift_m
from bathycore.arrays import Floats
from bathycore.errors import InputError
from bathycore.read.batch import source_name as source_name
from bathycore.read.vertical import metres_per

log = logging.getLogger(__name__)

_OTHER_NAMES = {"lon": "longitude", "lat": "latitude"}
_LENGTHS = ("ssh", "mean_sea_surface", "altitude", "tracker_range", "correction")

ATTRIBUTES: dict[str, dict[str, Any]] = {
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "ssh": {"standard_name": "sea_surface_height_above_reference_ellipsoid", "units": "m"},
    "mean_sea_surface": {"long_name": "the product's mean sea surface", "units": "m"},
    "track": {"long_name": "pass number"},
    "gate": {"long_name": "retracked gate, counted from zero"},
    "range": {"long_name": "retracked range, without geophysical corrections", "units": "m"},
    "altitude": {"long_name": "height of the satellite above the ellipsoid", "units": "m"},
    "tracker_range": {"long_name": "range to the reference gate", "units": "m"},
}


def described(records: dict[str, Any], **attrs: Any) -> xr.Dataset:
    """A dataset on `record` whose variables have their names and units."""
    variables = {name: ("record", data, ATTRIBUTES.get(name)) for name, data in records.items()}
    return xr.Dataset(variables, attrs=attrs)


def refuse_swath(dataset: xr.Dataset, source: str) -> None:
    """SWOT's swaths are no tracks, and have a reader of their own."""
    if {"num_lines", "num_pixels"} <= set(dataset.dims):
        raise InputError(
            f"{source}: is a SWOT swath; give it to `bathyfuse gravity` as it is, or read it "
            "with altimetry.read_swath"
        )


def on_records(dataset: xr.Dataset, names: Iterable[str], dim: Hashable, source: str) -> xr.Dataset:
    """Those of `names` that the dataset has, on `record`, in metres, and still unread if lazy."""
    variables = {}
    for name in names:
        stored = name if name in dataset.variables else _OTHER_NAMES.get(name)
        if stored not in dataset.variables:
            continue
        variable = dataset.variables[stored].to_base_variable()
        if not variable.ndim:
            variable = variable.set_dims({dim: dataset.sizes[dim]})
        if variable.dims != (dim,):
            raise InputError(f"{source}: {stored} must have one value for each {dim}")
        if name == "time" and variable.dtype.kind != "M":
            log.warning("%s: time has no units such as 'seconds since', and is left out", source)
            continue
        if (
            name in _LENGTHS
            and (factor := metres_per(variable.attrs.get("units", "m"), source)) != 1
        ):
            variable = variable.astype(float) * factor
        variable = variable.copy(deep=False)
        variable.dims = ("record",)
        variables[name] = variable
    return xr.Dataset(variables, attrs=dataset.attrs)


def frame_shift_m(records: xr.Dataset, source: str) -> Floats | float:
    """What refers heights to WGS84 and the mean tide, if the attributes name another frame."""
    axis_m = ellipsoid_axis_m(str(records.attrs.get("ellipsoid", "WGS84")), source)
    system = str(records.attrs.get("tide_system", "mean_tide"))

    def shift(lat: Floats) -> Floats:
        return ellipsoid_shift_m(lat, axis_m, source) + tide_system_shift_m(lat, system, source)

    if not shift(np.zeros(1)).any():
        return 0.0
    if "lat" not in records:
        raise InputError(f"{source}: needs lat, to bring its heights to WGS84 and the mean tide")
    return shift(records["lat"].values)
