"""The peers of the accuracy tables are no straw men, and are scored on our own check points."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy import peers
from benchmarks.accuracy.peers import ALONE, INSIDE, LEARNER, MAPPED, OURS, Inputs


def test_all_methods_are_pooled_over_the_points_that_we_map():
    found = pd.DataFrame(
        {
            (ALONE, "kriging"): [2.0, -2.0, 50.0],
            (LEARNER, "forest"): [3.0, 3.0, 0.0],
            (LEARNER, "ridge"): [1.0, -1.0, 50.0],
            (LEARNER, "with a gap"): [0.0, np.nan, 0.0],
        }
    )
    ours = np.array([1.0, 7.0, np.nan]), np.ones(3)
    table = peers.errors(np.zeros(3), ours, found)
    row = peers.scores([table[:1], table[1:]])
    assert row.pop("Which learner") == "ridge"
    assert row == pytest.approx({OURS: 5, ALONE: 2, LEARNER: 1, MAPPED: 200 / 3, INSIDE: 50})


@pytest.mark.parametrize("local", [False, True])
def test_the_process_learns_from_both_position_and_a_band(local, monkeypatch):
    if local:
        monkeypatch.setattr(peers, "MOST_EXACT", 50)
        monkeypatch.setattr(peers, "LOCAL_SOUNDINGS", 60)
    rng = np.random.default_rng(0)
    inputs = Inputs(rng.uniform(0, 1000, (200, 2)), rng.uniform(0, 1, (200, 1)))
    bed = -20 + 3 * np.sin(inputs.position_m[:, 0] / 200) + 10 * inputs.features[:, 0] ** 2
    found = peers.peer_predictions(inputs[:100], bed[:100], inputs[100:])
    rmse = np.sqrt((found.sub(bed[100:], axis=0) ** 2).mean())
    assert rmse[LEARNER, "Gaussian process"] < 0.3
    # Position cannot explain the band's part, whose standard deviation is 3 m.
    assert 2.5 < rmse[ALONE].min() < 3.5
