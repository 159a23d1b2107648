from .datasets import fetch as fetch
from .fusion.fuse import fuse as fuse
from .habitat.compare import compare_habitat as compare_habitat
from .lidar.survey import lidar_soundings as lidar_soundings
from .recipe.build import build as build
from .sonar.soundings import sonar_soundings as sonar_soundings
from .validation.crosscheck import crosscheck as crosscheck
from .validation.split import split_soundings as split_soundings
from .validation.validate import validate as validate

__version__: str
