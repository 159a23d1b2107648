"""Gravity models and grids: compressed, cut, or reduced to anomalies."""

import gzip
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from altimetry.gravity.harmonics import FLATTENING, SEMI_MAJOR_M, normal_gravity
from bathycore.geodesy.constants import MGAL

# Published for WGS84: m, the centrifugal acceleration at the equator over the gravitational one.
_WGS84_M = 0.00344978650684


def compressed(sources: Sequence[Path], target: Path) -> None:
    """The source, compressed with gzip."""
    target.write_bytes(gzip.compress(sources[0].read_bytes(), mtime=0))


def cut_icgem(sources: Sequence[Path], target: Path, region: Sequence[float]) -> None:
    """The rows of an ICGEM grid within west, east, south, north, under its unchanged header."""
    west, east, south, north = region
    lines = sources[0].read_bytes().splitlines(keepends=True)
    start = [line.startswith(b"end_of_head") for line in lines].index(True) + 1
    kept = lines[:start]
    for line in filter(bytes.strip, lines[start:]):
        lon, lat = map(float, line.split()[:2])
        if west <= lon <= east and south <= lat <= north:
            kept.append(line)
    target.write_bytes(b"".join(kept))


def geoid(sources: Sequence[Path], target: Path) -> None:
    """The variable ``geoid`` alone."""
    _write(_read(sources[0])["geoid"], target, "geoid", "m")


def free_air_anomaly(sources: Sequence[Path], target: Path) -> None:
    """Gravity at the Earth's surface, less normal gravity at its height above the geoid."""
    grid = _read(sources[0])
    height = grid["h_over_geoid"] / SEMI_MAJOR_M
    # Normal gravity falls with height. The series is published with WGS84.
    fall = 2 * (1 + FLATTENING + _WGS84_M - 2 * FLATTENING * np.sin(np.radians(grid["lat"])) ** 2)
    on_ellipsoid = grid["lat"].copy(data=normal_gravity(grid["lat"].values) / MGAL)
    anomaly = grid["gravity_earth"] - on_ellipsoid * (1 - fall * height + 3 * height**2)
    _write(anomaly, target, "gravity_anomaly", "mGal")


def _read(path: Path) -> xr.Dataset:
    grid = xr.load_dataset(path).astype(float).rename(longitude="lon", latitude="lat")
    # The source's axes are in single precision, which makes their steps uneven.
    axes = {
        name: (name, grid[name].values.astype(float).round(4), {"units": units})
        for name, units in (("lon", "degrees_east"), ("lat", "degrees_north"))
    }
    return grid.assign_coords(axes)


def _write(values: xr.DataArray, target: Path, name: str, units: str) -> None:
    layer = values.transpose("lat", "lon").astype(np.float32).rename(name)
    layer.attrs = {"units": units}
    layer.to_netcdf(target, encoding={name: {"zlib": True}})
