"""Sea-floor models from satellites: fusion, surveys, validation and recipes."""

import lazy_loader

from bathycore.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
