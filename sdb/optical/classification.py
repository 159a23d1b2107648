"""Decide from the image alone where there is a bed, land, cloud, shadow or only deep water.

Cloud, haze, glint, surf and boats brighten every band alike: they are a white *veil*. A bed
brightens green but not the infrared. Whole patches are judged on the cells of the overview, and
their edges are then redrawn pixel by pixel. The thresholds are judgements, set on the simulator
and by eye on the sample images.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bathycore.arrays import Bools, Floats, Ints
from bathycore.errors import InputError
from sdb.optical.cover import Cover
from sdb.optical.deep_water import DeepWater
from sdb.optical.masks import grown, local_mean, patches_with, shrunk
from sdb.optical.overview import Cells, Overview, pixels_inside, read_overview
from sdb.optical.quality import Quality
from sdb.optical.scene import Scene, Tile
from sdb.optical.shadows import cloud_shadows
from sdb.optical.smoothing import reach
from sdb.optical.water import WHITE, WaterModel

_EDGE_SIGMA = 0.7
MARGIN = reach(_EDGE_SIGMA)
# Green above deep water, in its standard deviations and at least in reflectance: a faint bed
# counts only in a patch that also holds a plain one, and near that.
_FAINT_STDS, _FAINT_REFLECTANCE = 3.0, 0.002
_PLAIN_STDS, _PLAIN_REFLECTANCE = 7.0, 0.008
_LEAST_PLAIN_CELLS, _FAINT_REACH_M = 3, 1500.0
# Blue goes deepest in clear water, but the air and the detectors disturb it most. So it counts
# by this share, and only so near a bed that shows in green.
_BLUE_SHARE, _BLUE_REACH_M = 0.5, 60.0
_VEIL_STDS, _LEAST_VEIL_REFLECTANCE = 3.0, 0.003
_HALO_M, _HALO_SHARE = 250.0, 0.06
# The share of a veil that its removal may leave, and the thinnest veil that is called cloud.
_VEIL_ERROR, _HAZE_REFLECTANCE = 0.25, 0.01
# How far apart the bands may see the edge of a low cloud, and the thinnest that has one.
_PARALLAX_M, _EDGED_REFLECTANCE = 60.0, 0.03
# A beach is nearly white, and lights up the water this far from the land.
_BEACH_M = 40.0
# Cloud reflects at least this share of its near infrared in the short-wave infrared.
_CLOUD_SWIR = 0.5
# A thinner cloud casts no shadow that matters.
_OPAQUE_REFLECTANCE = 0.1
# Clear ocean, less its infrared: blue over green, and the most reflectance in green. The air
# exceeds the second, so an image without atmospheric correction is never taken for clear.
_CLEAR_OCEAN_RATIO, _CLEAR_OCEAN_GREEN = 1.8, 0.015


@dataclass(frozen=True)
class Classification:
    """A scene's radiometry, and what each cell of its overview shows.

    Attributes
    ----------
    cover
        The `Cover` of each cell, which is never `SOUNDED`.
    least_colour
        The green light above deep water and veil that a bed must show in each cell.
    signal
        The cell's own such light, as a multiple of that which a bed must show in clear water.
    hidden
        Cells that may be land or water: under opaque cloud, or in shadow beside land.
    """

    water: WaterModel
    deep: DeepWater
    cells: Cells
    cover: Ints
    least_colour: Floats
    signal: Floats
    hidden: Bools

    @property
    def is_clear_ocean(self) -> bool:
        """Whether the deep water is far bluer than it is green, as only clear water is."""
        water, levels = self.water, self.deep.median_levels
        if water.dark_band is None or not {"blue", "green"} <= set(water.bands):
            return False
        blue, green = levels[[water.blue_band, water.green_band]] - levels[water.dark_band]
        dark = green < _CLEAR_OCEAN_GREEN * water.unit_
        return bool(dark and blue > _CLEAR_OCEAN_RATIO * max(green, 3 * self.deep.colour_std))

    def _around(self, tile: Tile) -> tuple[slice, slice]:
        return self.cells.under(tile.grown(self.cells.factor))

    def holds(self, tile: Tile, *covers: Cover) -> bool:
        """Whether a cell in or beside a tile has one of the `covers`."""
        return bool(np.isin(self.cover[self._around(tile)], covers).any())

    def coarse(self, tile: Tile) -> Ints:
        """The cover of a tile's pixels, where neither bed nor land `holds`."""
        return self.cells.to_pixels(self.cover, tile)

    def beside(self, tile: Tile, cover: Cover, everywhere: bool = False) -> Bools:
        """Whether any or all of the nine cells around each pixel have a `cover`."""
        factor, own = self.cells.factor, self.coarse(tile.grown(self.cells.factor)) == cover
        return (shrunk if everywhere else grown)(own, factor)[factor:-factor, factor:-factor]

    def bed_light(self, values: Floats, tile: Tile) -> Floats:
        """The visible bands of a tile, less deep water, glint and any thin cloud."""
        water, deep = self.water, self.deep
        levels = deep.at(tile, bands=np.s_[: len(water.bands)])
        base = water.remove_glint(levels) if deep.varies else water.deep_[:, None, None]
        light = water.remove_glint(values) - base.astype(np.float32)
        # The regression that removes glint takes thin cloud with it.
        if water.glint and water.infrared and not water.glint_slopes_.any():
            veil = _veil(values - levels, water, deep.veil_slope) - _least_veil(water, deep)
            light -= np.float32(deep.veil_slope) * np.maximum(veil, 0)
        return light

    def refine(self, values: Floats, tile: Tile) -> Ints:
        """The cover of each pixel of a tile with these (bands, rows, columns) `values`.

        The outer `MARGIN` pixels are not reliable.
        """
        water, deep, coarse = self.water, self.deep, self.coarse(tile)
        near_bed, near_land = self.beside(tile, Cover.BOTTOM), self.beside(tile, Cover.LAND)
        cover, missing = coarse.copy(), np.isnan(values[0])
        if self.cells.factor > 1:
            excess = values - deep.at(tile, bands=np.s_[: len(values)])
            bright = water.is_bright(values)
            veil = _veil(excess, water, deep.veil_slope)
            colour = np.maximum(*_colours(excess, veil, water, deep))
            colour = local_mean(colour, ~bright & ~missing, _EDGE_SIGMA)
            seen = colour > self.cells.to_pixels(self.least_colour, tile)
            seen |= self.beside(tile, Cover.BOTTOM, everywhere=True)
            cover[(coarse == Cover.BOTTOM) | (coarse == Cover.LAND)] = Cover.TOO_DEEP
            cover[near_bed & seen & (cover == Cover.TOO_DEEP)] = Cover.BOTTOM
            near = near_bed | near_land
            cover[bright & near] = Cover.CLOUD
            white = self.cells.to_pixels(self.hidden, tile) & _is_white(excess, water)
            cover[bright & near_land & ~white] = Cover.LAND
        cover[missing & (near_bed | near_land)] = Cover.NO_DATA
        return cover


