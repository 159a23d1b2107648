from .depth.predict import gravity_depth as gravity_depth
from .gravity.marine import marine_gravity as marine_gravity
from .gravity.reference import reference_grid as reference_grid
from .gravity.ship import adjust_ship_gravity as adjust_ship_gravity
from .products.heights import read_heights as read_heights
from .retracking.retrack import retrack as retrack
