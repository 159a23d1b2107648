"""The residual field of one window as a sum of plane waves, and its observation equations.

A covariance function is the integral of its spectrum over plane waves. Summing over a lattice of
them instead turns collocation into a system whose size is set by the resolution of the field and
not by the number of observations, which is often ten times larger.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numba
import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs

from altimetry.gravity.harmonics import normal_gravity
from altimetry.gravity.spectrum import Spectrum
from altimetry.tracks.slopes import Kind, Slopes
from bathycore.arrays import Floats, Ints
from bathycore.geodesy.constants import EARTH_RADIUS_M, MGAL
from bathycore.runtime.compiled import FAST, kernel

RADIUS_KM = EARTH_RADIUS_M / 1000
# The constants below are judgements.
# A sum of waves repeats. This much room between one edge and the next copy keeps them unrelated.
WRAP_ROOM_KM = 24.0
# Long waves do not fit that room, so the lattice is refined threefold, twice, about its origin.
# A level is its step, in steps of the finest, and the rings of its own that it begins and ends at.
FINEST = 9
LONG_LEVELS = ((3, 2, 4), (1, 1, 4))
# Slopes need fewer long waves than gravity does.
FEW_LONG_LEVELS = ((3, 1, 4), (1, 1, 1))
ROWS_PER_BLOCK = 512


@dataclass(frozen=True)
class Plane:
    """The stereographic plane that touches the sphere at a point; it keeps angles."""

    lon: float
    lat: float

    def place(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Kilometres east and north."""
        turn, lat, centre = np.radians(lon - self.lon), np.radians(lat), np.radians(self.lat)
        from_axis, up = np.cos(lat), np.sin(lat)
        forward = from_axis * np.cos(turn)
        scale = 2 * RADIUS_KM / (1 + np.sin(centre) * up + np.cos(centre) * forward)
        north = np.cos(centre) * up - np.sin(centre) * forward
        return scale * from_axis * np.sin(turn), scale * north

    def project(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats, Floats]:
        """The `place`, and the azimuth of true north on the plane in radians."""
        turn = np.radians((lon - self.lon + 180) % 360 - 180)
        ratio = np.sin(np.radians(lat + self.lat) / 2) / np.cos(np.radians(lat - self.lat) / 2)
        return *self.place(lon, lat), -2 * np.arctan(np.tan(turn / 2) * ratio)


