"""How often each of a fit's checks objects to honest stars, and how often it catches a bad chain.

    python tools/false_alarms.py [--clusters 34]

Each cluster is drawn from the model, at an age drawn from the prior that it is then fitted with.
"""

import argparse
import os
import tempfile
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import rotinfer as ri
from rotinfer.inference.checks.cross_check import cross_check
from rotinfer.inference.target import Target
from rotinfer.results.verdict import misfits
from rotinfer.workflows.fit import Job, draw_chain, summarise


def trial(seed):
    rng = np.random.default_rng([seed, 2])
    adopted, width = rng.choice([150, 300, 600]), rng.choice([0.02, 0.05, 0.1])
    truth = {
        "k_s": np.exp(rng.uniform(np.log(60), np.log(400))),
        "p_s": rng.uniform(-0.2, 0.3),
        "p": rng.uniform(1.7, 2.6),
        "age": adopted * 10 ** rng.normal(0, width),
    }
    stars = ri.simulate(rng.choice([100, 200, 400]), values=truth, seed=seed)
    target = Target.of(stars, None, {"age": f"lognormal({adopted}, {width})"})
    job = Job(seed=seed, max_steps=2000)
    surrogate, chain = draw_chain(target, job)
    summary = summarise(job, surrogate, chain).summary
    said = " ".join(summary["verdict"]["warnings"])
    alarms = {
        "not converged": not summary["converged"],
        "grids do not agree": not summary["cross_check"]["grid"]["agrees"],
        "no library": not surrogate.libraries,
        "library too coarse": summary["cross_check"]["library"]["agrees"] is False,
        "few stars explained": "explains only" in said,
        "model does not fit": bool(misfits(summary)),
        "prior alone": "prior alone" in said,
        "prior in tension": "in tension" in said,
        "against an edge": "presses against" in said,
    }
    column, sign = rng.integers(len(target.names)), rng.choice([-1, 1])
    points = chain.points.copy()
    draws = points[..., column]
    if seed % 2:
        control, draws[:] = "control: moved by 1 sigma", draws + sign * draws.std()
    else:
        control, draws[:] = (
            "control: width off by 2",
            draws.mean() + 2.0**sign * (draws - draws.mean()),
        )
    check = cross_check(surrogate, replace(chain, points=points))
    return alarms | {control: not check["agrees"]}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--clusters", type=int, default=34)
    count = parser.parse_args().clusters
    rows = []
    with tempfile.TemporaryDirectory() as cache, warnings.catch_warnings(action="ignore"):
        os.environ["ROTINFER_CACHE"] = cache
        for seed in range(count):
            rows.append(trial(seed))
            print(seed, [name for name, raised in rows[-1].items() if raised], flush=True)
    table = pd.DataFrame(rows).astype(float)
    print(pd.DataFrame({"raised": table.sum().astype(int), "of": table.count()}).to_string())


if __name__ == "__main__":
    main()
