"""What the result of a gravity job says: its figures, warnings and notes."""

import numpy as np
import xarray as xr

from altimetry.gravity.collocation import Method
from altimetry.gravity.gridded import GriddedField
from altimetry.gravity.harmonics import GravityModel
from altimetry.gravity.tiles import COVERED_KM
from altimetry.tracks.prepare import MissionTracks
from bathycore.jobs.provenance import is_simulated
from bathycore.jobs.results import Result

# Currents and the reference's omission stay well under this; a geoid left in, or taken out twice,
# seldom does.
SUSPECT_LEVEL_M = 5.0
# A reference of this degree leaves no wave longer than a window of lsc-direct. A judgement.
DIRECT_LEAST_DEGREE = 360


def grid_findings(field: GriddedField) -> Result:
    """The findings when one grid is integrated without collocation."""
    note = (
        "The uncertainty holds the grid's node-to-node noise and the effect of its edges and gaps. "
        "Smooth errors of the grid cannot be seen in it and are left out, so it is a lower bound."
    )
    return Result(summary={"deflection_noise_microradian": 1e6 * field.noise_rad}, notes=[note])


def gravity_figures(grid: xr.Dataset) -> dict[str, float]:
    """The figures of the summary."""
    return {
        "anomaly_min_mgal": float(grid["gravity_anomaly"].min()),
        "anomaly_max_mgal": float(grid["gravity_anomaly"].max()),
        "median_uncertainty_mgal": float(grid["uncertainty"].median()),
        "extrapolated_percent": 100 * float(grid["extrapolated"].mean()),
    }


def gravity_warnings(
    grid: xr.Dataset,
    model: GravityModel | None,
    missions: list[MissionTracks],
    grids: list[GriddedField],
    method: Method,
) -> list[str]:
    """Whatever could make the grid wrong."""
    warnings = []
    levels = {mission.name: mission.level_m for mission in missions}
    levels |= {g.name: float(np.nanmedian(g.height)) for g in grids if g.height is not None}
    name, level = max(levels.items(), key=lambda item: abs(item[1]), default=("", 0.0))
    if abs(level) > SUSPECT_LEVEL_M:
        advice = (
            "from the reference geoid. If they are residual already, use `reference='none'`."
            if model
            else "from zero, so they do not look residual. Without a `reference` model, gravity "
            "of wavelengths beyond the cap is lost."
        )
        warnings.append(f"The heights of {name} lie {level:.1f} m {advice}")
    if (far := float(grid["extrapolated"].mean())) > 0.5:
        warnings.append(
            f"Most of the grid ({100 * far:.0f} %) is over {COVERED_KM:g} km from any data; add "
            "tracks or narrow `region`."
        )
    if method == "lsc-direct" and (model is None or model.degree < DIRECT_LEAST_DEGREE):
        warnings.append(
            "lsc-direct misses waves longer than its windows, by more than `uncertainty` says if "
            f"they are strong. Remove a `reference` of degree {DIRECT_LEAST_DEGREE} or more, or "
            "use `method='lsc'`, unless the inputs are residual to one already."
        )
    return warnings


def gravity_notes(grid: xr.Dataset, model: GravityModel | None, with_ships: bool) -> list[str]:
    """The routine assumptions and limits."""
    notes = ["The inputs are simulated."] if is_simulated(grid) else []
    if model is None:
        notes.append(
            "No reference field was restored: the anomalies are residual, like the inputs."
        )
    if grid["extrapolated"].any():
        notes.append(
            f"Nodes over {COVERED_KM:g} km from any data, such as those on land, are flagged as "
            f"extrapolated. Further out they {'tend to the reference' if model else 'are empty'}."
        )
    if with_ships:
        notes.append("The ship gravity is part of this grid, so it can no longer validate it.")
    return notes
