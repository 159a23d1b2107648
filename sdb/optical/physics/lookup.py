"""A table from a pixel's colour to its depth, so that a whole tile is mapped quickly."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bathycore.arrays import Floats
from bathycore.runtime.compiled import kernel
from sdb.optical.physics.mixture import DEPTHS_M, GREEN_ALBEDOS, ColourMixture

# The axes are green, blue less green, and red, each as asinh(light / softness): linear in the
# noise and logarithmic above it.
_SOFTNESS = 0.008
_FIRST, _LAST = np.array([-0.5, -2.0, -1.0]), np.array([5.2, 1.6, 5.2])
_SHAPE = 36, 56, 32
# Depth is averaged as ln(depth + this), since its error grows with it. The plain mean is pulled
# down by the chance that a faint bed is very deep. Chosen on the four sites of the benchmark;
# any three of them make the same choice.
_LOG_OFFSET_M = 1.0


class PixelEstimates(NamedTuple):
    """What the colour of each pixel says, if the scene's water is as estimated.

    `brightness` is the logarithm of the bed's albedo over the scene's median. `misfit` is how
    far the colour lies from that of any bed, in standard deviations.
    """

    depth_m: Floats
    sigma_m: Floats
    brightness: Floats
    misfit: Floats


@dataclass(frozen=True)
class DepthTable:
    """The `PixelEstimates` on a lattice of colours, along the last axis of `values`."""

    values: Floats

    @classmethod
    def of(cls, mixture: ColourMixture, median_albedo: float) -> Self:
        """Work out the posterior at every node."""
        greens, *others = map(np.linspace, _FIRST, _LAST, _SHAPE)
        contrast, red = (axis.ravel() for axis in np.meshgrid(*others, indexing="ij"))
        logs = np.repeat(np.log(DEPTHS_M + _LOG_OFFSET_M), len(GREEN_ALBEDOS))
        brightnesses = np.tile(np.log(GREEN_ALBEDOS / median_albedo), len(DEPTHS_M))
        planes = []
        for green in greens:
            axes = np.column_stack([green + contrast, np.full_like(red, green), red])
            shares, _, misfit = mixture.posterior(_SOFTNESS * np.sinh(axes))
            mean, square, brightness = np.array([logs, logs**2, brightnesses]) @ shares.T
            sigma = np.exp(mean) * np.sqrt(np.maximum(square - mean**2, 0))
            planes.append(np.array([np.exp(mean) - _LOG_OFFSET_M, sigma, brightness, misfit]).T)
        return cls(np.array(planes, np.float32).reshape(*_SHAPE, -1))

    def __call__(self, light: Floats) -> PixelEstimates:
        """The estimates for finite (n, bands) `light` above deep water."""
        blue, green, red = np.arcsinh(light.T / _SOFTNESS)
        last = np.array(_SHAPE) - 1
        places = (np.column_stack([green, blue - green, red]) - _FIRST) * (last / (_LAST - _FIRST))
        return PixelEstimates(*_interpolate(self.values, np.clip(places, 0, last - 1e-6)))


# SciPy's interpolators would find the cell anew for each of the four values.
@kernel()
def _interpolate(values: Floats, places: Floats) -> Floats:
    found = np.zeros((values.shape[3], len(places)))
    for n in range(len(places)):
        i, j, k = int(places[n, 0]), int(places[n, 1]), int(places[n, 2])
        u, v, w = places[n, 0] - i, places[n, 1] - j, places[n, 2] - k
        for a in range(2):
            for b in range(2):
                for c in range(2):
                    weight = (u if a else 1 - u) * (v if b else 1 - v) * (w if c else 1 - w)
                    for layer in range(values.shape[3]):
                        found[layer, n] += weight * values[i + a, j + b, k + c, layer]
    return found
