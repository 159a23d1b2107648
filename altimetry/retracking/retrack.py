"""From echo files to sea surface heights, a chunk at a time."""

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from altimetry.products.echoes import EchoOutline, EchoSource
from altimetry.products.frames import FRAME
from altimetry.products.missions import MISSIONS
from altimetry.products.plain import ATTRIBUTES
from altimetry.retracking.chunks import Chunk, EchoChunks
from altimetry.retracking.flags import Flag
from altimetry.retracking.methods import Method, choose_threshold, retrack_records
from altimetry.retracking.result import RetrackResult, Tally, tables
from altimetry.retracking.stores import FileStore, MemoryStore, Variables, file_store
from bathycore.arrays import PathLike, as_list
from bathycore.data.grids import flag_attributes
from bathycore.errors import InputError
from bathycore.geodesy.region import Region
from bathycore.jobs.job import job, this_job
from bathycore.read.batch import Batch, source_name
from bathycore.read.files import open_netcdf
from bathycore.runtime.parallel import meanwhile, parallel_map
from bathycore.write.atomic import check_output

# Samples of power in one chunk: 16 MB, or 40,000 Jason echoes.
CHUNK_SAMPLES = 1 << 22
_COPIED = ("lon", "lat", "time")
_MOST_NAMED = 3


@job("retrack")
def retrack(
    files: EchoSource | Sequence[EchoSource],
    *,
    method: Method = "subwaveform",
    threshold: float | None = None,
    mission: str | None = None,
    region: Region | str | Sequence[float] | None = None,
    strict: bool = False,
    output: PathLike | None = None,
) -> RetrackResult:
    """Find the sea surface in each altimeter echo.

    Parameters
    ----------
    files
        Agency products with waveforms, or plain echoes, of one mission or several.

        Datasets may stand for files.
    method
        How to find the leading edge.
    threshold
        The share of the amplitude at which the edge is timed. The default is 0.2 for subwaveform,
        and 0.5 for threshold and improved.
    mission
        The mission of plain echoes that do not name theirs, such as ``"jason-1"``.
    region
        W/E/S/N in degrees. Keep only the echoes there; the others are not decoded.

        Gravity uses heights up to `cap_degrees` beyond its own region, so leave that margin.
    strict
        Refuse an input that cannot be used, in place of leaving it out with a warning.
    output
        A ``.nc`` file to write as the work goes on, so that memory does not grow with the input.
        The result then reads its heights from there.

    Returns
    -------
    RetrackResult
        Its `heights` have one record for each echo in `region`, in order, with `ssh` in metres
        above WGS84. An echo that fails has NaN and a `flag` that says why. `retracked_percent`
        counts the echoes with a gate, and `good_percent` those with flag 0.

    References
    ----------
    Tsai (2014), thesis on the bathymetry of the South China Sea, appendix C.

    Examples
    --------
    >>> power = np.tile(np.where(np.arange(104) < 40, 0.0, 8.0), (3, 1))
    >>> echoes = xr.Dataset({"waveform": (("record", "gate"), power)})
    >>> print(retrack(echoes, method="ocog", mission="jason-2").heights["gate"].values)
    [39.5 39.5 39.5]
    """
    threshold = choose_threshold(method, threshold)
    sources = as_list(files)
    if not sources:
        raise InputError("no echoes were given; name at least one file")
    if not all(isinstance(source, str | os.PathLike | xr.Dataset) for source in sources):
        raise InputError(
            "retrack takes files or xarray Datasets. For an array of echoes, call "
            "altimetry.retrack_subwaveform(waveform, mission), or retrack_ocog, retrack_threshold, "
            "retrack_improved_threshold or retrack_brown"
        )
    if output is not None:
        check_output(output, (".nc",), sources)
    area, batch = None if region is None else Region.parse(region), Batch(strict)
    chunks = EchoChunks(sources, method, mission, area, CHUNK_SAMPLES, batch)
    settings = {"method": method, "threshold": threshold}
    provenance = _provenance(chunks, settings | {"region": area and str(area)})
    task = partial(_retrack_chunk, method=method, threshold=threshold)
    if output is None:
        tallies, passes = _fill(memory := MemoryStore(), task, chunks)
        heights = memory.dataset(*_attributes(chunks, list(tallies), provenance()))
    else:
        with file_store(output) as file:
            tallies, passes = _fill(file, task, chunks)
            file.describe(*_attributes(chunks, list(tallies), provenance()))
        # Closed, so that it holds no lock; xarray opens it again when values are asked for.
        with open_netcdf(output) as heights:
            pass
    total = sum(tallies.values(), Tally())
    summary: dict[str, Any] = {key: value for key, value in settings.items() if value is not None}
    summary |= {"echoes": int(total.flags.sum()), "passes": passes, **total.shares}
    if area:
        summary |= {"region": str(area), "files_used": len(chunks.used)}
        summary["files_outside_region"] = chunks.outside
    result = RetrackResult(
        heights=heights,
        summary=summary,
        tables=tables(tallies),
        notes=_notes([outline for _, outline in chunks.used], total, method),
        warnings=_warnings(chunks, total),
    )
    batch.report(result)
    return result


