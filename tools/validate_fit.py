"""Simulation-based calibration of `fit`, with a wrong likelihood as the control.

    python tools/validate_fit.py [paper] [full] [field] [--fits 100] [--controls 40]

`paper` and `full` draw the truths from that model's default priors, and fit a cluster of 100 stars.
Their controls are fitted with the wrong initial periods. `field` fits `rossby_crit` and p to 200
field stars whose ages have errors of 12%. Its controls are told ages that are all 12% too young.
"""

import argparse
import os
import tempfile
import warnings
from contextlib import ExitStack
from functools import partial

import numpy as np
import pandas as pd
import refits
from scipy import stats

import rotinfer as ri
from rotinfer.inference.target import Target
from rotinfer.system.parallel import dask_executor, map_tasks
from rotinfer.workflows.simulation_ranks import ranks_of_truth

#: A rank needs only some hundreds of effective samples, so the chains are cut short.
MAX_STEPS = 120
AGE_ERROR, FIELD_PRIORS = 0.12, {"rossby_crit": (0.5, 1.0), "p": (1.7, 2.5)}


def of_clusters(preset, count, control, executor):
    fitted = preset(initial="tophat") if control else preset()
    options = {"fitted_model": fitted, "max_steps": MAX_STEPS, "executor": executor}
    return ri.simulation_ranks(count, preset(), {"age": "lognormal(400, 0.15)"}, **options)


def of_field_stars(count, control, executor):
    return pd.DataFrame(map_tasks(partial(field_trial, control), range(count), executor))


def field_trial(control, seed):
    rng = np.random.default_rng(seed)
    truth = {name: rng.uniform(*ends) for name, ends in FIELD_PRIORS.items()}
    measured = np.exp(rng.uniform(np.log(1000), np.log(5500), 200))
    stars = pd.concat(
        ri.simulate(60, values=truth | {"age": age}, seed=int(rng.integers(2**31)))
        .query("0.7 < mass < 0.95")[["mass", "period"]]
        .head(1)
        for age in np.minimum(measured * rng.lognormal(0, AGE_ERROR, measured.size), 9000)
    )
    told = measured * (1 - AGE_ERROR if control else 1)
    field = ri.Cluster.load(
        stars.assign(age=told, age_err=AGE_ERROR * told), columns={"age": "age"}
    )
    target = Target.of(field, None, FIELD_PRIORS | {"k_s": 100, "p_s": 0})
    return ranks_of_truth(target, truth, seed, MAX_STEPS)


STUDIES = {
    "paper": partial(of_clusters, ri.Model),
    "full": partial(of_clusters, ri.Model.full),
    "field": of_field_stars,
}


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
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--fits", type=int, default=100)
    parser.add_argument("--controls", type=int, default=40)
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ri.RotinferWarning)
    with ExitStack() as stack:
        os.environ["ROTINFER_CACHE"] = stack.enter_context(tempfile.TemporaryDirectory())
        executor = stack.enter_context(dask_executor(arguments.scheduler))
        executor = executor or stack.enter_context(refits.process_pool())
        for study in arguments.studies:
            for label in ("fits", "controls"):
                if count := getattr(arguments, label):
                    ranks = STUDIES[study](count, label == "controls", executor)
                    print(f"\n{study}: {count} {label}")
                    table = scores(ranks.drop(columns="converged"))
                    print(table.to_string(float_format="{:.3g}".format), flush=True)


if __name__ == "__main__":
    main()
