"""Mark the outliers among lidar points, and give every point an uncertainty."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bathycore.arrays import Bools, Floats
from bathycore.data.soundings import Soundings
from bathycore.errors import InputError
from bathycore.geodesy.geometry import crs_label, metres_per_unit, metric_points
from bathycore.statistics.outliers import spatial_outliers
from surveys.lidar.shots import NAVIGATION_M

# Judgement: a smaller residual is never an outlier.
_LEAST_OUTLIER_M = 0.3


def places_m(soundings: Soundings) -> Floats:
    """The positions in metres, for finding neighbours."""
    points = metric_points(soundings.x, soundings.y, soundings.geographic)
    return points * metres_per_unit(soundings.crs)


def mark_outliers(soundings: Soundings, clean: bool) -> tuple[Soundings, Bools, list[str]]:
    """Mark the outliers, and give an uncertainty to the points that came without one."""
    stated = soundings.uncertainty
    stated = np.full(len(soundings), np.nan) if stated is None else stated
    outlier, notes = np.zeros(len(soundings), dtype=bool), []
    if clean or np.isnan(stated).any():
        points_m = places_m(soundings)
        if not np.isfinite(points_m).all():
            raise InputError(
                f"{soundings.name}: some points cannot be placed in {crs_label(soundings.crs)}; "
                "check each file's coordinate system"
            )
        floor_m = np.fmax(_LEAST_OUTLIER_M, 3 * stated)
        lone, scatter_m = spatial_outliers(points_m, soundings.elevation, floor_m=floor_m)
        outlier = lone & clean
        if np.isnan(stated).any():
            stated = np.where(np.isnan(stated), np.hypot(scatter_m, NAVIGATION_M), stated)
            notes.append(
                "Points that came without an uncertainty are given the scatter of their "
                f"neighbours, with {NAVIGATION_M:g} m for navigation. That cannot show a bias of "
                "the whole survey; `bathyfuse crosscheck` against another survey can."
            )
    return replace(soundings, uncertainty=stated), outlier, notes
