from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod
from scipy.special import j0

from altimetry.gravity import triangular
from altimetry.gravity.collocation import collocate
from altimetry.gravity.covariance_fit import Covariances, fit_covariances
from altimetry.gravity.fourier_basis import FourierBasis, Plane
from altimetry.gravity.long_wavelengths import far_power_ratio, far_share
from altimetry.gravity.normal_equations import SPLIT_KM, NormalEquations, short_share
from altimetry.gravity.simulate import BuriedMasses
from altimetry.gravity.spectrum import Spectrum
from altimetry.gravity.tiles import NARROW, WIDE, Tiles
from altimetry.tracks.passes import average_passes, split_passes
from altimetry.tracks.slopes import form_slopes
from altimetry.tracks.store import SlopeStore
from bathycore.errors import InputError
from bathycore.geodesy.region import node_axes
from bathycore.runtime.parallel import compute_on

MASSES = BuriedMasses.random("-0.8/0.8/-0.8/0.8", 250, seed=1)
KM = 111.195


def crossing_passes(half_km, spacing_km, step_km=3.3, shift_km=0.0):
    """Kilometres east and north, and the pass number, of two families of straight passes."""
    along, across = np.meshgrid(
        np.arange(-2 * half_km, 2 * half_km, step_km),
        np.arange(-2 * half_km, 2 * half_km, spacing_km) + shift_km,
    )
    number = np.indices(along.shape)[0]
    turned = [(across + 1j * along) * np.exp(1j * angle) for angle in (0.4, -0.4)]
    place, track = np.ravel(turned), np.ravel([number, number + len(number)])
    inside = np.maximum(abs(place.real), abs(place.imag)) < half_km
    return place.real[inside], place.imag[inside], track[inside]


def observed(x, y, track, noise, seed=0, drift=0.0):
    rng = np.random.default_rng(seed)
    height = MASSES.field(x / KM, y / KM)["geoid"] + rng.normal(0, noise, len(x))
    height += rng.normal(0, 1, track.max() + 1)[track]
    height += np.cumsum(rng.normal(0, drift * np.sqrt(3.3), len(x)))
    return split_passes(x / KM, y / KM, height, track)[0]


@pytest.mark.parametrize(("field", "gain"), [(2, short_share), (3, np.ones_like)])
def test_waves_give_the_textbook_solution(field, gain):
    """Dense collocation of the heights, with Hankel covariances and a free offset for each pass."""
    x, y, track = crossing_passes(40, 5.0)
    passes, spectrum, noise = observed(x, y, track, 0.03), Spectrum(9.0, 5.0, -1.0, 0.5), 0.03
    k, radii = np.geomspace(1e-3, 3, 1500), np.linspace(0, 125, 1000)
    bessel, to_geoid = j0(np.outer(radii, k)), 1 / (978.03 * k)
    share = 1 - np.exp(-((k * SPLIT_KM) ** 2) / 2) if field == 2 else 1

    def covariance(gain, distance):
        return np.interp(distance, radii, np.trapezoid(bessel * spectrum.power(k) * gain * k, k))

    nodes = np.random.default_rng(0).uniform(-18, 18, (2, 60))
    system = covariance(to_geoid**2, np.hypot(x - x[:, None], y - y[:, None]))
    system += noise**2 * np.eye(len(x)) + 1e4 * (track == track[:, None])
    cross = covariance(to_geoid * share, np.hypot(x - nodes[0, :, None], y - nodes[1, :, None]))
    weights = np.linalg.solve(system, cross.T)
    sigma = np.sqrt(covariance(share**2, 0) - np.sum(cross.T * weights, axis=0))

    window = NormalEquations(
        FourierBasis(Plane(0, 0), 80, 80, 6.0), form_slopes(passes, noise), 0.0
    )
    solution = window.solve(spectrum)
    difference = window.predict(solution, *nodes / KM)[field] - passes.value @ weights
    assert np.sqrt(np.mean(difference**2)) < 0.15 * sigma.mean()
    variance = window.variance(solution, *nodes / KM, gain) + spectrum.variance(above=2 * np.pi / 6)
    np.testing.assert_allclose(np.sqrt(variance), sigma, rtol=0.03)


@pytest.mark.parametrize(("noise", "dtype"), [(0.03, np.float32), (0.0003, np.float64)])
def test_single_precision_serves_only_where_it_changes_nothing(noise, dtype, monkeypatch):
    slopes = form_slopes(observed(*crossing_passes(30, 3.0), noise), noise)
    nodes, found = np.random.default_rng(0).uniform(-0.2, 0.2, (2, 50)), []
    for _ in range(2):
        window = NormalEquations(FourierBasis(Plane(0, 0), 60, 60, 8.0), slopes, 0.0)
        solution = window.solve(Spectrum(9.0, 5.0, -1.0, 0.5))
        sigma = np.sqrt(window.variance(solution, *nodes, np.ones_like))
        found.append((solution.factor.dtype, window.predict(solution, *nodes)[3], sigma))
        monkeypatch.setattr("altimetry.gravity.normal_equations.SINGLE_SIGNAL_TO_NOISE", 0)
    (used, gravity, sigma), (_, exact_gravity, exact_sigma) = found
    assert used == dtype
    assert np.abs((gravity - exact_gravity) / exact_sigma).max() < 0.02
    np.testing.assert_allclose(sigma, exact_sigma, rtol=0.01)


