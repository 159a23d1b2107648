"""Rectified video frames, joined into one stack of wave images."""

import re
import zipfile
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import xarray as xr
from PIL import Image


def stack(
    sources: Sequence[Path],
    target: Path,
    frames: str,
    region: Sequence[float],
    crs: str,
    water_level: float,
) -> None:
    """The pictures of a ZIP file that match `frames`, in grey. Each is named by its millisecond.

    The centres of the corner pixels lie at the region's west, east, south and north.
    """
    pictures = {}
    with zipfile.ZipFile(sources[0]) as archive:
        for name in archive.namelist():
            if fnmatchcase(name, frames) and (time := re.search(r"(\d+)\D*$", name)):
                with archive.open(name) as stream, Image.open(stream) as picture:
                    pictures[int(time[1])] = np.asarray(picture.convert("L"))
    if not pictures:
        raise ValueError(f"the archive has no {frames}")
    times_ms = sorted(pictures)
    intensity = np.stack([pictures[time_ms] for time_ms in times_ms])
    west, east, south, north = region
    axes = {
        "time": ("time", np.array(times_ms) / 1000, {"units": "s"}),
        "y": ("y", np.linspace(north, south, intensity.shape[1]), {"units": "m"}),
        "x": ("x", np.linspace(west, east, intensity.shape[2]), {"units": "m"}),
    }
    attributes = {"crs": crs, "water_level": water_level}
    joined = xr.Dataset({"intensity": (tuple(axes), intensity)}, axes, attributes)
    joined.to_netcdf(target, encoding={"intensity": {"zlib": True}})
