"""Drive emcee yourself, with rotinfer's vectorised log-posterior."""

import emcee
import numpy as np

import rotinfer as ri

log_prob = ri.LogPosterior(["pleiades", "praesepe"])

sampler = emcee.EnsembleSampler(
    32, log_prob.ndim, log_prob, vectorize=True, moves=emcee.moves.DEMove()
)
sampler.random_state = np.random.RandomState(1).get_state()
sampler.run_mcmc(log_prob.start(32, seed=1), 1500)

draws = sampler.get_chain(discard=200, flat=True)
for name, column in zip(log_prob.names, draws.T, strict=True):
    print(f"{name} = {np.median(column):.4g} +- {column.std():.2g}")
print(f"Autocorrelation time: {sampler.get_autocorr_time().max():.0f} steps")
