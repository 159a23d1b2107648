"""Fit the uncertainty of fusion's join on real flanks, and check it with each site left out.

GMT supplies the GSHHG shores of three sites.
"""

import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pyproj import CRS
from scipy import optimize, stats

from bathycore import Line, Lines, Soundings, read_grid, read_lines, read_soundings
from bathycore.data.grids import grid_axes, grid_crs
from bathycore.data.longitudes import recentred
from bathycore.data.sampling import sample_grid
from bathycore.geodesy.geometry import transform_points
from bathycore.geodesy.region import Region
from bathycore.gridding.grid_soundings import grid_soundings
from bathyfuse.fusion import flank
from bathyfuse.fusion.assumed import complete_grid
from bathyfuse.fusion.fuse import fuse
from bathyfuse.fusion.lattice import Lattice
from bathyfuse.fusion.model import Model, Source
from bathyfuse.fusion.shores import place_lines, trace
from benchmarks.accuracy.peers import beside_prior, scores
from benchmarks.measure import is_trial, scale_argument
from benchmarks.tables import Row, print_table, require_gmt, stored
from sdb import extract_coastline

WGS84 = CRS(4326)
RADIUS_M = 5000.0
ADOPTED = (flank.DESCENT_SHARE, flank.SLOPE_SHARE)
# Old soundings hold blunders, which must not set the scale.
DEGREES_OF_FREEDOM = 8


@dataclass(frozen=True)
class Site:
    """A deep grid and a shore to join, and the real depths that check the join."""

    name: str
    deep: xr.Dataset
    shore: Lines
    check: Soundings
    region: str
    spacing: str


def gshhg(region: str) -> Lines:
    require_gmt()
    command = ["gmt", "coast", f"-R{region}", "-M", "-W", "-Df", "-A0/1/1"]
    with tempfile.TemporaryDirectory() as folder:
        text = subprocess.run(
            command, capture_output=True, text=True, check=True, cwd=folder
        ).stdout
    segments = [part.splitlines()[1:] for part in text.split(">")[1:]]
    pieces = [np.loadtxt(rows) for rows in segments if len(rows) > 1]
    merged = shapely.line_merge(shapely.MultiLineString(pieces))
    shores = [Line("shore", shapely.get_coordinates(part)) for part in shapely.get_parts(merged)]
    return Lines(shores).to_crs(4326)


def nodes_as_soundings(grid: xr.Dataset, every: int = 1) -> Soundings:
    x, y = (axis[::every, ::every].ravel() for axis in np.meshgrid(*grid_axes(grid)))
    lon, lat = transform_points(x, y, grid_crs(grid), 4326)
    return Soundings(lon, lat, grid["elevation"].values[::every, ::every].ravel(), WGS84)


def rarotonga_survey() -> Soundings:
    return read_soundings(stored("rarotonga") / "ck_rarotonga.gpkg", positive="down")


def baja() -> Site:
    """The deep grid is made of the soundings that lie over 10 km from the shore."""
    folder, region = stored("baja"), "-115/-105/20/30"
    ship, shore = read_soundings(folder / "ship_15.txt"), read_lines(folder / "shore.geojson")
    ship = Soundings(ship.x - 360 * (ship.x > 180), ship.y, ship.elevation, WGS84)
    coast = shapely.STRtree([shapely.linestrings(line.xy) for line in shore.features])
    close = coast.query(shapely.points(ship.x, ship.y), "dwithin", distance=0.095)[0]
    offshore = ship[~np.isin(np.arange(len(ship)), close)]
    deep = grid_soundings(offshore, spacing="2m", region=region, uncertainty=True).grid
    return Site("Baja California", deep, shore, ship, region, "30s")


@cache
def etopo5() -> xr.Dataset:
    return recentred(read_grid(stored("etopo5") / "etopo5.cdf"), 0)


@cache
def rarotonga(spacing: str) -> Site:
    shore, region = read_lines(stored("rarotonga") / "shore.geojson"), "-160/-159.6/-21.4/-21.1"
    return Site("Rarotonga", etopo5(), shore, rarotonga_survey(), region, spacing)


def sites(trial: bool) -> Iterator[Site]:
    yield rarotonga("15s" if trial else "3s")
    if not trial:
        yield baja()
    etopo = etopo5()
    azores = read_grid(stored("azores") / "bathy_1m.nc")
    hauls = read_soundings(stored("alaska") / "haul_depths.csv")
    lidar = read_grid(stored("ponce") / "ponce_depth_aoi1_10m_crct.tif")
    for name, check, region, spacing in (
        ("Azores", nodes_as_soundings(azores), "-31.5/-24.5/36.7/40", "15s"),
        ("Alaska", hauls, "-137.7/-134.5/55.5/58.2", "15s"),
        ("Ponce", nodes_as_soundings(lidar, 5), "-66.9/-66.5/17.8/18.1", "3s"),
    ):
        yield Site(name, etopo, gshhg(region), check, region, "1m" if trial else spacing)


