"""A small simulated archive, as untidy as the real ones, for trying a regional recipe."""

import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from altimetry.depth.simulate import ship_tracks
from altimetry.gravity.area import data_area
from altimetry.gravity.harmonics import GravityModel, ReferenceField
from altimetry.gravity.inversion import widened
from altimetry.gravity.simulate import random_gravity_model
from altimetry.simulate.agency_files import AGENCY_LAYOUTS, agency_name, write_agency_file
from altimetry.simulate.altimeter import simulate_echoes
from altimetry.simulate.cruises import write_depth_list, write_mgd77t
from altimetry.simulate.islands import island_sea
from bathycore.arrays import PathLike
from bathycore.data.grids import grid_axes
from bathycore.data.lines import Line, Lines
from bathycore.data.sampling import sample_grid
from bathycore.errors import InputError
from bathycore.geodesy.geometry import WGS84
from bathycore.geodesy.region import Region
from bathycore.write.lines import write_lines

# All of these are judgements, chosen to keep the archive small.
_DEGREE = 36
# The sea reaches this far beyond the region, in degrees.
_MARGIN = 0.15
# Records elsewhere lie this many degrees to the east, and come this much later.
_FAR_DEGREES, _FAR_LATER = 40.0, np.timedelta64(10, "m")
_CRUISES = 10
# A ship's gravimeter: its noise, and the spread of its bias from cruise to cruise.
_SHIP_NOISE_MGAL, _SHIP_BIAS_MGAL = 1.0, 8.0
# The untidy files of each mission, besides one with a single impossible latitude.
_FAULTS = {
    "ers-1": ("elsewhere", "empty", "overlaps", "impossible latitudes"),
    "jason-1": ("elsewhere", "truncated", "repeated", "clips a corner"),
    "cryosat-2": ("elsewhere", "truncated"),
    "saral": ("elsewhere", "empty", "repeated"),
}


@dataclass(frozen=True)
class SimulatedArchive:
    """What `simulate_archive` wrote.

    Attributes
    ----------
    truth
        The sea's `elevation`, `gravity_anomaly` and `geoid`, reference field included.
    faults
        The fault of each untidy file, by its path from the archive's folder.
    echoes
        How many different echoes lie over the sea.
    """

    truth: xr.Dataset
    faults: dict[str, str]
    echoes: int


def simulate_archive(folder: PathLike, region: Region | str, seed: int = 0) -> SimulatedArchive:
    """Write a simulated archive in the agencies' layouts, with the faults of real ones.

    It has what ``recipes/south_china_sea.toml`` reads: a file for each pass of ERS-1 (REAPER),
    Jason-1 and SARAL (SGDR) and CryoSat-2 (level 1b), cruises as MGD77T and xyz, shorelines, and a
    random gravity model of degree 36 under the name ``EGM2008.gfc``. Most records lie elsewhere.
    Some files are empty, damaged or given twice, overlap, hold impossible latitudes, only clip a
    corner of the area, or have no gravity.

    Parameters
    ----------
    folder
        Where to write. It must be new or empty.
    region
        ``"W/E/S/N"`` in degrees, from about half a degree to a few degrees across.
    seed
        Random seed for the sea floor, the tracks and the noise.

    Returns
    -------
    SimulatedArchive
        The `truth` as a grid, the `faults` by file, and the number of `echoes` over the sea.

    Examples
    --------
    >>> archive = simulate_archive("archive", "115/115.1/15/15.1")
    >>> archive.faults["cruises/NOGRAV.m77t"]
    'no gravity'
    """
    folder, region = Path(folder), Region.parse(region)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is in use, and may hold real data; name a new or empty folder")
    model = random_gravity_model(_DEGREE, seed)
    truth = _true_sea(widened(region, _MARGIN), model, seed)
    area = data_area(region, "1m", model, None, None)
    flown = {name: list(simulated_passes(truth, name, seed)) for name in AGENCY_LAYOUTS}
    faults = _write_cruises(folder / "cruises", truth, seed)
    for name, passes in flown.items():
        faults |= _write_mission(folder / name, passes, area)
    _write_gravity_model(folder / "EGM2008.gfc", model)
    _write_shorelines(folder / "shorelines.geojson", truth)
    return SimulatedArchive(
        truth,
        {path.relative_to(folder).as_posix(): fault for path, fault in faults.items()},
        sum(one.sizes["record"] for passes in flown.values() for one in passes),
    )


def _true_sea(area: Region, model: GravityModel, seed: int) -> xr.Dataset:
    sea = island_sea(area, islands=1, seed=seed)
    lon, lat = grid_axes(sea)
    field = ReferenceField(model, lon[0], lon[-1], lat[0], lat[-1])
    sea["geoid"] += field.geoid_m(lon, lat[:, None])
    sea["gravity_anomaly"] += field.anomaly_mgal(lon, lat[:, None])
    return sea


def simulated_passes(sea: xr.Dataset, mission: str, seed: int) -> Iterator[xr.Dataset]:
    """The echoes of each pass over a sea, dated in the mission's geodetic phase."""
    echoes = simulate_echoes(sea, mission, elevation=sea, seed=seed).drop_vars("true_ssh")
    first_day = np.datetime64(AGENCY_LAYOUTS[mission].first_day, "ns")
    echoes["time"] += first_day - echoes["time"].values[0]
    return (one for _, one in echoes.groupby("track"))


