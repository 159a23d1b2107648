"""Inverse Vening Meinesz beside NumPy, and the seconds of collocation and the reference field."""

import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.fft import next_fast_len

from altimetry.gravity.collocation import collocate
from altimetry.gravity.covariance_fit import fit_covariances
from altimetry.gravity.harmonics import normal_gravity, synthesise
from altimetry.gravity.marine import marine_gravity
from altimetry.gravity.simulate import BuriedMasses, random_gravity_model
from altimetry.gravity.vening_meinesz import TAPER, inverse_vening_meinesz
from altimetry.simulate.altimeter import simulate_heights
from altimetry.tracks.prepare import prepare_tracks
from altimetry.tracks.store import SlopeStore
from bathycore.data.grids import make_grid
from bathycore.geodesy.region import Region, node_axes
from bathycore.write.netcdf import write_netcdf
from benchmarks.measure import (
    is_trial,
    measure_command,
    measure_in_turns,
    report,
    report_alone,
    report_scaling,
    scale_argument,
)

MISSIONS = ("geosat", "ers-1", "jason-1", "cryosat-2")
CAP_DEGREES = 1.0
# About 40 km square, the least that enough passes cross.
LEAST_SHARE = 0.0005


def sea(share):
    """A share of the South China Sea, by area."""
    share = max(share, LEAST_SHARE)
    return Region(109, 109 + 13 * share**0.5, 4, 4 + 18 * share**0.5)


@cache
def field(share):
    region = sea(share)
    x, y = node_axes(region, "1m", True)
    masses = BuriedMasses.random(region, max(50, int(4000 * share)), peak_mgal=50)
    return x, y, masses.field(x, y[:, None])


def heights(share):
    x, y, truth = field(share)
    return [simulate_heights(make_grid(x, y, 4326, geoid=truth["geoid"]), m) for m in MISSIONS]


def numpy_vening_meinesz(north, east, lon, lat):
    """One vectorised pass for each parallel, with the kernel formed only within the cap."""
    lat, step, cap = np.radians(lat), np.radians(lon[1] - lon[0]), np.radians(CAP_DEGREES)
    reach, half = int(cap / step), int(cap / step / np.cos(np.abs(lat).max() + cap))
    size, turn = next_fast_len(len(lon) + 2 * half, real=True), np.arange(-half, half + 1) * step
    spectra, edge = np.fft.rfft([north, east], size), np.sin(cap / 2)
    total = np.empty(spectra.shape[1:], complex)
    for row, here in enumerate(lat):
        rows = slice(max(row - reach, 0), row + reach + 1)
        there = lat[rows, None]
        s = np.sqrt(
            np.sin((here - there) / 2) ** 2 + np.cos(here) * np.cos(there) * np.sin(turn / 2) ** 2
        )
        s[s == 0] = 1
        fade = np.clip((edge - s) / (TAPER * edge), 0, 1)
        weight = ((3 + 2 * s) * s / (1 + s) - 1) / (4 * s * s * s) * fade * fade * (3 - 2 * fade)
        weight *= np.cos(there) * step**2
        northward = np.cos(there) * np.sin(here) - np.sin(there) * np.cos(here) * np.cos(turn)
        kernels = np.fft.rfft([weight * northward, weight * (np.cos(here) * np.sin(turn))], size)
        total[row] = np.einsum("crk,crk->k", kernels, spectra[:, rows])
    gravity = np.fft.irfft(total, size)[:, half : half + len(lon)] / (4 * np.pi)
    cosine = np.cos(lat)[:, None]
    divergence = np.gradient(north, axis=0) + np.gradient(east, axis=1) / cosine
    gravity += np.sqrt(cosine / np.pi) / 2 * divergence
    return 1e5 * normal_gravity(np.degrees(lat))[:, None] * gravity


def vening_meinesz(share):
    x, y, truth = field(share)
    return inverse_vening_meinesz(truth["north"], truth["east"], x, y, CAP_DEGREES)


def bench_vening_meinesz(scale):
    x, y, truth = field(scale)
    vening_meinesz(scale)
    ours, peer = measure_in_turns(
        partial(vening_meinesz, scale),
        partial(numpy_vening_meinesz, truth["north"], truth["east"], x, y),
    )
    remark = f"{len(x)} x {len(y)} nodes; they differ by {np.std(ours.value - peer.value):.2f} mGal"
    report("Inverse Vening Meinesz", ours, "NumPy 1-D FFT", peer.seconds, 5, remark)
    report_scaling("Inverse Vening Meinesz", vening_meinesz, scale, rounds=20)


def bench_collocation(scale):
    """No other program collocates slopes into grids, so there is no peer."""
    share = 0.1 * scale
    x, y, _ = field(share)
    with SlopeStore() as store:
        prepare_tracks(heights(share), sea(share), lambda lon, lat: 0 * lon, store)
        covariances = fit_covariances(store)
        jobs = (partial(collocate, store, x, y, covariances, direct) for direct in (False, True))
        narrow, wide = measure_in_turns(*jobs)
        report_alone(f"Collocation of {len(store):,} slopes", narrow)
        report_alone("The same for lsc-direct", wide)


def bench_command(scale):
    """From files of tracks to the grid's file."""
    with tempfile.TemporaryDirectory() as name:
        files = {}
        for share in (scale / 10, scale):
            files[share] = [Path(name, f"{mission}_{share:g}.nc") for mission in MISSIONS]
            for tracks, path in zip(heights(share), files[share], strict=True):
                write_netcdf(tracks, path)

        def gravity(share):
            x, y, _ = field(share)
            region = "/".join(f"{edge:.10f}" for edge in (x[0], x[-1], y[0], y[-1]))
            options = ["--region", region, "--reference", "none", "-o", "gravity.nc"]
            if is_trial(scale):
                # Starting three processes would take longer than the work.
                return marine_gravity(files[share], region=region, reference="none")
            return measure_command(Path(name), "gravity", *files[share], *options)

        report_scaling("gravity, file to file", gravity, scale, rounds=1)


def bench_reference(scale):
    model, region = random_gravity_model(90 if is_trial(scale) else 2160), sea(scale)
    corners = [region.west, region.south], [region.east, region.north]
    lon, lat = np.random.default_rng(0).uniform(*corners, (max(int(1e6 * scale), 9), 2)).T
    synthesise(random_gravity_model(10), lon[:9], lat[:9])
    (ours,) = measure_in_turns(partial(synthesise, model, lon, lat))
    report_alone(f"Reference field, degree {model.degree}, {len(lon):,} points", ours)


def main() -> None:
    scale = scale_argument(__doc__)
    for bench in (bench_vening_meinesz, bench_collocation, bench_reference, bench_command):
        bench(scale)


if __name__ == "__main__":
    main()
