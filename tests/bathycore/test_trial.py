"""The selection engine, against scikit-learn's own cross-validation and against known weights."""

import numpy as np
import pytest
from scipy.spatial import cKDTree
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import BayesianRidge, LinearRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor

from bathycore import GapMatchedKFold, InputError
from bathycore.selection.blending import Blending
from bathycore.selection.folds import NEVER_WITHHELD
from bathycore.selection.reach import reach_rounds
from bathycore.selection.trial import run_trial


class Column(RegressorMixin, BaseEstimator):
    """Predicts one column of X as it is."""

    def __init__(self, index):
        self.index = index

    def fit(self, X, y):
        return self

    def predict(self, X):
        return X[:, self.index]


def noisy_columns(sigmas, count, blending=None):
    rng = np.random.default_rng(0)
    X, points = rng.normal(0, sigmas, (count, len(sigmas))), rng.uniform(size=(count, 2))
    columns = {name: Column(index) for index, name in enumerate("abc"[: len(sigmas)])}
    return run_trial(columns, X, np.zeros(count), points, [np.arange(count) % 5], blending=blending)


@pytest.mark.parametrize("apart", [(), ["line"], ["line", "near"]])
def test_withheld_values_are_those_of_cross_val_predict(apart):
    rng = np.random.default_rng(0)
    X, weight, folds = rng.normal(size=(90, 2)), rng.uniform(0.1, 1, 90), np.arange(90) % 4
    y = X @ [2, -1] + rng.normal(size=90)
    models = {"line": BayesianRidge(), "near": KNeighborsRegressor()}
    trial = run_trial(models, X, y, X, [folds], fit_params={"sample_weight": weight}, apart=apart)
    assert list(trial.predicted) == list(models)
    trial = trial[np.argsort(trial.sounding)]
    for name, params in (("line", {"sample_weight": weight}), ("near", None)):
        expected = cross_val_predict(models[name], X, y, cv=PredefinedSplit(folds), params=params)
        np.testing.assert_allclose(trial.predicted[name], expected)
    assert list(trial.sigma) == ["line"]
    assert trial.gap_m[0] == pytest.approx(np.linalg.norm(X[folds != 0] - X[0], axis=1).min())


def test_a_further_round_may_withhold_only_some_and_does_not_enter_the_table():
    X = np.column_stack([np.arange(40.0), np.zeros(40)])
    y, deepest = X[:, 0] ** 2, np.where(X[:, 0] >= 30, 0, NEVER_WITHHELD)
    models, rounds = {"line": LinearRegression(), "mean": DummyRegressor()}, [np.arange(40) % 4]
    measures = {"kept": lambda models, kept, withheld: np.full(len(withheld), len(kept))}
    one, two = (
        run_trial(models, X, y, X, own, measures=measures) for own in (rounds, [*rounds, deepest])
    )
    assert two.sounding[two.round == 1].tolist() == list(range(30, 40))
    assert set(two.measured["kept"]) == {30}
    assert two.table({}).equals(one.table({}))


def test_the_blend_weighs_independent_errors_by_their_inverse_variance():
    trial = noisy_columns([1, 2, 50], 20_000)
    weights, withheld, errors = trial.choose(["a", "b", "c"], lambda _: trial.gap_m)
    assert weights == pytest.approx({"a": 0.8, "b": 0.2, "c": 0}, abs=0.02)
    best = trial.table(weights, withheld).iloc[0]
    assert (best.method, best.rmse) == ("auto", pytest.approx(0.8**0.5, rel=0.02))
    assert np.median(errors.predict(trial.gap_m)) == pytest.approx(0.8**0.5, rel=0.05)


def test_few_soundings_shrink_the_weights_toward_an_even_share():
    plain, shrunk = (
        noisy_columns([1, 1.5], 15, rule).weights()["a"]
        for rule in (Blending(), Blending(shrinkage_soundings=150))
    )
    assert 0.5 < shrunk < plain


def test_a_candidate_that_predicts_nan_is_named():
    with pytest.raises(InputError, match="candidate 'b' gave 0 finite values"):
        noisy_columns([1, np.nan], 20)


def test_the_splitters_gaps_match_those_of_the_targets():
    rng = np.random.default_rng(0)
    X = np.mgrid[0:20_000:1000, 0:19_000:20].reshape(2, -1).T
    targets = rng.uniform(0, 19_000, (2000, 2))
    splits = list(GapMatchedKFold(targets).split(X))
    assert sorted(np.concatenate([out for _, out in splits])) == list(range(len(X)))
    gaps = np.concatenate([cKDTree(X[kept]).query(X[out])[0] for kept, out in splits])
    assert np.median(gaps) == pytest.approx(np.median(cKDTree(X).query(targets)[0]), rel=0.3)
    by_position = GapMatchedKFold(targets, positions=X).split(rng.normal(size=(len(X), 1)))
    np.testing.assert_array_equal(next(by_position)[1], splits[0][1])


@pytest.mark.parametrize(
    ("settings", "X", "message"),
    [
        ({}, np.ones((9, 2)), "one place"),
        ({"n_splits": 1}, np.eye(2), "at least 2"),
        ({"geographic": True}, 5e5 * np.eye(2), "not longitude and latitude"),
        ({"positions": np.eye(2)}, np.eye(3), "2 `positions` for 3 rows"),
    ],
)
def test_the_splitter_refuses_what_it_cannot_split(settings, X, message):
    with pytest.raises(InputError, match=message):
        list(GapMatchedKFold([[0, 0]], **settings).split(X))


def test_reach_rounds_withhold_halves_and_the_two_ends_of_the_range():
    points = np.random.default_rng(0).uniform(size=(40, 2))
    east, north, ends = reach_rounds(points, np.arange(40.0))
    for folds, along in ((east, points[:, 0]), (north, points[:, 1])):
        assert folds.sum() == 20
        assert along[folds == 0].max() < along[folds == 1].min()
    assert ends.tolist() == [0] * 10 + [NEVER_WITHHELD] * 20 + [1] * 10
    assert len(reach_rounds(points * [1, 0], np.ones(40))) == 1
    assert len(reach_rounds(points, np.arange(40.0), fewest_kept=21)) == 1


def test_a_neighbour_is_trusted_near_the_soundings_and_a_trend_far_from_them():
    X = np.random.default_rng(0).uniform(0, 100, (2000, 2))
    y = X.sum(axis=1) + 3 * np.sin(X[:, 0] / 3)
    models = {"trend": LinearRegression(), "neighbour": KNeighborsRegressor()}
    trial = run_trial(models, X, y, X, [np.arange(2000) % 5, *reach_rounds(X, y)])
    both, withheld = trial.near_and_far(list(models), trial.gap_m)
    assert both.near["neighbour"] > 0.7 > 0.3 > both.far["neighbour"]
    weights = both.weights(np.array([0, (both.near_reach + both.far_reach) / 2, 1e3]))
    near, far = both.near["trend"], both.far["trend"]
    np.testing.assert_allclose(weights["trend"], [near, (near + far) / 2, far])
    assert np.std(withheld - trial.truth) < np.std(trial.predicted["neighbour"] - trial.truth) / 2