def elsewhere(echoes: xr.Dataset, times: int = 1) -> xr.Dataset:
    """A pass moved far to the east, and later."""
    lon, time = echoes["lon"] + times * _FAR_DEGREES, echoes["time"] + times * _FAR_LATER
    return echoes.assign(lon=lon, time=time)


def _write_mission(folder: Path, passes: list[xr.Dataset], area: Region) -> dict[Path, str]:
    """Write each pass with twice as many records elsewhere, and then the untidy files."""

    def write(echoes: xr.Dataset, number: int, cycle: int = 1) -> Path:
        path = folder / f"cycle_{cycle:03}" / agency_name(echoes, number)
        write_agency_file(echoes, path)
        return path

    longest = max(range(len(passes)), key=lambda number: passes[number].sizes["record"])
    sample = passes[longest]
    count = sample.sizes["record"]
    faults = {}
    for number, echoes in enumerate(passes):
        whole = xr.concat([echoes, elsewhere(echoes), elsewhere(echoes, 2)], "record")
        if number == longest:
            whole["lat"][-1] = 95.0
        path = write(whole, number)
        if number == longest:
            faults[original := path] = "one impossible latitude"

    def later(days: int, echoes: xr.Dataset = sample) -> xr.Dataset:
        return echoes.assign(time=echoes["time"] + np.timedelta64(400 + days, "D"))

    # Two records of this pass lie in the area, at its north-east corner.
    beyond = (np.arange(count) - 1.5) * 0.002
    corner = sample.assign(lon=("record", area.east + beyond), lat=("record", area.north + beyond))
    untidy = {
        "elsewhere": later(0, elsewhere(sample, 3)),
        "clips a corner": later(1, corner),
        "impossible latitudes": later(2, sample.assign(lat=sample["lat"] * 0 + 120)),
        "overlaps": sample.isel(record=slice(count // 2, None)),
        "empty": later(3),
        "truncated": later(4),
    }
    for number, fault in enumerate(_FAULTS[sample.attrs["mission"]], start=len(passes)):
        if fault == "repeated":
            (path := folder / "cycle_002" / original.name).parent.mkdir(exist_ok=True)
            shutil.copyfile(original, path)
        else:
            path = write(untidy[fault], number, cycle=2)
        if fault in ("empty", "truncated"):
            os.truncate(path, 0 if fault == "empty" else path.stat().st_size // 2)
        faults[path] = fault
    return faults


def _write_cruises(folder: Path, truth: xr.Dataset, seed: int) -> dict[Path, str]:
    ships, rng = ship_tracks(truth, _CRUISES, seed=seed), np.random.default_rng(seed)
    for number in np.unique(np.asarray(ships.track)):
        cruise = ships[ships.track == number]
        track = (cruise.x, cruise.y, -cruise.elevation)
        anomaly = sample_grid(truth, "gravity_anomaly", cruise.x, cruise.y)
        anomaly += rng.normal(0, _SHIP_BIAS_MGAL) + rng.normal(0, _SHIP_NOISE_MGAL, len(cruise))
        endings = ("M77T", "XYZ") if number % 2 else ("m77t", "xyz")
        write_mgd77t(folder / f"SIM{number:02}.{endings[0]}", *track, anomaly)
        write_depth_list(folder / f"SIM{number:02}.{endings[1]}", *track)
    far = (track[0] + _FAR_DEGREES, *track[1:])
    write_mgd77t(folder / "NOGRAV.m77t", *track, None)
    write_mgd77t(folder / "FAR.m77t", *far, anomaly)
    write_depth_list(folder / "FAR.xyz", *far)
    (folder / "EMPTY.m77t").touch()
    (folder / "EMPTY.xyz").touch()
    (folder / "DAMAGED.xyz").write_bytes(rng.bytes(2000))
    faults = {
        "NOGRAV.m77t": "no gravity",
        "FAR.m77t": "elsewhere",
        "FAR.xyz": "elsewhere",
        "EMPTY.m77t": "empty",
        "EMPTY.xyz": "empty",
        "DAMAGED.xyz": "damaged",
    }
    return {folder / name: fault for name, fault in faults.items()}


def _write_gravity_model(path: Path, model: GravityModel) -> None:
    header = {
        "product_type": "gravity_field",
        "modelname": model.name,
        "earth_gravity_constant": model.gm,
        "radius": model.radius_m,
        "max_degree": model.degree,
        "errors": "no",
        "norm": "fully_normalized",
        "tide_system": model.tide_system,
        "end_of_head": "",
    }
    degree, order = np.tril_indices(model.degree + 1)
    rows = np.column_stack([degree, order, *model.coefficients[:, degree, order]])
    text = "\n".join(f"{key} {value}" for key, value in header.items())
    np.savetxt(path, rows, "gfc %d %d %.15e %.15e", header=text, comments="")


def _write_shorelines(path: Path, truth: xr.Dataset) -> None:
    from contourpy import contour_generator

    rings = contour_generator(*grid_axes(truth), truth["elevation"].values).lines(0)
    islands = [Line(f"island {n}", np.asarray(ring)) for n, ring in enumerate(rings, start=1)]
    write_lines(Lines(islands, WGS84, simulated=True), path)
