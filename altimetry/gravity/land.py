"""Land in a mean sea surface and in the gravity that comes from it."""

import os
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import xarray as xr

from altimetry.gravity.surfaces import Surfaces
from bathycore.arrays import Bools, Floats
from bathycore.data.grids import flag_meanings, grid_axes, grid_crs, grid_name
from bathycore.data.lines import Line, Lines
from bathycore.data.sampling import sample_grid
from bathycore.errors import InputError
from bathycore.geodesy.geometry import WGS84, transform_points
from bathycore.geodesy.region import Region
from bathycore.jobs.results import GridResult
from bathycore.read import vocabulary
from bathycore.read.files import VECTOR_ENDINGS
from bathycore.read.grid import GridSource, read_grid
from bathycore.read.vector import LinesSource, read_lines

# Names, among them CF's standard ones, of layers that are 1 on land, and of those that are 0.
_LAND_NAMES = ("land", "landmask", "landflag", "island", "landbinarymask", "landareafraction")
_SEA_NAMES = ("seamask", "oceanmask", "watermask", "seabinarymask", "seaareafraction")
_SEA_CLASS = re.compile(r"(open_?)?(ocean|sea|water)(_|$)")
# Judgement: a grid of elevations may fall short of the region by a rim, which then counts as sea.
_MOST_UNKNOWN = 0.05
_ALL_LAND = "the whole region is land; check `region`, whose order is W/E/S/N, and `land`"


LandRule: TypeAlias = Callable[[Floats], Bools]
# Takes the two axes of a grid, and tells which of its nodes are land.
LandMap: TypeAlias = Callable[[Floats, Floats], Bools]


def land_rule(layer: xr.DataArray) -> LandRule | None:
    """Which values of a mask are land, or None if the layer does not say which is which."""
    meanings = {code: name.lower() for code, name in flag_meanings(layer).items()}
    sea = [code for code, name in meanings.items() if _SEA_CLASS.match(name)]
    if sea and any("land" in name for name in meanings.values()):
        return lambda codes: ~np.isin(codes, sea)
    names = {vocabulary.bare_name(n) for n in (layer.name, layer.attrs.get("standard_name"))}
    if names & set(_LAND_NAMES):
        return lambda share: share > 0.5
    return (lambda share: ~(share > 0.5)) if names & set(_SEA_NAMES) else None


def read_land(source: GridSource | LinesSource, region: Region, area: Region) -> LandMap:
    """The land within closed shorelines, or in a grid of elevations that covers the `region`."""
    ending = Path(source).suffix.lower() if isinstance(source, str | os.PathLike) else ""
    if isinstance(source, Lines) or ending in VECTOR_ENDINGS:
        lines = read_lines(source)
        shores = [line for line in lines.to_crs(WGS84).features if line.is_shore]
        if not shores or not all(line.closed for line in shores):
            raise InputError(
                f"{lines.name}: `land` needs closed shorelines, since an open one does not say "
                "which side is dry; give polygons, or a grid of elevations"
            )
        return partial(_enclosed, shores)
    grid = read_grid(source, around=area)
    if grid_crs(grid) is None:
        raise InputError(f"{grid_name(grid)}: has no coordinate system, so cannot serve as `land`")
    sample = np.linspace((region.west, region.south), (region.east, region.north), 100).T
    if (unknown := float(np.isnan(_elevation(grid, *sample)).mean())) > _MOST_UNKNOWN:
        raise InputError(
            f"{grid_name(grid)}: has no elevation in {100 * unknown:.0f} % of the region; `land` "
            "needs a grid of both land and sea floor that covers it, or shorelines"
        )
    # Zero is the sea in a mask or a model of land alone, but a low coast where depths are given.
    is_dry = np.greater_equal if (grid["elevation"] < 0).any() else np.greater
    return lambda lon, lat: is_dry(_elevation(grid, lon, lat), 0)


def _elevation(grid: xr.Dataset, lon: Floats, lat: Floats) -> Floats:
    x, y = transform_points(*np.meshgrid(lon, lat), WGS84, grid_crs(grid))
    return sample_grid(grid, "elevation", x, y, "nearest")


def _enclosed(shores: list[Line], lon: Floats, lat: Floats) -> Bools:
    """Inside an odd number of rings, since a ring within a ring is a lake."""
    import shapely

    land = np.zeros((len(lat), len(lon)), bool)
    for line in shores:
        x, y = np.unwrap(line.xy[:, 0], period=360), line.xy[:, 1]
        # A ring around a pole would come apart.
        x = x if abs(x[0] - x[-1]) < 180 else line.xy[:, 0]
        turned = (lon - x.min()) % 360 + x.min()
        rows, columns = (lat >= y.min()) & (lat <= y.max()), turned <= x.max()
        if rows.any() and columns.any():
            ring = shapely.polygons(np.column_stack([x, y]))
            land[np.ix_(rows, columns)] ^= shapely.contains_xy(
                ring, turned[columns], lat[rows, None]
            )
    return land


def without_fill(geoid: xr.Dataset, land_map: LandMap | None) -> xr.Dataset:
    """A grid from `read_geoid` with NaN on land, unless it is a true geoid, which holds there too.

    A mean sea surface is filled over land with something else than the sea. The step from one to
    the other would pass for a band of gravity along every coast.
    """
    land = geoid["land"].values > 0 if "land" in geoid else False
    if land_map:
        land = land | land_map(*grid_axes(geoid))
    if geoid.attrs["surface"] == "geoid" or not np.any(land):
        return geoid
    height = np.where(land, np.nan, geoid["height"].values)
    if np.isnan(height).all():
        raise InputError(f"{grid_name(geoid)}: {_ALL_LAND}")
    blanked = geoid.copy()
    blanked["height"].values = height
    return blanked


def flag_land(
    result: GridResult, land_map: LandMap | None, geoids: Sequence[xr.Dataset], surfaces: Surfaces
) -> None:
    """Flag the land that the user or the grids state, or else warn that it may pass for sea.

    The uncertainty there is at least the spread of the residual gravity at sea, which is what the
    reference field alone would miss.
    """
    grid = result.grid
    lon, lat = grid_axes(grid)
    masks = [land_map(lon, lat)] if land_map else []
    for geoid in geoids:
        if "land" in geoid:
            masks.append(sample_grid(geoid, "land", lon, lat[:, None], "nearest") > 0)
        elif land_map is None and geoid.attrs["surface"] == "mean sea surface":
            result.warnings.append(
                f"{grid_name(geoid)} is a mean sea surface with no gaps and no land mask. Such "
                "grids are filled over land. The fill will pass for measured gravity, and may put "
                "the coastal sea 10 mGal out. If there is land in or near the region, give `land`: "
                "shorelines, or a grid of elevations."
            )
    if not masks:
        return
    land = np.any(masks, axis=0)
    if land.all():
        raise InputError(_ALL_LAND)
    residual_mgal = grid["gravity_anomaly"].values - surfaces.anomaly_mgal(lon, lat[:, None])
    spread_mgal = float(np.sqrt(np.nanmean(residual_mgal[~land] ** 2)))
    sigma = grid["uncertainty"].values
    sigma[land] = np.maximum(sigma[land], spread_mgal)
    grid["extrapolated"].values[land] = True
    grid["extrapolated"].attrs["long_name"] += ", or on land"
    result.summary["land_percent"] = 100 * float(land.mean())
    if land.any():
        result.notes.append(
            "Nodes on land are flagged as extrapolated, with an uncertainty of at least "
            f"{spread_mgal:.1f} mGal. No altimeter measured gravity there."
        )
