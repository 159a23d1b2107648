"""Marine gravity from altimeter tracks or from grids, by remove, compute and restore."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from altimetry.gravity import grid_inputs
from altimetry.gravity.area import check_cap, default_cap
from altimetry.gravity.collocation import Method, check_method
from altimetry.gravity.covariance_fit import fit_covariances
from altimetry.gravity.findings import (
    gravity_figures,
    gravity_notes,
    gravity_warnings,
    grid_findings,
)
from altimetry.gravity.gridded import from_deflections, from_geoid
from altimetry.gravity.harmonics import GravityModel, ReferenceField
from altimetry.gravity.icgem import ModelSource, read_gravity_model
from altimetry.gravity.inversion import (
    Residual,
    invert_grid,
    invert_slopes,
    widened,
    working_axes,
)
from altimetry.gravity.land import flag_land, read_land, without_fill
from altimetry.gravity.mgd77 import CruiseSource
from altimetry.gravity.observations import (
    ObservationGroup,
    grid_source,
    mission_source,
    ship_source,
)
from altimetry.gravity.ship import read_cruises
from altimetry.gravity.surfaces import Surfaces
from altimetry.gravity.swaths import prepare_swaths, with_long_wave_error
from altimetry.gravity.tiles import COVERED_KM, REACH_KM
from altimetry.products.heights import HeightsSource
from altimetry.products.plain import source_name
from altimetry.products.positions import within
from altimetry.swaths.findings import report_swaths
from altimetry.tracks.prepare import prepare_tracks
from altimetry.tracks.store import SlopeStore
from bathycore.arrays import Floats, as_list
from bathycore.data.grids import make_grid
from bathycore.data.sampling import resample, sample_grid
from bathycore.errors import InputError
from bathycore.geodesy.geometry import WGS84
from bathycore.geodesy.region import Region, Spacing, node_axes
from bathycore.jobs.job import job, this_job
from bathycore.jobs.provenance import is_simulated
from bathycore.jobs.results import GridResult, Result
from bathycore.read.batch import Batch
from bathycore.read.grid import GridSource
from bathycore.read.vector import LinesSource

FURTHEST_LATITUDE = 89.0


@job("gravity")
def marine_gravity(
    tracks: HeightsSource | Sequence[HeightsSource] = (),
    *,
    region: Region | str | Sequence[float],
    spacing: Spacing | str = "1m",
    reference: ModelSource,
    method: Literal["ivm", "lsc", "lsc-direct"] = "ivm",
    max_degree: int | None = None,
    geoid: GridSource | None = None,
    deflections: GridSource | Sequence[GridSource] | None = None,
    deflection_unit: Literal["microradian", "arcsecond", "radian"] | None = None,
    deflections_are_slopes: bool = False,
    ship_gravity: CruiseSource | Sequence[CruiseSource] = (),
    ship_noise_mgal: float = 2.0,
    dynamic_topography: GridSource | None = None,
    land: GridSource | LinesSource | None = None,
    rate_hz: float = 2.0,
    cap_degrees: float | None = None,
    strict: bool = False,
) -> GridResult:
    """Compute free-air gravity anomalies at sea.

    Parameters
    ----------
    tracks
        Altimeter products, SWOT's swaths, retracked heights, lon,lat,ssh,track tables, or grids
        of geoid or deflections.

        A swath or a grid among them is known by the names of its dimensions and layers.
    region
        The area of the output, in degrees. Data within the cap around it are used too.
    spacing
        Node spacing: ``"1m"`` (an arc-minute), ``"30s"`` or ``"2km"``.
    reference
        An ICGEM model to remove and restore, or ``"none"`` if the inputs are residual already.
    method
        ``"ivm"`` integrates deflections by inverse Vening Meinesz; ``"lsc"`` collocates the short
        waves of gravity and integrates the long ones; ``"lsc-direct"`` collocates all of it, as
        published, which needs a reference of high degree.
    max_degree
        Where to cut the reference; by default it is used whole.
    geoid
        A grid of geoid heights, or a mean sea surface together with `dynamic_topography`.
    deflections
        One grid with `north_deflection` and `east_deflection`, or the north and the east grid.
    deflection_unit
        ``"microradian"``, ``"arcsecond"`` or ``"radian"``, if the grids do not say.
    deflections_are_slopes
        The grids hold the geoid's slopes, which are minus the deflections.
    ship_gravity
        Cruises to add to the collocation: MGD77, MGD77T or tables.
    ship_noise_mgal
        The standard deviation of the ship gravity.
    dynamic_topography
        A grid in metres, to subtract from `tracks` and `geoid`. It replaces that in SWOT's files.
    land
        Closed shorelines, or a grid of elevations, by which to flag the nodes on land. A mean sea
        surface needs it, so that its fill over land is left out.
    rate_hz
        Average the heights to this rate.
    cap_degrees
        Radius of the integration. The default is 3°, falling to 1° as the reference's degree
        rises to 720.
    strict
        Refuse an input that cannot be used, in place of leaving it out with a warning.

    Returns
    -------
    GridResult
        With `gravity_anomaly` and `uncertainty` (mGal), `north_deflection` and `east_deflection`
        (microradians), and `extrapolated` for nodes on land or over 12 km from any data.

    References
    ----------
    Hwang and Parsons (1995), Geophysical Journal International 122, 551-568. Hwang (1998),
    Journal of Geodesy 72, 304-312.

    Examples
    --------
    A simulated rise of the geoid, 0.2 m high:

    >>> axis = np.linspace(-0.5, 0.5, 61)
    >>> rise = 0.2 * np.exp(-(axis**2 + axis[:, None] ** 2) / 0.1**2)
    >>> geoid = make_grid(axis, axis, "EPSG:4326", geoid=rise)
    >>> result = marine_gravity(geoid=geoid, region="-0.2/0.2/-0.2/0.2", reference="none")
    >>> round(result.summary["anomaly_max_mgal"])
    31
    """
    region = Region.parse(region)
    lon, lat = node_axes(region, spacing, geographic=True)
    _check_settings(region, method, rate_hz, ship_noise_mgal, cap_degrees)
    working_axes(lon, lat, region)  # refuses a job that cannot fit, before anything is read
    batch, ship_batch = Batch(strict), Batch(strict)
    cruises = read_cruises(ships, ship_batch) if (ships := as_list(ship_gravity)) else None
    model = _read_reference(reference, max_degree)
    cap = cap_degrees or default_cap(model.degree if model else None)
    area = widened(Region(lon[0], lon[-1], lat[0], lat[-1]), cap)
    files = _sort_inputs(tracks, geoid, deflections, area, batch)
    land_map = None if land is None else read_land(land, region, area)
    topography = _read_topography(dynamic_topography, region, area)
    geoids = [
        without_fill(grid_inputs.read_geoid(source, area, topography is not None), land_map)
        for source in files["geoid"]
    ]
    pairs = [files["deflections"]] if files["deflections"] else []
    tilts = [grid_inputs.read_deflections(pair, area, deflection_unit) for pair in pairs]
    # A coarse grid's outermost nodes may lie a little beyond the area.
    box = widened(area, 0.5)
    field = ReferenceField(model, box.west, box.east, box.south, box.north) if model else None
    surfaces = Surfaces(model, field, topography)

    with SlopeStore() as store:
        sea_surface_m = surfaces.sea_surface_m
        missions = prepare_tracks(files["tracks"], area, sea_surface_m, store, rate_hz, batch)
        swot, swaths = prepare_swaths(files["swaths"], area, surfaces, store, batch)
        missions += swot
        batch.check()
        if given := files["tracks"] + files["swaths"] + files["outside"]:
            _check_tracks_reach(region, store, given[0])
        grids = [from_geoid(grid, surfaces) for grid in geoids]
        grids += [from_deflections(grid, surfaces, deflections_are_slopes) for grid in tilts]
        if method == "ivm" and len(grids) == 1 and not missions and cruises is None:
            residual, findings = invert_grid(grids[0], cap), grid_findings(grids[0])
        else:
            sources = [*map(mission_source, missions), *(grid_source(g, store) for g in grids)]
            if cruises is not None:
                anomaly = surfaces.anomaly_mgal
                sources.append(ship_source(cruises, area, anomaly, ship_noise_mgal, store))
            residual, findings = _collocate_sources(sources, store, lon, lat, method, cap)

    if swot:
        residual = with_long_wave_error(residual, swaths)
    grid = _restore(residual, surfaces, lon, lat)
    settings = {
        "method": method,
        "reference": model.name if model else "none",
        "max_degree": model.degree if model else None,
        "cap_degrees": cap,
    }
    grid = this_job().record(grid, settings | {"region": str(region)})
    if any(map(is_simulated, [*missions, *geoids, *tilts, cruises])):
        grid.attrs["simulated"] = "yes"
    result = GridResult(
        grid=grid,
        summary=settings | gravity_figures(grid) | findings.summary,
        tables=findings.tables,
        notes=gravity_notes(grid, model, cruises is not None) + findings.notes,
        warnings=gravity_warnings(grid, model, missions, grids, method),
    )
    flag_land(result, land_map, geoids, surfaces)
    result.summary |= gravity_figures(result.grid)
    if repeats := sum(mission.repeats for mission in missions):
        result.summary["repeated_heights"] = repeats
        result.notes.append(f"{repeats} heights were given more than once, and count once.")
    if swot:
        report_swaths(result, swaths, topography is not None, len(missions) + len(geoids) > 1)
    batch.report(result)
    ship_batch.report(result)
    return result


def _check_settings(
    region: Region, method: str, rate_hz: float, ship_noise_mgal: float, cap: float | None
) -> None:
    check_method(method)
    if max(-region.south, region.north) > FURTHEST_LATITUDE:
        raise InputError(f"region {region} passes {FURTHEST_LATITUDE:g}° of latitude; end it there")
    if not 0.5 <= rate_hz <= 40:
        raise InputError(f"`rate_hz` is {rate_hz:g}; choose from 0.5 to 40")
    if not 0 < ship_noise_mgal < np.inf:
        raise InputError(f"`ship_noise_mgal` is {ship_noise_mgal:g}; it must be above zero")
    check_cap(cap)


def _sort_inputs(
    tracks: Any, geoid: Any, deflections: Any, area: Region, batch: Batch
) -> dict[str, list[Any]]:
    files = {
        "tracks": [],
        "swaths": [],
        "outside": [],
        "geoid": as_list(geoid),
        "deflections": as_list(deflections),
    }
    # A file named twice, as overlapping patterns do, would count as twice the evidence.
    distinct = {
        Path(source).resolve() if isinstance(source, str | Path) else id(source): source
        for source in as_list(tracks)
    }
    for source in distinct.values():
        with batch.trying(source):
            files[grid_inputs.grid_kind(source, area) or "tracks"].append(source)
    batch.check()
    if not any(files.values()):
        raise InputError("there is nothing to compute from; give tracks, `geoid` or `deflections`")
    return files


def _read_reference(reference: ModelSource, max_degree: int | None) -> GravityModel | None:
    if not (isinstance(reference, str) and reference.lower() == "none"):
        return read_gravity_model(reference, max_degree)
    if max_degree is not None:
        raise InputError("`max_degree` cuts the reference, which is none; leave one of them out")
    return None


def _read_topography(source: GridSource | None, region: Region, area: Region) -> xr.Dataset | None:
    if source is None:
        return None
    grid = grid_inputs.read_topography(source, widened(area, 1))
    middle = (region.west + region.east) / 2, (region.south + region.north) / 2
    if np.isnan(sample_grid(grid, "height", *middle)):
        raise InputError(f"{source_name(grid)}: does not cover region {region}; use one that does")
    return grid


def _check_tracks_reach(region: Region, store: SlopeStore, first: HeightsSource) -> None:
    if not any(within(region, slopes.lon, slopes.lat).any() for _, slopes in store.by_cell()):
        raise InputError(
            f"{source_name(first)}: no track has five valid heights in a row within {region}; "
            "check `region`, whose order is W/E/S/N, and a table's track column"
        )


def _collocate_sources(
    sources: list[ObservationGroup],
    slopes: SlopeStore,
    lon: Floats,
    lat: Floats,
    method: Method,
    cap: float,
) -> tuple[Residual, Result]:
    fitted = fit_covariances(slopes)
    residual = invert_slopes(slopes, fitted, lon, lat, method, cap)
    rows = pd.DataFrame(source.row(fitted.noise_factors) for source in sources)
    covariance = {
        "source_depth_km": fitted.spectrum.depth_km,
        "spectral_exponent": fitted.spectrum.exponent,
        "shortest_wavelength_km": fitted.shortest_km,
        "drift_cm_in_100_km": 1000 * fitted.drift,
        "slopes_rejected_percent": 100 * residual.rejected_share,
    }
    tables = {"Sources": rows, "Fitted covariance": pd.DataFrame([covariance])}
    return residual, Result(summary={"slopes": len(slopes)}, tables=tables)


def _restore(residual: Residual, surfaces: Surfaces, lon: Floats, lat: Floats) -> xr.Dataset:
    names = ("gravity", "north", "east", "sigma", "distance_km")
    layers = {name: getattr(residual, name) for name in names}
    working = make_grid(residual.lon, residual.lat, WGS84, **layers)
    like = make_grid(lon, lat, WGS84)
    gravity, north, east = (resample(working, name, like, "cubic") for name in names[:3])
    sigma, distance = (resample(working, name, like) for name in names[3:])
    reference = surfaces.deflections_rad(lon, lat[:, None])
    # Far from the data a reference field is still an estimate, but zero is not.
    unknown = np.where((distance > REACH_KM - 1e-6) & (surfaces.model is None), np.nan, 0)
    grid = make_grid(
        lon,
        lat,
        WGS84,
        gravity_anomaly=gravity + surfaces.anomaly_mgal(lon, lat[:, None]) + unknown,
        uncertainty=sigma + unknown,
        north_deflection=1e6 * (north + reference[0]) + unknown,
        east_deflection=1e6 * (east + reference[1]) + unknown,
        extrapolated=~(distance <= COVERED_KM),
    )
    if grid["gravity_anomaly"].isnull().all():
        raise InputError("the data lie beside the region, not in it; check `region` (W/E/S/N)")
    for way in ("north", "east"):
        description = f"{way} deflection of the vertical, minus the geoid's slope"
        grid[f"{way}_deflection"].attrs = {"long_name": description, "units": "microradian"}
    grid["extrapolated"].attrs["long_name"] = f"over {COVERED_KM:g} km from the nearest observation"
    return grid
