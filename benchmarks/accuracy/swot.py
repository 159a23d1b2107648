"""The tables of docs/methods/swot.md: what SWOT adds to four nadir missions, and at what cost."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.fft import dctn, idctn
from scipy.ndimage import gaussian_filter

from altimetry import (
    collocate,
    gravity_depth,
    marine_gravity,
    random_seafloor,
    reference_grid,
    seafloor_gravity,
    ship_tracks,
    simulate_heights,
    simulate_swaths,
    swath_slopes,
)
from bathycore import make_grid, node_axes, sample_grid
from bathycore.geodesy.region import Region
from benchmarks.accuracy.gravity import MISSIONS, rms
from benchmarks.measure import is_trial, scale_argument
from benchmarks.tables import print_table, stored

YEAR = 17
# The data reach this far beyond the region that is scored.
MARGIN_DEGREES = 0.5
# Short waves are what a Gaussian filter of 10 km takes out.
SHORT_NODES = 10 / 1.85
# A filter of 20 km stands for a reference field of degree 360, which is taken as exact.
REFERENCE_NODES = 20 / 0.93
LON, LAT = 115.0, 15.0


def box(half):
    return Region(LON - half, LON + half, LAT - half, LAT + half)


def on_nodes(grid, layer, like):
    return sample_grid(grid, layer, like["lon"].values, like["lat"].values[:, None], "cubic")


def simulated_sea(half, seed):
    """A sea floor, and its field less the long waves, which are kept as `reference`."""
    floor = random_seafloor(box(2 * half), "30s", seamounts=round(60 * half**2), seed=seed)
    field = seafloor_gravity(floor, elastic_thickness_m=10e3, geology_mgal=3, seed=seed)
    long_waves = field.map(lambda layer: layer.copy(data=gaussian_filter(layer, REFERENCE_NODES)))
    field["reference"] = long_waves["gravity_anomaly"]
    for layer in ("geoid", "gravity_anomaly"):
        field[layer] -= long_waves[layer]
    # The edges of the field are mirrored, so it is cut well inside them.
    return floor, field.sel(lon=slice(LON - half, LON + half), lat=slice(LAT - half, LAT + half))


def solve(sources, region):
    return marine_gravity(sources, region=region, reference="none", method="lsc", cap_degrees=1)


def cases(field, seed, trial):
    nadir = [simulate_heights(field, name, seed=seed) for name in MISSIONS[: 1 if trial else 4]]

    def swot(cycles, **options):
        return list(simulate_swaths(field, cycles=cycles, seed=seed, **options))

    one = swot(1)
    yield "Four nadir missions and 1 cycle", nadir + one
    if trial:
        return
    year = swot(YEAR)
    yield "Four nadir missions", nadir
    yield "Four nadir missions and 17 cycles", nadir + year
    yield "1 cycle", one
    yield "17 cycles", year
    yield "1 cycle, roll 20 µrad, eddies 20 cm", swot(1, roll_microradian=20, eddies_m=0.2)
    yield "1 cycle, no geoid in the mean surface", swot(1, mean_surface_km=None)
    yield "17 cycles, no geoid in the mean surface", swot(YEAR, mean_surface_km=None)


def gain(half, trial):
    """Depth is scored at all the nodes, and the soundings are the same in every case."""
    floor, field = simulated_sea(half, seed=0)
    region = box(half - MARGIN_DEGREES / (8 if trial else 1))
    inner = floor.sel(lon=slice(region.west, region.east), lat=slice(region.south, region.north))
    soundings = ship_tracks(inner, 6, spacing_m=500 if trial else 2000)
    quick = {"method": "ggm", "density_contrast": 1.64, "evaluate": False} if trial else {}

    def depth_rmse(gravity):
        gravity["gravity_anomaly"] += on_nodes(field, "reference", gravity)
        depth = gravity_depth(gravity, soundings, **quick).grid
        return round(rms(depth["elevation"].values - on_nodes(floor, "elevation", depth)))

    for case, sources in cases(field, 0, trial):
        grid = solve(sources, region).grid
        true = on_nodes(field, "gravity_anomaly", grid)
        error, sigma = grid["gravity_anomaly"].values - true, grid["uncertainty"].values
        row = {
            "Data": case,
            "RMSE, mGal": rms(error),
            "Short waves": rms(error - gaussian_filter(error, SHORT_NODES)),
            "Stated": rms(sigma),
            "Within 1.96 σ, %": 100 * np.mean(np.abs(error) <= 1.96 * sigma),
        }
        yield row | {"Depth RMSE, m": depth_rmse(grid)}
    exact = make_grid(grid["lon"].values, grid["lat"].values, 4326, gravity_anomaly=true)
    yield dict.fromkeys(row) | {"Data": "Exact gravity", "Depth RMSE, m": depth_rmse(exact)}


def cost(half, counts):
    """Processor time, and the peak of the arrays that are in memory, from files on disk."""
    field = simulated_sea(half, 0)[1]
    with tempfile.TemporaryDirectory() as folder:
        files = []
        for swath in simulate_swaths(field, cycles=max(counts)):
            files.append(Path(folder) / swath.attrs["file_name"])
            swath.to_netcdf(files[-1])
        axis = np.arange(-half, half, 1 / 60) / 2
        for count in counts:
            used = files[: count * len(files) // max(counts)]
            start = time.process_time()
            slopes = swath_slopes(used)
            middle = time.process_time()
            tracemalloc.start()
            collocate(slopes, LON + axis, LAT + axis)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            yield {
                "Cycles": count,
                "Files": len(used),
                "Slopes": len(slopes),
                "Reading and stacking, s": middle - start,
                "Collocation, s": time.process_time() - middle,
                "Its peak, MB": round(peak / 1e6),
            }


def real_swath():
    """Against a flat Fourier transform of the file's mean sea surface, which also spans nadir."""
    path = next(stored("swot").glob("*.nc"))
    model, product = stored("egm2008") / "EGM2008_360.gfc.gz", xr.load_dataset(path)
    grid = marine_gravity(path, region="149.8/154.5/-57.6/-53", reference=model).grid
    reference = reference_grid(model, *node_axes("149/155/-58.2/-52", "5m", True))

    def at_pixels(source, layer):
        return sample_grid(source, layer, product["longitude"], product["latitude"], "cubic")

    geoid = (product["mss"] - product["mdt"]).values - at_pixels(reference, "geoid")
    per_metre = np.hypot(*np.ix_(*(np.pi * np.arange(n) / n / 2000 for n in geoid.shape)))
    residual = 9.815e5 * idctn(dctn(geoid) * per_metre)
    difference = at_pixels(grid, "gravity_anomaly") - at_pixels(reference, "gravity_anomaly")
    difference -= residual
    difference[:20] = difference[-20:] = np.nan  # the transform is wrong near the edges
    across_km, sigma = (
        np.abs(product["cross_track_distance"].values),
        at_pixels(grid, "uncertainty"),
    )
    places = {"10 to 50 km from nadir": abs(across_km - 30) <= 20, "The gap": across_km < 10}
    for name, columns in places.items():
        at = columns & np.isfinite(difference)
        yield {
            "Where": name,
            "Signal, mGal": residual[at].std(),
            "Scatter": difference[at].std(),
            "Stated": rms(sigma[at]),
            "Within 1.96 σ, %": 100 * np.mean(np.abs(difference[at]) <= 1.96 * sigma[at]),
        }


def main() -> None:
    scale = scale_argument(__doc__)
    trial = is_trial(scale)
    half = 0.15 if trial else max(round(np.sqrt(scale), 1), 0.7)
    print_table("Simulated gravity and depth", lambda: gain(half, trial))
    # The kernels are warm by now, so the first row is not charged for them.
    counts = [2] if trial else [1, 4, YEAR, 2 * YEAR]
    print_table("Cost of simulated cycles", lambda: cost(half / 2, counts), decimals=1)
    if not trial:
        print_table("One real swath", real_swath)


if __name__ == "__main__":
    main()
