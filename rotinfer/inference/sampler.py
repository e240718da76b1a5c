"""Running emcee until the chain has converged."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Protocol

import numpy as np

from rotinfer.inference.convergence import diagnostics
from rotinfer.system.parallel import one_blas_thread

#: Convergence is judged, and the state saved, after each block of at most this many steps.
BLOCK_STEPS = 250
#: An autocorrelation time is trusted once the chain is this many times longer (emcee's advice).
MIN_LENGTHS = 50
#: The bound of Vehtari et al. (2021). Walkers share their moves, so it cannot prove convergence.
MAX_R_HAT = 1.01
#: The fraction of a chain that is discarded. Walkers start on the posterior, so it can be small.
BURN_IN = 0.1

LogDensity = Callable[[np.ndarray], np.ndarray]
Transform = Callable[[np.ndarray], np.ndarray]


@cache
def _sampler_class() -> Any:
    """emcee's sampler for a vectorised density. Importing emcee is slow, so it waits until here."""
    from emcee import EnsembleSampler

    class Sampler(EnsembleSampler):
        def __init__(self, shape: tuple[int, ...], log_density: LogDensity, moves: Any) -> None:
            super().__init__(*shape, log_density, moves=moves, vectorize=True)
            self._log_density = log_density

        def compute_log_prob(self, coords: np.ndarray) -> tuple[np.ndarray, None]:
            """Unlike emcee's, this neither loops over the walkers nor prints them on Ctrl-C."""
            if not np.isfinite(coords).all():
                raise ValueError("A walker's position is not finite.")
            ln_density = np.array(self._log_density(coords), float)
            if np.isnan(ln_density).any():
                raise ValueError("The log-posterior is NaN.")
            return ln_density, None

    return Sampler