def classify_scene(
    scene: Scene,
    glint: bool = True,
    land_threshold: float | None = None,
    deep_water: Any = None,
    sounded: tuple[Ints, Ints] | None = None,
) -> tuple[Classification, Overview]:
    """Read a scene once, learn its radiometry, and classify it.

    `sounded` are the rows and columns of pixels known to be under water. They serve only to
    keep drying flats from being taken for land.
    """
    overview = read_overview(scene)
    deep_pixels = None if deep_water is None else pixels_inside(scene, deep_water)
    wet = np.zeros(overview.sample.shape[1:], bool)
    if sounded is not None:
        sampled = np.isin(sounded[0], overview.sample_rows)
        wet[np.searchsorted(overview.sample_rows, sounded[0][sampled]), sounded[1][sampled]] = True
    try:
        water = WaterModel(scene.band_names, glint, land_threshold)
        water.fit(overview.sample, deep_pixels, wet)
        given = None if deep_pixels is None else water.mean_of_water(deep_pixels)
        return classify(overview, water, given, scene.sun_azimuth_deg), overview
    except InputError as error:
        raise InputError(f"{scene.name}: {error}") from None


def classify(
    overview: Overview,
    water: WaterModel,
    deep_mean: Floats | None = None,
    sun_azimuth_deg: float | None = None,
) -> Classification:
    """Classify the cells of an overview. `deep_mean` is each band's value over deep water."""
    cells, means = overview.cells, overview.means
    valid, bright = np.isfinite(means[0]), water.is_bright(means)
    wet = valid & ~bright
    if not wet.any():
        raise InputError("shows no open water; check the order of `bands`, or set `land_threshold`")
    deep = DeepWater.fit(means, wet, cells, water, deep_mean)
    excess, whole = np.empty_like(means), Tile(0, 0, *cells.shape)
    for band, plane in enumerate(means):
        np.subtract(
            plane, deep.at(whole, cells.factor, np.s_[band : band + 1])[0], out=excess[band]
        )
    flagged = _flags(overview.quality, cells.shape)

    veil = _veil(excess, water, deep.veil_slope)
    land = _land(excess, bright, water, cells, flagged(Quality.CLOUD))
    cloud, shore = bright & ~land, grown(land, cells.count(_BEACH_M))
    own = np.where(shore & ~cloud, np.float32(0), np.maximum(veil - _least_veil(water, deep), 0))
    # Only a real cloud has edges that matter; a flash of glint has none.
    edge = grown(own, cells.count(_PARALLAX_M)) - np.float32(_EDGED_REFLECTANCE * water.unit_)
    edge = np.maximum(edge, 0)

    # The mean lowers the noise, and the cell's own value keeps a bright reef from spreading.
    colour, blue = (
        np.minimum(local_mean(plane, wet, 1), 2 * plane)
        for plane in _colours(excess, veil, water, deep)
    )
    faint = max(_FAINT_STDS * deep.colour_std, _FAINT_REFLECTANCE * water.unit_)
    plain = max(_PLAIN_STDS * deep.colour_std, _PLAIN_REFLECTANCE * water.unit_)
    least_colour = np.float32(faint) + _halo(excess, valid & ~cloud, wet, water, cells)
    least_colour += np.float32(_VEIL_ERROR) * (own + edge)
    seeds = _plain_bed(colour - np.float32(plain), excess, land, cloud, water, deep, cells) & wet
    # Products call many bright reefs cloud or shadow, so a plain bed overrules them.
    doubted = flagged(Quality.CLOUD | Quality.CIRRUS | Quality.SHADOW) & ~seeds
    usable = wet & ~doubted & ~flagged(Quality.DEFECTIVE)
    seeds = patches_with(seeds, seeds, _LEAST_PLAIN_CELLS)
    bed = usable & (colour > least_colour) & grown(seeds, cells.count(_FAINT_REACH_M))
    # The coloured edge of a cloud is a thin line.
    bed &= (edge == 0) | grown(shrunk(bed | land))
    bed = patches_with(bed, seeds)
    bed |= usable & (blue > least_colour) & (edge == 0) & grown(bed, cells.count(_BLUE_REACH_M))

    light = np.nan_to_num(excess[water.green_band] + excess[water.blue_band] - 2 * veil)
    opaque = cloud & (veil > _OPAQUE_REFLECTANCE * water.unit_)
    shadow = cloud_shadows(
        opaque, light, wet & (veil <= faint), faint, cells.size_m, sun_azimuth_deg
    )
    shaded = _shaded_land(excess, wet & ~bed, land, water)
    shadow |= shaded | (wet & ~bed & flagged(Quality.SHADOW))

    cover = np.full(cells.shape, Cover.TOO_DEEP, np.uint8)
    cover[cloud | (own + edge > max(faint, _HAZE_REFLECTANCE * water.unit_)) | doubted] = (
        Cover.CLOUD
    )
    cover[bed], cover[shadow], cover[land] = Cover.BOTTOM, Cover.SHADOW, Cover.LAND
    cover[~valid | flagged(Quality.DEFECTIVE)] = Cover.NO_DATA
    signal = np.clip(colour / np.float32(faint), -1e4, 1e4).astype(np.float16)
    return Classification(water, deep, cells, cover, least_colour, signal, cloud | shaded)


