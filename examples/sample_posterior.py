"""Sample the wind torque and the ages of two clusters, and use the draws."""

import rotinfer as ri

clusters = [ri.Cluster.load("pleiades"), ri.Cluster.load("praesepe")]
model = ri.Model(torque="breimann", initial="upper-sco")

# A tuple is a uniform prior and a number fixes a parameter. The rest keep their defaults.
posterior = ri.fit(clusters, model, priors={"p": (1.5, 3.0), "p_s": 0.0}, seed=1)
print(posterior.summary().round(3).to_string())
for warning in posterior.warnings:
    print("Warning:", warning)

# Any function of the parameters has a posterior too.
ratio = posterior.samples.age_praesepe / posterior.samples.age_pleiades
print(f"Praesepe is {ratio.median():.2f} +- {ratio.std():.2f} times as old as the Pleiades.")
