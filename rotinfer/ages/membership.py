"""The likelihood of an age that stars share, when some of them may be outliers or unrelated.

With L_i(t) the likelihood of star i, as a clock or as an outlier, and c the share of the stars that
are unrelated to the group,

    L(t, c) = prod_i [(1 - c) L_i(t) + c F_i],

where F_i is L_i averaged over the ages of field stars. An age is conditional on at least one star
being a member whose spin tells its age. For a single star, that leaves its likelihood as a clock.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rotinfer.calibration.period_table import LOG_AGES
from rotinfer.system.histograms import centres, normalised, quantiles

#: The cells of c. Its prior is Beta(1/2, 3): most groups are nearly clean, and a quarter have over
#: 20% of unrelated stars.
_EDGES = np.array([0, 0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.8, 1])
_PRIOR = normalised(np.diff(2 * _EDGES**0.5 - 4 / 3 * _EDGES**1.5 + 2 / 5 * _EDGES**2.5))
#: Young stars have larger spots, so field stars with measured periods thin out over this many Myr.
FIELD_AGE = 2000.0
_FIELD = normalised(np.exp(-(10**LOG_AGES) / FIELD_AGE) * np.gradient(10**LOG_AGES))
#: The stars of a group share the model's errors, so it counts for at most this many.
MOST_STARS = 100


@dataclass(frozen=True, eq=False)
class Groups:
    """Groups of the same number of stars. `ages` in a shape are `LOG_AGES`."""

    #: Each star's likelihood as a clock and as an outlier, shape (groups, stars, 2, [Fe/H], ages).
    stars: np.ndarray
    #: The probability that each is a member, before a look at its period; shape (groups, stars).
    membership: np.ndarray
    #: The prior on the [Fe/H] that a group shares, shape (groups, [Fe/H], ages).
    feh_weights: np.ndarray
    #: The prior on the age at which the model describes a group, shape (groups, ages).
    prior: np.ndarray

    def likelihood(self, *, with_outliers: bool) -> np.ndarray:
        """Shape (groups, ages). `with_outliers` also allows that no star's spin tells its age."""
        joint, some_clock = self._joint
        return (joint if with_outliers else joint * some_clock).sum(axis=(1, 2))

    def posterior(self, prior: np.ndarray) -> np.ndarray:
        """Under another `prior`; shape (groups, shares of unrelated stars, [Fe/H], ages)."""
        posterior = self._joint[0] * prior[:, None, None] + 1e-300
        return posterior / posterior.sum(axis=(1, 2, 3), keepdims=True)

    def contamination(self, posterior: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Quantiles of the share of unrelated stars, shape (groups, levels)."""
        return quantiles(posterior.sum(axis=(2, 3)), _EDGES, levels)

    def outlier_probability(
        self, posterior: np.ndarray, stars: np.ndarray, membership: np.ndarray
    ) -> np.ndarray:
        """For any `stars` of these groups, the probability of not being a clock of that age."""
        either, field = stars.sum(axis=2), self._as_field_stars(stars)
        clock = np.zeros(membership.shape)
        for cell in np.flatnonzero(posterior.sum(axis=(2, 3)).max(axis=0) > 1e-5):
            member = ((1 - self._shares[cell]) * membership).astype(np.float32)[..., None, None]
            share = member * stars[:, :, 0] / (member * either + (1 - member) * field + 1e-30)
            clock += np.einsum("gsft,gft->gs", share, posterior[:, cell].astype(np.float32))
        return np.clip(1 - clock, 0, 1)

    @property
    def _shares(self) -> np.ndarray:
        """The values of c. It has no meaning for a single star, and cancels from its age."""
        return centres(_EDGES) if self.stars.shape[1] > 1 else np.zeros(1)

    def _as_field_stars(self, stars: np.ndarray) -> np.ndarray:
        weights = (self.feh_weights * _FIELD).astype(np.float32)
        return np.einsum("gspft,gft->gs", stars, weights)[..., None, None]

    @cached_property
    def _joint(self) -> tuple[np.ndarray, np.ndarray]:
        """L(t, c) times the priors on c and [Fe/H], and the part of it in which some star is a
        member and a clock. Both have the shape (groups, c, [Fe/H], ages).
        """
        n_stars, field = self.stars.shape[1], self._as_field_stars(self.stars)
        parts = self.stars.sum(axis=2), self.stars[:, :, 1]
        ln_all, ln_no_clock = ln = np.empty((2, len(field), self._shares.size, *parts[0].shape[2:]))
        for cell, share in enumerate(self._shares):
            member = ((1 - share) * self.membership).astype(np.float32)[..., None, None]
            for out, part in zip(ln, parts, strict=True):
                terms = np.log(member * part + ((1 - member) * field + 1e-30))
                out[:, cell] = terms.sum(axis=1, dtype=float)
        some_clock = -np.expm1(np.minimum(ln_no_clock - ln_all, -1e-12))
        ln_all *= min(1, MOST_STARS / n_stars)
        ln_all += np.log(_PRIOR[: self._shares.size, None, None])
        return self._with_feh_prior(ln_all), some_clock

    def _with_feh_prior(self, ln_likelihood: np.ndarray) -> np.ndarray:
        """The likelihood times the prior on [Fe/H], in any unit.

        Many stars would choose whichever [Fe/H] best hid the model's faults, and drag their age
        with it. So the evidence for each value counts as that of one of the stars.
        """
        ln_likelihood = ln_likelihood + np.log(self.prior + 1e-300)[:, None, None]
        peak = ln_likelihood.max(axis=(1, 3), keepdims=True)
        scaled = np.exp(ln_likelihood - peak)
        total = scaled.sum(axis=(1, 3), keepdims=True)
        ln_evidence = (peak + np.log(total)) / self.stars.shape[1]
        evidence = np.exp(ln_evidence - ln_evidence.max(axis=2, keepdims=True))
        return (
            scaled / total * evidence * (self.feh_weights / (self.prior[:, None] + 1e-300))[:, None]
        )
