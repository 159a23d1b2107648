"""Reading one pass of SWOT's interferometer, KaRIn."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from altimetry.products.frames import FRAME, Times, ellipsoid_shift_m
from altimetry.products.plain import ATTRIBUTES
from altimetry.products.positions import on_earth, within
from altimetry.products.variables import as_floats, open_variables
from altimetry.swaths.layouts import DIMENSIONS, FILTERED, SwathLayout, find_layout, unsmoothed
from altimetry.tracks.passes import east_and_north, unit_vectors
from bathycore.arrays import Floats, PathLike
from bathycore.errors import InputError, NoDataError
from bathycore.geodesy.constants import EARTH_RADIUS_M
from bathycore.geodesy.region import Region
from bathycore.read.batch import source_name
from bathycore.read.files import require_file
from bathycore.read.vertical import metres_per

SwathSource: TypeAlias = PathLike | xr.Dataset

# Published: KaRIn meets its requirements from 10 to 60 km from nadir. Half a pixel is added.
NEAREST_M, FURTHEST_M = 9e3, 61e3
# Judgements. Pixels closer than this are unsmoothed, and an anomaly larger than this is no sea's.
_FINEST_STEP_M = 1000.0
_HIGHEST_ANOMALY_M = 150.0


@dataclass(frozen=True)
class Swath:
    """One pass in one cycle. Layers have shape (lines, pixels), from the left to the right.

    Attributes
    ----------
    anomaly_m
        The measured height above `mean_surface_m`; NaN where it is edited.
    topography_m
        The product's mean dynamic topography; NaN if it has none.
    time
        Of each line; NaT if the product has none.
    variable
        The name of the anomaly in the product.
    calibrated
        Whether the agency's estimate of the roll has been taken out.
    """

    lon: Floats
    lat: Floats
    anomaly_m: Floats
    mean_surface_m: Floats
    topography_m: Floats
    time: Times
    level: int
    variable: str
    calibrated: bool
    simulated: bool

    @property
    def filtered(self) -> bool:
        """Whether the anomaly was denoised, which leaves only the mean surface's short waves."""
        return self.variable in FILTERED


@dataclass(frozen=True)
class _Product:
    """The variables of a file or of a dataset, still unread."""

    name: str
    variables: Mapping[Any, Any]
    attrs: Mapping[Any, Any]
    time: Times | None

    def layer(self, name: str, lines: slice = slice(None)) -> Floats:
        stored = self.variables[name]
        dimensions = stored.dims if isinstance(stored, xr.Variable) else stored.dimensions
        if dimensions == DIMENSIONS:
            return as_floats(stored[lines]).reshape(-1, max(stored.shape[1], 1))
        if dimensions == DIMENSIONS[::-1]:
            return as_floats(stored[:, lines]).reshape(max(stored.shape[0], 1), -1).T
        raise InputError(
            f"{self.name}: {name} is not on num_lines and num_pixels; give each pass as delivered"
        )

    def metres(self, name: str, lines: slice) -> Floats:
        stored = self.variables[name]
        attrs = stored.attrs if isinstance(stored, xr.Variable) else stored.__dict__
        return self.layer(name, lines) * metres_per(attrs.get("units", "m"), self.name)


def read_swath(source: SwathSource, region: Region | str | None = None) -> xr.Dataset:
    """Read the sea surface heights of one SWOT pass, edited by the product's flags.

    Parameters
    ----------
    source
        A low-rate product of level 2 or 3, Basic or Expert, as a file or an open dataset.
    region
        Keep only the lines that touch this area.

    Returns
    -------
    xarray.Dataset
        On `num_lines` and `num_pixels`: `lon`, `lat`, `ssh` (metres above WGS84, mean tide, NaN
        where edited), and the product's models `mean_sea_surface` and `dynamic_topography`.
        `time` is that of each line. The attribute `anomaly` names the variable that was read.

    Examples
    --------
    >>> from altimetry import island_sea, simulate_swaths
    >>> product = next(simulate_swaths(island_sea("115/116/15/16", islands=0), level=2))
    >>> swath = read_swath(product)  # or "SWOT_L2_LR_SSH_Basic_....nc"
    >>> swath.sizes["num_pixels"], swath.attrs["anomaly"]
    (69, 'ssha_karin_2')
    """
    swath = load_swath(source, None if region is None else Region.parse(region))
    if swath is None:
        raise NoDataError(f"{source_name(source)}: misses {region}; check `region` (W/E/S/N)")
    layers = {
        "lon": swath.lon,
        "lat": swath.lat,
        "ssh": swath.mean_surface_m + swath.anomaly_m,
        "mean_sea_surface": swath.mean_surface_m,
        "dynamic_topography": swath.topography_m,
    }
    variables = {n: (DIMENSIONS, v, ATTRIBUTES.get(n, {"units": "m"})) for n, v in layers.items()}
    attrs = {"level": swath.level, "anomaly": swath.variable, **FRAME}
    attrs |= {"simulated": "yes"} if swath.simulated else {}
    return xr.Dataset(variables, {"time": (DIMENSIONS[0], swath.time)}, attrs)


