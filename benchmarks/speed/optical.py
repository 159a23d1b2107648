"""ISODATA against KMeans, and `optical` against a random forest, on a simulated whole scene."""

import tempfile
import time
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage
from sklearn.cluster import KMeans
from sklearn.ensemble import RandomForestRegressor

from bathycore.data.grids import make_grid
from bathycore.data.soundings import Soundings
from bathycore.read.grid import read_grid
from bathycore.runtime.parallel import worker_count
from bathycore.runtime.progress import shown_by
from bathycore.write.points import write_soundings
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
from sdb.optical.depth import optical_depth
from sdb.optical.isodata import Isodata
from sdb.optical.simulate import simulate_image

HEIGHT, WIDTH, PATCH, PIXEL_M = 7826, 3211, 800, 8.0
SOUNDINGS, FEWEST_SOUNDINGS, PEER_SAMPLE = 1000, 30, 500_000


def write_scene(folder: Path, scale: float) -> tuple[Path, Soundings]:
    """A simulated patch of banks and islets, mirrored to the size of a FORMOSAT-2 scene.

    Nearly all of it is shallow water, which is the slowest case: land and deep water are skipped.
    """
    rng, axis = np.random.default_rng(0), PIXEL_M * np.arange(PATCH)
    relief = ndimage.gaussian_filter(rng.normal(size=(PATCH, PATCH)), 25)
    elevation = 3 - 12 * np.exp(0.6 * relief / relief.std())
    path = folder / f"simulated_{scale:g}.tif"
    simulate_image(make_grid(5e5 + axis, 2.7e6 + axis, "EPSG:32651", elevation=elevation), path)
    height, width = (max(round(side * scale**0.5), 160) for side in (HEIGHT, WIDTH))
    rows, columns = (np.pad(np.arange(PATCH), (0, n), "symmetric")[:n] for n in (height, width))
    with rasterio.open(path) as patch:
        counts, profile = patch.read(), patch.profile | {"height": height, "width": width}
        described = patch.descriptions, patch.scales, patch.offsets
    with rasterio.open(path, "w", **profile) as scene:
        for band, plane in enumerate(counts, start=1):
            scene.write(plane[np.ix_(rows, columns)], band)
        scene.descriptions, scene.scales, scene.offsets = described
    count = FEWEST_SOUNDINGS if is_trial(scale) else SOUNDINGS
    row, column = rng.integers((height, width), size=(5 * SOUNDINGS, 2)).T
    truth = elevation[::-1][rows[row], columns[column]]
    x, y = rasterio.transform.xy(profile["transform"], row, column)
    return path, Soundings(x, y, truth)[np.flatnonzero((truth < 0) & (truth > -25))[:count]]


def read_pixels(path: Path) -> np.ndarray:
    with rasterio.open(path) as scene:
        return np.ascontiguousarray(scene.read().reshape(scene.count, -1).T, np.float32)


def forest(path: Path, soundings: Soundings, mapped: np.ndarray) -> tuple[Callable, float]:
    """The forest's prediction on all cores of a sample of the pixels we map, and its share."""
    pixels = read_pixels(path)
    with rasterio.open(path) as scene:
        known = np.array(list(scene.sample(zip(soundings.x, soundings.y, strict=True))))
    trees = RandomForestRegressor(300, n_jobs=worker_count(), random_state=0)
    trees.fit(known, soundings.elevation)
    # Neighbouring pixels in their own order, which suits the forest's branches best.
    sample = pixels[np.flatnonzero(mapped)[:PEER_SAMPLE]]
    return partial(trees.predict, sample), len(sample) / mapped.sum()


def mapping_alone(path: Path, soundings: Soundings) -> Measurement:
    """The time in the tiles, without start-up, calibration and saving."""
    seconds = {}

    @contextmanager
    def timed(description: str, total: int | None):
        start = time.perf_counter()
        yield lambda: None
        seconds[description] = time.perf_counter() - start

    with shown_by(timed):
        whole = measure(lambda: optical_depth(path, soundings))
    return replace(whole, seconds=seconds["Mapping depth"], value=None)


def compare_isodata(path: Path) -> None:
    pixels = read_pixels(path)
    Isodata().fit(pixels[:1000]).predict(pixels[:1000])
    kmeans = KMeans(20, n_init=1, random_state=0)
    sample = pixels[:: max(len(pixels) // Isodata().sample_size, 1)]
    ours, sampled = measure_in_turns(
        lambda: Isodata(20).fit_predict(pixels),
        lambda: kmeans.fit(sample).predict(pixels),
        rounds=7,
    )
    share = pixels[::25]

    def scatter(labels: np.ndarray) -> float:
        return sum(share[labels == k].var(axis=0).sum() * np.sum(labels == k) for k in set(labels))

    job = f"ISODATA, {len(pixels) / 1e6:.3g} million simulated pixels"
    ratio = scatter(ours.value[::25]) / scatter(sampled.value[::25])
    remark = f"our scatter within classes is {ratio:.2f} of its"
    report(job, ours, "KMeans fitted on a like sample", sampled.seconds, 5, remark)


def main() -> None:
    scale = scale_argument(__doc__)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scene = cache(partial(write_scene, folder))

        def optical(size: float) -> Measurement:
            image, known = scene(size)
            write_soundings(known, folder / "known.csv")
            options = ["--soundings", "known.csv", "-o", "depth.nc"]
            return measure_command(folder, "optical", image, *options)

        if is_trial(scale):
            # Each run takes seconds, so a trial has only this one.
            optical = cache(optical)
            optical(scale)
        else:
            report_scaling("optical, auto, file to file", optical, scale, rounds=1)
            report_scaling(
                "optical, mapping", lambda size: mapping_alone(*scene(size)), scale, rounds=2
            )
        path, soundings = scene(scale)
        mapped = np.isfinite(read_grid(folder / "depth.nc")["elevation"].values[::-1]).ravel()
        predict, share = forest(path, soundings, mapped)
        ours, peer = measure_in_turns(partial(optical, scale), predict)
        job = f"optical, auto, {len(mapped) / 1e6:.3g} million simulated pixels"
        remark = f"ours is the whole command; both map {mapped.mean():.0%} of the scene"
        report(job, ours, "300-tree forest, prediction only", peer.seconds / share, 5, remark)
        compare_isodata(path)


if __name__ == "__main__":
    main()
