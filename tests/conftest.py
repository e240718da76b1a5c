import json
import os
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

import rotinfer as ri
from rotinfer.cli import main

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROTINFER_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("MPLBACKEND", "agg")
        if "PYTEST_XDIST_WORKER" in os.environ:  # each core has its own test process already
            patch.setenv("ROTINFER_THREADS", "1")
        yield


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("ROTINFER_REFERENCE_DATA")
    if not folder:
        pytest.skip("needs published tables that are not ours to ship: ROTINFER_REFERENCE_DATA")
    return Path(folder)


@pytest.fixture(scope="session")
def simulated():
    """120 stars drawn at the default parameters and 665 Myr."""
    return ri.Cluster.load(ri.simulate(120, seed=3), name="simulated", age=665)


@pytest.fixture
def quick_pilot(monkeypatch):
    """A shorter search, for tests of easy posteriors that are about something else."""
    monkeypatch.setattr("rotinfer.inference.pilot._GENERATIONS", 12)
    monkeypatch.setattr("rotinfer.inference.pilot._ROUNDS", (3, 5))


@pytest.fixture
def no_figures(monkeypatch):
    """Reports with empty pictures. Drawing is the slow part of one, and has its own tests."""
    monkeypatch.setattr("rotinfer.report.page.draw", lambda makers, _: dict.fromkeys(makers, b""))


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status in (0, 3), self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run a command in this process. Its first argument is split at spaces."""

    def run(words, *more):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["rotinfer", *words.split(), *map(str, more)])
        with warnings.catch_warnings():
            warnings.resetwarnings()
            warnings.simplefilter("ignore")
            return Outcome(main(), *capsys.readouterr())

    return run
