import os
import sys

import pytest

from rotinfer.errors import command_line
from rotinfer.system.forking import map_forked, standing_by


@pytest.mark.skipif(sys.platform != "linux", reason="nothing else forks")
def test_only_a_command_forks_and_the_order_is_kept(monkeypatch):
    monkeypatch.setenv("ROTINFER_THREADS", "2")

    def work(number):
        return number, os.getpid() == here

    here = os.getpid()
    assert list(map_forked(work, range(3))) == [(0, True), (1, True), (2, True)]
    with command_line():
        assert list(map_forked(work, range(3))) == [(0, False), (1, False), (2, False)]
        assert list(map_forked(lambda x: x if work(x)[1] else os._exit(1), [1, 2])) == [1, 2]


@pytest.mark.skipif(sys.platform != "linux", reason="nothing else forks")
def test_a_copy_that_stands_by_is_prepared_and_its_failure_is_met_here(monkeypatch):
    monkeypatch.setenv("ROTINFER_THREADS", "2")
    ready = []

    def work(number):
        return 1 / number, ready

    with command_line():
        with standing_by(work, lambda: ready.append(True)) as call:
            assert call(2) == (0.5, [True])
        with standing_by(work, lambda: os._exit(1)) as call:
            assert call(2) == (0.5, [])
        with standing_by(work, list) as call, pytest.raises(ZeroDivisionError):
            call(0)
