"""From SWOT's files to residual slopes, pass by pass."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import distance_transform_edt

from altimetry.products.positions import within
from altimetry.swaths.chains import STRIDE, chain_slopes
from altimetry.swaths.long_waves import remove_long_wave_errors
from altimetry.swaths.noise import USUAL_DRIFT, white_and_drift
from altimetry.swaths.passes import Pass, SwathStore
from altimetry.swaths.products import NEAREST_M, SwathSource, load_swath, step_m
from altimetry.swaths.smoothing import known_mean
from altimetry.swaths.stacking import stack_cycles
from altimetry.tracks.passes import to_degrees, unit_vectors
from altimetry.tracks.slopes import Slopes
from bathycore.arrays import Floats, as_list
from bathycore.errors import InputError
from bathycore.geodesy.constants import EARTH_RADIUS_M
from bathycore.geodesy.region import Region
from bathycore.read.batch import Batch

Surface = Callable[[Floats, Floats], Floats]

# Judgement: a side with fewer lines or columns shows neither its noise nor its tilt.
FEWEST_PIXELS = 5


@dataclass(frozen=True)
class Side:
    """The figures of one side of one pass, once it is stacked.

    Attributes
    ----------
    heights, blunders, pixels
        Counts of the valid heights in all cycles, of those rejected, and of the stack's pixels.
    level_m, noise_m, roll_rad
        The typical residual height, noise of a stacked pixel, and tilt of a cycle.
    from_mean_surface, tilt_known
        As in `Corrected`.
    lon, lat, slope_variance
        The middle of each line, and the variance of its long-wave error in radians².
    """

    cycles: int
    heights: int
    blunders: int
    pixels: int
    level_m: float
    noise_m: float
    roll_rad: float
    from_mean_surface: float
    tilt_known: bool
    lon: Floats
    lat: Floats
    slope_variance: Floats


@dataclass
class SwathTally:
    """What became of a job's swaths. `files` counts them by what is notable about them."""

    files: Counter[str] = field(default_factory=Counter)
    passes: int = 0
    sides: list[Side] = field(default_factory=list)


def swath_slopes(
    swaths: SwathSource | Sequence[SwathSource], reference_m: Surface | None = None
) -> Slopes:
    """Slopes of the geoid along and across SWOT's swaths, with the cycles of each pass stacked.

    Each pass's offset, roll and eddies are removed, and so is the product's mean dynamic
    topography. The noise is estimated from the heights themselves.

    Parameters
    ----------
    swaths
        Low-rate products of level 2 or 3, as files or open datasets, in any order.
    reference_m
        A function of longitude and latitude that gives the geoid to subtract.

    Returns
    -------
    Slopes
        As from `along_track_slopes`, for `collocate`. Their number does not grow with the cycles.

    Examples
    --------
    >>> from altimetry import island_sea, simulate_swaths
    >>> sea = island_sea("115/115.5/15/15.5", islands=0)
    >>> one, three = (swath_slopes(list(simulate_swaths(sea, cycles=n))) for n in (1, 3))
    >>> print(round(len(three) / len(one), 1), three.noise.mean() < one.noise.mean())
    1.0 True
    """
    parts = list(stacked_slopes(as_list(swaths), None, reference_m, SwathTally(), Batch(True)))
    if not parts:
        raise InputError("`swaths` hold no patch of five by five valid pixels; give longer passes")
    return Slopes.concat(parts)


def stacked_slopes(
    sources: Sequence[SwathSource],
    area: Region | None,
    surface_m: Surface | None,
    tally: SwathTally,
    batch: Batch,
    own_topography: bool = True,
) -> Iterator[Slopes]:
    """Read each file once, and then give the slopes of each side of each pass.

    Parameters
    ----------
    sources, area
        The products, and where their pixels are wanted.
    surface_m
        What to subtract at a longitude and latitude.
    tally, batch
        They receive the figures, and the files that are left out.
    own_topography
        Subtract the products' dynamic topography too. False if `surface_m` holds one.
    """
    with SwathStore() as store:
        for source in sources:
            swath = None
            with batch.trying(source):
                swath = load_swath(source, area)
                tally.files["outside"] += swath is None
            if swath:
                store.add(swath, source)
                tally.files.update(
                    read=1,
                    filtered=swath.filtered,
                    uncalibrated=not swath.calibrated,
                    simulated=swath.simulated,
                    with_topography=bool(np.isfinite(swath.topography_m).any()),
                )
        for one in store.passes():
            for source in one.repeats:
                batch.leave_out(source, "repeats a pass and cycle of another file")
            base_m = _residual_mean_surface(one, area, surface_m, own_topography)
            found = [side for at in _sides(one) if (side := _stacked_side(one, base_m, at))]
            tally.passes += bool(found)
            tally.sides += [side for side, _ in found]
            yield from (slopes for _, slopes in found)


