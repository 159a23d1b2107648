"""Accuracy of `optical` with no soundings and with few, on real sites.

Soundings are drawn from alternate squares and checked on the others, so check pixels never enter
a fit. The peers get the same soundings, and the map with no soundings as their prior.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import rasterio

from bathycore.arrays import Floats
from bathycore.data.soundings import Soundings
from bathycore.read.soundings import read_soundings
from bathycore.statistics.accuracy import accuracy
from benchmarks.accuracy.optical import MOST_CHECK, TILE_SIZE, SceneInputs
from benchmarks.accuracy.peers import INSIDE, MAPPED, errors, peer_predictions, sampled, scores
from benchmarks.measure import is_trial, scale_parser
from benchmarks.tables import Row, print_table, stored
from sdb.optical.calibration import LEAST_SOUNDINGS, PixelSoundings
from sdb.optical.cover import Cover
from sdb.optical.depth import optical_depth
from sdb.optical.physics.common_error import CommonError
from sdb.optical.physics.inversion import TYPICAL_DEPTH_M
from sdb.optical.physics.lookup import PixelEstimates
from sdb.optical.physics.scene_model import ScenePhysics
from sdb.optical.read import open_scenes
from sdb.optical.sampling import features_at

DEEPEST_M, SHALLOW_M = 20, 10
DRAWS = {1: 100, 5: 20, 11: 20, 30: 6}
TYPICAL_DEPTHS_M = (4.0, 6.0, TYPICAL_DEPTH_M, 12.0, 20.0)


@dataclass
class Site:
    """An image, how to read it, a survey, and the side of the squares that divide that."""

    image: Any
    reading: dict[str, Any]
    survey: Soundings
    square_m: float

    def __post_init__(self) -> None:
        (self.scene,) = open_scenes(self.image, **self.reading)
        frame, pixels = self.scene.frame, PixelSoundings.of(self.survey, self.scene)
        own = (pixels.elevation < 0) & (pixels.elevation >= -DEEPEST_M)
        at = pixels.row[own], pixels.column[own]
        self.pixels = Soundings(*frame.coordinates(*at), pixels.elevation[own])
        self.inputs = SceneInputs(self.scene)
        self.cover, self.rows = features_at(self.scene, self.inputs.features, *at, TILE_SIZE)

    def mapped(self, soundings: Soundings | None) -> Floats:
        """The elevation and the stated sigma at every surveyed pixel."""
        method = "physics" if soundings is None else "auto"
        grid = optical_depth(self.image, soundings, method=method, **self.reading).grid
        return np.array(sampled(grid, self.pixels, "nearest"))

    @cached_property
    def unsounded(self) -> Floats:
        """`mapped` with no soundings."""
        return self.mapped(None)

    def estimates(self, typical_depth_m: float) -> PixelEstimates:
        """The inversion at every surveyed pixel, for one choice of the prior on depth."""
        own = self.inputs
        physics = own.physics
        if typical_depth_m != TYPICAL_DEPTH_M:
            physics = ScenePhysics.of(self.scene, own.seen, own.overview, False, typical_depth_m)
        return physics.estimates(own.features, self.rows)

    def shallow_rmse(self, typical_depth_m: float) -> float:
        """The error of those estimates on the shallow beds."""
        error = self.estimates(typical_depth_m).depth_m + self.pixels.elevation
        own = (self.cover == Cover.BOTTOM) & (self.pixels.elevation >= -SHALLOW_M)
        return float(np.sqrt(np.mean(error[own] ** 2)))


def fiji() -> Site:
    folder = stored("fiji")
    picks = pd.read_csv(folder / "picked_clean.csv")
    survey = Soundings(picks.lon, picks.lat, picks.elevation, crs="EPSG:4326")
    return Site(next(folder.glob("*.SAFE")), {}, survey, 1000)


def ponce() -> Site:
    folder = stored("ponce")
    with rasterio.open(folder / "ponce_depth_aoi1_10m_crct.tif") as raster:
        elevation = raster.read(1, masked=True).filled(0)
        row, column = np.nonzero(elevation < 0)
        survey = Soundings(*raster.xy(row, column), elevation[row, column])
    reading = _sentinel_2("red,green,blue,nir,swir1,swir2")
    return Site(folder / "ponceRGBNSS_S2_190108_aoi1.tif", reading, survey, 500)


def seribu() -> Site:
    folder = stored("seribu")
    survey = read_soundings(folder / "depth_sample.shp", columns="Z_Koreksi", positive="down")
    return Site(folder / "image.tif", _sentinel_2("blue,green,red,nir"), survey, 100)


def mahahual() -> Site:
    folder = stored("mahahual")
    survey = read_soundings(folder / "example_points.gpkg", columns="depth", positive="up")
    reading = {
        "bands": "coastal,blue,green,red,nir",
        "sensor": "landsat-8",
        "scale": 1,
        "offset": 0,
    }
    return Site(folder / "example_sr.tif", reading, survey, 500)


def _sentinel_2(bands: str) -> dict[str, Any]:
    return {"bands": bands, "sensor": "sentinel-2", "scale": 1e-4, "offset": 0}


SITES = {site.__name__: cache(site) for site in (fiji, ponce, seribu, mahahual)}


def no_soundings(names: list[str]) -> Iterator[Row]:
    for name in names:
        site = SITES[name]()
        (found, sigma), check = site.unsounded, site.pixels.elevation
        own, whole = check >= -SHALLOW_M, accuracy(found, check, sigma)
        shallow = accuracy(found[own], check[own], sigma[own])
        yield {
            "Site": name,
            f"RMSE to {SHALLOW_M} m": shallow["rmse"],
            "Mean error": shallow["mean"],
            MAPPED: 100 * shallow["n"] / own.sum(),
            INSIDE: shallow["inside_95"],
            f"RMSE to {DEEPEST_M} m": whole["rmse"],
            "Spread of the depths": check[np.isfinite(found)].std(),
        }


def few_soundings(names: list[str], scale: float) -> Iterator[Row]:
    """Scores for each count, pooled over draws, on the pixels that physics alone maps."""
    for name in names:
        site = SITES[name]()
        on_bed, elevation = np.isfinite(site.unsounded[0]), site.pixels.elevation
        even = (site.pixels.x // site.square_m + site.pixels.y // site.square_m) % 2 == 0
        inputs, estimates = site.inputs.at(site.pixels), np.array(site.estimates(TYPICAL_DEPTH_M))
        for count, draws in list(DRAWS.items())[:: 3 if is_trial(scale) else 1]:
            rng, splits = np.random.default_rng(0), []
            for draw in range(max(round(draws * scale), 1)):
                side = even == (draw % 2 == 0)
                given = rng.permutation(np.flatnonzero(side & on_bed))[:count]
                check = np.flatnonzero(~side & on_bed)
                check = check[:: 1 + len(check) // MOST_CHECK]
                if count >= LEAST_SOUNDINGS:
                    found, sigma = site.mapped(site.pixels[given])[:, check]
                else:
                    # This is the step that `auto` takes, without mapping the image for each draw.
                    known, wanted = (PixelEstimates(*estimates[:, at]) for at in (given, check))
                    common = CommonError.given(known, -elevation[given], np.zeros(count))
                    depth_m, sigma = common.apply(wanted)
                    found = -depth_m
                peers = peer_predictions(inputs[given], elevation[given], inputs[check])
                splits.append(errors(elevation[check], (found, sigma), peers))
            yield {"Site": name, "Soundings": count, **scores(splits)}


def by_prior(names: list[str], typical_depths_m: tuple[float, ...]) -> Iterator[Row]:
    """The RMSE for each mean of the prior, and for the one that the other sites would choose."""
    table = pd.DataFrame(
        {name: list(map(SITES[name]().shallow_rmse, typical_depths_m)) for name in names},
        [f"{typical:g} m" for typical in typical_depths_m],
    )
    for name, own in table.items():
        chosen = table.drop(columns=name).mean(axis=1).idxmin() if len(names) > 1 else None
        yield {"Site": name, **own, "Chosen elsewhere": chosen}


def main() -> None:
    parser = scale_parser(__doc__)
    parser.add_argument("--sites", nargs="+", choices=list(SITES))
    options = parser.parse_args()
    trial = is_trial(options.scale)
    names = options.sites or (["mahahual"] if trial else list(SITES))
    print_table("No soundings: errors in m", partial(no_soundings, names))
    print_table(f"RMSE in m, to {DEEPEST_M} m", partial(few_soundings, names, options.scale))
    typical = (TYPICAL_DEPTH_M,) if trial else TYPICAL_DEPTHS_M
    print_table(
        f"RMSE in m to {SHALLOW_M} m, by the prior's mean", partial(by_prior, names, typical)
    )


if __name__ == "__main__":
    main()
