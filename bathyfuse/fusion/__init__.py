"""One model from a deep grid, shorelines, contours, shallow grids and soundings."""
