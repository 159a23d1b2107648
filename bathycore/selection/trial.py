"""Withhold soundings, refit the candidates, and blend, calibrate and tabulate what they predict."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from bathycore.arrays import Bools, Floats, Ints
from bathycore.errors import InputError
from bathycore.runtime.parallel import parallel_map
from bathycore.selection.blending import Blending
from bathycore.selection.candidates import AUTO, Candidates, accepts, fit_copy
from bathycore.selection.folds import NEVER_WITHHELD
from bathycore.selection.reach import NearAndFar
from bathycore.selection.uncertainty import ErrorModel
from bathycore.statistics.accuracy import accuracy

# Judgements. Near weights hold up to this quantile of the near rounds' reach, and far weights from
# this multiple of it at the least.
_NEAR_QUANTILE = 0.9
_LEAST_HANDOVER_RATIO = 2.0

# From a fold's fitted models, kept rows and withheld rows: a value for each withheld row.
Measure: TypeAlias = Callable[[Candidates, Floats, Floats], Floats]


class Choice(NamedTuple):
    """A blend: its weights by name, its value at each row of the trial, and its uncertainty."""

    weights: dict[str, float]
    withheld: Floats
    errors: ErrorModel


@dataclass(frozen=True, eq=False)
class Trial:
    """What the candidates predicted for soundings that they had not seen.

    A round is one way to part the soundings into folds. A sounding has a row for each round that
    withheld it. The first round withholds every sounding once, and gives the scores.

    Attributes
    ----------
    sounding, round, fold
        Which sounding each row is, and when it was withheld.
    truth
        The sounding's own value.
    gap_m
        The distance to the nearest sounding that was kept.
    predicted, sigma
        Each candidate's values, and the standard deviations of those that state one.
    measured
        The values of each measure, by name.
    blending
        The rule for the weights.
    """

    sounding: Ints
    round: Ints
    fold: Ints
    truth: Floats
    gap_m: Floats
    predicted: dict[str, Floats]
    sigma: dict[str, Floats]
    measured: dict[str, Floats]
    blending: Blending

    def __getitem__(self, rows: Ints | Bools) -> Self:
        def cut(column: Any) -> Any:
            if isinstance(column, dict):
                return {name: values[rows] for name, values in column.items()}
            return column[rows] if isinstance(column, np.ndarray) else column

        return replace(self, **{name: cut(column) for name, column in vars(self).items()})

    def weights(self, allowed: Sequence[str] | None = None) -> dict[str, float]:
        """Every candidate's weight in the best blend of those `allowed`, by default all."""
        names = list(allowed or self.predicted)
        errors = np.column_stack([self.predicted[name] - self.truth for name in names])
        # A round with wider gaps has larger errors, but no more say.
        for own in (self.round == index for index in np.unique(self.round)):
            errors[own] /= max(float(np.sqrt(np.mean(errors[own] ** 2, axis=0).min())), 1e-9)
        found = self.blending.weights(names, errors, self.sounding).tolist()
        return dict.fromkeys(self.predicted, 0.0) | dict(zip(names, found, strict=True))

    def blend(self, allowed: Sequence[str] | None = None, evidence: Bools | None = None) -> Floats:
        """Each row's prediction by weights that were chosen without its sounding.

        They are chosen on the rows that `evidence` marks, by default all.
        """
        if allowed and len(allowed) == 1:
            return self.predicted[allowed[0]]
        # All rounds of a sounding go with its fold in the first round.
        first = np.zeros(self.sounding.max() + 1, int)
        first[self.sounding[self.round == 0]] = self.fold[self.round == 0]
        group, blended = first[self.sounding], np.zeros(len(self.sounding))
        evidence = np.ones(len(group), bool) if evidence is None else evidence
        for own in (group == fold for fold in np.unique(group)):
            others = self[evidence & ~own if (evidence & ~own).any() else evidence]
            for name, weight in others.weights(allowed).items():
                blended[own] += weight * self.predicted[name][own]
        return blended

    def choose(self, allowed: Sequence[str], covariates: Callable[[Floats], Floats]) -> Choice:
        """Blend the `allowed` candidates, and calibrate the blend's uncertainty.

        `covariates` gives, from the blend's values, the columns that its error may grow with.
        """
        withheld = self.blend(allowed)
        errors = ErrorModel().fit(withheld - self.truth, covariates(withheld))
        return Choice(self.weights(allowed), withheld, errors)

    def near_and_far(
        self, allowed: Sequence[str], reach: Floats, near_rounds: int = 1
    ) -> tuple[NearAndFar, Floats]:
        """Weights for places near the soundings and far from them, and their blend at each row.

        The first `near_rounds` rounds give the near weights, and the rest, which are those of
        `reach_rounds`, the far ones. `reach` says how far each row was from the kept soundings.
        """
        near = self.round < near_rounds
        start = float(np.quantile(reach[near], _NEAR_QUANTILE))
        far = ~near & (reach > start)
        if not far.any():
            far = near if near.all() else ~near
        end = max(float(np.median(reach[far])), _LEAST_HANDOVER_RATIO * start)
        both = NearAndFar(self[near].weights(allowed), self[far].weights(allowed), start, end)
        share = both.far_share(reach)
        return both, (1 - share) * self.blend(allowed, near) + share * self.blend(allowed, far)

    def table(self, weights: Mapping[str, float], blend: Floats | None = None) -> pd.DataFrame:
        """The `accuracy` of each candidate, and of a `blend` as ``auto``, with the best first."""
        first = self.round == 0
        entries = self.predicted if blend is None else self.predicted | {AUTO: blend}
        table = pd.DataFrame(
            {
                "method": name,
                **accuracy(values[first], self.truth[first]),
                "median": np.median(np.abs(values - self.truth)[first]),
                "weight": weights.get(name, np.nan),
            }
            for name, values in entries.items()
        )
        return table.sort_values("rmse", kind="stable", ignore_index=True)


