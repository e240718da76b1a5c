import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

import rotinfer as ri
from rotinfer.inference import surrogate
from rotinfer.inference.target import Target
from rotinfer.system.cache import cached

ONES = {"a": np.ones(50_000)}


def ones():
    return dict(ONES)


def never():
    """An entry is keyed by its builder's module too, so this lives beside `ones`."""
    pytest.fail("The entry was built again.")


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.setenv("ROTINFER_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_an_entry_is_built_once():
    cached("key", ones)
    assert cached("key", never)["a"].sum() == 50_000


@pytest.mark.parametrize("damage", [lambda b: b[:999], lambda b: b[:9000] + b"x" + b[9001:]])
def test_a_corrupt_entry_is_noticed_and_rebuilt(folder, damage):
    cached("key", ones)
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    with pytest.warns(ri.RotinferWarning, match="damaged"):
        assert (cached("key", ones)["a"] == 1).all()
    assert (cached("key", never)["a"] == 1).all()


def test_a_cache_that_cannot_be_written_is_done_without(folder):
    folder.write_text("in the way")  # permissions would not stop a superuser
    with pytest.warns(ri.RotinferWarning, match="ROTINFER_CACHE"):
        assert cached("key", ones)["a"].size == 50_000


def test_the_cap_removes_what_was_used_longest_ago(folder, monkeypatch):
    monkeypatch.setenv("ROTINFER_CACHE_MB", "1")
    for key in ("first", "second"):
        cached(key, ones)
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    cached("first", never)
    cached("third", ones)
    assert sum(path.stat().st_size for path in folder.iterdir()) < 1e6
    assert cached("first", never)
    assert not cached("second", lambda: {})


def test_two_processes_share_a_cache(folder):
    keys = [f"key {i // 4}" for i in range(40)]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert all((r["a"] == 1).all() for r in pool.map(cached, keys, [ONES.copy] * 40))
    assert len(list(folder.iterdir())) == 10


def test_a_library_is_keyed_by_all_that_it_depends_on(simulated, monkeypatch, folder):
    monkeypatch.setattr(surrogate, "_build", lambda *given: {"draws": np.ones((9, 3))})

    def law(strength):
        return ri.TorqueLaw(lambda star, k: k * strength * star.omega, k=ri.Parameter(1, (1, 2)))

    targets = [
        (simulated, ri.Model(), {}),
        (simulated, ri.Model(), {}),
        (simulated, ri.Model(), {"p": (1, 3)}),
        (simulated, ri.Model(), {"fraction": 0.8}),
        (simulated, ri.Model(torque="matt"), {}),
        (simulated, ri.Model(initial="tophat"), {}),
        (ri.Cluster.load(simulated.stars[1:], name=simulated.name, age=665), ri.Model(), {}),
        (simulated, ri.Model(torque=law(1e37)), {}),
        (simulated, ri.Model(torque=law(2e37)), {}),
    ]
    for target in targets:
        surrogate.Surrogate.of(Target.of(*target))
    assert len(list(Path(folder).iterdir())) == len(targets) - 1


def test_an_edit_to_the_code_behind_an_entry_builds_it_again(tmp_path):
    Path("study").mkdir()
    Path("study/__init__.py").touch()
    Path("study/fit.py").write_text(
        "from rotinfer.system.cache import cached\n"
        "from study.priors import WIDTH\n"
        "print(cached('key', lambda: {'width': WIDTH})['width'])",
        "utf-8",
    )
    for width in ("1", "22"):
        Path("study/priors.py").write_text(f"WIDTH = {width}", "utf-8")
        done = subprocess.run([sys.executable, "-c", "import study.fit"], capture_output=True)
        assert done.stdout.decode().strip() == width


def test_the_studies_start_their_workers_under_spawn(repository):
    script = (
        "import multiprocessing, refits; multiprocessing.set_start_method('spawn');"
        "assert list(refits.in_parallel(abs, [-1])) == [1]"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=repository / "tools").returncode == 0
