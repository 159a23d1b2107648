"""Shorelines from GSHHG and reefs from Natural Earth, cut to a region."""

import json
import tarfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import netCDF4
import numpy as np
import shapely

from bathycore.arrays import Floats

# Published in GMT's binned format: a position is a 16-bit fraction of its bin, and one integer
# holds a segment's number of points above bit 9 and its level in bits 6 to 8.
_STEPS_PER_BIN = 65535
_POINTS_SHIFT, _LEVEL_SHIFT, _LEVEL_MASK = 9, 6, 7
_SEA_SHORE_LEVEL = 1


def shorelines(
    sources: Sequence[Path],
    target: Path,
    resolution: str,
    region: Sequence[float],
    decimals: int,
    islands_only: bool = False,
) -> None:
    """The sea's shores within west, east, south, north, from GMT's archive of GSHHG."""
    wanted = f"binned_GSHHS_{resolution}.nc"
    with tarfile.open(sources[0]) as archive:
        member = next((m for m in archive if Path(m.name).name == wanted), None)
        if member is None or (stream := archive.extractfile(member)) is None:
            raise ValueError(f"the archive has no {wanted}")
        data = stream.read()
    west, east, south, north = region
    with netCDF4.Dataset(wanted, memory=data) as binned:
        binned.set_auto_mask(False)
        segments = [shapely.linestrings(xy) for xy in _segments(binned, region)]
    inside = shapely.clip_by_rect(segments, west, south, east, north)
    # As in `gmt coast -M`, a segment that leaves the region and returns runs along the edge.
    # The ends of two segments meet exactly only once they are rounded.
    rounded = [
        shapely.linestrings(shapely.get_coordinates(parts).round(decimals))
        for parts in inside[~shapely.is_empty(inside)]
    ]
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(rounded)))
    if islands_only:
        _write(lines[shapely.is_closed(lines)], target, "island")
    else:
        _write(lines, target)


def _segments(binned: netCDF4.Dataset, region: Sequence[float]) -> Iterator[Floats]:
    """The shore in each bin that touches the region. Bins run east from 0° and south from 90° N."""
    size = int(binned["Bin_size_in_minutes"][0]) / 60
    columns = int(binned["N_bins_in_360_longitude_range"][0])
    first_segment = binned["Id_of_first_segment_in_a_bin"][:]
    segment_count = binned["N_segments_in_a_bin"][:]
    packed = binned["Embedded_npts_levels_exit_entry_for_a_segment"][:]
    first_point = binned["Id_of_first_point_in_a_segment"][:]
    steps = np.column_stack(
        [
            binned[f"Relative_{axis}_from_SW_corner_of_bin"][:].view(np.uint16)
            for axis in ("longitude", "latitude")
        ]
    )
    west, east, south, north = region
    for row in range(int((90 - north) // size), int(np.ceil((90 - south) / size))):
        for column in range(int(west // size), int(np.ceil(east / size))):
            index = row * columns + column % columns
            corner = np.array([column * size, 90 - (row + 1) * size])
            for segment in first_segment[index] + np.arange(segment_count[index]):
                start, points = first_point[segment], packed[segment] >> _POINTS_SHIFT
                level = packed[segment] >> _LEVEL_SHIFT & _LEVEL_MASK
                if level == _SEA_SHORE_LEVEL and points > 1:
                    yield corner + steps[start : start + points] * (size / _STEPS_PER_BIN)


def reefs(sources: Sequence[Path], target: Path, region: Sequence[float]) -> None:
    """The lines of a GeoJSON file that lie within west, east, south, north."""
    west, east, south, north = region
    features = json.loads(sources[0].read_bytes())["features"]
    shapes = [shapely.geometry.shape(f["geometry"]) for f in features if f["geometry"]]
    lines = shapely.get_parts(shapes)
    _write(lines[shapely.within(lines, shapely.box(west, south, east, north))], target, "reef")


def _write(lines: Iterable[shapely.LineString], target: Path, noun: str | None = None) -> None:
    features = [
        {
            "type": "Feature",
            "properties": {"name": f"{noun} {number}"} if noun else {},
            "geometry": shapely.geometry.mapping(line),
        }
        for number, line in enumerate(lines, 1)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    target.write_text(json.dumps(collection), encoding="utf-8")
