"""A real scheduler with two worker processes, on loopback."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import rotinfer as ri
from rotinfer.inference.surrogate import Surrogate
from rotinfer.inference.target import Target

distributed = pytest.importorskip("distributed", reason="needs the dask extra")

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    options["local_directory"] = str(tmp_path_factory.mktemp("dask"))
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_the_command_line_gives_the_local_ages(cli, client):
    ri.simulate(4500, values={"fraction": 1}).to_csv("stars.csv", index=False)
    command = "age stars.csv --each-star --json"
    assert cli(command, "--scheduler", client.scheduler.address).json == cli(command).json


def test_the_library_is_the_local_one(client, simulated, monkeypatch):
    target, built = Target.of(simulated, None, {"p_s": 0, "p": 2}), []
    for name, executor in (("local", None), ("remote", client.get_executor())):
        monkeypatch.setenv("ROTINFER_CACHE", name)
        built.append(Surrogate.of(target, executor=executor).libraries[0].coefficients)
    assert np.array_equal(*built)


def test_a_users_law_travels_to_the_workers(client, simulated):
    law = ri.TorqueLaw(lambda star, k: k * 1e47 * star.omega**3, k=ri.Parameter(1))
    given = simulated, ri.Model(torque=law), {"k": "1:5:1"}
    remote = ri.grid_search(*given, executor=client.get_executor())
    assert np.array_equal(remote.tau2, ri.grid_search(*given).tau2)


def test_a_law_that_fails_on_a_worker_stops_the_work(client, simulated):
    law = ri.TorqueLaw(lambda star, k: np.sqrt(3 - k) * 1e47 * star.omega**3, k=ri.Parameter(1))
    with pytest.raises(ri.InputError, match=r"returned nan for a star of .* k = 4"):
        ri.grid_search(
            simulated, ri.Model(torque=law), {"k": [1, 4]}, executor=client.get_executor()
        )


def test_a_ranking_is_the_local_one_and_goes_on_past_a_failure(client, simulated, monkeypatch):
    for kind in (ri.Posterior, ri.Ranking):
        monkeypatch.setattr(kind, "report", lambda *given: None)
    broken = ri.TorqueLaw(lambda star, k: np.sqrt(-k), k=ri.Parameter(1, (1, 2)))
    options = {"torques": {"a": "matt", "b": broken, "c": "kawaler"}, "ess": 100}
    with pytest.warns(ri.RotinferWarning, match="b is not ranked.*returned nan"):
        remote = ri.rank(simulated, executor=client.get_executor(), out="laws", **options)
    del options["torques"]["b"]
    assert remote.table.equals(ri.rank(simulated, **options).table)
    assert remote.table.equals(ri.rank(simulated, out="laws", **options).table)


def test_a_grid_survives_a_worker_that_is_killed_midway(client, simulated):
    ranges = {"k_s": "10:600:10", "p": "1.5:2.5:0.01"}
    address, process = next(iter(client.run(os.getpid).items()))

    def tasks_done():
        counts = client.run(lambda dask_worker: dask_worker.state.executed_count, workers=[address])
        return counts[address]

    before = tasks_done()
    with ThreadPoolExecutor(1) as thread:
        remote = thread.submit(
            ri.grid_search, simulated, None, ranges, executor=client.get_executor()
        )
        while tasks_done() == before:
            time.sleep(0.005)
        os.kill(process, signal.SIGKILL)
        assert not remote.done()
        assert np.array_equal(remote.result().tau2, ri.grid_search(simulated, None, ranges).tau2)
