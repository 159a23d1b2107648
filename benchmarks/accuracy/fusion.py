"""Accuracy of fusion: real shorelines, real soundings, and simulated atolls of known depth."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import contourpy
import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter

from bathycore.data.grids import flag_meanings, make_grid
from bathycore.data.lines import Line, Lines
from bathycore.data.sampling import resample, sample_grid
from bathycore.data.soundings import Soundings
from bathycore.gridding.grid_soundings import grid_soundings
from bathycore.statistics.accuracy import accuracy
from bathyfuse.fusion.fuse import fuse
from bathyfuse.fusion.model import Source
from benchmarks.accuracy.gridding import REGION, baja_soundings, cell_medians
from benchmarks.accuracy.peers import beside_prior, scores
from benchmarks.measure import is_trial, scale_argument
from benchmarks.tables import Row, print_table, stored

CRS = "EPSG:32650"
ATOLLS, MOST_CHECK = 6, 2000


def smooth_noise(rng: np.random.Generator, shape: tuple[int, ...], cells: float) -> np.ndarray:
    noise = gaussian_filter(rng.normal(size=shape), cells)
    return noise / noise.std()


def simulate_atoll(seed: int) -> tuple[xr.Dataset, xr.Dataset, dict]:
    """The truth, a deep grid that blurs it, and the other inputs, for a simulated atoll."""
    rng = np.random.default_rng(seed)
    axis = np.arange(-15_000.0, 15_001, 50)
    x, y, shape = axis + 500_000, axis + 1_200_000, (len(axis),) * 2
    radius = rng.uniform(1500, 4000)
    out = np.hypot(axis, axis[:, None]) - radius + 250 * smooth_noise(rng, shape, 25)
    flank = -8 - 3000 * (1 - np.exp(-np.maximum(out - 500, 0) / rng.uniform(3500, 8000)))
    lagoon = -rng.uniform(15, 45) * (1 - np.exp(np.minimum(out + 400, 0) / 400))
    islets = (2 + 2 * smooth_noise(rng, shape, 12)) * np.exp(-((out / 300) ** 2))
    z = flank + 6 * np.exp(-np.maximum(out, 0) / 400) + lagoon + islets
    z += 0.03 * z * smooth_noise(rng, shape, 10)
    truth = make_grid(x, y, CRS, elevation=z)

    blurred = gaussian_filter(z, 40) + 40 * smooth_noise(rng, shape, 40)
    # As honest as a calibration can be: the true error, averaged over several kilometres.
    sigma = np.sqrt(gaussian_filter((blurred - z) ** 2, 60))
    every = np.s_[::30, ::30]
    deep = make_grid(x[::30], y[::30], CRS, elevation=blurred[every], uncertainty=sigma[every])

    seen = np.where((z < 0) & (z > -25), z, np.nan)
    error = 0.3 + 0.06 * np.abs(seen)
    seen += error * smooth_noise(rng, shape, 3)
    contours = contourpy.contour_generator(x, y, z)
    lines = {
        level: [Line(f"{level} m", xy, level) for xy in contours.lines(level)] for level in (0, -20)
    }
    along = np.tile(np.linspace(-14_000, 14_000, 280), 4)
    across = np.repeat(rng.uniform(-9000, 9000, 4), 280) + 0.1 * along
    east, north = 500_000 + along, 1_200_000 + across
    depth = sample_grid(truth, "elevation", east, north)
    noise = 0.2 + 0.01 * np.abs(depth)
    ship = Soundings(east, north, depth + noise * rng.normal(size=len(depth)), CRS, noise)
    inputs = {
        "coastline": Lines(lines[0] + lines[-20], simulated=True),
        "shallow": make_grid(x, y, CRS, elevation=seen, uncertainty=error),
        "soundings": ship[depth < -10],
    }
    return truth, deep, inputs


def atolls(seeds: range, spacing: str = "100metre") -> pd.DataFrame:
    """Error over the sea floor that fusion changed, by the inputs used and by source."""
    nodes = []
    for seed in seeds:
        truth, deep, inputs = simulate_atoll(seed)
        shores = [line for line in inputs["coastline"].features if line.elevation_m == 0]
        choices = {"shores": {"coastline": Lines(shores)}} if shores else {}
        choices["shores and 20 m contour"] = {"coastline": inputs["coastline"]}
        choices |= {name: {name: inputs[name]} for name in ("shallow", "soundings")}
        for label, used in (choices | {"all": inputs}).items():
            model = fuse(deep, spacing=spacing, **used).grid
            frame = model.to_dataframe().assign(
                truth=resample(truth, "elevation", model).ravel(),
                deep=resample(deep, "elevation", model).ravel(),
                inputs=label,
            )
            frame["source"] = frame["source"].map(flag_meanings(model["source"]))
            nodes.append(frame[(frame["truth"] < 0) & ~frame["source"].isin(["deep_grid", "land"])])
    rows = {}
    for key, part in pd.concat(nodes).groupby(["inputs", "source"]):
        found = accuracy(part["elevation"], part["truth"], part["uncertainty"])
        rows[key] = {
            "nodes": found["n"],
            "deep_rmse_m": accuracy(part["deep"], part["truth"])["rmse"],
            "fused_rmse_m": found["rmse"],
            "stated_rms_m": np.sqrt(np.mean(part["uncertainty"] ** 2)),
            "inside_95": found["inside_95"],
        }
    return pd.DataFrame(rows).T.rename_axis(["inputs", "source"])


def nodes_of(grid: xr.Dataset, wanted: np.ndarray, elevation: np.ndarray) -> Soundings:
    x, y = np.meshgrid(grid.x, grid.y)
    return Soundings(x[wanted], y[wanted], elevation[wanted], CRS)


def as_points(inputs: dict) -> Soundings:
    """The inputs as a peer takes them: lines and the shallow grid become points, 200 m apart."""
    parts = [inputs["soundings"]]
    if "shallow" in inputs:
        grid = inputs["shallow"].thin(4)
        parts.append(nodes_of(grid, np.isfinite(grid.elevation.values), grid.elevation.values))
    for line in inputs["coastline"].features if "coastline" in inputs else ():
        x, y = line.xy[::5].T
        parts.append(Soundings(x, y, np.full(len(x), float(line.elevation_m)), CRS))
    return Soundings.concat(parts)


def atolls_beside_peers(seeds: range, spacing: str, trial: bool) -> Iterator[Row]:
    """Error over the sea floor that fusion changed, outside the shallow grid."""
    splits = defaultdict(list)
    for seed in seeds:
        truth, deep, inputs = simulate_atoll(seed)
        for label, used in {"soundings": {"soundings": inputs["soundings"]}, "all": inputs}.items():
            model = fuse(deep, spacing=spacing, **used).grid
            true = resample(truth, "elevation", model)
            left_out = (Source.DEEP_GRID, Source.LAND, Source.SHALLOW_GRID)
            check = nodes_of(model, (true < 0) & ~np.isin(model["source"], left_out), true)
            check = check[np.random.default_rng(0).permutation(len(check))[:MOST_CHECK]]
            known = as_points(used)[:: 100 if trial else 1]
            splits[label].append(beside_prior(model, deep, known, check))
    for label, own in splits.items():
        yield {"Simulated atolls": label, **scores(own)}


def islands(trial: bool) -> Iterator[Row]:
    """Shoreline misfit removed from ETOPO, at the default spacing and at ETOPO's own."""
    folder = stored("south_china_sea")
    deep, shores = folder / "Depth_ETOPO.nc", folder / "islands.geojson"
    for spacing in ("2m",) if trial else (None, "1m"):
        summary = fuse(deep, coastline=shores, spacing=spacing).summary
        yield {key: summary[key] for key in ("spacing_m", "lines", "improvement_percent")}


