"""The continuous-curvature spline in tension."""

import numpy as np

from bathycore.arrays import Floats
from bathycore.errors import InputError
from bathycore.gridding.mesh import Mesh, axis_step
from bathycore.gridding.multigrid import solve_surface
from bathycore.gridding.reduce import block_median, check_axes

# The solver holds about 100 bytes a node.
MOST_SPLINE_NODES = 100_000_000
# How far a datum yields, as a multiple of what a node yields to the same force: see `data_springs`.
_GIVE_ALONE = 0.03
_GIVE_CROWDED = 1.5
# Iteration ends when no node moves by more than this share of the detrended data's spread.
_TOLERANCE = 5e-4


def spline_in_tension(
    x: Floats,
    y: Floats,
    z: Floats,
    x_nodes: Floats,
    y_nodes: Floats,
    tension: float = 0.25,
    geographic: bool = False,
    tolerance: float = 0.0,
) -> Floats:
    """Grid scattered points with a spline in tension.

    The points are reduced to block medians and a plane is removed. Between them the surface obeys
    ``(1 - T) ∇⁴z - T ∇²z = 0``, with lengths in north steps. It is tied to each median where that
    lies, not at the nearest node.

    Parameters
    ----------
    x, y, z
        The points. Those with a NaN, or over half a step outside the grid, are left out.
    x_nodes, y_nodes
        Even, ascending node positions, in the units of `x` and `y`.
    tension
        From 0 (minimum curvature: smooth, may overshoot) to 1 (harmonic: a membrane).
    geographic
        Whether positions are degrees. Distances then follow the sphere, longitudes may be in
        either convention, and a grid that spans 360° closes on itself.
    tolerance
        A change in `z` that is too small to matter. The iteration ends when no node moves by
        this, or by 0.05 % of the spread of the data about their plane.

    Returns
    -------
    numpy.ndarray
        Values of shape ``(len(y_nodes), len(x_nodes))``, in the units of `z`.

    References
    ----------
    Smith, W. H. F. and Wessel, P. (1990). Gridding with continuous curvature splines in tension.
    Geophysics 55(3), 293-305.
    """
    check_tension(tension)
    x_nodes, y_nodes = np.asarray(x_nodes, dtype=float), np.asarray(y_nodes, dtype=float)
    check_axes(x_nodes, y_nodes)
    mesh = Mesh.from_axes(x_nodes, y_nodes, tension, geographic)
    dx = axis_step(x_nodes)
    if geographic:
        west = x_nodes[0] - dx / 2
        x = np.asarray(x, dtype=float)
        x = x - 360 * np.floor((x - west) / 360)
    x, y, z = block_median(x, y, z, x_nodes[: mesh.nx], y_nodes)
    if not len(z):
        raise InputError(
            "No point with a value lies inside the grid. Check the region and the CRS."
        )
    column, row = (x - x_nodes[0]) / dx, (y - y_nodes[0]) / axis_step(y_nodes)
    if mesh.periodic:
        column %= mesh.nx

    level, per_column, per_row = _trend(mesh, column, row, z)
    rest = z - (level + per_column * column + per_row * row)
    tolerance = max(tolerance, _TOLERANCE * float(np.sqrt(np.mean(rest**2))))
    surface = solve_surface(mesh, column, row, rest, data_springs(mesh, column, row), tolerance)
    surface += level + per_column * np.arange(mesh.nx)
    surface += per_row * np.arange(mesh.ny)[:, None]

    if geographic:
        pole = np.isclose(np.abs(y_nodes), 90, rtol=0, atol=1e-9)
        surface[pole] = surface[pole].mean(axis=1, keepdims=True)
    return surface if mesh.nx == len(x_nodes) else np.hstack([surface, surface[:, :1]])


def check_tension(tension: float) -> None:
    """Refuse a tension outside 0 to 1."""
    if not 0 <= tension <= 1:
        raise InputError(
            f"The tension is {tension:g}, but must lie between 0 (smoothest) and 1 (no overshoot). "
            "0.25 suits most sea floor."
        )


def data_springs(mesh: Mesh, column: Floats, row: Floats, give: float = _GIVE_ALONE) -> Floats:
    """How firmly each datum holds the surface.

    A datum on a node, or with its four nodes to itself, yields only by `give`. Data that share
    nodes yield more, because two soundings that disagree a hair apart on either side of a block's
    edge could only both be met by throwing spikes.
    """
    sampling = mesh.sampling(np.clip(column, 0, mesh.x_cells), np.clip(row, 0, mesh.ny - 1))
    own = (sampling.data**2).reshape(-1, 4).sum(axis=1)
    shared = 1 - own / (sampling @ sampling.sum(axis=0))
    return mesh.stiffness / (give + _GIVE_CROWDED * (1 - own) * shared)


def _trend(mesh: Mesh, column: Floats, row: Floats, z: Floats) -> tuple[float, float, float]:
    """The best plane's level and slopes, flattened along any direction the data barely span."""
    if mesh.periodic:
        return float(z.mean()), 0.0, 0.0
    size = np.array([mesh.nx, mesh.ny])
    position = np.column_stack([column, row]) / size
    centre = position.mean(axis=0)
    position -= centre
    variances, directions = np.linalg.eigh(position.T @ position / len(z))
    covariances = (z - z.mean()) @ position @ directions / len(z)
    slopes = directions @ (covariances / np.maximum(variances, 0.1**2))
    per_column, per_row = slopes / size
    return float(z.mean() - slopes @ centre), per_column, per_row