def test_rejecting_a_slope_equals_never_having_had_it():
    slopes = form_slopes(observed(*crossing_passes(30, 3.0), 0.03), 0.03)
    slopes.slope[len(slopes) // 4] += 3e-4
    waves, spectrum = FourierBasis(Plane(0, 0), 60, 60, 9.0), Spectrum(9.0, 5.0, -1.0, 0.5)
    edited = NormalEquations(waves, slopes, 0.004)
    assert edited.reject(edited.solve(spectrum)) >= 1
    fresh = NormalEquations(waves, edited.slopes, 0.004)
    np.testing.assert_allclose(
        edited.solve(spectrum).scaled, fresh.solve(spectrum).scaled, atol=0.02
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_triangular_routines_agree_with_numpy(dtype):
    rows = np.random.default_rng(0).normal(size=(30, 7)).astype(dtype)
    matrix, whole = np.zeros((7, 7), dtype), rows.T @ rows
    triangular.add_gram(matrix, rows)
    triangular.factorise(matrix)
    np.testing.assert_allclose(matrix, np.linalg.cholesky(whole), atol=1e-5)
    for sides in (rows[:1], rows):
        solved = sides.copy()
        triangular.substitute(matrix, solved)
        triangular.substitute(matrix, solved, transposed=True)
        np.testing.assert_allclose(solved @ whole, sides, atol=1e-5)
    triangular.invert_factored(matrix)
    np.testing.assert_allclose(matrix, np.tril(np.linalg.inv(whole)), atol=1e-6)
    with pytest.raises(np.linalg.LinAlgError):
        triangular.factorise(-whole)
    with pytest.raises(ValueError, match="C-ordered"):
        triangular.add_gram(matrix, rows[::2])


def test_the_power_of_long_waves_is_read_from_their_slopes():
    """A plane wave 900 km long, of 20 mGal, whose slope is its gravity over normal gravity."""
    axis = np.linspace(-9, 9, 181)
    phase = np.broadcast_to(2 * np.pi * KM * axis / 900, (181, 181))
    east, power = 20 / 9.806e5 * np.sin(phase), 200 * far_share(2 * np.pi / 900) ** 2
    for expected, ratio in ((power, 1.0), (power / 11, 10.0)):
        found = far_power_ratio(0 * east, east, expected + 0 * east, phase < 99, axis, axis)
        assert found[50:-50, 50:-50].mean() == pytest.approx(ratio, rel=0.05)


def test_minding_the_correlation_of_neighbouring_slopes_pays():
    slopes = form_slopes(observed(*crossing_passes(40, 3.0), 0.03), 0.03)
    nodes = np.random.default_rng(0).uniform(-0.2, 0.2, (2, 300))
    errors = []
    for given_slopes in (slopes, replace(slopes, linked=0 * slopes.linked)):
        window = NormalEquations(FourierBasis(Plane(0, 0), 80, 80, 9.0), given_slopes, 0.0)
        north = window.predict(window.solve(Spectrum(9.0, 5.0, -1.0, 0.5)), *nodes)[0]
        errors.append(np.std(north - MASSES.field(*nodes)["north"]))
    assert errors[0] < 0.93 * errors[1]


@pytest.mark.parametrize("length_m", [3000, 16000])
def test_equations_allow_for_the_smoothing_of_an_average(length_m):
    waves = FourierBasis(Plane(0, 0), 60, 60, 7.0)
    amplitudes = np.random.default_rng(0).normal(size=len(waves))
    distance = np.arange(-24, 24, 0.1)
    lon, lat = 0.6 * distance / KM, 0.8 * distance / KM
    height = np.vstack(list(waves.at(*waves.plane.project(lon, lat)[:2]))) @ amplitudes
    passes, _ = split_passes(lon, lat, height, np.zeros(len(lon), int))
    slopes = form_slopes(average_passes(passes, length_m), 1.0)
    (block,) = waves.equations(waves.geometry(slopes), np.tile([0.0, 1.0], (len(slopes), 1)))
    np.testing.assert_allclose(block[:, :-1] @ amplitudes, block[:, -1], atol=0.02)


@pytest.mark.parametrize("drift", [0.0, 0.008])
def test_the_fit_finds_each_missions_noise_and_the_drift(drift):
    missions = [
        form_slopes(observed(*crossing_passes(45, 5.0, shift_km=shift), noise, seed, drift), 0.03)
        for seed, (shift, noise) in enumerate([(0.0, 0.02), (2.5, 0.05)])
    ]
    with SlopeStore() as store:
        for slopes in missions:
            store.add(slopes)
        fitted = fit_covariances(store)
    assert 0.03 * fitted.noise_factors == pytest.approx([0.02, 0.05], rel=0.1)
    assert fitted.drift == drift
    assert 3 < fitted.spectrum.depth_km < 10


def collocated(passes, lon, lat):
    model = Covariances(Spectrum(9.0, 5.0, -1.0, 0.5), np.ones(1), 0.0, 10.0)
    with SlopeStore() as store:
        store.add(form_slopes(passes, 0.025))
        return collocate(store, lon, lat, model)


@pytest.fixture(scope="module")
def survey():
    """Four cells of the lattice meet in its middle."""
    passes = observed(*crossing_passes(60, 4.0), 0.025)
    axes = node_axes("-0.3/0.3/-0.3/0.3", "1m", True)
    with compute_on(workers=3):
        return passes, axes, collocated(passes, *axes)


def test_neither_the_cut_of_the_grid_nor_the_workers_leave_a_trace(survey):
    passes, (lon, lat), whole = survey
    with compute_on(workers=1):
        corner = collocated(passes, lon[25:], lat[:-30])
    for name in ("north", "east", "short_gravity"):
        expected = getattr(whole, name)[:-30, 25:]
        np.testing.assert_allclose(getattr(corner, name), expected, atol=1e-5 * expected.std())


def test_narrow_windows_do_not_pass_for_the_direct_method(survey):
    with pytest.raises(InputError, match="direct=True"):
        survey[2].gravity_anomaly("lsc-direct")


def test_tiles_leave_no_seam(survey):
    _, (lon, lat), whole = survey
    error = whole.north - MASSES.field(lon, lat[:, None])["north"]
    for values in (error, np.log(whole.short_variance)):
        for axis in (0, 1):
            steps = np.sqrt(np.mean(np.diff(values, axis=axis) ** 2, axis=1 - axis))
            assert steps[17:19].max() < 1.5 * np.median(steps)


def test_the_variance_gathers_over_a_lone_seamount():
    x, y, track = crossing_passes(50, 3.0)
    geoid = 0.5 * 4 / np.sqrt(x**2 + y**2 + 4**2)
    height = geoid + np.random.default_rng(0).normal(0, 0.025, len(x))
    lon, lat = node_axes("0.2/0.6/0.2/0.6", "1m", True)
    found = collocated(split_passes(0.4 + x / KM, 0.4 + y / KM, height, track)[0], lon, lat)
    assert found.short_variance[12, 12] > 2.5 * np.median(found.short_variance)


def test_a_jump_within_a_pass_is_caught_by_the_other_passes(survey):
    passes, axes, clean = survey
    middle = np.argmin(np.hypot(passes.lon, passes.lat))
    stretch = (passes.number == passes.number[middle]) & (abs(passes.lat) < 0.08)
    jumped = replace(passes, value=passes.value + 1.0 * stretch)
    found = collocated(jumped, *axes)
    assert found.rejected_share > clean.rejected_share
    truth = MASSES.field(axes[0], axes[1][:, None])["north"]
    assert np.std(found.north - truth) < 1.05 * np.std(clean.north - truth)


@pytest.mark.parametrize("tiling", [NARROW, WIDE])
@given(st.floats(-89.9, 87), st.floats(-360, 360), st.integers(2, 170), st.integers(2, 170))
def test_blending_weights_sum_to_one(tiling, south, west, columns, rows):
    total = np.zeros((rows, columns))
    with SlopeStore() as store:
        tiles = Tiles(store, west + np.arange(columns) / 60, south + np.arange(rows) / 60, tiling)
        for (_, ys, xs), tile in zip(tiles.layout, tiles, strict=True):
            total[ys, xs] += tile.weight
    np.testing.assert_allclose(total, 1)


@given(st.floats(-180, 360), st.floats(-88, 88), st.floats(0, 360))
def test_the_plane_keeps_distance_and_knows_north(lon, lat, azimuth):
    sphere = Geod(a=6371.0088, b=6371.0088)
    x, y, _ = sphere.fwd(lon, lat, azimuth, 90)
    east, north, turn = Plane(lon, lat).project(np.array([x, x]), np.array([y, y + 1e-5]))
    assert np.hypot(east[0], north[0]) == pytest.approx(90, rel=1e-4)
    assert np.arctan2(np.diff(east), np.diff(north))[0] == pytest.approx(turn[0], abs=1e-4)
