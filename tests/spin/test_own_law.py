"""A user's law: it stops the work when it fails, and is known by its content."""

import json
import math
import re
import types
from pathlib import Path

import cloudpickle
import numba
import numpy as np
import pytest

import rotinfer as ri
from rotinfer.system.code import code_digest

K = ri.Parameter(1, (0.5, 2))


def failing(star, k, how):
    if star.mass < 0.6 and star.age > 100:
        if how == 1:
            return math.sqrt(-k)
        if how == 2:
            return k / (how - 2)
        if how == 3:
            raise ValueError("no dynamo")
        if how == 4:
            return np.ones(3)[int(how)]
        if how == 5:
            return None
    return k * 1e47 * star.omega**3


FAILING = ri.Model(torque=ri.TorqueLaw(failing, k=K, how=ri.Parameter(1)))


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        (1, "returned nan"),
        (2, "returned inf"),
        (3, "raised ValueError('no dynamo')"),
        (4, "raised IndexError"),
        (5, "returned None"),
    ],
)
def test_the_error_gives_the_cause_the_star_and_its_state(how, cause):
    with pytest.raises(ri.InputError, match=re.escape(f"failing {cause}")) as caught:
        ri.track(0.5, 3, 5000, FAILING, {"how": how, "k": 1.5})
    reported = re.search(r"0.5 Msun at (\S+) Myr with a period of (\S+) d", str(caught.value))
    age, period = map(float, reported.groups())
    assert 100 < age < 113  # within one step
    working = ri.track(0.5, 3, age, FAILING, {"how": 0, "k": 1.5})
    assert period == pytest.approx(working.period_days[0], rel=0.01)
    assert f"k = 1.5, how = {how}" in str(caught.value)


@pytest.mark.parametrize("threads", ["1", "3"])
@pytest.mark.parametrize(
    "work",
    [
        lambda stars: ri.tau2(stars, FAILING),
        lambda stars: ri.grid_search(stars, FAILING, {"how": [0, 0.1, 0.2, 0.3, 0.4, 1]}),
        lambda stars: ri.fit(stars, FAILING),
        lambda stars: ri.simulate(10, FAILING),
        lambda stars: ri.plots.torque(FAILING),
        lambda stars: ri.tau2(stars, ri.Model(torque=FAILING.torque, interior="two-zone")),
    ],
    ids=["tau2", "grid", "fit", "simulate", "plot", "two zones"],
)
def test_every_use_stops(work, threads, simulated, monkeypatch):
    monkeypatch.setenv("ROTINFER_THREADS", threads)
    with pytest.raises(ri.InputError, match="failing returned nan"):
        work(simulated)


def test_a_law_may_fail_where_no_star_goes():
    assert ri.track(0.9, 3, 5000, FAILING).period_days[0] > 3
    assert len(FAILING.torque.fingerprint()) == 64


def test_a_torque_beyond_single_precision_stops_the_star():
    assert ri.track(0.9, 3, 20, FAILING, {"k": 1e100}).period_days[0] > 1e3


SOURCE = """
LIMIT, TABLE = 1.0, np.array([1.0, 2.0])

@numba.njit
def inner(x, offset=0.0):
    return x * LIMIT + offset

@numba.vectorize
def outer(x):
    return inner(x) + 3.0

def make(held):
    def law(star, k):
        def nested(x):
            return math.sin(x) * 5.0
        if k > 1.5:
            return nested(held) + outer(k) + TABLE[1] + settings.STRENGTH
        return k * 1e47 * star.omega**3
    return law

law = make(7.0)
"""


