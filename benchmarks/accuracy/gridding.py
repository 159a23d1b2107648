"""Accuracy of the spline in tension beside ``gmt surface`` and others, off Baja California."""

import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bathycore.arrays import Floats
from bathycore.data.sampling import sample_grid
from bathycore.data.soundings import Soundings
from bathycore.gridding.grid_soundings import grid_soundings
from bathycore.read.grid import read_grid
from bathycore.statistics.accuracy import accuracy
from benchmarks.accuracy.peers import Inputs, errors, peer_predictions, plane_m, sampled, scores
from benchmarks.measure import is_trial, scale_argument
from benchmarks.tables import Row, print_table, require_gmt, stored

REGION = "245/255/20/30"
LEAST_SOUNDINGS = 150


def baja_soundings(scale: float) -> Soundings:
    points = np.loadtxt(stored("baja") / "ship_15.txt")
    step = max(min(round(1 / scale), len(points) // LEAST_SOUNDINGS), 1)
    return Soundings(*points[::step].T, crs=4326)


def split_baja(scale: float) -> tuple[Soundings, Soundings]:
    """Soundings to grid, and those of a random fifth of the 0.15° squares to check with."""
    ship = baja_soundings(scale)
    column, row = ((ship.x - 245) / 0.15).astype(int), ((ship.y - 20) / 0.15).astype(int)
    out = np.random.default_rng(0).random((70, 70))[column, row] < 0.2
    return ship[~out], ship[out]


def cell_medians(ship: Soundings) -> Soundings:
    """One sounding for each square arc-minute, so that dense tracks do not swamp a peer."""
    table = pd.DataFrame({"x": ship.x, "y": ship.y, "z": ship.elevation})
    medians = table.groupby([np.round(60 * ship.x), np.round(60 * ship.y)]).median()
    return Soundings(*medians.to_numpy().T, crs=4326)


def gmt_surface(ship: Soundings, spacing: str, at: Soundings) -> Floats:
    shape = [f"-R{REGION}", f"-I{spacing}", "-bi3d"]
    with tempfile.TemporaryDirectory() as folder:
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        points = np.column_stack([ship.x, ship.y, ship.elevation]).tobytes()
        medians = run(["gmt", "blockmedian", *shape, "-bo3d"], input=points).stdout
        run(["gmt", "surface", *shape, "-T0.25", "-Gpeer.nc"], input=medians)
        return sample_grid(read_grid(Path(folder) / "peer.nc"), "elevation", at.x, at.y)


def withheld(scale: float) -> Iterator[Row]:
    require_gmt()
    ship, check = split_baja(scale)
    known = cell_medians(ship)
    peers = peer_predictions(
        Inputs(plane_m(known, ship)), known.elevation, Inputs(plane_m(check, ship))
    )
    for spacing in ("10m",) if is_trial(scale) else ("5m", "2m", "1m"):
        grid = grid_soundings(ship, spacing=spacing, region=REGION, uncertainty=True).grid
        gmt_check, gmt_ship = np.split(
            gmt_surface(ship, spacing, Soundings.concat([check, ship])), [len(check)]
        )
        found = errors(check.elevation, sampled(grid, check), peers, {("GMT", ""): gmt_check})
        yield {
            "Spacing": spacing,
            **scores([found]),
            "At the gridded soundings": accuracy(sampled(grid, ship)[0], ship.elevation)["rmse"],
            "The same, GMT": accuracy(gmt_ship, ship.elevation)["rmse"],
        }


def main() -> None:
    scale = scale_argument(__doc__)
    print_table("Baja California, withheld soundings: RMSE in m", partial(withheld, scale), 0)


if __name__ == "__main__":
    main()
