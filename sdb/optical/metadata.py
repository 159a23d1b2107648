"""Reflectance scaling and acquisition time, from a file's tags and the files beside it."""

import logging
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bathycore.read.text import read_text
from sdb.optical.sensors import LANDSAT, SENTINEL_2, Sensor

_log = logging.getLogger(__name__)

# Sentinel-2 products of processing baseline 04.00 and later store reflectance x 10000 + 1000.
_SENTINEL_OFFSET = 1000
_LANDSAT_LEVEL_2 = (2.75e-5, -0.2)
_TIME_TAGS = ("ACQUISITION_TIME", "ACQUISITIONDATETIME", "PRODUCT_START_TIME", "SENSING_TIME")


def product_metadata(raster: Any, path: Path | None, sensor: Sensor | None) -> dict[str, str]:
    """The file's tags, with those of its Landsat MTL or Sentinel-2 MTD file, in upper case."""
    found: list[tuple[str, str]] = [*raster.tags().items(), *raster.tags(ns="IMAGERY").items()]
    if path and sensor is LANDSAT:
        beside = [p for p in path.parent.iterdir() if p.name.lower().endswith("_mtl.txt")]
        own = [p for p in beside if path.name.startswith(p.name[:-8])]
        renamed = not re.search(LANDSAT.pattern, path.name)
        for mtl in own or (beside if renamed and len(beside) == 1 else []):
            found += re.findall(r'(\w+) = "?([^"\r\n]*)', read_text(mtl))
    if path and sensor is SENTINEL_2:
        folders = list(path.absolute().parents)[:5]
        for mtd in [p for folder in folders for p in folder.glob("MTD_MSIL*.xml")][:1]:
            found += re.findall(r"<(\w+)[^<>]*>([^<>\s]+)</", read_text(mtd))
    # A level-2 MTL repeats its keys with the level-1 values; the first ones apply.
    return {key.upper(): value for key, value in reversed(found)}


def acquisition_time(metadata: dict[str, str], file_name: str) -> np.datetime64 | None:
    """When the scene was taken, in UTC, if anything says."""
    texts = [metadata[tag] for tag in _TIME_TAGS if tag in metadata]
    if "DATE_ACQUIRED" in metadata and "SCENE_CENTER_TIME" in metadata:
        texts.append(f"{metadata['DATE_ACQUIRED']}T{metadata['SCENE_CENTER_TIME']}")
    for text in texts + re.findall(r"\d{8}T\d{6}", file_name):
        if not pd.isna(time := pd.to_datetime(text, utc=True, errors="coerce")):
            return time.tz_localize(None).to_datetime64()
    return None


def scaling(
    raster: Any, index: int, band: str, sensor: Sensor | None, metadata: dict[str, str]
) -> tuple[float, float] | None:
    """The scale and offset of one band, or None if they follow from `sentinel_scaling`."""
    tagged = raster.scales[index - 1], raster.offsets[index - 1]
    if tagged != (1, 0) or sensor is None or sensor.scaling is None:
        return tagged
    if np.dtype(raster.dtypes[index - 1]).kind == "f" and _percentile(raster, index, 50) < 2:
        return 1.0, 0.0
    if sensor is SENTINEL_2:
        stated = metadata.get("BOA_ADD_OFFSET", metadata.get("RADIO_ADD_OFFSET"))
        if stated is None and metadata.get("PROCESSING_BASELINE", "04.00") >= "04.00":
            return None
        return 1e-4, 1e-4 * float(stated or 0)
    surface = "_SR_" in Path(raster.name).name.upper() or metadata.get(
        "PROCESSING_LEVEL", ""
    ).startswith("L2")
    scale, offset = _LANDSAT_LEVEL_2 if surface else sensor.scaling
    scale = float(metadata.get(f"REFLECTANCE_MULT_BAND_{sensor.code(band)}", scale))
    offset = float(metadata.get(f"REFLECTANCE_ADD_BAND_{sensor.code(band)}", offset))
    sun = 1.0 if surface else math.sin(math.radians(float(metadata.get("SUN_ELEVATION", 90))))
    return scale / sun, offset / sun


def darkest_count(raster: Any, index: int) -> float:
    """The stored value of a band's darkest pixels, fill aside."""
    return _percentile(raster, index, 1)


def sentinel_scaling(darkest: float, name: str) -> tuple[float, float]:
    """The scaling of Sentinel-2 counts that came without their metadata.

    Water reflects far less than 8 % in some band, so counts that never fall below 800 carry
    the offset.
    """
    shifted = darkest > 0.8 * _SENTINEL_OFFSET
    _log.info(
        f"{name}: no Sentinel-2 metadata; its darkest counts are {darkest:.0f}, so it is read "
        f"{'with' if shifted else 'without'} the offset of -{_SENTINEL_OFFSET} "
        "(--scale and --offset overrule this)"
    )
    return 1e-4, -1e-4 * _SENTINEL_OFFSET * shifted


def _percentile(raster: Any, index: int, level: float) -> float:
    shape = min(raster.height, 256), min(raster.width, 256)
    values = raster.read(index, out_shape=shape, masked=True).compressed()
    values = values[np.isfinite(values) & (values > 0)]
    return float(np.percentile(values, level)) if len(values) else 0.0
