"""Fixed lattices of nearly square cells over the globe.

Slopes are filed by such cells and collocated in them, so the answer at a place does not depend on
how a region round it is cut.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from bathycore.arrays import Floats, Ints
from bathycore.geodesy.constants import METRES_PER_DEGREE

# The lattice that slopes are filed by, with cells 60 km wide. A judgement.
ROWS = 333


def cell_km(rows: int = ROWS) -> float:
    """The height of the cells of a lattice with so many rows, and about their width."""
    return 180 / rows * METRES_PER_DEGREE / 1000


@cache
def _columns(rows: int) -> Ints:
    """Cells in each row, from the south: as many as make the longer of its two parallels fit."""
    cosines = np.cos(np.radians(np.linspace(-90, 90, rows + 1)))
    return np.ceil(2 * rows * np.maximum(cosines[:-1], cosines[1:]) - 1e-9).astype(int)


@dataclass(frozen=True)
class Cell:
    """One cell. Columns count east from Greenwich, and may run on round the globe either way."""

    row: int
    column: int
    rows: int = ROWS

    @property
    def width_degrees(self) -> float:
        """Its extent in longitude."""
        return 360 / int(_columns(self.rows)[self.row])

    @property
    def number(self) -> int:
        """As `cell_numbers` gives it."""
        return self.row * 2 * self.rows + self.column % int(_columns(self.rows)[self.row])

    def position(self, east: Floats, north: Floats) -> tuple[Floats, Floats]:
        """Longitude and latitude, from shares of the cell east and north of its corner."""
        return (self.column + east) * self.width_degrees, (self.row + north) * 180 / self.rows - 90

    def shares(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """The inverse of `position`."""
        return lon / self.width_degrees - self.column, (lat + 90) * self.rows / 180 - self.row


def cell_numbers(lon: Floats, lat: Floats) -> Ints:
    """The cell of each point, numbered along the rows from south to north."""
    row = np.clip(np.floor((lat + 90) * ROWS / 180), 0, ROWS - 1).astype(int)
    columns = _columns(ROWS)[row]
    return row * 2 * ROWS + np.floor(lon / 360 * columns).astype(int) % columns


def cells_over(
    west: float, east: float, south: float, north: float, beyond: float = 0.0, rows: int = ROWS
) -> Iterator[Cell]:
    """The cells that touch a box, or come within the share `beyond` of their size of doing so."""
    first, last = (south + 90) * rows / 180 - beyond, (north + 90) * rows / 180 + beyond
    for row in range(max(math.floor(first), 0), min(math.floor(last) + 1, rows)):
        per_degree = int(_columns(rows)[row]) / 360
        first, last = west * per_degree - beyond, east * per_degree + beyond
        for column in range(math.floor(first), math.floor(last) + 1):
            yield Cell(row, column, rows)


def cells_near(lon: float, lat: float, radius_km: float) -> set[int]:
    """Numbers of cells that together hold everything within a distance of a point."""
    radius = 1000 * radius_km / METRES_PER_DEGREE
    across = 180.0
    if abs(lat) + radius < 90:
        sine = math.sin(math.radians(radius)) / math.cos(math.radians(lat))
        across = math.degrees(math.asin(min(sine, 1)))
    return {c.number for c in cells_over(lon - across, lon + across, lat - radius, lat + radius)}
