import os
import shutil
import subprocess
import threading
from dataclasses import dataclass
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from bathyfuse.cli.main import main

os.environ.setdefault("MPLBACKEND", "Agg")
if os.environ.get("BATHYFUSE_DATA"):
    # Some tests change folder.
    os.environ["BATHYFUSE_DATA"] = str(Path(os.environ["BATHYFUSE_DATA"]).resolve())
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The path of a real file. Without it the test skips, or fails where the data is required."""

    def find(name):
        store = os.environ.get("BATHYFUSE_DATA")
        if store and (path := Path(store) / name).exists():
            return path
        give_up = pytest.fail if os.environ.get("BATHYFUSE_REQUIRE_DATA") else pytest.skip
        return give_up(f"real data {name} is not in the folder that BATHYFUSE_DATA names")

    return find


@dataclass
class Run:
    exit_code: int
    stdout: str
    stderr: str


@pytest.fixture
def cli(capsys):
    """Run the program in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Run(stopped.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def gmt(tmp_path):
    """Run GMT, the yardstick for gridding and for file layout."""
    if not shutil.which("gmt"):
        pytest.skip("GMT is not installed")

    def run(*arguments, cwd=tmp_path):
        command = ["gmt", *map(str, arguments)]
        return subprocess.run(command, cwd=cwd, check=True, capture_output=True, text=True).stdout

    return run


@pytest.fixture
def file_server(tmp_path, monkeypatch):
    """An empty folder, and the address of a local server that serves it."""
    (public := tmp_path / "public").mkdir()
    server = ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=public)
    )
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield public, f"http://127.0.0.1:{server.server_port}"
    server.shutdown()
    server.server_close()