def joined(site: Site) -> pd.DataFrame:
    """The join's error at the check points within its radius, and the terms of its sigma."""
    grid = fuse(site.deep, coastline=site.shore, region=site.region, spacing=site.spacing).grid
    area = Region.parse(site.region)
    deep = complete_grid(recentred(site.deep, (area.west + area.east) / 2), "deep", None, [])
    lattice = Lattice(*grid_axes(grid), grid_crs(grid))
    model = Model.from_deep(deep, lattice)
    model.elevation = grid["elevation"].values.ravel()
    ties = trace(place_lines(site.shore, deep).features, lattice).ties
    reach = lattice.within(ties.column, ties.row, RADIUS_M)
    nodes = pd.DataFrame(vars(flank.Flank.of(model, reach, ties.value)), index=reach.nodes)
    nodes["change_m"] = (model.elevation - model.deep_elevation)[reach.nodes]
    nodes["deep_sigma"] = model.sigma[reach.nodes]
    nodes = nodes[grid["source"].values.ravel()[reach.nodes] == Source.JOINED_TO_LINES]

    check = site.check[site.check.elevation < -1].within(grid)
    points = nodes.reindex(lattice.nearest(*lattice.position(check.x, check.y)))
    for name, source in (("error_m", grid), ("deep_error_m", deep)):
        points[name] = sample_grid(source, "elevation", check.x, check.y) - check.elevation
    return points.dropna().assign(site=site.name)


def sigma(points: pd.DataFrame, constants: tuple[float, ...]) -> np.ndarray:
    descent_share, slope_share = constants
    terms = flank.Flank(*points[["descent_m", "fall_m", "distance_m", "slope"]].to_numpy().T)
    drawn = terms.sigma(flank.LINE_POSITION_SIGMA_M, descent_share, slope_share)
    change_m, deep_sigma = points[["change_m", "deep_sigma"]].to_numpy().T
    return flank.joined_sigma(drawn, change_m, deep_sigma, terms.distance_m / RADIUS_M)


def fit(points: pd.DataFrame) -> tuple[float, ...]:
    """The most likely constants, with the same weight for each site."""
    weight = 1 / points.groupby("site")["site"].transform("size").to_numpy()

    def cost(logs: np.ndarray) -> float:
        scale = sigma(points, tuple(np.exp(logs))) * np.sqrt(1 - 2 / DEGREES_OF_FREEDOM)
        return -weight @ stats.t.logpdf(points["error_m"], DEGREES_OF_FREEDOM, scale=scale)

    return tuple(np.exp(optimize.minimize(cost, np.log([0.5, 0.5]), method="Nelder-Mead").x))


def left_out(trial: bool) -> Iterator[Row]:
    """Each site's scores, with constants from the other sites and with the adopted ones."""
    points = pd.concat(map(joined, islice(sites(trial), 2 if trial else None)))
    groups = [
        (name, own, points[points.site != name]) for name, own in points.groupby("site", sort=False)
    ]
    for name, own, others in [*groups, ("All, fitted on all", points, points)]:
        constants = fit(others)
        z, adopted_z = (own["error_m"] / sigma(own, used) for used in (constants, ADOPTED))
        yield {
            "site": name,
            "points": len(own),
            "deep_rmse_m": np.sqrt(np.mean(own["deep_error_m"] ** 2)),
            "joined_rmse_m": np.sqrt(np.mean(own["error_m"] ** 2)),
            "inside_95": 100 * np.mean(z.abs() <= 1.96),
            "rms_z": np.sqrt(np.mean(z**2)),
            "adopted_inside_95": 100 * np.mean(adopted_z.abs() <= 1.96),
        } | dict(zip(("descent_share", "slope_share"), constants, strict=True))


def below_the_reef(trial: bool) -> Iterator[Row]:
    """Rarotonga's shore and its soundings to 20 m predict the flank below 40 m."""
    site = rarotonga("15s" if trial else "3s")
    reef = site.check[site.check.elevation > -20][:: 100 if trial else 1]
    area = {"region": site.region, "spacing": site.spacing}
    model = fuse(site.deep, coastline=site.shore, soundings=reef, **area).grid
    # The peers get the shore as soundings of 0 m.
    x, y = np.vstack([line.xy for line in site.shore.features])[:: 10 if trial else 1].T
    known = Soundings.concat([reef, Soundings(x, y, np.zeros(len(x)), WGS84)])
    check = site.check[site.check.elevation < -40]
    check = check[:: 20 if trial else 1]
    yield {"Points": len(check), **scores([beside_prior(model, site.deep, known, check)])}


def lau_shore_offset(trial: bool) -> Iterator[Row]:
    """The distance within which two thirds of GSHHG's shore lie from one traced in an image."""
    region = "-178.6/-178.4/-18.75/-18.55" if trial else "-178.88/-177.9/-19/-18.1"
    image = next(stored("fiji").glob("*.SAFE"))
    traced = extract_coastline(image, region=region if trial else None).lines
    world, seen = (
        shapely.MultiLineString([line.xy for line in lines.to_crs(32701).features])
        for lines in (gshhg(region), traced)
    )
    points = shapely.points(shapely.get_coordinates(shapely.segmentize(world, 60)))
    yield {"Points": len(points), "Offset, m": np.percentile(shapely.distance(points, seen), 68)}


def main() -> None:
    trial = is_trial(scale_argument(__doc__))
    print_table(f"Shores joined to a deep grid; adopted: {ADOPTED}", partial(left_out, trial))
    print_table("Rarotonga below its reef: RMSE in m", partial(below_the_reef, trial), 0)
    print_table("GSHHG against Sentinel-2 at the Lau Islands", partial(lau_shore_offset, trial), 0)


if __name__ == "__main__":
    main()
