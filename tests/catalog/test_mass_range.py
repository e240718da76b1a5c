"""`min_mass` and `max_mass` keep stars by the masses that are fitted."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest

import rotinfer as ri
from rotinfer.cli.options import CatalogueOptions, ModelOptions, model_and_clusters

STARS = pd.DataFrame({"Prot": np.linspace(3, 12, 40), "M_Ks": np.linspace(2.9, 6.5, 40)})


@pytest.mark.parametrize(
    ("name", "options"),
    [("pleiades", {}), ("praesepe", {}), ("praesepe-douglas", {}), ("m34", {"feh": -0.3})],
)
@pytest.mark.filterwarnings("error::rotinfer.RotinferWarning")
def test_a_bundled_cluster(name, options):
    whole = ri.Cluster.load(name, **options)
    cut = ri.Cluster.load(name, min_mass=0.6, max_mass=1 * u.Msun, **options)
    fitted = ri.tau2_per_star(whole)
    assert list(cut.stars.id) == list(fitted.id[fitted.mass.between(0.6, 1)])
    assert cut.dropped == whole.dropped | {
        "mass below 0.6 Msun, as you asked": (fitted.mass < 0.6).sum(),
        "mass above 1 Msun, as you asked": (fitted.mass > 1).sum(),
    }


@pytest.mark.parametrize("command", ["tau2 --set age=12", "tau2 --set age_stars=600"])
def test_a_file_is_cut_at_the_age_that_is_set(cli, command):
    STARS.to_csv("stars.csv", index=False)
    cli(f"{command} stars.csv --out all.csv")
    assert "as you asked" in cli(f"{command} stars.csv --min-mass 0.6 --out cut.csv").err
    whole, cut = (pd.read_csv(name).dropna(subset="mass") for name in ("all.csv", "cut.csv"))
    assert list(cut.id) == list(whole.id[whole.mass >= 0.6])


def test_stars_with_their_own_ages_are_cut_at_those():
    table = pd.DataFrame({"Prot": 5.0, "M_Ks": 4.5, "Age_Myr": [10, 600]})
    assert list(ri.Cluster.load(table, columns={"age": "Age_Myr"}, min_mass=0.6).stars.age) == [600]


def test_the_range_holds_for_every_cluster_but_not_for_the_sun_or_the_initial_periods():
    STARS.to_csv("stars.csv", index=False)
    options = CatalogueOptions(max_mass=1)
    *clusters, sun = options.load(["ngc6819", "stars.csv", "sun"])
    assert [0.9 < each.stars.mass.max() <= 1 for each in clusters] == [True, True]
    assert len(sun) == 1
    initial = ModelOptions(initial="stars.csv", initial_age=30)
    model, (cluster,) = model_and_clusters(["ngc6819"], initial, options)
    assert (len(model.initial), len(cluster)) == (40, len(clusters[0]))


@pytest.mark.parametrize("command", ["inspect", "age", "predict", "grid --set p=2:2.1:0.1"])
def test_each_command_counts_the_dropped(cli, command):
    outcome = cli(command, "ngc6819", "--max-mass", 1)
    assert outcome.status == 0
    assert "mass above 1 Msun, as you asked" in outcome.out + outcome.err


def test_a_range_that_cannot_be():
    with pytest.raises(ri.InputError, match="min_mass must be less than max_mass"):
        ri.Cluster.load("m34", min_mass=1, max_mass=0.5)
    with pytest.raises(ri.InputError, match="No usable star"):
        ri.Cluster.load("m34", min_mass=2)