def _plain_bed(
    surplus: Floats,
    excess: Floats,
    land: Bools,
    cloud: Bools,
    water: WaterModel,
    deep: DeepWater,
    cells: Cells,
) -> Bools:
    """The cells whose `surplus` of colour is more than any cloud beside them could give."""
    parallax = cells.count(_PARALLAX_M)
    if water.infrared:
        # One band or another misses a small cloud, so its veil would understate it.
        infrared = np.fmax(excess[water.dark_band] - _least_veil(water, deep), 0)
        infrared[grown(land, cells.count(_BEACH_M)) & ~cloud] = 0
        surplus = surplus - grown(infrared, parallax)
    # The cloud that an edge belongs to may lie just outside the image.
    inner = shrunk(np.pad(np.isfinite(excess[0]), 1), parallax)[1:-1, 1:-1]
    return (surplus > 0) & inner & ~grown(land)


def _flags(quality: Ints | None, shape: tuple[int, int]) -> Any:
    def flagged(bits: Quality) -> Bools:
        return np.zeros(shape, bool) if quality is None else quality & np.uint8(bits) > 0

    return flagged


def _veil(excess: Floats, water: WaterModel, slope: float) -> Floats:
    """The white light in each pixel, in units of the infrared: what all bands have in common."""
    if not water.infrared:
        return np.zeros_like(excess[0])
    infrared = excess[water.dark_band]
    veil = np.minimum(infrared, excess[water.blue_band] * np.float32(1.25))
    if len(excess) > len(water.bands):
        veil = np.fmin(veil, excess[-1] / np.float32(_CLOUD_SWIR))
    if "red" in water.bands:
        red = excess[water.bands.index("red")]
        # A bed that shows in the infrared, under a few decimetres of water, is far brighter in red.
        from_bed = np.float32(0.5) * np.maximum(red - np.float32(1.3 * slope) * infrared, 0)
        veil = np.minimum(veil, np.minimum(red * np.float32(1.25), infrared - from_bed))
    return np.fmax(veil, np.float32(0))


