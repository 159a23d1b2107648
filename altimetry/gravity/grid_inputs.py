"""Reading grids of geoid height, dynamic topography and deflections of the vertical."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import distance_transform_edt

from altimetry.gravity.land import LandRule, land_rule
from altimetry.products.heights import misses_area
from altimetry.products.variables import Variables, open_variables
from altimetry.swaths.layouts import is_swath
from bathycore.data.grids import grid_axes, grid_name, grid_steps, is_geographic, make_grid
from bathycore.data.sampling import sample_grid
from bathycore.errors import InputError
from bathycore.geodesy.geometry import WGS84, wrap_longitude
from bathycore.geodesy.region import Region
from bathycore.read import vocabulary
from bathycore.read.files import (
    ICGEM_GRID_ENDING,
    NETCDF_ENDINGS,
    open_netcdf,
    reading,
    require_file,
)
from bathycore.read.grid import GridSource, read_grid
from bathycore.read.vertical import metres_per

_RADIANS_PER_UNIT = {
    **dict.fromkeys(("microradian", "microrad", "urad", "µrad", "μrad"), 1e-6),
    **dict.fromkeys(("arcsecond", "arcsec"), math.radians(1 / 3600)),
    **dict.fromkeys(("radian", "rad"), 1.0),
}
_GEOID = ("geoid", "geoidheight", "undulation", "mss", "meanseasurface")
_MEAN_SEA_SURFACE = re.compile(r"(?<![a-z])mss|mean[ _]?sea[ _]?surf", re.IGNORECASE)
_TRUE_GEOID = re.compile(r"geoid|undulation|\.gdf", re.IGNORECASE)
_TOPOGRAPHY = ("mdt", "dynamictopography", "meandynamictopography", "adt", "dot")
_COMPONENTS = {
    "north": ("northdeflection", "deflectionnorth", "north", "xi"),
    "east": ("eastdeflection", "deflectioneast", "east", "eta"),
}
_HIGHEST_GEOID_M, _HIGHEST_TOPOGRAPHY_M, _STEEPEST_RAD = 150.0, 5.0, 2e-3
_FEWEST_NODES = 8


def _is_netcdf(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in NETCDF_ENDINGS


def _layer_names(source: Any) -> list[str]:
    """The two-dimensional variables, if the source is netCDF or xarray."""
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name=source.name or "z")
    if isinstance(source, xr.Dataset):
        return [str(name) for name, layer in source.squeeze().data_vars.items() if layer.ndim == 2]
    if _is_netcdf(source):
        with open_variables(require_file(source)) as variables:
            return _stored_layers(variables)
    return []


def _stored_layers(variables: Variables) -> list[str]:
    layers = {
        name: layer
        for name, layer in variables.stored.items()
        if layer.ndim > 1 and "/" not in name and sum(size != 1 for size in layer.shape) == 2
    }
    axes = " ".join(str(getattr(layer, "coordinates", "")) for layer in layers.values()).split()
    return [name for name in layers if name not in axes]


def _named(layers: Sequence[str], names: Sequence[str]) -> str | None:
    return next((layer for layer in layers if vocabulary.bare_name(layer) in names), None)


def grid_kind(source: Any, area: Region | None = None) -> str | None:
    """``"geoid"`` or ``"deflections"`` if the names of a grid's layers say so, or else None.

    Tracks that miss the `area` are ``"outside"``, so that most of an archive is opened only once.
    SWOT's products are ``"swaths"``, although they hold a mean sea surface.
    """
    if _is_netcdf(source):
        with open_variables(require_file(source)) as variables:
            if is_swath(variables):
                return "swaths"
            if misses_area(variables, area):
                return "outside"
            layers = _stored_layers(variables)
    elif is_swath(source):
        return "swaths"
    else:
        layers = _layer_names(source)
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ICGEM_GRID_ENDING:
        return "geoid"  # any other functional is refused for its unit or its size
    if any(_named(layers, names) for names in _COMPONENTS.values()):
        return "deflections"
    if _named(layers, _GEOID):
        return "geoid"
    if layers == ["z"]:
        raise InputError(
            f"{source if isinstance(source, str | Path) else 'the grid'}: is a grid that does not "
            "say what it holds; pass it with `geoid` or `deflections`"
        )
    return None


def _read_layer(
    source: GridSource, name: str, aliases: Sequence[str], area: Region, mask: str = ""
) -> tuple[xr.Dataset, str | None]:
    """One layer on its own nodes within the area, and the unit that it states."""
    layers = [layer for layer in _layer_names(source) if layer != mask]
    variable = _named(layers, aliases) or (layers[0] if len(layers) == 1 else None)
    if layers and not variable:
        raise InputError(
            f"{source if isinstance(source, str | Path) else 'the grid'}: has no layer named "
            f"{aliases[0]} (it has {', '.join(layers)}); rename the one to use"
        )
    grid = read_grid(source, name, variable=variable, around=area)
    if not is_geographic(grid):
        raise InputError(f"{grid_name(grid)}: is not in longitude and latitude; reproject it")
    (x, y), (dx, dy) = grid_axes(grid), grid_steps(grid)
    first = float(wrap_longitude(x[0], (area.west + area.east - x[-1] + x[0]) / 2))
    lon = first + dx * np.arange((area.west - first) // dx, (area.east - first) // dx + 2)
    lat = y[(y >= area.south - dy) & (y <= area.north + dy) & (np.abs(y) < 90)]
    values = sample_grid(grid, name, lon, lat[:, None], "nearest")
    rows, columns = (np.flatnonzero(np.isfinite(values).any(axis=axis)) for axis in (1, 0))
    if min(len(rows), len(columns)) < 2:
        raise InputError(
            f"{grid_name(grid)}: covers {Region(x[0], x[-1], y[0], y[-1])} and has no values round "
            "the region; check `region`, whose order is W/E/S/N"
        )
    ys, xs = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    cropped = make_grid(lon[xs], lat[ys], WGS84, **{name: values[ys, xs]})  # type: ignore[arg-type]
    cropped.attrs, cropped.encoding = grid.attrs, grid.encoding
    return cropped, grid[name].attrs.get("units")


def _read_heights(
    source: GridSource,
    aliases: Sequence[str],
    area: Region,
    highest_m: float,
    what: str,
    mask: str = "",
) -> xr.Dataset:
    grid, unit = _read_layer(source, "height", aliases, area, mask)
    grid["height"] *= metres_per(unit or "m", grid_name(grid))
    if (largest := float(np.abs(grid["height"]).max())) > highest_m:
        raise InputError(
            f"{grid_name(grid)}: reaches {largest:.4g} m, which no {what} does; check that it is "
            "the right file, in metres, with NaN where it has no value"
        )
    return grid


def _require_room(grid: xr.Dataset) -> xr.Dataset:
    if min(grid.sizes.values()) < _FEWEST_NODES:
        raise InputError(
            f"{grid_name(grid)}: has under {_FEWEST_NODES} nodes across the region, too few to "
            "give gravity; use a finer or a larger grid"
        )
    return grid


def read_geoid(source: GridSource, area: Region, is_sea_surface: bool = False) -> xr.Dataset:
    """A geoid or mean sea surface within an area, as `height` in metres.

    It has the layer `land` if the source has a land mask, or is a mean sea surface with gaps. The
    attribute `surface` is "mean sea surface" if the caller, its names or its history say so, else
    "geoid" if they say that, else empty.
    """
    words, mask, is_land = _description(source)
    grid = _require_room(_read_heights(source, _GEOID, area, _HIGHEST_GEOID_M, "geoid", mask))
    is_sea_surface |= bool(_MEAN_SEA_SURFACE.search(words))
    other = "geoid" if _TRUE_GEOID.search(words) else ""
    grid.attrs = grid.attrs | {"surface": "mean sea surface" if is_sea_surface else other}
    gaps = grid["height"].isnull()
    if is_land:
        lon, lat = grid_axes(grid)
        codes = read_grid(source, "mask", variable=mask, around=area)
        stored = sample_grid(codes, "mask", lon, lat[:, None], "nearest")
        grid["land"] = gaps.copy(data=is_land(stored).astype(float))
    elif is_sea_surface and gaps.any():
        grid["land"] = gaps.astype(float)
    return grid


@contextmanager
def _as_dataset(source: Any) -> Iterator[xr.Dataset]:
    """The source unread, if it is netCDF or xarray; any other has no variables."""
    if _is_netcdf(source):
        with open_netcdf(source, decode_times=False) as dataset, reading(source, "a grid"):
            yield dataset
    elif isinstance(source, xr.DataArray):
        yield source.to_dataset(name=source.name or "z")
    else:
        yield source if isinstance(source, xr.Dataset) else xr.Dataset()


def _description(source: GridSource) -> tuple[str, str, LandRule | None]:
    """The words in which a grid describes its heights, and its land mask's name and rule."""
    words: list[Any] = [Path(source).name] if isinstance(source, str | os.PathLike) else []
    with _as_dataset(source) as dataset:
        layers = _layer_names(dataset)
        rules = {name: rule for name in layers if (rule := land_rule(dataset[name]))}
        mask = next(iter(rules), "")
        others = [name for name in layers if name != mask]
        if name := _named(others, _GEOID) or next(iter(others), None):
            words += [
                name,
                *(dataset[name].attrs.get(key) for key in ("long_name", "standard_name")),
            ]
        words += [dataset.attrs.get(key) for key in ("title", "history")]
    return " ".join(map(str, words)), mask, rules.get(mask)


