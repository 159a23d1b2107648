"""Accuracy of `optical` beside the soundings alone and stock learners.

The sites are real and simulated. Check pixels never enter a fit.
"""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio.raw
import rasterio
from scipy import ndimage

from bathycore.arrays import Bools
from bathycore.data.grids import make_grid
from bathycore.data.soundings import Soundings
from bathycore.read.soundings import read_soundings
from benchmarks.accuracy.peers import Inputs, errors, peer_predictions, sampled, scores
from benchmarks.measure import is_trial, scale_parser
from benchmarks.tables import Row, print_table, stored
from sdb.optical.classification import classify_scene
from sdb.optical.depth import optical_depth
from sdb.optical.features import SOFTNESS, Features
from sdb.optical.physics.scene_model import ScenePhysics
from sdb.optical.read import open_scenes
from sdb.optical.sampling import features_at
from sdb.optical.scene import Scene
from sdb.optical.simulate import simulate_image

DEEPEST_M, MOST_CALIBRATION, FEW, MOST_CHECK = 20, 1000, 30, 5000
TILE_SIZE = 768


class SceneInputs:
    """A scene as the product's own models see it: less glint and deep water, and smoothed."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.seen, self.overview = classify_scene(scene)
        self.features = Features(self.seen, SOFTNESS * self.seen.water.noise_, ())
        self.physics = ScenePhysics.of(scene, self.seen, self.overview)

    def at(self, points: Soundings) -> Inputs:
        """What the peers get. An image of reflectance has its inversion as the prior."""
        features, pixels = self.features, self.scene.frame.pixels(points.x, points.y)
        rows = features_at(self.scene, features, *pixels, TILE_SIZE)[1]
        bands = features.columns("context") + features.columns("smooth") + features.columns("ratio")
        prior = -self.physics.estimates(features, rows).depth_m if self.physics else None
        return Inputs(np.column_stack([points.x, points.y]), rows[:, bands].astype(float), prior)


@dataclass
class Site:
    """Images, the median sounding of each pixel, and the side of the blocked split's squares."""

    images: list[Path]
    bands: str
    soundings: Soundings
    square_m: float

    def __post_init__(self) -> None:
        (self.scene,) = open_scenes(self.images, self.bands)
        frame = self.scene.frame
        inside = self.soundings.within(frame.grid())
        median = (
            pd.Series(inside.elevation).groupby(list(frame.pixels(inside.x, inside.y))).median()
        )
        median = median[(median < 0) & (median >= -DEEPEST_M)]
        row, column = (median.index.get_level_values(k).to_numpy() for k in (0, 1))
        self.pixels = Soundings(*frame.coordinates(row, column), median.to_numpy())

    def splits(self) -> Iterator[tuple[str, Bools, Bools, int]]:
        """The kind of each split, the pixels that may calibrate and check, and how many do."""
        x, y = self.pixels.x, self.pixels.y
        depth_m, most = -self.pixels.elevation, MOST_CALIBRATION
        even = (x // self.square_m + y // self.square_m) % 2 == 0
        for side in (even, ~even):
            yield f"alternate {self.square_m:g} m squares", side, ~side, most
            if side.sum() > 100:
                yield f"the same, {FEW} soundings", side, ~side, FEW
        for axis in (x, y):
            for side in (axis < np.median(axis), axis >= np.median(axis)):
                yield "half against half", side, ~side, most
        for kind, side, other in (
            ("deeper than 4 m predicts 0-2.5 m", depth_m > 4, depth_m < 2.5),
            ("0-5 m predicts 7-12 m", depth_m < 5, (depth_m > 7) & (depth_m < 12)),
        ):
            if side.sum() >= 25 and other.sum() >= 10:
                yield kind, side, other, most

    def errors(self, fit: Soundings, check: Soundings, inputs: SceneInputs) -> pd.DataFrame:
        """The errors of `auto` and of the peers at the check points."""
        grid = optical_depth(self.images, fit, bands=self.bands).grid
        peers = peer_predictions(inputs.at(fit), fit.elevation, inputs.at(check))
        return errors(check.elevation, sampled(grid, check, "nearest"), peers)


def ponce(_: Path) -> Site:
    folder = stored("ponce")
    with rasterio.open(folder / "ponce_depth_aoi1_10m_crct.tif") as raster:
        elevation = raster.read(1, masked=True).filled(0)
        row, column = np.nonzero(elevation < 0)
        survey = Soundings(*raster.xy(row, column), elevation[row, column])
    image = folder / "ponceRGBNSS_S2_190108_aoi1.tif"
    return Site([image], "red,green,blue,nir,swir1,swir2", survey, 500)


def seribu(_: Path) -> Site:
    folder = stored("seribu")
    survey = read_soundings(folder / "depth_sample.shp", columns="Z_Koreksi", positive="down")
    return Site([folder / "image.tif"], "blue,green,red,nir", survey, 100)


def andaman(_: Path) -> Site:
    folder = stored("andaman")
    images = [folder / name for name in ("blue1.tif", "green1.tif", "nir.tif")]
    return Site(images, "blue,green,nir", read_soundings(folder / "depths.csv"), 1000)


def mahahual(_: Path) -> Site:
    folder = stored("mahahual")
    survey = read_soundings(folder / "example_points.gpkg", columns="depth", positive="up")
    return Site([folder / "example_sr.tif"], "coastal,blue,green,red,nir", survey, 500)


def _simulated(scratch: Path, turbidity: float, seed: int) -> Site:
    """A rough shelf that slopes from an island coast into deep water."""
    axis = 10.0 * np.arange(240)
    bumps = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(240, 240)), 7)
    shelf = np.interp(axis, [0, 200, 1800, 2400], [3, -1, -14, -150])
    elevation = shelf * np.exp(0.35 * bumps / bumps.std())
    image = scratch / f"simulated_{seed}.tif"
    grid = make_grid(5e5 + axis, 1e6 + axis, "EPSG:32650", elevation=elevation)
    simulate_image(grid, image, seed, turbidity=turbidity, clouds=0)
    x, y = np.meshgrid(grid.x, grid.y)
    return Site(
        [image], "blue,green,red,nir", Soundings(x.ravel(), y.ravel(), elevation.ravel()), 400
    )


