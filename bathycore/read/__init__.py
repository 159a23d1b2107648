"""Readers. Files are checked once, here, and become grids, soundings, lines or tables."""
