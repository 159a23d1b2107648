"""The spline in tension beside ``gmt surface``, and fusion of a whole simulated South China Sea.

Both gridding programs are timed as whole commands, from a text file to a netCDF grid.
"""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from bathycore.data.grids import make_grid
from bathycore.data.lines import Line, Lines
from bathycore.data.sampling import sample_grid
from bathycore.data.soundings import Soundings
from bathycore.gridding.spline import spline_in_tension
from bathycore.read.grid import read_grid
from bathycore.statistics.accuracy import accuracy
from bathyfuse.fusion.fuse import fuse
from benchmarks.measure import (
    Measurement,
    is_trial,
    measure,
    measure_command,
    measure_in_turns,
    report,
    report_scaling,
    scale_argument,
)
from benchmarks.tables import Missing, stored

REGION = "245/255/20/30"


def split_baja() -> tuple[np.ndarray, np.ndarray]:
    """Soundings to grid, and those of a random fifth of the 0.15° squares to check with."""
    points = np.loadtxt(stored("baja") / "ship_15.txt")
    column, row = ((points[:, :2] - (245, 20)) / 0.15).astype(int).T
    out = np.random.default_rng(0).random((70, 70))[column, row] < 0.2
    return points[~out], points[out]


def run_gmt(folder: Path, spacing: str) -> Path:
    shape = [f"-R{REGION}", f"-I{spacing}"]
    run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
    medians = run(["gmt", "blockmedian", "points.txt", *shape, "-bo3d"]).stdout
    run(["gmt", "surface", *shape, "-bi3d", "-T0.25", "-Gpeer.nc"], input=medians)
    return folder / "peer.nc"


def run_ours(folder: Path, spacing: str) -> Measurement:
    options = ["--region", REGION, "--spacing", spacing, "-o", "ours.nc"]
    return measure_command(folder, "grid", "points.txt", *options)


def rmse(path: Path, check: np.ndarray) -> float:
    return accuracy(sample_grid(read_grid(path), "elevation", *check.T[:2]), check[:, 2])["rmse"]


def solve(points: np.ndarray, cells: float) -> None:
    axis = np.linspace(0, 10, round(cells) + 1)
    spline_in_tension(*points.T, 245 + axis, 20 + axis, geographic=True)


def fuse_whole_sea(scale: float) -> Measurement:
    """A simulated 1' sea with a mainland, 28 reefs with shallow grids, and ship tracks."""
    rng, side = np.random.default_rng(0), max(scale, 0.01) ** 0.5
    lon, lat = 109 + np.arange(780 * side + 1) / 60, 4 + np.arange(1080 * side + 1) / 60
    floor = -2500 + 1500 * np.sin(lon) * np.cos(lat)[:, None]
    deep = make_grid(lon, lat, 4326, elevation=floor, uncertainty=0 * floor + 130)
    north = np.linspace(lat[0], lat[-1], 5000)
    lines = [Line("mainland", np.column_stack([109.4 + 0.2 * np.sin(9 * north), north]))]
    angle, offset, shallow = np.radians(np.arange(361) % 360), np.linspace(-0.03, 0.03, 300), []
    corners = (lon[0] + 0.8, lat[0] + 0.1), (lon[-1] - 0.1, lat[-1] - 0.1)
    for number, centre in enumerate(rng.uniform(*corners, (round(28 * scale) + 1, 2))):
        ring = centre + 0.007 * np.column_stack([np.cos(angle), np.sin(angle)])
        lines.append(Line(f"reef {number}", ring))
        reef = 7 - 1000 * np.hypot(offset, offset[:, None])
        reef[(reef > 0) | (reef < -20)] = np.nan
        shallow.append(make_grid(centre[0] + offset, centre[1] + offset, 4326, elevation=reef))
    ends = rng.uniform(*corners, (2, round(40 * side), 2))
    x, y = np.linspace(*ends, 3000).reshape(-1, 2).T
    ship = Soundings(x, y, sample_grid(deep, "elevation", x, y) + 100 * np.sin(20 * x), 4326)
    inputs = {"coastline": Lines(lines), "shallow": shallow, "soundings": ship}
    return measure(lambda: fuse(deep, spacing="20s", **inputs))


def main() -> None:
    scale = scale_argument(__doc__)
    try:
        points, check = split_baja()
    except Missing as missing:
        print(f"skipped: {missing}")
        return
    if is_trial(scale):
        points = points[::50]
    solve(points, 100)
    report_scaling("Spline in tension", lambda size: solve(points, 2400 * size**0.5), scale)

    fused = fuse_whole_sea(scale)
    nodes = fused.value.summary["nodes"]
    print(
        f"| Fusion, simulated sea, {nodes} nodes | {fused.seconds:.3g} s | {fused.peak_mb:.0f} MB |"
    )

    if not shutil.which("gmt"):
        print("GMT is not installed, so the spline has no peer.")
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(folder / "points.txt", points, fmt="%.10g")
        for seconds, target in ((30, 3), (15, 10))[: 1 if is_trial(scale) else None]:
            count = round(36_000 / seconds * scale**0.5)
            spacing = f"{36_000 / count:.12g}s"
            jobs = partial(run_ours, folder, spacing), partial(run_gmt, folder, spacing)
            ours, peer = measure_in_turns(*jobs, rounds=1)
            errors = [rmse(path, check) for path in (folder / "ours.nc", peer.value)]
            remark = f"RMSE {errors[0]:.1f} m against {errors[1]:.1f} m"
            job = f"Spline in tension, Baja at {36_000 / count:.3g}″"
            report(job, ours, "gmt surface", peer.seconds, target, remark)


if __name__ == "__main__":
    main()
