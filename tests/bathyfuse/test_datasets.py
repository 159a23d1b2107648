"""Manifests and downloads. Only a server started here is ever contacted."""

import hashlib
import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from bathycore.errors import InputError
from bathyfuse import datasets

CONTENT = b"lon,lat,depth\n1,2,3\n"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A data set called ``bay`` on a local server; gives the served file and the store."""
    (public := tmp_path / "public").mkdir()
    (public / "bay.csv").write_bytes(CONTENT)
    server = ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=public)
    )
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    url, digest = f"http://127.0.0.1:{server.server_port}/bay.csv", hashlib.sha256(CONTENT)
    files = (
        datasets.DataFile("lines/a.csv", url, digest.hexdigest()),
        datasets.DataFile("cut.csv", url, "0", derived="its first row"),
    )
    bay = datasets.Manifest("bay", "A made-up bay", "CC0", "this test", files)
    monkeypatch.setattr(datasets, "manifests", lambda: {"bay": bay})
    monkeypatch.setenv("BATHYFUSE_DATA", str(tmp_path / "store"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield public / "bay.csv", tmp_path / "store"
    server.shutdown()
    server.server_close()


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
    assert not [path for path in store.rglob("*") if path.is_file()]


def test_what_cannot_be_had_says_how_to_get_it(served):
    with pytest.raises(InputError, match="bathyfuse data fetch bay"):
        datasets.fetch("bay", download=False)
    with pytest.raises(InputError, match=r"make it from .*its first row"):
        datasets.fetch("bay")
    with pytest.raises(InputError, match="did you mean bay"):
        datasets.fetch("bey")


def test_every_download_is_pinned_to_a_commit():
    files = [entry for manifest in datasets.manifests().values() for entry in manifest.files]
    assert len(files) > 90
    for entry in files:
        assert re.fullmatch("[0-9a-f]{64}", entry.sha256)
        assert entry.derived or re.search("/[0-9a-f]{40}/", entry.url)


def test_the_manifests_describe_the_real_files(real_data):
    for name in datasets.manifests():
        assert real_data(name).samefile(datasets.fetch(name, download=False))
