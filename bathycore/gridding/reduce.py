"""Reduction of scattered points to one per grid node."""

import numpy as np

from bathycore.arrays import Floats, Ints
from bathycore.errors import InputError
from bathycore.gridding.mesh import axis_step


def block_median(
    x: Floats, y: Floats, z: Floats, x_nodes: Floats, y_nodes: Floats
) -> tuple[Floats, Floats, Floats]:
    """Replace the points nearest to each node by the medians of their x, y and z.

    This stops dense tracks from aliasing into the grid, and drops isolated blunders.

    Parameters
    ----------
    x, y, z
        The points. Those with a NaN, or over half a step outside the grid, are left out.
    x_nodes, y_nodes
        Even, ascending node positions, in the units of `x` and `y`.

    Returns
    -------
    x, y, z
        One point per occupied block, row by row from the south-west.
    """
    check_axes(x_nodes, y_nodes)
    x, y, z = (np.asarray(values, dtype=float).ravel() for values in (x, y, z))
    if not len(x) == len(y) == len(z):
        raise InputError(
            f"x, y and z hold {len(x)}, {len(y)} and {len(z)} values; they must match."
        )
    block = nearest_node(x, y, x_nodes, y_nodes)
    kept = (block >= 0) & np.isfinite(z)
    x, y, z = group_medians(block[kept], x[kept], y[kept], z[kept])
    return x, y, z


def nearest_node(x: Floats, y: Floats, x_nodes: Floats, y_nodes: Floats) -> Ints:
    """Flat index of the node nearest to each point; -1 if it is over half a step outside."""
    column = np.floor((x - x_nodes[0]) / axis_step(x_nodes) + 0.5)
    row = np.floor((y - y_nodes[0]) / axis_step(y_nodes) + 0.5)
    inside = (column >= 0) & (column < len(x_nodes)) & (row >= 0) & (row < len(y_nodes))
    node = np.full(len(x), -1)
    node[inside] = row[inside] * len(x_nodes) + column[inside]
    return node


def group_medians(group: Ints, *columns: Floats) -> list[Floats]:
    """The median of each column within each group, in ascending order of the group's label."""
    counts = np.unique(group, return_counts=True)[1]
    starts = np.cumsum(counts) - counts
    medians = []
    for values in columns:
        # Complex numbers sort by real part, then imaginary: much faster than a lexsort.
        ordered = np.sort(group + 1j * values).imag
        medians.append((ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2)
    return medians


def check_axes(x_nodes: Floats, y_nodes: Floats) -> None:
    """Refuse axes that are too short, uneven or descending."""
    for name, nodes in (("x", x_nodes), ("y", y_nodes)):
        if len(nodes) < 2:
            raise InputError(
                f"The grid has fewer than two nodes along {name}. "
                "Use a finer spacing or a larger region."
            )
        step = axis_step(nodes)
        if not (step > 0 and np.allclose(np.diff(nodes), step, rtol=0.05, atol=0)):
            raise InputError(f"The grid's {name} nodes must ascend in equal steps.")
