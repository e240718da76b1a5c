"""Stars that are reddened by Gaia's law, written out here, must come back as they were."""

import numpy as np
import pandas as pd
import pytest

import rotinfer as ri
from rotinfer.catalog.bundled import bundled_tables
from rotinfer.report import credits
from rotinfer.report.references import references
from rotinfer.results.records import cluster_record
from rotinfer.stellar.grids import BHAC15
from rotinfer.stellar.masses import isochrone

AV = np.array([0.1, 0.5, 0.92, 1.5, 3.0, 0.92])
TEFF, COLOUR, M_G, M_KS = (
    np.interp([1.1, 0.95, 0.8, 0.6, 0.5, 0.25], *isochrone(BHAC15, name, 500)[::-1])
    for name in ("teff", "bp_rp", "g", "ks")
)
X = np.minimum(COLOUR, 2.4)
A_G = AV * (
    np.polyval([0.00091, 0.01224, -0.1597, 0.9960], X) + AV * (-0.0377 + 0.00151 * AV + 0.01145 * X)
)
A_BP = AV * (
    np.polyval([0.01921, -0.03601, -0.0814, 1.1536], X) + AV * (-0.0224 + 0.00084 * AV + 0.0066 * X)
)
A_RP = AV * (
    np.polyval([-0.00268, 0.00049, -0.018, 0.6632], X) + AV * (-0.0065 + 3e-5 * AV - 8e-5 * X)
)
STARS = {"Prot": 9.0, "Gmag": M_G + 5 + A_G, "plx": 10.0}


@pytest.mark.parametrize(
    "colour",
    [
        {"BP-RP": COLOUR + A_BP - A_RP},
        {"BP-RP": np.where(AV == 0.92, np.nan, COLOUR + A_BP - A_RP), "Teff": TEFF},
        {"BPmag": 12 + COLOUR + A_BP, "RPmag": 12 + A_RP},
        {"(BP-RP)0": COLOUR},
        {"Teff": TEFF},
        {"Ksmag": M_KS + 5 + 0.114 * AV},
        {},
    ],
    ids=lambda colour: " ".join(colour) or "G alone",
)
def test_whatever_gives_the_colour(colour):
    stars = ri.Cluster.load(STARS | colour | {"AV": AV}).stars
    np.testing.assert_allclose(stars.g, M_G, atol=2e-3)
    if "bp_rp" in stars:
        assert (stars.bp_rp - COLOUR).abs().max() < 1e-5


@pytest.mark.parametrize(
    ("name", "given"), [("AG", A_G), ("E(BP-RP)", A_BP - A_RP), ("E(B-V)", 0.324 * AV)]
)
def test_whatever_gives_the_extinction(name, given):
    table = STARS | {"BP-RP": COLOUR + A_BP - A_RP, name: given}
    stars = ri.Cluster.load(table, columns={"av": name}).stars
    np.testing.assert_allclose(stars[["g", "bp_rp"]].T, [M_G, COLOUR], atol=1e-4)


def test_a_bundled_cluster_keeps_the_typical_ratio_and_a_file_credits_the_law():
    entry = bundled_tables()["m37"]
    bundled = ri.Cluster.load("m37")
    file = ri.Cluster.load(entry["path"], av=0.92, distance_modulus=10.73, masses_from="g")
    observed = pd.read_csv(entry["path"], comment="#").set_index("id").g - 10.73
    ratios = [(observed - each.stars.set_index("id").g).dropna() / 0.92 for each in (bundled, file)]
    np.testing.assert_allclose(ratios[0], 0.86)
    red = file.stars.id[file.stars.bp_rp.between(1.75, 1.85)]
    np.testing.assert_allclose(ratios[1][red], 0.74, atol=0.01)
    papers = [credits.by_paper(credits.of_clusters([cluster_record(c)])) for c in (bundled, file)]
    assert ["Gaia Collaboration 2016" in each for each in papers] == [False, True]
    assert papers[1].keys() <= references().keys()