def baja(scale: float) -> Iterator[Row]:
    """Real soundings merged into a coarse grid made from others, checked on a third set."""
    ship = baja_soundings(scale)
    coarse, fine, radius = ("20m", "10m", "80km") if is_trial(scale) else ("2m", "1m", "5km")
    # The file is in the order sailed, so runs of rows are stretches of track.
    stretch = np.arange(len(ship)) // max(round(200 * scale), 1)
    share = np.random.default_rng(0).integers(0, 3, len(ship))[stretch]
    deep = grid_soundings(ship[share == 0], spacing=coarse, region=REGION, uncertainty=True).grid
    model = fuse(deep, soundings=ship[share == 1], spacing=fine, radius=radius).grid
    check = ship[share == 2]
    check = check[sample_grid(model, "source", check.x, check.y, "nearest") > Source.DEEP_GRID]
    found = beside_prior(model, deep, cell_medians(ship[share == 1]), check)
    yield {"Points": len(check), **scores([found])}


def main() -> None:
    scale = scale_argument(__doc__)
    seeds, trial = range(max(round(ATOLLS * scale), 1)), is_trial(scale)
    spacing = "500metre" if trial else "100metre"
    for title, rows in {
        "South China Sea islands (real)": partial(islands, trial),
        "Baja California, near the merged soundings (real): RMSE in m": partial(baja, scale),
        "Atolls (simulated)": lambda: atolls(seeds, spacing).reset_index(),
        "The same beside the peers: RMSE in m": partial(atolls_beside_peers, seeds, spacing, trial),
    }.items():
        print_table(title, rows, 1)


if __name__ == "__main__":
    main()
