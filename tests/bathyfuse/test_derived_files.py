"""Each derived file is made by its manifest, from a stand-in for its source on a local server.

A stand-in holds the real values in the source's format, among values that must be cut away.
"""

import gzip
import io
import json
import shutil
import struct
import tarfile
import zipfile
from dataclasses import replace
from pathlib import Path

import boule
import numpy as np
import pandas as pd
import pytest
import rdata
import xarray as xr
from PIL import Image
from scipy.spatial import KDTree

from bathyfuse import datasets
from bathyfuse.derived import content, outlines


def beach_survey(real, path):
    rows = np.vstack([[414742.5, 4567567.5, -13.673], pd.read_csv(real)])
    np.savetxt(path, rows, fmt="%11.3f %11.3f %7.3f")


def video_frames(real, path):
    stack = xr.load_dataset(real, decode_timedelta=False)
    with zipfile.ZipFile(path, "w") as archive:
        for time, frame in zip(stack.time.values[::-1], stack.intensity.values[::-1], strict=True):
            picture = io.BytesIO()
            Image.fromarray(frame).convert("RGB").save(picture, "png", compress_level=0)
            name = f"2020080108plwc03/planviews/{round(1000 * time):012d}plw.png"
            archive.writestr(f"UBathy/example/data/videos/{name}", picture.getvalue())
        archive.writestr("UBathy/example/data/videos/other/000000000000plw.png", b"")


def trawl_hauls(real, path):
    hauls = pd.read_csv(real)
    hauls.loc[len(hauls)] = -160.0, 55.0, 80.0
    ends = {
        f"{axis}_{end}": hauls[axis] + step
        for axis in ("lon", "lat")
        for end, step in (("start", -0.01), ("end", 0.01))
    }
    rdata.write_rds(path, pd.DataFrame({**ends, "depth_m": hauls.depth}), compression="bzip2")


def text_echoes(real, waveforms, latitudes):
    echoes = xr.load_dataset(real).pad(record=(0, 9), mode="edge")
    np.savetxt(waveforms, echoes.waveform, fmt="%d", delimiter=";")
    np.savetxt(latitudes, echoes.lat, fmt="%g")


def binary_echoes(real, path):
    echoes = xr.load_dataset(real).pad(record=(10, 7), constant_values=0)
    data = b"DS_OFFSET=+00000000000000000100<bytes>\nNUM_DSR=+0000000016\n".ljust(100)
    for first in range(0, 320, 20):
        second = echoes.isel(record=slice(first, first + 20))
        places = np.column_stack([second.lat * 1e7, second.lon * 1e7, second.altitude * 1e3])
        data += b"".join(struct.pack(">28x3i44x", *map(round, place)) for place in places)
        delays_ps = second.tracker_range.values * 2e12 / 299_792_458
        data += b"".join(struct.pack(">q76x", round(delay)) for delay in delays_ps)
        data += bytes(64 + 300)
        data += b"".join(struct.pack(">128H12x", *e) for e in second.waveform.values.astype(int))
    path.write_bytes(data)


def bed_picks(real, *paths):
    picks = pd.read_csv(real).set_axis(["Longitude", "Latitude", "Height", "track"], axis=1)
    for path, (_, beam) in zip(paths, picks.groupby("track"), strict=True):
        beam[["Height", "Latitude", "Longitude"]].assign(labels=0).to_csv(path)


def world_reefs(real, path):
    reefs = json.loads(real.read_text())
    far = {"type": "LineString", "coordinates": [[159.11, -29.98], [159.12, -29.96]]}
    path.write_text(json.dumps({"features": [{"geometry": far}, *reefs["features"]]}))


def coefficients(real, path):
    path.write_bytes(gzip.decompress(real.read_bytes()))


def icgem_grid(real, path):
    path.write_bytes(real.read_bytes() + b"  200.4000  21.0000  0.00  978658.5\n")


