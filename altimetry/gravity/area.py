"""How far around a region the data for its gravity must reach."""

from collections.abc import Sequence

import numpy as np

from altimetry.gravity.icgem import ModelSource, model_degree
from altimetry.gravity.inversion import widened
from bathycore.errors import InputError
from bathycore.geodesy.region import Region, Spacing, node_axes

# Judgements: the bounds of the default cap, and of any cap, in degrees.
NARROWEST_DEFAULT_CAP, WIDEST_DEFAULT_CAP = 1.0, 3.0
_NARROWEST_CAP, _WIDEST_CAP = 0.25, 20.0


def check_cap(cap_degrees: float | None) -> None:
    """Refuse a cap that is too narrow to integrate over, or too wide to compute."""
    if cap_degrees is not None and not _NARROWEST_CAP <= cap_degrees <= _WIDEST_CAP:
        raise InputError(
            f"`cap_degrees` is {cap_degrees:g}; choose from {_NARROWEST_CAP:g} to {_WIDEST_CAP:g}"
        )


def default_cap(degree: int | None) -> float:
    """Two of the longest wavelengths that a reference of this degree leaves in the residual."""
    if degree is None:
        return WIDEST_DEFAULT_CAP
    return float(np.clip(720 / degree, NARROWEST_DEFAULT_CAP, WIDEST_DEFAULT_CAP))


def data_area(
    region: Region | str | Sequence[float],
    spacing: Spacing | str,
    reference: ModelSource,
    max_degree: int | None,
    cap_degrees: float | None,
) -> Region:
    """The area whose data `marine_gravity` uses, given these arguments. No model is loaded."""
    check_cap(cap_degrees)
    lon, lat = node_axes(Region.parse(region), spacing, geographic=True)
    is_none = isinstance(reference, str) and reference.lower() == "none"
    cap = cap_degrees or default_cap(None if is_none else model_degree(reference, max_degree))
    return widened(Region(lon[0], lon[-1], lat[0], lat[-1]), cap)
