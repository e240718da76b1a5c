"""Every public argument that is a number honours a Quantity, or refuses a wrong one."""

import re
from pathlib import Path

import astropy.units as u
import numpy as np
import pandas as pd
import public
import pytest
from astropy.table import Column
from matplotlib.axes import Axes

import rotinfer as ri

PUBLIC = public.callables()
WRONG = 3 * u.A
#: The unit of each argument of this name, and a value in it. Any other number is a pure one.
UNITS = {
    "age": (600, u.Myr),
    "ages": (600, u.Myr),
    "age_width": (0.1, u.dex),
    "av": (0.1, u.mag),
    "bandwidth": (0.3, u.dex),
    "distance_modulus": (8.2, u.mag),
    "initial_age": (10, u.Myr),
    "initial_period": (3, u.d),
    "mass": (0.9, u.M_sun),
    "masses": (0.9, u.M_sun),
    "max_period": (60, u.d),
    "min_period": (0.5, u.d),
    "period": (10, u.d),
}
OTHERS = {u.Myr: u.Gyr, u.d: u.h, u.M_sun: u.M_jup, u.mag: u.mmag, u.dex: u.dex}
#: Classes that rotinfer makes and users only read.
RESULTS = ("Cluster", "Grid", "GyroAge")
SETTINGS = ("values", "priors", "ranges")


def needed(name):
    """Something valid for each argument that has no default."""
    return {
        "age": lambda: 600,
        "ages": lambda: [600, 900],
        "cluster": lambda: "ngc752",
        "clusters": lambda: "ngc752",
        "default": lambda: 1,
        "grid": lambda: ri.grid_search("ngc752", ranges={"p": [2, 3], "k_s": [90, 99]}),
        "initial_period": lambda: 3,
        "largest": lambda: 2,
        "mass": lambda: 1,
        "n": lambda: 3,
        "n_clusters": lambda: 1,
        "n_stars": lambda: 5,
        "n_walkers": lambda: 4,
        "name": lambda: "k",
        "period": lambda: 10,
        "smallest": lambda: 1,
        "source": lambda: "ngc752",
        "stars": lambda: "ngc752",
    }[name]()


def call(name, **given):
    item, owner = PUBLIC[name], name.partition(".")[0]
    for argument, about in public.arguments(item).items():
        unset = about.default is about.empty and "VAR" not in about.kind.name
        unset |= (name, argument) == ("predict", "cluster")
        if unset and argument not in given:
            given[argument] = needed(argument)
    if name == "history":
        given |= {"period": 11, "teff": 4500}
    if name == "Posterior.torque":
        return item(ri.Posterior.load(Path(__file__).parents[1] / "chains/reference"), **given)
    if name in ("Cluster.masses_at", "Parameter.check", "GyroAge.sample") or name.startswith(
        "LogPosterior."
    ):
        instances = {
            "Cluster": lambda: ri.Cluster.load("ngc752"),
            "GyroAge": lambda: ri.gyro_age(period=11, teff=4500),
            "Parameter": lambda: ri.Parameter(1),
        }
        return item(instances.get(owner, lambda: ri.LogPosterior("ngc752"))(), **given)
    return item(**given)


def plain(result):
    if isinstance(result, Axes):
        return np.concatenate([np.ravel(line.get_xydata()) for line in result.lines])
    if isinstance(result, ri.Cluster):
        about = [result.age, result.age_width, result.min_period, result.max_period]
        return np.append(plain(result.stars), np.array(about, float))
    if isinstance(result, pd.DataFrame):
        return result.select_dtypes("number").to_numpy()
    return result.bandwidth if isinstance(result, ri.Model) else np.array(result)


def taking(wanted):
    return [
        (name, argument)
        for name, item in PUBLIC.items()
        for argument, about in public.arguments(item).items()
        if name not in RESULTS and "VAR" not in about.kind.name and wanted(argument, about)
    ]


NUMBERS = taking(
    lambda _, about: re.search(
        r"^(?!.*Callable).*\b(int|float|_Buffer|Buffer)\b", str(about.annotation)
    )
)
MAPPINGS = [pair for pair in taking(lambda name, _: name in SETTINGS) if pair not in NUMBERS]


@pytest.mark.parametrize(("name", "argument"), NUMBERS)
@pytest.mark.filterwarnings("ignore:No age is known")
def test_a_wrong_dimension_is_refused(name, argument):
    with pytest.raises(ri.InputError):
        call(name, **{argument: WRONG})


@pytest.mark.parametrize(("name", "argument"), [pair for pair in NUMBERS if pair[1] in UNITS])
def test_another_unit_gives_the_same_result(name, argument):
    value, unit = UNITS[argument]
    converted = call(name, **{argument: (value * unit).to(OTHERS[unit])})
    np.testing.assert_allclose(plain(converted), plain(call(name, **{argument: value})), rtol=1e-4)


@pytest.mark.parametrize(("name", "argument"), MAPPINGS)
def test_a_wrong_dimension_is_refused_among_settings(name, argument):
    with pytest.raises(ri.InputError, match="p must be a pure number"):
        call(name, **{argument: {"p": WRONG}})


def test_settings_of_every_form_are_converted():
    assert ri.tau2("m67", values={"age": 4 * u.Gyr}) == ri.tau2("m67", values={"age": 4000})
    assert ri.simulate(5, values={"age": 9 * u.Gyr}).attrs["parameters"]["age"] == 9000
    for ages in ([1, 2] * u.Gyr, [1 * u.Gyr, 2000 * u.Myr], Column([1, 2], unit="Gyr")):
        assert list(ri.grid_search("ngc752", ranges={"age": ages}).axes["age"]) == [1000, 2000]
    assert ri.Parameter(1 * u.Gyr, (1 * u.Gyr, 2 * u.Gyr), unit="Myr").prior == (1000, 2000)
    priors = {"k_s": 100, "p_s": 0, "age": (1 * u.Gyr, 2 * u.Gyr), "fraction": 70 * u.percent}
    ln_posterior = ri.LogPosterior("ngc752", priors=priors, library=False)
    assert ln_posterior([2, 1.5 * u.Gyr]) == ln_posterior([2, 1500]) > -np.inf
    assert ln_posterior([2, 2100]) == -np.inf
