import numpy as np
import pandas as pd
import pytest

import rotinfer as ri

FRAME = pd.DataFrame(
    {
        "period": [1.0, 2, 3, 4, 5],
        "mass": 0.5,
        "Q": [0, 1, 0, 2, 1],
        "rv": [-3.0, np.nan, 2, 8, -0.5],
        "the kind": ["a", "ab", "B c", "it's", "b"],
        "good": [True, False, True, True, False],
    }
)


def kept(where, frame=FRAME):
    return list(ri.Cluster.load(frame, where=where).stars.period)


@pytest.mark.parametrize(
    "where",
    [
        "Q == 0",
        "period > 1 and not Q == 0 or rv < -1",
        "Q == 0 | period > 4 & rv < 0",
        "~(Q == 0) & (rv != 8)",
        "1 < period <= 4",
        "-period ** 2 + 2 * Q / 4 - 1 > -10",
        "period % 2 == 1 and period // 2 >= .5e0",
        "2 ** -1 < Q",
        "Q in [0, 2]",
        "Q not in (0, 2,)",
        "Q == [1, 2]",
        "rv in [-3, 8]",
        "`the kind` in ['a', \"it's\"]",
        "'b' != `the kind` > 'B'",
        "abs(rv) < 2.5",
        "abs(rv - 1) > 2",
        "`the kind`.str.contains('^a|c$')",
        "`the kind`.str.contains('b', case=False)",
        r"`the kind`.str.contains('\\s')",
        "~`the kind`.str.startswith('a')",
        "`the kind`.str.endswith('b')",
        "rv.isna() or Q.isin([2])",
        "rv.notna() and period.between(2, 4)",
        "period.between(2, 4, inclusive='left')",
        "good",
        "~good or Q > period - 3",
        "good == False",
    ],
)
def test_a_filter_means_what_it_does_in_pandas(where):
    expected = list(FRAME.query(where, engine="python").period)
    assert 0 < len(expected) < len(FRAME)
    assert kept(where) == expected


def test_spellings_of_our_own():
    assert kept("q = 0 AND NOT `THE KIND` == 'a'") == [3]
    assert kept("Q == '2'") == [4]
    assert kept(r"`the kind` == 'it\'s'") == [4]


def test_long_identifiers_are_compared_exactly():
    frame = FRAME.assign(gaia=6917528997577384321 + np.arange(5))
    assert kept("gaia == 6917528997577384322", frame) == [2]


def test_a_999_is_missing_only_where_it_stands_out():
    assert kept("n >= 999", FRAME.assign(n=np.arange(997, 1002))) == [3, 4, 5]
    assert kept("n > 100", FRAME.assign(n=[1, 2, 999, 4, 5])) == [3]
    assert kept("vsini > 10", FRAME.assign(vsini=[3.5, 999, 12, 999, -999])) == [3]
    assert kept("vsini == 999", FRAME.assign(vsini=[3.5, 999, 12, 999, -999])) == [2, 4]


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("nothing == 1", "Unknown column"),
        ("period >", "ends too soon"),
        ("period", "not a condition"),
        ("1 < 2", "not a condition"),
        ("`the kind` > 1", "contains text"),
        ("period.to_csv('x')", "not allowed"),
        (r"`the kind` == '\'' or period.to_csv('x') == '\''", "not allowed"),
        ("period.__class__ == 1", "not allowed"),
        ("@period > 1", "not allowed"),
        ("period[0] > 1", "not allowed"),
        ("'a' * 99999999999 == `the kind`", "only be compared"),
        ("`the kind`.str.contains('(')", "regular expression"),
        ("(" * 40 + "Q == 0" + ")" * 40, "nested"),
        ("not " * 40 + "good", "nested"),
        ("Q == 0 or " * 3000 + "good", "longer than"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_filter_is_refused(where, cause, tmp_path):
    with pytest.raises(ri.InputError, match=f"where=.*{cause}"):
        kept(where)
    assert not list(tmp_path.iterdir())


def test_nothing_runs_away():
    frame = FRAME.assign(note=["a" * 200 + "!"] * 4 + ["aa"])
    assert kept("note.str.contains('(a+)+$')", frame) == [5]
    assert len(kept("period < 9 ** 9 ** 9 ** 9")) == 5
    assert kept(" or ".join(f"period == {n}" for n in range(5, 900))) == [5]
