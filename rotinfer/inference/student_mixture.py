"""Mixtures of Student t distributions, which can follow a curved or bimodal posterior."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy.special import gammaln

if TYPE_CHECKING:
    from rotinfer.inference.sampler import Chain

FREEDOM = 8
#: A mixture is fitted to at most this many points.
FITTED_POINTS = 3000
_MOST_PARTS, _FITTING_STEPS = 8, 12


@dataclass(frozen=True, eq=False)
class Mixture:
    """As a `Proposal`, it draws points whatever a walker's position.

    Local moves need a time in proportion to the number of parameters to cross a posterior. An
    independent proposal that is accepted crosses it at once.
    """

    moves_per_step: ClassVar[int] = 1
    keeps_earlier_steps: ClassVar[bool] = True

    centres: np.ndarray  #: shape (parts, parameters)
    roots: np.ndarray  #: the Cholesky factor of each part's scale matrix
    shares: np.ndarray  #: each part's weight, in any unit

    @classmethod
    def of(cls, centres: np.ndarray, scales: np.ndarray, shares: np.ndarray) -> "Mixture":
        ridge = (1e-7 * abs(scales) + 1e-30) * np.eye(scales.shape[1])
        return cls(centres, np.linalg.cholesky((scales + scales.mT) / 2 + ridge), shares)

    @classmethod
    def through(cls, points: np.ndarray, weights: np.ndarray) -> "Mixture":
        """Fit weighted points by expectation-maximisation, with more parts for more points."""
        size, weights = points.shape[1], weights / weights.sum()
        number = 1 / np.sum(weights**2)
        count = int(np.clip(number / (12 + size * (size + 3)), 1, _MOST_PARTS))
        whole = np.atleast_2d(np.cov(points.T, aweights=weights, bias=True))
        seeds = np.random.default_rng(0).choice(points, count, replace=False, p=weights)
        mixture = cls.of(seeds, np.array([whole] * count), np.ones(count))
        for _ in range(_FITTING_STEPS):
            scores = mixture._ln_peaks - mixture.squares(points) / 2
            parts = np.exp(scores - scores.max(axis=0))
            parts = weights * parts / parts.sum(axis=0) + 1e-300
            shares = parts.sum(axis=1)
            parts /= shares[:, None]
            offsets = points - (parts @ points)[:, None]
            covariances = (offsets * parts[..., None]).mT @ offsets
            trust = (number * shares / (number * shares + size + 2))[:, None, None]
            mixture = cls.of(parts @ points, trust * covariances + (1 - trust) * whole, shares)
        return mixture

    @classmethod
    def like(cls, draws: np.ndarray) -> "Mixture":
        draws = np.random.default_rng(0).permutation(draws)[:FITTED_POINTS]
        distinct, counts = np.unique(draws, axis=0, return_counts=True)
        return cls.through(distinct, counts.astype(float))

    def squares(self, points: np.ndarray) -> np.ndarray:
        """The squared distances in units of each part's scale, shape (parts, points)."""
        return (((points - self.centres[:, None]) @ self._inverses) ** 2).sum(axis=-1)

    def ln_density(self, points: np.ndarray) -> np.ndarray:
        """Its integral is the sum of the `shares`."""
        power = (FREEDOM + points.shape[1]) / 2
        constant = gammaln(power) - gammaln(FREEDOM / 2)
        constant -= points.shape[1] / 2 * np.log(FREEDOM * np.pi)
        each = self._ln_peaks - power * np.log1p(self.squares(points) / FREEDOM)
        return constant + np.logaddexp.reduce(each)

    def placed(self, parts: np.ndarray, normals: np.ndarray, chi2: np.ndarray) -> np.ndarray:
        """Points of the numbered `parts`, from normal deviates and chi^2 of `FREEDOM` degrees."""
        offsets = np.einsum("nij,nj->ni", self.roots[parts], normals)
        return self.centres[parts] + offsets * np.sqrt(FREEDOM / chi2)[:, None]

    def __call__(
        self, points: np.ndarray, random: np.random.RandomState
    ) -> tuple[np.ndarray, np.ndarray]:
        """Independent proposals and their ln Hastings factors, as emcee's MHMove wants them."""
        parts = random.choice(len(self.shares), len(points), p=self.shares / self.shares.sum())
        noise = random.standard_normal(points.shape), random.chisquare(FREEDOM, len(points))
        new = self.placed(parts, *noise)
        return new, self.ln_density(points) - self.ln_density(new)

    def emcee_moves(self) -> list[tuple[Any, float]]:
        import emcee

        return [
            (emcee.moves.MHMove(self), 0.8),
            (emcee.moves.DEMove(), 0.17),
            (emcee.moves.DEMove(gamma0=1.0), 0.03),  # whole-length jumps cross between modes
        ]

    def refitted(self, chain: "Chain") -> "Mixture":
        return Mixture.like(chain.rows)

    @cached_property
    def _inverses(self) -> np.ndarray:
        return np.linalg.inv(self.roots).mT

    @cached_property
    def _ln_peaks(self) -> np.ndarray:
        ln_volumes = np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        return (np.log(self.shares) - ln_volumes)[:, None]
