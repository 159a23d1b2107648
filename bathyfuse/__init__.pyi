from .datasets import fetch as fetch
from .validation.validate import validate as validate

__version__: str
from .recipe.build import build as build
