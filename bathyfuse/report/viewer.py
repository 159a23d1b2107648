"""What the page's map is given: packed grids, and the views that show them.

A view is drawn in the cells of its base grid, so nothing is resampled. A mesh of control points
leads from those cells to the cells of a finer grid on top, or to longitude and latitude.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bathycore.arrays import Floats
from bathycore.data.grids import grid_axes, grid_crs, grid_steps, grid_steps_m, is_geographic
from bathycore.data.sampling import covers, wrap_into
from bathycore.geodesy.constants import METRES_PER_DEGREE, SIGMAS_95
from bathycore.geodesy.geometry import WGS84, crs_label, transform_points
from bathyfuse.report import scales
from bathyfuse.report.cells import REEF_M, TILE, Evidence, ReportedGrid
from bathyfuse.report.tiles import ELEVATION_LEVELS, UNCERTAINTY_LEVELS, pack, tile_strides
from bathyfuse.report.words import length

# Judgements. A cell takes about 1 to 3 bytes of the page, which should stay small enough to mail.
MOST_CELLS = 4_000_000
_MOST_CELLS_OF_OTHERS = 2_000_000
# A grid is worth drawing over another if its cells are this many times smaller.
_FINER = 1.25
# Over a Sentinel-2 tile, a mesh of this many points a side is true to well under a metre.
_MESH_POINTS = 25


def viewer_data(models: Sequence[ReportedGrid]) -> dict[str, Any]:
    """Everything that the scripts need. The first of `models` is the main one."""
    share = _MOST_CELLS_OF_OTHERS // max(len(models) - 1, 1)
    sheets = [_sheet(model, share if n else MOST_CELLS) for n, model in enumerate(models)]
    main = sheets[0]
    for sheet in sheets[1:]:
        # Rival models are compared by eye, so they share their colours.
        for layer in ("elevation", "uncertainty"):
            if _alike(sheet[layer], main[layer]):
                sheet[layer] = main[layer]
    return {
        "tile": TILE,
        "reefDepth": REEF_M,
        "sigmas95": SIGMAS_95,
        "metresPerDegree": METRES_PER_DEGREE,
        "levels": {"elevation": ELEVATION_LEVELS, "uncertainty": UNCERTAINTY_LEVELS},
        "evidence": {kind.value: entry for kind, entry in scales.EVIDENCE.items()},
        "codes": {kind.name: kind.value for kind in Evidence},
        "sheets": sheets,
        "views": _views(models),
    }


def _alike(scale: dict[str, Any] | None, other: dict[str, Any] | None) -> bool:
    if scale is None or other is None:
        return False
    own, theirs = (np.array(s["stops"])[[0, -1]] for s in (scale, other))
    return bool(np.abs(own - theirs).max() <= np.ptp(theirs) / 2)


def _sheet(model: ReportedGrid, most_cells: int) -> dict[str, Any]:
    grid, census = model.grid, model.census
    (x, y), strides = grid_axes(grid), tile_strides(census, most_cells)
    return {
        "name": model.name,
        "columns": len(x),
        "rows": len(y),
        "origin": [float(x[0]), float(y[0])],
        "step": grid_steps(grid),
        "stepMetres": grid_steps_m(grid),
        "geographic": is_geographic(grid),
        "crs": crs_label(grid_crs(grid)),
        "globe": _globe_mesh(grid),
        "isLake": census.is_lake,
        "elevation": scales.elevation_scale(census),
        "uncertainty": scales.uncertainty_scale(census),
        "sources": scales.source_key(model),
        "evidence": [kind.value for kind in scales.EVIDENCE if census.area_km2[kind]],
        "strides": strides.ravel().tolist(),
        "thinning": _thinning(model, strides),
        "packed": pack(model, strides),
    }


def _thinning(model: ReportedGrid, strides: Any) -> str:
    if strides.max() <= 1:
        return ""
    reef, coarsest = model.census.reef, length(strides.max() * model.cell_m)
    text = f"To keep this page small, {model.name} is thinned to cells of up to {coarsest}."
    if whole := reef[strides == 1].sum():
        part = "All" if whole == reef.sum() else f"{min(100 * whole / reef.sum(), 99):.0f} % of the"
        text += f" {part} water shallower than {REEF_M:g} m keeps its own cells."
    return f"{text} The grid's file holds every cell."


def _views(models: Sequence[ReportedGrid]) -> list[dict[str, Any]]:
    """The main model under the finer ones, and then each grid by itself."""
    main = models[0]
    finer = {
        number: inset
        for number, model in enumerate(models)
        if model.cell_m * _FINER < main.cell_m and (inset := _inset(main.grid, model.grid))
    }

    def view(base: int, on_top: Sequence[int] = ()) -> dict[str, Any]:
        on_top = sorted(on_top, key=lambda number: -models[number].cell_m)
        names = [f"{models[n].name} ({length(models[n].cell_m)})" for n in (base, *on_top)]
        insets = [{"sheet": number, **finer[number]} for number in on_top]
        return {"label": " + ".join(names), "base": base, "insets": insets}

    products = [number for number in finer if not models[number].is_step]
    views = [view(0, products)] if products else []
    views.append(view(0))
    views += [view(0, [number]) for number in finer if models[number].is_step]
    return views + [view(number) for number in range(1, len(models))]


def _places(grid: xr.Dataset, column: Floats, row: Floats) -> tuple[Floats, Floats]:
    (x, y), (dx, dy) = grid_axes(grid), grid_steps(grid)
    return x[0] + column * dx, y[0] + row * dy


def _cells(grid: xr.Dataset, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    (x_nodes, y_nodes), (dx, dy) = grid_axes(grid), grid_steps(grid)
    return (x - x_nodes[0]) / dx, (y - y_nodes[0]) / dy


def _whole_box(grid: xr.Dataset) -> list[float]:
    x, y = grid_axes(grid)
    return [-0.5, -0.5, len(x) - 0.5, len(y) - 0.5]


def _mesh_points(box: Sequence[float]) -> tuple[Floats, ...]:
    west, south, east, north = box
    return np.meshgrid(*np.linspace([west, south], [east, north], _MESH_POINTS).T)


def _mesh(box: Sequence[float], layers: Sequence[Floats], decimals: int) -> dict[str, Any] | None:
    if not np.isfinite(layers).all():
        return None
    values = np.round(layers, decimals).reshape(len(layers), -1).tolist()
    return {"box": box, "points": _MESH_POINTS, "layers": values}


def _globe_mesh(grid: xr.Dataset) -> dict[str, Any] | None:
    """Unit vectors of a projected grid. Unlike longitudes, they have no date line and no pole."""
    if is_geographic(grid) or (crs := grid_crs(grid)) is None or crs.geodetic_crs is None:
        return None
    box = _whole_box(grid)
    lon, lat = np.radians(transform_points(*_places(grid, *_mesh_points(box)), crs, WGS84))
    with np.errstate(invalid="ignore"):
        return _mesh(box, [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], 8)


def _inset(base: xr.Dataset, fine: xr.Dataset) -> dict[str, Any] | None:
    """Where `fine` lies on `base`; None if it does not."""
    base_crs, fine_crs = grid_crs(base), grid_crs(fine)
    if (base_crs is None) != (fine_crs is None):
        return None
    x, y = transform_points(*_places(fine, *_mesh_points(_whole_box(fine))), fine_crs, base_crs)
    if not (np.isfinite([x, y]).all() and covers(base, x, y).any()):
        return None
    x, y = (np.r_[v[0], v[:, -1], v[-1, ::-1], v[::-1, 0]] for v in (wrap_into(base, x), y))
    outline = np.column_stack(
        _cells(base, np.unwrap(x, period=360) if is_geographic(base) else x, y)
    )
    box = [*outline.min(axis=0).tolist(), *outline.max(axis=0).tolist()]
    x, y = transform_points(*_places(base, *_mesh_points(box)), base_crs, fine_crs)
    mesh = _mesh(box, _cells(fine, wrap_into(fine, x), y), 3)
    return mesh and {"mesh": mesh, "outline": outline.round(3).tolist()}
