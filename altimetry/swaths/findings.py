"""What users are told about a job's swaths."""

import numpy as np
import pandas as pd

from altimetry.swaths.prepare import SwathTally
from altimetry.swaths.stacking import LEVELLED_KM
from bathycore.jobs.results import Result


def report_swaths(
    result: Result, tally: SwathTally, given_topography: bool, with_others: bool
) -> None:
    """Add the swaths' table, notes and warnings to a result.

    Parameters
    ----------
    result, tally
        The tally has at least one side.
    given_topography, with_others
        Whether the job has a dynamic topography of the user's, and heights from other sources.
    """
    files, sides = tally.files, tally.sides

    def mean(name: str) -> float:
        values = [getattr(side, name) for side in sides]
        return float(np.average(values, weights=[side.pixels for side in sides]))

    row = {
        "files": files["read"],
        "files_outside_region": files["outside"],
        "passes": tally.passes,
        "cycles_per_pass": mean("cycles"),
        "stacked_noise_cm": 100 * mean("noise_m"),
        "roll_microradian": 1e6 * mean("roll_rad"),
        "long_waves_from_model_percent": 100 * mean("from_mean_surface"),
    }
    result.tables["Swaths"] = pd.DataFrame([row])
    result.notes.append(
        f"In SWOT's heights, {row['long_waves_from_model_percent']:.0f} % of the waves longer than "
        f"{LEVELLED_KM:g} km come from the products' mean sea surface, because eddies and the roll "
        "hide them. That model was made from nadir altimeters, so it cannot check this grid."
    )
    if not given_topography:
        result.notes += _topography_notes(files["with_topography"], files["read"], with_others)
    if files["filtered"]:
        result.warnings.append(
            f"{files['filtered']} of {files['read']} SWOT files have only the denoised anomaly. "
            "Their short waves are those of the mean sea surface, and the uncertainty is too "
            "small; download ssha_unfiltered (ssha in version 1)."
        )
    if files["uncalibrated"]:
        result.warnings.append(
            f"{files['uncalibrated']} of {files['read']} SWOT files lack height_cor_xover. Their "
            "roll may be metres, and some may remain as stripes; download that variable too."
        )
    if (unknown := 1 - mean("tilt_known")) > 0:
        result.warnings.append(
            f"In {100 * unknown:.0f} % of SWOT's swaths a lone cycle departs from the mean sea "
            "surface by more than an ocean does. The departure is taken as geoid, eddies "
            "included, and only slopes along those swaths are used; add cycles."
        )


def _topography_notes(with_topography: int, files: int, with_others: bool) -> list[str]:
    if with_topography < files:
        return [
            f"{files - with_topography} of {files} SWOT files have no mean dynamic topography, so "
            "steady currents may remain in the gravity; give `dynamic_topography`."
        ]
    note = "The products' own mean dynamic topography was taken from SWOT's heights."
    if with_others:
        note += " The other heights keep theirs; `dynamic_topography` would serve for all."
    return [note]
