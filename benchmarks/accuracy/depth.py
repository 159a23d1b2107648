"""Accuracy of depth from gravity, beside the soundings alone, stock learners and GGM."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import Geod

from altimetry.depth.beyond import ocean_spread_m
from altimetry.depth.evaluation import blocks_like_gaps
from altimetry.depth.features import GravityFeatures
from altimetry.depth.field import GravityField
from altimetry.depth.ggm import GravityGeologicRegressor, best_density_contrast
from altimetry.depth.predict import gravity_depth
from altimetry.depth.predictors import Predictors
from altimetry.depth.simulate import random_seafloor, seafloor_gravity, ship_tracks
from bathycore.data.grids import grid_axes, make_grid
from bathycore.data.sampling import resample, sample_grid
from bathycore.data.soundings import Soundings
from bathycore.gridding.estimator import SplineInTension
from bathycore.jobs.results import GridResult
from bathycore.read.grid import read_grid
from bathycore.read.soundings import read_soundings
from bathycore.statistics.accuracy import accuracy
from benchmarks.accuracy.peers import (
    ALONE,
    INSIDE,
    LEARNER,
    OURS,
    Inputs,
    errors,
    peer_predictions,
    plane_m,
    sampled,
    scores,
)
from benchmarks.measure import is_trial, scale_parser
from benchmarks.tables import Row, print_table, stored

Case = tuple[str, xr.Dataset, Soundings, Soundings]
REGION = "114/116.5/12/14.5"
TRIAL_NODES, TRIAL_SOUNDINGS = 30, 40


def shrunk(gravity: xr.Dataset, control: Soundings, trial: bool) -> tuple[xr.Dataset, Soundings]:
    """The inputs as they are, or for a trial a few of their nodes and soundings."""
    if not trial:
        return gravity, control
    gravity = gravity.thin(max(gravity.sizes.values()) // TRIAL_NODES)
    return gravity, control[:: max(len(control) // TRIAL_SOUNDINGS, 1)].within(gravity)


def score(result: GridResult, check: Soundings) -> tuple[float, float]:
    """The RMSE, and the percentage of errors within 1.96 of the stated uncertainty."""
    elevation, sigma = sampled(result.grid, check)
    found = accuracy(elevation, check.elevation, sigma)
    return found["rmse"], found["inside_95"]


def peers_of(
    gravity: xr.Dataset, control: Soundings, check: Soundings, prior: xr.Dataset | None = None
) -> pd.DataFrame:
    """The peers' predictions, from the gravity's features and from the kriging's own bands."""
    field, known = GravityField.from_grid(gravity), np.c_[control.x, control.y]
    floor = None if prior is None else resample(prior, "elevation", gravity)
    own = Predictors(field, floor).given(control)
    bands = own.bands + ([] if prior is None else own.prior_bands)
    features = GravityFeatures(field).fit(known)

    def inputs(points: Soundings) -> Inputs:
        x, y = points.x, points.y
        columns = [features.transform(np.c_[x, y])[:, 2:], *(field.sample(b, x, y) for b in bands)]
        start = None if floor is None else field.sample(floor, x, y)
        return Inputs(plane_m(points, control), np.column_stack(columns), start)

    peers = peer_predictions(inputs(control), control.elevation, inputs(check))
    spline = SplineInTension(like=gravity).fit(known, control.elevation)
    peers[ALONE, "spline in tension"] = spline.predict(check.x, check.y)
    return peers


def compare(cases: Iterable[Case], trial: bool) -> Iterator[Row]:
    for name, gravity, control, check in islice(cases, 1 if trial else None):
        gravity, control = shrunk(gravity, control, trial)
        field, check = GravityField.from_grid(gravity), check.within(gravity)
        contrast = best_density_contrast(field, control, blocks_like_gaps(field, control, 0)[0])
        ggm = GravityGeologicRegressor(field, contrast)
        ggm.fit(np.c_[control.x, control.y], control.elevation)
        grid, peers = gravity_depth(gravity, control).grid, peers_of(gravity, control, check)
        published = {("GGM", ""): ggm.predict(check.x, check.y)}
        found = errors(check.elevation, sampled(grid, check), peers, published)
        flagged = sample_grid(grid, "extrapolated", check.x, check.y, "nearest")
        yield {"Case": name, **scores([found]), "Extrapolated, %": 100 * flagged.mean()}


