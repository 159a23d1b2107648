"""Settings for the examples in docstrings, and for sharing tests among workers."""

import pytest


@pytest.fixture(autouse=True)
def examples_run_in_an_empty_folder(request):
    """An example may write files under short names."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    """``--dist loadfile`` keeps a file on one worker, but the benchmarks share nothing."""
    from xdist.scheduler import LoadFileScheduling

    class BenchmarksApart(LoadFileScheduling):
        def _split_scope(self, nodeid):
            file = super()._split_scope(nodeid)
            return nodeid if file.endswith("test_benchmarks.py") else file

    return BenchmarksApart(config, log) if config.getvalue("dist") == "loadfile" else None