def read_topography(source: GridSource, area: Region) -> xr.Dataset:
    """A dynamic topography within an area, as `height` in metres, carried on over the coast."""
    grid = _read_heights(source, _TOPOGRAPHY, area, _HIGHEST_TOPOGRAPHY_M, "dynamic topography")
    height = grid["height"].values
    height[:] = height[tuple(distance_transform_edt(np.isnan(height), None, False, True))]
    return grid


def read_deflections(sources: Sequence[GridSource], area: Region, unit: str | None) -> xr.Dataset:
    """`north` and `east` in radians within an area, from one grid or from one for each."""
    if len(sources) > 2 or (len(sources) == 1 and len(_layer_names(sources[0])) < 2):
        raise InputError(
            "`deflections` needs one netCDF file with north_deflection and east_deflection, or "
            "two grids: give the option twice, north and then east"
        )
    parts = []
    for place, (name, aliases) in zip((0, -1), _COMPONENTS.items(), strict=True):
        labelled = (source for source in sources if _named(_layer_names(source), aliases))
        grid, stated = _read_layer(next(labelled, sources[place]), name, aliases, area)
        key = "".join(filter(str.isalpha, (unit or stated or "").lower())).removesuffix("s")
        if key not in _RADIANS_PER_UNIT:
            raise InputError(
                f"{grid_name(grid)}: its unit is {unit or stated or 'not stated'}; "
                "give `deflection_unit` microradian, arcsecond or radian"
            )
        grid[name] *= _RADIANS_PER_UNIT[key]
        if np.abs(grid[name]).max() > _STEEPEST_RAD:
            raise InputError(
                f"{grid_name(grid)}: its deflections exceed any on Earth; check `deflection_unit`, "
                "and that missing values are NaN"
            )
        parts.append(grid)
    north, east = parts
    lon, lat = grid_axes(north)
    north["east"] = north["north"].copy(data=sample_grid(east, "east", lon, lat[:, None]))
    return _require_room(north)
