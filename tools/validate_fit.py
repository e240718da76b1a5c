"""Simulation-based calibration of `fit`, with a wrong likelihood as the control.

    python tools/validate_fit.py [--clusters 200] [--figure docs/images/ranks.png]

The truths come from the default priors of k_s, p_s and p. The control fits the same stars with the
wrong initial periods.
"""

import argparse
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import rotinfer as ri
from rotinfer.plots.style import BLUE, RED, journal_style, parameter_label
from rotinfer.system.parallel import dask_executor

PRIORS = {"age": "lognormal(400, 0.15)"}
FITTED = {"right": ri.Model(), "control": ri.Model(initial="tophat")}


def scores(ranks):
    off_centre = abs(ranks - 0.5)
    return pd.DataFrame(
        {
            "KS probability": ranks.apply(lambda column: stats.kstest(column, "uniform").pvalue),
            "in 68%": (off_centre < 0.34).mean(),
            "in 95%": (off_centre < 0.475).mean(),
        }
    )


def draw(studies, path):
    names, count = list(studies["right"]), len(studies["right"])
    figure, axes = plt.subplots(
        1, len(names), figsize=(7.1, 2.2), sharey=True, layout="constrained"
    )
    for ax, name in zip(axes, names, strict=True):
        ax.axhspan(*stats.binom.interval(0.95, count, 0.1), color="0.88", label="95% of uniform")
        for (label, ranks), colour in zip(studies.items(), (BLUE, RED), strict=True):
            ax.hist(ranks[name], np.linspace(0, 1, 11), histtype="step", color=colour, label=label)
        ax.set(xlabel="Rank of the truth", title=parameter_label(name))
    axes[0].set_ylabel("Simulated clusters")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.savefig(path, dpi=130)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--clusters", type=int, default=200)
    parser.add_argument("--figure")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    arguments, studies = parser.parse_args(), {}
    with ExitStack() as stack:
        cache = stack.enter_context(tempfile.TemporaryDirectory())
        os.environ.update(ROTINFER_CACHE=cache, ROTINFER_THREADS="1")
        executor = stack.enter_context(dask_executor(arguments.scheduler))
        executor = executor or stack.enter_context(ProcessPoolExecutor())
        for label, fitted in FITTED.items():
            ranks = ri.simulation_ranks(
                arguments.clusters, priors=PRIORS, fitted_model=fitted, executor=executor
            )
            print(f"\n{label}: {ranks.pop('converged').sum()} of {len(ranks)} chains converged")
            print(scores(ranks).to_string(float_format="{:.3g}".format), flush=True)
            studies[label] = ranks
    if arguments.figure:
        with journal_style():
            draw(studies, arguments.figure)


if __name__ == "__main__":
    main()
