"""Measure TESS's errors in period against K2's, and write them into the package.

    python tools/build_tess.py FILE

FILE has `period_k2`, `period_tess` and the periodogram's `power` (Boyle, Mann & Bush 2025). The K2
period is taken as true. Only stars with a power above 0.2 count, since others are seldom published.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import softmax

from rotinfer.likelihood import surveys

PERIODS, LEAST_POWER = np.array([2, 5, 8, 10, 12, 15, 19, 25, 35.0]), 0.2
#: The widths of the priors on steps between neighbours: of two log odds, the bias and ln scatter.
STEPS = np.array([1.0, 1.0, 0.05, 0.4])[:, None]


def survey(point):
    halved, wrong, bias, ln_scatter = point.reshape(4, -1)
    _, halved, wrong = softmax([0 * halved, halved, wrong], axis=0)
    return surveys.Survey("tess", PERIODS, halved, wrong, bias, np.exp(ln_scatter))


def loss(point, true, measured):
    trial = survey(point)
    wrong = trial.wrong_fraction(true) * trial.wrong_density(measured)
    density = trial.density(measured, 0 * measured, true) + wrong
    return 0.5 * ((np.diff(point.reshape(4, -1)) / STEPS) ** 2).sum() - np.log(density + 1e-9).sum()


def main():
    stars = pd.read_csv(sys.argv[1]).query(f"power > {LEAST_POWER}")
    data = tuple(np.log(stars[name].to_numpy()) for name in ("period_k2", "period_tess"))
    guess = np.repeat([-1.5, -3, 0, -2.5], PERIODS.size)
    best = survey(minimize(loss, guess, data, "BFGS", options={"eps": 1e-5, "gtol": 0.1}).x)
    table = np.column_stack([best.periods, best.halved, best.wrong, best.bias, best.scatter])
    header = (
        f"Fitted by tools/build_tess.py to {len(stars)} stars of Boyle, Mann & Bush 2025.\n"
        "true period/d, fraction halved, fraction wrong, bias in ln P, scatter in ln P"
    )
    path = Path(surveys.__file__).parent / "data/tess.csv"
    np.savetxt(path, table.round(3) + 0.0, "%g", ",", header=header)
    print(path.read_text("utf-8"))


if __name__ == "__main__":
    main()
