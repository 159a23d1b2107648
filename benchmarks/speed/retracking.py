"""Retracking of simulated Jason echoes, beside vectorised NumPy and SciPy's least squares.

The first two rows time the retrackers alone, on the same chunks from memory. The last row runs the
command's whole work from one netCDF file to another, with hashing and the test for clutter.
"""

import tempfile
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares
from scipy.special import ndtr

from altimetry.products.missions import MISSIONS
from altimetry.retracking import brown, correlation, subwaveform
from altimetry.retracking.methods import neighbour_reach
from altimetry.retracking.retrack import retrack
from altimetry.retracking.threshold import LEAST_CONTRAST, NOISE_GATES
from altimetry.simulate.altimeter import simulate_echoes
from bathycore.data.grids import make_grid
from bathycore.runtime.parallel import parallel_map, worker_count
from benchmarks.measure import is_trial, measure_in_turns, report, report_scaling, scale_argument

MISSION = MISSIONS["jason-1"]
WINDOW = MISSION.windows[0]
REACH = neighbour_reach(MISSION)
THRESHOLD = 0.2
CHUNK = 40_000
# NumPy is fastest on blocks that stay in the processor's cache.
NUMPY_BLOCK = 2000
SCIPY_SAMPLE = 1500


def simulated_chunk():
    axis = np.linspace(0, 2.5, 11)
    echoes = simulate_echoes(make_grid(axis, axis, 4326, geoid=np.zeros((11, 11))), MISSION.name)
    return echoes.isel(record=slice(CHUNK))


