import numpy as np
import pytest

import rotinfer as ri
from rotinfer.catalog.bundled import calibration_clusters


def test_nineteen_clusters_are_bundled_with_an_age_prior_and_credit():
    clusters = [ri.Cluster.load(name) for name in calibration_clusters()]
    assert len(clusters) == 19
    for cluster in clusters:
        assert cluster.age and cluster.age_width and cluster.credit
        assert len(cluster) + sum(cluster.dropped.values()) == cluster.n_rows


def test_the_pleiades_have_the_731_stars_of_breimann_et_al():
    assert len(ri.Cluster.load("pleiades")) == 731


def test_a_vizier_export(reference_data):
    stars = ri.Cluster.load(reference_data / "catalogues/ngc2547_rotation_irwin2008b.tsv").stars
    assert len(stars) == 176
    assert (stars.period.median(), stars.mass.median()) == pytest.approx((1.3005, 0.38))


def test_a_machine_readable_table(reference_data):
    path = reference_data / "catalogues/Curtis_2020_apjabbf58t5_mrt.txt"
    cluster = ri.Cluster.load(path, where="Cluster == 'NGC 752'")
    assert cluster.n_rows == 923
    assert [name.split()[-1] for name in cluster.stars.id] == list(
        ri.Cluster.load("ngc752").stars.id
    )


def test_a_wide_fits_table_whose_own_ks_masses_agree_with_ours(reference_data):
    path = reference_data / "catalogues/Pleiades_P_M_updated_02_Dec_2020.fit"
    assert "Mass_Ks_B15_solar_med" in " ".join(ri.Cluster.load(path).notes)
    columns = {"mass": "Mass_Ks_B15_solar_med", "id": "EPIC_R17"}
    both = ri.Cluster.load(path, columns=columns).stars.merge(
        ri.Cluster.load("pleiades").stars, on="id"
    )
    assert len(both) > 600
    assert np.median(abs(both.mass_x / both.mass_y - 1)) < 0.05
