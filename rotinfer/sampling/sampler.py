"""Running emcee until the chain has converged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rotinfer.system.blas import one_blas_thread

#: Convergence is judged, and the state saved, after each block of this many steps.
BLOCK_STEPS = 250
#: An autocorrelation time is trusted once the chain is this many times longer (emcee's advice).
MIN_LENGTHS = 50
#: The fraction of a chain that is discarded. Walkers start on the posterior, so it can be small.
BURN_IN = 0.1

LogDensity = Callable[[np.ndarray], np.ndarray]


def n_walkers(n_parameters: int) -> int:
    return max(64, 16 * -(-n_parameters // 4))


@dataclass(frozen=True)
class IndependenceProposal:
    """Proposes points that owe nothing to a walker's own, from a Student t shaped like some draws.

    Steps between neighbours need a time in proportion to the number of parameters to cross a
    posterior. One of these that is accepted crosses it at once.
    """

    centre: np.ndarray
    root: np.ndarray  #: the Cholesky factor of the scale matrix

    @classmethod
    def like(cls, draws: np.ndarray) -> "IndependenceProposal":
        covariance = np.atleast_2d(np.cov(draws.T))
        ridge = np.diag(1e-9 * np.diag(covariance) + 1e-30)
        return cls(draws.mean(axis=0), np.linalg.cholesky(covariance + ridge))

    def __call__(
        self, points: np.ndarray, random: np.random.RandomState
    ) -> tuple[np.ndarray, np.ndarray]:
        """The proposals and their ln Hastings factors, as emcee's MHMove wants them."""
        count, size = points.shape
        freedom = 4 + 2 * size
        new = random.standard_normal((count, size))
        new /= np.sqrt(random.chisquare(freedom, (count, 1)) / freedom)
        old = np.linalg.solve(self.root, (points - self.centre).T).T
        before, after = (np.log(freedom + (z**2).sum(axis=1)) for z in (old, new))
        return self.centre + new @ self.root.T, (freedom + size) / 2 * (after - before)


@dataclass
class Walkers:
    """Where an ensemble stands, and the state of its random numbers."""

    points: np.ndarray
    random_words: np.ndarray  #: a Mersenne Twister's key, then its position

    @classmethod
    def seeded(cls, points: np.ndarray, seed: int) -> "Walkers":
        state = np.random.MT19937(seed).state["state"]
        return cls(points, np.append(state["key"], state["pos"]))

    @one_blas_thread()
    def advance(
        self, log_density: LogDensity, proposal: IndependenceProposal, steps: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Move on; return the points, shape (steps, walkers, parameters), and their ln density."""
        import emcee

        moves = [
            (emcee.moves.MHMove(proposal), 0.5),
            (emcee.moves.DEMove(), 0.47),
            (emcee.moves.DEMove(gamma0=1.0), 0.03),  # whole-length jumps cross between modes
        ]
        sampler = emcee.EnsembleSampler(
            *self.points.shape, log_density, moves=moves, vectorize=True
        )
        sampler.log_prob_fn = log_density  # emcee's wrapper prints every walker on Ctrl-C
        key, position = self.random_words[:-1].astype(np.uint32), int(self.random_words[-1])
        state = emcee.State(self.points, random_state=("MT19937", key, position, 0, 0.0))
        with np.errstate(invalid="ignore"):
            state = sampler.run_mcmc(state, steps, skip_initial_state_check=True)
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

    @classmethod
    def of(cls, blocks: Sequence[Block]) -> "Chain":
        from emcee.autocorr import integrated_time

        points = np.concatenate([block.points for block in blocks])
        first = int(BURN_IN * len(points))
        skip = max(1, len(points) // 2000)  # a chain this long has a long memory
        with np.errstate(invalid="ignore", divide="ignore"):
            tau = np.maximum(integrated_time(points[first::skip], tol=0), 1) * skip
        ln_posterior = np.concatenate([block.ln_posterior for block in blocks])
        return cls(points[first:], ln_posterior[first:], len(points), tau)

    @property
    def ess(self) -> np.ndarray:
        return self.ln_posterior.size / self.tau

    def progress(self, ess: float) -> float:
        """The fraction of the needed length reached: 1 or more is converged, and NaN is not."""
        return float(
            np.min([self.ess.min() / ess, len(self.points) / (MIN_LENGTHS * self.tau.max())])
        )


def sample(
    log_density: LogDensity,
    walkers: Walkers,
    proposal: IndependenceProposal,
    *,
    ess: float,
    max_steps: int,
    earlier: Sequence[Block] = (),
    save: Callable[[int, Block], None] | None = None,
    report: Callable[[float], None] = lambda done_fraction: None,
) -> Chain:
    """Sample until every parameter has `ess` effective samples, or `max_steps` are spent.

    `earlier` blocks, which an interrupted run saved, are replayed in place of sampling. Every
    decision is made again from them, so the chain equals that of an unbroken run.
    """
    blocks: list[Block] = []
    done, next_look = 0, 0.0
    while True:
        steps = min(BLOCK_STEPS, max_steps - done)
        if len(blocks) < len(earlier) and len(earlier[len(blocks)].points) == steps:
            block = earlier[len(blocks)]
            walkers = Walkers(block.points[-1], block.random_words)
        else:
            earlier = ()
            block = Block(*walkers.advance(log_density, proposal, steps), walkers.random_words)
            if save:
                save(len(blocks), block)
        blocks.append(block)
        done += steps
        if done >= min(next_look, max_steps):
            chain = Chain.of(blocks)
            done_fraction = chain.progress(ess)
            if done_fraction >= 1 or done >= max_steps:
                return chain
            report(np.nan_to_num(done_fraction))
            next_look = 1.1 * done
