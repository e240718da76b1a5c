"""The posterior by quadrature on adaptive grids, with no chain and no library.

A regular grid cannot resolve ten parameters, so the cells are Sobol points. A coarse grid covers
the whole prior, and Newton steps climb from its best cells. Finer grids, each a Student t, are laid
over the modes, and then over wherever the weight is found to lie. With n_g cells in grid g, whose
density is q_g, a cell at x has the weight

    w = posterior(x) / sum_g n_g q_g(x),

which is right wherever the grids are laid (Cornuet et al. 2012). Laying them badly costs only
`effective_cells`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri, logsumexp, ndtri

from rotinfer.inference.optimizer import climb
from rotinfer.inference.student_mixture import FITTED_POINTS, FREEDOM, Mixture
from rotinfer.inference.target import Target
from rotinfer.system.cache import cached, digest
from rotinfer.system.parallel import one_blas_thread

#: Refinement stops at this many effective cells.
AMPLE_CELLS = 500
COARSE_CELLS, _FEW_COARSE_CELLS = 1024, 32
_STARTS, _FEWEST_ROUNDS, _MOST_ROUNDS = 4, 2, 6
#: A mode this far below the highest in ln posterior gets no grid.
_HOPELESS = 30.0
_WIDENING = 1.3


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Cells at which a target was integrated. Those of the first, coarse grid follow the prior."""

    cells: np.ndarray  #: shape (cells, parameters)
    ln_posterior: np.ndarray
    ln_prior: np.ndarray
    #: Of each finer grid: its centre, the Cholesky factor of its scale, and its number of cells.
    centres: np.ndarray
    roots: np.ndarray
    counts: np.ndarray
    optimum: np.ndarray

    @classmethod
    @one_blas_thread()
    def of(cls, target: Target) -> "Quadrature":
        """Search the whole prior."""
        cells = target.prior.quantiles(_sobol(COARSE_CELLS, len(target.names), 0))
        ln_posterior = target(cells)
        guesses = _best_apart(cells / target.prior_width, ln_posterior, cells)
        grids = cls._over_modes(target, cells, ln_posterior, guesses)
        return grids._until(target, AMPLE_CELLS, _FEWEST_ROUNDS).polished(target)

    @classmethod
    @one_blas_thread()
    def over(cls, target: Target, guess: Mixture, enough: float) -> "Quadrature":
        """Start from a `guess` at the whole posterior, and stop at `enough` effective cells."""
        cells = target.prior.quantiles(_sobol(_FEW_COARSE_CELLS, len(target.names), 0))
        grids = cls._coarse(target, cells, target(cells), guess.centres[0])
        return grids.extended(target, guess)._until(target, enough, 1)

    @classmethod
    def _coarse(
        cls, target: Target, cells: np.ndarray, ln_posterior: np.ndarray, optimum: np.ndarray
    ) -> "Quadrature":
        size = len(target.names)
        none = np.empty((0, size)), np.empty((0, size, size)), np.empty(0, int)
        return cls(cells, ln_posterior, _ln_prior(target, cells), *none, optimum)

    @classmethod
    def _over_modes(
        cls,
        target: Target,
        cells: np.ndarray,
        ln_posterior: np.ndarray,
        guesses: Sequence[np.ndarray],
    ) -> "Quadrature":
        """The coarse `cells`, and a finer grid over each mode that the guesses lead to."""
        size = len(target.names)
        peaks = [climb(target, guess) for guess in guesses]
        centres = np.array([peak.point for peak in peaks])
        scales = np.array([peak.covariance for peak in peaks])
        tops = np.array([peak.ln_posterior for peak in peaks])
        apart = Mixture.of(centres, scales, np.ones(len(tops))).squares(centres) > size
        kept: list[int] = []
        for index in np.argsort(-tops):
            if apart[kept, index].all() and tops[index] >= tops.max() - _HOPELESS:
                kept.append(index)
        grids = cls._coarse(target, cells, ln_posterior, centres[kept[0]])
        # The curvature at a mode tends to understate the width, and a mode may lie on a bound.
        widths = np.minimum(np.sqrt(np.diagonal(scales, axis1=1, axis2=2)), target.prior_width)
        inside = np.clip(centres, target.bounds[0] + widths, target.bounds[1] - widths)
        first = Mixture.of(inside[kept], _WIDENING**2 * scales[kept], np.ones(len(kept)))
        return grids.extended(target, first)

    def _until(self, target: Target, enough: float, fewest_rounds: int) -> "Quadrature":
        grids = self
        for done in range(1, _MOST_ROUNDS):
            if done >= fewest_rounds and grids.effective_cells >= enough:
                break
            grids = grids.refined(target)
        return grids

    @cached_property
    def weights(self) -> np.ndarray:
        """Each cell's part of the posterior."""
        finer = Mixture(self.centres, self.roots, self.counts).ln_density(self.cells)
        coarse = np.log(len(self.cells) - self.counts.sum()) + self.ln_prior
        ln_weights = self.ln_posterior - np.logaddexp(coarse, finer)
        return np.exp(ln_weights - logsumexp(ln_weights))

    @property
    def effective_cells(self) -> float:
        """The number of independent draws that would be as precise (Kish 1965)."""
        return float(1 / np.sum(self.weights**2))

    def quantiles(self, fractions: Sequence[float]) -> np.ndarray:
        """Of each marginal, shape (levels, parameters)."""
        return np.quantile(
            self.cells, fractions, axis=0, weights=self.weights, method="inverted_cdf"
        )

    def draws(self, count: int) -> np.ndarray:
        """Cells in proportion to their weights, evenly spread over them, in a shuffled order."""
        chosen = np.cumsum(self.weights).searchsorted((np.arange(count) + 0.5) / count)
        return np.random.default_rng(0).permutation(self.cells[chosen])

    def refined(self, target: Target) -> "Quadrature":
        """Add grids where the weight lies. Weights are capped, so no few cells attract them all."""
        fewest, heaviest = 30 + 8 * len(target.names), np.argsort(-self.weights)[:FITTED_POINTS]
        weights = np.maximum(self.weights[heaviest], 1e-300) * (self.ln_prior[heaviest] > -np.inf)
        weights = np.minimum(weights, np.sort(weights)[-fewest])
        return self.extended(target, Mixture.through(self.cells[heaviest], weights))

    def polished(self, target: Target) -> "Quadrature":
        """Move the `optimum` to the mode near the best cell, if that is higher."""
        both = np.array([self.optimum, climb(target, self.cells[self.ln_posterior.argmax()]).point])
        return replace(self, optimum=both[target(both).argmax()])

    def extended(self, target: Target, mixture: Mixture) -> "Quadrature":
        """Add a grid for each part of a mixture, with cells in proportion to its weight."""
        size = len(target.names)
        # The first of the finer grids only shows where the weight lies.
        total = max(512, 128 * size) / (1 if self.counts.size else 2)
        counts = np.ceil(total * mixture.shares / mixture.shares.sum()).astype(int)
        seeds = enumerate(counts, start=1 + len(self.counts))
        uniform = np.vstack([_sobol(count, size + 1, seed) for seed, count in seeds])
        parts = np.repeat(np.arange(len(counts)), counts)
        cells = mixture.placed(parts, ndtri(uniform[:, :-1]), chdtri(FREEDOM, uniform[:, -1]))
        new = cells, target(cells), _ln_prior(target, cells), mixture.centres, mixture.roots, counts
        old = self.cells, self.ln_posterior, self.ln_prior, self.centres, self.roots, self.counts
        joined = [np.concatenate(both) for both in zip(old, new, strict=True)]
        return Quadrature(*joined, optimum=self.optimum)  # type: ignore[misc]


def quadrature(target: Target) -> Quadrature:
    """The target's quadrature grids. They do not depend on any chain, so they are cached."""

    def build() -> dict[str, np.ndarray]:
        grids = Quadrature.of(target)
        return {field.name: getattr(grids, field.name) for field in fields(grids)}

    return Quadrature(**cached(digest("quadrature", target.cache_key()), build))


def _sobol(count: int, size: int, seed: int) -> np.ndarray:
    from scipy.stats import qmc

    points = qmc.Sobol(size, rng=seed).random_base2(int(count - 1).bit_length())[:count]
    return np.clip(points, 1e-9, 1 - 1e-9)


def _ln_prior(target: Target, cells: np.ndarray) -> np.ndarray:
    return target.prior.log_density(cells, target.prior.values(cells))


def _best_apart(
    scaled: np.ndarray, ln_posterior: np.ndarray, cells: np.ndarray
) -> list[np.ndarray]:
    """The highest cells, leaving out each that is near a higher one."""
    chosen: list[int] = []
    for index in np.argsort(-ln_posterior)[: COARSE_CELLS // 8]:
        if len(chosen) < _STARTS and all(abs(scaled[index] - scaled[i]).max() > 1 for i in chosen):
            chosen.append(index)
    return list(cells[chosen])
