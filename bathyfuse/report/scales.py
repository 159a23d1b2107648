"""The colours of the report's map. A scale's stops are evenly spaced along its legend."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from bathycore.jobs.plots import LAND_COLOUR, NO_DATA_COLOUR, depth_palette, flag_colour
from bathyfuse.report.cells import REEF_M, Census, Evidence, ReportedGrid

# The name and colour of each kind of evidence. They differ in lightness too, for every reader.
EVIDENCE = {
    Evidence.MEASURED: ("measured", "#24104f"),
    Evidence.INFERRED: ("inferred", "#8b80c4"),
    Evidence.EXTRAPOLATED: ("extrapolated", "#fbc9b5"),
    Evidence.UNGRADED: ("not graded", "#a9b2bb"),
    Evidence.LAND: ("land", LAND_COLOUR),
    Evidence.NO_DEPTH: ("no depth", NO_DATA_COLOUR),
}
# The words of the layers `source` and `cover`, as a reader who has not seen the manual needs them.
_SOURCE_WORDS = {
    "joined to lines": "joined to shore or contours",
    "transition": "blend to the deep grid",
    "filled gap": "interpolated gap",
    "deeper than seen": "too deep for the image",
    "too deep": "too deep for the image",
    "bottom": "bed seen in the image",
    "sounded": "dark bed near soundings",
    "vetoed": "vetoed by the coarse grid",
}
_PALE_SOURCES = {"too deep": "#b9cbd8", "cloud": "#ffffff", "no data": NO_DATA_COLOUR}
_COLOURS_IN_RAMP = 17
# Judgements: a legend has room for this many labels on a phone, and beyond this depth a linear
# scale would paint a whole reef in one colour.
_MOST_STOPS = 8
_DEEP_M = 200.0


def _ramp(palette: Any) -> list[str]:
    return [to_hex(colour) for colour in palette(np.linspace(0, 1, _COLOURS_IN_RAMP))]


def _round_stops(low: float, high: float, most: int) -> list[float]:
    locator = MaxNLocator(most - 1, steps=[1, 2, 5, 10])
    return np.round(locator.tick_values(low, max(high, low + 0.1)), 6).tolist()


def elevation_scale(census: Census) -> dict[str, Any]:
    """Rising elevations and their colours."""
    low, high = (census.percentile(census.elevation, p) or 0.0 for p in (0.2, 99.8))
    if low < -_DEEP_M and census.highest_m > -REEF_M:
        deep = [stop for stop in _round_stops(low, 0, 6) if stop < -_DEEP_M]
        stops = [*deep, -_DEEP_M, -REEF_M, -10.0, 0.0]
    else:
        stops = _round_stops(min(low, high - 1), high, _MOST_STOPS - 1)
    return {"stops": stops, "ramp": _ramp(depth_palette())}


def uncertainty_scale(census: Census) -> dict[str, Any] | None:
    """Rising uncertainties and their colours; None if the grid states none."""
    low, high = (census.percentile(census.uncertainty, p) for p in (0, 99.8))
    if low is None or high is None:
        return None
    stops = _round_stops(0, high, _MOST_STOPS - 1)
    if high > 30 * (low := max(low, 0.1)):
        steps = np.outer(10.0 ** np.arange(-1, 5), [1, 3]).ravel().round(1)
        first, last = np.searchsorted(steps, low, "right") - 1, np.searchsorted(steps, high)
        stops = steps[first : last + 1][-_MOST_STOPS:].tolist()
    return {"stops": stops, "ramp": _ramp(colormaps["magma_r"])}


def source_key(model: ReportedGrid) -> dict[int, tuple[str, str]]:
    """The name and colour of each source that occurs."""
    names, key = model.source_names, {}
    for value in model.census.sources:
        name = names.get(value, "not recorded")
        colour = _PALE_SOURCES.get(name) or flag_colour(value, names)
        key[value] = _SOURCE_WORDS.get(name, name), colour
    return key
