"""Heights in order along unbroken passes: splitting at gaps, and averaging to a lower rate."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from bathycore.arrays import Bools, Floats, Ints
from bathycore.geodesy.constants import EARTH_RADIUS_M

# Ground speeds run from 5.8 km/s (Jason) to 6.8 km/s (CryoSat-2). This serves without times.
GROUND_SPEED_M_S = 6700.0
# A pass is cut where it skips this far, and this many samples.
GAP_M = 10_000.0
GAP_SAMPLES = 2.5
GAP_SECONDS = 60.0
# Closer than this, two records are the same sample given twice.
SAME_PLACE_M = 1.0


@dataclass(frozen=True)
class Passes:
    """Samples in order along passes.

    Attributes
    ----------
    lon, lat : ndarray
        Degrees.
    value : ndarray
        Height in metres, or gravity in mGal along a ship's track.
    number : ndarray
        The pass of each sample. It never decreases.
    weight : ndarray
        The share of a full average that the sample holds; its variance is inverse to this.
    footprint_m : ndarray
        The length of track that the sample averages.
    """

    lon: Floats
    lat: Floats
    value: Floats
    number: Ints
    weight: Floats
    footprint_m: Floats

    def __len__(self) -> int:
        return len(self.lon)

    def __getitem__(self, keep: Bools | Ints) -> "Passes":
        return Passes(*(getattr(self, field.name)[keep] for field in fields(self)))

    @classmethod
    def concat(cls, parts: Sequence["Passes"]) -> "Passes":
        """Join sets of passes, keeping the passes of each apart."""
        firsts = np.cumsum([0, *(part.number.max(initial=-1) + 1 for part in parts[:-1])])
        parts = [replace(p, number=p.number + n) for p, n in zip(parts, firsts, strict=True)]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    @property
    def joined(self) -> Bools:
        """Whether each sample but the last shares its pass with the next."""
        return np.diff(self.number) == 0

    def steps_m(self) -> Floats:
        """Distance from each sample but the last to the next."""
        chords = np.diff(unit_vectors(self.lon, self.lat), axis=0)
        return EARTH_RADIUS_M * np.sqrt(np.einsum("ij,ij->i", chords, chords))

    def distance_m(self) -> Floats:
        """Distance travelled along the passes; only differences within a pass have meaning."""
        return np.concatenate([[0.0], np.cumsum(self.steps_m() * self.joined)])[: len(self)]

    def typical_step_m(self) -> float:
        """Median distance between neighbours in a pass; NaN if there are none."""
        steps = self.steps_m()[self.joined]
        return float(np.median(steps)) if len(steps) else np.nan


def unit_vectors(lon: Floats, lat: Floats) -> Floats:
    """Directions from the centre of a sphere, shape (..., 3), of positions in degrees."""
    lon, lat = np.radians(lon), np.radians(lat)
    cosine = np.cos(lat)
    return np.stack([cosine * np.cos(lon), cosine * np.sin(lon), np.sin(lat)], axis=-1)


def to_degrees(vectors: Floats) -> tuple[Floats, Floats]:
    """Longitude and latitude of vectors of any length, shape (..., 3)."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def east_and_north(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Unit vectors that point east and north at positions in degrees."""
    return unit_vectors(lon + 90, np.zeros_like(lat)), unit_vectors(lon, lat + 90)


def split_passes(
    lon: Floats, lat: Floats, value: Floats, track: Ints, seconds: Floats | None = None
) -> tuple[Passes, float]:
    """Put records in order and cut their tracks wherever they skip.

    Parameters
    ----------
    lon, lat, value : ndarray
        Records with NaN in any of them are dropped, as are repeated ones.
    track : ndarray
        A label per record. Tracks may be interleaved, and a label may return in a later cycle.
    seconds : ndarray, optional
        Times, on any origin. Without them, each track's records must be in order already.

    Returns
    -------
    passes : Passes
    speed_m_s : float
        The median ground speed, or a typical satellite's if there are no times.
    """
    return timed_passes(lon, lat, value, track, seconds)[:2]


def timed_passes(
    lon: Floats, lat: Floats, value: Floats, track: Ints, seconds: Floats | None = None
) -> tuple[Passes, float, Floats]:
    """What `split_passes` gives, and the time of each sample: zero if any is unknown."""
    kept = np.flatnonzero(np.isfinite(lon + lat + value))
    if seconds is None or not np.isfinite(seconds[kept]).all():
        seconds = np.zeros(len(lon))
    kept = kept[np.lexsort((seconds[kept], track[kept]))]
    count = len(kept)
    passes = Passes(lon[kept], lat[kept], value[kept], track[kept], np.ones(count), np.zeros(count))
    fresh = np.ones(count, bool)
    fresh[1:] = (passes.steps_m() > SAME_PLACE_M) | ~passes.joined
    passes, seconds = passes[fresh], seconds[kept][fresh]
    steps, joined, pauses = passes.steps_m(), passes.joined, np.diff(seconds)
    if not joined.any():
        return replace(passes, number=np.arange(len(passes))), GROUND_SPEED_M_S, seconds
    joined &= steps <= max(GAP_M, GAP_SAMPLES * float(np.median(steps[joined])))
    joined &= pauses <= max(GAP_SECONDS, 4 * GAP_SAMPLES * np.median(pauses[joined]))
    timed = joined & (pauses > 0)
    speed = float(np.median(steps[timed] / pauses[timed])) if timed.any() else GROUND_SPEED_M_S
    return replace(passes, number=np.concatenate([[0], np.cumsum(~joined)])), speed, seconds


def average_passes(passes: Passes, length_m: float) -> Passes:
    """Average the samples of each pass over stretches of about `length_m`.

    A stretch is a whole number of samples, so passes that are sparse already come back as they are.
    """
    step = passes.typical_step_m()
    if not length_m / step >= 1.5:
        return passes
    size = round(length_m / step)
    distance = passes.distance_m()
    distance -= distance[np.searchsorted(passes.number, passes.number)]
    stretch = np.rint(distance / step) // size
    starts = np.flatnonzero(np.concatenate([[True], (np.diff(stretch) != 0) | ~passes.joined]))
    counts = np.diff(starts, append=len(passes))
    lon, lat = to_degrees(np.add.reduceat(unit_vectors(passes.lon, passes.lat), starts))
    value = np.add.reduceat(passes.value, starts) / counts
    return Passes(lon, lat, value, passes.number[starts], counts / size, counts * step)
