"""Below the deepest sounding, depth returns to a physics that has proved itself. Simulated."""

from types import SimpleNamespace

import numpy as np
import pytest

from sdb.optical.anchored import AnchoredModel
from sdb.optical.gaussian_process import GaussianProcess
from sdb.optical.physics_candidate import CorrectedPhysics

# Column 0 stands for the inversion's depth, and column 1 for a colour that fades with depth.
PHYSICS = SimpleNamespace(estimates=lambda _, rows: SimpleNamespace(depth_m=rows[:, 0]))


def pixels(low_m, high_m, noise_m, seed):
    rng = np.random.default_rng(seed)
    depth = rng.uniform(low_m, high_m, 150)
    inverted = np.maximum(depth + rng.normal(0, noise_m, 150), 0)
    return np.column_stack([inverted, -inverted / 5 + rng.normal(0, 0.02, 150)]), depth


def fitted(rows, depth):
    mean = CorrectedPhysics(PHYSICS, None)
    return AnchoredModel(mean, GaussianProcess([1]), [1]).fit(rows, depth)


@pytest.mark.parametrize("noise_m", [0.1, 1.2])
def test_soundings_in_the_shallows_neither_flatten_nor_steepen_deeper_water(noise_m):
    rows, depth = pixels(9, 13, noise_m, 1)
    error = fitted(*pixels(1.5, 5, noise_m, 0)).predict(rows) - depth
    assert abs(error.mean()) < 0.3 + noise_m


def test_an_inversion_that_fails_at_the_soundings_is_not_followed():
    rows, depth = pixels(1.5, 5, 0.1, 0)
    rows[:, 0] = np.random.default_rng(2).uniform(5, 12, len(rows))
    model = fitted(rows, depth)
    assert model.mean.trust_ == 0
    assert model.predict(np.array([[25.0, -2.0]]))[0] < 8
