"""What a release offers and computes, as plain values.

Run in a checkout of a release, this wrote that release's file in tests/data:

    PYTHONPATH=. python TESTS/released.py COMMIT > TESTS/data/release-COMMIT.json
"""

import inspect
import io
import json
import os
import shutil
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path
from unittest.mock import patch

import numpy as np
import public
from typer.main import get_command

import rotinfer as ri
from rotinfer.cli import app, main

DATA = Path(__file__).resolve().parent / "data"
RELEASES = ("4c7945d", "d67a085", "9f16ec5")
FIRST, SECOND, THIRD = RELEASES
FIT = "fit ngc752 --set p_s=0 --set age=1400"
FIRST_COMMANDS = [
    f"{FIT} --set p=2 --out first",
    f"{FIT} --set p=2.2 --out second",
    "compare first second",
    "report old",
    "age ngc752",
    "age ngc752 --each-star",
    "age --period 11 --teff 4500",
    "grid ngc752 ngc6819 --set p=1.8:2.2:0.2",
    "tau2 ngc752",
    "track --mass 1 --initial-period 5 --at 100,1000",
    "simulate --stars 5 --out stars.csv",
    "inspect ngc752",
    "clusters",
]
SECOND_COMMANDS = [
    *FIRST_COMMANDS,
    f"{FIT} --set p=2 --systematics --out first",
    "age --period 25.4 --teff 5772 --feh 0 --logg 4.44 --field",
    "age --period 2.85 --teff 5430 --field",
    "age ic2391 --each-star",
    "predict ngc752",
    "predict --teff 4500 --age 600",
    "rank m34 --torque matt --torque kawaler --ess 100 --out laws",
    "calibrate ngc752 ngc6819 ruprecht147 --ess 200 --out own",
]
THIRD_COMMANDS = [
    *SECOND_COMMANDS,
    "age ic2391",
    "age group-x --max-period 12",
    "gyrochrones --at 100,1000",
    "history --period 25 --teff 5700 --field --at 100,1000",
    "cite",
]
COMMANDS = {FIRST: FIRST_COMMANDS, SECOND: SECOND_COMMANDS, THIRD: THIRD_COMMANDS}
#: This star has modes, whose keys are to be checked, only if it may be an outlier.
SINCE_NEEDED = {"age --period 2.85 --teff 5430 --field": ["--with-outliers"]}


def signatures():
    """For each public name its arguments in order, each as [name, kind, default]."""
    return {
        name: [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in public.arguments(item).values()
        ]
        for name, item in public.callables().items()
    }


def attributes():
    classes = {name: item for name, item in public.callables().items() if inspect.isclass(item)}
    return sorted(f"{name}.{own}" for name, kind in classes.items() for own in public.members(kind))


def flags():
    """For each command its flags and arguments, each as [is a switch, repeats, is required]."""
    return {
        name: {
            flag: [bool(getattr(p, "is_flag", False)), p.multiple or p.nargs < 0, p.required]
            for p in command.params
            for flag in (p.opts if p.param_type_name == "option" else ["ARGUMENT"])
        }
        for name, command in get_command(app).commands.items()
    }


def json_keys(release):
    """For each of the `COMMANDS`, run in the current folder, the path of every key."""
    shutil.copytree(DATA / "run-v1", "old")
    found = {}
    for words in COMMANDS[release]:
        arguments = ["rotinfer", *words.split(), *SINCE_NEEDED.get(words, ()), "--json"]
        with patch.object(sys, "argv", arguments), redirect_stdout(io.StringIO()) as printed:
            assert main() == 0, words
        found[words] = sorted(set(_paths(json.loads(printed.getvalue()))))
    return found


def _paths(value, path=""):
    yield path
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _paths(item, f"{path}/{key}")
    elif isinstance(value, list):
        for item in value:
            if isinstance(item, dict):
                yield from _paths(item, f"{path}[]")


def columns(release):
    """Of the tables that Python gets."""
    posterior = ri.Posterior.load(DATA / "run-v1")
    tables = {
        "Cluster.stars": ri.Cluster.load("ngc752").stars,
        "GyroAge.posterior": (age := ri.gyro_age("ngc752")).posterior,
        "GyroAge.to_row": age.to_row(),
        "Posterior.summary": posterior.summary(),
        "simulate": ri.simulate(3),
        "star_ages": ri.star_ages("ngc752"),
        "tau2_per_star": ri.tau2_per_star("ngc752"),
    }
    if release != FIRST:
        sun = {"period": [25.4], "teff": [5772], "feh": [0.0], "logg": [4.44]}
        tables |= {
            "GyroAge.evidence": age.evidence,
            "GyroAge.posterior of three clocks": ri.gyro_age("ic2391").posterior,
            "predict": ri.predict("ngc752"),
            "star_ages with log g": ri.star_ages(sun),
            "track": ri.track(1, 5, 100),
        }
    if release == THIRD:
        tables |= {
            "gyrochrones": ri.gyrochrones([100, 1000]),
            "history": ri.history(period=25, teff=5700, ages=[100, 1000]),
        }
    return {name: list(table) for name, table in tables.items()}


