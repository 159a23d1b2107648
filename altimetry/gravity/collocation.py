"""Least-squares collocation of slopes onto a grid, in overlapping windows."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from altimetry.gravity.axes import checked_axes
from altimetry.gravity.covariance_fit import Covariances, fit_covariances
from altimetry.gravity.long_wavelengths import far_power_ratio, smooth
from altimetry.gravity.normal_equations import SPLIT_KM
from altimetry.gravity.tile_solution import solve_tile
from altimetry.gravity.tiles import COVERED_KM, NARROW, WIDE, Tiles
from altimetry.gravity.vening_meinesz import inverse_vening_meinesz
from altimetry.tracks.store import SlopeSets, stored
from bathycore.arrays import Floats
from bathycore.errors import InputError
from bathycore.runtime.parallel import parallel_map

Method: TypeAlias = Literal["ivm", "lsc", "lsc-direct"]


@dataclass(frozen=True)
class Collocation:
    """Residual fields at the nodes of a grid, each of shape (latitudes, longitudes).

    Attributes
    ----------
    lon, lat : ndarray
        The axes, in degrees.
    north, east : ndarray
        Deflections of the vertical, in radians.
    short_gravity, short_variance : ndarray
        The part of the anomaly that a Gaussian filter of width `SPLIT_KM` takes out, in mGal,
        and the variance of its error.
    distance_km : ndarray
        To the nearest slope of the sea surface; infinite beyond `REACH_KM`.
    rejected_share : float
        Of the slopes, for disagreeing with other passes.
    direct_gravity, direct_variance : ndarray or None
        The whole anomaly as collocated, in mGal, and the variance of its error, if asked for.
    """

    lon: Floats
    lat: Floats
    north: Floats
    east: Floats
    short_gravity: Floats
    short_variance: Floats
    distance_km: Floats
    rejected_share: float
    direct_gravity: Floats | None = None
    direct_variance: Floats | None = None

    def gravity_anomaly(self, method: Method = "lsc", cap_degrees: float = 3.0) -> Floats:
        """The whole residual anomaly in mGal, which is poorer within the cap of the grid's edge.

        With ``"ivm"`` all of it is integrated from the deflections. With ``"lsc"`` it is the
        collocated gravity, plus the integral's long waves, which no window is wide enough to see.
        With ``"lsc-direct"`` it is the collocated gravity alone, as published.
        """
        check_method(method)
        if method == "lsc-direct":
            if self.direct_gravity is None:
                raise InputError(
                    "lsc-direct needs wider windows; call collocate with `direct=True`"
                )
            return self.direct_gravity
        gravity = inverse_vening_meinesz(self.north, self.east, self.lon, self.lat, cap_degrees)
        if method == "ivm":
            return gravity
        return self.short_gravity + smooth(gravity, self.lon, self.lat, SPLIT_KM)


def check_method(method: str) -> None:
    """Refuse a name that is not a `Method`."""
    if method not in get_args(Method):
        raise InputError(f"`method` is {method!r}; choose ivm or lsc or lsc-direct")


def collocate(
    slopes: SlopeSets,
    lon: ArrayLike,
    lat: ArrayLike,
    covariances: Covariances | None = None,
    direct: bool = False,
) -> Collocation:
    """Predict deflections and gravity on a grid by least-squares collocation of slopes.

    The prediction is C_sl (C_ll + C_nn)⁻¹ l, solved in overlapping tiles.
    Each tile refits the spectrum and the level of the noise, starting from the region's, because
    an abyssal plain and a chain of seamounts need very different smoothing.

    Parameters
    ----------
    slopes
        From `along_track_slopes`, residual to a reference field. In a list, each set, such as a
        mission, has a noise level of its own.
    lon, lat
        Even, ascending axes in degrees, about an arc-minute apart.
    covariances
        The model of signal and noise. The default is `fit_covariances` of the slopes.
    direct
        Collocate the whole anomaly too, for ``gravity_anomaly("lsc-direct")``. That takes wider
        windows, and several times as long.

    Returns
    -------
    Collocation
        Arrays of shape (lat, lon): the deflections `north` and `east` in radians, `short_gravity`
        with its `short_variance`, and `distance_km` to the data. Far from the data the fields fall
        to zero, which is the reference. ``gravity_anomaly()`` gives all of the anomaly in mGal.
        With `direct` it also has `direct_gravity` and `direct_variance`.

    References
    ----------
    Hwang and Parsons (1995), Geophysical Journal International 122, 551-568.

    Examples
    --------
    >>> from altimetry import BuriedMasses, along_track_slopes
    >>> masses = BuriedMasses.random("-0.2/0.2/-0.2/0.2", 20)  # simulated
    >>> along, across = np.meshgrid(*2 * [np.linspace(-0.2, 0.2, 15)])
    >>> lon, lat = np.ravel([along, across]), np.ravel([across, along])
    >>> height = masses.field(lon, lat)["geoid"] + np.random.default_rng(0).normal(0, 0.02, 450)
    >>> slopes = along_track_slopes(lon, lat, height, track=np.arange(450) // 15)
    >>> axis = np.linspace(-0.2, 0.2, 25)
    >>> gravity = collocate(slopes, axis, axis).gravity_anomaly()
    >>> true = masses.field(axis, axis[:, None])["gravity_anomaly"]
    >>> print(np.corrcoef(gravity.ravel(), true.ravel())[0, 1] > 0.95)
    True
    """
    lon, lat = checked_axes(lon, lat)
    distance = np.full((len(lat), len(lon)), np.inf)
    fields: dict[str, Floats] = defaultdict(lambda: np.zeros(distance.shape))
    used = rejected = 0
    with stored(slopes) as store:
        covariances = covariances or fit_covariances(store)
        covariances.check(len(store.sources))
        tiles = Tiles(store, lon, lat, WIDE if direct else NARROW)
        solved = parallel_map(partial(solve_tile, covariances, direct), tiles, "Collocation")
        for (_, rows, columns), tile in zip(tiles.layout, solved, strict=True):
            for name, weighted in tile.fields.items():
                fields[name][rows, columns] += weighted
            distance[rows, columns] = np.minimum(distance[rows, columns], tile.distance_km)
            used, rejected = used + tile.count, rejected + tile.rejected
    if not used:
        raise InputError(
            "no slope lies on or near the grid; check `lon` and `lat`, and their order"
        )
    north, east = fields["north"], fields["east"]
    short = fields["short_gravity"], fields["short_variance"]
    found = Collocation(lon, lat, north, east, *short, distance, rejected / used)
    if not direct:
        return found
    ratio = far_power_ratio(north, east, fields["far_power"], distance <= COVERED_KM, lon, lat)
    variance = fields["near_variance"] + ratio * fields["far_variance"]
    return replace(found, direct_gravity=fields["direct_gravity"], direct_variance=variance)
