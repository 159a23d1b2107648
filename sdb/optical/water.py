"""Which pixels are water, how much of their light is glint, and what deep water looks like.

Every threshold comes from the scene itself, so counts, radiance and reflectance are all served.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import Self

import numpy as np

from bathycore.arrays import Bools, Floats, Ints
from bathycore.errors import InputError
from sdb.optical.sensors import INFRARED
from sdb.optical.smoothing import reach, smooth

BLOCK = 4
_ENOUGH_PIXELS = 300_000
_CLOUD_SIGMA = 3.0
COVER_MARGIN = 2 * reach(_CLOUD_SIGMA)
# Cloud is about as bright in blue as in the infrared; even coral sand is redder than this.
_WHITE = 0.85
_LEAST_GLINT_CORRELATION = 0.4
_BRIGHTEST_REFLECTANCE = 2.0


class Cover(IntEnum):
    """What a pixel shows. Of two scenes, the lower value is the more informative."""

    BOTTOM = 0
    SOUNDED = 1
    TOO_DEEP = 2
    LAND = 3
    CLOUD = 4
    NO_DATA = 5


def _spread(values: Floats) -> float:
    """A robust standard deviation that, unlike the median deviation, survives coarse counts."""
    deviation = np.abs(values - np.median(values))
    return float(np.mean(np.minimum(deviation, np.quantile(deviation, 0.9))) / 0.756)


def _thinned(pixels: Floats) -> Floats:
    return pixels[:, :: 1 + pixels.shape[1] // _ENOUGH_PIXELS]


def block_means(values: Floats) -> Floats:
    """Means of the last two axes over squares of `BLOCK` pixels; NaN if any pixel is."""
    rows, columns = (size // BLOCK for size in values.shape[-2:])
    whole = values[..., : rows * BLOCK, : columns * BLOCK]
    return whole.reshape(*values.shape[:-2], rows, BLOCK, columns, BLOCK).mean(axis=(-3, -1))


class WaterModel:
    """The radiometry of one scene's water.

    Parameters
    ----------
    bands
        Band names, with the infrared one, if any, last.
    glint
        Whether to remove sun glint by regression on the infrared (Hedley et al. 2005).
    land_threshold
        The infrared (or, without it, red) value above which a pixel is land or cloud.

    Attributes
    ----------
    deep_, noise_, deep_spread_
        For each visible band: the mean over deep water, the noise of one pixel, and the scatter
        of deep water once that noise is averaged down.
    glint_slopes_
        The glint in each visible band for a unit of infrared.
    """

    level_: Floats
    threshold_: float
    glint_slopes_: Floats
    deep_: Floats
    noise_: Floats
    deep_spread_: Floats
    bright_: Floats

    def __init__(
        self, bands: Sequence[str], glint: bool = True, land_threshold: float | None = None
    ) -> None:
        self.bands, self.glint, self.land_threshold = list(bands), glint, land_threshold
        self.visible = [name for name in bands if name not in INFRARED]
        self.infrared = len(self.visible) < len(self.bands)
        self._green = next((self.bands.index(n) for n in ("green", "blue") if n in bands), 0)
        self._blue = self.bands.index("blue") if "blue" in bands else self._green
        red = self.bands.index("red") if "red" in bands and len(self.visible) > 1 else None
        self.dark_band = len(self.bands) - 1 if self.infrared else red

    @property
    def is_reflectance(self) -> bool:
        """Whether the values are on the scale of reflectance, not counts or radiance."""
        return bool(self.bright_.max() < _BRIGHTEST_REFLECTANCE)

    def fit(
        self, sample: Floats, deep_pixels: Floats | None = None, sounded: Bools | None = None
    ) -> Self:
        """Learn from a (bands, rows, columns) `sample` of the scene.

        `deep_pixels` are (bands, n) values known to be deep water; without them the darkest
        common colour of the water is taken. `sounded` marks pixels of the sample that soundings
        show to be under water.
        """
        pixels = sample[:, np.isfinite(sample[0])]
        if pixels.shape[1] < BLOCK**2:
            raise InputError("has no valid pixels; check its no-data value")
        self._fit_land(_thinned(pixels))
        if sounded is not None and sounded.any() and self.land_threshold is None:
            self._spare(sample, sounded)
        water = np.where(self.cover(sample) == Cover.BOTTOM, sample, np.nan)
        if np.isfinite(block_means(water[0])).sum() < 4:
            raise InputError(
                "shows no open water; check the order of --bands, or set --land-threshold"
            )
        # Differences two pixels apart see the noise even in an image that has been resampled.
        steps = (water[:, :, 2:] - water[:, :, :-2]).reshape(len(water), -1)
        green = (water[self._green, :, 2:] + water[self._green, :, :-2]).ravel()
        steps = _thinned(steps[:, green <= np.nanmedian(green)])
        self._fit_glint(steps)
        steps = steps[: len(self.visible)] - self.glint_slopes_[:, None] * steps[-1]
        clear = self.remove_glint(water)
        darkest, self.bright_ = np.percentile(
            _thinned(clear[:, np.isfinite(clear[0])]), [1, 99], axis=1
        )
        floor = np.maximum(1e-3 * (self.bright_ - darkest), 1e-9)
        self.noise_ = np.maximum([_spread(band) / np.sqrt(2) for band in steps], floor)
        self._fit_deep(block_means(clear))
        if deep_pixels is not None:
            open_water = ~self._is_bright(deep_pixels) & np.isfinite(deep_pixels[0])
            if not open_water.any():
                raise InputError("has no open water inside the --deep-water polygon; move it")
            self.deep_ = self.remove_glint(deep_pixels[:, open_water]).mean(axis=1, dtype=float)
        return self

    def _fit_land(self, pixels: Floats) -> None:
        self.level_, self.threshold_ = np.median(pixels, axis=1), np.inf
        if self.dark_band is None:
            return
        dark = pixels[self.dark_band]
        water = dark <= np.quantile(dark, 0.03)
        for _ in range(4):
            self.level_ = np.median(pixels[:, water], axis=1)
            excess, green = dark - self.level_[self.dark_band], float(self.level_[self._green])
            scatter = 6 * _spread(dark[water])
            # Deep water's green is a few per cent in any unit, which gives "bright" a scale.
            least = 0.04 if np.quantile(dark, 0.99) < _BRIGHTEST_REFLECTANCE else 0.0
            shallows = pixels[self._green] - green > 1.4 * excess
            shallows |= dark < 0.7 * pixels[self._green]
            bright = excess[(excess > max(2 * scatter, 0.3 * green, least)) & ~shallows]
            limit = max(green, least)
            if len(bright) >= BLOCK**2:
                land = float(np.median(bright))
                limit = max(min(0.3 * land, 2.5 * limit), min(limit, 0.45 * land), least)
                scatter = min(scatter, 0.6 * land)
            self.threshold_ = float(self.level_[self.dark_band]) + max(limit, scatter)
            water = dark <= self.threshold_
        if self.land_threshold is not None:
            self.threshold_ = self.land_threshold

    def _spare(self, sample: Floats, sounded: Bools) -> None:
        """Raise the threshold, within reason, if it takes sounded flats for land."""
        if self.dark_band is None:
            return
        clear = sounded & (self.cover(sample) <= Cover.LAND)
        values, level = sample[:, clear], float(self.level_[self.dark_band])
        if clear.any() and self._is_bright(values).mean() > 0.02:
            wanted = float(np.quantile(values[self.dark_band], 0.99))
            self.threshold_ = min(wanted, level + 3 * (self.threshold_ - level))

    def _fit_glint(self, steps: Floats) -> None:
        """Wave facets flash in all bands at once, and the bed does not show in the infrared."""
        self.glint_slopes_ = np.zeros(len(self.visible))
        if not (self.glint and self.infrared):
            return
        usual = np.abs(steps) <= np.quantile(np.abs(steps), 0.99, axis=1, keepdims=True)
        covariance = np.cov(steps[:, usual.all(axis=0)])
        scale = np.sqrt(covariance[self._green, self._green] * covariance[-1, -1])
        if covariance[self._green, -1] > _LEAST_GLINT_CORRELATION * scale:
            self.glint_slopes_ = np.maximum(covariance[:-1, -1] / covariance[-1, -1], 0)

    def _fit_deep(self, blocks: Floats) -> None:
        blocks = blocks[:, np.isfinite(blocks[0])]
        brightness = blocks[self._green] + blocks[self._blue]
        # The densest stretch of the darkest tenth, so that a cloud's shadow is passed over.
        darkest = np.sort(brightness)[: max(4, len(brightness) // 10)]
        half = len(darkest) // 2
        centre = darkest[np.argmin(darkest[half:] - darkest[:-half]) + half // 2]
        window = self.noise_[self._green] + self.noise_[self._blue]
        for _ in range(4):
            distance = np.abs(brightness - centre)
            near = distance <= max(window, distance.min())
            centre = np.median(brightness[near])
        self.deep_ = blocks[:, near].mean(axis=1, dtype=float)
        self.deep_spread_ = np.maximum(blocks[:, near].std(axis=1), self.noise_ / BLOCK)

    def _is_bright(self, values: Floats) -> Bools:
        if self.dark_band is None:
            return np.zeros(values.shape[1:], bool)
        dark = values[self.dark_band]
        # Over bright shallows even the dark band rises, but green rises much more.
        share = 0.4 if self.infrared else 0.95
        green = values[self._green] - self.level_[self._green]
        rises = dark - self.level_[self.dark_band] > share * green
        return (dark > self.threshold_) & rises & (dark > 0.5 * values[self._green])

    def cover(self, values: Floats) -> Ints:
        """`Cover` of each pixel, with all water as `BOTTOM`. It looks `COVER_MARGIN` around."""
        cover = np.zeros(values.shape[1:], np.uint8)
        bright = self._is_bright(values)
        cover[bright] = Cover.LAND
        if self.infrared and bright.any():
            blue, dark = (values[band] - self.level_[band] for band in (self._blue, -1))
            white = bright & (blue > _WHITE * dark)
            # Surf and the wet edge of a beach are white too, but they have land beside them.
            votes = smooth(np.where(white, 1.0, -2.0 * bright), _CLOUD_SIGMA)
            cloud = bright & (votes > 0.05)
            fringe = smooth(cloud.astype(np.float32), _CLOUD_SIGMA) > 0.2
            cover[cloud | (fringe & ~bright)] = Cover.CLOUD
        cover[np.isnan(values[0])] = Cover.NO_DATA
        return cover

    def remove_glint(self, values: Floats) -> Floats:
        """The visible bands of (bands, ...) `values`, less their glint."""
        visible = values[: len(self.visible)]
        if not self.glint_slopes_.any():
            return visible
        glint = values[-1] - np.float32(self.level_[-1])
        return visible - np.multiply.outer(self.glint_slopes_.astype(np.float32), glint)
