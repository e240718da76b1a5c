"""The field stars of the bundled calibration, from tables that the package may not ship.

FOLDER holds these three, at any depth. docs/calibrate.md says where each is published.

    wide_binaries.csv   pair, period, period_err, bp_rp, double
    m_dwarfs.csv        period, teff, teff_err, age, age_plus, age_minus
    field_stars.csv     period, period_err, teff, teff_err, feh, feh_err, class, seismic_age_myr
"""

from dataclasses import replace
from pathlib import Path

import pandas as pd

import rotinfer as ri

#: The periods of the wide binaries come from Kepler and K2, and end near this many days.
LONGEST_PERIOD = 55.0
#: The table gives no errors of the seismic ages. This fraction is typical of such ages.
SEISMIC_ERROR = 0.12


def tables(folder):
    """The usable rows of each table, with a `fold` of 0 or 1 for cross-validation."""

    def read(name):
        return pd.read_csv(next(Path(folder).rglob(name)))

    binaries = read("wide_binaries.csv")
    usable = binaries.bp_rp.between(0.72, 3.3) & (binaries.double == 0)
    usable &= binaries.period <= LONGEST_PERIOD
    binaries = binaries[usable.groupby(binaries.pair).transform("all")]
    m_dwarfs = read("m_dwarfs.csv").eval("age_err = (age_plus + age_minus) / 2")
    seismic = read("field_stars.csv").rename(columns={"seismic_age_myr": "age"})
    seismic = seismic[(seismic["class"] == "MS") & (seismic.teff < 6250)]
    seismic = seismic.assign(age_err=SEISMIC_ERROR * seismic.age)
    return {
        "wide binaries": binaries.assign(fold=binaries.pair.factorize()[0] % 2),
        "old M dwarfs": m_dwarfs.assign(fold=m_dwarfs.age.rank(method="first") % 2),
        "seismic dwarfs": seismic.assign(fold=seismic.age.rank(method="first") % 2),
    }


def field_calibrators(folder, without_fold=None):
    """The three samples, as `calibrate` takes them."""
    kept = {name: rows[rows.fold != without_fold] for name, rows in tables(folder).items()}
    measured = ["period", "period_err", "teff", "teff_err", "feh", "feh_err", "age", "age_err"]
    binaries = kept.pop("wide binaries")[["pair", "period", "period_err", "bp_rp"]]
    samples = [
        ri.Cluster.load(binaries, name="wide binaries", by="pair", max_period=LONGEST_PERIOD)
    ]
    samples += [
        ri.Cluster.load(rows.filter(measured), name=name, columns={"age": "age"})
        for name, rows in kept.items()
    ]
    credits = ["Gruner, Barnes & Janes 2023", "Engle & Guinan 2023", "Hall et al. 2021"]
    return [replace(each, credit=credit) for each, credit in zip(samples, credits, strict=True)]