def run_trial(
    candidates: Candidates,
    X: Floats,
    y: Floats,
    points_m: Floats,
    rounds: Sequence[Ints],
    *,
    fit_params: Mapping[str, Any] | None = None,
    measures: Mapping[str, Measure] | None = None,
    blending: Blending | None = None,
    apart: Collection[str] = (),
) -> Trial:
    """Refit every candidate without each fold of each round in turn, and predict that fold.

    Parameters
    ----------
    candidates
        Regressors by name. They are copied, never changed.
    X, y, points_m
        For each sounding: what the candidates take, what they predict, and its place in metres.
    rounds
        For each round, the fold of each sounding, or `NEVER_WITHHELD`.
    fit_params
        Arrays with a value for each sounding, for the candidates whose `fit` names them.
    measures
        What else to record at the withheld soundings, for the uncertainty to grow with.
    blending
        The rule for the weights. The default is plain least squares.
    apart
        Slow candidates that no measure needs. Each is a task of its own, to keep all cores busy.
    """
    splits = [
        (index, fold, folds == fold)
        for index, folds in enumerate(rounds)
        for fold in np.unique(folds[folds != NEVER_WITHHELD])
    ]
    groups = [[name for name in candidates if name not in apart]]
    groups += [[name] for name in candidates if name in apart]
    task = partial(_withhold, candidates, X, y, points_m, fit_params or {}, measures or {})
    tasks = [(names, not at, *split) for at, names in enumerate(groups) for split in splits]
    done = list(parallel_map(task, tasks, "Withholding blocks"))
    for at, (predicted, sigma, _) in enumerate(done[len(splits) :]):
        done[at % len(splits)][0].update(predicted)
        done[at % len(splits)][1].update(sigma)
    parts = zip(
        *(
            (*places, {name: predicted[name] for name in candidates}, sigma, measured)
            for predicted, sigma, (*places, measured) in done[: len(splits)]
        ),
        strict=True,
    )
    columns: list[Any] = [
        {name: np.concatenate([fold[name] for fold in part]) for name in part[0]}
        if isinstance(part[0], dict)
        else np.concatenate(part)
        for part in parts
    ]
    columns.append(blending or Blending())
    return Trial(*columns)


def _withhold(
    candidates: Candidates,
    X: Floats,
    y: Floats,
    points_m: Floats,
    fit_params: Mapping[str, Any],
    measures: Mapping[str, Measure],
    task: tuple[list[str], bool, int, int, Bools],
) -> tuple[dict[str, Floats], dict[str, Floats], tuple[Any, ...]]:
    """For one fold: some candidates' values and sigmas, and in its first task the other columns."""
    names, is_first, index, fold, out = task
    kept, withheld = X[~out], X[out]
    known = {name: values[~out] for name, values in fit_params.items()}
    models, predicted, sigma = {}, {}, {}
    for name in names:
        model = fit_copy(candidates[name], kept, y[~out], **known)
        if accepts(model.predict, "return_std"):
            values, sigma[name] = model.predict(withheld, return_std=True)
        else:
            values = model.predict(withheld)
        predicted[name] = one_value_each(name, values, len(withheld))
        # A model can hold many layers of a large grid, so it is kept only if it is needed.
        if measures:
            models[name] = model
    if not is_first:
        return predicted, sigma, ()
    others = (
        np.flatnonzero(out),
        np.full(len(withheld), index),
        np.full(len(withheld), fold),
        y[out],
        cKDTree(points_m[~out]).query(points_m[out])[0],
        {name: measure(models, kept, withheld) for name, measure in measures.items()},
    )
    return predicted, sigma, others


def one_value_each(name: str, values: Any, count: int) -> Floats:
    """What the candidate `name` predicted for `count` places, if that is a number for each."""
    found = np.asarray(values, dtype=float).ravel()
    if len(found) != count or not np.isfinite(found).all():
        raise InputError(
            f"the candidate {name!r} gave {np.isfinite(found).sum()} finite values for {count} "
            "places; it must predict one number everywhere, or be left out of `candidates`"
        )
    return found
