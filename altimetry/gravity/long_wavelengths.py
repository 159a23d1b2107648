"""The long waves of a gravity grid, and their error where the data round a node run out."""

from functools import partial

import numpy as np
from scipy import fft

from altimetry.gravity.spectrum import MICRORADIAN_PER_MGAL, Spectrum
from bathycore.arrays import Bools, Floats
from bathycore.geodesy.constants import METRES_PER_DEGREE

KM_PER_DEGREE = METRES_PER_DEGREE / 1000
# The filter is taken to have died out at this many widths. A judgement.
TAIL = 4
# The widest filter whose waves the fitted spectrum describes. A judgement.
FITTED_UP_TO_KM = 20.0
# What passes a Gaussian filter of the first width is too long for even a wide window to see whole.
# Its power is averaged by one of the second. Judgements.
FAR_KM, FAR_AVERAGE_KM = 50.0, 150.0


def smooth(values: Floats, lon: Floats, lat: Floats, width_km: float) -> Floats:
    """Gaussian filter of standard deviation `width_km`, with zeros beyond the grid."""
    north_km = (lat[1] - lat[0]) * KM_PER_DEGREE
    east_km = (lon[1] - lon[0]) * KM_PER_DEGREE * np.cos(np.radians(lat))[:, None]
    along = _filter_rows(values, width_km / east_km)
    return _filter_rows(along.T, np.array([[width_km / north_km]])).T


def _filter_rows(values: Floats, width_nodes: Floats) -> Floats:
    count = values.shape[1]
    size = fft.next_fast_len(count + int(min(TAIL * width_nodes.max(), 8 * count)) + 1, real=True)
    spectrum = fft.rfft(values, size)
    spectrum *= np.exp(-((2 * np.pi * fft.rfftfreq(size) * width_nodes) ** 2) / 2)
    return fft.irfft(spectrum, size)[:, :count]


def far_share(wavenumber: Floats) -> Floats:
    """The share of each wave (radians per km) whose gravity draws on slopes beyond any window."""
    return np.exp(-((wavenumber * FAR_KM) ** 2) / 2)


def far_power_ratio(
    north: Floats, east: Floats, expected: Floats, covered: Bools, lon: Floats, lat: Floats
) -> Floats:
    """The power that the waves of `far_share` have round each node, over that `expected` (mGal²).

    A window's spectrum is fitted to shorter waves, and says little of these. But their slopes are
    seen, and both deflections together have the power of gravity.
    """
    weight = covered.astype(float)
    share = np.maximum(smooth(weight, lon, lat, FAR_KM), 1e-3)
    tilts = (smooth(tilt * weight, lon, lat, FAR_KM) / share for tilt in (north, east))
    power = sum((1e6 * tilt / MICRORADIAN_PER_MGAL) ** 2 for tilt in tilts)
    found, fitted, support = (
        np.maximum(smooth(values * weight, lon, lat, FAR_AVERAGE_KM), 1e-12)
        for values in (power, expected, 1.0)
    )
    # The windows' own figure counts as one sample, so a small survey stays near it.
    samples = support * (FAR_AVERAGE_KM / FAR_KM) ** 2
    return (samples * found / fitted + 1) / (samples + 1)


def missing_data_variance(
    gravity: Floats,
    covered: Bools,
    lon: Floats,
    lat: Floats,
    from_km: float,
    cap_km: float,
    spectrum: Spectrum | None = None,
) -> Floats:
    """Variance (mGal²) of the error that land, gaps and the grid's edge leave in the long waves.

    The residual gravity is split into octaves. An octave's error at a node is its variance over
    the covered part of the grid, scaled by the share of the node's surroundings, at that scale,
    that has no data. It is an estimate, checked by simulation, and not a propagation.

    Parameters
    ----------
    gravity, covered : ndarray, shape (len(lat), len(lon))
        Residual anomaly, and where it rests on data.
    lon, lat : ndarray
    from_km : float
        Width of the Gaussian filter that keeps the waves in question.
    cap_km : float
        Radius of the integration, beyond which data count as missing too.
    spectrum : Spectrum, optional
        Sets a floor under the octaves that it was fitted to. A few lone passes recover little of
        the field, so their grid understates it.
    """
    variance = np.zeros(gravity.shape)
    width, longer = from_km, smooth(gravity, lon, lat, from_km)
    while width <= cap_km:
        band, longer = longer, smooth(gravity, lon, lat, 2 * width)
        # The difference of two variances also counts what neighbouring octaves share.
        power = max(np.mean(band[covered] ** 2 - longer[covered] ** 2), 0)
        if spectrum and width <= FITTED_UP_TO_KM:
            power = max(power, spectrum.variance(gain=partial(_octave_gain, width)))
        missing = 1 - np.clip(smooth(covered.astype(float), lon, lat, 1.5 * width), 0, 1)
        beyond_cap = np.exp(-((cap_km / (1.5 * width)) ** 2) / 2)
        variance += power * np.maximum(missing, beyond_cap) ** 2
        width *= 2
    return variance + np.mean(longer[covered] ** 2)


def _octave_gain(width_km: float, wavenumber: Floats) -> Floats:
    kept = np.exp(-((wavenumber * width_km) ** 2))
    return np.sqrt(kept - kept**4)
