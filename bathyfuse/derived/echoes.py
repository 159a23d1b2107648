"""CryoSat-2 echoes from text and from ESA's old binary format, in the plain echo layout."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from bathycore.geodesy.constants import LIGHT_SPEED_M_S

# Published: a one-second record of LRM level 1b in baselines A and B, with 20 echoes. Positions are
# in 1e-7 degrees, the altitude in millimetres and the two-way window delay in picoseconds.
_ORBIT = [("_time", "V28"), ("lat", ">i4"), ("lon", ">i4"), ("altitude", ">i4"), ("_rest", "V44")]
_LRM_RECORD = np.dtype(
    [
        ("orbit", _ORBIT, 20),
        ("measurement", [("window_delay", ">i8"), ("_rest", "V76")], 20),
        ("_corrections", "V64"),
        ("_mean_echo", "V300"),
        ("echo", [("power", ">u2", 128), ("_scale", "V12")], 20),
    ]
)


def from_text(sources: Sequence[Path], target: Path, count: int) -> None:
    """The first echoes of a table with one in each row, and their latitudes from a second file."""
    waveform = np.loadtxt(sources[0], np.float32, delimiter=";", max_rows=count)
    _write(target, waveform, lat=np.loadtxt(sources[1], max_rows=count))


def from_binary(sources: Sequence[Path], target: Path, south: float, north: float) -> None:
    """The echoes of a ``.DBL`` file between two latitudes."""
    data = sources[0].read_bytes()
    # The first data set that the text header describes is the measurements.
    header = re.search(rb"DS_OFFSET=\+(\d+).*?NUM_DSR=\+(\d+)", data, re.DOTALL)
    if not header:
        raise ValueError("the header describes no measurements")
    records = np.frombuffer(data, _LRM_RECORD, count=int(header[2]), offset=int(header[1]))
    lat = records["orbit"]["lat"] * 1e-7
    kept = (south < lat) & (lat < north)
    orbit, delay_s = records["orbit"][kept], records["measurement"]["window_delay"][kept] * 1e-12
    _write(
        target,
        records["echo"]["power"][kept].astype(np.float32),
        lat=lat[kept],
        lon=orbit["lon"] * 1e-7,
        altitude=orbit["altitude"] * 1e-3,
        tracker_range=delay_s * LIGHT_SPEED_M_S / 2,
    )


def _write(target: Path, waveform: np.ndarray, **columns: np.ndarray) -> None:
    echoes = xr.Dataset({"waveform": (("record", "gate"), waveform)}, {}, {"mission": "cryosat-2"})
    for name, values in columns.items():
        echoes[name] = "record", values, {} if name in ("lat", "lon") else {"units": "m"}
    echoes.to_netcdf(target, encoding={"waveform": {"zlib": True}})
