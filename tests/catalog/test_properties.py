"""Whatever the reader is given, it accounts for every row or names a cause."""

import warnings
from pathlib import Path

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rotinfer as ri

quick = settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
NAMES = ["period", "Prot (d)", "P [h]", "mass", "Teff", "log(Teff)", "bp_rp", "Ksmag", "plx"]
NAMES += ["e_Prot", "e_mass", "id", "Pmem", "cluster", "", "#", "V", "x y", "mass [kg]"]
CELLS = ["", "1", "0.5", "0,7", "5000", "-3", "1e999", "nan", "--", "a", '"', " ", "9" * 25, "#"]
SEPARATORS = st.sampled_from([",", ";", "\t", "|", " "])


def check(data, **options):
    Path("stars").write_bytes(data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ri.RotinferWarning)
            cluster = ri.Cluster.load(Path("stars"), **options)
    except ri.InputError as error:
        assert str(error).startswith("Cannot use stars. ")
        return
    assert len(cluster) + sum(cluster.dropped.values()) == cluster.n_rows
    assert np.isfinite(cluster.stars.iloc[:, 1:6].to_numpy(float)).all()
    assert (cluster.stars.period > 0).all()
    assert cluster.stars.mass.between(0.05, 1.35).all()


@quick
@given(st.data(), st.lists(st.sampled_from(NAMES), max_size=3), SEPARATORS)
def test_odd_tables(data, more, separator):
    names = ["period", data.draw(st.sampled_from(NAMES[3:8])), *more]
    row = st.lists(st.sampled_from(CELLS), min_size=len(names), max_size=len(names))
    rows = data.draw(st.lists(row, max_size=6))
    check("\n".join(map(separator.join, [names, *rows])).encode())


@quick
@given(st.integers(0, 70), st.integers(0, 9), st.binary(max_size=4))
def test_damaged_tables(place, length, noise):
    clean = b"# note\nid,Prot (d),mass\na,1.5,0.5\nb,12.25,0.8\nc,7.0,1.05\nd,2,0.3\n"
    check(clean[:place] + noise + clean[place + length :])


@quick
@given(st.text("periodmas 01.<>=!&|()'`~[],andot", max_size=14))
def test_odd_filters(where):
    check(b"period,mass\n1,0.5\n2,0.6\n", where=where)


@quick
@given(st.lists(st.tuples(st.floats(0.05, 150), st.floats(0.06, 1.3)), min_size=1), SEPARATORS)
def test_good_numbers_come_back(rows, separator):
    lines = [f"period{separator}mass", *(f"{p!r}{separator}{m!r}" for p, m in rows)]
    Path("stars.txt").write_text("\n".join(lines), encoding="utf-8")
    stars = ri.Cluster.load("stars.txt").stars
    np.testing.assert_allclose(stars[["period", "mass"]], rows, rtol=1e-12)
