"""The free model, on real and on simulated clusters.

    python tools/validate_free.py sets        three sets of real clusters; about 25 minutes
    python tools/validate_free.py bump        a torque with a bump of 50%; about 8 minutes
    python tools/validate_free.py coverage    20 simulated fits; about an hour

Each fit of real stars is kept in a run folder under chains/, and the rest in rotinfer's cache, so a
study that is interrupted goes on where it stopped.
"""

import argparse
import time
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import rotinfer as ri
from rotinfer.inference.derived import QUOTED_ROSSBY, derived
from rotinfer.inference.target import Target
from rotinfer.likelihood.model_curves import ROSSBY, covered_rossby, torque_curves
from rotinfer.likelihood.sun import twin_periods
from rotinfer.spin.parameters import Values
from rotinfer.stellar.constants import SUN_PERIOD
from rotinfer.system.cache import cached, digest
from rotinfer.workflows.fit import Job, draw_chain

FREE = ri.Model.free()
SETS = ("pleiades praesepe", "blanco1 ngc3532 ngc6811", "ngc2516 m37 ruprecht147")
SHOWN = ("log_torque_fast", "log_torque_slow", "p", "p_s", "log k_s")
#: The simulated clusters' ages in Myr, and the width of the priors on them in dex.
AGES, AGE_WIDTH = (120, 650), 0.05
#: A simulated fit takes this many steps, which is enough for a 68% interval.
STEPS = 400


def real_fit(clusters, seed=0):
    """Each quantity's median and 68% half-width."""
    began = time.perf_counter()
    folder = Path("chains", f"free-{clusters.replace(' ', '-')}-{seed}")
    summary = ri.fit(clusters.split(), FREE, seed=seed, ess=400, out=folder).to_dict()
    entries = summary["parameters"] | summary["derived"]
    entries["log k_s"] = {key: np.log10(entries["k_s"][key]) for key in ("median", "ci68")}
    found = {name: (entries[name]["median"], np.ptp(entries[name]["ci68"]) / 2) for name in SHOWN}
    print(
        f"{clusters}, seed {seed}",
        *("{} {:.2f} ± {:.2f}".format(name, *found[name]) for name in SHOWN),
        f"chi^2 ratio {summary['goodness_of_fit']['counts_ratio']:.2f}",
        f"least ESS of the law {min(entries[name]['ess'] for name in ('k_s', 'p_s', 'p')):.0f}",
        f"converged {summary['converged']}, cross-check {summary['cross_check']['agrees']}",
        f"{time.perf_counter() - began:.0f} s",
        sep=" | ",
        flush=True,
    )
    return found


def sigmas_apart(first, second):
    cells = []
    for name in SHOWN:
        medians, errors = np.transpose([first[name], second[name]])
        cells.append(f"{name} {np.ptp(medians) / np.hypot(*errors):.2f}")
    return " | ".join(cells)


def sets():
    found = {clusters: real_fit(clusters) for clusters in SETS}
    for first, second in combinations(SETS, 2):
        print(f"Sigmas between {first} and {second}:", sigmas_apart(found[first], found[second]))
    print("Sigmas between two seeds:", sigmas_apart(found[SETS[0]], real_fit(SETS[0], seed=1)))


def with_the_suns_period(model, truth, rng):
    """The truth, with the `wind` that gives solar twins the Sun's period, within its tolerance."""
    wanted = SUN_PERIOD * np.exp(model.recipe.solar_tolerance * rng.standard_normal())
    defaults = {name: each.default for name, each in model.parameters.items()}

    def miss(log_wind):
        values = Values.of(defaults | truth | {"wind": 10**log_wind})
        return np.log(twin_periods(model, values)[0] / wanted)

    return defaults | truth | {"wind": 10 ** brentq(miss, -5, 5)}


def simulated(model, truth, n_stars, rng):
    """Clusters whose ages and shared errors are drawn from their priors."""
    clusters = []
    for age in AGES:
        own = {
            "age": age * 10 ** rng.normal(0, AGE_WIDTH),
            "offset": rng.normal(0, 0.05),
            "mass_scale": 10 ** rng.normal(0, 0.013),
        }
        stars = ri.simulate(n_stars, model, truth | own, seed=int(rng.integers(2**31)))
        clusters.append(ri.Cluster.load(stars, name=f"c{age}", age=age, age_width=AGE_WIDTH))
    return clusters


