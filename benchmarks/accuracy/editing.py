"""The accuracy tables of the page on altimeter products. All are of real files."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import distance_transform_edt

from altimetry.gravity.harmonics import ReferenceField
from altimetry.gravity.icgem import read_gravity_model
from altimetry.gravity.marine import marine_gravity
from altimetry.gravity.surfaces import Surfaces
from altimetry.products.agency import Product, find_product
from altimetry.products.heights import read_heights
from altimetry.products.ionosphere import smooth_ionosphere
from altimetry.products.variables import open_variables
from bathycore.arrays import Floats
from bathycore.data.grids import grid_axes
from bathycore.geodesy.constants import METRES_PER_DEGREE
from benchmarks.measure import is_trial, scale_argument
from benchmarks.tables import Row, print_table, stored

# Data set, file, and the product's own anomaly at 1 Hz.
FILES = {
    "Jason-1 GDR-E": ("jason", "JA1_GPN*", "ssha"),
    "Jason-1 GDR-C": ("jason", "JA1_GPR*", "ssha"),
    "Jason-2 GDR-D": ("jason", "JA2*", "ssha"),
    "Sentinel-3": ("sentinel3", "ref03*", "ssha_01_ku"),
    "Sentinel-3 coastal": ("sentinel3", "*coastal*", "ssha_01_ku"),
    "Sentinel-3 reduced": ("sentinel3", "*reduced*", "ssha_01_ku"),
    "Sentinel-6": ("sentinel6", "*.nc", "data_01/ku/ssha"),
}
ZONES_KM = ((0, 10), (10, 25), (25, 50), (50, np.inf))


def path_of(label: str) -> Path:
    return next(stored(FILES[label][0]).glob(FILES[label][1]))


def values(label: str, *names: str) -> list[Floats]:
    with open_variables(path_of(label)) as variables:
        return [variables.values(variables.present(name)[0]) for name in names]


def heights(label: str, high_rate: bool = False, smoothed: bool = True) -> xr.Dataset:
    if smoothed:
        return read_heights(path_of(label), high_rate=high_rate)
    with open_variables(path_of(label)) as variables:
        found = find_product(variables)
        assert found
        product = Product(variables, replace(found.layout, raw_ionosphere=""))
        return product.heights(product.height_rate(high_rate))


def anomaly(records: xr.Dataset) -> Floats:
    return (records["ssh"] - records["mean_sea_surface"]).values


def rms(errors: Floats) -> float:
    return float(np.sqrt(np.nanmean(errors**2)))


def against_anomalies() -> Iterator[Row]:
    cases = [(label, False, name) for label, (*_, name) in FILES.items()]
    for label, high_rate, name in [*cases, ("Sentinel-3", True, "ssha_20_ku")]:
        (theirs,) = values(label, name)
        difference = 1000 * (anomaly(heights(label, high_rate, smoothed=False)) - theirs)
        yield {
            "Product": label,
            "Hz": 20 if high_rate else 1,
            "Anomalies": np.isfinite(theirs).sum(),
            "Kept by our editing": np.isfinite(difference).sum(),
            "RMS (mm)": rms(difference),
            "Largest (mm)": np.nanmax(np.abs(difference)),
        }


def slopes_microradian(records: xr.Dataset, averaged: int) -> Floats:
    lon, lat = np.unwrap(records["lon"].values, period=360), records["lat"].values
    lon, lat, height = (v.reshape(-1, averaged).mean(axis=1) for v in (lon, lat, anomaly(records)))
    steps = np.hypot(np.diff(lat), np.diff(lon) * np.cos(np.radians(lat[1:])))
    return 1e6 * np.diff(height) / (METRES_PER_DEGREE * steps)


def slope_noise() -> Iterator[Row]:
    for label, averaged in [("Jason-1 GDR-E", 10), *((name, 1) for name in FILES if "GDR" in name)]:
        raw, smooth = (
            slopes_microradian(heights(label, averaged > 1, smoothed), averaged)
            for smoothed in (False, True)
        )
        both = np.isfinite(raw + smooth)
        yield {
            "Product": label,
            "Hz": 2 if averaged > 1 else 1,
            "Slopes": both.sum(),
            "Raw (µrad)": rms(raw[both]),
            "Smoothed (µrad)": rms(smooth[both]),
        }


def against_filtered() -> Iterator[Row]:
    for label in ("Sentinel-3", "Sentinel-3 reduced", "Sentinel-6"):
        seconds, raw, theirs = values(
            label,
            "time_01|data_01/time",
            "iono_cor_alt_01_ku|data_01/iono_cor_alt",
            "iono_cor_alt_filtered_01_ku|data_01/iono_cor_alt_filtered",
        )
        raw = np.where(np.isfinite(anomaly(heights(label))), raw, np.nan)
        ours = np.where(np.isfinite(raw), smooth_ionosphere(seconds, raw), np.nan)
        yield {
            "Product": label,
            "Raw (mm)": 1000 * rms(raw - theirs),
            "Smoothed (mm)": 1000 * rms(ours - theirs),
        }


def coastal_wet_delay() -> Iterator[Row]:
    label = "Sentinel-3 coastal"
    names = "rad_wet_tropo_cor_01_ku", "mod_wet_tropo_cor_zero_altitude_01", "rad_surf_type_01"
    radiometer, model, surface, theirs = values(label, *names, "ssha_01_ku")
    difference = anomaly(heights(label)) - theirs
    for code, name in enumerate(("sea", "land")):
        own = np.isfinite(difference) & (surface == code)
        row = {"The radiometer sees": name, "Heights": own.sum()}
        for title, cm in (
            ("Ours less agency", difference),
            ("Radiometer less model", radiometer - model),
        ):
            row[f"{title} (cm)"] = f"{100 * cm[own].min():z.1f} to {100 * cm[own].max():z.1f}"
        yield row


def filled_land(trial: bool) -> Iterator[Row]:
    model = read_gravity_model(stored("egm2008") / "EGM2008_360.gfc.gz", 60 if trial else None)
    surfaces = Surfaces(model, ReferenceField(model, 116, 125, 34, 43), None)
    run = partial(
        marine_gravity,
        geoid=stored("dtu18") / "qly.nc",
        region="120/121.5/37/39" if trial else "117.5/123.5/35.5/41.5",
        cap_degrees=0.25 if trial else None,
        reference=model,
    )
    grids = {"Filled": run().grid, "With land": run(land=stored("etopo5") / "etopo5.cdf").grid}
    lon, lat = grid_axes(grids["Filled"])
    steps_km = METRES_PER_DEGREE / 60_000 * np.array([1, np.cos(np.radians(lat.mean()))])
    coast_km = distance_transform_edt(grids["With land"]["extrapolated"].values == 0, steps_km)
    for near, far in ZONES_KM:
        zone = (coast_km > near) & (coast_km <= far)
        row: dict[str, object] = {
            "From land (km)": f"over {near}" if far > 999 else f"{near}-{far}"
        }
        for name, grid in grids.items():
            residual = grid["gravity_anomaly"].values - surfaces.anomaly_mgal(lon, lat[:, None])
            row |= {f"{name}: mean": residual[zone].mean(), f"{name}: RMS": rms(residual[zone])}
        yield row


def main() -> None:
    trial = is_trial(scale_argument(__doc__))
    tables: dict[str, Callable[[], Iterator[Row]]] = {
        "Anomalies with the product's own ionosphere, less the product's": against_anomalies,
        "RMS slope of Jason's anomaly along the track": slope_noise,
        "RMS of the ionosphere less the agency's filtered one": against_filtered,
        "The coastal Sentinel-3 file": coastal_wet_delay,
        "Gravity from DTU18 less EGM2008 to degree 360, in mGal": partial(filled_land, trial),
    }
    for title, rows in tables.items():
        print_table(title, rows, 1)


if __name__ == "__main__":
    main()
