"""How much of each pixel is land."""

from typing import Literal, Self, TypeAlias, get_args

import numpy as np
from scipy import ndimage

from bathycore.arrays import Bools, Floats
from bathycore.errors import InputError
from sdb.optical.smoothing import reach, smooth
from sdb.optical.water import COVER_MARGIN, Cover, WaterModel

Index: TypeAlias = Literal["auto", "ndwi", "ndvi", "green-red", "pca"]

INDICES = get_args(Index)
_ENDMEMBER_SIGMA = 1.0
MARGIN = COVER_MARGIN + reach(_ENDMEMBER_SIGMA) + 4


class ShoreModel:
    """Sorts pixels into land and water by an index, then unmixes those along the shore.

    A normalised index is not linear in the share of land, so its threshold alone misplaces the
    line. The band in which water is darkest is linear, between the levels of the pure land and
    the pure water next to the pixel.

    Attributes
    ----------
    threshold_
        The index's value at the shore; NaN if the scene shows no land.
    """

    threshold_: float

    def __init__(self, water: WaterModel, index: str = "auto", threshold: float | None = None):
        if index not in INDICES:
            raise InputError(f"there is no index {index!r}; choose from {', '.join(INDICES)}")
        self.water, self.threshold = water, threshold
        self.index = index if index != "auto" else "ndwi" if water.infrared else "green-red"
        infrared = water.bands[-1] if water.infrared else "nir"
        pairs = {
            "ndwi": ("green", infrared),
            "ndvi": (infrared, "red"),
            "green-red": ("green", "red"),
        }
        self._pair = pairs.get(self.index, ())
        # NDVI rises over land and the two water indices fall. A component is turned to rise.
        self._landward = 1 if self.index in ("ndvi", "pca") else -1

    def fit(self, sample: Floats, name: str = "the image") -> Self:
        """Learn the threshold from a (bands, rows, columns) sample of the scene called `name`."""
        missing = [band for band in self._pair if band not in self.water.bands]
        if missing or self.water.dark_band is None:
            raise InputError(
                f"{name}: the {self.index} index needs a {missing[0] if missing else 'red or nir'} "
                "band; name the bands with --bands, or choose another --index"
            )
        cover = self.water.cover(sample)
        land, sea = sample[:, cover == Cover.LAND], sample[:, cover == Cover.BOTTOM]
        self._axis: Floats = np.zeros(len(sample))
        self.threshold_ = np.nan if self.threshold is None else self.threshold
        if not land.size:
            return self
        if self.index == "pca":
            self._axis = _separating_component(land, sea)
        if self.threshold is None:
            dry, wet = (self._landward * self._values(pixels) for pixels in (land, sea))
            # Beaches are the least land-like land, and they are where the shore is.
            self.threshold_ = self._landward * float(np.quantile(dry, 0.02) + np.median(wet)) / 2
        return self

    def _values(self, values: Floats) -> Floats:
        if not self._pair:
            return np.einsum("b,b...", self._axis, values)
        # Negative reflectance would flip the sign of the quotient.
        a, b = (np.maximum(values[self.water.bands.index(band)], 1e-9) for band in self._pair)
        return (a - b) / (a + b)

    def land_fraction(self, values: Floats) -> Floats:
        """0 for water to 1 for land; NaN under cloud. It looks `MARGIN` pixels around."""
        cover = self.water.cover(values)
        land = self._landward * (self._values(values) - self.threshold_) > 0
        if self.threshold is None:
            # Over dark water an index is a quotient of noise, so land must be bright as well.
            land &= cover == Cover.LAND
        square, known = np.ones((3, 3), bool), cover < Cover.CLOUD
        land &= known
        inland = ndimage.binary_erosion(land, square)
        offshore = ~ndimage.binary_dilation(land, square) & known
        dark = np.where(known, values[self.water.dark_band], 0)

        def level(pure: Bools, mixed: Bools) -> Floats:
            """The mean of pure pixels nearby, or of mixed ones where a feature is too narrow."""
            weight = pure + 1e-4 * mixed
            total = np.maximum(smooth(weight, _ENDMEMBER_SIGMA), 1e-20)
            return smooth(weight * dark, _ENDMEMBER_SIGMA) / total

        dry, wet = level(inland, land), level(offshore, known & ~land)
        mixed = ~inland & ~offshore & (dry > wet)
        fraction = land.astype(float)
        fraction[mixed] = np.clip((dark - wet)[mixed] / (dry - wet)[mixed], 0, 1)
        return np.where(known, fraction, np.nan)


def _separating_component(land: Floats, sea: Floats) -> Floats:
    """The principal component that best parts land from sea, pointing towards land."""
    axes = np.linalg.eigh(np.cov(np.hstack([land, sea])))[1].T
    dry, wet = axes @ land, axes @ sea
    gap = (dry.mean(axis=1) - wet.mean(axis=1)) / (dry.std(axis=1) + wet.std(axis=1) + 1e-12)
    best = np.abs(gap).argmax()
    return np.sign(gap[best]) * axes[best]
