"""From raw soundings of many cruises to corrected ones and a kriging fitted to them."""

from dataclasses import replace

import numpy as np
from sklearn.base import clone

from altimetry.depth.cruises import CruiseFaults, find_faults
from altimetry.depth.field import GravityField
from altimetry.depth.kriging import GravityKrigingRegressor
from bathycore.arrays import Bools, Ints
from bathycore.data.soundings import Soundings

# All constants here are judgements.
_ROUNDS = 2
# The share of soundings that must change before the covariance is fitted again.
_REFIT_SHARE = 0.03
_MOST_PER_CELL = 2
# How much even perfect soundings of one cell differ.
_WITHIN_CELL_M = 30.0


def fit_screened(
    unfitted: GravityKrigingRegressor, raw: Soundings, cruise: Ints, cruises: int, screen: bool
) -> tuple[GravityKrigingRegressor, Soundings, Bools, CruiseFaults]:
    """Fit and screen in turn, as bad cruises inflate the covariance that should expose them.

    Returns the fitted kriging; its soundings, corrected and merged in crowded cells; which of
    those are not from a noisy cruise; and the faults that were found.
    """

    def refitted(soundings: Soundings, changed_share: float) -> GravityKrigingRegressor:
        covariance = kriging.covariance_ if changed_share < _REFIT_SHARE else None
        model = clone(unfitted).set_params(covariance=covariance, predictors=predictors)
        return model.fit_residual(
            np.c_[soundings.x, soundings.y], soundings.elevation, soundings.uncertainty
        )

    predictors = None
    kriging: GravityKrigingRegressor = refitted(raw, 1)
    predictors = kriging.predictors_
    field, faults = kriging.field_, CruiseFaults.none(cruises)
    for _ in range(_ROUNDS if screen else 0):
        earlier, faults = faults, find_faults(field, kriging, raw, cruise, faults)
        if not (faults.found | earlier.found).any():
            break
        changed = (faults.found != earlier.found)[cruise]
        kriging = refitted(faults.corrected(raw, cruise), changed.mean())
    points, reliable = _merged(field, faults.corrected(raw, cruise), faults.noise_m[cruise] == 0)
    if len(points) < len(raw):
        kriging = refitted(points, 1 - len(points) / len(raw))
    return kriging.fit_patches(), points, reliable, faults


def _merged(field: GravityField, soundings: Soundings, reliable: Bools) -> tuple[Soundings, Bools]:
    """One weighted mean for each cell that many cruises cross, so that patches stay small."""
    cell = field.cell(soundings.x, soundings.y)
    crowded = np.bincount(cell)[cell] > _MOST_PER_CELL
    group = np.unique(np.where(crowded, -1 - cell, np.arange(len(cell))), return_inverse=True)[1]
    assert soundings.uncertainty is not None
    weight = 1 / (soundings.uncertainty**2 + _WITHIN_CELL_M**2)
    x, y, elevation, uncertainty = (
        np.bincount(group, weight * column) / np.bincount(group, weight)
        for column in (soundings.x, soundings.y, soundings.elevation, soundings.uncertainty)
    )
    merged = replace(soundings, x=x, y=y, elevation=elevation, uncertainty=uncertainty)
    return merged, np.bincount(group, reliable) > 0
