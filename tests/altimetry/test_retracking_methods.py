"""The retrackers on echoes whose edge is known."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri
from scipy.stats import trim_mean

from altimetry.products.missions import MISSIONS
from altimetry.retracking import brown, correlation
from altimetry.retracking.flags import Flag
from altimetry.retracking.lanes import LANES, into_lanes, lane_rows
from altimetry.retracking.methods import DEFAULT_THRESHOLDS, retrack_records
from altimetry.retracking.smoothing import running_trimmed_mean
from altimetry.simulate.footprint import sea_echo

WINDOW = MISSIONS["jason-1"].windows[0]
GATE = np.arange(WINDOW.gates)


def run(waveform, method, threshold=None, mission="jason-1"):
    echoes = xr.Dataset({"waveform": (("record", "gate"), waveform)}, attrs={"mission": mission})
    records = retrack_records(echoes, method, threshold or DEFAULT_THRESHOLDS[method])
    return records["gate"], records["flag"]


def sea(count=600, wave_height_m=2.0, seed=0):
    """True gates, the mean echoes of a numerically convolved sea, and their speckle."""
    rng = np.random.default_rng(seed)
    truth = 31 + 2 * np.sin(np.arange(count) / 150) + rng.uniform(-0.5, 0.5, count)
    power = sea_echo(WINDOW, GATE - truth[:, None], np.full(count, wave_height_m)) + 0.02
    return truth, power, rng.gamma(WINDOW.looks, 1 / WINDOW.looks, power.shape)


def test_ocog_and_threshold_on_a_box():
    box = np.where((GATE >= 30) & (GATE < 50), 8.0, 0.0)[None]
    assert run(box, "ocog")[0] == pytest.approx(29.5)
    assert run(box, "threshold", 0.25)[0] == pytest.approx(29.25)


@pytest.mark.parametrize("threshold", [0.2, 0.5, 0.7])
def test_the_subwaveform_times_the_asked_share_of_the_edge(threshold):
    lag = GATE - np.linspace(20, 70, 77)[:, None]
    gate, _ = run(0.05 + ndtr(lag / 2) * np.exp(-WINDOW.decay * lag), "subwaveform", threshold)
    np.testing.assert_allclose(gate, -lag[:, 0] + 2 * ndtri(threshold), atol=0.12)


def test_the_vector_search_equals_a_plain_correlation():
    _, power, speckle = sea(correlation.LANES)
    echoes, reference = (power * speckle).astype(np.float32), correlation.reference_edge(WINDOW)
    room = correlation.workspace(WINDOW)
    _, best, edges = correlation.best_pieces(echoes, echoes, 4, reference, room)
    pairs = echoes[:, 4:-4].reshape(len(echoes), -1, 2).sum(axis=2)
    roots = (pairs / pairs.mean(axis=1, keepdims=True) + correlation.POWER_FLOOR) ** 0.25
    for root, found, edge in zip(roots, best, edges, strict=True):
        pieces = np.lib.stride_tricks.sliding_window_view(root, len(reference))
        plain = np.corrcoef(reference, pieces)[0, 1:]
        assert plain[(edge - 4 - correlation.BEFORE_EDGE) // 2] > plain.max() - 0.01
        assert found == pytest.approx(plain.max(), abs=0.03)


@pytest.mark.parametrize("wave_height_m", [0.5, 2.0, 6.0])
def test_the_brown_fit_is_unbiased_and_the_most_precise(wave_height_m):
    truth, power, speckle = sea(wave_height_m=wave_height_m)
    errors = {name: run(power * speckle, name)[0] - truth for name in DEFAULT_THRESHOLDS}
    assert abs(errors["brown"].mean()) * WINDOW.gate_m < 0.03
    assert min(errors, key=lambda name: errors[name].std()) == "brown"


def test_the_brown_fit_maximises_the_speckle_likelihood_and_the_second_pass_helps():
    truth, power, speckle = sea(200)
    echoes, near = (power * speckle).astype(np.float32), GATE[19:60]

    def cost(p, echo, rise):
        lag = near - p[0]
        model = p[1] * ndtr(lag / (rise or p[2])) * np.exp(-WINDOW.decay * lag) + 0.022
        return np.sum((echo[near] + brown.WEIGHT_FLOOR) / (model + brown.WEIGHT_FLOOR)
                      + np.log(model + brown.WEIGHT_FLOOR))  # fmt: skip

    bounds = [(25, 37), (0.5, 2), (0.5, 3)]
    one = np.array([minimize(cost, [31, 1, 1.2], (echo, 0), bounds=bounds).x for echo in echoes])
    rise = one[:, 2].mean()
    two = [minimize(cost, [31, 1], (echo, rise), bounds=bounds[:2]).x[0] for echo in echoes]
    ours = run(echoes, "brown")[0]
    assert np.median(np.abs(ours - two)) < 0.025
    assert (ours - truth).std() < 0.85 * (one[:, 0] - truth).std()


@pytest.mark.parametrize("lag", [-20, -9, 9, 14, 35])
@pytest.mark.parametrize("method", ["subwaveform", "improved", "brown"])
def test_a_peak_from_land_does_not_move_the_sea(method, lag):
    truth, power, speckle = sea()
    land = np.exp(-(((GATE - truth[:, None] - lag) / 2) ** 2)) * (1.2 if lag < 0 else 8)
    land[np.arange(len(land)) % 200 < 120] = 0
    clean, coastal = (run(mean * speckle, method)[0] for mean in (power, power + land))
    # So near a peak, the two ramps often merge into one, which the improved method refuses.
    assert np.isfinite(coastal).mean() > (0.7 if (method, lag) == ("improved", 9) else 0.98)
    assert np.nanstd(coastal - clean) < 0.1
    assert np.std(run((power + land) * speckle, "threshold")[0] - truth) > 2


def test_low_land_in_front_of_the_sea_is_not_given_as_a_height():
    truth, power, speckle = sea(50)
    shelf = 0.12 * ndtr(GATE - 14.0) * (GATE < 36)
    gate, flag = run(
        (np.roll(power, 10, axis=1) * (GATE > 10) + shelf + 0.002) * speckle, "subwaveform"
    )
    assert ((flag == Flag.NOT_SEA_LIKE) | (np.abs(gate - truth - 9) < 1)).all()


def test_clutter_is_flagged_but_a_rough_sea_is_not():
    _, power, speckle = sea(wave_height_m=8.0)
    assert (run(power * speckle, "subwaveform")[1] == Flag.OK).mean() > 0.99
    _, power, speckle = sea()
    power[300:330, 36:] *= np.random.default_rng(1).lognormal(0, 0.3, (30, 68))
    # Dark land takes a growing share of the rings beyond 2 km.
    power[330:360, 36:] *= np.maximum(1 - np.arange(68) / 35, 0.5)
    gate, flag = run(power * speckle, "subwaveform")
    assert (flag[303:357] == Flag.CLUTTERED).mean() > 0.95
    assert (np.delete(flag, np.s_[295:365]) == Flag.OK).all()
    assert np.isfinite(gate).all()


@pytest.mark.parametrize("method", DEFAULT_THRESHOLDS)
def test_bad_echoes_get_a_flag_and_nan(method):
    _, power, speckle = sea(300)
    echoes = power * speckle
    echoes[0], echoes[1, 40], echoes[2, 50], echoes[3] = 0, np.nan, np.inf, -1
    echoes[4], echoes[5], echoes[6:200] = 7, np.exp(-GATE / 20), speckle[6:200]
    gate, flag = run(echoes, method)
    assert (flag[:4] == Flag.EMPTY_ECHO).all()
    assert (flag[4:200] == Flag.NO_LEADING_EDGE).all()
    assert np.isnan(gate[:200]).all()
    assert np.isfinite(gate[200:]).all()


@given(arrays(np.float32, (3, 60), elements=st.floats(width=32)), st.integers(0, 59))
def test_any_numbers_give_a_gate_inside_the_window_or_a_flag(noise, edge):
    with np.errstate(all="ignore"):
        echoes = np.vstack([noise, np.abs(noise) * (np.arange(60) >= edge)])
    for method in DEFAULT_THRESHOLDS:
        gate, flag = run(echoes, method, mission="geosat")
        np.testing.assert_array_equal((gate > 0) & (gate < 60), np.isin(flag, [0, Flag.CLUTTERED]))
        assert np.isnan(gate[~((gate > 0) & (gate < 60))]).all()


@pytest.mark.parametrize("method", DEFAULT_THRESHOLDS)
@pytest.mark.parametrize("unit", [2.0**-55, 2.0**20])
def test_the_unit_of_power_does_not_matter(method, unit):
    _, power, speckle = sea(100)
    gates = (run(scale * power * speckle, method)[0] for scale in (1, unit))
    np.testing.assert_allclose(*gates, atol=1e-6)


@given(
    arrays(float, 30, elements=st.floats(-9, 9) | st.just(np.nan)),
    st.integers(0, 30),
    st.integers(0, 12),
)
def test_the_running_mean_equals_scipys_in_each_window(values, cut, reach):
    stretch = (np.arange(30) >= cut).astype(int)
    mean, median = (running_trimmed_mean(values, stretch, reach, trim) for trim in (0.2, 0.5))
    for record in range(30):
        near = (np.abs(np.arange(30) - record) <= reach) & (stretch == stretch[record])
        known = values[near & np.isfinite(values)]
        expected = (trim_mean(known, 0.2), np.median(known)) if len(known) else (np.nan, np.nan)
        np.testing.assert_allclose([mean[record], median[record]], expected, atol=1e-12)


@given(st.integers(1, LANES), st.integers(8, 40), st.integers(0, 30), st.integers(0, 99))
def test_echoes_go_into_lanes_as_numpy_would_put_them(count, length, spare, seed):
    rng = np.random.default_rng(seed)
    echoes = rng.random((count, length + spare), np.float32)
    starts = rng.integers(0, spare + 1, LANES, np.int32)
    guarded = lane_rows(length + 2)
    into_lanes(echoes, starts, guarded[1:-1])
    expected = echoes[np.arange(count), starts[:count] + np.arange(length)[:, None]]
    np.testing.assert_array_equal(guarded[1:-1, :count], expected)
    assert not guarded[[0, -1]].any()
