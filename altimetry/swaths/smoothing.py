"""Filters for one side of a swath, an array of (lines, pixels) with NaN in its gaps."""

from math import comb

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter

from bathycore.arrays import Floats

# The order of the derivatives that `low_pass` penalises. Its gain falls as the sixth power of the
# wavenumber, which is about how the power of ocean eddies falls.
_ORDER = 3
# Judgement: a pull towards zero, as a share of a pixel's weight. It settles the fit in long gaps.
_RIDGE = 1e-5
# Judgement: a roll is taken as steady over about this distance along the pass.
ROLL_KM = 100.0


def low_pass(values: Floats, steps_km: Floats, wavelength_km: float) -> Floats:
    """The smoothing spline that halves waves of `wavelength_km`. It also fills the gaps.

    A moving average would bend a sloping sea at the swath's edges, and so make stripes. A spline
    does not. It is solved in a few polynomials across the swath, which makes the system banded.
    """
    lines, pixels = values.shape
    count = min(int(2 * pixels * steps_km[1] / wavelength_km) + 2 * _ORDER, pixels)
    basis = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, pixels), count - 1))[0]
    valid = np.isfinite(values)
    # blocks[k, i] joins line i to line i + k.
    blocks = np.zeros((_ORDER + 1, lines, count, count))
    products = (basis[:, :, None] * basis[:, None]).reshape(pixels, -1)
    blocks[0] = ((valid + _RIDGE) @ products).reshape(lines, count, count)
    along, across = wavelength_km / (2 * np.pi * steps_km)
    for order in range(_ORDER + 1):
        rough = np.diff(basis, _ORDER - order, axis=0) * across ** (_ORDER - order)
        penalty = comb(_ORDER, order) * along ** (2 * order) * rough.T @ rough
        stencil = np.diff(np.eye(order + 1), order, axis=0)[0]
        for lag in range(order + 1):
            weights = np.convolve(
                np.ones(lines - order), stencil[lag:] * stencil[: order + 1 - lag]
            )
            blocks[lag, : lines - lag] += weights[:, None, None] * penalty
    bands = np.zeros(((_ORDER + 1) * count, lines, count))
    for lag, block in enumerate(blocks):
        for column in range(count):
            first, top = (column, 0) if lag == 0 else (0, lag * count - column)
            bands[top : top + count - first, :, column] = block[:, first:, column].T
    projected = np.where(valid, values, 0) @ basis
    solved = solveh_banded(bands.reshape(len(bands), -1), projected.ravel(), lower=True)
    return solved.reshape(lines, count) @ basis.T


def local_mean(values: Floats, widths: tuple[float, ...], least_share: float = 1e-3) -> Floats:
    """Gaussian mean of the known values, with `widths` in samples; NaN where too few are near."""
    known = np.isfinite(values)
    total, weight, whole = (
        gaussian_filter(layer.astype(float), widths, mode="constant")
        for layer in (np.where(known, values, 0), known, np.ones(known.shape))
    )
    return total / np.where(weight > least_share * whole, weight, np.nan)


def known_mean(values: Floats, axis: int) -> Floats:
    """The mean along an axis, without NaN, and without NumPy's warning where all is NaN."""
    count = np.isfinite(values).sum(axis)
    return np.nansum(values, axis) / np.where(count, count, np.nan)


def known_median(values: Floats) -> Floats:
    """The median along the first axis, in the same way."""
    ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)[None]
    middle = [np.take_along_axis(ordered, n, 0)[0] for n in ((count - 1) // 2, count // 2)]
    return (middle[0] + middle[1]) / 2


def tilt(values: Floats, steps_km: Floats) -> Floats:
    """The slope across the swath that changes only slowly along it, as heights about mid-swath.

    An error of roll tilts both sides alike, and one of phase tilts each by itself.
    """
    across = np.arange(values.shape[1]) - (values.shape[1] - 1) / 2
    lever = across + 0 * values
    lever -= known_mean(lever, 1)[:, None]
    moment, inertia = (
        gaussian_filter(np.nansum(lever * v, axis=1), ROLL_KM / steps_km[0], mode="constant")
        for v in (values, lever)
    )
    return np.outer(moment / np.maximum(inertia, 1e-9), across)
