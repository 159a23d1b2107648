"""The dispersion relation, the simulator and the Kalman filter, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from sdb.waves.kalman import combine
from sdb.waves.propagation import Sea, propagate
from sdb.waves.radar import radar_image
from sdb.waves.relation import bell_depth, group_speed, wavenumber
from sdb.waves.simulate import barred_beach, simulate_waves
from sdb.waves.spectra import temporal_spectra

G = 9.80665


def exact_k(omega, depth, following=0.0):
    return brentq(lambda k: np.sqrt(G * k * np.tanh(k * depth)) + k * following - omega, 1e-4, 3)


@given(st.floats(3, 18), st.floats(0.5, 200), st.floats(-0.5, 1))
def test_wavenumber_solves_the_dispersion_relation(period, depth, following):
    omega = 2 * np.pi / period
    assert wavenumber(omega, depth, following) == pytest.approx(
        exact_k(omega, depth, following), rel=1e-5
    )


@given(st.floats(5, 16), st.floats(0.5, 15))
def test_bells_formula_returns_the_depth(period, depth):
    omega = 2 * np.pi / period
    assert bell_depth(period, omega / exact_k(omega, depth)) == pytest.approx(depth, rel=1e-6)


def test_waves_as_fast_as_in_deep_water_give_no_depth():
    deep_speed = G * 8 / (2 * np.pi)
    assert np.isnan(bell_depth(np.array(8.0), deep_speed * np.array([1.0, 1.1]))).all()


@pytest.mark.parametrize("heading", [20, 110, 200, -70])
def test_simulated_waves_have_the_heading_and_doppler_shift_asked_for(heading):
    sea = Sea(0.5, 8, heading, spread_deg=0.5, current_m_s=(0.5, -0.3))
    omega, rng = np.array([np.pi / 4]), np.random.default_rng(0)
    wave = propagate(np.full((200, 200), 8.0), (5, 5), sea, omega, rng)[0][0]
    kx = np.angle(np.sum(wave[:, 1:] * wave[:, :-1].conj())) / 5
    ky = np.angle(np.sum(wave[1:] * wave[:-1].conj())) / 5
    k = np.hypot(kx, ky)
    assert k == pytest.approx(exact_k(omega[0], 8, (0.5 * kx - 0.3 * ky) / k), rel=2e-3)
    assert (np.degrees(np.arctan2(kx, ky)) - heading + 180) % 360 == pytest.approx(180, abs=2)


def test_simulated_waves_refract_by_snells_law_and_shoal():
    depth = np.repeat(np.linspace(15, 3, 200)[:, None], 200, axis=1)
    omega, rng = np.array([0.6]), np.random.default_rng(0)
    wave = propagate(depth, (5, 5), Sea(0.2, 10, 20, 0.3), omega, rng)[0][0]
    kx = np.angle(np.sum(wave[:, 1:] * wave[:, :-1].conj(), axis=1)) / 5
    ky = np.angle(np.sum(wave[-1] * wave[-2].conj())) / 5
    assert kx[-1] == pytest.approx(kx[0], rel=0.02)
    assert np.hypot(kx[-1], ky) == pytest.approx(exact_k(0.6, 3.03), rel=0.005)
    shoaling = np.sqrt(group_speed(exact_k(0.6, 15), 15) / group_speed(exact_k(0.6, 3), 3))
    assert np.abs(wave[-1]).mean() / np.abs(wave[0]).mean() == pytest.approx(shoaling, rel=0.05)


def test_radar_echo_falls_with_range_and_leaves_shadows():
    east, north = np.arange(-200.0, 200, 5), np.arange(500.0, 1100, 5)
    surface = np.zeros((len(north), len(east)))
    surface[60] = 2.0  # 800 m from an antenna 20 m high: its shadow is 89 m long
    rng = np.random.default_rng(0)
    images = [
        radar_image(surface, 0 * surface, surface < 0, east, north, 20, 0, rng) for _ in range(20)
    ]
    power = np.mean(np.square(images), axis=(0, 2))
    assert power[0] / power[-1] > (1095 / 500) ** 3 * 0.9
    assert power[63:72].max() < 0.6 * power[80:85].min()


def test_the_simulator_is_seeded_and_says_it_is_simulated():
    first, same, other = (simulate_waves(barred_beach(24), frames=4, seed=s) for s in (1, 1, 2))
    assert first.identical(same)
    assert not first.equals(other)
    assert first.attrs["simulated"] == "yes"


def test_missing_frames_do_not_leak_a_wave_to_other_frequencies():
    rng = np.random.default_rng(0)
    times = np.delete(np.arange(128.0), rng.choice(np.arange(1, 127), 30, replace=False))
    phases = rng.uniform(0, 2 * np.pi, (8, 8))
    frames = np.cos(phases - 2 * np.pi * 0.125 * times[:, None, None])
    spectra = temporal_spectra(frames, times, np.ones((8, 8), bool), (2, 2))
    power = np.mean(np.abs(spectra.images) ** 2, axis=(1, 2))
    peak = power.argmax()
    assert spectra.omega[peak] == pytest.approx(2 * np.pi * 0.125)
    assert power[peak + 20 :].max() < 1e-4 * power[peak]  # empty gaps would leak 2e-3
    assert np.abs(np.angle(spectra.images[peak] * np.exp(-1j * phases))).max() < 0.05


def filtered(values, sigmas, days=None, change=0.0):
    days = np.zeros(len(values)) if days is None else np.array(days, float)
    result = combine(np.array(values, float)[:, None], np.array(sigmas)[:, None], days, change)
    return tuple(part[0] for part in result)


def test_the_filter_gives_the_weighted_mean_of_estimates_that_agree():
    mean, sigma, count = filtered([-5.0, np.nan, -5.3], [0.1, np.nan, 0.2])
    assert (mean, sigma, count) == pytest.approx((-5.06, 125**-0.5, 2))


@pytest.mark.parametrize("place", range(4))
def test_the_filter_resists_one_confident_blunder_even_the_first(place):
    values, sigmas = [-5.1, -4.9, -5.0], [0.3] * 3
    values.insert(place, -1.0)
    sigmas.insert(place, 0.02)
    assert filtered(values, sigmas) == pytest.approx((-5.0, 0.3 / np.sqrt(3), 3))


def test_two_estimates_that_disagree_get_an_uncertainty_that_spans_them():
    mean, sigma, _ = filtered([-1.0, -5.0], [0.1, 0.1])
    assert abs(mean + 5) < 1.96 * sigma


def test_the_filter_forgets_an_old_bed():
    mean, _, _ = filtered([-5.0, -5.5], [0.2, 0.2], days=[0, 400], change=0.05)
    assert mean == pytest.approx(-5.5 + 0.5 * 0.04 / 1.08)
    assert filtered([-5.0] * 9 + [-3.0] * 3, [0.1] * 12)[0] == pytest.approx(-3)
