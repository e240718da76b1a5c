"""Bulk and tail effective sample sizes and rank R-hat (Vehtari et al. 2021), as arviz gives them.

A test compares these with arviz's. arviz itself is not called, because the step at which a chain
stops must not depend on which version is installed. `draws` have the shape (walkers, steps).
"""

import numpy as np
from scipy.special import ndtri

_TAILS = (0.05, 0.95)


def diagnostics(draws: np.ndarray) -> tuple[float, float, float]:
    """The bulk and tail effective sample sizes, and R-hat. NaN if the draws are few or equal."""
    half = draws.shape[1] // 2
    if half < 2 or not np.ptp(draws) > 0:
        return np.nan, np.nan, np.nan
    halves = np.vstack([draws[:, :half], draws[:, -half:]])
    scores, folded = _normal_scores(halves), _normal_scores(abs(halves - np.median(halves)))
    with np.errstate(invalid="ignore", divide="ignore"):
        tails = [
            _effective_size((halves <= end).astype(float)) for end in np.quantile(draws, _TAILS)
        ]
        return _effective_size(scores), float(np.min(tails)), max(_r_hat(scores), _r_hat(folded))


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """The normal deviate of each draw's rank. Equal draws share their mean rank."""
    _, which, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[which].reshape(draws.shape)


def _r_hat(chains: np.ndarray) -> float:
    between, within = chains.mean(axis=1).var(ddof=1), chains.var(axis=1, ddof=1).mean()
    return float(np.sqrt(1 - 1 / chains.shape[1] + between / within))


def _effective_size(chains: np.ndarray) -> float:
    """N / (1 + 2 sum rho_t), with the sum cut and made monotone in pairs of lags (Geyer 1992)."""
    steps, means = chains.shape[1], chains.mean(axis=1, keepdims=True)
    power = (abs(np.fft.rfft(chains - means, 2 * steps)) ** 2).mean(axis=0)
    covariance = np.fft.irfft(power)[:steps] / steps
    within = covariance[0] * steps / (steps - 1)
    rho = 1 - (within - covariance) / (covariance[0] + means.var(ddof=1))
    rho[0] = 1
    pairs = rho[: 2 * max(1, (steps - 1) // 2)].reshape(-1, 2).sum(axis=1)
    cut = np.append(pairs[:-1] <= 0, True).argmax()
    tau = 2 * np.minimum.accumulate(pairs[:cut]).sum() - 1 + np.maximum(rho[2 * cut], 0)
    return float(chains.size / np.maximum(tau, 1 / np.log10(chains.size)))
