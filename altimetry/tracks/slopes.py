"""Along-track slopes, with what is needed to model their correlated noise."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum

import numpy as np

from altimetry.tracks.passes import SAME_PLACE_M, Passes, east_and_north, to_degrees, unit_vectors
from bathycore.arrays import Floats, Ints

# The chains of a swath lie 2 km apart, and about this many share each small eddy. Their drift is
# stated so many times too large in variance, so that together they count once. A judgement.
CHAINS_SHARING_DRIFT = 4.0


class Kind(IntEnum):
    """What a slope is the slope of."""

    SEA_SURFACE = 0  # the geoid, plus errors that drift along the pass
    GEOID = 1
    GRAVITY = 2
    SWATH = 3  # the geoid, plus a drift of its own that `end_noise` holds


@dataclass(frozen=True)
class Slopes:
    """Differences between neighbouring samples, over their distance.

    Differencing cancels each pass's offset. It also makes neighbours share a sample, so that
    their noise is correlated by -1/2; `linked` says where.

    Attributes
    ----------
    lon, lat : ndarray
        The midpoint, in degrees.
    azimuth : ndarray
        Direction of travel, in radians clockwise from north.
    length_m, footprint_m : ndarray
        Distance between the two samples, and the length of track that each averages.
    slope : ndarray
        Radians, or mGal per metre for gravity. The deflection of the vertical is minus this.
    start_noise, end_noise : ndarray
        Standard deviations of the two samples, in metres or mGal. `end_noise` also holds any
        error that the slope shares with no neighbour.
    linked : ndarray
        Whether the slope starts at the sample where the one before it ends.
    kind : ndarray
        A `Kind`.
    source : ndarray
        The mission, grid or cruise, as a number. Each has a noise level of its own.
    """

    lon: Floats
    lat: Floats
    azimuth: Floats
    length_m: Floats
    footprint_m: Floats
    slope: Floats
    start_noise: Floats
    end_noise: Floats
    linked: Ints
    kind: Ints
    source: Ints

    def __len__(self) -> int:
        return len(self.lon)

    def take(self, index: Ints) -> "Slopes":
        """The slopes at ascending indices, unlinked from those left behind."""
        taken = Slopes(*(getattr(self, field.name)[index] for field in fields(self)))
        return replace(taken, linked=taken.linked & (np.diff(index, prepend=-2) == 1))

    def of_the_sea(self) -> "Slopes":
        """Those that are not of ship gravity."""
        return self.take(np.flatnonzero(self.kind != Kind.GRAVITY))

    @classmethod
    def concat(cls, parts: Sequence["Slopes"]) -> "Slopes":
        """Join sets of slopes."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def with_noise_scaled(self, factors: Floats) -> "Slopes":
        """The same slopes, with each source's noise multiplied by its factor."""
        factor = factors[self.source]
        return replace(
            self, start_noise=self.start_noise * factor, end_noise=self.end_noise * factor
        )

    @property
    def noise(self) -> Floats:
        """Standard deviation of each slope, in the slope's unit."""
        return np.hypot(self.start_noise, self.end_noise) / self.length_m

    @property
    def expected_misfit(self) -> Floats:
        """The mean square of each decorrelated error, if the stated noise is right.

        It is 1 but for swaths, where it is the mean over all wavenumbers of the spectrum that one
        chain shows, over the spectrum that it states.
        """
        drift = np.maximum(self.end_noise**2 - self.start_noise**2, 0) * (self.kind == Kind.SWATH)
        share = np.sqrt(drift / np.maximum(drift + 4 * self.start_noise**2, 1e-30))
        return 1 - (1 - 1 / CHAINS_SHARING_DRIFT) * share


def form_slopes(passes: Passes, noise: float, kind: Kind = Kind.SEA_SURFACE) -> Slopes:
    """Difference the neighbouring samples of each pass.

    Parameters
    ----------
    passes : Passes
    noise : float
        Standard deviation of a full sample, in metres or mGal.
    kind : Kind
    """
    start = np.flatnonzero(passes.joined & (passes.steps_m() > SAME_PLACE_M))
    end = start + 1
    vectors = unit_vectors(passes.lon, passes.lat)
    lon, lat = to_degrees(vectors[start] + vectors[end])
    chord = vectors[end] - vectors[start]
    east, north = (np.einsum("ij,ij->i", chord, axis) for axis in east_and_north(lon, lat))
    length = passes.steps_m()[start]
    sigma = noise / np.sqrt(passes.weight)
    return Slopes(
        lon=lon,
        lat=lat,
        azimuth=np.arctan2(east, north),
        length_m=length,
        footprint_m=np.maximum(passes.footprint_m[start], passes.footprint_m[end]),
        slope=(passes.value[end] - passes.value[start]) / length,
        start_noise=sigma[start],
        end_noise=sigma[end],
        linked=(np.diff(start, prepend=-2) == 1).astype(np.int8),
        kind=np.full(len(start), kind, np.int8),
        source=np.zeros(len(start), np.int32),
    )


def point_slopes(lon: Floats, lat: Floats, azimuth: float, slope: Floats, noise: float) -> Slopes:
    """Geoid slopes (radians) known at points in one direction, with independent noise."""
    # Across a baseline this short, a difference is a derivative.
    length_m = 100.0
    ones = np.ones(len(lon))
    sigma = ones * noise * length_m / np.sqrt(2)
    none, kind = np.zeros(len(lon), np.int8), np.full(len(lon), Kind.GEOID, np.int8)
    return Slopes(
        lon, lat, azimuth * ones, length_m * ones, 0 * ones, slope, sigma, sigma, none, kind, none
    )
