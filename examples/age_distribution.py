"""The distribution of ages in a sample of stars, from each star's likelihood.

A histogram of median ages is wider than the true distribution, and is shaped by the prior. The
likelihoods are free of both faults. Here the stars are simulated, so the answer is known. For your
own stars, start from the command below.
"""

import subprocess
import sys

import numpy as np
import pandas as pd

import rotinfer as ri

# Simulate 600 stars, 60% of them near 400 Myr and the others near 2500 Myr.
rng = np.random.default_rng(0)
parts = []
for age, count in ((400, 360), (2500, 240)):
    predicted = ri.predict({"teff": rng.uniform(4500, 5800, count)}, age)
    width = np.log(predicted.period_ci68_high / predicted.period_ci68_low) / 2
    periods = predicted.period_median * np.exp(rng.normal(0, width))
    parts.append(pd.DataFrame({"period": periods, "teff": predicted.teff}))
pd.concat(parts).to_csv("sample.csv", index=False)

# In a population, a star may be an outlier, so the likelihoods must include that possibility.
command = "rotinfer age sample.csv --each-star --with-outliers --posterior likelihoods.csv"
subprocess.run([sys.executable, "-m", *command.split()], check=True, capture_output=True)
table = pd.read_csv("likelihoods.csv").pivot(index="name", columns="age_myr", values="likelihood")
table = table.dropna()  # an unexplained star has no likelihood

# Each star's likelihood in each bin of age, within which ages are taken as log-uniform.
edges = [1, 200, 800, 1600, 4000, 13_500]
in_bins = table.T.groupby(pd.cut(table.columns, edges), observed=True).mean().T

# Gibbs sampling: give each star a bin, then draw the share of each bin from the counts.
shares, draws = np.ones(in_bins.shape[1]), []
for _ in range(2000):
    odds = in_bins.to_numpy() * shares
    counts = rng.multinomial(1, odds / odds.sum(axis=1, keepdims=True)).sum(axis=0)
    shares = rng.dirichlet(1 + counts)
    draws.append(shares)
summary = pd.DataFrame(draws[200:], columns=in_bins.columns).quantile([0.16, 0.5, 0.84]).T
print(summary.rename_axis("age/Myr").round(2))
