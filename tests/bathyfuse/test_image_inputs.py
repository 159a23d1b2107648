"""Products and URLs as inputs: over HTTP, in recipes, in provenance and beside outputs."""

import json
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pystac
import pytest

from bathycore import make_grid
from bathycore.errors import InputError
from bathycore.jobs.provenance import describe_input, with_provenance
from bathycore.write.atomic import check_output
from bathycore.write.grid import write_grid
from bathyfuse import datasets
from bathyfuse.recipe.inputs import Slot, parse_inputs
from bathyfuse.recipe.keys import stage_keys
from bathyfuse.recipe.parse import read_recipe
from bathyfuse.recipe.preflight import check_data
from sdb.optical.read import open_scenes
from sdb.optical.scene import Tile
from tests.sdb import made_products as made
from tests.sdb.made_products import NORTH, WEST, flat, write

pytestmark = pytest.mark.filterwarnings("ignore:Use `@` matmul:PendingDeprecationWarning")

BANDS = ["blue", "green", "red", "nir"]


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "127.0.0.1")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    log = folder / "bytes.log"
    log.touch()
    command = [sys.executable, Path(made.__file__).with_name("range_server.py"), folder, log]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield SimpleNamespace(
                folder=folder,
                url=f"http://127.0.0.1:{int(process.stdout.readline())}",
                sent=lambda: sum(map(int, log.read_text().split())),
            )
        finally:
            process.terminate()


def recipe(folder, images, stage="coastline", more=""):
    path = folder / "recipe.toml"
    path.write_text(f"[{stage}]\nimages = {json.dumps(images, default=str)}\n{more}")
    return read_recipe(path)


def check(plan):
    check_data(plan, list(plan.stages.values()))


def test_a_region_of_a_cloud_optimised_geotiff_is_all_that_is_downloaded(server):
    counts = np.random.default_rng(0).integers(1, 5000, (4, 1536, 1536), np.uint16)
    path = write(server.folder / "large.tif", counts, names=BANDS, driver="COG", compress="NONE")
    before = server.sent()
    region = [WEST + 6000, WEST + 7000, NORTH - 7000, NORTH - 6000]
    (scene,) = open_scenes(f"{server.url}/large.tif", region=region)
    for _ in range(2):
        np.testing.assert_array_equal(scene.read(Tile(0, 0, 100, 100)), counts[:, 600:700, 600:700])
    assert server.sent() - before < path.stat().st_size / 8
    assert scene.files == (f"{server.url}/large.tif",)


@pytest.mark.parametrize(
    "make",
    [
        made.stac_item,
        made.landsat,
        made.planetscope,
        made.formosat,
        lambda folder: made.sentinel2(folder) / "MTD_MSIL2A.xml",
        lambda folder: next(made.landsat(folder, "L1TP").parent.glob("*_B3.TIF")),
    ],
)
def test_a_product_on_a_server_reads_as_it_does_on_disk(server, tmp_path, make):
    path = make(server.folder / tmp_path.name)
    (local,) = open_scenes(path)
    (remote,) = open_scenes(f"{server.url}/{path.relative_to(server.folder).as_posix()}")
    tile = Tile(0, 0, 24, 24)
    np.testing.assert_array_equal(remote.read(tile), local.read(tile))
    np.testing.assert_array_equal(remote.read_quality(tile), local.read_quality(tile))
    assert (remote.time, remote.reflectance) == (local.time, local.reflectance)


def test_a_token_opens_a_url_and_is_kept_out_of_records_and_messages(server):
    write(server.folder / "private reef.tif", flat(4, 3, 2, 1), names=BANDS)
    address = f"{server.url}/private%20reef.tif"
    (scene,) = open_scenes(f"{address}?token=secret")
    assert (scene.name, scene.read(Tile(0, 0, 1, 1))[0].item()) == ("private reef.tif", 4)
    assert describe_input(f"{address}?token=secret") == {"name": scene.name, "url": address}
    (server.folder / "private.tif").write_text("not an image")
    with pytest.raises(InputError, match="cannot be read as an image") as error:
        open_scenes(f"{server.url}/private.tif?token=secret")
    assert "secret" not in str(error.value)


def test_bad_urls_are_refused_with_the_cause(server):
    write(server.folder / "whole.tif", flat(4, 3, 2, 1, size=600), names=BANDS)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for url, message in (
            (f"{server.url}/absent.tif", "answers 404"),
            (f"{server.url}/absent.json", "answers 404"),
            (f"{server.url}/private.jp2", "answers 403.*login"),
            (f"{server.url}/whole.tif", "cannot send parts"),
            (f"{server.url}/product.zip", "download it first"),
            (f"http://127.0.0.1:{deaf.getsockname()[1]}/item.json", "cannot be reached"),
            ("unknown://bucket/a.tif", "only http and https"),
        ):
            with pytest.raises(InputError, match=message):
                open_scenes(url)


