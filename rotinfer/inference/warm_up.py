"""Finding a posterior that has many parameters, and learning its shape.

1. The optimizer climbs from several random points of the prior, since there may be several peaks.
2. An ensemble of walkers spreads out from the highest, and fits an emulator to it (`ensemble.py`).
3. A few walkers set out from each other peak that is nearly as high. If they cannot find their way
   to that ensemble, their peak is a separate one, and gets an ensemble and an emulator too.
4. If they all can, those that came from the lowest peak are the second ensemble.
5. If the chain then sticks in some side lobe, that gets an emulator too, and the chain starts anew.

The first four steps have seeds of their own. They depend only on the target, and so are cached.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rotinfer.inference.ensemble import Ensemble, follower, pioneer, rescuer
from rotinfer.inference.guided import GuidedProposal
from rotinfer.inference.optimizer import Peak, cached_climb
from rotinfer.inference.sampler import MAX_R_HAT, Chain
from rotinfer.inference.target import Target
from rotinfer.system.parallel import one_blas_thread
from rotinfer.system.progress import Report, progress_bar
from rotinfer.system.status import activity

#: The searches end after the first number if they all found one height, and else after the second.
_FEWEST_SEARCHES, _MOST_SEARCHES = 4, 8
#: Each starts at the best of this many draws from the prior, narrowed by this factor.
_CANDIDATES, _NARROWING = 64, 0.5
_SEARCH_STEPS = 40
#: Peaks count as one height within this much ln posterior, and as hopeless this far down.
_SAME_HEIGHT, _HOPELESS = 2.0, 10.0
_MOST_EMULATORS = 3

#: The walkers of all ensembles together, in the chain that is kept. R-hat asks for a long chain
#: from every walker, so more would only take longer.
_CHAIN_WALKERS = 6
_MOST_MOVES_PER_STEP = 10
#: A chain gets one more emulator, up to the second number, if R-hat would take this many steps.
_TOO_SLOW, _MOST_WITH_RESCUERS = 3000, 5


@dataclass(frozen=True, eq=False)
class WarmUp:
    """All that a chain needs to start, and what its cross-check needs to know."""

    target: Target
    peaks: list[Peak]  #: one from each search, highest first
    #: The walkers of each ensemble, of shape (walkers, parameters).
    ensembles: list[np.ndarray]
    proposal: "Guidance"
    #: The number of peaks that are not hopeless, and that no ensemble has reached.
    n_unvisited: int

    @classmethod
    @one_blas_thread()
    def of(cls, target: Target, *, progress: bool = False) -> "WarmUp":
        with progress_bar("Searching for the posterior's peaks", show=progress) as report:
            peaks = search(target, report)
        lowest = peaks[0].ln_posterior - _HOPELESS
        unvisited = [peak for peak in peaks if peak.ln_posterior > lowest]
        pioneers: list[Ensemble] = []
        joined: list[np.ndarray] = []  # walkers that found their way to another's peak
        while unvisited and len(pioneers) < _MOST_EMULATORS:
            label = f"Learning the shape of the posterior near peak {len(pioneers) + 1}"
            with progress_bar(label, show=progress) as report:
                leader = pioneer(target, unvisited.pop(0), pioneers, report)
                if any(each.holds(leader.points) for each in pioneers):
                    joined.append(leader.points)
                    continue
                pioneers.append(leader)
                for seed, peak in enumerate(list(unvisited)):
                    walkers = follower(leader, peak, seed)
                    if leader.holds(walkers):
                        joined.append(walkers)
                        unvisited.remove(peak)
        ensembles = [each.points for each in pioneers]
        if len(pioneers) == 1:  # if no other search came near, the second starts from the same
            ensembles.append(joined[-1] if joined else follower(pioneers[0], peaks[0], 1))
        return cls(target, peaks, ensembles, Guidance(pioneers), len(unvisited))

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return self.target(points)

    def start(self, count: int | None, rng: np.random.Generator) -> np.ndarray:
        """Points on the posterior, in equal runs from each ensemble. By default, for a chain."""
        each = -(-(count or _CHAIN_WALKERS) // len(self.ensembles))
        shape = each, len(self.target.names)
        points = np.vstack(
            [np.resize(rng.permutation(walkers), shape) for walkers in self.ensembles]
        )
        # Each moves a little way towards another, so that a point which is repeated is distinct.
        points += 1e-3 * rng.random((len(points), 1)) * (rng.permutation(points) - points)
        return points[:count]


def search(target: Target, report: Report) -> list[Peak]:
    """The peaks that climbs from random points reach, highest first."""
    peaks: list[Peak] = []
    for index in range(_MOST_SEARCHES):
        rng = np.random.default_rng(index)
        scores = _NARROWING * rng.standard_normal((_CANDIDATES, len(target.names)))
        candidates = target.reflected(target.prior.from_scores(scores))
        peaks.append(cached_climb(target, target.best_of(candidates), _SEARCH_STEPS))
        report(len(peaks) / _MOST_SEARCHES)
        heights = [peak.ln_posterior for peak in peaks]
        if len(peaks) >= _FEWEST_SEARCHES and np.ptp(heights) < _SAME_HEIGHT:
            break
    return sorted(peaks, key=lambda peak: -peak.ln_posterior)


@dataclass(frozen=True, eq=False)
class Guidance:
    """The `Proposal` of a chain: moves over the emulators of some ensembles."""

    ensembles: list[Ensemble]
    #: A chain that needed another emulator had not mixed, so its steps so far are burn-in.
    keeps_earlier_steps: ClassVar[bool] = False

    @property
    def moves_per_step(self) -> int:
        """The shorter the moves over the first peak, the more of them make one step."""
        stride = max(self.ensembles[0].stride, 1e-3)
        return int(np.clip(1 / stride, 1, _MOST_MOVES_PER_STEP))

    def emcee_moves(self) -> list[tuple[Any, float]]:
        """The walkers never look at each other, so each is a chain of its own."""
        import emcee

        emulators = [ensemble.emulator for ensemble in self.ensembles]
        angles = [ensemble.angle for ensemble in self.ensembles]
        proposal = GuidedProposal(self.ensembles[0].target.prior, emulators, angles)
        return [(emcee.moves.MHMove(proposal), 1.0)]

    def refitted(self, chain: Chain) -> "Guidance":
        """With an emulator of the places where walkers stuck, if the chain mixes too slowly."""
        # R-hat - 1 falls in proportion to the length.
        needed = len(chain.points) * (np.nanmax(chain.r_hat) - 1) / (MAX_R_HAT - 1)
        if needed < _TOO_SLOW or len(self.ensembles) >= _MOST_WITH_RESCUERS:
            return self
        with activity("Learning the places where walkers stuck"):
            return Guidance([*self.ensembles, rescuer(self.ensembles[0], chain.points)])
