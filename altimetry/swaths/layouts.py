"""The names and flags of SWOT's low-rate products, and which files are refused."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from altimetry.products.variables import Variables
from bathycore.errors import InputError

DIMENSIONS = ("num_lines", "num_pixels")


@dataclass(frozen=True)
class SwathLayout:
    """Where a product keeps each quantity. Of several names, the first that is present is read.

    Attributes
    ----------
    anomalies
        The height above `mean_sea_surface`, with tides and the atmosphere's load taken out.
    calibration
        What must still be added to the anomaly, to take out most of the roll.
    flags
        The values of each flag that mark a usable pixel. ``{}`` stands for the anomaly's name.
    """

    level: int
    anomalies: tuple[str, ...]
    mean_sea_surface: str
    dynamic_topography: str
    calibration: str | None
    flags: Mapping[str, tuple[int, ...]]


# Denoised anomalies, of version 2 and of version 1. They have lost the short waves.
FILTERED = ("ssha_filtered", "ssha_noiseless")
LAYOUTS = (
    SwathLayout(
        level=2,
        # The first has the model's wet troposphere, which has no gaps near land or in rain.
        anomalies=("ssha_karin_2", "ssha_karin"),
        mean_sea_surface="mean_sea_surface_cnescls",
        dynamic_topography="mean_dynamic_topography",
        calibration="height_cor_xover",
        flags={
            "{}_qual": (0,),
            # A suspect calibration (1) will do, because the roll is fitted again.
            "height_cor_xover_qual": (0, 1),
            "ancillary_surface_classification_flag": (0,),
            "dynamic_ice_flag": (0,),
            "rain_flag": (0,),
        },
    ),
    SwathLayout(
        level=3,
        anomalies=("ssha_unfiltered", "ssha", "ssha_unedited", *FILTERED),
        mean_sea_surface="mss",
        dynamic_topography="mdt",
        calibration=None,
        # 3 only says that the satellite was in the Earth's shadow.
        flags={"quality_flag": (0, 3)},
    ),
)


def is_swath(opened: Any) -> bool:
    """Whether an open file or a dataset is one of SWOT's swath products, readable or not."""
    if isinstance(opened, Variables):
        # The sides of the unsmoothed level 2 product are groups, each with these dimensions.
        return any(set(DIMENSIONS) <= set(v.dimensions) for v in opened.stored.values())
    return isinstance(opened, xr.Dataset) and set(DIMENSIONS) <= set(opened.dims)


def find_layout(names: Collection[str], source: str) -> tuple[SwathLayout, str]:
    """The layout that has these variables, and the name of its best anomaly."""
    if any(name.startswith(("left/", "right/")) for name in names):
        raise unsmoothed(source)
    for layout in LAYOUTS:
        if anomaly := next((name for name in layout.anomalies if name in names), None):
            if layout.mean_sea_surface not in names:
                raise InputError(
                    f"{source}: has {anomaly} without {layout.mean_sea_surface}, and an anomaly "
                    "alone holds no geoid; download that variable too, or the Expert product"
                )
            return layout, anomaly
    raise InputError(
        f"{source}: has no SWOT height anomaly, such as ssha_karin_2, ssha_unfiltered or ssha; "
        "use the Basic or the Expert product"
    )


def unsmoothed(source: str) -> InputError:
    """The refusal of a 250 m product, whose extra detail is finer than any gravity at sea."""
    return InputError(
        f"{source}: is SWOT's Unsmoothed product, at 250 m, which is not read; use the Basic or "
        "the Expert product, at 2 km"
    )
