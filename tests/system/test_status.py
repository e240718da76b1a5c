"""Slow steps say what they are doing, on a terminal and nowhere else."""

import os
import subprocess
import sys

import pytest

SLOW_STEP = """
import time
from rotinfer.system import status

status._DELAY = 0.01
with status.activity("Building a table") as done:
    done(0.4)
    while status._LINE._timer and status._LINE._timer.is_alive():
        time.sleep(0.01)
"""


def on_a_terminal(*words, **environment):
    ours, theirs = pytest.importorskip("pty").openpty()
    environment = os.environ | {"TERM": "xterm"} | environment
    with subprocess.Popen([sys.executable, *words], stderr=theirs, env=environment) as child:
        os.close(theirs)
        shown = b""
        try:
            while chunk := os.read(ours, 4096):
                shown += chunk
        except OSError:  # how Linux says that the child has closed the terminal
            pass
    os.close(ours)
    assert child.returncode == 0, shown
    return shown.decode()


def test_a_slow_step_is_named_on_a_terminal():
    assert "Building a table 40%" in on_a_terminal("-c", SLOW_STEP)
    assert "Building a table ..." in on_a_terminal("-c", SLOW_STEP, TERM="dumb")


def test_nothing_is_shown_in_a_log():
    done = subprocess.run([sys.executable, "-c", SLOW_STEP], capture_output=True, check=True)
    assert done.stderr == b""


@pytest.mark.slow
def test_compiling_says_so():
    words = ["-m", "rotinfer", "tau2", "praesepe"]
    assert "Compiling" in on_a_terminal(*words, NUMBA_CACHE_DIR="new", ROTINFER_CACHE="empty")
