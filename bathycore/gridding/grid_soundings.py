"""A grid from soundings alone."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bathycore.arrays import Floats, as_list
from bathycore.data.grids import grid_axes, grid_steps_m, make_grid
from bathycore.data.sampling import sample_grid
from bathycore.data.soundings import Soundings
from bathycore.errors import InputError
from bathycore.geodesy.geometry import crs_label, metres_per_unit, metric_points, wrap_longitude
from bathycore.geodesy.region import Region, Spacing, check_grid_size, node_axes, parse_length_m
from bathycore.gridding.spline import MOST_SPLINE_NODES, check_tension, spline_in_tension
from bathycore.jobs.job import job, this_job
from bathycore.jobs.results import GridResult
from bathycore.read.batch import Batch
from bathycore.read.soundings import SoundingsSource, read_soundings

# A judgement: fewer withheld errors say little of their spread.
_FEWEST_FOR_UNCERTAINTY = 20
_ROWS_PER_QUERY = 256


@job("grid")
def grid_soundings(
    soundings: SoundingsSource | Sequence[SoundingsSource],
    *,
    spacing: str | float,
    region: str | Sequence[float] | None = None,
    tension: float = 0.25,
    max_distance: str | float | None = None,
    uncertainty: bool = False,
    seed: int = 0,
    strict: bool = False,
) -> GridResult:
    """Grid soundings by block medians and a spline in tension.

    Parameters
    ----------
    soundings
        The soundings to grid: a file, a data frame, soundings already read, or several of these.
    spacing
        The step between nodes, such as 30s, 1m (an arc-minute), 2km or 10metre.
    region
        W/E/S/N in the soundings' coordinates. The default is their extent.

        That extent is rounded outward to the spacing.
    tension
        From 0 (smoothest, may overshoot) to 1 (harmonic).
    max_distance
        Leave nodes unknown that are farther than this, such as 10km, from any sounding.
    uncertainty
        Add an uncertainty, calibrated by gridding five more times with blocks withheld.

        The layer `extrapolated` comes with it.
    seed
        Random seed for the folds.
    strict
        Refuse a file that cannot be read. Otherwise a few among many are left out, with a warning.

    Examples
    --------
    >>> x, y = np.random.default_rng(0).uniform(0, 1000, (2, 200))
    >>> grid_soundings(Soundings(x, y, -20 - 0.01 * x), spacing="50metre").summary["nodes"]
    '21 x 21'
    """
    check_tension(tension)
    reach_m = None if max_distance is None else parse_length_m(max_distance)
    batch = Batch(strict)
    sources = [soundings] if isinstance(soundings, np.ndarray) else as_list(soundings)
    if not sources:
        raise InputError("there are no `soundings` to grid; give at least one file")
    read = Soundings.concat(batch.read(sources, read_soundings))
    read = read[np.isfinite(read.x) & np.isfinite(read.y) & np.isfinite(read.elevation)]
    if not len(read):
        raise InputError(f"{read.name}: holds no sounding with a position and a value")
    if region is not None and metres_per_unit(read.crs) != 1:
        raise InputError(
            f"{read.name}: its positions are not in metres, so its grid is made in UTM; leave out "
            "`region`"
        )
    read = read.in_metres()
    area = _extent(read, Spacing.parse(spacing)) if region is None else Region.parse(region)
    x, y = node_axes(area, spacing, read.geographic)
    check_grid_size(len(x), len(y), MOST_SPLINE_NODES)
    frame = make_grid(x, y, read.crs)
    frame.encoding["source"] = f"region {area}"
    used = read.within(frame)
    if uncertainty and len(used) < _FEWEST_FOR_UNCERTAINTY:
        raise InputError(
            f"{read.name}: an uncertainty needs {_FEWEST_FOR_UNCERTAINTY} soundings in the region "
            f"and there are {len(used)}; leave out `uncertainty`"
        )

    # The function behind `SplineInTension`: importing scikit-learn would outlast most grids.
    surface = spline_in_tension(used.x, used.y, used.elevation, x, y, tension, used.geographic)
    grid = make_grid(x, y, used.crs, used.vertical_datum, elevation=surface)
    misfit = sample_grid(grid, "elevation", used.x, used.y) - used.elevation
    result = GridResult(
        grid=grid,
        summary={
            "soundings": len(used),
            "nodes": f"{len(x)} x {len(y)}",
            "region": str(Region(x[0], x[-1], y[0], y[-1])),
            "crs": crs_label(read.crs),
            "tension": tension,
            "misfit_at_soundings_m": float(np.sqrt(np.mean(misfit**2))),
        },
    )
    if outside := len(read) - len(used):
        result.notes.append(f"{outside:,} soundings lie outside the region and are left out.")
    if uncertainty:
        _add_uncertainty(result, used, tension, seed)
    else:
        result.notes.append(
            "The misfit at the soundings says nothing of the error between them; "
            "`uncertainty=True` measures that on withheld blocks."
        )
    if reach_m is not None:
        near = _node_distances_m(grid, used) <= reach_m
        for name in {"elevation", "uncertainty"} & set(result.grid):
            result.grid[name].values[~near] = np.nan
        result.summary["covered_percent"] = 100 * float(near.mean())
    batch.report(result)
    result.grid = this_job().record(result.grid, {"region": str(area)}, soundings=read)
    return result


def _extent(soundings: Soundings, spacing: Spacing) -> Region:
    x, y = soundings.x, soundings.y
    if soundings.geographic:
        # The narrowest reading keeps a survey across the date line or Greenwich in one piece.
        readings = (x, wrap_longitude(x), wrap_longitude(x, 180))
        x = min(readings, key=lambda lon: round(float(np.ptp(lon)), 6))
    steps = spacing.steps(soundings.geographic, float(y.min() + y.max()) / 2)
    edges = []
    for values, step in zip((x, y), steps, strict=True):
        first = np.floor(values.min() / step + 1e-6)
        edges += [first * step, max(np.ceil(values.max() / step - 1e-6), first + 1) * step]
    west, east, south, north = edges
    if soundings.geographic:
        return Region(west, min(east, west + 360), max(south, -90), min(north, 90))
    return Region(west, east, south, north)


def _points_m(soundings: Soundings) -> Floats:
    return metric_points(soundings.x, soundings.y, soundings.geographic)


def _node_distances_m(grid: xr.Dataset, soundings: Soundings) -> Floats:
    from scipy.spatial import cKDTree

    tree, (x, y) = cKDTree(_points_m(soundings), compact_nodes=False), grid_axes(grid)
    distances = [
        tree.query(metric_points(*np.meshgrid(x, rows), soundings.geographic))[0]
        for rows in np.split(y, range(_ROWS_PER_QUERY, len(y), _ROWS_PER_QUERY))
    ]
    return np.concatenate(distances).reshape(len(y), len(x))


def _roughness(grid: xr.Dataset, block_m: float) -> Floats:
    """The mean slope over about one withheld block."""
    from scipy.ndimage import uniform_filter

    east_m, north_m = grid_steps_m(grid)
    slope = np.hypot(*np.gradient(grid["elevation"].values, north_m, east_m))
    return np.abs(uniform_filter(slope, 2 * round(block_m / north_m / 2) + 1))


def _covariates(distance_m: Floats, roughness: Floats) -> Floats:
    """Errors grow with the gap, with the relief, and most where both are large."""
    return np.stack([distance_m, roughness, roughness * np.sqrt(distance_m)], axis=-1)


def _withheld_roughness(
    block_m: float, models: Mapping[str, Any], kept: Floats, withheld: Floats
) -> Floats:
    grid = models["spline"].to_grid()
    grid["roughness"] = grid["elevation"].copy(data=_roughness(grid, block_m))
    return sample_grid(grid, "roughness", withheld[:, 0], withheld[:, 1])


def _add_uncertainty(result: GridResult, soundings: Soundings, tension: float, seed: int) -> None:
    from bathycore.gridding.estimator import SplineInTension
    from bathycore.selection.splitter import GapMatchedKFold
    from bathycore.selection.trial import run_trial

    grid, positions = result.grid, np.column_stack([soundings.x, soundings.y])
    if not np.ptp(positions, axis=0).any():
        raise InputError(f"{soundings.name}: all lie in one place; leave out `uncertainty`")
    x, y = grid_axes(grid)
    some_nodes = np.meshgrid(x[:: 1 + len(x) // 150], y[:: 1 + len(y) // 150])
    targets = np.reshape(some_nodes, (2, -1)).T
    splitter = GapMatchedKFold(targets, geographic=soundings.geographic, seed=seed)
    folds, block_m = splitter.folds(positions)
    trial = run_trial(
        {"spline": SplineInTension(like=grid, tension=tension)},
        positions,
        soundings.elevation,
        _points_m(soundings),
        [folds],
        measures={"roughness": partial(_withheld_roughness, block_m)},
    )
    weights, _, model = trial.choose(
        ["spline"], lambda _: _covariates(trial.gap_m, trial.measured["roughness"])
    )

    covariates = _covariates(_node_distances_m(grid, soundings), _roughness(grid, block_m))
    result.grid = make_grid(
        x,
        y,
        soundings.crs,
        soundings.vertical_datum,
        elevation=grid["elevation"].values,
        uncertainty=model.predict(covariates),
        extrapolated=model.outside(covariates),
    )
    scores = trial.table(weights)[["n", "mean", "std", "rmse", "r2"]]
    result.summary |= {"withheld_block_m": block_m, "withheld_rmse_m": float(scores.rmse[0])}
    result.tables["Error on withheld blocks (m)"] = scores