@pytest.mark.parametrize("given", ["", "MTD_MSIL2A.xml", "GRANULE/*/IMG_DATA/R10m/*.jp2"])
def test_a_stage_reruns_when_a_file_that_its_reader_uses_changes(tmp_path, given):
    root = made.sentinel2(tmp_path)
    plan = recipe(tmp_path, f"{root.name}/{given}")
    check(plan)
    keys = [stage_keys(plan)["coastline"]]
    (root / "notes.txt").write_text("no reader opens this")
    assert stage_keys(plan)["coastline"] == keys[0]
    metadata = root / "MTD_MSIL2A.xml"
    metadata.write_text(metadata.read_text().replace('"2">-1000', '"2">-900'))
    keys.append(stage_keys(plan)["coastline"])
    for pattern, pixel_m in (("*_B03_10m.jp2", 10), ("*_SCL_20m.jp2", 20)):
        write(next(root.rglob(pattern)), flat(6, size=360 // pixel_m), pixel_m)
        keys.append(stage_keys(plan)["coastline"])
    assert len(set(keys)) == 4


def test_a_stage_reruns_when_the_file_at_a_url_changes(server, tmp_path):
    write(server.folder / "changing.tif", flat(4, 3, 2, 1), names=BANDS)
    plan = recipe(tmp_path, f"{server.url}/changing.tif?version=*")
    check(plan)
    key = stage_keys(plan)
    assert stage_keys(plan) == key
    write(server.folder / "changing.tif", flat(5, 3, 2, 1), names=BANDS)
    assert stage_keys(plan) != key


def test_a_recipe_refuses_bad_products_before_any_stage_runs(server, tmp_path):
    root = made.sentinel2(tmp_path)
    (tmp_path / "far.csv").write_text("lon,lat,depth\n10,50,3\n10.1,50,4\n")
    (tmp_path / "empty").mkdir()
    url = f"{server.url}/absent.tif"
    for arguments, message in (
        (["empty"], r"\[coastline\].*holds no product"),
        ([url], r"\[coastline\].*answers 404"),
        ([root, "optical", 'soundings = "far.csv"'], r"\[optical\].*far.csv"),
        ([root, "optical", f'soundings = "{url}"'], "only images are read by URL"),
        ([root, "coastline", f'tide = "{url}"'], "only images are read by URL"),
    ):
        with pytest.raises(InputError, match=message):
            plan = recipe(tmp_path, *arguments)
            stage_keys(plan)
            check(plan)


def test_a_folder_of_a_public_data_set_is_an_input(real_data):
    photons = real_data("fiji/photons")
    assert datasets.fetch("fiji/photons", download=False).samefile(photons)
    for text, count in (("data:fiji/photons/*.csv", 7), ("data:fiji/*.SAFE", 1)):
        assert len(parse_inputs(text, Slot("file", many=True), Path())) == count
    with pytest.raises(InputError, match="did you mean photons"):
        datasets.fetch("fiji/photon", download=False)


def test_folders_and_stac_items_are_recorded_by_name_and_hash(tmp_path, monkeypatch):
    root = made.sentinel2(tmp_path)
    monkeypatch.chdir(root)
    assert describe_input(".") == describe_input(root)
    item = pystac.Item.from_file(made.stac_item(tmp_path))
    before = describe_input(item)
    item.properties["platform"] = "sentinel-2a"
    assert before["name"] == item.id and describe_input(item)["sha256"] != before["sha256"]


@pytest.mark.parametrize("ending", [".tif", ".nc"])
def test_an_output_may_replace_an_earlier_one_but_no_part_of_a_product(tmp_path, ending):
    mtl = made.landsat(tmp_path)
    grid = make_grid([0.0, 1.0], [0.0, 1.0], made.CRS, elevation=np.zeros((2, 2)))
    earlier = tmp_path / f"depth{ending}"
    write_grid(with_provenance(grid, "optical", {}, []), earlier)
    for given in (tmp_path, mtl):
        assert check_output(earlier, inputs=[given, "http://127.0.0.1/" + "a" * 999]) == earlier
        with pytest.raises(InputError, match="is part of the input"):
            check_output(next(tmp_path.glob("*_B3.TIF")), inputs=[given])
