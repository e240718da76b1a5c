"""Test a torque law of your own: that of Kawaler (1988), saturated at one spin for all stars."""

import rotinfer as ri

OMEGA_SUN = 2.6e-6  # rad/s


def one_threshold(star, k, omega_sat):
    """The loss of angular momentum in erg. `k` is in 1e47 g cm^2 s, `omega_sat` in solar units."""
    omega = min(star.omega, omega_sat * OMEGA_SUN)
    return k * 1e47 * (star.radius / star.mass) ** 0.5 * star.omega * omega**2


law = ri.TorqueLaw(
    one_threshold,
    k=ri.Parameter(2.7, "loguniform(0.1, 100)", low=0),
    omega_sat=ri.Parameter(10, "loguniform(1, 50)", low=0),
)
model = ri.Model(torque=law)

sun = ri.track(mass=1.0, initial_period=5.0, ages=[135, 665, 4570], model=model)
print(sun.to_string(index=False))

# One saturation rate for all masses cannot describe M dwarfs, so the test is on heavier stars.
stars = ri.Cluster.load("praesepe", min_mass=0.7)
grid = ri.grid_search(stars, model, {"k": "1:8:0.25", "omega_sat": "2:30:1"})
print("\nBest cell: k = {k:g}, omega_sat = {omega_sat:g}, tau2 = {tau2:.0f}\n".format(**grid.best))

posterior = ri.fit(stars, model, {"age": 665})
print(posterior.summary().round(3).to_string())

# The built-in kawaler saturates at one Rossby number. Holding omega_sat puts both on equal terms.
ranking = ri.rank(stars, priors={"omega_sat": 10}, torques=[law, "kawaler"], ess=200)
print(f"\n{ranking}\n{ranking.table[['elpd', 'behind', 'behind_se', 'fits']].round(1)}")
