"""The numerics of depth from gravity, against analytic fields and dense solves."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from altimetry.depth.bandpass import BandPassRegressor
from altimetry.depth.cruises import CruiseFaults, find_faults
from altimetry.depth.field import GravityField
from altimetry.depth.gaussian_process import Spread
from altimetry.depth.ggm import GravityGeologicRegressor, best_density_contrast
from altimetry.depth.kernels import AXES
from altimetry.depth.kriging import GravityKrigingRegressor
from altimetry.depth.neighbours import NEIGHBOURS, earlier_neighbours
from altimetry.depth.regression import HALF_WINDOW, CollocationRegressor, collocate
from altimetry.depth.simulate import random_seafloor, seafloor_gravity, ship_tracks
from bathycore.data.grids import make_grid
from bathycore.data.soundings import Soundings
from bathycore.gridding.estimator import SplineInTension
from bathycore.read.grid import read_grid
from bathycore.statistics.covariance import GaussianCovariance


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def known(soundings):
    return np.c_[soundings.x, soundings.y], soundings.elevation


def plane_field(gravity, step_m=2000.0):
    ny, nx = gravity.shape
    grid = make_grid(np.arange(nx) * step_m, np.arange(ny) * step_m, None, gravity_anomaly=gravity)
    return GravityField.from_grid(grid)


@pytest.fixture(scope="module")
def site():
    floor = random_seafloor("0/160000/0/160000", "2km", crs=None, seamounts=4, seed=3)
    field = GravityField.from_grid(seafloor_gravity(floor, geology_mgal=3, noise_mgal=1))
    return floor.elevation.values, field, ship_tracks(floor, 14, seed=3)


@pytest.fixture(scope="module")
def kriging(site):
    return GravityKrigingRegressor(site[1]).fit(*known(site[2]))


def test_continuation_restores_a_wave_by_each_nodes_own_depth():
    k = 2 * np.pi / 40e3
    wave = np.sin(k * np.arange(161) * 2000.0) * np.ones((20, 1))
    depth = np.linspace(1000, 5000, 20)[:, None] * np.ones(161)
    found = plane_field(wave).continued_down(wave, depth, cutoff_m=3e3)
    np.testing.assert_allclose(found, wave * np.exp(k * depth), atol=0.02)


def test_filters_follow_the_narrowing_of_cells_with_latitude():
    lon, lat = np.arange(0, 8.01, 0.05), np.arange(40, 70.1, 0.5)
    wave = np.sin(2 * np.pi * lon) * np.ones((len(lat), 1))
    field = GravityField.from_grid(make_grid(lon, lat, "EPSG:4326", gravity_anomaly=wave))
    k = 2 * np.pi / (111195 * np.cos(np.radians(lat)))[:, None]
    expected = wave * np.exp(-0.5 * (k * 10e3) ** 2)
    np.testing.assert_allclose(field.low_pass(wave, 10e3), expected, atol=0.01)


def test_a_global_grid_is_filtered_across_its_ends():
    lon, lat = np.arange(360.0), np.arange(-4.0, 5)
    noise = np.random.default_rng(0).normal(size=(9, 360))
    field = GravityField.from_grid(make_grid(lon, lat, "EPSG:4326", gravity_anomaly=noise))
    turned = field.low_pass(np.roll(noise, 180, axis=1), 90e3)
    np.testing.assert_allclose(np.roll(turned, 180, axis=1), field.low_pass(noise, 90e3), atol=0.01)


def test_ggm_recovers_a_bouguer_plate_and_its_contrast(site):
    elevation, _, ships = site
    field = plane_field(0.04193 * 1.3 * elevation + 250)
    exact = replace(ships, elevation=field.sample(elevation, ships.x, ships.y))
    assert best_density_contrast(field, exact, ships.track % 4) == pytest.approx(1.3, rel=0.02)
    model = GravityGeologicRegressor(field, 1.3).fit(*known(exact))
    assert rms(model.elevation_ - elevation) < 1
    np.testing.assert_allclose(model.regional_, 250, atol=0.1)


def test_models_on_a_draft_share_splines_and_stay_near_the_exact_ones(site):
    _, field, ships = site
    ships = ships[np.unique(field.cell(ships.x, ships.y), return_index=True)[1]]
    draft, points = field.draft(), (ships.x, ships.y, ships.elevation)
    assert draft.shared_spline(*points) is draft.shared_spline(*(a.copy() for a in points))
    assert field.shared_spline(*points) is not field.shared_spline(*points)
    rough, exact = (GravityGeologicRegressor(own).fit(*known(ships)) for own in (draft, field))
    assert rms(rough.elevation_ - exact.elevation_) < 0.005 * ships.elevation.std()


def test_earlier_neighbours_are_the_nearest_of_those_before():
    points = np.random.default_rng(0).uniform(size=(600, 3))
    sets = earlier_neighbours(points, 0)
    order, whole = sets[:, -1], 0
    for rank, row in enumerate(sets):
        apart = np.linalg.norm(points[order[:rank]] - points[row[-1]], axis=1)
        found = row[:-1][row[:-1] >= 0][::-1]
        np.testing.assert_array_equal(found, order[np.argsort(apart)[: len(found)]])
        whole += len(found) == min(rank, NEIGHBOURS)
    assert whole > 0.99 * len(sets)


def test_collocation_equals_a_dense_solve_at_each_node():
    residual = np.random.default_rng(0).normal(0, 8, (30, 34))
    field = plane_field(residual)
    gravity, cross = GaussianCovariance(66.48, 9660), GaussianCovariance(483.4, 7810)
    found = collocate(field, residual, gravity, cross, 3.0)
    nodes = np.column_stack(field.nodes())
    for node in (12 * 34 + 11, 17 * 34 + 22):
        near = np.abs(nodes - nodes[node]).max(axis=1) <= HALF_WINDOW * 2000
        system = gravity(cdist(nodes[near], nodes[near])) + 9 * np.eye(near.sum())
        weights = np.linalg.solve(system, cross(cdist(nodes[near], nodes[[node]])[:, 0]))
        assert found.flat[node] == pytest.approx(weights @ residual.flat[near])


def test_regression_restores_the_relief_that_its_low_pass_removes(site):
    elevation, field, ships = site
    model = CollocationRegressor(field, elevation, constrain=False).fit(*known(ships))
    assert rms(model.elevation_ - elevation) < 0.6 * rms(
        field.low_pass(elevation, 10e3) - elevation
    )


def test_bandpass_finds_the_gain_of_rock_despite_blunders(site):
    _, field, ships = site
    blunders = np.where(np.arange(len(ships)) % 40 == 0, 1500, 0)
    model = BandPassRegressor(field).fit(known(ships)[0], ships.elevation + blunders)
    assert np.median(model.gain_) == pytest.approx(1 / (0.04193 * 1.64), rel=0.2)


def test_every_method_beats_the_soundings_alone_and_kriging_beats_all(site, kriging):
    elevation, field, ships = site
    alone, *published = (
        rms(model.fit(*known(ships)).elevation_ - elevation)
        for model in (
            SplineInTension(like=field.frame),
            GravityGeologicRegressor(field),
            CollocationRegressor(field),
            BandPassRegressor(field),
        )
    )
    assert rms(kriging.predict(*field.nodes()) - elevation.ravel()) < min(published)
    assert max(published) < 0.8 * alone


def dense_covariance(spread):
    total = 0
    for amplitude, stretch, smooth in zip(*spread[1:4], strict=True):
        scaled = spread.coordinates.T * np.sqrt(stretch)
        r = cdist(scaled, scaled)
        total += np.outer(amplitude, amplitude) * (1 + smooth * r) * np.exp(-r)
    return total


def test_the_likelihood_and_its_gradient_are_those_of_the_dense_normal():
    rng, n = np.random.default_rng(0), NEIGHBOURS + 1
    spread = Spread(
        rng.normal(size=(AXES, n)),
        *(rng.uniform(0.5, 2, shape) for shape in ((2, n), (2, AXES))),
        np.array([1.0, 0.0]),
        rng.uniform(0.1, 0.3, n),
    )
    residual, sets = rng.normal(size=n), earlier_neighbours(spread.coordinates.T, 0)

    def cost(**change):
        changed = spread._replace(**change)
        covariance = dense_covariance(changed) + np.diag(changed.noise)
        return -multivariate_normal(cov=covariance).logpdf(residual)

    misfit, variance = spread.misfits(sets, residual)
    assert np.sum(misfit**2 / variance + np.log(2 * np.pi * variance)) / 2 == pytest.approx(cost())
    gradients = spread.gradient(sets, residual, np.ones(n))
    a, b, c = (1e-6 * rng.normal(size=gradient.shape) for gradient in gradients)
    changes = [
        cost(amplitude=spread.amplitude * np.exp(a)),
        cost(stretch=spread.stretch * np.exp(-2 * b)),
        cost(noise=spread.noise + c),
    ]
    for gradient, step, changed in zip(gradients, (a, b, c), changes, strict=True):
        assert np.sum(gradient * step) == pytest.approx(changed - cost(), rel=1e-3)


def test_patches_match_one_solve_over_all_soundings_and_show_no_seam(site, kriging):
    field = site[1]
    x, y = field.nodes()
    known, there = kriging.patches_.known, kriging.targets(x, y)
    everyone = np.arange(len(known.values))
    system = dense_covariance(known.spread) + np.diag(known.spread.noise)
    cross = known.spread.among(everyone, there.spread, np.arange(len(x)))[:, len(everyone) :]
    exact = there.values + np.linalg.solve(system, known.values) @ cross
    found, sigma = kriging.predict(x, y, return_std=True)
    assert rms((found - exact) / sigma) < 0.1
    difference = (found - exact).reshape(field.gravity.shape)
    assert max(np.abs(np.diff(difference, axis=axis)).max() for axis in (0, 1)) < 0.2 * sigma.max()
    np.testing.assert_allclose(kriging.predict(x[::97], y[::97]), found[::97])


def test_a_blunder_or_a_vague_sounding_hardly_moves_the_kriging(site, kriging):
    _, field, ships = site
    wrong, vague = np.arange(len(ships)) == 200, ships.track == 5
    spoilt = replace(
        ships, elevation=ships.elevation + 2000 * wrong + 500 * vague, uncertainty=5000 * vague
    )
    model = GravityKrigingRegressor(field, covariance=kriging.covariance_)
    model.fit(*known(spoilt), uncertainty=spoilt.uncertainty)
    error = model.predict(ships.x, ships.y) - ships.elevation
    assert abs(error[wrong][0]) < 150
    assert abs(error[vague].mean()) < 100


@pytest.mark.parametrize("fault", ["none", "offset_m", "share", "noise_m"])
def test_a_bad_cruise_and_its_fault_are_found(site, kriging, fault):
    _, field, ships = site
    z, bad = ships.elevation, ships.track == 2
    noise = np.random.default_rng(0).normal(0, 500, len(z))
    wrong = {"none": z, "offset_m": z + 300, "share": z / 1.8288, "noise_m": z + noise}[fault]
    ships = replace(ships, elevation=np.where(bad, wrong, z))
    model = GravityKrigingRegressor(field, covariance=kriging.covariance_).fit(*known(ships))
    faults = find_faults(field, model, ships, ships.track, CruiseFaults.none(14))
    assert np.flatnonzero(faults.found).tolist() == ([] if fault == "none" else [2])
    if fault == "noise_m":
        # Noisy neighbours add to each misfit, so the estimate errs on the high side.
        assert 450 < faults.noise_m[2] < 800
    else:
        assert rms((faults.corrected(ships, ships.track).elevation - z)[bad]) < 60


@settings(max_examples=20, deadline=None, derandomize=True)
@given(count=st.integers(1, 300), seed=st.integers(0, 100))
def test_each_point_is_conditioned_once_and_only_on_earlier_ones(count, seed):
    points = np.random.default_rng(seed).integers(0, 12, (count, 2)).astype(float)
    sets = earlier_neighbours(points, seed)
    assert sorted(sets[:, -1]) == list(range(count))
    turn = np.append(np.argsort(sets[:, -1]), -1)
    assert (turn[sets[:, :-1]] < np.arange(count)[:, None]).all()
    assert (np.diff((sets >= 0).astype(int), axis=1) >= 0).all()


@pytest.mark.parametrize(("split", "most_m"), [("gaps", 240), ("tracks", 145)])
def test_kriging_at_ogasawara(real_data, split, most_m):
    field = GravityField.from_grid(read_grid(real_data("ogasawara/free.txt"), "gravity_anomaly"))
    rows = [np.loadtxt(real_data(f"ogasawara/{name}.txt")) for name in ("control", "check")]
    every = Soundings(*np.vstack(rows).T)
    kept = {
        "gaps": (every.x // 0.5 + every.y // 0.5) % 2 == 0,
        "tracks": np.arange(len(every)) < len(rows[0]),
    }[split]
    model, check = GravityKrigingRegressor(field).fit(*known(every[kept])), every[~kept]
    assert rms(model.predict(check.x, check.y) - check.elevation) < most_m
