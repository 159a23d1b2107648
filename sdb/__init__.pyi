from .optical.coastline import extract_coastline as extract_coastline
from .optical.depth import optical_depth as optical_depth
from .optical.model import OpticalModel as OpticalModel
from .waves.depth import wave_depth as wave_depth
