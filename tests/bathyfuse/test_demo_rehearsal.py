"""The second process that compiles kernels during the first demo."""

import psutil

from bathycore import compute_on
from bathyfuse.demo import rehearsal


def test_a_rehearsal_leaves_the_kernels_in_the_cache(tmp_path):
    # Nobody sees the process fail, so only this test would notice.
    rehearsal.rehearse(tmp_path)
    assert rehearsal.is_compiled()


def test_the_process_runs_only_when_needed_and_ends_with_the_demo(monkeypatch):
    def started():
        before = set(psutil.Process().children())
        with rehearsal.rehearsing():
            return set(psutil.Process().children()) - before

    monkeypatch.setattr(rehearsal, "is_compiled", lambda: False)
    with compute_on(workers=1):
        assert not started()
    monkeypatch.setattr(rehearsal, "spare_threads", lambda: 2)
    (process,) = started()
    assert not process.is_running()
    monkeypatch.setattr(rehearsal, "is_compiled", lambda: True)
    assert not started()
