"""Write simulated echoes as the agencies lay them out.

The names are spelt out here, apart from the readers' table, so that a slip in one shows.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import netCDF4
import numpy as np
import xarray as xr

from altimetry.products.missions import MISSIONS
from bathycore.arrays import Floats
from bathycore.geodesy.constants import LIGHT_SPEED_M_S

_EPOCH = "2000-01-01 00:00:00"
# Published: how far the TOPEX ellipsoid lies inside WGS84, at the equator and further at the poles.
_TOPEX_INSIDE_M = (0.7, 0.0137)
# Judgements: each correction swings this far in this time, which tilts the sea by 7 µrad.
_CORRECTION_M, _CORRECTION_S = 0.5, 60.0
# Judgements: the ionosphere swings a tenth as far, and two frequencies measure it with this noise.
_IONOSPHERE_SHARE, _IONOSPHERE_NOISE_M = 0.1, 0.01
# Counts for an echo's plateau, and the most that the stored type holds.
_PLATEAU_COUNTS, _MOST_COUNTS = 1000, 32_000


@dataclass(frozen=True)
class AgencyLayout:
    """One product. Names are separated by spaces.

    Attributes
    ----------
    name
        The file's name, with fields for the `number` of the pass and its `start`.
    first_day
        When the mission's geodetic phase began.
    slow
        Time, longitude and latitude at 1 Hz.
    fast
        The same at the high rate, and then altitude, tracker and waveform.
    flags
        The value of each 1 Hz flag over open sea.
    folded
        Whether high-rate variables have a row for each second.
    atomic_ahead_s
        How far the file's clock runs ahead of UTC.
    raw_ionosphere
        The correction that is stored with its noise.
    """

    name: str
    first_day: str
    slow: str
    fast: str
    corrections: str
    flags: dict[str, int]
    attrs: dict[str, Any] = field(default_factory=dict)
    format: Literal["NETCDF3_CLASSIC", "NETCDF4"] = "NETCDF3_CLASSIC"
    folded: bool = True
    topex: bool = False
    tracker_is_delay: bool = False
    atomic_ahead_s: int = 0
    raw_ionosphere: str = ""


AGENCY_LAYOUTS = {
    "ers-1": AgencyLayout(
        "E1_REAP_ERS_ALT_2S_{start}_RP01.NC",
        "1994-04-10",
        "time lon lat",
        "time_20hz lon_20hz lat_20hz alt_20hz tracker_range_20hz ku_wf",
        "model_dry_tropo_corr rad_wet_tropo_corr iono_corr_model sea_state_bias ocean_tide_sol1 "
        "ocean_tide_equil load_tide_sol1 solid_earth_tide pole_tide hf_fluctuations_corr",
        # The agency's own range marks the product, and is not simulated.
        {"surface_type": 0, "alt_state_flag": 2, "ocean_range": 0},
        {"mission": "E1"},
    ),
    "jason-1": AgencyLayout(
        "JA1_GPS_2PeP500_{number:03}_{start}.nc",
        "2012-05-07",
        "time lon lat",
        "time_20hz lon_20hz lat_20hz alt_20hz tracker_20hz_ku waveforms_20hz_ku",
        "model_dry_tropo_corr rad_wet_tropo_corr iono_corr_alt_ku sea_state_bias_ku "
        "ocean_tide_sol1 solid_earth_tide pole_tide inv_bar_corr hf_fluctuations_corr",
        {"surface_type": 0},
        {"mission_name": "Jason-1", "ellipsoid_axis": 6378136.3},
        raw_ionosphere="iono_corr_alt_ku",
        topex=True,
    ),
    "cryosat-2": AgencyLayout(
        "CS_LTA__SIR_LRM_1B_{start}_E001.nc",
        "2010-07-16",
        "time_cor_01 lon_cor_01 lat_cor_01",
        "time_20_ku lon_20_ku lat_20_ku alt_20_ku window_del_20_ku pwr_waveform_20_ku",
        "mod_dry_tropo_cor_01 mod_wet_tropo_cor_01 iono_cor_gim_01 ocean_tide_01 ocean_tide_eq_01 "
        "load_tide_01 solid_earth_tide_01 pole_tide_01 hf_fluct_total_cor_01",
        {"surf_type_01": 0},
        format="NETCDF4",
        folded=False,
        tracker_is_delay=True,
        atomic_ahead_s=34,
    ),
    "saral": AgencyLayout(
        "SRL_GPS_2PfP100_{number:04}_{start}.CNES.nc",
        "2016-07-04",
        "time lon lat",
        "time_40hz lon_40hz lat_40hz alt_40hz tracker_40hz waveforms_40hz",
        "model_dry_tropo_corr rad_wet_tropo_corr iono_corr_gim sea_state_bias ocean_tide_sol2 "
        "solid_earth_tide pole_tide inv_bar_corr hf_fluctuations_corr",
        {"surf_class": 0},
        {"mission_name": "SARAL", "ellipsoid_axis": 6378136.3},
        topex=True,
    ),
}


def agency_name(echoes: xr.Dataset, number: int) -> str:
    """What the agency would call the file of one pass."""
    start = echoes["time"].values[0].astype("M8[s]").item()
    pattern = AGENCY_LAYOUTS[echoes.attrs["mission"]].name
    return pattern.format(number=number, start=f"{start:%Y%m%dT%H%M%S}")


def write_agency_file(echoes: xr.Dataset, path: Path) -> None:
    """Write one pass from `simulate_echoes`, with corrections that the reader must take off."""
    layout = AGENCY_LAYOUTS[echoes.attrs["mission"]]
    rate = int(MISSIONS[echoes.attrs["mission"]].rate_hz)
    seconds = (echoes["time"].values - np.datetime64(_EPOCH)) / np.timedelta64(1, "s")
    lon, lat = echoes["lon"].values % 360, echoes["lat"].values
    row, column = np.divmod(np.rint((seconds - seconds[0]) * rate).astype(int), rate)
    _, first, row = np.unique(row, return_index=True, return_inverse=True)
    middle = (first + np.append(first[1:], len(row))) // 2

    names = layout.corrections.split()
    phase = seconds[middle, None] / _CORRECTION_S + np.arange(len(names)) / len(names)
    corrections = _CORRECTION_M * np.sin(phase)
    corrections[:, ["iono" in name for name in names]] *= _IONOSPHERE_SHARE
    total = np.interp(seconds, seconds[middle], corrections.sum(axis=1))
    if layout.raw_ionosphere:
        noise = np.random.default_rng(abs(int(seconds[0]))).normal(size=len(middle))
        corrections[:, names.index(layout.raw_ionosphere)] += _IONOSPHERE_NOISE_M * noise
    tracker = echoes["tracker_range"].values - total
    altitude = echoes["altitude"].values
    if layout.topex:
        altitude = altitude + _TOPEX_INSIDE_M[0] + _TOPEX_INSIDE_M[1] * np.sin(np.radians(lat)) ** 2
    if layout.tracker_is_delay:
        tracker *= 2 / LIGHT_SPEED_M_S
    counts = (_PLATEAU_COUNTS * echoes["waveform"].values).round().clip(0, _MOST_COUNTS)
    places = (seconds + layout.atomic_ahead_s, lon, lat)

    def folded(values: Floats) -> Any:
        if not layout.folded:
            return values
        table = np.ma.array(
            np.zeros((len(first), rate, *values.shape[1:]), values.dtype), mask=True
        )
        table[row, column] = values
        return table

    variables = dict(zip(layout.slow.split(), (part[middle] for part in places), strict=True))
    variables |= dict(zip(names, corrections.T, strict=True))
    variables |= {name: np.full(len(first), flag, np.int8) for name, flag in layout.flags.items()}
    slow = {name: (("time_01",), values) for name, values in variables.items()}
    record = ("time_01", "meas_ind") if layout.folded else ("time_20",)
    measured = map(folded, (*places, altitude, tracker, counts.astype(np.int16)))
    fast = {
        name: ((*record, "wvf_ind")[: values.ndim], values)
        for name, values in zip(layout.fast.split(), measured, strict=True)
    }
    _write(path, layout, slow | fast)


def _write(path: Path, layout: AgencyLayout, variables: dict[str, tuple[Any, Any]]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w", format=layout.format) as file:
        file.setncatts({**layout.attrs, "simulated": "yes"})
        for name, (dimensions, values) in variables.items():
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            fill = netCDF4.default_fillvals[values.dtype.str[1:]]
            variable = file.createVariable(name, values.dtype, dimensions, fill_value=fill)
            if name.startswith("time"):
                variable.units = f"seconds since {_EPOCH}"
        for name, (_, values) in variables.items():
            file[name][:] = values
