"""From the user's image files or xarray objects to scenes."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import rasterio
import xarray as xr
from rasterio.transform import RPCTransformer, array_bounds
from rasterio.warp import calculate_default_transform, transform_bounds

from bathycore.arrays import PathLike
from bathycore.errors import InputError, TooLargeError
from bathycore.geometry import crs_label, parse_crs, wrap_longitude
from bathycore.read.files import require_file
from sdb.optical import metadata
from sdb.optical.scene import Band, Frame, ImageFile, Scene, allowing_unplaced_images
from sdb.optical.sensors import INFRARED, VISIBLE, Sensor, band_name, find_sensor, sensor_of_file

Image: TypeAlias = PathLike | xr.DataArray | xr.Dataset
Images: TypeAlias = Image | Sequence[Image]

MOST_PIXELS = 2_000_000_000
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Layer:
    """One band of a file, before it has a name."""

    file: ImageFile
    index: int
    label: str
    frame: Frame
    sensor: Sensor | None
    tags: dict[str, str]


def as_list(value: Any) -> list[Any]:
    """One item or several, as a list."""
    return list(value) if isinstance(value, list | tuple | np.ndarray) else [value]


def open_scenes(
    images: Images,
    bands: str | Sequence[str] | None = None,
    sensor: str | None = None,
    *,
    scale: float | None = None,
    offset: float | None = None,
    rpc_height: float = 0.0,
    also: Sequence[str] = (),
) -> list[Scene]:
    """Open images as one or more scenes, all on the frame of the first.

    A band name that comes a second time starts the next scene. Only the bands that have a use
    are kept: the visible ones, the best infrared one, and those named in `also`.
    """
    preset = find_sensor(sensor) if sensor else None
    if not as_list(images):
        raise InputError("no image was given; name one file, or a file for each band")
    if scale is not None and not scale > 0:
        raise InputError(f"--scale is {scale}; it must be positive")
    with allowing_unplaced_images():
        layers = [
            layer for image in as_list(images) for layer in _layers(image, preset, rpc_height)
        ]
    groups: list[dict[str, _Layer]] = [{}]
    for name, layer in zip(_names(layers, bands), layers, strict=True):
        if name in VISIBLE + INFRARED or name in also:
            if name in groups[-1]:
                if groups[-1][name].file is layer.file and not bands:
                    raise InputError(f"{layer.file.name}: two bands are {name}; use --bands")
                groups.append({})
            groups[-1][name] = layer
    if not all(set(group) - set(INFRARED) for group in groups):
        raise InputError(
            f"{layers[0].file.name}: no band is known to be blue, green or red; name the bands "
            "in file order, as in --bands blue,green,red,nir, or give --sensor"
        )
    scenes = [_scene(group, scale, offset, rpc_height) for group in groups]
    for other in scenes[1:]:
        _require_overlap(other.frame, other.name, scenes[0].frame, scenes[0].name)
    return [replace(scene, frame=scenes[0].frame) for scene in scenes]


def _layers(image: Image, preset: Sensor | None, rpc_height: float) -> list[_Layer]:
    path = require_file(image).absolute() if isinstance(image, str | os.PathLike) else None
    file = ImageFile(str(image), path) if path else ImageFile("the image", _geotiff(image))
    sensor = preset or (sensor_of_file(path.name) if path else None)
    with file.open() as raster:
        if not raster.count:
            raise InputError(f"{file.name}: holds no bands itself; name the band files inside it")
        frame = _frame(raster, file.name, rpc_height)
        tags = metadata.product_metadata(raster, path, sensor)
        labels = [band_name(text or "", sensor) for text in raster.descriptions]
        if not set(labels) & set(VISIBLE + INFRARED):
            colours = [colour.name for colour in raster.colorinterp]
            if raster.count == 1 and path:
                labels = [band_name(path.stem, sensor)]
            elif sensor and (stack := sensor.stack(raster.count)):
                labels = stack
            elif colours in (["red", "green", "blue"], ["red", "green", "blue", "alpha"]):
                labels = colours
    return [_Layer(file, i, label, frame, sensor, tags) for i, label in enumerate(labels, start=1)]


def _names(layers: list[_Layer], bands: str | Sequence[str] | None) -> list[str]:
    if not bands:
        return [layer.label for layer in layers]
    names = bands.split(",") if isinstance(bands, str) else list(bands)
    files = list(dict.fromkeys(layer.file.name for layer in layers))
    # Names may repeat for further scenes, but a scene does not end in the middle of a file.
    if len(layers) % len(names) or any(layer.index > 1 for layer in layers[:: len(names)]):
        raise InputError(
            f"--bands has {len(names)} names but {', '.join(files)} "
            f"{'has' if len(files) == 1 else 'have'} {len(layers)} bands; name every band, in "
            "file order (any name will do for one that has no role)"
        )
    names = [band_name(name, layers[0].sensor) for name in names] * (len(layers) // len(names))
    seen = set()
    for name, layer in zip(names, layers, strict=True):
        if (id(layer.file), name) in seen and name in VISIBLE + INFRARED:
            raise InputError(f"--bands names two bands of {layer.file.name} {name}; rename one")
        seen.add((id(layer.file), name))
    return names


def _scene(
    group: dict[str, _Layer], scale: float | None, offset: float | None, rpc_height: float
) -> Scene:
    infrared = [name for name in INFRARED if name in group][:1]
    names = [name for name in VISIBLE if name in group]
    names += [name for name in group if name not in VISIBLE + INFRARED] + infrared
    finest = min((group[name] for name in names), key=lambda layer: layer.frame.pixel_m[1])
    title = Path(finest.file.name).name
    scalings, darkest = {}, []
    for name in names:
        layer = group[name]
        _require_overlap(layer.frame, layer.file.name, finest.frame, finest.file.name)
        with layer.file.open() as raster:
            scalings[name] = metadata.scaling(raster, layer.index, name, layer.sensor, layer.tags)
            if scalings[name] is None:
                darkest.append(metadata.darkest_count(raster, layer.index))
    inferred = metadata.sentinel_scaling(min(darkest), title) if darkest else (1.0, 0.0)
    bands = []
    for name in names:
        gain, shift = scalings[name] or inferred
        gain, shift = scale or gain, shift if offset is None else offset
        bands.append(Band(name, group[name].file, group[name].index, gain, shift))
    frame = finest.frame
    _log.info(
        f"{title}: {frame.width} x {frame.height} pixels of {frame.pixel_m[1]:.3g} m, "
        f"{crs_label(frame.crs)}; bands {', '.join(names)}; "
        f"value = stored x {bands[0].scale:.4g} {bands[0].offset:+.4g}"
    )
    time = metadata.acquisition_time(finest.tags, title)
    return Scene(title, bands, frame, time, rpc_height, "SIMULATED" in finest.tags)


def _frame(raster: Any, name: str, rpc_height: float) -> Frame:
    """The file's own lattice if it is north-up, or else one of like resolution that is."""
    t, (height, width), crs = raster.transform, raster.shape, raster.crs
    if t.is_identity and (raster.rpcs or raster.gcps[0]):
        if raster.rpcs:
            with RPCTransformer(raster.rpcs) as camera:
                lon, lat = camera.xy(height / 2, width / 2, zs=rpc_height)
            zone = int((wrap_longitude(lon) + 180) // 6) % 60 + 1
            crs = rasterio.CRS.from_epsg((32600 if lat >= 0 else 32700) + zone)
            source, placement = "EPSG:4326", {"rpcs": raster.rpcs, "RPC_HEIGHT": rpc_height}
            _log.info(f"{name}: rectified by its RPCs, with the sea at {rpc_height:g} m (WGS84)")
        else:
            source = crs = raster.gcps[1]
            placement = {"gcps": raster.gcps[0]}
        t, width, height = calculate_default_transform(source, crs, width, height, **placement)
    elif t.is_identity:
        raise InputError(
            f"{name}: has no position on the Earth (no geotransform, RPCs or control points); "
            "use the GeoTIFF product, or keep its .RPB or world file beside it"
        )
    elif t.b or t.d or t.a < 0 or t.e > 0:
        x, y = np.reshape(t[:6], (2, 3)) @ [[0, width, 0, width], [0, 0, height, height], [1] * 4]
        dx, dy = np.hypot(t.a, t.d), np.hypot(t.b, t.e)
        t = rasterio.Affine(dx, 0, x.min(), 0, -dy, y.max())
        width, height = round(np.ptp(x) / dx), round(np.ptp(y) / dy)
    if height * width > MOST_PIXELS:
        raise TooLargeError(
            f"{name}: has {width:,} x {height:,} pixels and the limit is {MOST_PIXELS:,}; crop it"
        )
    if min(height, width) < 8:
        raise InputError(f"{name}: is only {width} x {height} pixels; at least 8 x 8 are needed")
    return Frame(t, height, width, parse_crs(crs.to_wkt()) if crs else None)


def _require_overlap(frame: Frame, name: str, other: Frame, other_name: str) -> None:
    a, b = (array_bounds(f.height, f.width, f.transform) for f in (frame, other))
    if frame.crs and other.crs and frame.crs != other.crs:
        a = transform_bounds(frame.crs.to_wkt(), other.crs.to_wkt(), *a)
    if not (a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]):
        raise InputError(f"{name} does not overlap {other_name}; give images of one place")


