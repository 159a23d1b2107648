"""Simulated SWOT passes, in the layouts of the level 2 and level 3 Expert products."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter

from altimetry.simulate import swath_errors as errors
from altimetry.simulate.swath_orbit import ACROSS_M, CYCLE_S, PassGrid, pass_grids
from bathycore.arrays import Bools, Floats
from bathycore.data.grids import grid_axes, grid_steps_m, is_geographic
from bathycore.data.sampling import sample_grid
from bathycore.errors import InputError
from bathycore.geodesy.region import Region

# All values here are judgements.
# The model of the mean sea surface lacks the short waves, and has errors of its own.
_MEAN_SURFACE_ERROR_M, _MEAN_SURFACE_WAVELENGTHS_KM = 0.007, (20.0, 300.0)
_TOPOGRAPHY_M, _TOPOGRAPHY_WAVELENGTHS_KM = 0.2, (500.0, 3000.0)
# Rain cells for each line of a pass, their radius in pixels, and the delay that they cause.
_RAIN_CELLS, _RAIN_PIXELS, _RAIN_M = 0.005, 4.0, 0.3
# Blunders that no flag marks.
_BLUNDER_SHARE, _BLUNDER_M = 0.001, 0.3
_EPOCH = np.datetime64("2023-07-21T05:33", "ns")
_DIMENSIONS = ("num_lines", "num_pixels")
# Two-point Gauss quadrature of a pixel 2 km wide, in pixels from its middle.
_GAUSS_POINT = 0.5 / np.sqrt(3)


@dataclass(frozen=True)
class _Ground:
    """What does not change from cycle to cycle under a pass."""

    grid: PassGrid
    surface_m: Floats
    model_m: Floats
    topography_m: Floats
    land: Bools


def simulate_swaths(
    geoid: xr.Dataset,
    *,
    cycles: int = 1,
    level: Literal[2, 3] = 3,
    elevation: xr.Dataset | None = None,
    roll_microradian: float = 2.0,
    eddies_m: float = 0.05,
    mean_surface_km: float | None = 20.0,
    seed: int = 0,
) -> Iterator[xr.Dataset]:
    """SWOT's passes over a geoid, in its 21-day orbit, laid out as the Expert products are.

    The heights have an offset, a roll, an error of phase on each side, eddies, small ocean waves,
    noise that grows towards the edges, flagged rain, and a few blunders.

    Parameters
    ----------
    geoid
        A geographic grid with `geoid` in metres. The passes cover all of it.
    cycles
        How often each pass is flown. A year has 17 cycles.
    level
        2 leaves the calibration of the roll to be applied; 3 has it applied.
    elevation
        A geographic grid with `elevation`. Its land is flagged.
    roll_microradian
        The roll that the calibration leaves.
    eddies_m
        The standard deviation of the eddies.
    mean_surface_km
        The wavelength that the products' mean sea surface halves. With None it holds no geoid.
    seed
        Random seed.

    Yields
    ------
    xarray.Dataset
        One pass in one cycle. ``swath.to_netcdf(swath.attrs["file_name"])`` writes it.

    Examples
    --------
    >>> from altimetry import island_sea
    >>> swath = next(simulate_swaths(island_sea("115/116/15/16", islands=0)))
    >>> swath["ssha_unfiltered"].dims, swath.attrs["simulated"]
    (('num_lines', 'num_pixels'), 'yes')
    """
    for grid, layer in ((geoid, "geoid"), (elevation, "elevation")):
        if grid is not None and not (layer in grid and is_geographic(grid)):
            raise InputError(f"the simulator needs a grid in lon and lat with a layer {layer!r}")
    if level not in (2, 3) or cycles < 1:
        raise InputError("`level` must be 2 or 3, and `cycles` at least 1")
    rng = np.random.default_rng([seed, *b"SWOT"])
    grounds = _grounds(geoid, elevation, mean_surface_km, rng)
    eddies = errors.RandomWaves(eddies_m, errors.EDDY_WAVELENGTHS_KM, 1.5, errors.EDDY_DAYS, rng)
    small = errors.RandomWaves(
        errors.SMALL_WAVES_M, errors.SMALL_WAVELENGTHS_KM, 0.3, errors.SMALL_DAYS, rng
    )
    return (
        _fly(ground, cycle, level, (eddies, small), 1e-6 * roll_microradian, rng)
        for cycle in range(cycles)
        for ground in grounds
    )


def _grounds(
    geoid: xr.Dataset,
    elevation: xr.Dataset | None,
    mean_surface_km: float | None,
    rng: np.random.Generator,
) -> list[_Ground]:
    x, y = grid_axes(geoid)
    region = Region(x[0], x[-1], y[0], y[-1])
    currents = errors.RandomWaves(_TOPOGRAPHY_M, _TOPOGRAPHY_WAVELENGTHS_KM, 1, np.inf, rng)
    flaws = errors.RandomWaves(
        _MEAN_SURFACE_ERROR_M, _MEAN_SURFACE_WAVELENGTHS_KM, 0.5, np.inf, rng
    )
    model = _blurred(geoid, mean_surface_km)
    grounds = []
    for grid in pass_grids(region):
        lon, lat = grid.lon, grid.lat
        topography = currents.at(lon, lat)
        surface = _pixel_means(geoid, lon, lat) + topography
        modelled = sample_grid(model, "geoid", lon, lat, "cubic") + topography + flaws.at(lon, lat)
        land = np.zeros(lon.shape, bool)
        if elevation is not None:
            land = sample_grid(elevation, "elevation", lon, lat) >= 0
        if len(lon) > 1 and np.isfinite(surface[:, np.abs(np.abs(ACROSS_M) - 35e3) <= 25e3]).any():
            grounds.append(_Ground(grid, surface, modelled, topography, land))
    if not grounds:
        raise InputError(f"no swath of SWOT crosses {region}; use a larger or lower region")
    return grounds


def _blurred(geoid: xr.Dataset, wavelength_km: float | None) -> xr.Dataset:
    """The geoid as nadir altimeters know it: whole at long wavelengths, and soon lost below."""
    values = geoid["geoid"].values.astype(float)
    if wavelength_km is None:
        return geoid.assign(geoid=geoid["geoid"].copy(data=0 * values))
    # What a Gaussian filter takes out is filtered three times more, which sharpens its cut-off.
    width = 1000 * wavelength_km / np.pi / np.array(grid_steps_m(geoid))[::-1] * 0.959
    rim = np.ceil(8 * width).astype(int)
    lost = np.pad(values, np.transpose([rim, rim]), "reflect", reflect_type="odd")
    for _ in range(4):
        lost -= gaussian_filter(np.nan_to_num(lost), width)
    kept = values - lost[rim[0] : -rim[0], rim[1] : -rim[1]]
    return geoid.assign(geoid=geoid["geoid"].copy(data=kept))


def _pixel_means(geoid: xr.Dataset, lon: Floats, lat: Floats) -> Floats:
    if len(lon) < 2:
        return np.full(lon.shape, np.nan)
    place = np.array([np.unwrap(np.unwrap(lon, period=360), period=360, axis=0), lat])
    along, across = (_GAUSS_POINT * step for step in np.gradient(place, axis=(1, 2)))
    corners = (place + a * along + b * across for a in (-1, 1) for b in (-1, 1))
    return np.mean([sample_grid(geoid, "geoid", x, y, "cubic") for x, y in corners], axis=0)


def _fly(
    ground: _Ground,
    cycle: int,
    level: int,
    ocean: tuple[errors.RandomWaves, ...],
    roll_rad: float,
    rng: np.random.Generator,
) -> xr.Dataset:
    grid, shape = ground.grid, ground.land.shape
    seconds = grid.seconds + cycle * CYCLE_S
    anomaly = ground.surface_m - ground.model_m
    anomaly += sum(waves.at(grid.lon, grid.lat, seconds[0]) for waves in ocean)
    anomaly += errors.systematic_error_m(seconds, roll_rad, rng) + errors.noise_m(seconds, rng)
    anomaly += (rng.random(shape) < _BLUNDER_SHARE) * rng.normal(0, _BLUNDER_M, shape)
    rain = np.zeros(shape, bool)
    for line, pixel in rng.random((rng.poisson(_RAIN_CELLS * shape[0]), 2)) * shape:
        lines, pixels = np.indices(shape)
        rain |= np.hypot(lines - line, pixels - pixel) < _RAIN_PIXELS
    anomaly += _RAIN_M * (rain | ground.land)
    anomaly[:, np.abs(np.abs(ACROSS_M) - 35e3) > 29e3] = np.nan
    calibration = errors.RAW_ROLL_RAD * errors.wander(seconds, rng) * ACROSS_M
    layers = (_level_2 if level == 2 else _level_3)(ground, anomaly, calibration, rain)
    time = _EPOCH + np.rint(1e9 * seconds).astype("timedelta64[ns]")
    span = "_".join(pd.DatetimeIndex(time[[0, -1]]).strftime("%Y%m%dT%H%M%S"))
    name = f"SWOT_L{level}_LR_SSH_Expert_{cycle + 1:03d}_{grid.number:03d}_{span}_simulated.nc"
    swath = _packed(layers, grid, time)
    swath.attrs = {"platform": "SWOT", "file_name": name, "simulated": "yes"}
    if level == 2:
        swath.attrs |= {"cycle_number": cycle + 1, "pass_number": grid.number}
        swath.attrs["ellipsoid_semi_major_axis"] = 6378137.0
    return swath


def _level_2(ground: _Ground, anomaly: Floats, calibration: Floats, rain: Bools) -> dict[str, Any]:
    return {
        "ssha_karin_2": anomaly - calibration,
        "ssha_karin_2_qual": np.isnan(anomaly).astype(np.uint32) << 31,
        "height_cor_xover": calibration,
        "height_cor_xover_qual": np.zeros(rain.shape, np.uint8),
        "ancillary_surface_classification_flag": ground.land.astype(np.uint8),
        "dynamic_ice_flag": np.zeros(rain.shape, np.uint8),
        "rain_flag": 2 * rain.astype(np.uint8),
        "mean_sea_surface_cnescls": ground.model_m,
        "mean_dynamic_topography": ground.topography_m,
    }


def _level_3(ground: _Ground, anomaly: Floats, calibration: Floats, rain: Bools) -> dict[str, Any]:
    edge = np.abs(np.abs(ACROSS_M) - 35e3) > 25e3
    flag = np.select([np.isnan(anomaly), ground.land, edge, rain], [102, 101, 100, 25])
    edited = np.where(flag == 0, anomaly, np.nan)
    support = gaussian_filter(np.isfinite(edited).astype(float), 2) + 0 * edited
    return {
        "ssha_unedited": anomaly,
        "ssha_unfiltered": edited,
        "ssha_filtered": gaussian_filter(np.nan_to_num(edited), 2) / support,
        "quality_flag": flag.astype(np.uint8),
        "calibration": -calibration,
        "mss": ground.model_m,
        "mdt": ground.topography_m,
    }


def _packed(layers: dict[str, Any], grid: PassGrid, time: Any) -> xr.Dataset:
    """A dataset that is stored as the products are, in scaled integers."""

    def variable(values: Any, units: str = "m", scale: float = 1e-4) -> xr.Variable:
        if values.dtype.kind != "f":
            return xr.Variable(_DIMENSIONS, values)
        encoding = {"dtype": "int32", "scale_factor": scale, "_FillValue": 2**31 - 1}
        return xr.Variable(_DIMENSIONS, values, {"units": units}, encoding)

    clock = {"units": "seconds since 2000-01-01", "dtype": "float64"}
    return xr.Dataset(
        {name: variable(values) for name, values in layers.items()},
        {
            "longitude": variable(grid.lon, "degrees_east", 1e-6),
            "latitude": variable(grid.lat, "degrees_north", 1e-6),
            "time": xr.Variable(_DIMENSIONS[:1], time, encoding=clock),
        },
    )
