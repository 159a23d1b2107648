"""Inverting 128 simulated radar frames of 512 x 512 pixels, against the time to record them."""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from bathycore.data.sampling import resample
from bathycore.statistics.accuracy import accuracy
from benchmarks.measure import is_trial, measure, report, scale_argument
from sdb.waves.depth import wave_depth
from sdb.waves.propagation import Sea
from sdb.waves.simulate import barred_beach, simulate_waves

FRAMES = 128
INTERVAL_S = 1.4
MOST_MB = 2000


def write_stack(size: int, path: Path) -> None:
    sea = Sea(current_m_s=(0.3, 0.4))
    stack = simulate_waves(
        barred_beach(size), sea, frames=FRAMES, interval_s=INTERVAL_S, noise=0.03
    )
    stack.to_netcdf(path)


def main() -> None:
    scale = scale_argument(__doc__)
    size = max(round(512 * scale**0.5), 64)
    if not is_trial(scale):
        wave_depth(simulate_waves(barred_beach(64), frames=48))  # compiles the kernels
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "stack.nc"
        # In a process of its own, so that the simulator's memory is not counted.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(write_stack, size, path).result()
        ours = measure(lambda: wave_depth(path))
    grid = ours.value.grid
    truth = resample(barred_beach(size), "elevation", grid)
    scores = accuracy(grid["elevation"], truth, grid["uncertainty"])
    errors = f"RMSE {scores['rmse']:.2f} m, {scores['inside_95']:.0f} % inside 1.96 σ,"
    memory = f"{'within' if ours.peak_mb <= MOST_MB else 'missed the limit of'} {MOST_MB} MB"
    share = ours.value.summary["percent_of_view"]
    report(
        f"Depth from waves, {FRAMES} simulated frames of {size} x {size}",
        ours,
        "recording them",
        FRAMES * INTERVAL_S,
        target=1,
        remark=f"{memory}; {errors} over {share:.0f} % of the view",
    )


if __name__ == "__main__":
    main()
