"""A simulated archive of 20,000 small files, 1 % of records in the region, built by a recipe."""

import json
import tempfile
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import numpy as np
import xarray as xr

from altimetry.simulate.agency_files import write_agency_file
from altimetry.simulate.archive import elsewhere, simulated_passes
from altimetry.simulate.islands import island_sea
from benchmarks.measure import Measurement, is_trial, measure_command, scale_argument

FILES, FEWEST_FILES = 20_000, 500
SHARE_IN_REGION = 0.01
REGION = "115/115.5/15/15.5"
RECIPE = f"""
simulated = true

[retrack]
files = "archive/*.nc"

[gravity]
tracks = "@retrack"
region = "{REGION}"
reference = "none"
cap_degrees = 1
"""
# A trial leaves out gravity, which other benchmarks try, and so needs no more than one pass.
TRIAL_FILES = 50
TRIAL_RECIPE = f'[retrack]\nfiles = "archive/*.nc"\nregion = "{REGION}"'


class GrowingArchive:
    """One folder of Jason-1 passes. Those over the region differ; the rest are copies of one."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.files, self.records, self.inside = folder, 0, 0, 0
        self._passes = self._cycles()
        far = elsewhere(max(simulated_passes(self._sea(), "jason-1", 0), key=_records))
        write_agency_file(far, folder / "far.nc")
        self._far, self._far_records = (folder / "far.nc").read_bytes(), _records(far)
        (folder / "far.nc").unlink()

    @staticmethod
    def _sea() -> xr.Dataset:
        return island_sea(REGION, islands=0)

    def _cycles(self) -> Iterator[xr.Dataset]:
        for cycle in count():
            for echoes in simulated_passes(self._sea(), "jason-1", cycle):
                yield echoes.assign(time=echoes["time"] + np.timedelta64(10 * cycle, "D"))

    def grow(self, files: int) -> None:
        """Add files until there are this many."""
        for number in range(self.files, files):
            path = self.folder / f"pass_{number:06}.nc"
            if self.inside <= SHARE_IN_REGION * self.records:
                write_agency_file(echoes := next(self._passes), path)
                self.inside += _records(echoes)
                self.records += _records(echoes)
            else:
                path.write_bytes(self._far)
                self.records += self._far_records
        self.files = files


def _records(echoes: xr.Dataset) -> int:
    return echoes.sizes["record"]


def _build(folder: Path, output: str) -> Measurement:
    return measure_command(folder, "build", "recipe.toml", "-o", output, "--json")


def main() -> None:
    scale = scale_argument(__doc__)
    sizes = sorted({max(round(FILES * scale * share), FEWEST_FILES) for share in (0.1, 0.5, 1)})
    sizes, recipe = ([TRIAL_FILES], TRIAL_RECIPE) if is_trial(scale) else (sizes, RECIPE)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "recipe.toml").write_text(recipe)
        archive = GrowingArchive(folder / "archive")
        if not is_trial(scale):
            archive.grow(FEWEST_FILES)
            _build(folder, "compiles the kernels")
        before: tuple[int, float] | None = None
        for files in sizes:
            archive.grow(files)
            first = _build(folder, f"output {files}")
            # Start-up, gravity and the report cost the same at any size.
            each = ""
            if before:
                each = f"{1000 * (first.seconds - before[1]) / (files - before[0]):.2f} ms a file"
            print(
                f"| {files:,} simulated files, {archive.inside / archive.records:.1%} of "
                f"{archive.records:,} records in the region | {first.seconds:.1f} s | {each} | "
                f"{first.peak_mb:.0f} MB |",
                flush=True,
            )
            before = files, first.seconds
        again = _build(folder, f"output {files}")
    if not all(row["cached"] for row in json.loads(again.value)["tables"]["Stages"]):
        print("A stage ran again, so the code changed while it was measured.")
    ratio = first.seconds / again.seconds
    print(
        f"| rebuild of {files:,} files | {again.seconds:.2f} s | {ratio:.3g}x "
        f"(target 20x{'' if ratio >= 20 else ', missed'}) | {again.peak_mb:.0f} MB |"
    )


if __name__ == "__main__":
    main()
