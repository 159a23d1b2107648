"""Ticks whose labels do not run together."""

from collections.abc import Sequence

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import MaxNLocator

# Judgements, in ems: the width of a digit in common fonts, and the least gap between two labels.
_DIGIT_WIDTH, _LEAST_GAP = 0.64, 1.0
_POINTS_PER_INCH = 72


class SpacedLocator(MaxNLocator):
    """Round ticks along x, as many as their labels leave room for.

    Matplotlib allows every label three ems, which is too little for eastings and longitudes.
    """

    def __init__(self, most_intervals: int) -> None:
        super().__init__(most_intervals, steps=[1, 2, 2.5, 5, 10], min_n_ticks=1)
        self.most_intervals = most_intervals

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        """The densest ticks that fit."""
        axes: Axes = self.axis.axes  # type: ignore[union-attr]
        em = FontProperties(size=rcParams["xtick.labelsize"]).get_size_in_points()
        width = axes.bbox.width * _POINTS_PER_INCH / axes.figure.dpi / em
        for intervals in range(self.most_intervals, 0, -1):
            self.set_params(nbins=intervals)
            ticks = super().tick_values(vmin, vmax)
            # Labels share their number of decimals.
            parts = [f"{tick:.8f}".rstrip("0").split(".") for tick in ticks]
            digits = max(len(whole) for whole, _ in parts) + max(len(part) for _, part in parts) + 1
            room = width * (ticks[1] - ticks[0]) if len(ticks) > 1 else float("inf")
            if room >= (digits * _DIGIT_WIDTH + _LEAST_GAP) * abs(vmax - vmin):
                return ticks
        # On a very narrow panel, one label is all that fits.
        inside = [tick for tick in ticks if min(vmin, vmax) <= tick <= max(vmin, vmax)]
        return inside[:1]


def space_x_ticks(axes: Axes, most_intervals: int = 8) -> None:
    """Keep the labels along x apart. Dates and categories that are drawn later bring their own."""
    axes.xaxis.set_major_locator(SpacedLocator(most_intervals))
    axes.xaxis.isDefault_majloc = True
