"""Compare two torque laws by their evidence, with the nested sampler nautilus.

It needs `pip install nautilus-sampler`.
"""

from nautilus import Sampler

import rotinfer as ri

ln_evidence = {}
for law in ("breimann", "matt"):
    # Both laws get the same priors. The Pleiades' age keeps its own.
    posterior = ri.LogPosterior("pleiades", ri.Model(torque=law), {"p_s": 0})
    sampler = Sampler(
        posterior.prior_transform,
        posterior.log_likelihood,
        n_dim=posterior.ndim,
        n_live=500,
        n_networks=0,
        vectorized=True,
        seed=1,
    )
    sampler.run(n_eff=2000, discard_exploration=True)
    ln_evidence[law] = sampler.log_z
    draws = sampler.posterior(equal_weight=True)[0]
    means = zip(posterior.names, draws.mean(axis=0), strict=True)
    print(f"{law}: ln evidence = {sampler.log_z:.1f};", *(f"{n} = {x:.3g}" for n, x in means))

print(f"ln Bayes factor of breimann over matt: {ln_evidence['breimann'] - ln_evidence['matt']:.1f}")