def _colours(
    excess: Floats, veil: Floats, water: WaterModel, deep: DeepWater
) -> tuple[Floats, Floats]:
    """The evidence of a bed in green and in blue: the light that the veil does not explain."""
    white = np.float32(deep.veil_slope) * veil
    blue = np.float32(_BLUE_SHARE) * (excess[water.blue_band] - np.float32(1.25) * white)
    return np.nan_to_num(excess[water.green_band] - white), np.nan_to_num(blue)


def _least_veil(water: WaterModel, deep: DeepWater) -> np.float32:
    """The thinnest veil that stands out from the patchiness of deep water."""
    return np.float32(max(_VEIL_STDS * deep.veil_std, _LEAST_VEIL_REFLECTANCE * water.unit_))


def _halo(excess: Floats, ground: Bools, wet: Bools, water: WaterModel, cells: Cells) -> Floats:
    """The green light that the air scatters from a bright reef or beach onto nearby water."""
    around = np.maximum(excess[water.green_band], 0)
    halo = np.float32(_HALO_SHARE) * local_mean(around, ground, max(_HALO_M / cells.size_m, 1.0))
    if "red" not in water.visible or len(water.visible) == 1:
        return halo
    # The halo has the red of the shallows in it, and a faint, deep bed has none.
    glint = excess[water.dark_band] if water.infrared else 0
    red = local_mean(excess[water.bands.index("red")] - glint, wet, 1.5)
    return np.clip(2 * red, 0, 3 * halo)


def _is_white(excess: Floats, water: WaterModel) -> Bools:
    if not water.infrared:
        return np.zeros(excess.shape[1:], bool)
    return excess[water.blue_band] > WHITE * excess[water.dark_band]


def _land(excess: Floats, bright: Bools, water: WaterModel, cells: Cells, cloud: Bools) -> Bools:
    """The bright cells that are redder than the edge of any cloud beside them could be."""
    if not water.infrared:
        return bright
    infrared, blue = np.nan_to_num(excess[water.dark_band]), np.nan_to_num(excess[water.blue_band])
    white = grown(np.minimum(infrared, blue), cells.count(_PARALLAX_M))
    least = np.float32(water.threshold_ - water.level_[water.dark_band])
    seeds = bright & ~cloud & (infrared - blue > np.float32(0.4) * white + least)
    coloured = bright & ~_is_white(excess, water)
    land = patches_with(coloured & grown(seeds, cells.count(4 * _PARALLAX_M, 2)), seeds)
    # What is white, narrow and lies along the land is its beach. A cloud reaches out to sea.
    width = cells.count(_BEACH_M)
    strip, white = grown(land, width), bright & ~land
    wide = grown(shrunk(white) | (white & ~strip), width + 1)
    return land | (white & strip & ~wide)


def _shaded_land(excess: Floats, wet: Bools, land: Bools, water: WaterModel) -> Bools:
    """Land in the shadow of a hill or cloud is as dark as water, except in the infrared."""
    if not water.infrared or not land.any():
        return np.zeros_like(land)
    least = 0.25 * (water.threshold_ - water.level_[water.dark_band])
    shaded = (
        wet
        & (excess[water.dark_band] > least)
        & (2 * excess[water.green_band] < excess[water.dark_band])
    )
    return patches_with(shaded, grown(land))
