"""Manifests and downloads. Only a server started here is ever contacted."""

import gzip
import hashlib
import re
from dataclasses import replace
from importlib import import_module
from inspect import signature

import numpy as np
import pandas as pd
import pytest

from bathycore.errors import InputError
from bathyfuse import datasets
from bathyfuse.derived import content

CONTENT = b"lon,lat,depth\n1,2,3\n"
DIGEST = hashlib.sha256(CONTENT).hexdigest()


@pytest.fixture
def bay(file_server, tmp_path):
    """A data set with one plain file and one derived file, both from ``bay.csv``."""
    public, address = file_server
    (public / "bay.csv").write_bytes(CONTENT)
    (packed := tmp_path / "packed.gz").write_bytes(gzip.compress(CONTENT))
    url = f"{address}/bay.csv"
    derived = datasets.DataFile(
        "packed.gz",
        url,
        "0",
        derived="compressed with gzip",
        step="gravity.compressed",
        sources=(datasets.Source(url),),
        content=content.describe(packed),
    )
    files = [datasets.DataFile("lines/a.csv", url, DIGEST), derived]
    return datasets.Manifest("bay", "A made-up bay", "CC0", "this test", files)


@pytest.fixture
def served(bay, file_server, tmp_path, monkeypatch):
    """Make `bay` the only data set; gives the served file and the store."""
    monkeypatch.setattr(datasets, "manifests", lambda: {"bay": bay})
    monkeypatch.setenv("BATHYFUSE_DATA", str(tmp_path / "store"))
    return file_server[0] / "bay.csv", tmp_path / "store"


def files_in(store):
    return [path.relative_to(store).as_posix() for path in store.rglob("*") if path.is_file()]


def test_a_file_is_downloaded_once_and_credited(served, cli):
    public, store = served
    assert "Credit: this test" in cli("data", "fetch", "bay/lines/a.csv").stdout
    public.unlink()
    assert datasets.fetch("bay/lines/a.csv").read_bytes() == CONTENT
    (store / "bay/lines/a.csv").write_text("edited")
    with pytest.raises(InputError, match="differs from the published file"):
        datasets.fetch("bay/lines/a.csv")


@pytest.mark.parametrize("cause", ["does not match its hash", "could not be downloaded"])
def test_a_bad_download_leaves_nothing(served, cause):
    public, store = served
    public.write_text("changed") if "hash" in cause else public.unlink()
    with pytest.raises(InputError, match=cause):
        datasets.fetch("bay/lines/a.csv")
    assert files_in(store) == []


def test_what_cannot_be_had_says_how_to_get_it(served):
    with pytest.raises(InputError, match="bathyfuse data fetch bay"):
        datasets.fetch("bay", download=False)
    with pytest.raises(InputError, match="did you mean bay"):
        datasets.fetch("bey")


def test_all_sets_are_fetched_at_once(served, cli):
    assert cli("data", "fetch", "all").exit_code == 0
    assert sorted(files_in(served[1])) == ["bay/lines/a.csv", "bay/packed.gz"]


def test_a_pattern_fetches_only_its_files_with_endings_in_any_case(served):
    datasets.fetch_matching("bay", "lines/*.CSV")
    assert files_in(served[1]) == ["bay/lines/a.csv"]


def test_a_derived_file_is_made_once_and_its_source_is_not_kept(served):
    public, store = served
    path = datasets.fetch("bay/packed.gz")
    assert gzip.decompress(path.read_bytes()) == CONTENT
    assert files_in(store) == ["bay/packed.gz"]
    public.unlink()
    assert datasets.fetch("bay/packed.gz") == path


def test_a_source_with_a_hash_is_checked_and_downloaded_once(served, bay):
    public, _ = served
    bay.files[1] = replace(bay.files[1], sources=(datasets.Source(bay.files[1].url, DIGEST),))
    public.write_text("changed")
    with pytest.raises(InputError, match="does not match its hash"):
        datasets.fetch("bay/packed.gz")
    public.write_bytes(CONTENT)
    datasets.fetch("bay/packed.gz").unlink()
    public.unlink()
    assert datasets.fetch("bay/packed.gz").exists()


@pytest.mark.parametrize(
    ("step", "settings", "fault"),
    [
        ("gravity.compressed", {}, "bytes differs by about"),
        ("gravity.cut_icgem", {"region": [0, 1, 0, 1]}, "ValueError"),
    ],
)
def test_a_changed_source_leaves_nothing(served, bay, step, settings, fault):
    public, store = served
    bay.files[1] = replace(bay.files[1], step=step, settings=settings)
    public.write_bytes(CONTENT.replace(b"3", b"4"))
    with pytest.raises(InputError, match=f"could not be made from .*{fault}.*nothing was kept"):
        datasets.fetch("bay/packed.gz")
    assert files_in(store) == []


def test_a_derived_file_that_a_user_made_is_kept_with_a_warning(served, caplog):
    (path := served[1] / "bay/packed.gz").parent.mkdir(parents=True)
    path.write_text("my own")
    assert datasets.fetch("bay/packed.gz").read_text() == "my own"
    assert "differs from the published file (it cannot be read)" in caplog.text


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda table: table.round(8), None),
        (lambda table: table[::-1], "depth differs"),
        (lambda table: table[1:], "depth has the shape [999], not [1000]"),
        (lambda table: table.replace(table.depth[7], table.depth[7] + 0.001), "depth differs"),
        (lambda table: table.replace(table.depth[7], np.nan), "depth differs"),
        (lambda table: table.replace("a", "c"), "line differs"),
        (lambda table: table.drop(columns="line"), "it has no line"),
    ],
)
def test_content_allows_rounding_and_nothing_else(tmp_path, change, fault):
    depth = np.random.default_rng(0).uniform(0, 50, 1000)
    table, path = pd.DataFrame({"depth": depth, "line": ["a", "b"] * 500}), tmp_path / "a.csv"
    table.to_csv(path, index=False)
    expected = content.describe(path)
    change(table).to_csv(path, index=False)
    found = content.difference(path, expected)
    assert found.startswith(fault) if fault else found is None


def test_every_file_can_be_had_from_a_pinned_source():
    pinned = re.compile(r"https://.*/[0-9a-f]{40}(/.*|\.zip)")
    sets = datasets.manifests().values()
    assert sum(len(manifest.files) for manifest in sets) > 90
    for manifest in sets:
        for entry in manifest.files:
            assert re.fullmatch("[0-9a-f]{64}", entry.sha256)
            if not entry.derived:
                assert pinned.fullmatch(entry.url)
                continue
            module, _, function = entry.step.partition(".")
            step = getattr(import_module(f"bathyfuse.derived.{module}"), function)
            signature(step).bind("sources", "target", **entry.settings)
            assert entry.sources
            for source in entry.sources:
                own = source.file in [other.name for other in manifest.files]
                assert own or source.sha256 or pinned.fullmatch(source.url)


def test_the_manifests_describe_the_real_files(real_data, caplog):
    for name in datasets.manifests():
        assert real_data(name).samefile(datasets.fetch(name, download=False))
    assert "differs" not in caplog.text
