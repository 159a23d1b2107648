"""Taking eddies and the roll out of a stack's anomaly, and the error that is left.

The anomaly is the height above the product's mean sea surface. Its short waves are what SWOT adds
to that model. Its long waves are mostly the ocean of the day and the instrument's roll, which one
pass cannot tell from the geoid. So each band of long waves is removed as far as those errors can
explain it. What is removed is, in effect, taken from the mean sea surface.
"""

from dataclasses import dataclass

import numpy as np

from altimetry.swaths.smoothing import ROLL_KM, known_mean, local_mean, low_pass, tilt
from altimetry.swaths.stacking import LEVELLED_KM, Stack
from bathycore.arrays import Floats

# These constants are judgements.
# The shortest wavelength of each band.
BANDS_KM = LEVELLED_KM * np.array([1, 2, 4])
# The steepest sea to expect in each band: together, currents of about 0.8 m/s at mid-latitudes.
STEEPEST_OCEAN_RAD = 1e-6 * np.array([3.0, 5.0, 5.0])
# A band holds geoid only if it has this many times the variance of its errors.
MARGIN = 4.0
# The error of the mean sea surface in each band, and the roll that comes back in every cycle.
MEAN_SURFACE_ERROR_RAD = 0.3e-6
STEADY_ROLL_RAD = 0.5e-6
# The roll that the agencies' calibration leaves in one cycle.
USUAL_ROLL_RAD = 2e-6
# Variances are averaged along the pass over this distance.
_WINDOW_KM = 1.5 * ROLL_KM


@dataclass(frozen=True)
class Corrected:
    """A stack's anomaly without its long-wave errors.

    Attributes
    ----------
    slope_variance
        For each line, of the error in all the bands, in radians².
    from_mean_surface
        The share of the long waves that was removed, from 0 to 1.
    tilt_known
        False if nothing can tell the roll from the geoid. Slopes across the swath are then of no
        use, and `anomaly_m` is unchanged.
    """

    anomaly_m: Floats
    slope_variance: Floats
    from_mean_surface: float
    tilt_known: bool


def remove_long_wave_errors(stack: Stack, steps_km: Floats) -> Corrected:
    """Remove the share of each band that its errors explain.

    With several cycles the errors are measured. With one, all that an ocean could do is error.
    """
    bands = _bands(stack.anomaly_m, steps_km)
    found = np.nan_to_num(_slope_variances(bands, stack.anomaly_m, steps_km)) + 1e-20
    measured = np.full(found.shape, np.nan)
    if np.isfinite(stack.error_m).any():
        measured = _slope_variances(_bands(stack.error_m, steps_km), stack.error_m, steps_km)
        # Two halves may agree by chance, so the usual errors of so many cycles are a floor.
        usual = np.append(STEEPEST_OCEAN_RAD**2 / MARGIN, USUAL_ROLL_RAD**2) / len(stack.roll_rad)
        measured = np.maximum(measured, usual[:, None])
        measured[-1] += STEADY_ROLL_RAD**2
    alone = np.isnan(measured[0])
    # A lone cycle may have any roll, so its tilt is given an error of a whole radian.
    error = np.where(alone, np.append(STEEPEST_OCEAN_RAD**2, 1)[:, None] / MARGIN, measured)
    share = np.minimum(MARGIN * error / found, 1)
    # A mean surface that fails in one band is not believed in the longer ones.
    share[:-1, alone] = np.minimum.accumulate(share[:-1, alone])
    used = np.isfinite(stack.anomaly_m).any(axis=1)
    tilt_known = bool(np.mean(np.where(alone, share[0], 1)[used]) > 0.5)
    if not tilt_known:
        share[:], error[-1] = 0, 0
    # No step may arise along the pass where the number of cycles changes.
    share = local_mean(share, (0, LEVELLED_KM / steps_km[0]))
    lost = np.maximum(found - MARGIN * error, 0) + MEAN_SURFACE_ERROR_RAD**2
    variance = (1 - share) ** 2 * np.minimum(error, found) + share**2 * lost
    return Corrected(
        anomaly_m=stack.anomaly_m - np.einsum("bl,blp->lp", share, bands),
        slope_variance=variance.sum(axis=0),
        from_mean_surface=float(share[:-1, used].mean()),
        tilt_known=tilt_known,
    )


def _bands(values: Floats, steps_km: Floats) -> Floats:
    """The waves of each band, and last the tilt across the swath."""
    roll = tilt(values, steps_km)
    longer = np.array([low_pass(values - roll, steps_km, km) for km in BANDS_KM])
    return np.array([*(longer[:-1] - longer[1:]), longer[-1], roll])


def _slope_variances(bands: Floats, values: Floats, steps_km: Floats) -> Floats:
    """The mean squared slope of each band round each line, where `values` are known."""
    along, across = np.gradient(bands, *(1000 * steps_km), axis=(1, 2))
    squares = known_mean(along**2 + across**2 + 0 * values, axis=2)
    return local_mean(squares, (0, _WINDOW_KM / steps_km[0]), least_share=0.05)
