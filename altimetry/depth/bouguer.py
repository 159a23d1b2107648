"""Relief as a Bouguer plate: the arithmetic of the gravity-geologic method."""

import numpy as np

from altimetry.depth.field import GravityField
from bathycore.arrays import Floats
from bathycore.data.soundings import Soundings
from bathycore.errors import InputError
from bathycore.geodesy.constants import GRAVITATIONAL_CONSTANT, MGAL

# Physical: the attraction of a plate 1 m thick, per g/cm³ of density contrast.
PLATE_MGAL_PER_M = 2 * np.pi * GRAVITATIONAL_CONSTANT * 1000 / MGAL
# Physical, in g/cm³: crust of 2.67 less sea water of 1.03.
ROCK_LESS_WATER = 1.64


def check_density_contrast(contrast: float) -> None:
    """Refuse a contrast that cannot be in g/cm³."""
    if not 0 < contrast <= 100:
        raise InputError(f"`density_contrast` is {contrast:g}; give it in g/cm³, such as 1.64")


def invert_plate(
    field: GravityField, soundings: Soundings, density_contrast: float
) -> tuple[Floats, Floats]:
    """The elevation in metres and the regional gravity in mGal, at every node."""
    check_density_contrast(density_contrast)
    x, y, plate = soundings.x, soundings.y, PLATE_MGAL_PER_M * density_contrast
    gravity = field.sample(field.gravity, x, y)
    # The median of two is their mean, so the spline is then linear. A trial has both parts already.
    if field.is_draft and np.bincount(field.cell(x, y)).max() <= 2:
        regional = field.shared_spline(x, y, gravity)
        regional = regional - plate * field.shared_spline(x, y, soundings.elevation)
    else:
        regional = field.spline(x, y, gravity - plate * soundings.elevation)
    return (field.gravity - regional) / plate, regional
