"""SWOT's repeating orbit, and the grid of pixels that each pass lays on the ground."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pyproj import Geod

from altimetry.products.positions import within
from bathycore.arrays import Floats
from bathycore.geodesy.region import Region

# Published: the science orbit makes 292 revolutions while the Earth turns 21 times under it.
INCLINATION_DEG = 77.6
REVOLUTIONS, EARTH_TURNS = 292, 21
CYCLE_S = 20.86455 * 86_400
PASS_S = CYCLE_S / (2 * REVOLUTIONS)
# Published: lines and pixels are 2 km apart.
LINES = 9860
ACROSS_M = 2000.0 * np.arange(-34, 35)
# More than half a swath and the distance between the lines that are tried first, in degrees.
_REACH_DEGREES, _COARSE = 1.5, 40
_WGS84 = Geod(ellps="WGS84")


@dataclass(frozen=True)
class PassGrid:
    """The pixels of the lines that touch a region, and each line's time in the cycle."""

    number: int
    lon: Floats
    lat: Floats
    seconds: Floats


def pass_grids(region: Region) -> Iterator[PassGrid]:
    """The passes over a region. Odd numbers go north. The longitude of the first is arbitrary."""
    furthest = min(max(-region.south, region.north) + _REACH_DEGREES, 89)
    wide = _REACH_DEGREES / math.cos(math.radians(furthest))
    for index in range(2 * REVOLUTIONS):
        coarse = np.arange(0, LINES, _COARSE)
        lon, lat = _nadir(PASS_S * (index + coarse / LINES))
        near = (lon - region.west + wide) % 360 <= region.east - region.west + 2 * wide
        near &= (lat > region.south - _REACH_DEGREES) & (lat < region.north + _REACH_DEGREES)
        if not near.any():
            continue
        lines = np.arange(coarse[near][0], min(coarse[near][-1] + _COARSE, LINES))
        seconds = PASS_S * (index + lines / LINES)
        lon, lat = _nadir(seconds)
        heading = _WGS84.inv(lon, lat, *_nadir(seconds + 0.01))[0]
        lon, lat, right, across = np.broadcast_arrays(
            lon[:, None], lat[:, None], heading[:, None] + 90, ACROSS_M
        )
        lon, lat, _ = _WGS84.fwd(lon, lat, right, across)
        if len(inside := np.flatnonzero(within(region, lon, lat).any(axis=1))):
            kept = slice(inside[0], inside[-1] + 1)
            yield PassGrid(index + 1, lon[kept] % 360, lat[kept], seconds[kept])


def _nadir(seconds: Floats) -> tuple[Floats, Floats]:
    """A circular orbit, which starts at its southernmost point."""
    angle, inclination = np.pi * (seconds / PASS_S - 0.5), math.radians(INCLINATION_DEG)
    east = np.degrees(np.arctan2(math.cos(inclination) * np.sin(angle), np.cos(angle)))
    north = np.degrees(np.arcsin(math.sin(inclination) * np.sin(angle)))
    return (east - 360 * EARTH_TURNS * seconds / CYCLE_S) % 360, north
