"""Depth from waves: simulated radar over a barred beach, and real video against a survey."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter
from sklearn.decomposition import PCA

from bathycore.arrays import Floats
from bathycore.data.grids import make_grid
from bathycore.data.sampling import resample, sample_grid
from bathycore.data.soundings import Soundings
from bathycore.read.soundings import read_soundings
from bathycore.statistics.accuracy import accuracy
from benchmarks.accuracy.peers import INSIDE, Inputs, errors, peer_predictions, sampled, scores
from benchmarks.measure import is_trial, scale_argument
from benchmarks.tables import Row, print_table, stored
from sdb.waves.depth import wave_depth
from sdb.waves.estimate import Flag
from sdb.waves.propagation import Sea
from sdb.waves.simulate import barred_beach, simulate_waves

METHODS: tuple[Literal["dispersion", "hilbert"], ...] = ("dispersion", "hilbert")
CASES: dict[str, tuple[Sea, dict[str, Any]]] = {
    "No current": (Sea(1.0), {}),
    "0.5 m/s along the shore": (Sea(1.0, current_m_s=(0.5, 0.0)), {}),
    "0.5 m/s against the waves": (Sea(1.0, current_m_s=(-0.13, -0.48)), {}),
    "64 frames 2.5 s apart, faint echo": (Sea(1.0), {"frames": 64, "interval_s": 2.5, "noise": 3}),
}
FEW, MOST = 30, 1000
SMOOTHING_PIXELS = (1, 3, 9)


def figures(model: Floats, sigma: Floats, truth: Floats) -> dict[str, float]:
    found = accuracy(model, truth, sigma)
    return {
        "RMSE, m": found["rmse"],
        "Mean error, m": found["mean"],
        "With a depth, %": 100 * found["n"] / len(truth),
        INSIDE: found["inside_95"],
    }


def simulated_radar(trial: bool) -> Iterator[Row]:
    bed = barred_beach(64, 7.0, 10.0) if trial else barred_beach(160, 5.0, 16.0)

    def row(case: str, method: Any, stacks: Any) -> Row:
        grid = wave_depth(stacks, method=method).grid
        truth = resample(bed, "elevation", grid)
        band = (truth <= -2) & (truth >= -15)
        model, sigma = grid["elevation"].values[band], grid["uncertainty"].values[band]
        return {"Case": case, "Method": method, **figures(model, sigma, truth[band])}

    for case, (sea, options) in list(CASES.items())[: 1 if trial else None]:
        stack = simulate_waves(bed, sea, **options)
        yield from (row(case, method, stack) for method in METHODS)
    levels = enumerate((0.0, 0.7, 1.4)[: 1 if trial else None])
    stacks = [simulate_waves(bed, Sea(1.0), water_level=z, seed=seed) for seed, z in levels]
    yield row("Three sequences on a rising tide", "dispersion", stacks)


@cache
def barcelona(method: Any, trial: bool) -> tuple[xr.Dataset, xr.Dataset, Soundings]:
    """The video, its map, and the survey's points that are in view and below -1.5 m."""
    folder = stored("barcelona_waves")
    survey = read_soundings(folder / "survey.csv", crs="EPSG:25831")
    stack = xr.load_dataset(folder / "stack.nc")
    if trial:
        stack = stack.isel(time=slice(100), x=slice(None, None, 2), y=slice(None, None, 2))
    grid = wave_depth(stack, method=method).grid
    flag = sample_grid(grid, "flag", survey.x, survey.y, "nearest")
    seen = np.isfinite(flag) & (flag != Flag.NOT_SEEN) & (survey.elevation < -1.5)
    return stack, grid, survey[seen]


def real_video(trial: bool) -> Iterator[Row]:
    for method in METHODS:
        _, grid, check = barcelona(method, trial)
        found = figures(*sampled(grid, check), check.elevation)
        yield {"Method": method, "Points": len(check), **found}


def video_inputs(stack: xr.Dataset, points: Soundings) -> Inputs:
    """Position, and each pixel's mean brightness, its spread and its change between frames."""
    video = stack["intensity"].astype(float).sortby("y")
    images = video.mean("time"), video.std("time"), video.diff("time").std("time")
    layers = [gaussian_filter(image, pixels) for image in images for pixels in SMOOTHING_PIXELS]
    grids = (make_grid(video.x.values, video.y.values, None, elevation=own) for own in layers)
    features = [sample_grid(grid, "elevation", points.x, points.y) for grid in grids]
    return Inputs(np.column_stack([points.x, points.y]), np.column_stack(features))


def beside_soundings(trial: bool) -> Iterator[Row]:
    """What a survey would give in place of the waves. Only the peers get its soundings."""
    stack, grid, survey = barcelona("dispersion", trial)
    inputs, ours = video_inputs(stack, survey), np.array(sampled(grid, survey))
    along_m = PCA(1).fit_transform(inputs.position_m)[:, 0]
    for kind, half, count in (
        (f"{FEW} on alternate 50 m squares", (survey.x // 50 + survey.y // 50) % 2 == 0, FEW),
        (f"{MOST} on one half of the beach", along_m < np.median(along_m), MOST),
    )[: 1 if trial else None]:
        rng, splits = np.random.default_rng(0), []
        for side in (half, ~half) * (3 if count == FEW and not trial else 1):
            given = rng.permutation(np.flatnonzero(side))[:count]
            peers = peer_predictions(inputs[given], survey.elevation[given], inputs[~side])
            splits.append(errors(survey.elevation[~side], tuple(ours[:, ~side]), peers))
        yield {"Soundings for the peers": kind, **scores(splits)}


def main() -> None:
    trial = is_trial(scale_argument(__doc__))
    print_table("Simulated radar, bed between 2 and 15 m", partial(simulated_radar, trial))
    print_table("Real video at Barcelona", partial(real_video, trial))
    print_table("The same, beside a survey: RMSE in m", partial(beside_soundings, trial))


if __name__ == "__main__":
    main()
