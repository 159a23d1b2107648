"""What the result of a lidar survey says, and its grid."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bathycore.arrays import Bools, Floats
from bathycore.data.soundings import Soundings
from bathycore.geodesy.constants import METRES_PER_DEGREE
from bathycore.geodesy.datums import ELLIPSOID, WATER_SURFACE, datum_name
from bathycore.geodesy.geometry import crs_label, metres_per_unit
from bathycore.geodesy.region import Spacing
from surveys.lidar.cleaning import places_m
from surveys.lidar.result import LidarResult

# Judgement: fewer points cannot calibrate a grid.
_FEWEST_FOR_GRID_UNCERTAINTY = 20


def strip_table(parts: Sequence[Soundings], outlier: Bools, kept_m: Floats) -> pd.DataFrame:
    """The points and outliers of each strip of each file."""
    everything = pd.DataFrame({"kept": np.nan, "outlier": outlier})
    everything.loc[~outlier, "kept"] = kept_m
    rows, first = [], 0
    for part in parts:
        points, first = everything[first : first + len(part)], first + len(part)
        strips = points.groupby(np.full(len(part), "all") if part.track is None else part.track)
        summary = strips["kept"].agg(soundings="count", lowest_m="min", highest_m="max")
        summary.insert(1, "outliers", strips["outlier"].sum())
        summary = summary.reset_index(names="strip")
        summary.insert(0, "file", Path(part.name).name)
        rows.append(summary)
    return pd.concat(rows, ignore_index=True)


def describe(result: LidarResult) -> None:
    """Add the summary, and what the user must know of the datum."""
    soundings = result.soundings
    result.summary |= {
        "lowest_m": float(soundings.elevation.min()),
        "highest_m": float(soundings.elevation.max()),
        "median_uncertainty_m": float(pd.Series(soundings.uncertainty).median()),
        "crs": crs_label(soundings.crs),
        "vertical_datum": soundings.vertical_datum or "unnamed",
    }
    if soundings.simulated:
        result.notes.insert(0, "These data are simulated.")
    datum = datum_name(soundings.vertical_datum)
    if result.profiles and datum == WATER_SURFACE:
        result.warnings.append(
            "Elevations are measured from the sea surface of each pass, so they hold its tide, "
            "and passes differ by it. Give `tide` to refer them to a fixed datum."
        )
    elif result.profiles and datum is None:
        result.notes.append("The tide's datum is unnamed; name it with `vertical_datum`.")
    elif datum in (None, ELLIPSOID):
        result.warnings.append(
            "Lidar heights are usually above the ellipsoid, which may be tens of metres from sea "
            "level. Before use as depths, name their datum with `vertical_datum` and convert "
            "them with `to`."
        )


def add_grid(result: LidarResult, spacing: str | float, region: str | None) -> None:
    """Grid the soundings, leaving unknown what is far from them."""
    from scipy.spatial import KDTree

    from bathycore.gridding.grid_soundings import grid_soundings

    soundings = result.soundings
    if metres_per_unit(soundings.crs) != 1:
        soundings = soundings.in_metres()
        result.notes.append(
            f"The positions are not in metres, so the grid is in {crs_label(soundings.crs)}."
        )
    points_m = places_m(soundings)
    count = min(4, len(soundings) - 1)
    gaps_m = KDTree(points_m).query(points_m[:: 1 + len(points_m) // 2000], [count + 1])[0]
    step = Spacing.parse(spacing).steps(soundings.geographic)[1]
    step_m = step * METRES_PER_DEGREE if soundings.geographic else step
    # Bridge the gaps between shots, but not a patch where no bed was seen.
    reach_m = max(step_m, 1.5 * float(np.median(gaps_m)))
    gridded = grid_soundings(
        soundings,
        spacing=spacing,
        region=region,
        max_distance=f"{reach_m}metre",
        uncertainty=len(soundings) >= _FEWEST_FOR_GRID_UNCERTAINTY,
    )
    result.grid = gridded.grid
    result.summary |= {key: gridded.summary[key] for key in ("nodes", "covered_percent")}
    result.notes += gridded.notes
    result.warnings += gridded.warnings
    result.notes.append(f"Nodes more than {reach_m:.3g} m from a sounding are left unknown.")
    if "uncertainty" in result.grid:
        # Withheld blocks cannot show the errors that neighbouring soundings share.
        layer = result.grid["uncertainty"].values
        np.maximum(layer, result.summary["median_uncertainty_m"], out=layer)
