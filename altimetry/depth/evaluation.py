"""Enter the methods of depth from gravity in trials, and map with the chosen ones."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree
from sklearn.base import clone

from altimetry.depth.beyond import outside_m, reach_m
from altimetry.depth.blend import HANDOVER_RATIO, Blend, Evidence, error_covariates
from altimetry.depth.candidates import (
    KRIGING,
    PRIOR,
    WITHOUT_PRIOR,
    at_nodes,
    candidates,
    within_kriging,
)
from altimetry.depth.cruises import CruiseFaults
from altimetry.depth.field import GravityField
from altimetry.depth.findings import describe, judge, leaderboard
from altimetry.depth.ggm import best_density_contrast
from altimetry.depth.problem import Fit, Problem
from altimetry.depth.screening import fit_screened
from bathycore.arrays import Bools, Floats, Ints
from bathycore.data.soundings import Soundings
from bathycore.runtime.parallel import local_map, spare_threads
from bathycore.selection.blending import Blending
from bathycore.selection.candidates import AUTO, SOUNDINGS_ALONE, Candidates, fit_copy
from bathycore.selection.reach import reach_rounds
from bathycore.selection.splitter import GapMatchedKFold
from bathycore.selection.trial import run_trial

_TAKE_CONTRAST = ("ggm", "regression")
_ON_SPLINES = (*_TAKE_CONTRAST, "bandpass", SOUNDINGS_ALONE)

# All are judgements.
_MOST_TARGETS = 20_000
# Below this many soundings the covariance could learn the withheld ones, so each fold fits its own.
_FEW_SOUNDINGS = 600
# Halves are withheld if this share of the sea is beyond the reach of the blocks. Their errors move
# together, so a sample of the soundings tells as much as all.
_LEAST_FAR_SHARE = 0.02
_SAMPLE_SOUNDINGS = 1200
_FEWEST_FAR_ROWS = 20
# For the same reason, half of each far weight is an even share among the good candidates.
_FAR_BLENDING = Blending(shrinkage_soundings=32, most_soundings=32)


def blocks_like_gaps(field: GravityField, soundings: Soundings, seed: int) -> tuple[Ints, float]:
    """Folds of blocks as hard to fill as the grid's own gaps, and the blocks' side in metres."""
    rng = np.random.default_rng(seed)
    row, column = np.divmod(rng.choice(np.flatnonzero(~field.gaps), _MOST_TARGETS), len(field.x))
    return GapMatchedKFold(
        np.c_[field.x[column], field.y[row]],
        geographic=field.geographic,
        # Two cruises through one cell must not vouch for each other.
        least_block_m=2 * max(field.steps_m),
        seed=seed,
    ).folds(np.c_[soundings.x, soundings.y])


def fit_named(problem: Problem) -> Fit:
    """Fit the named method and no other. Only the kriging can screen the cruises."""
    name, points = problem.method, problem.soundings
    model, faults = candidates(problem)[name], CruiseFaults.none(len(problem.cruise_names))
    if name == KRIGING:
        model, points, _, faults = _screened(model, problem)
    else:
        model = _fitted(model, points)
    layers = problem.layers(at_nodes(name, model, problem.field), points)
    return describe(Fit(models={name: model}, layers=layers), problem, faults)


def fit_evaluated(problem: Problem) -> Fit:
    """Score every candidate on withheld soundings, and map with the chosen ones."""
    field, method, entered = problem.field, problem.method, candidates(problem)
    # A prior has no say in which cruises are bad, since it may have been made from them.
    plain = WITHOUT_PRIOR if WITHOUT_PRIOR in entered else KRIGING
    kriging, points, reliable, faults = _screened(entered[plain], problem)
    models = {plain: kriging}
    if plain != KRIGING:
        # The departure from a prior needs a covariance of its own, which a sample can give.
        first = _fitted(entered[KRIGING], points[_sample(points, problem.seed)])
        again = clone(first).set_params(covariance=first.covariance_, predictors=first.predictors_)
        models[KRIGING] = _fitted(again, points)
    folds, block_m = blocks_like_gaps(field, points, problem.seed)
    for name, model in models.items():
        covariance = model.covariance_ if len(points) > _FEW_SOUNDINGS else None
        entered[name].set_params(predictors=model.predictors_, covariance=covariance)
    near, contrast = _near_evidence(entered, problem, points, reliable, folds)
    for name in _TAKE_CONTRAST:
        entered[name].set_params(density_contrast=contrast)

    kriged, sigma = models[KRIGING].predict(*field.nodes(), return_std=True)
    tree = cKDTree(field.points_m(points.x, points.y))
    gap_m = tree.query(field.points_m(*field.nodes()), workers=spare_threads())[0]
    expected = kriged if problem.prior_m is None else problem.prior_m.ravel()
    place = gap_m, np.minimum(expected, 0), points.elevation
    reach, outside = reach_m(*place), outside_m(*place)
    far = near
    if np.mean(reach[problem.sea] > HANDOVER_RATIO * near.tested_m) > _LEAST_FAR_SHARE:
        far = _far_evidence(entered, problem, points, reliable) or near
    allowed = list(near.trial.predicted) if method == AUTO else [method]
    blend = Blend.of(near, far, allowed, problem.prior_m is not None)

    derived = within_kriging(problem)

    def layer_of(name: str) -> Floats:
        if name in derived:
            owner, values_at = derived[name]
            return values_at(models[owner], *field.nodes())
        if name not in models:
            models[name] = _fitted(entered[name], points)
        return kriged if name == KRIGING else at_nodes(name, models[name], field)

    mapped = dict(zip(blend.names(), local_map(layer_of, blend.names()), strict=True))
    layers = problem.layers(blend.elevation(mapped.pop, reach, outside), points)
    covariates = error_covariates(sigma, gap_m, layers["elevation"])
    layers["uncertainty"] = blend.uncertainty(covariates, reach, outside, layers["elevation"])
    layers["far"] = reach > blend.handover.far_reach
    layers["extrapolated"] |= blend.near.errors.outside(covariates) | layers["far"]

    board = _board(near)
    rmse = dict(zip(board.method, board.rmse.tolist(), strict=True))
    used = {derived[name][0] if name in derived else name for name in blend.names()}
    fit = Fit(
        models={name: models[name] for name in entered if name in used},
        layers=layers,
        summary={
            "withheld_rmse_m": rmse[method],
            "soundings_alone_rmse_m": rmse[SOUNDINGS_ALONE],
            "block_km": block_m / 1000,
            "density_contrast": contrast,
            "median_uncertainty_m": float(np.median(layers["uncertainty"])),
        },
        tables={"Leaderboard on withheld blocks": leaderboard(board)},
    )
    if PRIOR in rmse:
        fit.summary["prior_alone_rmse_m"] = rmse[PRIOR]
    if far is not near:
        fit.tables["Leaderboard on withheld halves and depth ranges"] = leaderboard(_board(far))
    judge(fit, problem, rmse)
    return describe(fit, problem, faults)


def _screened(kriging: Any, problem: Problem) -> tuple[Any, ...]:
    cruises = problem.cruise, len(problem.cruise_names)
    return fit_screened(kriging, problem.soundings, *cruises, problem.screen)


def _fitted(model: Any, points: Soundings) -> Any:
    known = np.c_[points.x, points.y], points.elevation
    return fit_copy(model, *known, uncertainty=points.uncertainty)


def _sample(points: Soundings, seed: int) -> Ints:
    return np.sort(np.random.default_rng(seed).permutation(len(points))[:_SAMPLE_SOUNDINGS])


def _evidence(
    entered: Candidates, problem: Problem, points: Soundings, reliable: Bools, rounds: list[Ints]
) -> Evidence:
    """A trial in which only the `reliable` soundings are scored."""
    trial = run_trial(
        entered,
        np.c_[points.x, points.y],
        points.elevation,
        problem.field.points_m(points.x, points.y),
        rounds,
        fit_params={"uncertainty": points.uncertainty},
        measures={name: partial(_derived, *own) for name, own in within_kriging(problem).items()},
        apart=set(entered) - {owner for owner, _ in within_kriging(problem).values()},
    )
    trial = replace(trial, predicted=trial.predicted | trial.measured)[reliable[trial.sounding]]
    expected = np.minimum(trial.predicted.get(PRIOR, trial.predicted[KRIGING]), 0)
    reach = np.zeros(len(expected))
    for index, fold in np.unique(np.c_[trial.round, trial.fold], axis=0):
        own = (trial.round == index) & (trial.fold == fold)
        kept = points.elevation[rounds[index] != fold]
        reach[own] = reach_m(trial.gap_m[own], expected[own], kept)
    return Evidence(trial, reach)


def _derived(
    owner: str, values_at: Callable[..., Floats], models: Candidates, _: Floats, withheld: Floats
) -> Floats:
    return values_at(models[owner], *withheld.T)


def _near_evidence(
    entered: Candidates, problem: Problem, points: Soundings, reliable: Bools, folds: Ints
) -> tuple[Evidence, float]:
    """A trial on blocks, and the density contrast that it found best and used."""
    draft = problem.field.draft()
    contrast = problem.density_contrast or best_density_contrast(draft, points, folds)
    drafts = {name: clone(entered[name]).set_params(gravity=draft) for name in _ON_SPLINES}
    for name in _TAKE_CONTRAST:
        drafts[name].set_params(density_contrast=contrast)
    return _evidence({**entered, **drafts}, problem, points, reliable, [folds]), contrast


def _far_evidence(
    entered: Candidates, problem: Problem, points: Soundings, reliable: Bools
) -> Evidence | None:
    """A trial on halves and ranges of depth, if there are soundings enough for one."""
    some = _sample(points, problem.seed)
    points, reliable = points[some], reliable[some]
    rounds = reach_rounds(problem.field.points_m(points.x, points.y), points.elevation)
    if not rounds or reliable.sum() < _FEWEST_FAR_ROWS:
        return None
    # Splines carry their last slope on, so the methods built on them are tried only if named.
    names = {KRIGING, WITHOUT_PRIOR, PRIOR, problem.method, *problem.candidates}
    entered = {name: model for name, model in entered.items() if name in names}
    trial, reach = _evidence(entered, problem, points, reliable, rounds)
    return Evidence(replace(trial, blending=_FAR_BLENDING), reach)


def _board(evidence: Evidence) -> pd.DataFrame:
    """The scores over all rounds, and the weights that `auto` would give."""
    trial = evidence.trial
    return replace(trial, round=0 * trial.round).table(trial.weights(), trial.blend())
