"""Reduction of scattered points to one per grid node."""

import numpy as np

from bathycore.arrays import Floats
from bathycore.errors import InputError
from bathycore.gridding.mesh import axis_step


def block_median(
    x: Floats, y: Floats, z: Floats, x_nodes: Floats, y_nodes: Floats
) -> tuple[Floats, Floats, Floats]:
    """Of the points nearest to each node, keep that of median z, or the mean of the middle two.

    This stops dense tracks from aliasing into the grid, and drops isolated blunders. The value
    keeps its own position (as with GMT's ``blockmedian -Q``), so a slope adds no error.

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
    column = np.floor((x - x_nodes[0]) / axis_step(x_nodes) + 0.5)
    row = np.floor((y - y_nodes[0]) / axis_step(y_nodes) + 0.5)
    inside = (column >= 0) & (column < len(x_nodes)) & (row >= 0) & (row < len(y_nodes))
    kept = np.flatnonzero(inside & np.isfinite(z))
    block = row[kept] * len(x_nodes) + column[kept]
    # Complex numbers sort by real part, then imaginary: one pass where a lexsort takes two.
    order = np.argsort(block + 1j * z[kept], kind="stable")
    starts = np.flatnonzero(np.diff(block[order], prepend=-1))
    counts = np.diff(starts, append=len(order))
    low, high = (kept[order[starts + middle // 2]] for middle in (counts - 1, counts))
    return (x[low] + x[high]) / 2, (y[low] + y[high]) / 2, (z[low] + z[high]) / 2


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
