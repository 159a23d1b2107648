"""The rules by which a product's flags and limits reject its records."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bathycore.arrays import Bools, Floats


@dataclass(frozen=True)
class Rule:
    """A variable that rejects a record: by any of `bits`, beyond a limit, or if not in `keep`.

    A rule whose variable is not in the file rejects nothing, since subsets often drop flags.

    Attributes
    ----------
    meaning
        The one class to reject, in place of `keep`, if the flag names such a class. Codes change
        between versions of a product, and names do not.
    """

    name: str
    keep: tuple[int, ...] = (0,)
    bits: int = 0
    least: float = -math.inf
    most: float = math.inf
    meaning: str = ""

    def rejects(self, values: Floats, attrs: dict[str, Any]) -> Bools:
        """Which values of the variable, whose attributes are `attrs`, break the rule."""
        if self.bits:
            # A word with its top bit set can equal netCDF's default fill, and so come as missing.
            return np.nan_to_num(values, nan=-1).astype(np.int64) & self.bits != 0
        if math.isfinite(self.least) or math.isfinite(self.most):
            return (values < self.least) | (values > self.most)
        meanings = str(attrs.get("flag_meanings", "")).lower().split()
        codes = np.atleast_1d(attrs.get("flag_values", ()))
        if self.meaning in meanings and len(codes) == len(meanings):
            return values == codes[meanings.index(self.meaning)]
        return np.isfinite(values) & ~np.isin(values, self.keep)
