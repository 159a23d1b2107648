"""Levelling the brightness of wave images, and finding the surf in them."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, optimize

from bathycore.arrays import Bools, Floats, Ints
from sdb.waves.smoothing import local_mean
from sdb.waves.spectra import Spectra

_FITTED_PIXELS = 2000


def fluctuation(spectra: Spectra) -> Floats:
    """Standard deviation of each pixel over the wave frequencies."""
    power = np.zeros(spectra.valid.shape)
    for image in spectra.images:
        power += np.abs(image) ** 2
    return np.sqrt(power / len(spectra.images))


def level(spectra: Spectra, valid: Bools, delay_s: Floats | None = None) -> Spectra:
    """Give all ``valid`` pixels the same fluctuation and the same clock, in place.

    This undoes the fall of echo with range, whatever its law, along with the antenna pattern
    and glare. ``delay_s`` is how long after the frame's time each pixel was sampled.
    """
    own = fluctuation(spectra)
    around = np.exp(local_mean(np.log(np.where(valid, own, 1)), valid, 2))
    # A pixel far livelier than its neighbours holds a boat or a buoy: keep it from dominating.
    gain = np.where(valid, 1 / np.maximum(around, own / 1.5), 0).astype(np.float32)
    # Changes of exposure light the whole frame at once, and would pass for very long waves.
    exposure = (gain * np.maximum(spectra.mean, around)).astype(np.float32)
    exposure /= max(float(np.linalg.norm(exposure)), 1e-30)
    for omega, *layers in zip(spectra.omega, spectra.images, spectra.rates, strict=True):
        for layer in layers:
            layer *= gain
            layer -= exposure * np.sum(layer * exposure)
            if delay_s is not None:
                layer *= np.exp(1j * omega * delay_s)
    return replace(spectra, valid=valid)


def find_surf(mean: Floats, flicker: Floats, valid: Bools, range_m: Floats | None) -> Bools:
    """Pixels where breakers make the image brighter and livelier than the water around.

    Parameters
    ----------
    mean, flicker
        Time mean and `fluctuation` of each pixel.
    range_m
        Distance from the antenna. If None, the centre of the fall of brightness is fitted.
    """
    mean, flicker = (local_mean(np.where(valid, image, 0), valid, 1) for image in (mean, flicker))
    if mean[valid].min() <= 0:  # about an arbitrary zero, ratios of brightness mean nothing
        mean = mean - mean[valid].min() + 3 * np.median(flicker[valid])
    ranges = _likely_range(mean, valid) if range_m is None else range_m
    usual_mean, usual_flicker = (_trend(image, valid, ranges) for image in (mean, flicker))
    brighter, livelier = mean / usual_mean, flicker / usual_flicker
    # Shoaling alone makes waves livelier; foam, being white, also raises the mean.
    patchy = (livelier > 2) & (brighter > 1.1)
    # A logarithmic receiver shrinks both ratios. Its images are known by their speckle: video has
    # so little that pale sand or glare would pass this test.
    excess = (mean - usual_mean) / usual_flicker
    if np.median(flicker[valid] / mean[valid]) > 0.08:
        patchy |= (livelier > 1.4) & (excess > 0.3)
    white = (brighter > 1.5) & (excess > 1) & (livelier > 0.7)
    surf = ndimage.binary_opening(valid & (patchy | white), np.ones((2, 2)))
    # On the fringe only the highest waves break, which is enough to shift the phase of the image.
    fringe = valid & (livelier > 1.25) & (brighter > 1.03)
    return ndimage.binary_dilation(surf, iterations=4, mask=fringe)


def _trend(image: Floats, valid: Bools, ranges: Floats) -> Floats:
    """The smooth level of unbroken water, as a function of range and position."""
    y, x = np.indices(image.shape) / max(image.shape)
    terms = _terms(y, x, ranges)
    chosen = _sample(valid)
    values = np.log(np.maximum(image[chosen], 1e-30))
    factors, _ = _dark_fit(terms[chosen], values)
    return np.exp(np.clip(terms @ factors, values.min(), values.max() + 1))


def _likely_range(mean: Floats, valid: Bools) -> Floats:
    """Distance, in any unit, from the point that best explains the fall of brightness."""
    y, x = np.indices(mean.shape) / max(mean.shape)
    chosen = _sample(valid)
    y_seen, x_seen, values = y[chosen], x[chosen], np.log(mean[chosen])

    def loss(centre: Floats) -> float:
        ranges = np.hypot(y_seen - centre[0], x_seen - centre[1])
        return _dark_fit(_terms(y_seen, x_seen, ranges), values)[1]

    start = np.array([y_seen[values.argmax()], x_seen[values.argmax()]])
    simplex = start + np.array([[0, 0], [0.1, 0], [0, 0.1]])
    options = {"initial_simplex": simplex, "maxfev": 60}
    centre = optimize.minimize(loss, start, method="Nelder-Mead", options=options).x
    return np.hypot(y - centre[0], x - centre[1])


def _sample(valid: Bools) -> tuple[Ints, Ints]:
    rows, columns = np.nonzero(valid)
    chosen = np.random.default_rng(0).permutation(len(rows))[:_FITTED_PIXELS]
    return rows[chosen], columns[chosen]


def _terms(y: Floats, x: Floats, ranges: Floats) -> Floats:
    log_range = np.log(np.hypot(ranges / np.median(ranges), 0.03))
    return np.stack([np.ones_like(x), x, y, log_range, log_range**2], axis=-1)


def _dark_fit(design: Floats, values: Floats) -> tuple[Floats, float]:
    """Robust least squares that distrusts high values most: the factors and the loss."""
    scaled = np.maximum(values - np.median(values), 0) / 0.5
    for _ in range(10):
        root_weight = (1 + scaled**2) ** -0.5
        factors = np.linalg.lstsq(design * root_weight[:, None], values * root_weight)[0]
        misfit = values - design @ factors
        scaled = misfit / np.where(misfit > 0, 0.05, 0.2)
    return factors, float(np.log1p(scaled**2).sum())
