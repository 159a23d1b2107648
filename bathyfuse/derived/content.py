"""Compare the numbers in a file with those in a file that we do not have.

The bytes of a netCDF or gzip file depend on the library that wrote it, so its hash cannot be
reproduced. A manifest therefore also holds a short *sketch* of each variable: a few sums of its
values with fixed random signs. The RMS difference between two sketches estimates the RMS difference
between the two variables. A wrong value, unit or order shows; a rounding error does not.

``python -m bathyfuse.derived.content FILE`` prints the table for a manifest.
"""

import gzip
import hashlib
import json
import sys
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

# Judgement: with four sums, an error of 30 tolerances passes less than once in 100,000 times.
SUMS = 4
# Judgement: the RMS difference allowed, in the variable's own unit, unless a manifest sets another.
TOLERANCE = 1e-6


def variables(path: Path) -> dict[str, NDArray[Any]]:
    """The values in a file, by name. A file of no known kind gives its bytes."""
    if path.suffix == ".nc":
        stored = xr.load_dataset(path, decode_times=False, decode_timedelta=False)
        return {str(name): variable.values for name, variable in stored.variables.items()}
    if path.suffix == ".csv":
        return {name: column.to_numpy() for name, column in pd.read_csv(path).items()}
    if path.suffix == ".geojson":
        features = json.loads(path.read_bytes())["features"]
        lines = [feature["geometry"]["coordinates"] for feature in features]
        return {"points": np.array([len(line) for line in lines]), "lon_lat": np.vstack(lines)}
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return {"bytes": np.frombuffer(data, np.uint8)}


def sketch(values: NDArray[Any]) -> list[float]:
    """Sums of the values with fixed random signs, over the square root of their number."""
    if values.dtype.kind not in "iuf":
        values = np.array([zlib.crc32(str(text).encode()) % 1000 for text in values.ravel()])
    numbers = values.astype(float).ravel()
    # NumPy may change its random streams; a hash function never changes.
    bits = np.frombuffer(hashlib.shake_128(b"bathyfuse").digest(numbers.size), np.uint8)
    signed = (np.where(bits >> place & 1, numbers, -numbers) for place in range(SUMS))
    return [float(terms.sum() / np.sqrt(max(numbers.size, 1))) for terms in signed]


def describe(path: Path) -> dict[str, dict[str, Any]]:
    """What a manifest holds about the content of this file."""
    return {
        name: {"shape": list(values.shape), "sketch": [round(v, 8) for v in sketch(values)]}
        for name, values in variables(path).items()
    }


def difference(path: Path, expected: Mapping[str, Mapping[str, Any]]) -> str | None:
    """The first way in which a file differs from its description, or None if it agrees."""
    try:
        found = variables(path)
    except (OSError, ValueError, KeyError, TypeError, EOFError, zlib.error):
        return "it cannot be read"
    for name, known in expected.items():
        if name not in found:
            return f"it has no {name}"
        if list(found[name].shape) != known["shape"]:
            return f"{name} has the shape {list(found[name].shape)}, not {known['shape']}"
        rms = np.sqrt(np.mean(np.subtract(sketch(found[name]), known["sketch"]) ** 2))
        # Written so that NaN fails too.
        if not rms <= known.get("tolerance", TOLERANCE):
            return f"{name} differs by about {rms:.2g} RMS"
    return None


def as_toml(path: Path) -> str:
    """The description of a file as a table of a manifest."""
    rows = (
        f"{name} = {{ shape = {known['shape']}, sketch = {known['sketch']} }}"
        for name, known in describe(path).items()
    )
    return "\n".join(["[files.content]", *rows])


if __name__ == "__main__":
    print(as_toml(Path(sys.argv[1])))