def _residual_mean_surface(
    one: Pass, area: Region | None, surface_m: Surface | None, own_topography: bool
) -> Floats:
    """What the anomaly is added to; NaN outside the area."""
    wanted = np.isfinite(one.lon + one.lat) if area is None else within(area, one.lon, one.lat)
    base = np.where(wanted, one.mean_surface_m, np.nan)
    if surface_m:
        base[wanted] -= surface_m(one.lon[wanted], one.lat[wanted])
    if own_topography and not (gaps := np.isnan(one.topography_m)).all():
        # The model of the topography stops short of some coasts.
        base -= one.topography_m[tuple(distance_transform_edt(gaps, None, False, True))]
    return base


def _sides(one: Pass) -> Iterator[tuple[slice, slice]]:
    """The lines and pixels of each run of columns that have heights."""
    valid = np.isfinite(one.anomalies_m).sum(axis=0) > 0
    columns = np.flatnonzero(valid.any(axis=0))
    steps = np.linalg.norm(np.diff(unit_vectors(one.lon, one.lat)[:, columns], axis=1), axis=-1)
    apart = (np.diff(columns) > STRIDE) | (EARTH_RADIUS_M * known_mean(steps, 0) > NEAREST_M)
    for run in np.split(columns, np.flatnonzero(apart) + 1):
        lines = np.flatnonzero(valid[:, run].any(axis=1))
        if min(len(lines), len(run)) >= FEWEST_PIXELS:
            yield slice(lines[0], lines[-1] + 1), slice(run[0], run[-1] + 1)


def _stacked_side(one: Pass, base_m: Floats, at: tuple[slice, slice]) -> tuple[Side, Slopes] | None:
    lon, lat, cycles = one.lon[at], one.lat[at], one.anomalies_m[:, at[0], at[1]]
    vectors = unit_vectors(lon, lat)
    steps_km = np.array([step_m(vectors, axis) for axis in (0, 1)]) / 1000
    if np.isnan(base_m[at]).all() or not (steps_km > 0).all():
        return None
    if not (stack := stack_cycles(cycles, steps_km)):
        return None
    corrected = remove_long_wave_errors(stack, steps_km)
    white, drift = 1.0, USUAL_DRIFT
    if corrected.tilt_known:
        # A lone cycle stands for its own error, since the mean surface has most of the geoid.
        repeated = np.isfinite(stack.error_m).sum() > np.isfinite(stack.anomaly_m).sum() / 2
        error = stack.error_m if repeated else corrected.anomaly_m
        white, drift = white_and_drift(error / stack.noise_m, STRIDE)
    height, noise = base_m[at] + corrected.anomaly_m, white * stack.noise_m
    slopes = chain_slopes(lon, lat, height, noise, drift / white, corrected.tilt_known)
    if not len(slopes):
        return None
    used = np.isfinite(height)
    lines = used.any(axis=1)
    middle_lon, middle_lat = to_degrees(np.nansum(vectors[lines], axis=1))
    side = Side(
        cycles=len(stack.roll_rad),
        heights=int(np.isfinite(cycles + base_m[at]).sum()),
        blunders=stack.blunders,
        pixels=int(used.sum()),
        level_m=float(np.median(height[used])),
        noise_m=float(np.median(noise[used])),
        roll_rad=float(np.sqrt(np.mean(stack.roll_rad**2))),
        from_mean_surface=corrected.from_mean_surface,
        tilt_known=corrected.tilt_known,
        lon=middle_lon,
        lat=middle_lat,
        slope_variance=corrected.slope_variance[lines],
    )
    return side, slopes
