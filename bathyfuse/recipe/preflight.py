"""What can be known of a recipe's data before the first stage runs."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from bathycore.data.grids import make_grid
from bathycore.data.soundings import Soundings
from bathycore.errors import InputError
from bathycore.geodesy.datums import common_datum
from bathycore.geodesy.geometry import WGS84
from bathycore.geodesy.region import Region, Spacing, node_axes
from bathycore.read.batch import Batch
from bathycore.read.files import (
    NETCDF_ENDINGS,
    RASTER_ENDINGS,
    is_url,
    open_netcdf,
    reading,
    require_file,
)
from bathyfuse.recipe.inputs import IMAGES, READERS, Slot, StageInput, named_images
from bathyfuse.recipe.parse import Recipe, Stage, in_stage

_IMAGE_SETTINGS = ("bands", "sensor", "scale", "offset", "rpc_height", "region")


def check_data(recipe: Recipe, pending: list[Stage]) -> None:
    """Open the input files; refuse what is damaged, elsewhere, on two datums or too large."""
    areas: dict[str, xr.Dataset] = {}
    for stage in pending:
        with in_stage(recipe, stage):
            if (area := _check_stage(stage, areas)) is not None:
                areas[stage.name] = area


def _check_stage(stage: Stage, areas: dict[str, xr.Dataset]) -> xr.Dataset | None:
    """Returns an empty grid over the stage's area, where that is known."""
    found: list[xr.Dataset] = []
    points: list[list[Soundings]] = []
    datums = []
    images = named_images(stage.inputs)
    if images and (area := _open_images(images, stage)) is not None:
        found.append(area)
    for argument, sources in stage.inputs.items():
        if argument == IMAGES:
            continue
        for source in sources:
            if is_url(source.constant):
                require_file(source.constant)
            if source.stage in areas and source.kind != "soundings":
                found.append(areas[str(source.stage)])
        slot, parts = stage.kind.inputs[argument], []
        for data in _opened(sources, slot, stage.settings.get("strict", False)):
            if isinstance(data, xr.Dataset):
                datums.append(data.attrs.get("vertical_datum") if "elevation" in data else None)
                found.append(data.drop_vars(list(data.data_vars)))
            elif isinstance(data, Soundings):
                datums.append(data.vertical_datum)
                parts.append(data)
        # Most cruises of an archive lie elsewhere.
        points += [parts] if slot.skips and parts else [[part] for part in parts]
    if stage.kind.gives != "soundings":
        common_datum(*datums)
    if (own := _own_area(stage)) is not None:
        return own
    for parts in points if len(found) == 1 else ():
        _check_overlap(parts, found[0])
    return found[0] if len(found) == 1 else None


def _opened(sources: list[StageInput], slot: Slot, strict: bool) -> Iterator[Any]:
    """What the files of one argument hold, less those that the stage will leave out."""
    batch = Batch(strict or not slot.skips)
    for source in sources:
        if (path := source.path) is None:
            continue
        with batch.trying(path):
            if source.kind in READERS:
                # A large grid comes back as its path, and its reader has opened it already.
                yield source.read(path)
                continue
            yield _open_file(require_file(path) if slot.skips and path.is_file() else path)
            if not batch.strict:
                # The stage judges the others, so that an archive is not opened twice.
                return
    if all(source.path for source in sources):
        batch.check()


def _check_overlap(parts: list[Soundings], area: xr.Dataset) -> None:
    """Refuse soundings of which no part lies on `area`."""
    for part in parts[1:]:
        with suppress(InputError):
            part.within(area)
            return
    parts[0].within(area)


def _open_images(images: list[Any], stage: Stage) -> xr.Dataset | None:
    """Open a stage's images as it will; gives the area of their frame."""
    from sdb.optical.read import image_files, open_scenes
    from sdb.optical.scene import Tile
    from sdb.optical.sensors import band_name

    settings = stage.settings
    if "model" in stage.inputs:
        # Only the model knows which bands are wanted.
        for path in image_files(images, settings.get("sensor")):
            if isinstance(path, Path):
                _open_file(path)
        return None
    options = {key: settings[key] for key in _IMAGE_SETTINGS if key in settings}
    also = [band_name(settings["band"], None)] if settings.get("band") else []
    scenes = open_scenes(images, also=also, **options)
    frame = scenes[0].frame
    for scene in scenes:
        # A download that was cut short lacks its last pixels.
        scene.read(Tile(frame.height - 1, frame.width - 1, 1, 1))
    area = frame.grid()
    area.encoding["source"] = scenes[0].name
    return area if frame.crs else None


def _open_file(path: Path) -> xr.Dataset | None:
    """Open a file that its stage will read in its own way; an image gives its area."""
    if path.suffix.lower() in NETCDF_ENDINGS:
        open_netcdf(path, decode_cf=False).close()
    elif path.suffix.lower() in RASTER_ENDINGS:
        import rasterio

        with (
            reading(path, "a raster"),
            warnings.catch_warnings(action="ignore"),
            rasterio.open(path) as image,
        ):
            image.read(window=((image.height - 1, image.height), (0, image.width)))
            if image.crs:
                west, south, east, north = image.bounds
                # Two nodes an axis, whose cells together fill the image.
                x = [west + (east - west) * share for share in (0.25, 0.75)]
                y = sorted(south + (north - south) * share for share in (0.25, 0.75))
                area = make_grid(x, y, image.crs.to_wkt())
                area.encoding["source"] = str(path)
                return area
    return None


def _own_area(stage: Stage) -> xr.Dataset | None:
    if not stage.settings.get("region") or not stage.settings.get("spacing"):
        return None
    region, spacing = Region.parse(stage.settings["region"]), stage.settings["spacing"]
    geographic = Spacing.parse(spacing).unit == "degree"
    if not geographic and max(abs(region.south), abs(region.north)) <= 90:
        return None  # degrees or metres: only the data can tell
    area = make_grid(*node_axes(region, spacing, geographic), WGS84 if geographic else None)
    area.encoding["source"] = f"the region of [{stage.name}]"
    return area if geographic else None
