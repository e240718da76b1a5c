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
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri, logsumexp, ndtri

from rotinfer.inference.pilot import polish
from rotinfer.inference.student_mixture import FITTED_POINTS, FREEDOM, Mixture
from rotinfer.inference.target import Target
from rotinfer.system.parallel import one_blas_thread

#: Refinement stops at this many effective cells.
AMPLE_CELLS = 500
COARSE_CELLS = 1024
_STARTS, _FEWEST_ROUNDS, _MOST_ROUNDS = 4, 2, 6
#: A mode this far below the highest in ln posterior gets no grid.
_HOPELESS = 30.0


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Cells at which a target was integrated. The first `COARSE_CELLS` follow the prior."""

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
    def of(cls, target: Target, hint: np.ndarray | None = None) -> "Quadrature":
        """Search the whole prior. A `hint` of where the mode is saves most of the climbs."""
        size = len(target.names)
        cells = target.prior.quantiles(_sobol(COARSE_CELLS, size, 0))
        ln_posterior = target(cells)
        guesses = _best_apart(cells / target.prior_width, ln_posterior, cells)
        guesses = guesses if hint is None else [hint, guesses[0]]
        centres, scales = map(np.array, zip(*(polish(target, s) for s in guesses), strict=True))
        tops = target(centres)
        apart = Mixture.of(centres, scales, np.ones(len(tops))).squares(centres) > size
        kept: list[int] = []
        for index in np.argsort(-tops):
            if apart[kept, index].all() and tops[index] >= tops.max() - _HOPELESS:
                kept.append(index)
        none = np.empty((0, size)), np.empty((0, size, size)), np.empty(0, int)
        grids = cls(cells, ln_posterior, _ln_prior(target, cells), *none, centres[kept[0]])
        grids = grids.extended(target, Mixture.of(centres[kept], scales[kept], np.ones(len(kept))))
        for done in range(1, _MOST_ROUNDS):
            if done >= _FEWEST_ROUNDS and grids.effective_cells >= AMPLE_CELLS:
                break
            grids = grids.refined(target)
        return grids.polished(target)

    @cached_property
    def weights(self) -> np.ndarray:
        """Each cell's part of the posterior."""
        finer = Mixture(self.centres, self.roots, self.counts).ln_density(self.cells)
        ln_weights = self.ln_posterior - np.logaddexp(np.log(COARSE_CELLS) + self.ln_prior, finer)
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

    def refined(self, target: Target) -> "Quadrature":
        """Add grids where the weight lies. Weights are capped, so no few cells attract them all."""
        fewest, heaviest = 30 + 8 * len(target.names), np.argsort(-self.weights)[:FITTED_POINTS]
        weights = np.maximum(self.weights[heaviest], 1e-300) * (self.ln_prior[heaviest] > -np.inf)
        weights = np.minimum(weights, np.sort(weights)[-fewest])
        return self.extended(target, Mixture.through(self.cells[heaviest], weights))

    def polished(self, target: Target) -> "Quadrature":
        """Move the `optimum` to the mode near the best cell, if that is higher."""
        both = np.array([self.optimum, polish(target, self.cells[self.ln_posterior.argmax()])[0]])
        return replace(self, optimum=both[target(both).argmax()])

    def extended(self, target: Target, mixture: Mixture) -> "Quadrature":
        """Add a grid for each part of a mixture, with cells in proportion to its weight."""
        size = len(target.names)
        counts = np.ceil(max(512, 128 * size) * mixture.shares / mixture.shares.sum()).astype(int)
        seeds = enumerate(counts, start=1 + len(self.counts))
        uniform = np.vstack([_sobol(count, size + 1, seed) for seed, count in seeds])
        parts = np.repeat(np.arange(len(counts)), counts)
        cells = mixture.placed(parts, ndtri(uniform[:, :-1]), chdtri(FREEDOM, uniform[:, -1]))
        new = cells, target(cells), _ln_prior(target, cells), mixture.centres, mixture.roots, counts
        old = self.cells, self.ln_posterior, self.ln_prior, self.centres, self.roots, self.counts
        joined = [np.concatenate(both) for both in zip(old, new, strict=True)]
        return Quadrature(*joined, optimum=self.optimum)  # type: ignore[misc]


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
