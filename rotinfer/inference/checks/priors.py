"""How far each prior shapes the posterior, and whether the data contradict it."""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.special import ndtri

from rotinfer.inference.optimizer import climb
from rotinfer.inference.target import ONE_SIGMA, Target
from rotinfer.likelihood.priors import Prior, parse

#: A posterior is against an edge if the twentieth of its range next to it contains this share.
_AT_EDGE = 0.035
#: A prior is in tension with the data if less than this much of it lies beyond the median.
_TENSION = 0.02275
#: The prior alone sets a posterior that keeps this much of its width.
_UNINFORMED = 0.85
#: A posterior that keeps this much of its prior's width may be held away from the stars' choice.
_HELD = 0.4
#: The probability that any of a fit's priors is wrongly said to be contradicted.
_FALSE_ALARM = 0.01
#: The flags of a prior that was not checked. Otherwise a null `edge` means that there is none.
UNCHECKED = {"prior_checked": False, "edge": None, "tension_sigma": None, "from_prior": None}


def check_priors(
    target: Target, points: np.ndarray, skipped: Collection[str] = ()
) -> dict[str, dict[str, Any]]:
    """Each parameter's flags, from posterior `points`. Those `skipped` have a joint prior."""
    flags: dict[str, dict[str, Any]] = {}
    values = target.prior.values(points)
    enough = -ndtri(_FALSE_ALARM / 2 / len(target.names))
    for index, (name, prior) in enumerate(target.prior.priors.items()):
        if name in skipped:
            flags[name] = dict(UNCHECKED)
            continue
        fractions = prior.cdf(np.quantile(values[:, index], ONE_SIGMA))
        low, middle, high = ndtri(np.clip(fractions, 1e-15, 1 - 1e-15))
        kept = (high - low) / 2
        tension = middle if "uniform" not in prior.family and abs(middle) > -ndtri(_TENSION) else 0
        # Lifting a prior takes a few searches, which is too slow for every one of many.
        can_lift = not skipped and (
            name in target.likelihood.age_names or not target.has_many_parameters
        )
        if not tension and kept > _HELD and can_lift:
            pull = _pull(target, np.median(points, axis=0), index)
            tension = pull if abs(pull) > enough else 0
        edge, parameter = _edge(prior, values[:, index]), target.likelihood.parameters.get(name)
        is_weight = parameter is not None and parameter.low == 0 and parameter.high <= 1
        if is_weight and ((edge, prior.low) == ("lower", 0) or (edge, prior.high) == ("upper", 1)):
            edge = None  # none of the stars, or all, is an answer and no choice of the prior's
        flags[name] = {
            "prior_checked": True,
            "edge": edge,
            "tension_sigma": float(tension) or None,
            "from_prior": bool(kept > _UNINFORMED),
        }
    return flags


def _edge(prior: Prior, draws: np.ndarray) -> str | None:
    """The end of the prior that the draws press against."""
    scale = np.log if "log" in prior.family else np.asarray
    near = np.ptp(scale(draws)) / 20
    crowds = {
        side: np.mean(abs(scale(draws) - scale(end)) < near)
        for side, end in (("lower", prior.low), ("upper", prior.high))
        if np.isfinite(end) and (end > 0 or "log" not in prior.family)
    }
    side = max(crowds, key=crowds.__getitem__, default=None)
    return side if side and crowds[side] > _AT_EDGE else None


def _pull(target: Target, centre: np.ndarray, index: int) -> float:
    """How many sigma above one parameter's prior the stars would put it.

    A narrow prior keeps the posterior near its centre, whatever the data say. So it is widened:
    twice the ln posterior that this gains is chi^2 with one degree of freedom.
    """
    name = target.names[index]
    prior, parameter = target.prior.priors[name], target.likelihood.parameters.get(name)
    if parameter is None:
        return 0.0
    low, high = prior.quantile([0.001, 0.999])
    if parameter.prior and name not in target.likelihood.age_names:
        usual = parse(name, parameter.prior, parameter, quiet=True)
        ends = usual.quantile([0.001, 0.999]) if isinstance(usual, Prior) else (low, high)
    elif parameter.low > 0:
        ends = low / 30, high * 30
    else:
        ends = low - max(1, abs(low)), high + max(1, abs(high))
    first, last = max(min(ends[0], low), parameter.low), min(max(ends[1], high), parameter.high)
    if first >= low and last <= high:
        return 0.0
    wide = Prior("loguniform" if first > 0 else "uniform", first, last, first, last)
    lifted = Target(target.likelihood, target.settings | {name: wide}, target.extra)
    constrained = target.prior.values(climb(target, centre).point)
    guess = np.clip(lifted.prior.points(constrained), *lifted.bounds)
    scan = np.repeat(guess[None], 33, axis=0)  # the stars' choice may lie beyond a plateau
    scan[:-1, index] = np.linspace(lifted.bounds[0, index], lifted.bounds[1, index], 32)
    guesses = np.unique([guess, scan[lifted(scan).argmax()]], axis=0)
    modes = np.array([climb(lifted, point).point for point in guesses])
    ln_posterior = lifted(modes)
    freed = lifted.prior.values(modes[ln_posterior.argmax()])[index]
    prior_sigmas = (
        0
        if "uniform" in prior.family
        else ndtri(np.clip(prior.cdf(constrained[index]), 1e-9, 1 - 1e-9))
    )
    gain = max(ln_posterior.max() - lifted(guess[None])[0], 0)
    return float(np.sign(freed - constrained[index]) * np.sqrt(2 * gain + prior_sigmas**2))