def numbers(release):
    """Results that a later release must keep."""
    found = {FIRST: _first_numbers, SECOND: _second_numbers, THIRD: _third_numbers}[release]()
    return {name: np.ravel(values).tolist() for name, values in found.items()}


def _first_numbers():
    """The paper's model, and the ages from a calibration of format 1."""
    calibration = DATA / "calibration-v1.json"
    two_zone = ri.Model(interior="two-zone")
    binned = ri.Model(likelihood="binned", initial="tophat", torque="matt")
    stalled = {"rossby_crit": 0.7, "coupling_spin": 1}
    ages = [
        ri.gyro_age("ngc3532", calibration=calibration),
        ri.gyro_age(period=11, teff=4500, calibration=calibration),
        ri.gyro_age(period=25.4, mass=1.0, calibration=calibration),
    ]
    return {
        "tau2": [ri.tau2(["pleiades", "praesepe"], model) for model in (None, two_zone, binned)],
        "grid": ri.grid_search("praesepe", None, {"k_s": "50:250:100", "p": "1.8:2.2:0.2"}).tau2,
        "track": [
            ri.track(0.9, 3, [50, 500, 5000]).period_days,
            ri.track(0.9, 3, [50, 500, 5000], two_zone, stalled).period_days,
        ],
        "simulate": [ri.simulate(6, model, seed=1)[["mass", "period"]] for model in (None, binned)],
        "age": [[age.median, *age.ci68, *age.ci95] for age in ages],
    }


def _second_numbers():
    """The full model, every published law, and the model in a calibration of format 2."""
    full, clusters = ri.Model.full(), ["pleiades", "praesepe", "m67", "collinder135"]
    laws = ["kawaler", "reiners-mohanty", "van-saders", "ivanova-taam", "garraffo", "johnstone"]
    stored = ri.gyro_age(period=11, teff=4500, calibration=DATA / "calibration-v2.json")
    calibration = stored.evidence["calibration"]
    draw = calibration.draws.iloc[0][list(calibration.model.parameters)].to_dict()
    cut = ri.Cluster.load("ngc6811", min_period=2, max_period=12)
    return {
        "tau2 of the full model": [ri.tau2(name, full) for name in [*clusters, cut]],
        "tau2 of each law": [ri.tau2("m34", ri.Model(torque=law)) for law in laws],
        "tau2 in a calibration": [ri.tau2(name, calibration.model, draw) for name in clusters],
        "track": [
            ri.track(0.9, 3, [50, 500, 5000], full, feh=-0.3).period_days,
            ri.track(0.3, 3, [50, 500, 5000], calibration.model, draw).period_days,
        ],
        "simulate": ri.simulate(6, full, seed=1, feh=0.2)[["mass", "period"]],
        "ln posterior": ri.LogPosterior("m34", full, library=False)([200, 0, 2.5, 0.9, 0.1, 200]),
    }


def _third_numbers():
    """The model in a calibration of format 3, and the likelihood of the Sun and of field stars."""
    full, clusters = ri.Model.full(), ["pleiades", "praesepe", "m67", "collinder135"]
    stored = ri.gyro_age(period=11, teff=4500, calibration=DATA / "calibration-v3.json")
    calibration = stored.evidence["calibration"]
    draw = calibration.draws.iloc[0][list(calibration.model.parameters)].to_dict()
    stars = {"period": [9, 17, 24, 31], "mass": [0.8, 0.9, 1.0, 0.7]}
    dated = stars | {"age": [600, 2000, 4500, 4000], "age_err": [60, 300, 500, 900]}
    field = ri.Cluster.load(dated, columns={"age": "age", "age_err": "age_err"})
    models = [None, full, ri.Model(bent=True), ri.Model.full(surface=True)]
    return {
        "tau2 in a calibration": [ri.tau2(name, calibration.model, draw) for name in clusters],
        "tau2 of the Sun": [ri.tau2("sun", model) for model in models[:2]],
        "tau2 of field stars": [ri.tau2(field, model) for model in models],
        "tau2 with a correction": ri.tau2("m34", models[2], {"bend_2": 0.3, "bend_5": -0.2}),
        "track": ri.track(0.45, 3, [50, 500, 5000], calibration.model, draw)[
            ["period_days", "rossby"]
        ],
        "torque": ri.track(0.9, 3, [50, 500, 5000], calibration.model, draw).torque_erg / 1e30,
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        snapshot = {part.__name__: part() for part in (signatures, attributes, flags)}
        snapshot |= {part.__name__: part(sys.argv[1]) for part in (json_keys, columns, numbers)}
    lines = [
        f'"{name}": ' + json.dumps(part).replace('], "', '],\n  "')
        for name, part in snapshot.items()
    ]
    print("{\n" + ",\n".join(lines) + "\n}")
