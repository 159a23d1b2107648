"""Gravity from deflections of the vertical: the inverse Vening Meinesz formula by 1-D FFT."""

import math
from functools import partial

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from altimetry.gravity.axes import checked_axes
from altimetry.gravity.harmonics import normal_gravity
from bathycore.arrays import Floats
from bathycore.errors import InputError
from bathycore.geodesy.constants import MGAL
from bathycore.runtime.parallel import parallel_map

# The kernel fades out over this outer share of the cap; a sharp edge would ring. A judgement.
TAPER = 0.3
# Kernels are computed on parallels this far apart (radians, at most) and interpolated between
# them, which errs by about an eighth of its square.
KERNEL_SPACING = 0.01
ROWS_PER_TASK = 256
# Real deflections stay under a fifth of this, in radians, even at trenches.
LARGEST_DEFLECTION = 0.005
# Fourth-order first derivative, by distance in nodes.
DERIVATIVE = ((1, 2 / 3), (2, -1 / 12))


def inverse_vening_meinesz(
    north: ArrayLike, east: ArrayLike, lon: ArrayLike, lat: ArrayLike, cap_degrees: float = 3.0
) -> Floats:
    """Gravity anomaly in mGal from a grid of deflections of the vertical.

    Δg = γ/4π ∬ H′(ψ) (ξ cos α + η sin α) dσ, plus the inner zone round each node.
    The integral is a convolution along each parallel, so a 1-D FFT evaluates it on the sphere
    with no planar approximation.

    Parameters
    ----------
    north, east : ndarray, shape (len(lat), len(lon))
        Deflections ξ and η in radians: minus the geoid's slopes. NaN counts as zero, as does
        everything beyond the grid.
    lon, lat : ndarray
        Even, ascending axes in degrees, short of the poles.
    cap_degrees : float
        Radius of the integration.

    Returns
    -------
    ndarray
        The anomaly at the same nodes. Within the cap of an edge it lacks some data.

    References
    ----------
    Hwang (1998), Journal of Geodesy 72, 304-312. Haagmans, de Min and van Gelderen (1993),
    Manuscripta Geodaetica 18, 227-241.

    Examples
    --------
    >>> from altimetry import BuriedMasses
    >>> axis = np.linspace(-1, 1, 121)
    >>> true = BuriedMasses.random("-0.3/0.3/-0.3/0.3", 10).field(axis, axis[:, None])
    >>> gravity = inverse_vening_meinesz(true["north"], true["east"], axis, axis)
    >>> print(np.std(gravity - true["gravity_anomaly"]) < 0.05 * np.std(gravity))
    True
    """
    lon, lat = checked_axes(lon, lat)
    north, east = (_checked_deflection(given, (len(lat), len(lon))) for given in (north, east))
    if not 0 < cap_degrees <= 180:
        raise InputError(f"`cap_degrees` is {cap_degrees:g}; give a radius above 0, up to 180")
    steps = np.radians([lon[1] - lon[0], lat[1] - lat[0]])
    cap = float(np.radians(cap_degrees))
    reach = max(2, min(int(cap / steps[1]), len(lat) - 1))
    bands = []
    for start in range(0, len(lat), ROWS_PER_TASK):
        rows = slice(max(start - reach, 0), start + ROWS_PER_TASK + reach)
        parallels = np.radians(lat[start : start + ROWS_PER_TASK])
        bands.append((parallels, max(reach - start, 0), north[rows], east[rows]))
    task = partial(_convolve_band, steps, cap, reach)
    gravity = np.concatenate(list(parallel_map(task, bands, "Inverse Vening Meinesz")))
    gravity *= normal_gravity(lat)[:, None] / (4 * np.pi * MGAL)
    return gravity


