"""Measure the Rossby number at which braking weakens, from field stars with their own ages.

The stars here are simulated. With a table of real seismic stars, the same fit is

    rotinfer fit stars.csv --column age=Age --set 'rossby_crit=uniform(0.3,2)'
"""

import numpy as np
import pandas as pd

import rotinfer as ri

rng = np.random.default_rng(1)
truth = {"rossby_crit": 0.7}

# Five Sun-like stars at each of 40 true ages. Their measured ages are in error by 12%.
stars = pd.concat(
    ri.simulate(60, values=truth | {"age": age}, seed=seed)
    .query("0.7 < mass < 1.0")[["mass", "period"]][:5]
    .assign(age=age)
    for seed, age in enumerate(np.geomspace(1000, 7000, 40))
)
stars["age"] *= rng.lognormal(0, 0.12, len(stars))
stars["age_err"] = 0.12 * stars.age

# A column of ages is read only when it is named.
field = ri.Cluster.load(stars, name="simulated field stars", columns={"age": "age"})

# Old stars have forgotten their saturated youth, so k_s and p_s are held fixed.
priors = {"rossby_crit": "uniform(0.3, 2)", "k_s": 100, "p_s": 0}
posterior = ri.fit(field, priors=priors, out="chains/weakened-braking")
print(posterior.summary()[["median", "ci95_low", "ci95_high"]].round(3))
