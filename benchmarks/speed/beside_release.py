"""Three whole commands beside the release: their time, memory and accuracy.

The release needs this checkout's history. A trial runs only a corner of `depth`, and without the
release, whose kernels would have to be compiled first.
"""

import compileall
import json
import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from bathycore import read_grid, read_soundings
from bathycore.data.grids import grid_axes
from bathycore.data.sampling import sample_grid
from benchmarks.measure import (
    Measurement,
    is_trial,
    measure_command,
    measure_in_turns,
    scale_parser,
    unpack_release,
)
from benchmarks.speed.south_china_sea import write_inputs
from benchmarks.tables import Row, print_table, stored

# From the source to run, or None for this checkout: a measurement, with its figures as the value.
Run: TypeAlias = Callable[[Path | None], Measurement]

# A sea this small is quick, and still uses every kernel.
WARM_UP_SCALE = 0.01


def errors(model: Path, x: np.ndarray, y: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """Both versions are scored by the same code, where the model has a value."""
    grid = read_grid(model)
    error, sigma = (sample_grid(grid, name, x, y) for name in ("elevation", "uncertainty"))
    error -= truth
    known = np.isfinite(error)
    return {
        "RMSE (m)": float(np.sqrt(np.mean(error[known] ** 2))),
        "Inside 1.96 σ, %": 100 * float(np.mean(np.abs(error[known]) <= 1.96 * sigma[known])),
    }


def depth(folder: Path, scale: float) -> Run:
    """Default settings on Ogasawara, scored on its check soundings."""
    site = stored("ogasawara")
    options = ["--soundings", site / "control.txt", "-o", "depth.nc"]
    if is_trial(scale):
        options += ["--region", "143/143.5/25/25.5"]

    def run(source: Path | None) -> Measurement:
        found = measure_command(folder, "depth", site / "free.txt", *options, source=source)
        return replace(found, value=errors(folder / "depth.nc", *np.loadtxt(site / "check.txt").T))

    return run


def sea(folder: Path, scale: float) -> Run:
    """The simulated South China Sea, scored against its truth at every node of the sea."""
    folder = Path(tempfile.mkdtemp(dir=folder))
    write_inputs(folder, scale)
    truth = read_grid(folder / "truth.nc")
    points = [a.ravel() for a in (*np.meshgrid(*grid_axes(truth)), truth["elevation"].values)]

    def run(source: Path | None) -> Measurement:
        shutil.rmtree(folder / "output", ignore_errors=True)
        found = measure_command(folder, "build", "recipe.toml", "--json", source=source)
        stages = json.loads(found.value)["tables"]["Stages"]
        seconds = {f"{row['stage']} (s)": float(row["seconds"]) for row in stages[:2]}
        return replace(found, value=errors(folder / "output/fuse.nc", *points) | seconds)

    return run


def demo(folder: Path, _: float) -> Run:
    """The demo with no kernel compiled, scored on the true depths of its region and its reef."""

    def run(source: Path | None) -> Measurement:
        own = Path(tempfile.mkdtemp(dir=folder))
        found = measure_command(own, "demo", source=source, kernels=own / "kernels")
        figures = {}
        for model, place in (("model", "region"), ("atoll", "reef")):
            truth = read_soundings(own / f"demo/inputs/true_{place}.csv")
            scores = errors(own / f"demo/output/{model}.nc", truth.x, truth.y, truth.elevation)
            figures |= {f"{place}: {name}": value for name, value in scores.items()}
        return replace(found, value=figures)

    return run


# For each job: its title, how it is set up, its rounds, and how many times faster it should be.
JOBS = {
    "depth": ("`depth` on Ogasawara", depth, 3, 2.0),
    "sea": ("The simulated South China Sea", sea, 1, 2.5),
    "demo": ("The first `demo` after installing (simulated)", demo, 3, 1.7),
}


def compare(name: str, folder: Path, scale: float, release: Path | None) -> Iterator[Row]:
    """A row for this checkout and one for the release, which take turns."""
    _, prepare, rounds, target = JOBS[name]
    sources = {"this checkout": None} | ({"the release": release} if release else {})
    if release and prepare is not demo:
        warm_up = prepare(folder, WARM_UP_SCALE)
        for source in sources.values():
            warm_up(source)
    run = prepare(folder, scale)
    found = measure_in_turns(*(partial(run, own) for own in sources.values()), rounds=rounds)
    for label, own in zip(sources, found, strict=True):
        ratio = found[-1].seconds / own.seconds
        verdict = f"{ratio:.2f} (target {target:g}{'' if ratio >= target else ', missed'})"
        yield {
            "Version": label,
            "Time (s)": own.seconds,
            "Times faster": "" if own is found[-1] else verdict,
            "Peak (MB)": round(own.peak_mb),
            **own.value,
        }


def main() -> None:
    parser = scale_parser(__doc__)
    parser.add_argument("--job", action="append", choices=list(JOBS), help="the default is all")
    chosen = parser.parse_args()
    trial = is_trial(chosen.scale)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if release := None if trial else unpack_release(folder):
            # As an installer does.
            compileall.compile_dir(release, quiet=1)
        for name in chosen.job or (["depth"] if trial else JOBS):
            print_table(JOBS[name][0], partial(compare, name, folder, chosen.scale, release))


if __name__ == "__main__":
    main()
