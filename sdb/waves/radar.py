"""A simulated marine radar: what it records of a sea surface."""

import numba
import numpy as np

from bathycore.arrays import Bools, Floats

_REFERENCE_RANGE_M = 1000.0
_LONGEST_SHADOW_M = 80.0
_DIFFUSE_TILT = 0.01  # ripples scatter a little even from a facet turned away


def radar_image(
    surface_m: Floats,
    foam: Floats,
    land: Bools,
    east_m: Floats,
    north_m: Floats,
    height_m: float,
    noise: float,
    rng: np.random.Generator,
) -> Floats:
    """Echo amplitude of one surface, with tilt, shadowing, range loss, speckle and noise.

    Follows Nieto Borge et al. (2004). ``east_m`` and ``north_m`` are the pixel axes measured
    from the antenna; ``noise`` is the receiver's power over that of a flat sea 1 km away.
    """
    east, north = east_m[None, :], north_m[:, None]
    distance = np.sqrt(east**2 + north**2 + height_m**2)
    slope_north, slope_east = np.gradient(surface_m, north_m[1] - north_m[0], east_m[1] - east_m[0])
    facing = (east * slope_east + north * slope_north + height_m - surface_m) / distance
    lit = _lit(surface_m, east_m, north_m, height_m)
    scattering = np.where(land, 0.3, lit * np.maximum(facing, 0) + foam + _DIFFUSE_TILT)
    flat_sea = height_m / _REFERENCE_RANGE_M + _DIFFUSE_TILT
    power = scattering / flat_sea * (_REFERENCE_RANGE_M / distance) ** 3 + noise
    looks = 3
    return np.sqrt(power * rng.standard_gamma(looks, power.shape, np.float32) / looks)


@numba.njit(cache=True, nogil=True)
def _lit(surface_m: Floats, east_m: Floats, north_m: Floats, height_m: float) -> Bools:
    """Whether the ray from each pixel to the antenna clears the waves between them."""
    ny, nx = surface_m.shape
    dx, dy = east_m[1] - east_m[0], north_m[1] - north_m[0]
    step = min(dx, dy)
    highest = surface_m.max()
    lit = np.ones((ny, nx), np.bool_)
    for row in range(ny):
        for column in range(nx):
            distance = np.hypot(east_m[column], north_m[row])
            for count in range(1, int(min(_LONGEST_SHADOW_M, distance) / step) + 1):
                share = count * step / distance
                ray = surface_m[row, column] + share * (height_m - surface_m[row, column])
                y, x = row - share * north_m[row] / dy, column - share * east_m[column] / dx
                if ray > highest or not (0 <= y < ny - 1 and 0 <= x < nx - 1):
                    break
                i, j = int(y), int(x)
                below = surface_m[i, j] + (x - j) * (surface_m[i, j + 1] - surface_m[i, j])
                above = (j + 1 - x) * surface_m[i + 1, j] + (x - j) * surface_m[i + 1, j + 1]
                if below + (y - i) * (above - below) > ray:
                    lit[row, column] = False
                    break
    return lit
