"""ISODATA clustering (Ball & Hall 1965)."""

from functools import partial
from typing import Self

import numba
import numpy as np
from numpy.typing import ArrayLike

from bathycore.arrays import Floats, Ints
from bathycore.errors import InputError
from bathycore.parallel import parallel_map

_CHUNK, _LANES = 1 << 19, 256
_MOST_CLASSES = 250


class Isodata:
    """Clusters that split when wide, merge when close and are dropped when small.

    Parameters
    ----------
    classes
        The most classes to find. There are fewer if the data do not support so many.
    split_std
        A class splits if its standard deviation in any band exceeds this. It is a share of the
        data's own largest standard deviation, as is `merge_distance`, so units do not matter.
    merge_distance
        Two classes merge if their centres are closer than this.
    least_share
        A class with a smaller share of the pixels is dropped.
    iterations, sample_size, seed
        The centres are learned in at most so many passes over a random sample of this size.

    Attributes
    ----------
    centres_
        (classes, bands), from the darkest to the brightest.
    splits_, merges_, drops_
        How often each step was taken.

    Examples
    --------
    >>> pixels = np.repeat([[0.0, 0.0], [5.0, 5.0], [9.0, 1.0]], 50, axis=0)
    >>> len(Isodata(classes=8).fit(pixels).centres_)
    3
    """

    centres_: Floats

    def __init__(
        self,
        classes: int = 20,
        *,
        split_std: float = 0.1,
        merge_distance: float = 0.1,
        least_share: float = 0.002,
        iterations: int = 40,
        sample_size: int = 50_000,
        seed: int = 0,
    ) -> None:
        if not 1 <= classes <= _MOST_CLASSES:
            raise InputError(f"--classes is {classes}; it must be from 1 to {_MOST_CLASSES}")
        self.classes, self.split_std, self.merge_distance = classes, split_std, merge_distance
        self.least_share, self.iterations = least_share, iterations
        self.sample_size, self.seed = sample_size, seed

    def fit(self, pixels: ArrayLike) -> Self:
        """Learn the centres from (n, bands) `pixels`. Rows with NaN are ignored."""
        sample = np.asarray(pixels)
        if len(sample) > self.sample_size:
            rng = np.random.default_rng(self.seed)
            sample = sample[np.sort(rng.integers(len(sample), size=self.sample_size))]
        sample = np.ascontiguousarray(sample[np.isfinite(sample).all(axis=1)], np.float32)
        if not len(sample):
            raise InputError("there are no valid pixels to classify")
        mean, std = sample.mean(axis=0, dtype=float), sample.std(axis=0, dtype=float)
        centres = mean + np.linspace(-1, 1, (self.classes + 1) // 2)[:, None] * std
        self.splits_ = self.merges_ = self.drops_ = 0
        for step in range(self.iterations):
            before = centres
            counts, centres, spreads = _moments(sample, _nearest(sample, centres), len(centres))
            kept = counts >= min(max(self.least_share * len(sample), 1), counts.max())
            self.drops_ += int(np.sum(~kept))
            counts, centres, spreads = counts[kept], centres[kept], spreads[kept]
            # The last passes only settle the centres.
            if step < self.iterations - 4 and step % 2:
                centres = self._merge(centres, counts, self.merge_distance * std.max())
            elif step < self.iterations - 4:
                large = counts > 2 * self.least_share * len(sample)
                wide = large & (spreads.max(axis=1) > self.split_std * std.max())
                centres = self._split(centres, spreads, counts * wide)
            if step % 2 == 0 and np.array_equal(before, centres):
                break
        self.centres_ = centres[np.argsort(centres.sum(axis=1))]
        return self

    def _split(self, centres: Floats, spreads: Floats, counts: Floats) -> Floats:
        """Cut the classes that hold the most scatter across their widest band."""
        scatter = counts * spreads.max(axis=1) ** 2
        chosen = np.argsort(-scatter)[
            : max(0, min(self.classes - len(centres), 1 + len(centres) // 4))
        ]
        chosen = chosen[scatter[chosen] > 0]
        shift = np.zeros_like(centres)
        shift[chosen, spreads[chosen].argmax(axis=1)] = 0.8 * spreads[chosen].max(axis=1)
        self.splits_ += len(chosen)
        return np.vstack([centres - shift, (centres + shift)[chosen]])

    def _merge(self, centres: Floats, counts: Floats, limit: float) -> Floats:
        """Join close pairs, the closest first and each class at most once."""
        first, second = np.triu_indices(len(centres), 1)
        gaps = np.linalg.norm(centres[first] - centres[second], axis=1)
        centres, used, kept = centres.copy(), set[int](), np.ones(len(centres), bool)
        for pair in np.argsort(gaps)[: np.sum(gaps < limit)]:
            both = [first[pair], second[pair]]
            if used.isdisjoint(both):
                used.update(both)
                centres[both[0]] = np.average(centres[both], axis=0, weights=counts[both])
                kept[both[1]] = False
                self.merges_ += 1
        return centres[kept]

    def predict(self, pixels: ArrayLike) -> Ints:
        """The class of each of (n, bands) `pixels`, from 0; -1 for a row with NaN."""
        pixels = np.asarray(pixels)
        chunks = [pixels[start : start + _CHUNK] for start in range(0, max(len(pixels), 1), _CHUNK)]
        label = partial(_nearest, centres=self.centres_)
        return np.concatenate(list(parallel_map(label, chunks, "Classifying")))


def _nearest(pixels: Floats, centres: Floats) -> Ints:
    # Bands are taken four at a time, so that the kernel's inner loop stays in registers.
    padded = np.zeros((len(centres), -(-centres.shape[1] // 4) * 4), np.float32)
    padded[:, : centres.shape[1]] = centres
    return _label(np.ascontiguousarray(pixels, np.float32), padded)


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def _label(pixels: Floats, centres: Floats) -> Ints:
    labels = np.empty(len(pixels), np.int16)
    block = np.zeros((centres.shape[1], _LANES), np.float32)
    best, total = np.empty(_LANES, np.float32), np.zeros(_LANES, np.float32)
    winner, last = np.empty(_LANES, np.int32), centres.shape[1] - 4
    for start in range(0, len(pixels), _LANES):
        rows = pixels[start : start + _LANES]
        if rows.shape[1] == 4:
            # The usual case: a stride that the compiler knows lets it shuffle whole vectors.
            flat = rows.reshape(-1)
            for i in range(len(rows)):
                for band in range(4):
                    block[band, i] = flat[4 * i + band]
        else:
            for band in range(rows.shape[1]):
                for i in range(len(rows)):
                    block[band, i] = rows[i, band]
        best[:], winner[:] = np.inf, -1
        for k in range(len(centres)):
            if last:
                total[:] = 0
                for band in range(last):
                    for i in range(_LANES):
                        total[i] += (block[band, i] - centres[k, band]) ** 2
            c0, c1, c2, c3 = centres[k, last], centres[k, last + 1], centres[k, -2], centres[k, -1]
            b0, b1, b2, b3 = block[last], block[last + 1], block[last + 2], block[last + 3]
            for i in range(_LANES):
                d0, d1, d2, d3 = b0[i] - c0, b1[i] - c1, b2[i] - c2, b3[i] - c3
                distance = total[i] + d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3
                closer = distance < best[i]
                winner[i] = np.int32(k) if closer else winner[i]
                best[i] = distance if closer else best[i]
        out = labels[start : start + _LANES]
        for i in range(len(out)):
            out[i] = winner[i]
    return labels


@numba.njit(cache=True, nogil=True)
def _moments(pixels: Floats, labels: Ints, classes: int) -> tuple[Floats, Floats, Floats]:
    """The size, mean and standard deviation of each class."""
    counts = np.zeros(classes)
    sums, squares = np.zeros((classes, pixels.shape[1])), np.zeros((classes, pixels.shape[1]))
    for i in range(len(pixels)):
        label = np.uint16(labels[i])  # unsigned, so that no access tests for a negative index
        counts[label] += 1
        for band in range(pixels.shape[1]):
            value = np.float64(pixels[i, band])
            sums[label, band] += value
            squares[label, band] += value * value
    sizes = np.maximum(counts, 1).reshape(-1, 1)
    means = sums / sizes
    return counts, means, np.sqrt(np.maximum(squares / sizes - means**2, 0))