class FourierBasis:
    """The plane waves of a window. Unknowns are their cosine and then sine amplitudes, in metres.

    Waves are evaluated in single precision, which errs by a millionth of the signal.

    Parameters
    ----------
    plane : Plane
    width_km, height_km : float
        Extent of the observations and of the nodes to predict.
    shortest_km : float
        The shortest wavelength.
    long_waves : bool
        Whether waves longer than the window must be told apart, as the whole anomaly needs.
    """

    def __init__(
        self,
        plane: Plane,
        width_km: float,
        height_km: float,
        shortest_km: float,
        long_waves: bool = True,
    ) -> None:
        self.plane = plane
        self.highest = 2 * np.pi / shortest_km
        steps = 2 * np.pi / (np.array([width_km, height_km]) + WRAP_ROOM_KM) / FINEST
        reach = int(self.highest / steps.min() / FINEST)
        levels = [(FINEST, 2, reach), *(LONG_LEVELS if long_waves else FEW_LONG_LEVELS)]
        lattice = np.concatenate([_rings(*level) for level in levels])
        lattice = lattice[np.hypot(*(lattice[:, :2] * steps).T) <= self.highest]
        # Radians per km along x and along y.
        self._vectors = np.ascontiguousarray((lattice[:, :2] * steps).T, np.float32)
        self.wavenumber = np.tile(np.hypot(*self._vectors.astype(float)), 2)
        self._area = np.tile(lattice[:, 2] ** 2 * steps.prod(), 2)
        self.mgal_per_metre = float(normal_gravity(plane.lat)) * self.wavenumber / 1000 / MGAL

    def __len__(self) -> int:
        return len(self.wavenumber)

    def prior_sigma_m(self, spectrum: Spectrum) -> Floats:
        """Standard deviation of each unknown."""
        power = spectrum.power(self.wavenumber) * self._area / np.pi
        return np.sqrt(power) / self.mgal_per_metre

    def at(self, x_km: Floats, y_km: Floats) -> Iterator[Floats]:
        """The cosine and sine of every wave at points, in blocks of shape (points, unknowns)."""
        points = np.column_stack([x_km, y_km]).astype(np.float32)
        for start in range(0, len(points), ROWS_PER_BLOCK):
            rows = points[start : start + ROWS_PER_BLOCK]
            block = np.empty((len(rows), len(self)), np.float32)
            _fill_waves(block, rows, *self._vectors)
            yield block

    def derivative(self, amplitudes: Floats, axis: int) -> Floats:
        """Amplitudes of the slope, in radians, along the plane's x (0) or y (1)."""
        cosines, sines = amplitudes.reshape(2, -1) * self._vectors[axis] / 1000
        return np.concatenate([sines, -cosines])

    def geometry(self, slopes: Slopes) -> Floats:
        """A row for each slope, as `equations` needs it."""
        x, y, north = self.plane.project(slopes.lon, slopes.lat)
        heading = (slopes.azimuth + north).astype(np.float32)
        halves_km = slopes.length_m / 2000, slopes.footprint_m / 2000
        of_gravity, observed = slopes.kind == Kind.GRAVITY, slopes.slope * slopes.length_m
        columns = [x, y, np.sin(heading), np.cos(heading), *halves_km, of_gravity, observed]
        return np.ascontiguousarray(np.array(columns, np.float32).T)

    def equations(self, geometry: Floats, root: Floats) -> Iterator[Floats]:
        """Observation equations with independent errors of unit variance, a block at a time.

        The last column of a block is the observation, and each block overwrites the last.
        `root` comes from `noise_root`.
        """
        root = np.ascontiguousarray(root, np.float32)
        gain = self.mgal_per_metre[: len(self) // 2].astype(np.float32)
        kx, ky = self._vectors
        # The first row holds the last equation of the block before.
        memory = np.zeros((min(ROWS_PER_BLOCK, len(root)) + 1, len(self) + 1), np.float32)
        for start in range(0, len(geometry), ROWS_PER_BLOCK):
            rows = slice(start, start + ROWS_PER_BLOCK)
            memory[0] = memory[-1]
            _fill_equations(memory, geometry[rows], root[rows], kx, ky, gain)
            yield memory[1 : len(root[rows]) + 1]


def noise_root(slopes: Slopes, drift: float) -> Floats:
    """Sub-diagonal and diagonal of the Cholesky factor of the differences' noise covariance.

    `drift` is the random walk of a pass's error, in metres per root kilometre.
    """
    variance = slopes.start_noise**2 + slopes.end_noise**2
    variance += drift**2 * slopes.length_m / 1000 * (slopes.kind == Kind.SEA_SURFACE)
    bands = np.stack([-(slopes.start_noise**2) * slopes.linked, variance])
    bands[0, :1] = 0
    return cholesky_banded(bands, check_finite=False).T


def whitened(values: Floats, root: Floats) -> Floats:
    """Differences along passes, decorrelated and in units of their noise."""
    return dtbtrs(root.T, values, trans="T")[0]


def _rings(stride: int, first: int, last: int) -> Ints:
    """Half of some square rings of a lattice about its origin, as rows of (i, j, stride)."""
    i, j = np.mgrid[-last : last + 1, 0 : last + 1].reshape(2, -1)
    kept = (np.maximum(abs(i), j) >= first) & ((j > 0) | (i > 0))
    return stride * np.column_stack([i, j, np.ones_like(i)])[kept]


# Typed, so that the kernels stay in single precision.
_PI, _TURN, _PER_TURN, _QUARTER = np.array([np.pi, 2 * np.pi, 0.5 / np.pi, np.pi / 2], np.float32)
_TINY, _ONE = np.array([1e-6, 1], np.float32)
_S3, _S5, _S7, _S9, _S11 = 1 / np.array([-6, 120, -5040, 362880, -39916800], np.float32)


@numba.njit(fastmath=True, error_model="numpy")
def _sine(angle: float) -> float:
    """By Taylor's series within a quarter turn, which vectorises; good to 2e-7."""
    angle -= _TURN * np.rint(angle * _PER_TURN)
    if angle > _QUARTER:
        angle = _PI - angle
    if angle < -_QUARTER:
        angle = -_PI - angle
    u = angle * angle
    return angle + angle * u * (_S3 + u * (_S5 + u * (_S7 + u * (_S9 + u * _S11))))


@kernel(**FAST)
def _fill_waves(block: Floats, points: Floats, kx: Floats, ky: Floats) -> None:
    count = len(kx)
    for row in range(len(points)):
        x, y, cosines, sines = points[row, 0], points[row, 1], block[row], block[row, count:]
        for wave in range(count):
            phase = kx[wave] * x + ky[wave] * y
            cosines[wave], sines[wave] = _sine(phase + _QUARTER), _sine(phase)


@kernel(**FAST)
def _fill_equations(
    lines: Floats, geometry: Floats, root: Floats, kx: Floats, ky: Floats, gain: Floats
) -> None:
    """What each wave adds to the difference of two samples, each a mean over its footprint.

    Forward substitution with `root` takes out what a line shares with the one before it.
    """
    count = len(kx)
    for row in range(len(geometry)):
        x, y, east, north = geometry[row, 0], geometry[row, 1], geometry[row, 2], geometry[row, 3]
        half_length, half_footprint = geometry[row, 4], geometry[row, 5]
        of_gravity, inverse = geometry[row, 6], _ONE / root[row, 1]
        carried = root[row, 0] * inverse
        line, sines, previous = lines[row + 1], lines[row + 1, count:], lines[row]
        for wave in range(count):
            along = kx[wave] * east + ky[wave] * north
            blur = abs(along * half_footprint) + _TINY
            size = (inverse + inverse) * _sine(along * half_length) * _sine(blur) / blur
            size *= _ONE - of_gravity + of_gravity * gain[wave]
            phase = kx[wave] * x + ky[wave] * y
            line[wave], sines[wave] = -size * _sine(phase), size * _sine(phase + _QUARTER)
        line[2 * count] = geometry[row, 7] * inverse
        for column in range(len(line)):
            line[column] -= carried * previous[column]
