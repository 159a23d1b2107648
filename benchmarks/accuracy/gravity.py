"""The accuracy tables of docs/methods/gravity.md."""

from functools import partial

import boule
import numpy as np
import pandas as pd

from altimetry.depth.predict import gravity_depth
from altimetry.depth.simulate import ship_tracks
from altimetry.gravity.harmonics import synthesise
from altimetry.gravity.icgem import read_gravity_model
from altimetry.gravity.marine import marine_gravity
from altimetry.gravity.ship import adjust_ship_gravity
from altimetry.gravity.simulate import BuriedMasses, random_gravity_model
from altimetry.gravity.vening_meinesz import inverse_vening_meinesz
from altimetry.simulate.altimeter import simulate_heights
from bathycore.data.grids import make_grid
from bathycore.geodesy.region import Region, node_axes
from bathycore.read.grid import read_grid
from benchmarks.accuracy.depth import peers_of, shrunk
from benchmarks.accuracy.peers import errors, sampled, scores
from benchmarks.measure import is_trial, scale_parser
from benchmarks.tables import print_table, stored

MISSIONS = ("geosat", "ers-1", "jason-1", "cryosat-2")


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def box(lon, lat, half):
    across = round(half / np.cos(np.radians(lat)), 1)
    return Region(lon - across, lon + across, lat - half, lat + half)


def row(case, grid, truth, where=True):
    error = np.where(where, grid["gravity_anomaly"].values - truth, np.nan)
    sigma = np.where(where, grid["uncertainty"].values, np.nan)
    return {
        "Case": case,
        "Method": grid.attrs["method"],
        "Signal": np.nanstd(np.where(where, truth, np.nan)),
        "RMSE": rms(error),
        "Stated": rms(sigma),
        "Within 1.96 σ, %": 100 * np.sum(np.abs(error) <= 1.96 * sigma) / np.isfinite(error).sum(),
    }


