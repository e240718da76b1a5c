"""Climbing to the nearest mode of a posterior that has a few parameters."""

import numpy as np

from rotinfer.inference.target import Target

_NEWTON_STEPS = 40
_DAMPINGS = np.array([0.0, 0.01, 0.1, 1.0])
_STRIDES = np.array([0.2, 0.5, 1.0, 2.0])


def polish(target: Target, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearby mode and the covariance there, by damped Newton steps.

    The curvature is the sum of the outer products of the stars' scores (Berndt et al. 1974), which
    needs first differences only and is never indefinite.
    """
    likelihood, (low, high) = target.likelihood, target.bounds
    weights = np.repeat(likelihood.weights, likelihood.sizes)
    point = np.clip(point, low, high)  # a chain may go further into a prior's tail than that
    delta, highest = target.prior_width / 50, target(point[None])[0]
    for _ in range(_NEWTON_STEPS):
        probes = np.clip(point + np.vstack([np.diag(delta), -np.diag(delta)]), low, high)
        above, below = np.split(np.hstack(likelihood.ln_densities(target.values_at(probes))), 2)
        span = np.diag(np.subtract(*np.split(probes, 2)))
        scores = (above - below) / span[:, None]
        probes = np.vstack([probes, point])
        priors = target.log_prior(probes, target.prior.values(probes))
        with np.errstate(invalid="ignore"):  # a user's term may rule out a probe
            up, down = np.split(np.nan_to_num(priors[:-1] - priors[-1], posinf=0, neginf=0), 2)
        prior_curvature = np.where(np.isclose(span, 2 * delta), -(up + down) / delta**2, 0)
        curvature = (scores * weights) @ scores.T + np.diag(
            np.maximum(prior_curvature, target.prior_width**-2)
        )
        slope = scores @ weights + (up - down) / span
        delta = 0.5 / np.sqrt(np.diag(curvature))
        free = ~(((point <= low) & (slope < 0)) | ((point >= high) & (slope > 0)))
        inner, steps = curvature[np.ix_(free, free)], np.zeros((_DAMPINGS.size, point.size))
        for step, damping in zip(steps, _DAMPINGS, strict=True):
            step[free] = np.linalg.solve(inner + damping * np.diag(np.diag(inner)), slope[free])
        trials = np.clip(point + np.vstack([stride * steps for stride in _STRIDES]), low, high)
        ln_posterior = target(trials)
        if not ln_posterior.max() > highest + 0.02:
            break
        point, highest = trials[ln_posterior.argmax()], ln_posterior.max()
    # Against a bound, the posterior dies away over 1/slope.
    return point, np.linalg.inv(curvature + np.diag(~free * slope**2))
