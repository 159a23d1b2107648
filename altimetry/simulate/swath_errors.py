"""What a simulated swath holds besides the geoid: the ocean, and the instrument's errors.

All sizes are judgements, as one standard deviation. The noise and the ocean's spectrum were chosen
to resemble one real level 3 pass.
"""

import numpy as np
from scipy.ndimage import gaussian_filter

from altimetry.simulate.swath_orbit import ACROSS_M
from altimetry.tracks.passes import unit_vectors
from bathycore.arrays import Floats
from bathycore.geodesy.constants import EARTH_RADIUS_M

# The noise of a pixel in mid-swath, and its spread in logarithms from one sea state to another.
NOISE_M, NOISE_SPREAD = 0.007, 0.3
# Neighbouring pixels share some noise, as the product's filter is a little wider than a pixel.
_NOISE_WIDTH_PIXELS = 0.45
# What the agency's calibration removes, and the errors that it leaves.
RAW_ROLL_RAD = 20e-6
PHASE_RAD, OFFSET_M, SIDE_OFFSET_M, EDGE_CURVE_M = 1e-6, 0.05, 0.01, 0.01
_ROLL_WAVELENGTHS_S = (150.0, 1500.0)
# The ocean: eddies, which last for weeks, and small waves, which do not.
EDDY_WAVELENGTHS_KM, EDDY_DAYS = (50.0, 500.0), 15.0
SMALL_WAVELENGTHS_KM, SMALL_WAVES_M, SMALL_DAYS = (6.0, 50.0), 0.006, 0.1
_WAVES = 120


class RandomWaves:
    """A random field over the globe that changes with time, as a sum of travelling waves.

    Each octave of wavelength has a height in proportion to the wavelength to the `power`.
    """

    def __init__(
        self,
        size_m: float,
        wavelengths_km: tuple[float, float],
        power: float,
        days: float,
        rng: np.random.Generator,
    ) -> None:
        length_m = 1000 * np.geomspace(*wavelengths_km, _WAVES)
        direction = rng.normal(size=(3, _WAVES))
        direction /= np.linalg.norm(direction, axis=0)
        self._wavenumber = 2 * np.pi * EARTH_RADIUS_M / length_m * direction
        self._rate = rng.normal(size=_WAVES) / (86_400 * days)
        self._phase = rng.uniform(0, 2 * np.pi, _WAVES)
        self._height = size_m * np.sqrt(2) * length_m**power / np.linalg.norm(length_m**power)

    def at(self, lon: Floats, lat: Floats, seconds: float = 0.0) -> Floats:
        """Heights in metres."""
        phase = unit_vectors(lon, lat) @ self._wavenumber + self._phase + self._rate * seconds
        return np.cos(phase.astype(np.float32)) @ self._height


def wander(seconds: Floats, rng: np.random.Generator) -> Floats:
    """A column of unit variance that changes slowly along a pass."""
    period = np.geomspace(*_ROLL_WAVELENGTHS_S, 6)
    waves = np.cos(2 * np.pi * (seconds[:, None] / period + rng.random(6)))
    return (waves @ period * np.sqrt(2) / np.linalg.norm(period))[:, None]


def systematic_error_m(seconds: Floats, roll_rad: float, rng: np.random.Generator) -> Floats:
    """Offset, roll, each side's phase and timing, and the stretching of the baseline."""
    error = OFFSET_M * rng.normal() + roll_rad * wander(seconds, rng) * ACROSS_M
    error += EDGE_CURVE_M * wander(seconds, rng) * (ACROSS_M / 60e3) ** 2
    for side in (ACROSS_M < 0, ACROSS_M > 0):
        error += side * (PHASE_RAD * wander(seconds, rng) * ACROSS_M + SIDE_OFFSET_M * rng.normal())
    return error


def noise_m(seconds: Floats, rng: np.random.Generator) -> Floats:
    """Random noise, least in the middle of each side and twice that at its edges."""
    white = gaussian_filter(rng.normal(size=(len(seconds), len(ACROSS_M))), _NOISE_WIDTH_PIXELS)
    across = 1 + ((np.abs(ACROSS_M) - 36e3) / 26e3) ** 4
    return NOISE_M * white / white.std() * across * np.exp(NOISE_SPREAD * wander(seconds, rng))