def load_swath(source: SwathSource, area: Region | None) -> Swath | None:
    """The lines that touch an area. If there are none, only the positions have been read."""
    with _opened(source) as product:
        layout, variable = find_layout(product.variables, product.name)
        lon, lat = _positions(product)
        inside = np.isfinite(lon + lat) if area is None else within(area, lon, lat)
        touching = np.flatnonzero(inside.any(axis=1))
        if not len(touching):
            return None
        lines = slice(touching[0], touching[-1] + 1)
        lon, lat = lon[lines], lat[lines]
        anomaly = _edited_anomaly(product, layout, variable, lines)
        surface = product.metres(layout.mean_sea_surface, lines)
        if axis_m := product.attrs.get("ellipsoid_semi_major_axis"):
            surface = surface + ellipsoid_shift_m(lat, float(axis_m), product.name)
        topography = np.full(lon.shape, np.nan)
        if layout.dynamic_topography in product.variables:
            topography = product.metres(layout.dynamic_topography, lines)
    vectors = unit_vectors(lon, lat)
    anomaly[~np.isfinite(lon + lat + surface) | _off_the_swath(vectors)] = np.nan
    if np.isnan(anomaly).all():
        raise NoDataError(
            f"{product.name}: has no usable pixel in the area, as over land, ice or rain; add "
            "other passes"
        )
    time = np.full(len(lon), "NaT", "M8[ns]") if product.time is None else product.time[lines]
    order = _flight_order(lon, lat, vectors)
    return Swath(
        lon[order],
        lat[order],
        anomaly[order],
        surface[order],
        topography[order],
        time[order[0]],
        layout.level,
        variable,
        calibrated=layout.calibration is None or layout.calibration in product.variables,
        simulated=bool(product.attrs.get("simulated")),
    )


@contextmanager
def _opened(source: SwathSource) -> Iterator[_Product]:
    if isinstance(source, xr.Dataset):
        decoded = xr.decode_cf(source, decode_timedelta=False)
        stored = decoded.variables.get("time")
        timed = stored is not None and stored.dtype.kind == "M" and stored.dims == DIMENSIONS[:1]
        time = decoded["time"].values.astype("M8[ns]") if timed else None
        yield _Product(source_name(source), decoded.variables, source.attrs, time)
        return
    with open_variables(require_file(source)) as file:
        clock = file.stored.get("time")
        timed = clock is not None and clock.dimensions == DIMENSIONS[:1]
        timed = timed and "since" in getattr(clock, "units", "")
        yield _Product(str(source), file.stored, file.attrs, file.times("time") if timed else None)


def _positions(product: _Product) -> tuple[Floats, Floats]:
    if not {"longitude", "latitude"} <= set(product.variables):
        raise InputError(f"{product.name}: has no longitude and latitude; download them too")
    lon, lat = on_earth(product.layer("longitude"), product.layer("latitude"))
    if not lon.size:
        raise NoDataError(f"{product.name}: has no lines; download it again")
    if np.isnan(lon + lat).all():
        raise InputError(f"{product.name}: has no position in degrees; download it again")
    every = max(len(lon) // 50, 1)
    if step_m(unit_vectors(lon[::every], lat[::every]), axis=1) < _FINEST_STEP_M:
        raise unsmoothed(product.name)
    return lon, lat


def _edited_anomaly(product: _Product, layout: SwathLayout, variable: str, lines: slice) -> Floats:
    anomaly = product.metres(variable, lines)
    if layout.calibration and layout.calibration in product.variables:
        anomaly += product.metres(layout.calibration, lines)
    for pattern, good in layout.flags.items():
        if (name := pattern.format(variable)) in product.variables:
            anomaly[~np.isin(product.layer(name, lines), good)] = np.nan
    anomaly[np.abs(anomaly) > _HIGHEST_ANOMALY_M] = np.nan
    return anomaly


def step_m(vectors: Floats, axis: int) -> float:
    """The median distance between lines (0) or pixels (1); NaN if no neighbours are placed."""
    steps = np.linalg.norm(np.diff(vectors, axis=axis), axis=-1)
    known = steps[np.isfinite(steps)]
    return EARTH_RADIUS_M * float(np.median(known)) if len(known) else np.nan


def _off_the_swath(vectors: Floats) -> Any:
    """Columns too near nadir or too far out. Level 3 keeps the nadir altimeter's heights there.

    The positions decide, since Basic files state no distance and level 3 labels its km as m. In a
    file cut to fewer columns nadir is not known, and the flags must do.
    """
    count = vectors.shape[1]
    across_m = np.abs(np.arange(count) - (count - 1) / 2) * step_m(vectors, axis=1)
    steps = np.linalg.norm(np.diff(vectors, axis=1), axis=-1) * EARTH_RADIUS_M
    if not across_m[0] > FURTHEST_M + 5e3 or np.any(steps > NEAREST_M):
        return False
    return (across_m < NEAREST_M) | (across_m > FURTHEST_M)


def _flight_order(lon: Floats, lat: Floats, vectors: Floats) -> tuple[slice, slice]:
    """What undoes any sorting of a file: SWOT always moves east, and pixels run to its right."""
    up = vectors[:-1, :-1]
    forward, sideways = vectors[1:, :-1] - up, vectors[:-1, 1:] - up
    eastward = np.nansum(forward * east_and_north(lon[:-1, :-1], lat[:-1, :-1])[0]) >= 0
    to_the_right = np.nansum(np.cross(sideways, forward) * up) >= 0
    return (
        slice(None, None, 1 if eastward else -1),
        slice(None, None, 1 if to_the_right == eastward else -1),
    )
