"""Carry a shallow grid's reef on under small clouds and shadows.

Left open, such a gap would be joined to the deep sea, and a reef flat would become a gully.
"""

from itertools import product

import numpy as np
import xarray as xr
from scipy import ndimage, sparse

from bathycore.arrays import Bools, Floats
from bathycore.data.grids import grid_steps_m
from bathycore.gridding.multigrid import factorise
from bathyfuse.fusion.cover import shows

# Judgements: the width over which the water in view is averaged, and what each metre of distance
# from a known depth adds to the uncertainty.
_SIGMA_M, _SIGMA_SLOPE = 150.0, 0.05
_BLOCK = 256
# Only a gap that touches no known depth feels so weak a pull toward the average around it.
_PULL = 1e-7


def with_hidden_reef(grid: xr.Dataset) -> xr.Dataset:
    """`grid` with depths for the hidden cells where most of the water in view shows a bed."""
    too_deep, hidden = shows(grid, "too_deep"), shows(grid, "cloud", "shadow")
    if too_deep is None or hidden is None or not {"uncertainty", "extrapolated"} <= set(grid):
        return grid
    known, steps_m = np.isfinite(grid["elevation"].values), np.array(grid_steps_m(grid))[::-1]
    sigma = np.maximum(_SIGMA_M / steps_m, 1)
    margin = int(3 * sigma.max()) + 1
    names = "elevation", "uncertainty", "extrapolated"
    elevation, uncertainty, extrapolated = (grid[name].values.copy() for name in names)
    for corner in product(*(range(0, size, _BLOCK) for size in known.shape)):
        wide = tuple(slice(max(start - margin, 0), start + _BLOCK + margin) for start in corner)
        inner = tuple(slice(min(start, margin), min(start, margin) + _BLOCK) for start in corner)
        bed, gap = known[wide], hidden[wide] & ~known[wide]
        if not (gap[inner].any() and bed.any()):
            continue
        planes = bed, too_deep[wide], *(np.where(bed, grid[n].values[wide], 0) for n in names[:2])
        weight, deep, level, spread = (
            ndimage.gaussian_filter(plane, sigma, output=np.float32, truncate=3, mode="constant")
            for plane in (plane.astype(np.float32) for plane in planes)
        )
        gap &= weight > np.maximum(deep, 0.02)
        if not gap[inner].any():
            continue
        # The gap is spanned into the margin, so that blocks meet, but only the block is kept.
        own = np.zeros_like(gap)
        own[inner] = gap[inner]
        average = level[gap] / weight[gap]
        spanned = _spanned(grid["elevation"].values[wide], bed, gap, average, steps_m)
        distance_m = ndimage.distance_transform_edt(~bed, steps_m)[own]
        elevation[wide][own], extrapolated[wide][own] = spanned[own[gap]], 1
        uncertainty[wide][own] = spread[own] / weight[own] + _SIGMA_SLOPE * distance_m
    layers = zip(names, (elevation, uncertainty, extrapolated), strict=True)
    filled = grid.assign({name: grid[name].copy(data=values) for name, values in layers})
    filled.encoding = grid.encoding
    return filled


def _spanned(elevation: Floats, bed: Bools, gap: Bools, average: Floats, steps_m: Floats) -> Floats:
    """The harmonic surface in the `gap` that meets the `bed`, and is free at its other edges.

    Unlike an average, it carries a slope across the gap and leaves no step.
    """
    rows, columns = (sparse.eye_array(size, format="csr") for size in bed.shape)
    north, east = steps_m.min() / steps_m
    along = sparse.kron(north * (rows[1:] - rows[:-1]), columns, "csr")
    across = sparse.kron(rows, east * (columns[1:] - columns[:-1]), "csr")
    slopes = sparse.vstack([along, across], "csr")
    slopes = slopes[abs(slopes) @ ~(bed | gap).ravel() == 0]
    free = slopes[:, np.flatnonzero(gap)]
    normal = free.T @ free + _PULL * sparse.eye_array(len(average))
    held = slopes @ np.where(bed, elevation, 0).ravel()
    return factorise(normal).solve(_PULL * average - free.T @ held)
