"""What is known of each sensor: its band names and how its counts become reflectance."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from bathycore.errors import InputError

SensorName: TypeAlias = Literal["formosat-2", "sentinel-2", "landsat-8", "landsat-9", "worldview"]

VISIBLE = ("coastal", "blue", "green", "yellow", "red")
# Water is nearly black in these, so they tell it from land; the best comes first.
INFRARED = ("nir", "nir2", "swir1", "swir2")

_SYNONYMS = {
    "nearinfrared": "nir",
    "nearir": "nir",
    "nir1": "nir",
    "nir08": "nir2",
    "swir": "swir1",
    "swir16": "swir1",
    "swir22": "swir2",
    "coastalblue": "coastal",
    "coastalaerosol": "coastal",
}


@dataclass(frozen=True)
class Sensor:
    """A preset. `codes` are the agency's band numbers; `stacks` the usual orders in one file."""

    name: str
    codes: Mapping[str, str]
    stacks: tuple[str, ...]
    pattern: str
    scaling: tuple[float, float] | None = None

    def stack(self, count: int) -> list[str] | None:
        """The band names of a file with `count` bands, if that is a usual product."""
        orders = [order.split() for order in self.stacks]
        return next(([self.codes[c] for c in o] for o in orders if len(o) == count), None)

    def code(self, band: str) -> str | None:
        """The agency's number for a band name."""
        return next((code for code, name in self.codes.items() if name == band), None)


def _numbered(names: str) -> dict[str, str]:
    return {str(number): name for number, name in enumerate(names.split(), start=1)}


FORMOSAT_2 = Sensor("formosat-2", _numbered("blue green red nir"), ("1 2 3 4",), r"^FS2_")
SENTINEL_2 = Sensor(
    "sentinel-2",
    _numbered("coastal blue green red rededge1 rededge2 rededge3 nir vapour cirrus swir1 swir2")
    | {"8A": "nir2"},
    (
        "2 3 4 8",
        "2 3 4 8 11 12",
        "2 3 4 5 6 7 8 8A 11 12",
        "1 2 3 4 5 6 7 8 8A 9 11 12",
        "1 2 3 4 5 6 7 8 8A 9 10 11 12",
    ),
    r"^S2[A-D]_|^T\d\d[A-Z]{3}_\d{8}T",
    (1e-4, 0.0),
)
LANDSAT = Sensor(
    "landsat-8",
    _numbered("coastal blue green red nir swir1 swir2 pan cirrus"),
    ("2 3 4 5", "1 2 3 4 5", "2 3 4 5 6 7", "1 2 3 4 5 6 7"),
    r"^L[CO]0?[89]",
    (2e-5, -0.1),
)
WORLDVIEW = Sensor(
    "worldview",
    _numbered("coastal blue green yellow red rededge1 nir nir2"),
    ("2 3 5 7", "1 2 3 4 5 6 7 8"),
    r"^WV0?[23]|-M[123][AB]S",
)
_PRESETS = {
    "formosat-2": FORMOSAT_2,
    "sentinel-2": SENTINEL_2,
    "landsat-8": LANDSAT,
    "landsat-9": LANDSAT,
    "worldview": WORLDVIEW,
}


def _squeeze(text: str) -> str:
    return re.sub(r"[\s_-]", "", text.lower())


def find_sensor(name: str) -> Sensor:
    """The preset called `name`, however it is spelt."""
    for key, sensor in _PRESETS.items():
        if _squeeze(name).startswith(_squeeze(key)):
            return sensor
    raise InputError(f"there is no sensor preset {name!r}; choose from {', '.join(_PRESETS)}")


def sensor_of_file(file_name: str) -> Sensor | None:
    """The sensor that an agency's file name reveals."""
    return next((s for s in _PRESETS.values() if re.search(s.pattern, file_name, re.I)), None)


def band_name(label: str, sensor: Sensor | None) -> str:
    """The role that a label such as ``Green``, ``B03`` or ``SR_B3`` means; else the label."""
    plain = _SYNONYMS.get(_squeeze(label), _squeeze(label))
    if plain in VISIBLE + INFRARED:
        return plain
    code = re.search(r"(?:^|[^a-z])b(?:and)?[ _]?0?(8a|\d{1,2})(?![\da-z])", label.lower())
    if sensor and code and code[1].upper() in sensor.codes:
        return sensor.codes[code[1].upper()]
    words = [_SYNONYMS.get(word, word) for word in re.findall(r"[a-z]+\d*", label.lower())]
    words = [word if word in INFRARED else word.rstrip("0123456789") for word in words]
    roles = [word for word in words if word in VISIBLE + INFRARED]
    return roles[0] if len(roles) == 1 and "edge" not in plain else label.strip()