def written(source, strength=1.0, unused=1.0):
    settings = types.ModuleType("settings")
    settings.STRENGTH, settings.UNUSED = strength, unused
    scope = {"np": np, "numba": numba, "math": math, "settings": settings, "__name__": "mine"}
    exec(source, scope)
    return scope["law"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 1.0, np", "= 1.1, np"),
        ("2.0]", "2.5]"),
        ("offset=0.0", "offset=1.0"),
        ("x * LIMIT", "x / LIMIT"),
        ("+ 3.0", "+ 4.0"),
        ("* 5.0", "* 6.0"),
        ("math.sin", "math.cos"),
        ("make(7.0)", "make(8.0)"),
    ],
)
def test_a_change_that_acts_only_away_from_the_defaults_changes_the_content(old, new):
    assert code_digest(written(SOURCE.replace(old, new))) != code_digest(written(SOURCE))


def test_the_content_includes_what_is_used_and_nothing_else():
    content = code_digest(written(SOURCE))
    assert code_digest(written(SOURCE, strength=2.0)) != content
    assert code_digest(written(SOURCE, unused=2.0)) == content
    assert code_digest(written("\n\n# A comment\nk = 4" + SOURCE)) == content
    assert code_digest(cloudpickle.loads(cloudpickle.dumps(written(SOURCE)))) == content


STRENGTH = 1.0


def stepped(star, k):
    return k * (STRENGTH if k > 1.01 else 1.0) * 1e47 * star.omega * min(star.omega, 2.6e-5) ** 2


def test_a_law_follows_a_global_that_changes(monkeypatch):
    model = ri.Model(torque=ri.TorqueLaw(stepped, k=K))
    before = ri.track(1, 5, 600, model, {"k": 4}).period_days[0]
    monkeypatch.setitem(globals(), "STRENGTH", 2.0)
    assert ri.track(1, 5, 600, model, {"k": 2}).period_days[0] == pytest.approx(before, rel=1e-5)


@pytest.mark.slow
def test_a_folder_knows_its_law_and_an_early_folder_is_recognised(monkeypatch, quick_pilot):
    monkeypatch.setattr(ri.Posterior, "report", lambda *given: None)
    model = ri.Model(torque=ri.TorqueLaw(stepped, k=K))
    stars = ri.Cluster.load(ri.simulate(60, model, {"k": 1.5}), age=665)
    first = ri.fit(stars, model, out="run", ess=100)

    def refused():
        with monkeypatch.context() as patch:
            patch.setitem(globals(), "STRENGTH", 2.0)
            with pytest.raises(ri.InputError, match="torque"):
                ri.fit(stars, model, out="run", ess=100)
            with pytest.warns(ri.RotinferWarning, match="differs from the one"):
                ri.Posterior.load("run", torque=model.torque).model  # noqa: B018

    refused()
    Path("run/.rotinfer-files.json").unlink()  # which an early folder did not have
    for path in Path("run").glob("*.json"):
        record = json.loads(path.read_text("utf-8"))
        del record["settings"]["torque_content"]
        record.pop("probe", None)
        record.pop("checksums", None)
        record["format_version"] = 2
        path.write_text(json.dumps(record), "utf-8")
    monkeypatch.setattr("rotinfer.workflows.fit.draw_chain", pytest.fail)
    assert ri.fit(stars, model, out="run", ess=100).samples.equals(first.samples)
    monkeypatch.setitem(globals(), "STRENGTH", 2.0)  # which its checksum cannot see
    with pytest.raises(ri.InputError, match="torque law"):
        ri.fit(stars, model, out="run", ess=100)


def test_the_normalisation_is_found_by_its_effect():
    def law(star, k, strength):
        return strength * 1e37 * star.omega * min(k, star.rossby**-2)

    both = ri.TorqueLaw(law, k=ri.Parameter(100), strength=ri.Parameter(2))
    assert both.factor() == "strength"
    assert ri.Model().spin.law.factor() is None


def test_what_is_no_law_is_refused():
    with pytest.raises(ri.InputError, match="wrap it"):
        ri.Model(torque=stepped)
    with pytest.raises(ri.InputError, match="must be a Python function"):
        ri.TorqueLaw(3.0)
    with pytest.raises(ri.InputError, match="cannot compile"):
        ri.track(1, 5, 600, ri.Model(torque=ri.TorqueLaw(lambda star: star.colour)))
