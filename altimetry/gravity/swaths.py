"""SWOT's swaths as a source of the collocation, and their share of its uncertainty."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from altimetry.gravity.inversion import Residual
from altimetry.gravity.long_wavelengths import smooth
from altimetry.gravity.spectrum import MICRORADIAN_PER_MGAL
from altimetry.gravity.surfaces import Surfaces
from altimetry.swaths.prepare import SwathTally, stacked_slopes
from altimetry.swaths.products import SwathSource
from altimetry.tracks.prepare import MissionTracks
from altimetry.tracks.store import SlopeStore
from bathycore.geodesy.geometry import wrap_longitude
from bathycore.geodesy.region import Region
from bathycore.read.batch import Batch

NAME = "SWOT KaRIn"
# Judgement: about half the width of one side of a swath.
_SPREAD_KM = 25.0


def prepare_swaths(
    sources: Sequence[SwathSource],
    area: Region,
    surfaces: Surfaces,
    store: SlopeStore,
    batch: Batch,
) -> tuple[list[MissionTracks], SwathTally]:
    """File the swaths' slopes as one mission. The list is empty if there are none."""
    tally, source = SwathTally(), None
    own_topography = surfaces.topography is None
    for slopes in stacked_slopes(
        sources, area, surfaces.sea_surface_m, tally, batch, own_topography
    ):
        source = store.add(slopes, source)
    if source is None:
        return [], tally
    mission = MissionTracks(
        NAME,
        source,
        heights=sum(side.heights for side in tally.sides),
        blunders=sum(side.blunders for side in tally.sides),
        passes=tally.passes,
        level_m=float(np.median([side.level_m for side in tally.sides])),
        simulated=bool(tally.files["simulated"]),
    )
    return [mission], tally


def with_long_wave_error(residual: Residual, tally: SwathTally) -> Residual:
    """Add the errors that are shared across a swath, which the collocation takes for geoid.

    A wave's gravity is in proportion to its slope. Passes that overlap do not lessen this error,
    since they share the eddies and the mean sea surface.
    """
    lon, lat = residual.lon, residual.lat
    x = wrap_longitude(np.concatenate([side.lon for side in tally.sides]), lon.mean())
    y = np.concatenate([side.lat for side in tally.sides])
    variance = np.concatenate([side.slope_variance for side in tally.sides])
    variance *= (1e6 / MICRORADIAN_PER_MGAL) ** 2
    places = np.clip(y, lat[0], lat[-1]), np.clip(x, lon[0], lon[-1])
    total, count = (
        smooth(np.histogram2d(*places, (lat, lon), weights=w)[0], lon[:-1], lat[:-1], _SPREAD_KM)
        for w in (variance, None)
    )
    # Far from every swath, the added variance fades to nothing.
    added = np.maximum(total, 0) / np.maximum(count, 0.01 * count.max())
    added = np.pad(added, (0, 1), "edge")
    return replace(residual, sigma=np.sqrt(residual.sigma**2 + added))