def posterior_draws(clusters, priors=None):
    """1000 draws of every parameter, and the chain's least effective sample size."""
    target = Target.of(clusters, FREE, priors)

    def sample():
        chain = draw_chain(target, Job(max_steps=STEPS))[1]
        return {"points": np.random.default_rng(0).permutation(chain.rows)[:1000], "ess": chain.ess}

    stored = cached(digest("simulated fit", target.cache_key(), STEPS), sample)
    return target.values_at(stored["points"]), stored["ess"].min()


def bumped(star, k_s, p_s, p):
    """`matt`, with 50% more torque about a Rossby number of 0.2."""
    bump = 1 + 0.5 * np.exp(-0.5 * (np.log(star.rossby / 0.2) / 0.6) ** 2)
    size = 6.3e30 * star.radius**3.1 * star.mass**0.5 * 2 / p * star.omega / 2.6e-6
    spin = star.omega**2 * (star.radius * 6.96e10) ** 3 / (1.327e26 * star.mass)
    centrifugal = (1 + spin / 0.0716**2) ** -0.22
    return size * centrifugal * bump * min(k_s * star.rossby**p_s, star.rossby**-p)


def bump():
    rng = np.random.default_rng(0)
    model = ri.Model.free(torque=ri.TorqueLaw(bumped, **ri.Model().spin.law.parameters))
    truth = with_the_suns_period(model, {"k_s": 200, "p": 2.3, "coupling_time": 10}, rng)
    clusters = simulated(model, truth, 700, rng)
    stars = np.vstack([each.stars[["mass", "period"]] for each in clusters])
    for name, priors in (("free", None), ("pure law", {"departure": 0})):
        draws = posterior_draws(clusters, priors)[0]
        for mass in (1.0, 0.75, 0.5):
            low, high = covered_rossby(FREE, *stars.T, mass)
            rossby = ROSSBY[np.clip(ROSSBY, low, min(high, 0.91)) == ROSSBY]
            true = torque_curves(model, Values.of(truth), mass, rossby)[0]
            curves = np.log10(torque_curves(FREE, draws, mass, rossby) / true)
            band = np.quantile(curves, [0.025, 0.975], axis=0)
            print(
                f"{name}, {mass} Msun: the 95% band holds the truth at "
                f"{np.mean((band[0] < 0) & (band[1] > 0)):.0%} of the Rossby numbers; the worst "
                f"miss is {abs(curves.mean(axis=0) / curves.std(axis=0)).max():.1f} sigma",
                flush=True,
            )


def coverage(count):
    """The truths are drawn from the priors, but for `wind`, which the Sun then decides."""
    priors = Target.of("m34", FREE, None).prior.priors
    ranks = []
    for seed in range(count):
        rng = np.random.default_rng([seed, 2])
        truth = {n: float(priors[n].quantile(rng.random())) for n in priors if n in FREE.parameters}
        truth = with_the_suns_period(FREE, truth, rng)
        draws, ess = posterior_draws(simulated(FREE, truth, 200, rng))
        true, found = derived(FREE, Values.of(truth)), derived(FREE, draws)
        ranks.append([np.mean(found[name] < true[name]) for name in QUOTED_ROSSBY])
        widths = [found[name].std().round(2) for name in QUOTED_ROSSBY]
        print(f"Fit {seed}: ranks {ranks[-1]}, widths {widths}, least ESS {ess:.0f}", flush=True)
    for name, each in zip(QUOTED_ROSSBY, np.transpose(ranks), strict=True):
        inside = [np.sum(abs(each - 0.5) < half) for half in (0.34, 0.475)]
        print("{}: {} of {count} inside 68%, and {} inside 95%".format(name, *inside, count=count))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=["sets", "bump", "coverage"])
    parser.add_argument("--fits", type=int, default=20, help="for coverage")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ri.RotinferWarning)
    {"sets": sets, "bump": bump, "coverage": lambda: coverage(arguments.fits)}[arguments.study]()