def n_walkers(n_parameters: int) -> int:
    """emcee needs two for each parameter. More would not shorten the chain that R-hat asks for."""
    return 8 * max(2, 1 + n_parameters // 4)


class Proposal(Protocol):
    """How walkers move: by a `Mixture` if the parameters are few, and else by a `Guidance`."""

    @property
    def moves_per_step(self) -> int:
        """The number of moves that make one stored step of the chain."""

    def emcee_moves(self) -> list[tuple[Any, float]]:
        """emcee's moves, each with its share."""

    @property
    def keeps_earlier_steps(self) -> bool:
        """Whether the steps from before it was `refitted` stay in the chain."""

    def refitted(self, chain: "Chain") -> "Proposal":
        """What to go on with, given the chain so far. That may be the same proposal."""


@dataclass
class Walkers:
    """The positions of an ensemble's walkers, and the state of its random numbers."""

    points: np.ndarray
    random_words: np.ndarray  #: a Mersenne Twister's key, then its position

    @classmethod
    def seeded(cls, points: np.ndarray, seed: int) -> "Walkers":
        state = np.random.MT19937(seed).state["state"]
        return cls(points, np.append(state["key"], state["pos"]))

    @one_blas_thread()
    def advance(
        self, log_density: LogDensity, proposal: Proposal, steps: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take `steps`. Return the points, shape (steps, walkers, parameters), and ln density."""
        import emcee

        sampler = _sampler_class()(self.points.shape, log_density, proposal.emcee_moves())
        key, position = self.random_words[:-1].astype(np.uint32), int(self.random_words[-1])
        state = emcee.State(self.points, random_state=("MT19937", key, position, 0, 0.0))
        with np.errstate(invalid="ignore"):
            state = sampler.run_mcmc(
                state, steps, thin_by=proposal.moves_per_step, skip_initial_state_check=True
            )
        self.points, self.random_words = state.coords, np.append(*state.random_state[1:3])
        return sampler.get_chain(), sampler.get_log_prob()


@dataclass(frozen=True)
class Block:
    """A stretch of chain, and the state from which it goes on."""

    points: np.ndarray
    ln_posterior: np.ndarray
    random_words: np.ndarray


@dataclass(frozen=True)
class Chain:
    """The steps after burn-in, and how well they mixed."""

    points: np.ndarray  #: shape (steps, walkers, parameters)
    ln_posterior: np.ndarray
    n_steps: int  #: burn-in included
    tau: np.ndarray  #: each parameter's autocorrelation time in steps
    #: From points to what is stored. R-hat depends on the scale, so it is judged on that one.
    to_values: Transform = np.asarray

    @classmethod
    def of(
        cls, blocks: Sequence[Block], to_values: Transform = np.asarray, discarded: int = 0
    ) -> "Chain":
        """The first steps are `discarded`, and then `BURN_IN` of the rest."""
        from emcee.autocorr import integrated_time

        points = np.concatenate([block.points for block in blocks])
        first = discarded + int(BURN_IN * (len(points) - discarded))
        skip = max(1, len(points) // 2000)  # a chain this long has a long memory
        with np.errstate(invalid="ignore", divide="ignore"):
            tau = np.maximum(integrated_time(points[first::skip], tol=0), 1) * skip
        ln_posterior = np.concatenate([block.ln_posterior for block in blocks])
        return cls(points[first:], ln_posterior[first:], len(points), tau, to_values)

    @property
    def rows(self) -> np.ndarray:
        """The points of all steps and walkers, shape (draws, parameters)."""
        return self.points.reshape(-1, self.points.shape[-1])

    @property
    def thin(self) -> int:
        """The thinning interval in steps, about half the shortest autocorrelation time."""
        return max(1, int(np.nan_to_num(self.tau.min()) / 2))

    @cached_property
    def _diagnostics(self) -> np.ndarray:
        stored = self.to_values(self.points[:: self.thin])
        return np.array([diagnostics(draws) for draws in stored.T]).T

    @property
    def ess(self) -> np.ndarray:
        """Each parameter's bulk effective sample size."""
        return self._diagnostics[0]

    @property
    def tail_ess(self) -> np.ndarray:
        return self._diagnostics[1]

    @property
    def r_hat(self) -> np.ndarray:
        return self._diagnostics[2]

    @property
    def sizes(self) -> np.ndarray:
        """The lesser of each parameter's two effective sizes, or if unknown, every draw."""
        return np.nan_to_num(np.minimum(self.ess, self.tail_ess), nan=len(self.rows))

    def progress(self, ess: float) -> float:
        """The fraction of the needed length reached: 1 or more is converged, and NaN is not."""
        sizes = np.minimum(self.ess, self.tail_ess) / ess
        mixed = (MAX_R_HAT - 1) / np.maximum(self.r_hat - 1, 1e-9)
        return float(np.min([sizes, mixed, len(self.points) / (MIN_LENGTHS * self.tau)]))


@one_blas_thread()
def sample(
    log_density: LogDensity,
    walkers: Walkers,
    proposal: Proposal,
    *,
    ess: float,
    max_steps: int,
    earlier: Sequence[Block] = (),
    save: Callable[[int, Block], None] | None = None,
    report: Callable[[float], None] = lambda done_fraction: None,
    to_values: Transform = np.asarray,
) -> Chain:
    """Sample until every parameter has mixed and has `ess` effective samples, or for `max_steps`.

    `earlier` blocks, which an interrupted run saved, are replayed in place of sampling. Every
    decision is made again from them, so the chain equals that of an unbroken run.

    After 1, 2, 4, ... blocks the `proposal` may be fitted anew, to the chain so far.
    """
    blocks: list[Block] = []
    done = discarded = 0
    next_look = 0.0
    length = BLOCK_STEPS
    while True:
        steps, whole = (min(each, max_steps - done) for each in (length, BLOCK_STEPS))
        if len(blocks) < len(earlier) and len(earlier[len(blocks)].points) in (steps, whole):
            block = earlier[len(blocks)]
            walkers = Walkers(block.points[-1], block.random_words)
        else:
            earlier = ()
            block = Block(*walkers.advance(log_density, proposal, steps), walkers.random_words)
            if save:
                save(len(blocks), block)
        blocks.append(block)
        done, length = done + len(block.points), BLOCK_STEPS
        if done >= min(next_look, max_steps):
            chain = Chain.of(blocks, to_values, discarded)
            done_fraction = chain.progress(ess)
            if done_fraction >= 1 or done >= max_steps:
                return chain
            report(np.nan_to_num(done_fraction))
            kept = done - discarded
            next_look = done + kept / 10
            if done_fraction * (kept + BLOCK_STEPS) > kept:  # less than a block is lacking
                lacking = max(kept / done_fraction - kept, kept / 10)
                length = min(10 * math.ceil(lacking / 10), BLOCK_STEPS)
        if len(blocks).bit_count() == 1:
            refitted = proposal.refitted(Chain.of(blocks, to_values, discarded))
            if refitted is not proposal and not refitted.keeps_earlier_steps:
                discarded = min(done, max_steps // 2)  # so that a chain is left at the end
            proposal = refitted