def _geotiff(image: Any) -> bytes:
    """A data set with a variable for each band, or a (band, y, x) array, as a GeoTIFF."""
    if not isinstance(image, xr.Dataset | xr.DataArray):
        raise InputError(f"an image is a path or an xarray object, not {type(image).__name__}")
    pairs = (("y", "x"), ("lat", "lon"), ("latitude", "longitude"))
    dims = next((pair for pair in pairs if set(pair) <= set(image.coords)), None)
    if dims is None:
        raise InputError("the image needs coordinates named x and y, or lon and lat")
    wkts = [
        v.attrs.get("crs_wkt") for v in {**image.coords, **getattr(image, "data_vars", {})}.values()
    ]
    crs = next(filter(None, wkts), image.attrs.get("crs", None if "x" in dims else "EPSG:4326"))
    tags = {key: str(image.attrs[key]) for key in {"simulated"} & set(image.attrs)}
    if isinstance(image, xr.Dataset):
        arrays = [layer for layer in image.data_vars.values() if layer.ndim >= 2]
        image = arrays[0] if len(arrays) == 1 else xr.merge(arrays).to_dataarray("band")
    image = image.squeeze(drop=True)
    if image.ndim == 2:
        image = image.expand_dims(band=[str(image.name)])
    if image.ndim != 3:
        raise InputError("the image has more than (band, y, x); pass a list with one item a scene")
    image = image.transpose(..., *dims).sortby(dims[1]).sortby(dims[0], ascending=False)
    y, x = (image[dim].values for dim in dims)
    dx, dy = np.ptp(x) / (len(x) - 1), np.ptp(y) / (len(y) - 1)
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            count=len(image),
            height=len(y),
            width=len(x),
            dtype="float32",
            crs=crs,
            transform=rasterio.Affine(dx, 0, x[0] - dx / 2, 0, -dy, y[0] + dy / 2),
        ) as raster:
            raster.write(image.values.astype(np.float32))
            raster.descriptions = [str(label) for label in image[image.dims[0]].values]
            raster.update_tags(**tags)
        return memory.read()
