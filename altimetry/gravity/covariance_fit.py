"""Fitting the signal and noise covariances to the slopes, by maximum likelihood."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from altimetry.gravity.fourier_basis import FourierBasis, Plane
from altimetry.gravity.normal_equations import NormalEquations, Solution
from altimetry.gravity.spectrum import HIGHEST, LOWEST, Spectrum
from altimetry.tracks.passes import unit_vectors
from altimetry.tracks.slopes import Kind, Slopes
from altimetry.tracks.store import SlopeSets, SlopeStore, stored
from bathycore.arrays import Bools, Floats
from bathycore.errors import InputError
from bathycore.geodesy.constants import MAD_TO_SIGMA
from bathycore.runtime.parallel import parallel_map

# These constants are judgements; none is published, or fitted to a site.
# How far the parameters of a region, and of one window within its region, are expected to stray.
REGIONAL_SPREAD = np.array([5.0, 4.0, 1.5, 0.7])
LOCAL_SPREAD = np.array([4.0, 3.0, 1.4, 0.6])
# A fit stops when another step would raise the log likelihood by less than this.
WORTHWHILE_GAIN = 3.0
MOST_PILOTS, CELLS_PER_PILOT, PILOT_KM = 8, 22, 90.0
# Random walks to try, in metres per root kilometre. Eddies give about 0.01.
DRIFTS = (0.0, 0.002, 0.004, 0.008, 0.016, 0.032)
# Shortest wavelengths to choose from, and the signal-to-noise ratio of a wave worth keeping.
SHORTEST_KM = (10.0, 9.0, 8.0, 7.0, 6.0)
FAINT = 0.05
# The fewest slopes that say something of a source's noise, and the fewest to fit at all.
FEWEST_SLOPES, FEWEST_TO_FIT = 100, 50
# Exact data would otherwise drive the noise towards the error of the waves themselves.
NOISE_FACTORS = (0.2, 20.0)


@dataclass(frozen=True)
class Covariances:
    """The stochastic model of a region.

    Attributes
    ----------
    spectrum : Spectrum
        The signal. Each window starts from it and fits its own.
    noise_factors : ndarray
        For each source, the fitted noise over the noise that its slopes state.
    drift : float
        Random walk of a pass's error, in metres per root kilometre: currents, tides and
        path delays that the corrections miss.
    shortest_km : float
        The shortest wavelength worth solving for in a typical window.

    Examples
    --------
    A model of one's own, for one set of slopes with the noise that they state:

    >>> model = Covariances(Spectrum(depth_km=5.0), np.ones(1), drift=0.0, shortest_km=8.0)
    >>> print(model.spectrum.covariances([0, 10])["gravity_mgal2"].round().tolist())
    [50.0, 23.0]
    """

    spectrum: Spectrum
    noise_factors: Floats
    drift: float
    shortest_km: float

    def check(self, sources: int) -> None:
        """Refuse a model that cannot serve so many sets of slopes."""
        if np.shape(self.noise_factors) != (sources,):
            raise InputError(
                f"`covariances` has {np.size(self.noise_factors)} noise factors for {sources} sets "
                "of slopes; fit it to the same list"
            )
        if not (np.min(self.noise_factors) > 0 and 5 <= self.shortest_km <= 20):
            raise InputError(
                "`covariances` needs noise factors above 0, and shortest_km from 5 to 20"
            )


def fit_spectrum(
    windows: list[NormalEquations], start: Spectrum, prior: Spectrum, spread: Floats, steps: int
) -> tuple[Spectrum, list[Solution]]:
    """The most probable spectrum common to some windows, and their solutions under it."""
    spectrum = start
    solutions = [window.solve(spectrum) for window in windows]
    for _ in range(steps):
        found = sum(float(solution.scaled @ solution.scaled) for solution in solutions)
        expected = sum(solution.resolved for solution in solutions)
        # Scoring is slow to change the power manyfold, which this ratio does in one step.
        shortfall = np.log((found + 5) / (expected + 5))
        power = float(np.clip(spectrum.log_power + shortfall, LOWEST[0], HIGHEST[0]))
        if abs(power - spectrum.log_power) > 1:
            spectrum = replace(spectrum, log_power=power)
        else:
            scores, curvatures = zip(*map(NormalEquations.scoring, windows, solutions), strict=True)
            information = np.sum(curvatures, axis=0)
            better = spectrum.improved(np.sum(scores, axis=0), information, prior, spread)
            change = better.parameters - spectrum.parameters
            if change @ information @ change / 2 < WORTHWHILE_GAIN:
                break
            spectrum = better
        solutions = [window.solve(spectrum) for window in windows]
    return spectrum, solutions


def fit_covariances(slopes: SlopeSets) -> Covariances:
    """Fit the spectrum, each source's noise and the drift in small windows spread over the data.

    Along one pass, drift cannot be told from signal; it shows where passes cross and disagree.
    Ship gravity takes no part, and keeps the noise that it states.

    Parameters
    ----------
    slopes
        From `along_track_slopes`, residual to a reference field. In a list, each set, such as a
        mission, has a noise level of its own.

    Returns
    -------
    Covariances
        The model of greatest likelihood, for `collocate`. Its ``spectrum.covariances`` tabulates
        the covariance functions, and `along_track_covariance` sets it against the data.

    References
    ----------
    Hwang and Parsons (1995), Geophysical Journal International 122, 551-568, derive all of the
    covariances from one model. The form of the spectrum and its fit are our own.

    Examples
    --------
    >>> from altimetry import BuriedMasses, along_track_slopes
    >>> masses = BuriedMasses.random("-0.2/0.2/-0.2/0.2", 20)  # simulated
    >>> along, across = np.meshgrid(*2 * [np.linspace(-0.2, 0.2, 15)])
    >>> lon, lat = np.ravel([along, across]), np.ravel([across, along])
    >>> height = masses.field(lon, lat)["geoid"] + np.random.default_rng(0).normal(0, 0.02, 450)
    >>> slopes = along_track_slopes(lon, lat, height, track=np.arange(450) // 15)
    >>> fitted = fit_covariances(slopes)
    >>> print(round(fitted.noise_factors[0] * slopes.start_noise.mean(), 2))  # metres
    0.02
    """
    with stored(slopes) as store:
        return _fit_stored(store)


def _fit_stored(slopes: SlopeStore) -> Covariances:
    if len(slopes) < FEWEST_TO_FIT:
        raise InputError(
            f"only {len(slopes)} slopes lie in or near the region, and {FEWEST_TO_FIT} are the "
            "fewest that a covariance can be fitted to; add tracks or widen the region"
        )
    pilots = _pilot_slopes(slopes)
    model = Covariances(Spectrum(), np.ones(len(slopes.sources)), 0.0, 8.0)
    model, _ = _refit(pilots, model)
    if any(source.count and source.kind == Kind.SEA_SURFACE for source in slopes.sources):
        model = _with_best_drift(pilots, model)
    if model.drift:
        # The first noise levels had taken up some of the drift.
        model = _with_best_drift(pilots, _refit(pilots, model)[0])
    model, windows = _refit(pilots, model)
    regional = model.spectrum
    needs = sorted(
        shortest_wavelength_km(w, fit_spectrum([w], regional, regional, LOCAL_SPREAD, 4)[0])
        for w in windows
    )
    return replace(model, shortest_km=needs[(len(needs) - 1) // 2])


def _pilot_slopes(store: SlopeStore) -> list[tuple[Plane, Slopes]]:
    """The slopes round the middles of well-filled cells, from one end of the data to the other."""
    cells, counts = np.transpose([(cell, len(s.of_the_sea())) for cell, s in store.by_cell()])
    count = min(int(np.count_nonzero(counts)) // CELLS_PER_PILOT + 1, MOST_PILOTS)
    # Drawing by rank among the slopes favours the cells that hold many.
    ranks = (np.arange(count) + 0.5) / count * counts.sum()
    pilots: list[tuple[Plane, Slopes]] = []
    for cell in np.unique(cells[np.searchsorted(np.cumsum(counts), ranks)]):
        own = store.in_cells([cell]).of_the_sea()
        vectors = unit_vectors(own.lon, own.lat)
        centre = np.argmax(vectors @ vectors.mean(axis=0))
        plane = Plane(float(own.lon[centre]), float(own.lat[centre]))
        near = store.near(plane.lon, plane.lat, PILOT_KM / np.sqrt(2)).of_the_sea()
        slopes = near.take(np.flatnonzero(_in_pilot(plane, near)))
        if sum(_in_pilot(earlier, slopes).mean() for earlier, _ in pilots) < 0.5:
            pilots.append((plane, slopes))
    return pilots


def _in_pilot(plane: Plane, slopes: Slopes) -> Bools:
    x, y = plane.place(slopes.lon, slopes.lat)
    return np.maximum(abs(x), abs(y)) <= PILOT_KM / 2


def _pilot_window(model: Covariances, pilot: tuple[Plane, Slopes]) -> NormalEquations:
    waves = FourierBasis(pilot[0], PILOT_KM, PILOT_KM, model.shortest_km)
    return NormalEquations(waves, pilot[1].with_noise_scaled(model.noise_factors), model.drift)


def _refit(
    pilots: list[tuple[Plane, Slopes]], model: Covariances
) -> tuple[Covariances, list[NormalEquations]]:
    """Update the spectrum, then each source's noise from its residuals."""
    windows = list(parallel_map(partial(_pilot_window, model), pilots, "Fitting covariances"))
    spectrum, solutions = fit_spectrum(windows, model.spectrum, Spectrum(), REGIONAL_SPREAD, 10)
    squares, freedom = np.zeros((2, len(model.noise_factors)))
    for window, solution in zip(windows, solutions, strict=True):
        residuals, source = window.residuals(solution), window.slopes.source
        # Clipped, so that a few bad passes do not set the noise of their mission.
        limit = max(4 * MAD_TO_SIGMA * np.median(np.abs(residuals)), 4)
        squares += np.bincount(source, np.minimum(residuals**2, limit**2), len(squares))
        expected = window.slopes.expected_misfit * (1 - solution.resolved / window.count)
        freedom += np.bincount(source, expected, len(squares))
    ratio = np.where(freedom >= FEWEST_SLOPES, squares / np.maximum(freedom, 1), 1)
    factors = np.clip(model.noise_factors * np.sqrt(ratio), *NOISE_FACTORS)
    return replace(model, spectrum=spectrum, noise_factors=factors), windows


def _log_likelihood(model: Covariances, pilot: tuple[Plane, Slopes]) -> float:
    """With the level of the noise left free, so that only its shape is judged."""
    window = _pilot_window(model, pilot)
    solution = window.solve(model.spectrum)
    factor = noise_factor(window, solution)
    return window.solve(model.spectrum, factor).log_likelihood


def _with_best_drift(pilots: list[tuple[Plane, Slopes]], model: Covariances) -> Covariances:
    best = -np.inf
    for drift in DRIFTS[max(DRIFTS.index(model.drift) - 1, 0) :]:
        trial = replace(model, drift=drift)
        score = sum(parallel_map(partial(_log_likelihood, trial), pilots, "Fitting the drift"))
        if score < best + WORTHWHILE_GAIN:
            break
        best, model = score, trial
    return model


def noise_factor(window: NormalEquations, solution: Solution) -> float:
    """The noise that a window's residuals show, over the noise stated; near 1 if they are few."""
    freedom = max(window.count - solution.resolved, 0) * window.slopes.expected_misfit.mean()
    ratio = (solution.misfit + FEWEST_SLOPES) / (freedom + FEWEST_SLOPES)
    return float(np.clip(np.sqrt(ratio), 0.5, NOISE_FACTORS[1]))


def shortest_wavelength_km(window: NormalEquations, spectrum: Spectrum) -> float:
    """The longest of the candidate wavelengths at which this window's signal is lost in noise."""
    waves = window.waves
    outer = waves.wavenumber > 0.8 * waves.highest
    # Heights have white noise, so they know every short wave of the geoid about equally well.
    ratios = window.precision * waves.prior_sigma_m(spectrum) ** 2
    geoid_power = spectrum.power(waves.wavenumber) / waves.wavenumber**2
    per_power = np.mean((ratios / geoid_power)[outer])
    k = 2 * np.pi / np.array(SHORTEST_KM)
    audible = per_power * spectrum.power(k) / k**2 > FAINT
    return SHORTEST_KM[min(audible.sum(), len(k) - 1)]
