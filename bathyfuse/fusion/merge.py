"""Merge one shallow grid or set of soundings into the model, by uncertainty and with no step."""

from dataclasses import replace

import numpy as np

from bathycore.arrays import Floats, Ints
from bathycore.gridding.spline import data_springs
from bathyfuse.fusion.join import LOW_ISLAND_M
from bathyfuse.fusion.model import Model, Source
from bathyfuse.fusion.observations import Observations
from bathyfuse.fusion.patches import Ties, relax

# Of two values more than this many sigmas apart, the less precise understates its error.
_CREDIBLE_SIGMAS = 3.0
# Over nodes that another input has measured, a correction dies out within this many cells.
_FEATHER_CELLS = 8


def weigh(
    first: Floats, first_sigma: Floats, second: Floats, second_sigma: Floats
) -> tuple[Floats, Floats]:
    """The inverse-variance weight of `second`, and the sigma of the weighted mean."""
    one, two = first_sigma**2, second_sigma**2
    excess = np.maximum(((second - first) / _CREDIBLE_SIGMAS) ** 2 - one - two, 0)
    one, two = one + excess * (one >= two), two + excess * (one < two)
    return one / (one + two), np.sqrt(one * two / (one + two))


def merge(
    model: Model, seen: Observations, source: Source, lines: Ties, radius_m: float, memory_m: float
) -> Floats:
    """Merge `seen` into `model`, and return its differences from the model as that was.

    The weighted correction at the observations is spread in tension, to nothing at `radius_m` and
    on `lines`. An observation says nothing of the model's error beyond `memory_m`.
    """
    lattice, mesh = model.lattice, model.lattice.mesh
    node = lattice.nearest(seen.column, seen.row)
    on_node = np.maximum(*(np.abs(p - np.round(p)) for p in (seen.column, seen.row))) < 1e-6
    before, before_sigma = model.elevation[node].astype(float), model.sigma[node].astype(float)
    between = mesh.sampling(seen.column[~on_node], seen.row[~on_node])
    before[~on_node], before_sigma[~on_node] = between @ model.elevation, between @ model.sigma
    weight, sigma = weigh(before, before_sigma, seen.elevation, seen.sigma)
    # Land was only inferred from a ring, which may as well be a reef's outline.
    weight[(model.source[node] == Source.LAND) & model.extrapolated[node]] = 1
    change = weight * (seen.elevation - before)
    sigma = np.hypot(sigma, weight * seen.scatter)

    held = np.zeros(len(model.elevation), dtype=bool)
    held[node[on_node]] = True
    edge = np.flatnonzero(~on_node | ~held[lattice.neighbours(node)].all(axis=0))
    if not len(edge):
        model.elevation[node], model.sigma[node] = before + change, sigma
    else:
        reach = lattice.within(seen.column[edge], seen.row[edge], radius_m)
        kind = model.source[reach.nodes]
        measured = (kind == Source.SHALLOW_GRID) | (kind == Source.SOUNDINGS)
        feather_m = min(radius_m, _FEATHER_CELLS * lattice.step_m)
        loose = (kind != Source.LAND) & (~measured | (reach.distance_m <= feather_m))
        loose |= np.isin(reach.nodes, between.indices)
        loose |= np.isin(reach.nodes, lattice.corners(lines.column, lines.row)) & ~measured
        loose &= ~held[reach.nodes]
        free = reach.nodes[loose]

        old = model.elevation[free]
        points = seen.column[~on_node], seen.row[~on_node]
        ties = Ties(*points, (before + change)[~on_node], data_springs(mesh, *points))
        _spread(model, free, node[on_node], (before + change)[on_node], ties, lines, node)
        moved = model.elevation[free] - old

        span_m = np.where(measured[loose], feather_m, min(radius_m, memory_m))
        doubt = 1 - np.clip(1 - reach.distance_m[loose] / span_m, 0, 1) ** 3
        nearest = edge[reach.nearest[loose]]
        own = model.sigma[free]
        known = np.minimum(sigma[nearest], np.hypot(own, seen.scatter[nearest]))
        model.sigma[free] = np.sqrt((1 - doubt) * known**2 + doubt * (own**2 + moved**2))
        model.sigma[node[on_node]] = sigma[on_node]
        shifted = (kind[loose] == Source.DEEP_GRID) & (np.abs(moved) > 0.01)
        model.source[free[shifted]] = Source.TRANSITION
    leads = weight >= 0.5
    model.source[node[leads]] = source
    model.extrapolated[node[leads]] = seen.extrapolated[leads]
    return seen.elevation - before


def _spread(
    model: Model, free: Ints, held: Ints, values: Floats, ties: Ties, lines: Ties, observed: Ints
) -> None:
    """Bring the model to `values` at the nodes `held`, and to `ties`, by moving the `free` nodes.

    A small correction is added to the model, which keeps its relief. One as large as the depth
    shows that relief to be false (added, it would raise a smoothed reef out of the sea), so there
    the result passes over to a surface drawn through the observations alone.
    """
    mesh, surface = model.lattice.mesh, model.elevation
    old = surface[free]
    land = (model.source[free] == Source.LAND) & ~np.isin(free, observed)
    lower = np.where(land, np.float32(0), np.float32(-np.inf))
    highest = max(ties.value.max(initial=-np.inf), values.max(initial=-np.inf))
    # Meeting a sounding between nodes must not lever a node out of the water.
    upper = np.maximum(old, max(highest, -0.1))
    upper[land] = np.maximum(upper[land], LOW_ISLAND_M)
    ties += lines

    correction = np.zeros_like(surface)
    correction[held] = values - surface[held]
    misfit = ties.value - mesh.sampling(ties.column, ties.row) @ surface
    tied = np.isin(free, model.lattice.corners(ties.column, ties.row))
    headroom = np.where(tied, upper - old, np.inf)
    relax(mesh, correction, free, replace(ties, value=misfit), lower - old, headroom)
    corrected = old + correction[free]

    surface[held] = values
    relax(mesh, surface, free, ties, lower, np.where(tied, upper, np.inf))
    drawn = surface[free]
    discredit = np.minimum(np.abs(corrected - old) / np.maximum(np.abs(drawn), 1), 1)
    surface[free] = corrected + discredit * (drawn - corrected)