def _checked_deflection(given: ArrayLike, shape: tuple[int, int]) -> Floats:
    values: Floats = np.ma.asarray(given, float).filled(np.nan)
    if values.shape != shape:
        raise InputError(f"a deflection has shape {values.shape}; give (lat, lon), here {shape}")
    if np.isinf(values).any():
        raise InputError("a deflection is infinite; mark unknown nodes with NaN")
    sample = np.abs(values.ravel()[:: values.size // 10_000 + 1])
    if np.sum(sample > LARGEST_DEFLECTION) > np.sum(sample > 0) / 2:
        raise InputError(
            "the deflections are too large to be radians; multiply microradians by 1e-6, and "
            "arc-seconds by 4.848e-6"
        )
    return values


def _convolve_band(
    steps: Floats, cap: float, reach: int, band: tuple[Floats, int, Floats, Floats]
) -> Floats:
    """`band`: the parallels wanted, the rows that the grid lacks south of them, and ξ and η."""
    lat, lacking, north, east = band
    columns = north.shape[1]
    furthest = np.abs(lat).max()
    half_angle = np.arcsin(np.sin(cap) / np.cos(furthest)) if furthest + cap < np.pi / 2 else np.pi
    half_width = max(2, min(int(half_angle / steps[0] - 1e-6), columns - 1))
    size = fft.next_fast_len(max(columns, half_width + 1) + half_width, real=True)
    deflections = np.zeros((2, len(lat) + 2 * reach, size))
    for padded, given in zip(deflections, (north, east), strict=True):
        np.copyto(padded[lacking : lacking + len(given), :columns], given, where=~np.isnan(given))
    spectra = fft.rfft(deflections)

    def kernel_spectrum(row: int) -> NDArray[np.complex128]:
        return fft.rfft(_kernel(lat[row], steps[0], steps[1], cap, reach, half_width, size))

    stride = max(1, int(KERNEL_SPACING / steps[1] / max(1, 2 * np.tan(furthest))))
    total = np.zeros((len(lat), spectra.shape[-1]), complex)
    lower = kernel_spectrum(0)
    for first in range(0, len(lat), stride):
        last = min(first + stride, len(lat) - 1)
        upper = kernel_spectrum(last)
        rows, change = total[first : first + stride], (upper - lower) / max(last - first, 1)
        _accumulate(rows, spectra[0, first:], spectra[1, first:], lower, change)
        lower = upper
    return fft.irfft(total, size)[:, :columns]


def _kernel(
    lat: float, step_x: float, step_y: float, cap: float, reach: int, half_width: int, size: int
) -> Floats:
    """Weights of the deflections round a node on one parallel, wrapped for the FFT.

    The weights of ξ are even in longitude and those of η odd, so their sum carries both: they
    come apart as the real and the imaginary part of its transform.
    """
    kernel = np.zeros((2 * reach + 1, size))
    turn = np.arange(half_width + 1) * step_x
    _fill_outer_zone(kernel, lat, step_y, cap, np.sin(turn / 2) ** 2, np.sin(turn), step_x * step_y)
    width = step_x * np.cos(lat)
    across, along = _inner_zone(width, step_y)
    for nodes, share in DERIVATIVE:
        kernel[reach, -nodes] += 2 * across * share / width
        kernel[reach, nodes] -= 2 * across * share / width
        kernel[reach + nodes, 0] += 2 * along * share / step_y
        kernel[reach - nodes, 0] -= 2 * along * share / step_y
    return kernel


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _fill_outer_zone(
    kernel: Floats,
    lat: float,
    step_y: float,
    cap: float,
    haversine: Floats,
    sine: Floats,
    area: float,
) -> None:
    """`haversine` and `sine` are of each column's longitude from the node; `area` is Δλ Δφ."""
    reach, edge, cos_lat = len(kernel) // 2, math.sin(cap / 2), math.cos(lat)
    for row in range(len(kernel)):
        source = lat + (row - reach) * step_y
        cos_source, sin_source = math.cos(source), math.sin(source)
        if abs(source) >= math.pi / 2:
            continue
        half, southward = math.sin((lat - source) / 2), math.sin(lat - source)
        for column in range(1 if row == reach else 0, len(sine)):
            s = math.sqrt(half * half + cos_lat * cos_source * haversine[column])
            if s >= edge:
                break
            fade = (edge - s) / (TAPER * edge)
            # H'(ψ) / sin ψ, times the cell's area.
            weight = ((3 + 2 * s) * s / (1 + s) - 1) / (4 * s * s * s) * cos_source * area
            if fade < 1:
                weight *= fade * fade * (3 - 2 * fade)
            even = weight * (southward + 2 * sin_source * cos_lat * haversine[column])
            odd = weight * cos_lat * sine[column]
            kernel[row, column], kernel[row, -column] = even + odd, even - odd


def _inner_zone(width: float, height: float) -> tuple[float, float]:
    """What the sum over nodes misses of the integrals of x²/r³ and y²/r³.

    The textbook inner zone is a circle of the cell's area, which gives π s₀ for both. That is 9 %
    short for square cells, and far out for the narrow cells of high latitudes. The Gaussian here
    only makes the integral and the sum finite.
    """
    radius = 6 * max(width, height)
    x2, y2 = ((np.arange(int(4 * radius / step)) * step) ** 2 for step in (width, height))
    r2 = x2 + y2[:, None]
    r2[0, 0] = np.inf
    # One quadrant stands for all four, which share the axes.
    weight = 4 * width * height * np.exp(-r2 / radius**2) / (r2 * np.sqrt(r2))
    weight[0] /= 2
    weight[:, 0] /= 2
    whole = np.pi**1.5 * radius / 2
    return whole - weight.sum(axis=0) @ x2, whole - weight.sum(axis=1) @ y2


@numba.njit(cache=True, nogil=True, fastmath=True)
def _accumulate(
    total: NDArray[np.complex128],
    north: NDArray[np.complex128],
    east: NDArray[np.complex128],
    lower: NDArray[np.complex128],
    per_row: NDArray[np.complex128],
) -> None:
    """Add the spectra of the rows within the cap, each times its interpolated kernel."""
    for offset in range(len(lower)):
        low, change = lower[offset], per_row[offset]
        for row in range(len(total)):
            out, xi, eta = total[row], north[row + offset], east[row + offset]
            for k in range(len(out)):
                even = low[k].real + row * change[k].real
                odd = low[k].imag + row * change[k].imag
                out[k] += complex(
                    even * xi[k].real - odd * eta[k].imag, even * xi[k].imag + odd * eta[k].real
                )
