"""Ship gravity: removing each cruise's drift, and comparing it with a grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.polynomial import Polynomial

from altimetry.gravity.mgd77 import CruiseSource, read_ship_gravity
from bathycore.arrays import Floats, PathLike, as_list
from bathycore.data.grids import grid_crs, grid_name
from bathycore.data.sampling import sample_grid
from bathycore.data.soundings import Soundings
from bathycore.errors import InputError
from bathycore.geodesy.constants import MAD_TO_SIGMA
from bathycore.geodesy.geometry import WGS84, transform_points
from bathycore.jobs.job import job
from bathycore.jobs.provenance import is_simulated
from bathycore.jobs.results import Result
from bathycore.read.batch import Batch
from bathycore.read.grid import GridSource, read_grid
from bathycore.write.atomic import check_output
from bathycore.write.points import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# With fewer records than this for each term, a drift would fit the grid's errors.
RECORDS_PER_TERM = 10
OUTLIER_SIGMAS = 4.0


@dataclass(kw_only=True, repr=False, eq=False)
class ShipGravityResult(Result):
    """Ship gravity beside a grid.

    Attributes
    ----------
    records
        For each record on the grid: `cruise`, `time`, `lon`, `lat`, and in mGal the `observed`
        anomaly, its `drift`, the adjusted `gravity_anomaly`, and the grid's value as `model`.
    """

    records: pd.DataFrame

    @property
    def error_unit(self) -> str:
        """Differences are in milligals."""
        return "mGal"

    def save(self, path: PathLike) -> None:
        """Write the adjusted records as ``.csv``, or the findings as ``.json``."""
        if check_output(path, (".csv", ".json")).suffix.lower() == ".csv":
            write_csv(self.records, path)
        else:
            super().save(path)

    def plot(self) -> "Figure":
        """The grid and the ships along their records, before and after the adjustment."""
        from bathycore.jobs.plots import new_figure

        records = self.records
        figure, (above, below) = new_figure(1, 2, (9, 2.75), "simulated" in records)
        below.sharex(above)
        above.plot(records["model"], color="black", label="grid")
        for column, label in (
            ("observed", "ship as observed"),
            ("gravity_anomaly", "ship adjusted"),
        ):
            above.plot(records[column], ".", markersize=4, label=label)
            below.plot(records["model"] - records[column], ".", markersize=4)
        below.axhline(0, color="black", linewidth=0.6)
        above.set(ylabel="Anomaly (mGal)")
        below.set(ylabel="Grid minus ship (mGal)", xlabel="Record")
        above.legend()
        return figure


def read_cruises(
    cruises: CruiseSource | Sequence[CruiseSource], batch: Batch | None = None
) -> pd.DataFrame:
    """The records of one or more files, each once, by cruise and time.

    `batch` records the files that are left out. Without it, a bad file is an error.
    """
    tables = (batch or Batch(strict=True)).read(as_list(cruises), read_ship_gravity)
    if not tables:
        raise InputError("no cruise was given; name at least one MGD77 or MGD77T file")
    # A copy of a cruise may come under another name.
    records = pd.concat(tables).drop_duplicates(["time", "lon", "lat", "gravity_anomaly"])
    records = records.sort_values(["cruise", "time"], ignore_index=True)
    records.attrs = {"simulated": "yes"} if any(map(is_simulated, tables)) else {}
    return records


def fit_drift(days: Floats, difference: Floats) -> Polynomial:
    """The quadratic in time through a cruise's differences, unmoved by a few wild ones.

    A cruise with under 30 records gets a line, and one with under 20 a constant.
    """
    degree = int(np.clip(min(len(days) // RECORDS_PER_TERM, len(np.unique(days))) - 1, 0, 2))
    drift = Polynomial([np.median(difference)])
    for _ in range(10):
        misfit = np.abs(difference - drift(days))
        kept = misfit <= OUTLIER_SIGMAS * MAD_TO_SIGMA * np.median(misfit) + 1e-9
        drift = Polynomial(np.polynomial.polynomial.polyfit(days[kept], difference[kept], degree))
    return drift


@job("ship_gravity")
def adjust_ship_gravity(
    cruises: CruiseSource | Sequence[CruiseSource],
    grid: GridSource,
    *,
    drift_grid: GridSource | None = None,
    strict: bool = False,
) -> ShipGravityResult:
    """Remove each cruise's drift, c0 + c1 t + c2 t², and compare a gravity grid with the result.

    Parameters
    ----------
    cruises
        MGD77 or MGD77T files, or tables of `lon`, `lat`, `time` and `gravity_anomaly`.
    grid
        The gravity anomalies to validate, in mGal.
    drift_grid
        The anomalies to fit the drift against; by default `grid`.

        Use the same one to rank several grids, since a drift absorbs some long-wave error of the
        grid it is fitted to.
    strict
        Refuse an input that cannot be used, in place of leaving it out with a warning.

    Returns
    -------
    ShipGravityResult
        Its statistics are of grid minus ship. Records off the grid are left out.

    References
    ----------
    Hwang and Parsons (1995), Geophysical Journal International 122, 551-568.

    Examples
    --------
    A simulated cruise that reads 10 mGal too high at first, and drifts by 2 mGal a day:

    >>> from bathycore import make_grid
    >>> grid = make_grid([115, 119], [14, 16], 4326, gravity_anomaly=np.zeros((2, 2)))
    >>> days = np.linspace(0, 4, 400)
    >>> time = pd.Timestamp("1995-03-01") + pd.to_timedelta(days, "D")
    >>> cruise = pd.DataFrame({"lon": 115 + days, "lat": 15.0, "time": time, "faa": 10 + 2 * days})
    >>> summary = adjust_ship_gravity(cruise, grid).summary
    >>> round(summary["mean_before"]), round(summary["rmse"], 3)
    (-14, 0.0)
    """
    batch = Batch(strict)
    records = read_cruises(cruises, batch)
    lon, lat = records["lon"].to_numpy(), records["lat"].to_numpy()
    track = Soundings(lon, lat, np.zeros(len(records)), WGS84)
    model = base = read_grid(grid, "gravity_anomaly", around=track)
    if drift_grid is not None:
        base = read_grid(drift_grid, "gravity_anomaly", around=track)
    total, simulated = len(records), is_simulated(records) or is_simulated(model)
    extent = "{:.1f}/{:.1f}/{:.1f}/{:.1f}".format(
        *records[["lon", "lat"]].agg(["min", "max"]).to_numpy().T.ravel()
    )
    records = records.rename(columns={"gravity_anomaly": "observed"})
    records = records.assign(model=_along(model, records), base=_along(base, records))
    records = records.dropna(ignore_index=True)
    if records.empty:
        raise InputError(
            f"{grid_name(model)}: none of the {total} ship records, which span {extent}, lies on "
            "it; choose a cruise that crosses the grid"
        )
    rows, drift = [], np.empty(len(records))
    for name, cruise in records.groupby("cruise"):
        days = ((cruise["time"] - cruise["time"].min()) / pd.Timedelta(days=1)).to_numpy()
        fitted = fit_drift(days, (cruise["observed"] - cruise["base"]).to_numpy())
        drift[cruise.index] = fitted(days)
        terms = np.append(fitted.coef, [np.nan] * 2)
        rows.append(
            {"cruise": name, "start": cruise["time"].min().isoformat(), "days": days.max()}
            | dict(zip(("c0_mgal", "c1_mgal_per_day", "c2_mgal_per_day2"), terms, strict=False))
            | _statistics((cruise["model"] - cruise["observed"]).to_numpy(), drift[cruise.index])
        )
    records = records.drop(columns="base")
    records = records.assign(drift=drift, gravity_anomaly=records["observed"] - drift)
    summary = _statistics((records["model"] - records["observed"]).to_numpy(), drift)
    notes = [
        "Differences are grid minus ship, in mGal, and hold the errors of both. The drift is "
        "fitted to the same records, so it takes in any bias of the grid along a cruise."
    ]
    if simulated:
        records["simulated"] = "yes"
        notes.append("The data are simulated.")
    result = ShipGravityResult(
        summary={**summary, "cruises": len(rows), "off_grid": total - len(records)},
        tables={"Cruises": pd.DataFrame(rows)},
        notes=notes,
        records=records,
    )
    batch.report(result)
    return result


def _along(grid: xr.Dataset, records: pd.DataFrame) -> Floats:
    if grid_crs(grid) is None:
        raise InputError(
            f"{grid_name(grid)}: has no coordinate system, so no ship can be placed on it"
        )
    x, y = transform_points(records["lon"], records["lat"], WGS84, grid_crs(grid))
    return sample_grid(grid, "gravity_anomaly", x, y, "cubic")


def _statistics(raw: Floats, drift: Floats) -> dict[str, Any]:
    figures: dict[str, Any] = {"n": len(raw)}
    for suffix, difference in (("", raw + drift), ("_before", raw)):
        figures[f"mean{suffix}"] = float(difference.mean())
        figures[f"std{suffix}"] = float(difference.std())
        figures[f"rmse{suffix}"] = float(np.sqrt(np.mean(difference**2)))
    return figures