def hawaii_grids(real, path):
    grid = xr.merge([xr.load_dataset(real.with_name(f"{n}_3m.nc")) for n in ("faa", "geoid")])
    height = np.random.default_rng(0).uniform(0, 4000, grid.geoid.shape)
    normal = boule.WGS84.normal_gravity((None, grid.lat.values[:, None], height))
    grid["h_over_geoid"] = ("lat", "lon"), height
    grid["gravity_earth"] = grid.gravity_anomaly + normal
    single = grid.astype("f4").assign_coords({n: grid[n].astype("f4") for n in ("lon", "lat")})
    single.rename(lon="longitude", lat="latitude").to_netcdf(path)


STAND_INS = {
    "alaska/haul_depths.csv": trawl_hauls,
    "barcelona_waves/stack.nc": video_frames,
    "barcelona_waves/survey.csv": beach_survey,
    "cryosat/ocean_echoes.nc": text_echoes,
    "cryosat/qinghai_echoes.nc": binary_echoes,
    "egm2008/EGM2008_360.gfc.gz": coefficients,
    "fiji/picked_all.csv": bed_picks,
    "fiji/picked_clean.csv": lambda real: None,
    "hawaii/faa_3m.nc": hawaii_grids,
    "hawaii/geoid_3m.nc": hawaii_grids,
    "hawaii/kauai_cut.gdf": icgem_grid,
    "south_china_sea/reefs.geojson": world_reefs,
}


@pytest.mark.parametrize("name", STAND_INS)
def test_a_derived_file_is_made_from_its_source(
    name, real_data, file_server, tmp_path, monkeypatch
):
    real, (public, address) = real_data(name), file_server
    manifest = datasets.manifests()[name.partition("/")[0]]
    (entry,) = (entry for entry in manifest.files if entry.name == real.name)
    sources, served = [], []
    for source in entry.sources:
        if source.file:
            (copy := tmp_path / "store" / manifest.name / source.file).parent.mkdir(
                parents=True, exist_ok=True
            )
            shutil.copyfile(real.parent / source.file, copy)
            sources.append(source)
        else:
            served.append(public / Path(source.url).name)
            sources.append(replace(source, url=f"{address}/{served[-1].name}"))
    STAND_INS[name](real, *served)
    needed = [other for other in manifest.files if other.name in {s.file for s in sources}]
    local = replace(manifest, files=(*needed, replace(entry, sources=tuple(sources))))
    monkeypatch.setattr(datasets, "manifests", lambda: {manifest.name: local})
    monkeypatch.setenv("BATHYFUSE_DATA", str(tmp_path / "store"))

    made = datasets.fetch(name)

    assert made.is_relative_to(tmp_path)
    if real.suffix == ".nc":
        ours, theirs = (xr.load_dataset(path, decode_timedelta=False) for path in (made, real))
        tolerance = 0.1 if "faa" in name else 1e-5
        for variable in theirs.variables:
            np.testing.assert_allclose(ours[variable], theirs[variable], rtol=0, atol=tolerance)
            assert ours[variable].attrs == theirs[variable].attrs
        assert ours.attrs == theirs.attrs
    elif real.suffix == ".gz":
        assert gzip.decompress(made.read_bytes()) == gzip.decompress(real.read_bytes())
    else:
        assert made.read_bytes() == real.read_bytes()


def test_shorelines_agree_with_gmt(gmt, tmp_path):
    binned = Path(gmt("--show-sharedir").strip()) / "coast/binned_GSHHS_l.nc"
    if not binned.exists():
        pytest.skip("GMT has no shorelines in its own folder")
    with tarfile.open(tmp_path / "gshhg.tar", "w", dereference=True) as archive:
        archive.add(binned, f"gshhg/{binned.name}")
    # This region crosses Greenwich, and holds lakes, which are no shore of the sea.
    outlines.shorelines([tmp_path / "gshhg.tar"], tmp_path / "a.geojson", "l", [-9, 19, 41, 59], 5)
    ours = content.variables(tmp_path / "a.geojson")["lon_lat"]
    dumped = gmt("coast", "-R-9/19/41/59", "-Dl", "-M", "-W", "-A0/1/1")
    theirs = np.loadtxt(io.StringIO(dumped), comments=">")
    assert len(theirs) > 1000
    for one, other in ((ours, theirs), (theirs, ours)):
        assert KDTree(one).query(other)[0].max() < 2e-5
