"""The gravity grid that every method works on: its geometry, its gaps and its filters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, Self, TypeAlias

import numpy as np
import xarray as xr
from scipy import fft, ndimage

from altimetry.depth.memo import Memo
from bathycore.arrays import Bools, Floats, Ints
from bathycore.data.grids import (
    grid_axes,
    grid_crs,
    grid_name,
    grid_steps_m,
    is_geographic,
    make_grid,
)
from bathycore.geodesy.geometry import metric_points
from bathycore.gridding.spline import spline_in_tension
from bathycore.runtime.parallel import local_map

# Judgements: the padding of a filter, and the steps between the layers that are blended.
_MARGIN_NODES = 16
_WRAPPED_MARGIN_M = 300e3
_EAST_STEP_RATIO = 1.15
_NARROWEST_CELL = 0.05
_DEPTH_LEVELS_M = np.r_[0, 125, 250, 500, 1000:13_000:1000].astype(float)
# A judgement, as a share of the values' spread. The slowest nodes lie far from any sounding.
_DRAFT_TOLERANCE = 5e-3

_Response: TypeAlias = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class GravityField:
    """Gravity in mGal at every node, with `gaps` marking the nodes that were filled in.

    `frame` is the grid without its layers. Filters work in single precision if their layer has it.
    """

    x: Floats
    y: Floats
    geographic: bool
    steps_m: tuple[float, float]
    gravity: Floats
    gaps: Bools
    frame: xr.Dataset
    is_draft: bool = False

    @classmethod
    def from_grid(cls, grid: xr.Dataset) -> Self:
        """The field of a grid with a `gravity_anomaly` layer."""
        gravity = grid["gravity_anomaly"].values.astype(float)
        gaps = ~np.isfinite(gravity)
        frame = make_grid(*grid_axes(grid), grid_crs(grid))
        frame.encoding["source"] = grid_name(grid, "the gravity grid")
        field = cls(*grid_axes(grid), is_geographic(grid), grid_steps_m(grid), gravity, gaps, frame)
        gravity[:] = field.filled(gravity)
        return field

    def __sklearn_clone__(self) -> Self:
        """A field never changes, so the copies of an estimator share it."""
        return self

    def __repr__(self) -> str:
        return f"<GravityField of {len(self.x)} x {len(self.y)} nodes>"

    @cached_property
    def memo(self) -> Memo:
        """What the models that are fitted on this field share."""
        return Memo()

    def draft(self) -> Self:
        """A copy for scoring models, whose splines are less exact and are kept for each other."""
        copy = replace(self, is_draft=True)
        copy.memo.active = True
        return copy

    def filled(self, values: Floats) -> Floats:
        """`values` with a smooth surface across their NaN."""
        gaps = ~np.isfinite(values)
        if not gaps.any():
            return values
        row, column = np.nonzero(ndimage.binary_dilation(gaps, iterations=3) & ~gaps)
        return np.where(gaps, self.spline(self.x[column], self.y[row], values[row, column]), values)

    def nodes(self) -> tuple[Floats, Floats]:
        """The x and y of every node, row by row."""
        return np.tile(self.x, len(self.y)), np.repeat(self.y, len(self.x))

    def position(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The fractional row and column of points."""
        row = (y - self.y[0]) / np.ptp(self.y) * (len(self.y) - 1)
        column = (x - self.x[0]) / np.ptp(self.x) * (len(self.x) - 1)
        return np.clip(row, 0, len(self.y) - 1), np.clip(column, 0, len(self.x) - 1)

    def cell(self, x: Floats, y: Floats) -> Ints:
        """The flat index of the node nearest to each point."""
        row, column = np.rint(self.position(x, y)).astype(np.int64)
        return row * len(self.x) + column

    def points_m(self, x: Floats, y: Floats) -> Floats:
        """Points in metres, for distances."""
        return metric_points(x, y, self.geographic)

    def sample(self, values: Floats, x: Floats, y: Floats) -> Floats:
        """A layer, interpolated linearly at points."""
        return self.sampler(x, y)(values)

    def sampler(self, x: Floats, y: Floats) -> Callable[[Floats], Floats]:
        """A function that interpolates any layer linearly at these points."""
        (row, column), (ny, nx) = self.position(x, y), self.gravity.shape
        south, west = np.fmin(row, ny - 2).astype(int), np.fmin(column, nx - 2).astype(int)
        v, u = row - south, column - west
        corners = np.add.outer([0, 1, nx, nx + 1], south * nx + west)
        weights = np.array([(1 - v) * (1 - u), (1 - v) * u, v * (1 - u), v * u])
        return lambda values: (weights * np.asarray(values).take(corners)).sum(axis=0)

    def spline(self, x: Floats, y: Floats, values: Floats, tolerance: float = 0.0) -> Floats:
        """A layer through scattered values, by a spline in tension."""
        tolerance = max(tolerance, self.tolerance(values))
        options: dict[str, Any] = {"geographic": self.geographic, "tolerance": tolerance}
        return spline_in_tension(x, y, values, self.x, self.y, **options)

    def tolerance(self, values: Floats) -> float:
        """How far a spline through `values` may be off, besides what the solver always allows."""
        return _DRAFT_TOLERANCE * float(np.std(values)) if self.is_draft else 0.0

    def shared_spline(self, x: Floats, y: Floats, values: Floats) -> Floats:
        """The same, for a layer that other models on a `draft` will ask for too."""
        if not self.is_draft:
            return self.spline(x, y, values)
        key = "spline", self.memo.digest(x, y, values)
        return self.memo.get(key, partial(self.spline, x, y, values))

    def window_sum(self, x: Floats, y: Floats, values: Floats, sigma_m: float) -> Floats:
        """A layer of Gaussian-weighted sums of scattered values."""
        sums = np.bincount(self.cell(x, y), values, self.gravity.size).astype(np.float32)
        return self.local_mean(sums.reshape(self.gravity.shape), sigma_m)

    def slopes(self, values: Floats) -> tuple[Floats, Floats]:
        """The east and north derivatives of a layer, per metre."""
        north, east = np.array(np.gradient(values))
        return east / self._east_steps_m()[:, None], north / self.steps_m[1]

    def low_pass(self, values: Floats, sigma_m: float, mirror: bool = False) -> Floats:
        """A layer smoothed with a Gaussian of standard deviation `sigma_m`.

        The layer's slope is carried on past the edges, unless it is to `mirror` there.
        """
        return self.low_passes(values, [sigma_m], mirror)[0]

    def low_passes(
        self, values: Floats, sigmas_m: Sequence[float], mirror: bool = False
    ) -> list[Floats]:
        """The `low_pass` of one layer for each of several widths."""
        # A Gaussian can be applied to one axis at a time, so each row gets its own east step.
        padded, rows, columns = self._padded(values, mirror)
        north, east = (np.pi * np.arange(n) / n for n in padded.shape)
        steps_m = self._east_steps_m()[:, None]
        # Beyond this many standard deviations a Gaussian is below the rounding error.
        cutoff = np.sqrt(-2 * np.log(np.finfo(padded.dtype).eps))

        def passed(sigma_m: float) -> int:
            return int(np.searchsorted(east, cutoff * steps_m.max() / sigma_m))

        def gaussian(wavenumber: Floats, width: Floats | float) -> Floats:
            scaled = wavenumber.astype(padded.dtype) * np.asarray(width, padded.dtype)
            return np.exp(-0.5 * np.minimum(scaled, float(cutoff) + 1) ** 2)

        def smoothed(sigma_m: float) -> Floats:
            count = passed(sigma_m)
            own = spectrum[:, :count] * gaussian(north[:, None], sigma_m / self.steps_m[1])
            own = fft.idct(own, axis=0, overwrite_x=True)[rows]
            own *= gaussian(east[:count], sigma_m / steps_m)
            return np.ascontiguousarray(fft.idct(own, n=len(east))[:, columns])

        spectrum = fft.dct(fft.dct(padded)[:, : passed(min(sigmas_m))], axis=0)
        return local_map(smoothed, sigmas_m)

    def smooth_gravity(self, sigma_m: float) -> Floats:
        """The `low_pass` of the gravity, which models share."""
        return self.memo.get(("gravity", sigma_m), partial(self.low_pass, self.gravity, sigma_m))

    def local_mean(self, values: Floats, sigma_m: float) -> Floats:
        """Like `low_pass`, for layers such as counts and squares that must not turn negative."""
        # A Gaussian narrower than the cells would ring.
        smooth = self.low_pass(values, max(sigma_m, 1.5 * max(self.steps_m)), mirror=True)
        return np.clip(smooth, values.min(), values.max())

    def filtered(self, values: Floats, response: _Response, mirror: bool = False) -> Floats:
        """A layer after an isotropic filter, given as a function of wavenumber in rad/m."""
        return self._filter_of(values, mirror)(response)

    def _filter_of(self, values: Floats, mirror: bool) -> Callable[[_Response], Floats]:
        """A function that applies any filter to `values`, which are transformed only once."""
        padded, rows, columns = self._padded(values, mirror)
        spectrum = fft.dctn(padded)
        north, east = (np.pi * np.arange(n, dtype=padded.dtype) / n for n in padded.shape)

        def on_plane(response: _Response, east_step_m: float) -> Floats:
            north_step_m = float(self.steps_m[1])
            k = np.sqrt((north[:, None] / north_step_m) ** 2 + (east / east_step_m) ** 2)
            return fft.idctn(spectrum * response(k), overwrite_x=True)[rows, columns]

        return lambda response: self.across_latitudes(partial(on_plane, response))

    def _padded(self, values: Floats, mirror: bool) -> tuple[Floats, slice, slice]:
        """A layer with margins, and the rows and columns that the layer itself takes."""
        ny, nx = values.shape
        values = values if values.dtype == np.float32 else np.asarray(values, float)
        wraps = self.geographic and np.ptp(self.x) * (nx + 0.01) / (nx - 1) >= 360
        south = _MARGIN_NODES
        west = int(_WRAPPED_MARGIN_M / self.steps_m[0]) + 1 if wraps else _MARGIN_NODES
        rows, columns = (
            (margin, fft.next_fast_len(n + 2 * margin, real=True) - n - margin)
            for margin, n in ((south, ny), (west, nx))
        )
        padded = _extended(values, (rows, (0, 0)), mirror)
        if wraps:
            # A grid may repeat its first meridian at the end.
            period = round(360 * (nx - 1) / np.ptp(self.x))
            padded = padded[:, np.arange(-west, nx + columns[1]) % period]
        else:
            padded = _extended(padded, ((0, 0), columns), mirror)
        return padded, slice(south, south + ny), slice(west, west + nx)

    def across_latitudes(self, on_plane: Callable[[float], Floats]) -> Floats:
        """Blend layers made for a few east steps, so that each row gets that of its latitude."""
        steps = np.log(self._east_steps_m())
        if np.ptp(steps) < 0.01:
            return on_plane(float(np.exp(steps.mean())))
        count = int(np.ceil(np.ptp(steps) / np.log(_EAST_STEP_RATIO))) + 1
        levels = np.linspace(steps.min(), steps.max(), count)
        return _blend(lambda step: on_plane(float(np.exp(step))), steps[:, None], levels)

    def continued_down(self, values: Floats, depth_m: Floats, cutoff_m: float) -> Floats:
        """Gravity continued down to `depth_m`, which may vary from node to node.

        The filter of Smith and Sandwell (1994) stops the growth of noise. It halves the
        wavelength `cutoff_m` at zero depth, and longer ones as the water deepens.
        """
        # The levels do not depend on the depths, so every fold can use the same ones.
        filtered = cache(partial(self._filter_of, values, mirror=False))
        digest = self.memo.digest(values)

        def at_depth(depth: float) -> Floats:
            def response(k: Floats) -> Floats:
                decay = np.exp(-np.minimum(k * depth, 40))
                return decay / (decay**2 + np.square((k * float(cutoff_m / (2 * np.pi))) ** 2))

            return self.memo.get((digest, cutoff_m, depth), lambda: filtered()(response))

        return _blend(at_depth, depth_m, _DEPTH_LEVELS_M)

    def _east_steps_m(self) -> Floats:
        if not self.geographic:
            return np.full(len(self.y), self.steps_m[0])
        shrink = np.maximum(np.cos(np.radians(self.y)), _NARROWEST_CELL)
        return self.steps_m[0] * shrink / np.cos(np.radians(self.y.mean()))


def _extended(values: Floats, widths: tuple[tuple[int, int], ...], mirror: bool) -> Floats:
    if mirror:
        return np.pad(values, widths, "symmetric")
    return np.pad(values, widths, "reflect", reflect_type="odd")


def _blend(layer_at: Callable[[float], Floats], setting: Floats, levels: Floats) -> Floats:
    """Layers made for ascending `levels` of a setting, interpolated to each node's own."""
    place = np.interp(setting, levels, np.arange(len(levels))).astype(np.float32)
    first, *others = range(int(place.min()), int(np.ceil(place.max())) + 1)

    def share(index: int) -> Floats:
        return layer_at(float(levels[index])) * np.maximum(1 - np.abs(place - index), 0)

    blended = share(first)
    for index in others:
        blended += share(index)
    return blended
