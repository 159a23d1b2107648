"""The one ellipsoid, time scale and tide system that every height is brought to."""

import numpy as np
from numpy.typing import NDArray

from altimetry.products.layouts import TOPEX_AXIS_M, WGS84_AXIS_M
from bathycore.arrays import Floats
from bathycore.errors import InputError

Times = NDArray[np.datetime64]

# No product removes the permanent tide from the sea surface, so all are mean-tide as they come.
FRAME = {"ellipsoid": "WGS84", "tide_system": "mean_tide", "time_scale": "UTC"}

_FLATTENING = {WGS84_AXIS_M: 1 / 298.257223563, TOPEX_AXIS_M: 1 / 298.257}
_AXIS_BY_NAME = {"wgs84": WGS84_AXIS_M, "grs80": WGS84_AXIS_M, "topex": TOPEX_AXIS_M}
# The share of the permanent tide's equilibrium height that each system lacks (Love number 0.3).
_TIDE_LEFT_OUT = {"meantide": 0.0, "zerotide": 1.0, "tidefree": 1.3}
# TAI ran 32 s ahead of UTC from 1999, and one second more from each of these days.
_LEAP_DAYS = np.array(["2006-01", "2009-01", "2012-07", "2015-07", "2017-01"], "datetime64[ns]")
_TAI_AHEAD_1999_S = 32


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def ellipsoid_axis_m(name: str, source: str) -> float:
    """Semi-major axis of an ellipsoid that a file names."""
    for known, axis in _AXIS_BY_NAME.items():
        if _letters(name).startswith(known):
            return axis
    raise InputError(f"{source}: unknown ellipsoid {name!r}; give heights above WGS84 or TOPEX")


def ellipsoid_shift_m(lat: Floats, axis_m: float, source: str) -> Floats:
    """What to add to heights above the ellipsoid with this axis to refer them to WGS84."""
    axis_m = round(axis_m, 1)
    if axis_m not in _FLATTENING:
        raise InputError(
            f"{source}: its ellipsoid, with an axis of {axis_m} m, is neither WGS84 nor TOPEX; "
            "convert the heights to one of those"
        )
    # How much nearer the centre each pole lies than its equator.
    sunk_m = axis_m * _FLATTENING[axis_m] - WGS84_AXIS_M * _FLATTENING[WGS84_AXIS_M]
    return axis_m - WGS84_AXIS_M - sunk_m * np.sin(np.radians(lat)) ** 2


def tide_system_shift_m(lat: Floats, system: str, source: str) -> Floats:
    """What to add to a sea surface in this tide system to make it mean-tide (Ekman 1989)."""
    if _letters(system) not in _TIDE_LEFT_OUT:
        raise InputError(
            f"{source}: unknown tide system {system!r}; write mean_tide, zero_tide or tide_free"
        )
    return _TIDE_LEFT_OUT[_letters(system)] * (0.099 - 0.296 * np.sin(np.radians(lat)) ** 2)


def tai_to_utc(times: Times) -> Times:
    """UTC of atomic times since 1999."""
    ahead = (_TAI_AHEAD_1999_S + np.arange(len(_LEAP_DAYS) + 1)).astype("timedelta64[s]")
    return times - ahead[np.searchsorted(_LEAP_DAYS + ahead[1:], times, side="right")]
