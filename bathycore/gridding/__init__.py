"""Scattered points to grids: block medians and splines in tension."""
