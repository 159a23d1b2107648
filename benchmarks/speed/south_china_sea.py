"""A simulated South China Sea at 1', from four missions' tracks to the fused model and report."""

import json
import tempfile
from pathlib import Path

import numpy as np
from contourpy import contour_generator

from altimetry.depth.simulate import random_seafloor, seafloor_gravity, ship_tracks
from altimetry.simulate.altimeter import simulate_heights
from bathycore.data.grids import grid_axes
from bathycore.data.lines import Line, Lines
from bathycore.geodesy.geometry import WGS84
from bathycore.write.grid import write_grid
from bathycore.write.lines import write_lines
from bathycore.write.netcdf import write_netcdf
from bathycore.write.points import write_soundings
from benchmarks.measure import measure_command, scale_argument

LEAST_SCALE = 0.002
RECIPE = """
title = "A simulated South China Sea"
output = "output"
simulated = true

[gravity]
tracks = "tracks/*.nc"
region = "{region}"
spacing = "1m"
reference = "none"

[depth]
gravity = "@gravity"
soundings = "ships.csv"

[fuse]
deep = "@depth"
{coastline}
spacing = "1m"

[validate]
models = "@fuse"
check = "truth.nc"
"""


def write_inputs(folder: Path, scale: float) -> str:
    """Write the inputs and the recipe for `scale` of the area, and describe them."""
    side = max(scale, LEAST_SCALE) ** 0.5
    region = f"109/{109 + round(13 * side, 1):g}/4/{4 + round(18 * side, 1):g}"
    floor = random_seafloor(region, seamounts=round(120 * scale))
    # The simulator planes seamounts off just under the surface; lifted, they are islands.
    floor["elevation"] += 35
    field, heights = seafloor_gravity(floor, elastic_thickness_m=15e3, geology_mgal=5), 0
    for mission in ("geosat", "ers-1", "jason-1", "cryosat-2"):
        tracks = simulate_heights(field, mission, elevation=floor)
        write_netcdf(tracks, folder / "tracks" / f"{mission}.nc")
        heights += tracks.sizes["record"]
    ships = ship_tracks(floor, round(150 * side))
    write_soundings(ships, folder / "ships.csv")
    rings = contour_generator(*grid_axes(floor), floor["elevation"].values).lines(0)
    islands = [Line(f"island {n}", np.asarray(ring)) for n, ring in enumerate(rings, start=1)]
    write_lines(Lines(islands, WGS84, simulated=True), folder / "islands.geojson")
    write_grid(floor.where(floor["elevation"] < 0), folder / "truth.nc")
    # A small sea may have no island.
    coastline = 'coastline = "islands.geojson"' if islands else ""
    (folder / "recipe.toml").write_text(RECIPE.format(region=region, coastline=coastline))
    return (
        f"{floor['elevation'].size:,} nodes, {heights:,} heights, {len(ships):,} soundings, "
        f"{len(islands)} islands, all simulated"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        print(write_inputs(folder, scale_argument(__doc__)), flush=True)
        build = measure_command(folder, "build", "recipe.toml", "--json")
    tables = json.loads(build.value)["tables"]
    print(f"| whole build | {build.seconds:.0f} s | {build.peak_mb:.0f} MB |")
    for row in tables["Stages"]:
        print(f"| {row['stage']} | {row['seconds']} s |")
    for row in tables["Validation"]:
        print(f"| {row['model']} | RMSE {row['rmse']:.1f} m | inside 1.96 σ: {row['inside_95']} |")


if __name__ == "__main__":
    main()
