"""A folder gives back its run only to the fit that made it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import rotinfer as ri
from rotinfer.inference.target import CONTENT, Target
from rotinfer.results import folder as run_folder
from rotinfer.workflows.fit import Job

pytestmark = pytest.mark.usefixtures("quick_pilot", "no_figures")
HELD = {"k_s": 100, "p_s": 0}


def histogram(*heights):
    return stats.rv_histogram((heights, np.linspace(1, 4, len(heights) + 1)), density=True)()


def as_first_released(folder):
    """Strip a run's settings of what release 4c7945d did not store."""
    path = Path(folder, "run.json")
    record = json.loads(path.read_text(encoding="utf-8"))
    del record["probe"], record["settings"][CONTENT]
    path.write_text(json.dumps(record), encoding="utf-8")


def fit(clusters, priors):
    return ri.fit(clusters, priors=HELD | priors, out="run", ess=100)


def test_a_histogram_prior_is_known_by_its_heights(simulated):
    first = fit(simulated, {"p": histogram(1, 2, 1)})
    for _ in range(2):
        assert fit(simulated, {"p": histogram(1, 2, 1)}).samples.equals(first.samples)
        with pytest.raises(ri.InputError, match=r"a prior.*overwrite=True"):
            fit(simulated, {"p": histogram(2, 1, 1)})
        if CONTENT in Path("run/run.json").read_text(encoding="utf-8"):
            as_first_released("run")


def test_clusters_of_one_name_are_known_by_their_stars():
    a, b, c = (ri.Cluster.load(ri.simulate(30, seed=seed), age=665) for seed in range(3))
    first = fit([a, b], {})
    for _ in range(2):
        assert fit([a, b], {}).samples.equals(first.samples)
        with pytest.raises(ri.InputError, match="other data"):
            fit([c, b], {})
        if CONTENT in Path("run/run.json").read_text(encoding="utf-8"):
            as_first_released("run")


def test_a_changed_table_is_noticed(simulated, monkeypatch):
    fit(simulated, {})
    initial = ri.Model().initial_distribution
    monkeypatch.setitem(vars(initial), "density", initial.density[:, ::-1])
    with pytest.raises(ri.InputError, match="a table of the model has changed"):
        fit(simulated, {})


def test_a_prior_of_scipys_own_is_known_by_its_name(simulated):
    assert CONTENT not in Target.of(simulated, None, {"p": stats.norm(2, 0.1)}).description()


@pytest.mark.filterwarnings("ignore:The chain has not converged")
def test_a_folder_of_the_first_release_is_recognised(repository):
    shutil.copytree(repository / "tests/data/run-v1", "run")
    stored = ri.Posterior.load("run")
    settings = stored.to_dict()["settings"]
    priors = {name: settings[name] for name in stored.median}
    options = {name: settings[name] for name in ("seed", "ess")} | {"max_steps": 20}
    with pytest.warns(ri.RotinferWarning, match="earlier rotinfer"):
        again = ri.fit(stored.clusters, stored.model, priors, out="run", **options)
    assert again.samples.equals(stored.samples)


def test_the_readmes_fit_keeps_its_folder():
    target = Target.of(["pleiades", "praesepe"], None, None)
    folder = run_folder.default_folder(Path("pleiades-praesepe"), Job().settings(target), target)
    assert folder.name == "pleiades-praesepe-dcf4e882"
