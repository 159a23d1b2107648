"""Ship gravity from the MGD77 formats, and from plain tables."""

import logging
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from altimetry.gravity.harmonics import normal_gravity
from altimetry.products.positions import Coverage, on_earth
from bathycore.arrays import Floats, PathLike
from bathycore.errors import InputError, NoDataError
from bathycore.geodesy.constants import MGAL
from bathycore.read import vocabulary
from bathycore.read.mgd77 import is_cruise, read_cruise_or_table
from bathycore.read.table import Table

log = logging.getLogger(__name__)

CruiseSource: TypeAlias = PathLike | pd.DataFrame

_ANOMALY = ("gravity_anomaly", "freeair", "faa", "anomaly", "gravity")
# Judgement: a larger anomaly is a code for no data.
_LARGEST_ANOMALY_MGAL = 990.0


def read_ship_gravity(source: CruiseSource) -> pd.DataFrame:
    """Read free-air anomalies along ship tracks.

    Parameters
    ----------
    source
        An MGD77, MGD77T or MGD77+ file, or a table with the columns `lon`, `lat`,
        `time`, `gravity_anomaly` and perhaps `cruise`.

    Returns
    -------
    pandas.DataFrame
        `cruise`, `time` (UTC), `lon`, `lat` and `gravity_anomaly` (mGal) of the usable records.
    """
    table = read_cruise_or_table(source)
    lon, lat = table.find(vocabulary.LONGITUDE), table.find(vocabulary.LATITUDE)
    measured = table.find([*_ANOMALY, "GRA_OBS"])
    if is_cruise(table) and not measured:
        raise NoDataError(f"{table.name}: has no gravity; choose a cruise that measured gravity")
    if not (lon and lat and measured and table.find(vocabulary.TIME)):
        raise InputError(
            f"{table.name}: is neither MGD77 nor MGD77T; as a table it needs the columns "
            "lon,lat,time,gravity_anomaly"
        )
    x, y = table.numbers(lon, angles=True), table.numbers(lat, angles=True)
    Coverage.of(x, y, None).checked(table.name)
    x, y = on_earth(x, y)
    label = table.find(["SURVEY_ID", "cruise"])
    records = pd.DataFrame(
        {
            "cruise": table.labels(label) if label else Path(table.name).stem,
            "time": _times(table),
            "lon": x,
            "lat": y,
            "gravity_anomaly": _anomaly(table, y),
        }
    ).dropna(ignore_index=True)
    if records.empty:
        raise NoDataError(
            f"{table.name}: no record has a time, a position and a gravity anomaly; choose a "
            "cruise that measured gravity"
        )
    log.info("%s: %d of %d records have gravity", table.name, len(records), len(x))
    records.attrs = {"simulated": "yes"} if table.fact("simulated") else {}
    return records


def _optional(table: Table, name: str) -> Floats:
    column = table.find([name])
    return table.numbers(column) if column else np.full(len(table.frame), np.nan)


def _times(table: Table) -> pd.DatetimeIndex:
    date, clock = table.find(["date"]), table.find(vocabulary.TIME) or ""
    both = date and date != clock
    return pd.DatetimeIndex(table.times(date or "", clock) if both else table.times(clock))


def _anomaly(table: Table, lat: Floats) -> Floats:
    anomaly = _optional(table, table.find(_ANOMALY) or "FREEAIR")
    if np.isnan(anomaly).all():
        # Observed gravity holds the Eötvös correction already.
        anomaly = _optional(table, "GRA_OBS") - normal_gravity(lat) / MGAL
    return np.where(np.abs(anomaly) > _LARGEST_ANOMALY_MGAL, np.nan, anomaly)
