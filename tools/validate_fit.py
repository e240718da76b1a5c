"""Simulation-based calibration of `fit`, with a wrong likelihood as the control.

    python tools/validate_fit.py [--model full] [--clusters 200] [--controls 40]

The truths come from the default priors. The control fits the same stars with the
wrong initial periods.
"""

import argparse
import os
import tempfile
from contextlib import ExitStack

import pandas as pd
import refits
from scipy import stats

import rotinfer as ri
from rotinfer.system.parallel import dask_executor

PRIORS = {"age": "lognormal(400, 0.15)"}
PRESETS = {"paper": ri.Model, "full": ri.Model.full}


def scores(ranks):
    off_centre = abs(ranks - 0.5)
    return pd.DataFrame(
        {
            "KS probability": ranks.apply(lambda column: stats.kstest(column, "uniform").pvalue),
            "in 68%": (off_centre < 0.34).mean(),
            "in 95%": (off_centre < 0.475).mean(),
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model", choices=PRESETS, default="paper")
    parser.add_argument("--clusters", type=int, default=200)
    parser.add_argument("--controls", type=int, default=40)
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    arguments = parser.parse_args()
    preset = PRESETS[arguments.model]
    with ExitStack() as stack:
        cache = stack.enter_context(tempfile.TemporaryDirectory())
        os.environ["ROTINFER_CACHE"] = cache
        executor = stack.enter_context(dask_executor(arguments.scheduler))
        executor = executor or stack.enter_context(refits.process_pool())
        for label, fitted in (("clusters", preset()), ("controls", preset(initial="tophat"))):
            if count := getattr(arguments, label):
                ranks = ri.simulation_ranks(
                    count, preset(), PRIORS, fitted_model=fitted, executor=executor
                )
                print(f"\n{label}: {ranks.pop('converged').sum()} of {count} chains converged")
                print(scores(ranks).to_string(float_format="{:.3g}".format), flush=True)


if __name__ == "__main__":
    main()
