"""Every kind of observation as slopes, with a row of figures for each source."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from altimetry.gravity.gridded import GriddedField
from altimetry.products.positions import within
from altimetry.tracks.editing import reject_blunders
from altimetry.tracks.passes import average_passes, split_passes
from altimetry.tracks.prepare import MissionTracks
from altimetry.tracks.slopes import Kind, Slopes, form_slopes
from altimetry.tracks.store import SlopeStore, SlopeTally
from bathycore.arrays import Floats
from bathycore.errors import InputError
from bathycore.geodesy.region import Region

# Ship records are averaged over this length of track. A judgement.
SHIP_AVERAGE_M = 2000.0


@dataclass(frozen=True)
class ObservationGroup:
    """A mission, a grid or the ships: its slopes, and the counts that users are shown."""

    name: str
    tally: SlopeTally
    counts: dict[str, int]

    def row(self, noise_factors: Floats) -> dict[str, Any]:
        """Its line in the table, with the noise as the covariance fit left it."""
        tally, factor = self.tally, noise_factors[self.tally.number]
        row: dict[str, Any] = {"source": self.name, **self.counts, "slopes": tally.count}
        if tally.kind == Kind.SEA_SURFACE:
            row["height_noise_cm"] = 100 * factor * tally.sample_noise
        if tally.kind != Kind.GRAVITY:
            row["slope_noise_microradian"] = 1e6 * factor * tally.slope_noise
        return row


def mission_source(mission: MissionTracks) -> ObservationGroup:
    """An altimeter's passes."""
    counts = {"records": mission.heights, "rejected": mission.blunders, "passes": mission.passes}
    return ObservationGroup(mission.name, mission.tally, counts)


def grid_source(field: GriddedField, store: SlopeStore) -> ObservationGroup:
    """A grid of geoid heights or of deflections."""
    nodes = int(np.isfinite(field.north).sum())
    return ObservationGroup(Path(field.name).name, store.add(field.slopes()), {"records": nodes})


def ship_source(
    records: pd.DataFrame,
    area: Region,
    reference_mgal: Callable[[Floats, Floats], Floats],
    noise_mgal: float,
    store: SlopeStore,
) -> ObservationGroup:
    """Ship gravity, differenced along its track like a pass.

    That cancels each cruise's offset, and its drift too, which is slight in the hours that a ship
    takes to cross a window.
    """
    records = records[within(area, records["lon"].to_numpy(), records["lat"].to_numpy())]
    lon, lat = records["lon"].to_numpy(), records["lat"].to_numpy()
    residual = records["gravity_anomaly"].to_numpy() - reference_mgal(lon, lat)
    cruise = pd.factorize(records["cruise"])[0]
    parts, rejected = [], 0
    for number in np.unique(cruise):
        own = cruise == number
        passes, _ = split_passes(lon[own], lat[own], residual[own], cruise[own])
        edited = reject_blunders(passes, noise_mgal)
        rejected += len(passes) - len(edited)
        # A gravimeter's errors last for many records, so a short average is no worse than a full.
        averaged = average_passes(edited, SHIP_AVERAGE_M)
        averaged = replace(averaged, weight=np.ones(len(averaged)))
        parts.append(form_slopes(averaged, noise_mgal, Kind.GRAVITY))
    if not sum(map(len, parts)):
        raise InputError(
            f"the ship gravity has no track within {area}; choose cruises that cross the region, "
            "or leave out `ship_gravity`"
        )
    counts = {"records": len(records), "rejected": rejected}
    return ObservationGroup("ships", store.add(Slopes.concat(parts)), counts)