def numpy_subwaveform(waveform):
    """The same method in float32, with the sliding sums as products with banded matrices.

    It makes the same checks, but gives NaN for glints and peaks in front instead of mending them.
    """
    before, piece = correlation.BEFORE_EDGE, correlation.PIECE
    usable = WINDOW.gates - 2 * WINDOW.wrapped
    places = np.arange((usable + before - piece) // 2 + 1)[:, None]
    taps, ones = np.zeros((2, usable // 2, len(places)), np.float32)
    cells = ((places + np.arange(piece // 2) - before // 2).clip(0), places)
    np.add.at(taps, cells, correlation.reference_edge(WINDOW))
    np.add.at(ones, cells, 1)
    gates = []
    for start in range(0, len(waveform), NUMPY_BLOCK):
        power = waveform[start : start + NUMPY_BLOCK, WINDOW.wrapped : -WINDOW.wrapped]
        pairs = power[:, ::2] + power[:, 1::2]
        root = np.sqrt(pairs / pairs.mean(axis=1, keepdims=True) + correlation.POWER_FLOOR)
        compressed = np.sqrt(root)
        cross = compressed @ taps
        spread = root @ ones - (compressed @ ones) ** 2 * (2 / piece) + correlation.FAINT_SPREAD
        score = cross * np.abs(cross) / spread
        place = score.argmax(axis=1)
        found = score[np.arange(len(place)), place] > subwaveform.LEAST_CORRELATION**2
        gates.append(WINDOW.wrapped + np.where(found, numpy_threshold(power, 2 * place), np.nan))
    return np.concatenate(gates)


def numpy_threshold(power, edge):
    before, piece, row = correlation.BEFORE_EDGE, correlation.PIECE, np.arange(len(power))
    lags = subwaveform.PLATEAU_START + np.arange(subwaveform.PLATEAU)
    gain = np.exp(WINDOW.decay * lags).astype(np.float32)
    # Gates run down the rows from here on, so that every reduction is a vector operation.
    gate = (np.arange(-before, lags[-1] + 1)[:, None] + edge).clip(0, power.shape[1] - 1)
    near = power[row, gate]
    noise = np.minimum(power[:, :NOISE_GATES].mean(axis=1), near[:NOISE_GATES].mean(axis=0))
    plateau = (near[before + lags[0] :] - noise) * gain[:, None]
    amplitude = (
        plateau.reshape(-1, subwaveform.PLATEAU_BLOCK, len(row))[1:].mean(axis=1).min(axis=0)
    )
    for _ in range(2):
        kept = plateau <= (1 + subwaveform.BRIGHT_SIGMAS / WINDOW.looks**0.5) * amplitude
        amplitude = (plateau * kept).sum(axis=0) / kept.sum(axis=0, dtype=np.float32)
    level = noise + THRESHOLD * amplitude
    above = (near[:piece] >= level).argmax(axis=0)
    low, high = near[above - 1, row], near[above, row]
    top = np.maximum.accumulate(near[before:piece])
    sea = (above > 0) & (near[before:piece] >= subwaveform.GAP_SHARE * top).all(axis=0)
    sea &= top[subwaveform.GLINT_GATES - 1] - noise < subwaveform.GLINT_RATIO * amplitude
    sea &= power[:, -piece:].min(axis=1) < noise + subwaveform.TAIL_RATIO * amplitude
    sea &= noise + amplitude > LEAST_CONTRAST * noise
    return np.where(sea, edge - before + above - (high - level) / (high - low), np.nan)


def scipy_brown(waveform):
    """Two passes of MINPACK with an analytic Jacobian, on the same gates from the same start."""
    edges = subwaveform.retrack_subwaveform(waveform, WINDOW, 0.4)

    def fit(record, start, rise=None):
        first = int(edges.gate[record]) - brown.GATES_BEFORE
        gate = np.arange(first, first + brown.GATES_BEFORE + brown.GATES_AFTER)
        power = (waveform[record, gate] - edges.noise[record]) / edges.amplitude[record]
        power *= np.exp(WINDOW.decay * (gate - edges.gate[record]))
        weight = 1 / (ndtr((gate - start[0]) / (rise or start[2])) + brown.WEIGHT_FLOOR)

        def residual(p):
            return weight * (p[1] * ndtr((gate - p[0]) / (rise or p[2])) - power)

        def jacobian(p):
            width = rise or p[2]
            z = (gate - p[0]) / width
            slope = -weight * p[1] * np.exp(-z * z / 2) / (width * np.sqrt(2 * np.pi))
            return np.array([slope, weight * ndtr(z), slope * z][: len(p)]).T

        return least_squares(residual, start, jacobian, method="lm", xtol=1e-4, ftol=1e-4).x

    first = np.array([fit(record, [gate, 1, 1.3]) for record, gate in enumerate(edges.gate)])
    rises = uniform_filter1d(first[:, 2], 2 * REACH + 1)
    epochs = [fit(record, first[record, :2], rise)[0] for record, rise in enumerate(rises)]
    return np.array(epochs) - WINDOW.decay * rises**2


def our_subwaveform(waveform):
    return subwaveform.retrack_subwaveform(waveform, WINDOW, THRESHOLD).gate


def our_brown(waveform):
    return brown.retrack_brown(waveform, WINDOW, neighbours=REACH).gate


def over_chunks(method, waveform, count):
    """Run `method` on `count` echoes, and return the gates of the last chunk."""
    for gates in parallel_map(method, [waveform] * max(1, round(count / len(waveform)))):  # noqa: B007
        pass
    return gates


def agreement(ours, theirs):
    return f"median difference {100 * WINDOW.gate_m * np.nanmedian(np.abs(ours - theirs)):.1f} cm"


def write_echoes(path, echoes, count):
    """A plain echo file that repeats `echoes`, with whole counts of power as real products have."""
    counts = (20_000 * echoes["waveform"].values).clip(0, 65_000).astype(np.uint16)
    columns = {name: echoes[name].values for name in ("altitude", "tracker_range", "track")}
    with netCDF4.Dataset(path, "w") as file:
        file.set_fill_off()
        file.mission = MISSION.name
        file.createDimension("record", max(1, round(count / CHUNK)) * CHUNK)
        file.createDimension("gate", WINDOW.gates)
        for name, values in {"waveform": counts, **columns}.items():
            stored = file.createVariable(name, values.dtype, ("record", "gate")[: values.ndim])
            for start in range(0, len(stored), CHUNK):
                stored[start : start + CHUNK] = values


def main():
    scale = scale_argument(__doc__)
    echoes = simulated_chunk()
    waveform = echoes["waveform"].values
    sample = SCIPY_SAMPLE // (10 if is_trial(scale) else 1)
    our_brown(waveform[:200])

    count = 10_000_000 * scale
    ours, peer = measure_in_turns(
        partial(over_chunks, our_subwaveform, waveform, count),
        partial(over_chunks, numpy_subwaveform, waveform, count / 4),
        rounds=5,
    )
    job = f"Sub-waveform retracking, {count:,.0f} echoes"
    remark = f"peer timed on a quarter; {agreement(ours.value, peer.value)}"
    report(job, ours, "vectorised NumPy", 4 * peer.seconds, 10, remark)

    count = max(1, round(2_000_000 * scale / CHUNK)) * CHUNK
    ours, peer = measure_in_turns(
        partial(over_chunks, our_brown, waveform, count),
        partial(scipy_brown, waveform[:sample]),
    )
    remark = (
        f"peer timed on {sample} echoes in one thread, as it holds Python's lock; ours in "
        f"{worker_count()}; {agreement(ours.value[:sample], peer.value)}"
    )
    seconds = peer.seconds * count / sample
    report(f"Two-pass Brown fit, {count:,} echoes", ours, "SciPy per echo", seconds, 200, remark)

    for name, method, size in (("Sub-waveform", our_subwaveform, 1e7), ("Brown", our_brown, 2e6)):
        report_scaling(f"{name} kernel", partial(over_chunks, method, waveform), size * scale)
    with tempfile.TemporaryDirectory() as folder:
        size = 4e6 * scale
        files = {count: Path(folder, f"{count:.0f}.nc") for count in (size / 10, size)}
        for count, path in files.items():
            write_echoes(path, echoes, count)
        output = Path(folder, "heights.nc")
        job = f"retrack, file to file, {size:,.0f} echoes"
        report_scaling(job, lambda count: retrack(files[count], output=output), size)


if __name__ == "__main__":
    main()
