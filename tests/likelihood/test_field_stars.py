"""Stars with ages of their own, and binaries that share unknown ones."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm

import rotinfer as ri
from rotinfer.likelihood.field_stars import FieldStars
from rotinfer.spin.parameters import Values

MODELS = {"paper": ri.Model(), "full": ri.Model.full()}
STARS = pd.DataFrame({"period": [14.0, 21.0, 22.0, 30.0], "teff": [5300, 4300, 5350, 5000]})
AGES = np.geomspace(10, 9990, 200)


def ours(cluster, model):
    values = Values.of({name: each.default for name, each in model.parameters.items()})
    return FieldStars(cluster, model).ln_density(values)[0]


def slow(model, stars=STARS, ages=AGES, **options):
    """Each star's density at each age, as a cluster of that age; shape (ages, stars)."""
    cluster = ri.Cluster.load(stars, **options)
    return np.exp([-ri.tau2_per_star(cluster, model, {"age": age}).tau2 / 2 for age in ages])


@pytest.mark.parametrize("preset", MODELS)
def test_a_stars_density_is_integrated_over_the_error_in_its_age(preset):
    ages = np.array([1500, 3000, 2500, 4500])
    stars = STARS.assign(age=ages / 1000, age_err=0.2 * ages / 1000)
    stars = stars.rename(columns={"age": "Age [Gyr]", "age_err": "e_Age [Gyr]"})
    sample = ri.Cluster.load(stars, columns={"age": "Age [Gyr]"})
    weights = lognorm.pdf(AGES[:, None], 0.2, scale=ages) * np.gradient(AGES)[:, None]
    expected = np.log((weights * slow(MODELS[preset])).sum(axis=0) / weights.sum(axis=0))
    assert ours(sample, MODELS[preset]) == pytest.approx(expected, abs=0.03)


def test_a_binary_gives_the_density_of_one_period_given_the_other():
    sample = ri.Cluster.load(STARS.assign(pair=list("aabb")), by="pair", max_period=40)
    each = slow(ri.Model(), max_period=40)
    weights = np.gradient(AGES)[:, None] * each[:, ::2]
    expected = np.log((weights * each[:, 1::2]).sum(axis=0) / weights.sum(axis=0))
    found = ours(sample, ri.Model())
    assert found[::2].tolist() == [0, 0]
    assert found[1::2] == pytest.approx(expected, abs=0.03)


def test_a_stars_metallicity_counts():
    star = pd.DataFrame({"period": [20.0], "teff": [5700], "feh": [-0.5]})
    sample = ri.Cluster.load(star.assign(age=3000, age_err=300), columns={"age": "age"})
    ages = 3000 * np.exp(0.1 * np.linspace(-3, 3, 25))
    weights = np.exp(-(np.linspace(-3, 3, 25) ** 2) / 2)
    poor, solar = (
        np.log(weights @ slow(MODELS["full"], star.assign(feh=feh), ages) / weights.sum())
        for feh in (-0.5, 0)
    )
    assert ours(sample, MODELS["full"]) == pytest.approx(poor, abs=0.05)
    assert abs(poor - solar) > 0.1


def test_an_age_is_read_only_when_it_is_named():
    assert "age" not in ri.Cluster.load(STARS.assign(age=1000.0)).stars


def test_stars_with_neither_an_age_nor_a_companion_are_refused():
    with pytest.raises(ri.InputError, match="has an age, or a companion"):
        ours(ri.Cluster.load(STARS.assign(pair=list("abcd")), by="pair"), ri.Model())
