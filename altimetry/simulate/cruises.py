"""Write simulated cruises as NCEI gives them out: MGD77T, and lon, lat, depth lists."""

from pathlib import Path

import numpy as np
import pandas as pd

from bathycore.arrays import Floats

# Published: the fields of an MGD77T record, as far as the free-air anomaly.
_FIELDS = (
    *("SURVEY_ID", "TIMEZONE", "DATE", "TIME", "LAT", "LON", "POS_TYPE", "NAV_QUALCO"),
    *("BAT_TTIME", "CORR_DEPTH", "BAT_CPCO", "BAT_TYPCO", "BAT_QUALCO", "MAG_TOT", "MAG_TOT2"),
    *("MAG_RES", "MAG_RESSEN", "MAG_DICORR", "MAG_SDEPTH", "MAG_QUALCO", "GRA_OBS", "EOTVOS"),
    "FREEAIR",
)
# A judgement: a record every 2 km at eleven knots.
_RECORD_INTERVAL = "6min"


def write_mgd77t(
    path: Path, lon: Floats, lat: Floats, depth_m: Floats, anomaly_mgal: Floats | None
) -> None:
    """Write one cruise, which may have measured no gravity."""
    times = pd.date_range("1985-03-01", periods=len(lon), freq=_RECORD_INTERVAL)
    known = {
        "SURVEY_ID": path.stem,
        "TIMEZONE": 0,
        "DATE": times.strftime("%Y%m%d"),
        "TIME": times.strftime("%H%M"),
        "LAT": lat.round(5),
        "LON": ((lon + 180) % 360 - 180).round(5),
        "CORR_DEPTH": depth_m.round(1),
        "FREEAIR": np.nan if anomaly_mgal is None else anomaly_mgal.round(1),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(known).reindex(columns=_FIELDS).to_csv(path, sep="\t", index=False)


def write_depth_list(path: Path, lon: Floats, lat: Floats, depth_m: Floats) -> None:
    """Write one cruise's soundings with no header, so the file does not tell their sign."""
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.column_stack([(lon + 180) % 360 - 180, lat, depth_m]), "%.5f %.5f %.1f")