def simulated_clear(scratch: Path) -> Site:
    return _simulated(scratch, 0.1, 1)


def simulated_turbid(scratch: Path) -> Site:
    return _simulated(scratch, 2.0, 2)


def seribu_own_split(site: Site) -> tuple[Soundings, Soundings]:
    """The data set's own train and test points at 0-10 m, as SDB GUI uses them."""
    path = stored("seribu") / "depth_sample.shp"
    (note,) = pyogrio.raw.read(path, columns=["note"], read_geometry=False)[3]
    shallow, outline = site.soundings.elevation >= -10, site.scene.frame.grid()
    fit, check = (site.soundings[shallow & (note == n)].within(outline) for n in ("train", "test"))
    return fit, check


SITES = {
    site.__name__: site
    for site in (ponce, seribu, mahahual, andaman, simulated_clear, simulated_turbid)
}


def site_rows(name: str, scale: float) -> Iterator[Row]:
    """A row for each kind of split, pooled over the splits of that kind."""
    rng, kinds = np.random.default_rng(1), defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        site = SITES[name](Path(scratch))
        inputs = SceneInputs(site.scene)
        for kind, side, other, most in list(site.splits())[: 1 if is_trial(scale) else None]:
            count = max(round(most * scale), FEW)
            fit = site.pixels[rng.permutation(np.flatnonzero(side))[:count]]
            check = site.pixels[rng.permutation(np.flatnonzero(other))[:MOST_CHECK]]
            kinds[kind].append(site.errors(fit, check, inputs))
        if name == "seribu":
            fit, check = seribu_own_split(site)
            fit = fit[:: max(min(round(1 / scale), len(fit) // (2 * FEW)), 1)]
            kinds["its own train and test points, 0-10 m"].append(site.errors(fit, check, inputs))
    for kind, splits in kinds.items():
        yield {"Split": kind, **scores(splits)}


def main() -> None:
    parser = scale_parser(__doc__)
    parser.add_argument("--sites", nargs="+", choices=list(SITES))
    options = parser.parse_args()
    usual = ["seribu", "simulated_clear"] if is_trial(options.scale) else SITES
    for name in options.sites or usual:
        print_table(f"{name}: RMSE in m", partial(site_rows, name, options.scale))


if __name__ == "__main__":
    main()
