"""What made an output: version, settings, input hashes and seed."""

import hashlib
import json
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd
import xarray as xr

from bathycore.data.lines import Lines
from bathycore.data.soundings import Soundings
from bathycore.jobs.fingerprint import fingerprint
from bathycore.jobs.hashes import file_sha256 as file_sha256
from bathycore.jobs.hashes import (
    file_status,
    is_collection,
    is_too_large_to_hash,
    listing_sha256,
    sha256_if_readable,
)
from bathycore.read.files import is_url, public_url
from bathycore.version import GRID_FORMAT_VERSION, __version__

_VALUES_PER_BLOCK = 4_000_000
_YES = ("yes", "true", "1", "1.0")


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON, where an unknown number is null."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return Path(value).name
    if isinstance(value, xr.Dataset | xr.DataArray | pd.DataFrame):
        return type(value).__name__
    # The default text of an object holds its address, which differs from run to run.
    return type(value).__name__ if " at 0x" in str(value) else str(value)


def _arrays_sha256(arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        # In blocks, since an array may lie on disk and be larger than memory.
        rows = len(array) if array.ndim else 0
        step = max(1, _VALUES_PER_BLOCK * rows // max(array.size, 1))
        for block in (array[row : row + step] for row in range(0, rows, step)) if rows else [array]:
            values = np.ascontiguousarray(block)
            digest.update((values.astype(str) if values.dtype == object else values).tobytes())
    return digest.hexdigest()


def _flatten(inputs: Any) -> Iterator[Any]:
    if isinstance(inputs, dict):
        inputs = list(inputs.values())
    if isinstance(inputs, list | tuple):
        for item in inputs:
            yield from _flatten(item)
    elif inputs is not None:
        yield inputs


def describe_input(item: Any) -> dict[str, str]:
    """The name and hash of a file, a folder or an object; the name and address of a URL.

    An object may be a part or a changed copy of its file, so `data_sha256` is of its own values.
    `sha256` is of the file, or where there is none, of the values too.
    """
    if is_url(item):
        address = public_url(item)
        return {"name": unquote(address.rstrip("/").rpartition("/")[2]), "url": address}
    if getattr(item, "STAC_OBJECT_TYPE", None):
        text = json.dumps(plain(item.to_dict(transform_hrefs=False)), sort_keys=True)
        return {"name": item.id, "sha256": hashlib.sha256(text.encode()).hexdigest()}
    if isinstance(item, xr.DataArray):
        item = item.to_dataset(name=item.name or "array")
    name = type(item).__name__
    arrays: Any = None
    if isinstance(item, str | os.PathLike):
        name = os.path.abspath(item) if os.path.isdir(item) else os.fspath(item)  # noqa: PTH100, PTH112
    elif isinstance(item, xr.Dataset):
        name, arrays = item.encoding.get("source", name), item.variables.values()
    elif isinstance(item, Soundings):
        name, arrays = item.name, (item.x, item.y, item.elevation)
    elif isinstance(item, Lines):
        name, arrays = item.name, [line.xy for line in item.features]
    elif isinstance(item, pd.DataFrame | pd.Series):
        arrays = [pd.util.hash_pandas_object(item).to_numpy()]
    record = {"name": Path(name).name}
    if arrays is not None:
        record["sha256"] = record["data_sha256"] = _arrays_sha256(arrays)
    if (status := file_status(name)) and (digest := sha256_if_readable(name, status)):
        record["sha256"] = digest
    return record


def describe_inputs(inputs: Any) -> list[dict[str, Any]]:
    """`describe_input` of each of some nested inputs, but one record for a long list of them."""
    if isinstance(inputs, dict):
        inputs = list(inputs.values())
    if not isinstance(inputs, list | tuple):
        return [] if inputs is None else [describe_input(inputs)]
    if is_collection(inputs) and is_collection(items := list(_flatten(inputs))):
        return [_describe_collection(items)]
    return [record for item in inputs for record in describe_inputs(item)]


def _describe_collection(items: list[Any]) -> dict[str, Any]:
    """The number of inputs, and one hash: of their names with their own hashes, or their sizes."""
    paths = [i for i in items if isinstance(i, str | os.PathLike) and not is_url(i)]
    sizes = [status.st_size if (status := file_status(path)) else 0 for path in paths]
    only_files = len(paths) == len(items)
    rows: list[tuple[str, Any]]
    if only_files and is_too_large_to_hash(sizes):
        key = "names_and_sizes_sha256"
        rows = [(Path(path).name, size) for path, size in zip(paths, sizes, strict=True)]
    else:
        key = "sha256"
        rows = [
            (each["name"], each.get("data_sha256") or each.get("sha256") or each.get("url"))
            for each in map(describe_input, items)
        ]
    first, last = (end(name for name, _ in rows) for end in (min, max))
    record = {
        "name": f"{len(items):,} {'files' if only_files else 'inputs'}, {first} to {last}",
        "count": len(items),
        key: listing_sha256(rows),
    }
    return record | ({"bytes": sum(sizes)} if only_files else {})


def is_simulated(item: Any) -> bool:
    """Whether a grid, a table, soundings or lines are marked as simulated."""
    mark = getattr(item, "simulated", None)
    if isinstance(mark, pd.Series):
        mark = mark.astype(str).str.strip().str.lower().isin(_YES).any()
    return bool(np.any(mark) or getattr(item, "attrs", {}).get("simulated"))


def stored_provenance(item: Any) -> dict[str, Any]:
    """The record that `with_provenance` left on a grid; empty if there is none."""
    try:
        return dict(json.loads(item.attrs["provenance"]))
    except (AttributeError, KeyError, ValueError, TypeError):
        return {}  # Another program may use an attribute of the same name.


def with_provenance(
    dataset: xr.Dataset,
    step: str,
    settings: Mapping[str, Any],
    inputs: Any,
    seed: int | None = None,
) -> xr.Dataset:
    """`dataset` with a record of how it was made. `inputs` are paths or objects, nested or not."""
    items = list(_flatten(inputs))
    record = {
        "step": step,
        "settings": settings,
        "inputs": describe_inputs(inputs),
        "seed": seed,
    }
    points = [item for item in items if isinstance(item, Soundings)]
    if places := fingerprint(points, [stored_provenance(item).get("places", "") for item in items]):
        record["places"] = places
    attrs = {
        "bathyfuse_version": __version__,
        "format_version": GRID_FORMAT_VERSION,
        "provenance": json.dumps(plain(record), ensure_ascii=False),
    }
    if any(map(is_simulated, items)):
        attrs["simulated"] = "yes"
    return dataset.assign_attrs(attrs)
