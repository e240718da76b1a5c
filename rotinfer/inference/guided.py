"""Proposals for a posterior with many parameters: Hamiltonian paths over its emulators.

A walker gets a random momentum, and slides over an emulator for a while (Duane et al. 1987). Under
the Gaussian part alone, position and momentum just rotate into each other through an angle, which
is the Crank-Nicolson step of Cotter et al. (2013). The rest of the emulator bends that path.

With several emulators, a walker may also cross from one peak to another. It keeps its place u
relative to the peak, while the forces fade from those of the first emulator to those of the second.
Each path keeps volume in u and can be run backwards, so the Hastings factor is that of the momenta,
of the change of coordinates, and of the choice of emulators.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from rotinfer.inference.emulator import Emulator
from rotinfer.likelihood.priors import JointPrior

#: A quarter turn makes a proposal independent of the walker's position.
WIDEST_ANGLE = np.pi / 2
#: Each path's angle is one of these times its emulator's. Short paths free a walker from a tail.
_ANGLE_FACTORS = np.array([0.2, 0.4, 0.7, 1.0, 1.3])
#: The kicks on a path within one peak, and on a crossing, which takes this angle.
_KICKS, _CROSSING_KICKS, _CROSSING_ANGLE = 4, 16, 4.0
#: With several peaks, this share of the moves are crossings.
_CROSSINGS = 0.1
#: No emulator is trusted with a greater force than this, in units of its peak's spread.
_STRONGEST = 30.0


@dataclass(frozen=True, eq=False)
class GuidedProposal:
    """Call it as emcee's MHMove does, for proposals and their ln Hastings factors."""

    prior: JointPrior
    emulators: Sequence[Emulator]
    angles: Sequence[float]  #: the typical angle of a path over each

    def __call__(
        self, points: np.ndarray, random: np.random.RandomState
    ) -> tuple[np.ndarray, np.ndarray]:
        count, n_peaks = len(points), len(self.emulators)
        scores = self.prior.scores(points)
        ln_belonging = self._ln_belonging(scores)
        origins = (ln_belonging + random.gumbel(size=(count, n_peaks))).argmax(axis=1)
        is_crossing = n_peaks > 1 and random.random_sample() < _CROSSINGS
        goals = (origins + random.randint(1, n_peaks, count)) % n_peaks if is_crossing else origins
        momenta = random.standard_normal(points.shape)
        factors = random.choice(_ANGLE_FACTORS, (count, 1))

        new_scores = np.empty_like(scores)
        ln_factors = np.empty(count)
        for origin, goal in product(range(n_peaks), repeat=2):
            rows = np.flatnonzero((origins == origin) & (goals == goal))
            if rows.size:
                angles = factors[rows] * (_CROSSING_ANGLE if is_crossing else self.angles[origin])
                new_scores[rows], ln_factors[rows] = _slide(
                    self.emulators[origin],
                    self.emulators[goal],
                    scores[rows],
                    momenta[rows],
                    angles,
                )
        new_points = self.prior.from_scores(new_scores)
        walkers = np.arange(count)
        ln_factors += (
            self._ln_belonging(new_scores)[walkers, goals] - ln_belonging[walkers, origins]
        )
        ln_factors += self.prior.ln_stretch(new_points, new_scores)
        ln_factors -= self.prior.ln_stretch(points, scores)
        return new_points, ln_factors

    def _ln_belonging(self, scores: np.ndarray) -> np.ndarray:
        """ln of the probability that each walker takes each peak for its own; (walkers, peaks)."""
        frames = [emulator.frame for emulator in self.emulators]
        each = np.column_stack(
            [-(f.whitened(scores) ** 2).sum(axis=1) / 2 - f.ln_stretch(scores) for f in frames]
        )
        return each - np.logaddexp.reduce(each, axis=1, keepdims=True)


def _slide(
    origin: Emulator, goal: Emulator, scores: np.ndarray, momenta: np.ndarray, angles: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The ends of paths from `scores`, and the ln Hastings factors of their momenta and volumes."""
    n_kicks = _KICKS if goal is origin else _CROSSING_KICKS
    step = angles / n_kicks
    # As the complex number u + i momentum, a rotation is one multiplication.
    state = origin.frame.whitened(scores) + 1j * momenta
    half_turn = np.exp(-0.5j * step)
    for kick in range(n_kicks):
        state *= half_turn
        force = origin.force(state.real)
        if goal is not origin:
            force += (kick + 0.5) / n_kicks * (goal.force(state.real) - force)
        state.imag += step * np.clip(force, -_STRONGEST, _STRONGEST)
        state *= half_turn
    kinetic = ((state.imag**2).sum(axis=1) - (momenta**2).sum(axis=1)) / 2
    ends = goal.frame.placed(state.real)
    return ends, goal.frame.ln_stretch(ends) - origin.frame.ln_stretch(scores) - kinetic