def _provenance(chunks: EchoChunks, settings: dict[str, Any]) -> Callable[[], dict[str, Any]]:
    """What gives the record of the sources that were used, once they are known."""
    call, given = this_job(), chunks.sources

    def record(sources: Sequence[EchoSource]) -> dict[str, Any]:
        return call.record(xr.Dataset(), settings, files=sources, output=None).attrs

    # With no region all will probably be used, so they are hashed beside the other work. But a
    # lazy dataset is read through the netCDF library, which only one thread may use.
    early = None
    if chunks.area is None and not any(isinstance(source, xr.Dataset) for source in given):
        early = meanwhile(partial(record, given))
    return lambda: (
        early()
        if early and len(chunks.used) == len(given)
        else record([source for source, _ in chunks.used])
    )


def _attributes(
    chunks: EchoChunks, missions: list[str], provenance: dict[str, Any]
) -> tuple[Variables, dict[str, Any]]:
    """The attributes of the output's variables, and its own."""
    variables = ATTRIBUTES | {
        "flag": flag_attributes({flag.value: flag.name.lower() for flag in Flag}),
        "mission": flag_attributes(dict(enumerate(missions))),
    }
    attrs = {"mission": ", ".join(missions), **FRAME, **provenance}
    if any(outline.simulated for _, outline in chunks.used):
        attrs["simulated"] = "yes"
    return variables, attrs


def _retrack_chunk(
    chunk: Chunk, method: str, threshold: float | None
) -> tuple[str, dict[str, Any], Tally]:
    """The mission, the wanted records and their tally. `track` counts the passes begun here."""
    echoes, wanted = chunk.echoes, np.zeros(len(chunk.inside), bool)
    wanted[chunk.own] = chunk.inside[chunk.own]
    mission = echoes.attrs["mission"]
    records = retrack_records(echoes, method, threshold)
    records |= {name: echoes[name].values for name in _COPIED if name in echoes}
    gate_m = MISSIONS[mission].window(echoes.sizes["gate"]).gate_m
    starts = records.pop("pass_start")
    steps = np.diff(records.get("ssh", gate_m * records["gate"]), prepend=np.nan)
    bends = np.diff(np.where(starts, np.nan, steps), prepend=np.nan)
    # A pass also begins where a track enters the area.
    starts[chunk.inside] = np.diff(np.cumsum(starts)[chunk.inside], prepend=-1) > 0
    records = {name: values[wanted] for name, values in records.items()}
    records["track"] = np.cumsum(starts[wanted])
    return mission, records, Tally.of(records["flag"], bends[wanted])


def _fill(
    store: MemoryStore | FileStore,
    task: Callable[[Chunk], tuple[str, dict[str, Any], Tally]],
    chunks: EchoChunks,
) -> tuple[dict[str, Tally], int]:
    """Retrack the chunks into the store. Returns each mission's tally and the number of passes."""
    tallies: dict[str, Tally] = {}
    passes = 0
    with closing(iter(chunks)) as waiting:
        for mission, records, tally in parallel_map(task, waiting, description=""):
            tallies[mission] = tallies.get(mission, Tally()) + tally
            records["track"] += passes - 1
            records["mission"] = np.full(len(records["gate"]), list(tallies).index(mission))
            store.append(records)
            passes = int(records["track"][-1]) + 1
    if not store.count:
        raise InputError(
            f"{source_name(chunks.sources[0])}: no echo of the {len(chunks.sources)} inputs lies "
            f"in {chunks.area}; check `region`, whose order is W/E/S/N"
        )
    return tallies, passes


def _gives_heights(outline: EchoOutline) -> bool:
    return {"altitude", "tracker_range"} <= outline.variables


def _warnings(chunks: EchoChunks, total: Tally) -> list[str]:
    warnings = []
    if bare := [source_name(source) for source, it in chunks.used if not _gives_heights(it)]:
        more = f" and {len(bare) - _MOST_NAMED} more" if len(bare) > _MOST_NAMED else ""
        warnings.append(
            f"{', '.join(bare[:_MOST_NAMED])}{more}: without altitude and tracker_range there are "
            "gates but no heights, and the noise includes the tracker's own motion."
        )
    if not total.flags[Flag.OK]:
        warnings.append("No echo gave a height of the open sea; the flags say why.")
    return warnings


def _notes(inputs: list[EchoOutline], total: Tally, method: str) -> list[str]:
    notes = []
    if any(item.simulated for item in inputs):
        notes.append("The echoes are simulated.")
    uncorrected = (_gives_heights(item) and "correction" not in item.variables for item in inputs)
    if any(plain and not item.simulated for plain, item in zip(uncorrected, inputs, strict=True)):
        notes.append(
            "The plain echoes have no `correction`, so tides and path delays are taken to be "
            "in their tracker range already."
        )
    if count := total.flags[Flag.CLUTTERED]:
        notes.append(
            f"{count} echoes are cluttered by land, reef flats or slicks near nadir. Their heights "
            "are kept with flag 7, may err by decimetres, and are not used for gravity."
        )
    if total.flags[Flag.OK] and method != "brown" and any(_gives_heights(item) for item in inputs):
        notes.append(
            "These heights have an offset of decimetres that changes slowly with the wave height. "
            "Slopes along a pass do not feel it; for sea level itself use `method='brown'`."
        )
    return notes
