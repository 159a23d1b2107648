"""The version of the software, and of the grids it stores."""

__version__ = "0.1.0"

GRID_FORMAT_VERSION = 1
