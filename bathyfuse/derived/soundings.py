"""Tables of check soundings: a beach survey, trawl hauls and bed picks from ICESat-2."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import rasterio
import rdata
from pyproj import Transformer


def _inside(x: pd.Series, y: pd.Series, region: Sequence[float]) -> pd.Series:
    west, east, south, north = region
    return x.between(west, east) & y.between(south, north)


def _write(table: pd.DataFrame, target: Path, float_format: str | None = None) -> None:
    table.to_csv(target, index=False, float_format=float_format, lineterminator="\n")


def cut_survey(sources: Sequence[Path], target: Path, region: Sequence[float]) -> None:
    """The rows of an xyz file within west, east, south, north, with a header."""
    survey = pd.read_csv(sources[0], sep=r"\s+", names=["x", "y", "elevation"])
    _write(survey[_inside(survey.x, survey.y, region)], target)


def hauls(sources: Sequence[Path], target: Path, region: Sequence[float]) -> None:
    """The middle and the depth of each haul in an R table, within west, east, south, north."""
    with warnings.catch_warnings():
        # The reader has no Python type for R's dates and tibbles. Their numbers are enough.
        warnings.filterwarnings("ignore", "Missing constructor")
        table = rdata.read_rds(sources[0])
    middles = {axis: (table[f"{axis}_start"] + table[f"{axis}_end"]) / 2 for axis in ("lon", "lat")}
    depths = pd.DataFrame({**middles, "depth": table["depth_m"]}).dropna()
    _write(depths[_inside(depths.lon, depths.lat, region)].round(5), target)


def joined_picks(sources: Sequence[Path], target: Path) -> None:
    """The bed photons of several beams in one table. A track is named by its date and beam."""
    names = {"Longitude": "lon", "Latitude": "lat", "Height": "elevation"}
    beams = []
    for path in sources:
        track = re.sub(r".*ATL03_(\d{8}).*(_gt\d[lr])$", r"\1\2", path.stem)
        beams.append(pd.read_csv(path)[list(names)].rename(columns=names).assign(track=track))
    _write(pd.concat(beams), target, "%.6f")


def clean_picks(
    sources: Sequence[Path],
    target: Path,
    left_out: Sequence[str],
    least_green: int,
    least_photons: int,
) -> None:
    """One pick for each track and pixel, from the joined picks and the image's green band.

    A pixel darker than `least_green` is open sea, where a pick cannot be the bed.
    """
    picks = pd.read_csv(sources[0])
    with rasterio.open(sources[1]) as band:
        x, y = Transformer.from_crs(4326, band.crs, always_xy=True).transform(picks.lon, picks.lat)
        picks["row"], picks["column"] = rasterio.transform.rowcol(band.transform, x, y)
        green = band.read(1)[picks["row"], picks["column"]]
    picks = picks[(green >= least_green) & ~picks.track.isin(left_out)]
    pixels = picks.groupby(["track", "row", "column"], as_index=False).agg(
        lon=("lon", "mean"),
        lat=("lat", "mean"),
        elevation=("elevation", "median"),
        photons=("lon", "size"),
    )
    columns = ["lon", "lat", "elevation", "track", "photons"]
    _write(pixels.loc[pixels.photons >= least_photons, columns], target, "%.6f")
