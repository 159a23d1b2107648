"""Draw the README's picture from the model that recipes/lau_islands.toml builds.

bathyfuse build recipes/lau_islands.toml
python docs/lau_islands.py recipes/output/lau_islands/model.nc docs/lau_islands.png
"""

import argparse
from pathlib import Path

from matplotlib.patches import Rectangle

from bathycore import draw_layer, new_figure, read_grid

# Lakeba and its reefs, in a box of the whole model's shape.
WEST, EAST, SOUTH, NORTH = -178.87, -178.6, -18.383, -18.127
CREDIT = (
    "Contains modified Copernicus Sentinel data (2019). ICESat-2 ATL03: NASA/NSIDC. "
    "ETOPO5: NOAA. Not for navigation."
)


def draw(model: Path, picture: Path) -> None:
    """Write the whole model beside a close-up of one reef."""
    grid = read_grid(model)
    figure, (whole, close) = new_figure(2, size=(6, 4.5))
    draw_layer(whole, grid, "elevation")
    draw_layer(close, grid.sel(lon=slice(WEST, EAST), lat=slice(SOUTH, NORTH)), "elevation")
    whole.add_patch(Rectangle((WEST, SOUTH), EAST - WEST, NORTH - SOUTH, fill=False, color="w"))
    whole.set_title("Southern Lau Islands, Fiji")
    close.set(ylabel="", title="Lakeba and its reefs")
    figure.supxlabel(CREDIT, fontsize="small", color="#505c69")
    figure.savefig(picture, dpi=110, bbox_inches="tight")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("picture", type=Path)
    draw(**vars(parser.parse_args()))
