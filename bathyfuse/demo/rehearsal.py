"""Compile the kernels of the demo's later stages on an idle core, by running them on tiny inputs.

Numba compiles in only one thread of a process. So a second process does it, and the demo then
finds the kernels in Numba's cache. Whatever is not ready, or fails here, the demo compiles itself.
"""

import gc
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from bathycore.runtime.parallel import compute_on, spare_threads


@contextmanager
def rehearsing() -> Iterator[None]:
    """Run `rehearse` beside the ``with`` block, if it is needed and a core can be spared."""
    if spare_threads() == 1 or not sys.executable or is_compiled():
        yield
        return
    cache = os.environ.get("NUMBA_CACHE_DIR")
    with tempfile.TemporaryDirectory() as folder:
        # It starts where this package is imported from, so that it runs the same copy.
        process = subprocess.Popen(
            [sys.executable, "-m", __name__, folder],
            cwd=Path(__file__).parents[2],
            env=os.environ | ({"NUMBA_CACHE_DIR": str(Path(cache).resolve())} if cache else {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        try:
            yield
        finally:
            process.kill()
            process.wait()


def is_compiled() -> bool:
    """Whether the cache holds one of the last kernels, from after its source was installed."""
    from sdb.optical import kernels

    installed = Path(kernels.__file__).stat().st_mtime
    cache = getattr(kernels.covariance, "stats", None)
    entries = Path(cache.cache_path).glob("kernels.covariance-*.nbi") if cache else ()
    return any(entry.stat().st_mtime >= installed for entry in entries)


def rehearse(folder: Path) -> None:
    """Run the stages that follow gravity, in the demo's order. `folder` takes a small image."""
    _deep_water()
    _surveys()
    _shallow_water(folder / "image.tif")


def _deep_water() -> None:
    from altimetry import gravity_depth, random_seafloor, seafloor_gravity, ship_tracks

    floor = random_seafloor("114/114.8/12/12.8", "2m")
    gravity, ships = seafloor_gravity(floor), ship_tracks(floor, 4, spacing_m=6000)
    for method in ("kriging", "ggm"):
        gravity_depth(gravity, ships, method=method, evaluate=False)


def _surveys() -> None:
    from bathycore import Soundings
    from surveys import crosscheck, lidar_soundings, simulate_lidar

    x, y = np.random.default_rng(0).uniform(0, 100, (2, 1000))
    crosscheck(Soundings(x[:100], y[:100], -8 - x[:100] / 20), Soundings(x, y, -8 - x / 20))
    lidar_soundings(simulate_lidar(3.0 * np.arange(40), 0, -6.0))


def _shallow_water(image: Path) -> None:
    from bathycore import Soundings, make_grid
    from sdb import optical_depth, simulate_image

    axis = 10.0 * np.arange(100)
    bed = np.tile(np.interp(axis, [0, 100, 700, 800], [3, -1, -14, -300]), (100, 1))
    simulate_image(make_grid(axis, axis, None, elevation=bed), image, clouds=0)
    optical_depth(image, Soundings(axis[12:60], axis[12:60], bed[0, 12:60]))


if __name__ == "__main__":
    # The process is brief, and collecting would only slow the compiler.
    gc.disable()
    with compute_on(workers=1):
        rehearse(Path(sys.argv[1]))
