"""Merge one shallow grid, or the soundings, into the model: by uncertainty and with no step."""

from dataclasses import dataclass, replace

import numpy as np

from bathycore.arrays import Bools, Floats, Ints
from bathycore.gridding.spline import data_springs
from bathyfuse.fusion.flank import Flank
from bathyfuse.fusion.lagoons import deepen_channels, map_reefs, missed_lagoons
from bathyfuse.fusion.lattice import Reach
from bathyfuse.fusion.model import AWASH_M, LOW_ISLAND_M, Model, Source
from bathyfuse.fusion.observations import Observations
from bathyfuse.fusion.patches import NO_TIES, Ties, relax
from bathyfuse.fusion.reefs import ReefMap

# These constants are judgements.
# Of two values more than this many sigmas apart, the less precise understates its error.
_CREDIBLE_SIGMAS = 3.0
# Over nodes that another input has measured, a correction dies out within this many cells.
_FEATHER_CELLS = 8
# The values are weighted already, so a lone one should yield less than a raw sounding does.
_GIVE = 0.005
# Over this outer share of a line's radius, the deep grid's relief returns without a step.
_FADING_SHARE = 0.2


@dataclass(frozen=True)
class _Update:
    """What the model becomes at each observation."""

    seen: Observations
    node: Ints
    on_node: Bools
    value: Floats
    change: Floats
    sigma: Floats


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
    on `lines`. An observation says nothing of the model's error beyond `memory_m`. Around the
    reefs of a shallow grid, lagoons are then kept shallow and channels deep.
    """
    lattice = model.lattice
    node = lattice.nearest(seen.column, seen.row)
    on_node = np.maximum(*(np.abs(p - np.round(p)) for p in (seen.column, seen.row))) < 1e-6
    before, before_sigma = model.elevation[node].astype(float), model.sigma[node].astype(float)
    between = lattice.mesh.sampling(seen.column[~on_node], seen.row[~on_node])
    before[~on_node], before_sigma[~on_node] = between @ model.elevation, between @ model.sigma
    # Land was only inferred from a ring, which may as well be the outline of a reef.
    before_sigma[(model.source[node] == Source.LAND) & model.extrapolated[node]] *= 1e3
    weight, sigma = weigh(before, before_sigma, seen.elevation, seen.sigma)
    change = weight * (seen.elevation - before)
    sigma = np.hypot(sigma, weight * seen.scatter)
    update = _Update(seen, node, on_node, before + change, change, sigma)

    leads = weight >= 0.5
    # Soundings lie along tracks, which say nothing of a reef's outline.
    outlines = source == Source.SHALLOW_GRID
    reefs = map_reefs(model, node[leads], update.value[leads]) if outlines else None
    _feather(model, update, radius_m)
    _spread(model, update, lines, radius_m, memory_m, reefs)
    model.sigma[node[on_node]] = sigma[on_node]
    model.source[node[leads]] = source
    model.extrapolated[node[leads]] = seen.extrapolated[leads]
    model.measured[lattice.corners(seen.column[leads], seen.row[leads])] = True
    return seen.elevation - before


def _feather(model: Model, update: _Update, radius_m: float) -> None:
    """Ease earlier measurements toward new ones that overlap or abut them.

    Only a credible difference is passed on, or one that the whole overlap shares. A larger one is
    a real cliff, and would wreck the measured reef top beside it.
    """
    lattice, overlap = model.lattice, model.measured[update.node]
    contact = overlap | model.measured[lattice.neighbours(update.node)].any(axis=0)
    if not contact.any():
        return
    node, seen = update.node[contact], update.seen
    earlier_sigma = model.sigma[lattice.neighbours(node)].min(axis=0)
    limit = _CREDIBLE_SIGMAS * np.hypot(earlier_sigma, seen.sigma[contact])
    if (overlap & update.on_node).any():
        limit += abs(np.median(update.change[overlap]))
    correction = np.zeros_like(model.elevation)
    correction[node] = np.clip(_measured_change(model, update, contact), -limit, limit)
    feather_m = min(radius_m, _FEATHER_CELLS * lattice.step_m)
    near = lattice.within(seen.column[contact], seen.row[contact], feather_m)
    near = near[model.measured[near.nodes] & ~np.isin(near.nodes, update.node)]
    relax(lattice.mesh, correction, near.nodes, NO_TIES)
    old = model.elevation[near.nodes]
    # A correction found under water must not lift the reef flat beside it out of the sea.
    submerged = (old < 0) & (update.value[contact][near.nearest] < 0)
    ceiling = np.where(submerged, np.maximum(old, AWASH_M), np.inf)
    model.elevation[near.nodes] = np.minimum(old + correction[near.nodes], ceiling)


def _measured_change(model: Model, update: _Update, contact: Bools) -> Floats:
    """The change at each `contact`, as far as it is a change from a measurement.

    The error of a drawn flank says nothing of the reef above it. So where the model was partly
    drawn, only as much counts as the new value also differs from the measured nodes beside it.
    """
    lattice, node, change = model.lattice, update.node[contact], update.change[contact]
    around = np.vstack([node, lattice.neighbours(node)])
    beside = np.mean(model.elevation[around], axis=0, where=model.measured[around])
    step = update.value[contact] - beside
    under = lattice.mesh.sampling(update.seen.column[contact], update.seen.row[contact])
    drawn = under @ ~model.measured > 1e-6
    return np.where(drawn, np.clip(change, np.minimum(step, 0), np.maximum(step, 0)), change)


def _spread(
    model: Model,
    update: _Update,
    lines: Ties,
    radius_m: float,
    memory_m: float,
    reefs: ReefMap | None,
) -> None:
    """Bring the model to the updated values by moving the unmeasured nodes around them."""
    lattice, seen, off = model.lattice, update.seen, ~update.on_node
    held = np.zeros(len(model.elevation), dtype=bool)
    held[update.node[update.on_node]] = True
    edge = np.flatnonzero(off | ~held[lattice.neighbours(update.node)].all(axis=0))
    if not len(edge):
        model.elevation[update.node] = update.value
        return
    reach = lattice.within(seen.column[edge], seen.row[edge], radius_m)
    if reefs:
        lagoons = missed_lagoons(model, reefs)
        reach = lattice.widened(reach, lagoons, seen.column[edge], seen.row[edge])
    inland = model.source[reach.nodes] == Source.LAND
    inland &= ~np.isin(reach.nodes, lattice.corners(lines.column, lines.row))
    loose = ~model.measured[reach.nodes] & ~inland
    loose |= np.isin(reach.nodes, lattice.corners(seen.column[off], seen.row[off]))
    reach = reach[loose & ~held[reach.nodes]]
    reach = replace(reach, nearest=edge[reach.nearest])

    old = model.elevation[reach.nodes]
    base, dropped = model.elevation, np.zeros(len(old), dtype=np.float32)
    if reefs:
        base, dropped = _without_join(model, reach.nodes, lines, radius_m)
    redrawn_share = _move(model, update, reach.nodes, lines, base, dropped)
    moved = model.elevation[reach.nodes] - old
    span_m = min(radius_m, memory_m)
    flank = Flank.of(model, reach, update.value)
    model.sigma[reach.nodes] = _spread_sigma(
        model, update, reach, moved, flank, redrawn_share, span_m
    )
    model.source[reach.nodes[model.source[reach.nodes] == Source.DEEP_GRID]] = Source.TRANSITION
    # A slope that hangs from an extrapolated edge is no better tested than that edge.
    hanging = (redrawn_share >= 0.5) & (model.source[reach.nodes] == Source.TRANSITION)
    model.extrapolated[reach.nodes[hanging & seen.extrapolated[reach.nearest]]] = True
    if reefs:
        model.extrapolated[np.intersect1d(lagoons, reach.nodes)] = True
        untied = ~np.isin(reach.nodes, lattice.corners(seen.column[off], seen.row[off]))
        untied &= ~np.isin(reach.nodes, lattice.corners(lines.column, lines.row))
        deepen_channels(model, reefs, reach[untied], lines, radius_m)


def _without_join(model: Model, free: Ints, lines: Ties, radius_m: float) -> tuple[Floats, Floats]:
    """The surface that a reef corrects: the deep grid, as the flank starts at the reef's edge.

    The join drew a flank from the beach, whose foot would otherwise stay as a terrace. Also
    returned is how far (0 to 1) the deep grid's relief stays dropped at each `free` node.
    """
    deep = model.deep_elevation
    if not (model.source[free] == Source.JOINED_TO_LINES).any() or np.isnan(deep[free]).any():
        return model.elevation, np.zeros(len(free), dtype=np.float32)
    distance_m = model.lattice.distances_m(free, lines.column, lines.row, radius_m)
    dropped = np.interp(distance_m / radius_m, (1 - _FADING_SHARE, 1), (1, 0))
    return np.where(np.isnan(deep), model.elevation, deep), dropped


def _move(
    model: Model, update: _Update, free: Ints, lines: Ties, base: Floats, dropped: Floats
) -> Floats:
    """Move the `free` nodes, and return how far (0 to 1) the old relief proved false at each.

    A small correction is added to `base`, which keeps its relief. One as large as the depth
    shows that relief to be false (added, it would raise a smoothed reef out of the sea), so there
    the result passes over to a surface drawn through the observations alone. At least the share
    `dropped` is given up.
    """
    mesh, surface, off = model.lattice.mesh, model.elevation, ~update.on_node
    points = update.seen.column[off], update.seen.row[off]
    ties = Ties(*points, update.value[off], data_springs(mesh, *points, _GIVE)) + lines
    held, old = update.node[update.on_node], surface[free]
    land = (model.source[free] == Source.LAND) & ~np.isin(free, update.node)
    lower = np.where(land, np.float32(0), np.float32(-np.inf))
    # Meeting a tie between nodes must not lever a node out of the water.
    upper = np.maximum(old, max(float(update.value[off].max(initial=AWASH_M)), AWASH_M))
    upper[land] = np.maximum(old[land], LOW_ISLAND_M)
    upper[~np.isin(free, model.lattice.corners(ties.column, ties.row))] = np.inf

    correction, start = surface - base, base[free]
    correction[held] = update.value[update.on_node] - base[held]
    misfit = ties.value - mesh.sampling(ties.column, ties.row) @ base
    relax(mesh, correction, free, replace(ties, value=misfit), (lower - start, upper - start))
    change = correction[free]

    surface[held] = update.value[update.on_node]
    relax(mesh, surface, free, ties, (lower, upper))
    drawn = surface[free]
    redrawn_share = np.minimum(np.abs(change) / np.maximum(np.abs(drawn), 1), 1)
    # Relief that a line dropped was not shown to be false, so it does not narrow the uncertainty.
    share = np.maximum(redrawn_share, dropped)
    surface[free] = (1 - share) * (start + change) + share * drawn
    return redrawn_share


def _spread_sigma(
    model: Model,
    update: _Update,
    reach: Reach,
    moved: Floats,
    flank: Flank,
    redrawn_share: Floats,
    span_m: float,
) -> Floats:
    """The observations' sigma beside them, rising to the model's own (and more) at `span_m`."""
    own = model.sigma[reach.nodes]
    known = np.minimum(
        update.sigma[reach.nearest], np.hypot(own, update.seen.scatter[reach.nearest])
    )
    decorrelation = 1 - np.clip(1 - reach.distance_m / span_m, 0, 1) ** 3
    corrected = np.sqrt(
        (1 - decorrelation) * known**2 + decorrelation * (own**2 + (moved / 2) ** 2)
    )
    drawn = np.hypot(known, flank.sigma())
    return corrected + redrawn_share * np.minimum(drawn - corrected, 0)