def noise_free(trial):
    for lon, lat in ((115, 15), (180, 60), (0, -80))[: 1 if trial else None]:
        x, y = node_axes(box(lon, lat, 1.5), "1m", True)
        field = BuriedMasses.random(box(lon, lat, 0.7), 100).field(x, y[:, None])
        error = inverse_vening_meinesz(field["north"], field["east"], x, y, 3.0)
        error -= field["gravity_anomaly"]
        inner = np.s_[len(y) // 4 : -len(y) // 4, len(x) // 4 : -len(x) // 4]
        signal = rms(field["gravity_anomaly"][inner])
        share = 100 * rms(error[inner]) / signal
        yield {"Place": f"{lon}° E, {lat}° N", "Signal, mGal": signal, "Error, % of it": share}


def simulated_sea(lon, lat, seed, island_km=0.0, half=1.4):
    """Masses, the four missions' heights over them, and the distance from the island's shore."""
    area = box(lon, lat, half)
    masses = BuriedMasses.random(box(lon, lat, 2.0), 1500, seed=seed)
    x, y = node_axes(area, "1m", True)
    sea = make_grid(x, y, 4326, geoid=masses.field(x, y[:, None])["geoid"])
    shore_km = 111.2 * np.hypot((x - lon) * np.cos(np.radians(lat)), y[:, None] - lat) - island_km
    floor = make_grid(x, y, 4326, elevation=-50 * shore_km) if island_km else None
    return masses, [simulate_heights(sea, name, elevation=floor, seed=seed) for name in MISSIONS]


def solve(masses, tracks, region, **options):
    grid = marine_gravity(tracks, region=region, reference="none", **options).grid
    grid.attrs["method"] = options.get("method", "ivm")
    return grid, masses.field(grid["lon"].values, grid["lat"].values[:, None])["gravity_anomaly"]


def ship_survey(masses, region, seed=0):
    """East-west lines 11 km apart, with 1 mGal of noise and an offset of 13 mGal."""
    lon, lat = np.meshgrid(
        np.arange(region.west, region.east, 0.015), np.arange(region.south, region.north, 0.1)
    )
    anomaly = masses.field(lon, lat)["gravity_anomaly"].ravel()
    anomaly += np.random.default_rng(seed).normal(13, 1, lon.size)
    time = pd.date_range("2000-01-01", periods=lon.size, freq="5min")
    return pd.DataFrame({"lon": lon.ravel(), "lat": lat.ravel(), "time": time, "faa": anomaly})


def from_tracks(trial):
    masses, tracks = simulated_sea(115, 15, seed=0, half=0.2 if trial else 1.4)
    region = box(115, 15, 0.1 if trial else 0.8)
    for method in ("ivm", "lsc", "lsc-direct"):
        yield row("Four missions", *solve(masses, tracks, region, method=method))
    if trial:
        return
    yield row("Geosat and ERS-1", *solve(masses, tracks[:2], region))
    ships = ship_survey(masses, region)
    yield row(
        "Four missions and ships", *solve(masses, tracks, region, method="lsc", ship_gravity=ships)
    )
    grid, truth = solve(masses, tracks, box(115, 15, 1.4))
    rim = np.ones(truth.shape, bool)
    rim[11:-11, 11:-11] = False
    yield row("The outer 20 km of the data", grid, truth, rim)
    yield row("Date line, 62° N", *solve(*simulated_sea(180, 62, seed=1), box(180, 62, 0.8)))
    for method in ("ivm", "lsc-direct"):
        grid, truth = solve(*simulated_sea(115, 15, seed=2, island_km=40), region, method=method)
        lon, lat = grid["lon"].values, grid["lat"].values[:, None]
        shore_km = 111.2 * np.hypot((lon - 115) * 0.966, lat - 15) - 40
        yield row("Within 10 km of an island", grid, truth, (shore_km > 0) & (shore_km < 10))
        yield row("10 to 30 km from it", grid, truth, (shore_km > 10) & (shore_km < 30))
        yield row("On it", grid, truth, shore_km < 0)


def over_azores(trial):
    """Simulated tracks over the real geoid, judged against the gravity of that grid itself."""
    path = stored("azores") / "geoid_1m.nc"
    area, region = Region(-30, -26, 37, 40), Region(-29.3, -26.7, 37.6, 39.4)
    if trial:
        area = region = box(-28, 38, 0.2)
    geoid = read_grid(path, "geoid").sel(
        lon=slice(area.west, area.east), lat=slice(area.south, area.north)
    )
    tracks = [simulate_heights(geoid, name) for name in MISSIONS]
    truth = marine_gravity(geoid=path, region=region, reference="none").grid["gravity_anomaly"]
    for method in ("ivm", "lsc-direct")[: 1 if trial else None]:
        grid = marine_gravity(tracks, region=region, reference="none", method=method).grid
        yield row("Over the real Azores geoid", grid.assign_attrs(method=method), truth.values)


def reference(trial):
    """Against pyshtools, which sums the whole potential at each point, less the normal field."""
    from pyshtools.expand import MakeGridPoint

    if trial:
        cases = [("Simulated, degree 60", random_gravity_model(60), 22, 3)]
    else:
        real = read_gravity_model(stored("egm2008") / "EGM2008_360.gfc.gz")
        cases = [
            ("EGM2008 to degree 360", real, 89, 200),
            ("Simulated, degree 2160", random_gravity_model(2160), 22, 20),
        ]
    for name, model, limit, count in cases:
        lon, lat = np.random.default_rng(0).uniform([100, -limit], [130, limit], (count, 2)).T
        degrees, direct = np.arange(model.degree + 1)[None, :, None], []
        for x, y in zip(lon, lat, strict=True):
            _, latitude, radius = boule.WGS84.geodetic_to_spherical((x, y, 0.0))
            scaled = model.coefficients * (model.radius_m / radius) ** degrees * model.gm / radius
            # Up the radius, so that a one-sided difference gives the normal field's gradient.
            above = boule.WGS84.spherical_to_geodetic(
                (x, latitude, radius + np.array([1, 101, 201]))
            )
            normal = np.polyfit([1, 101, 201], boule.WGS84.normal_gravitational_potential(above), 2)
            potential = MakeGridPoint(scaled, latitude, x) - normal[2]
            down = MakeGridPoint(scaled * (degrees + 1), latitude, x) / radius + normal[1]
            gamma = boule.WGS84.normal_gravity((x, y, 0.0), si_units=True)
            direct.append([potential / gamma, 1e5 * (down - 2 * potential / radius)])
        geoid, anomaly = np.abs(np.array(synthesise(model, lon, lat)) - np.transpose(direct)).max(1)
        yield {"Model": name, "Geoid, mm": 1000 * geoid, "Anomaly, mGal": anomaly}


def azores_depth(trial):
    """Soundings are the depth grid along invented cruises; a third of the cruises is withheld."""
    folder, region = stored("azores"), Region(-32, -24, 36.5, 42)
    gravity = marine_gravity(geoid=folder / "geoid_1m.nc", region=region, reference="none").grid
    truth = read_grid(folder / "bathy_1m.nc").sel(lon=slice(-32, -24), lat=slice(36.5, 42))
    soundings = ship_tracks(truth, 30, noise_m=0)
    gravity, control = shrunk(gravity, soundings[soundings.track < 20], trial)
    check = soundings[soundings.track >= 20].within(gravity)
    ours = sampled(gravity_depth(gravity, control).grid, check)
    found = scores([errors(check.elevation, ours, peers_of(gravity, control, check))])
    yield {"Withheld points": len(check), **found}


def cruise(_):
    found = adjust_ship_gravity(stored("mgd77") / "dme28.m77t", stored("ogasawara") / "free.txt")
    yield found.summary


def main() -> None:
    tables = {
        "integral": ("Noise-free IVM on simulated buried masses", noise_free, 2),
        "reference": ("The reference field's largest error, against pyshtools", reference, 4),
        "tracks": ("Simulated tracks over buried masses, in mGal", from_tracks, 2),
        "azores": ("Simulated tracks over a real geoid, in mGal", over_azores, 2),
        "depth": ("Azores depth: RMSE in m", azores_depth, 0),
        "cruise": ("DME28 against the Ogasawara grid, in mGal", cruise, 2),
    }
    parser = scale_parser(__doc__)
    parser.add_argument("--tables", nargs="+", choices=list(tables), default=list(tables))
    options = parser.parse_args()
    for title, rows, decimals in (tables[name] for name in options.tables):
        print_table(title, partial(rows, is_trial(options.scale)), decimals)


if __name__ == "__main__":
    main()