@cache
def ogasawara() -> tuple[xr.Dataset, Soundings, Soundings, Soundings]:
    folder = stored("ogasawara")
    gravity = read_grid(folder / "free.txt", "gravity_anomaly")
    names = ("control.txt", "check.txt", "mb1.csv")
    control, check, multibeam = (read_soundings(folder / name).within(gravity) for name in names)
    return gravity, control, check, multibeam


def real_cases() -> Iterator[Case]:
    gravity, control, check, multibeam = ogasawara()
    yield "Check points on the tracks", gravity, control, check
    every = Soundings.concat([control, check])
    yield "Independent multibeam", gravity, every, multibeam
    squares = {side: (every.x // side + every.y // side) % 2 for side in (0.5, 1.0)}
    splits = {
        "Alternate 0.5° squares": squares[0.5] == 0,
        "Alternate 1° squares": squares[1.0] == 0,
        "West half predicts east": every.x < 145,
        "East half predicts west": every.x >= 145,
        "South half predicts north": every.y < 25,
        "North half predicts south": every.y >= 25,
    }
    for name, kept in splits.items():
        yield name, gravity, every[kept], every[~kept]
    yield "68 soundings", gravity, control[::100], check


def published_methods(trial: bool) -> Iterator[Row]:
    gravity, control, check, _ = ogasawara()
    model = stored("egm2008") / "EGM2008_360.gfc.gz"
    gravity, control = shrunk(gravity, control, trial)
    methods: dict[str, dict[str, Any]] = {
        "GGM": {"method": "ggm"},
        "GGM, 1.64 g/cm³": {"method": "ggm", "density_contrast": 1.64},
        "Regression": {"method": "regression"},
        "Regression, not constrained": {"method": "regression", "constrain": False},
        "Regression, EGM2008 to degree 360": {"method": "regression", "reference": model},
        "Band-pass": {"method": "bandpass"},
        "Band-pass, not constrained": {"method": "bandpass", "constrain": False},
    }
    for name, settings in islice(methods.items(), 1 if trial else None):
        rmse, inside = score(gravity_depth(gravity, control, **settings), check)
        yield {"Method": name, "RMSE, m": rmse, INSIDE: inside}


def sea_points(floor: xr.Dataset) -> Soundings:
    """The true floor at random points, which like soundings fall between the nodes."""
    rng = np.random.default_rng(0)
    lon, lat = (rng.uniform(axis[0], axis[-1], 10_000) for axis in (floor.lon, floor.lat))
    points = Soundings(lon, lat, sample_grid(floor, "elevation", lon, lat))
    return points[points.elevation < 0]


def simulated_cases() -> Iterator[Case]:
    def case(name: str, floor: xr.Dataset, gravity: xr.Dataset, cruises: int = 14) -> Case:
        return name, gravity, ship_tracks(floor, cruises, seed=len(name)), sea_points(floor)

    usual = {"elastic_thickness_m": 10e3, "geology_mgal": 4.0, "noise_mgal": 2.0}
    floor = random_seafloor(REGION, seed=1)
    yield case("Seamounts", floor, seafloor_gravity(floor, **usual))
    yield case("Seamounts, three cruises", floor, seafloor_gravity(floor, **usual), 3)
    floor = random_seafloor(REGION, seamounts=0, hills_m=200, depth_m=5000, seed=2)
    yield case("Abyssal hills", floor, seafloor_gravity(floor, **usual))
    floor = random_seafloor(REGION, depth_m=900, swell_m=250, hills_m=60, seed=3)
    yield case("Shallow banks", floor, seafloor_gravity(floor, **usual))

    basement = random_seafloor(REGION, swell_m=600, hills_m=250, seed=4)
    floor = basement.assign(elevation=np.maximum(basement.elevation, basement.elevation.median()))
    gravity = seafloor_gravity(floor, density_contrast=0.9, noise_mgal=2.0)
    gravity["gravity_anomaly"] += seafloor_gravity(basement, density_contrast=0.8).gravity_anomaly
    yield case("Half buried in sediment", floor, gravity)

    floor = random_seafloor(REGION, seed=5)
    gravity = seafloor_gravity(floor, **usual)
    gravity.gravity_anomaly[50:100, 40:100] = np.nan
    yield case("A 100 km gap in the gravity", floor, gravity)
    yield case("Gravity of another place", floor, seafloor_gravity(basement, **usual))

    floor = random_seafloor(REGION, seamounts=4, seed=6)
    rise = 5000 * np.exp(-((floor.lat - 13) ** 2 + (floor.lon - 114.3) ** 2) / 0.6**2)
    floor["elevation"] += rise
    gravity = seafloor_gravity(floor, **usual).where(floor.elevation < 0)
    yield case("Beside an island", floor, gravity)


def bad_cruises(trial: bool) -> Iterator[Row]:
    floor = random_seafloor(REGION, seed=7)
    gravity = seafloor_gravity(floor, elastic_thickness_m=10e3, geology_mgal=4, noise_mgal=2)
    ships = ship_tracks(floor, 20, seed=7)
    bad, z = np.isin(ships.track, (3, 11)), ships.elevation
    astray = sample_grid(floor, "elevation", np.minimum(ships.x + 0.15, 116.5), ships.y)
    faults = {
        "None": z,
        "300 m too shallow": z + 300,
        "5 % too deep": z * 1.05,
        "Fathoms taken for metres": z / 1.8288,
        "300 m of noise": z + np.random.default_rng(0).normal(0, 300, len(z)),
        "16 km off course": astray,
    }
    for name, wrong in islice(faults.items(), 1 if trial else None):
        inputs = shrunk(gravity, replace(ships, elevation=np.where(bad, wrong, z)), trial)
        plain, screened = (gravity_depth(*inputs, screen=on) for on in (False, True))
        named = screened.tables.get("Suspect cruises", {"cruise": ["none"]})["cruise"]
        check = sea_points(floor).within(inputs[0])
        found = errors(check.elevation, sampled(screened.grid, check), peers_of(*inputs, check))
        peers = scores([found])
        yield {
            "Fault": name,
            "--no-screen": score(plain, check)[0],
            "Default": peers[OURS],
            **{kind: peers[kind] for kind in (ALONE, LEARNER)},
            "Cruises named": ", ".join(named),
        }


def reach_cases() -> Iterator[tuple[str, xr.Dataset, xr.Dataset, Soundings, Soundings]]:
    """Gravity, a prior, and soundings that lie apart from the check points."""
    etopo5 = read_grid(stored("etopo5") / "etopo5.cdf")
    gravity, control, check, _ = ogasawara()
    every = Soundings.concat([control, check])
    deep = every.elevation < np.median(every.elevation)
    shallow = every.elevation > np.quantile(every.elevation, 0.75)
    for name, kept in (("deeper half", deep), ("shallowest quarter", shallow)):
        yield f"Ogasawara, from its {name}", gravity, etopo5, every[kept], every[~kept]

    # Real grids, but simulated tracks; and this depth grid may itself owe something to altimetry.
    folder = stored("azores")
    floor = read_grid(folder / "bathy_1m.nc")
    geoid = make_grid(
        *grid_axes(floor), 4326, gravity_anomaly=xr.load_dataset(folder / "geoid_1m.nc").z.values
    )
    field = GravityField.from_grid(geoid)
    anomaly = field.filtered(
        field.gravity, lambda k: 9.81e5 * k * np.exp(-0.5 * (1500 * k) ** 2), True
    )
    gravity = make_grid(field.x[::3], field.y[::3], 4326, gravity_anomaly=anomaly[::3, ::3])
    ships, truth = ship_tracks(floor, 25, spacing_m=6000), sea_points(floor)
    yield "Azores, west to east", gravity, etopo5, ships[ships.x < -28], truth[truth.x >= -28]

    floor = random_seafloor(REGION, "2m", seed=8)
    floor["elevation"] += 1500 * np.tanh((floor.lon - 115.6) / 0.3) - 500
    gravity = seafloor_gravity(floor, elastic_thickness_m=10e3, geology_mgal=4, noise_mgal=2)
    ships, truth = ship_tracks(floor, 14, spacing_m=4000, seed=8), sea_points(floor)
    smooth = GravityField.from_grid(gravity).low_pass(floor.elevation.values, 10e3)
    for name, prior in {
        "a smooth prior": smooth,
        "a prior 500 m too shallow": smooth + 500,
        "the prior of another place": random_seafloor(REGION, "2m", seed=9).elevation.values,
    }.items():
        grid = floor.assign(elevation=floor.elevation.copy(data=prior))
        halves = ships[ships.y < 13.25], truth[truth.y >= 13.25]
        yield f"Simulated, south to north, {name}", gravity, grid, *halves


def reach(trial: bool) -> Iterator[Row]:
    """`auto` and the learners with a prior, and then `auto` without it."""
    for name, gravity, prior, control, check in islice(reach_cases(), 1 if trial else None):
        gravity, control = shrunk(gravity, control, trial)
        check = check.within(gravity)
        without, given = (gravity_depth(gravity, control, prior=own) for own in (None, prior))
        alone = {("Prior alone", ""): sample_grid(prior, "elevation", check.x, check.y)}
        peers = peers_of(gravity, control, check, prior)
        found = errors(check.elevation, sampled(given.grid, check), peers, alone)
        rmse, inside = score(without, check)
        yield {"Case": name, **scores([found]), "No prior": rmse, f"No prior: {INSIDE}": inside}


def ocean_spread(trial: bool) -> Iterator[Row]:
    """The spread that the uncertainty grows to, beside that of ETOPO5 itself."""
    relief = read_grid(stored("etopo5") / "etopo5.cdf")
    rng, distances_km = np.random.default_rng(0), (50, 100, 200, 400, 800)
    count = 2000 if trial else 200_000
    lon, lat = rng.uniform(0, 360, count), np.degrees(np.arcsin(rng.uniform(-0.94, 0.94, count)))
    here, columns = sample_grid(relief, "elevation", lon, lat), []
    for km in distances_km:
        to = Geod(ellps="WGS84").fwd(lon, lat, rng.uniform(0, 360, count), np.full(count, 1e3 * km))
        there = sample_grid(relief, "elevation", *to[:2])
        columns.append((np.where(there < 0, there - here, np.nan), ocean_spread_m(1e3 * km, here)))
    for low, high in pairwise((0, 500, 2000, 3500, 5000, 6500)):
        own = (here < -low) & (here >= -high)
        rms = [[np.sqrt(np.nanmean(values[own] ** 2)) for values in pair] for pair in columns]
        cells = [f"{real:.0f} / {model:.0f}" for real, model in rms]
        names = [f"{km} km" for km in distances_km]
        yield {"Depth": f"{low} to {high} m", **dict(zip(names, cells, strict=True))}


def main() -> None:
    tables = {
        "real": ("Ogasawara: RMSE in m", partial(compare, real_cases())),
        "reach": ("Far from the soundings, with a prior: RMSE in m", reach),
        "spread": ("RMS change of depth in m: ETOPO5 / model", ocean_spread),
        "published": ("Ogasawara, check points on the tracks", published_methods),
        "simulated": ("Simulated: RMSE in m", partial(compare, simulated_cases())),
        "cruises": ("Simulated, 2 bad cruises of 20: RMSE in m", bad_cruises),
    }
    parser = scale_parser(__doc__)
    parser.add_argument("--tables", nargs="+", choices=list(tables), default=list(tables))
    options = parser.parse_args()
    for title, rows in (tables[name] for name in options.tables):
        print_table(title, partial(rows, is_trial(options.scale)), 0)


if __name__ == "__main__":
    main()
