"""`optical` beside the release, on a simulated Sentinel-2 tile that is mostly open sea."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import rasterio

from bathycore import Soundings, make_grid, read_grid, write_soundings
from benchmarks.measure import (
    Measurement,
    is_trial,
    measure_command,
    measure_in_turns,
    report,
    report_alone,
    scale_argument,
    unpack_release,
)
from sdb import simulate_image

SIDE, PATCH, PIXEL_M, SOUNDINGS = 10_980, 1830, 10.0, 1000


def atoll(pixels: int) -> np.ndarray:
    """An island and a lagoon inside a reef, which is 8 km across in a full `PATCH`."""
    axis = PIXEL_M * (np.arange(pixels) - pixels / 2) * PATCH / pixels
    radii_m = [0, 1200, 1800, 2800, 3500, 3900, 4050, 4300, 5000]
    elevation = [30, 0, -4, -16, -1.5, -1, -15, -200, -2000]
    return np.interp(np.hypot(*np.meshgrid(axis, axis)), radii_m, elevation)


def write_tile(path: Path, side: int, pixels: int = PATCH) -> tuple[np.ndarray, Soundings]:
    """Squares of cloudy sea, with an atoll in every fourth; their elevation, and soundings."""
    axis, patches = PIXEL_M * np.arange(pixels), []
    floors = np.array([atoll(pixels), np.full((pixels, pixels), -2000)], np.float32)
    for seed, floor in enumerate(floors):
        grid = make_grid(3e5 + axis, 7.9e6 + axis, "EPSG:32701", elevation=floor)
        simulate_image(grid, path, seed, clouds=0, glint=0.002, hazards=["cumulus", "haze"])
        with rasterio.open(path) as patch:
            patches.append(patch.read())
            profile = patch.profile | {"height": side, "width": side}
            described = patch.descriptions, patch.scales, patch.offsets
    square, inside = np.divmod(np.arange(side), pixels)
    at = (square[:, None] % 2 | square % 2).astype(np.uint8), inside[:, None], inside
    with rasterio.open(path, "w", **profile) as tile:
        for band, planes in enumerate(np.swapaxes(patches, 0, 1), start=1):
            tile.write(planes[at], band)
        tile.descriptions, tile.scales, tile.offsets = described
    truth = floors[at]
    found = np.argwhere((truth[::7, ::7] < -0.5) & (truth[::7, ::7] > -18))
    row, column = 7 * np.random.default_rng(0).permutation(found)[:SOUNDINGS].T
    x, y = rasterio.transform.xy(profile["transform"], row, column)
    return truth, Soundings(x, y, truth[row, column])


def optical(folder: Path, image: str, output: str, source: Path | None = None) -> Measurement:
    options = ["--soundings", f"{image}.csv", "-o", output]
    return measure_command(folder, "optical", f"{image}.tif", *options, source=source)


def try_alone(folder: Path) -> None:
    """A trial leaves out the release, whose kernels would have to be compiled first."""
    write_soundings(write_tile(folder / "tile.tif", 300, 250)[1][:30], folder / "tile.csv")
    report_alone("optical, auto, a small simulated tile", optical(folder, "tile", "ours.nc"))


def main() -> None:
    scale = scale_argument(__doc__)
    side = max(round(SIDE * scale**0.5), 700)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if is_trial(scale):
            try_alone(folder)
            return
        release = unpack_release(folder)
        for image, size in (("small", 1000), ("tile", side)):
            truth, soundings = write_tile(folder / f"{image}.tif", size)
            write_soundings(soundings, folder / f"{image}.csv")
        for source in (None, release):
            optical(folder, "small", "compiled.nc", source)
        ours, theirs = measure_in_turns(
            partial(optical, folder, "tile", "ours.nc"),
            partial(optical, folder, "tile", "release.nc", release),
            rounds=1,
        )
        remarks = []
        for label in ("ours", "release"):
            found = read_grid(folder / f"{label}.nc")["elevation"].values[::-1]
            error = (found - truth)[(truth < -0.5) & (truth > -18)]
            remarks.append(
                f"{label}: RMSE {np.sqrt(np.nanmean(error**2)):.2f} m, "
                f"{np.isfinite(error).mean():.0%} of the bed and "
                f"{np.isfinite(found[truth < -100]).mean():.3%} of the open sea mapped"
            )
        job = f"optical, auto, a simulated tile of {side:,} x {side:,}"
        report(job, ours, "the release", theirs.seconds, 3, "; ".join(remarks))


if __name__ == "__main__":
    main()
