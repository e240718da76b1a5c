"""An ensemble of walkers that spreads over one peak of a posterior, before the chain begins.

After each round of moves, an `Emulator` is fitted to all that the walkers have tried, and guides
the next round. None of these moves is kept.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rotinfer.inference.emulator import Emulator, n_coefficients
from rotinfer.inference.frame import Frame
from rotinfer.inference.guided import WIDEST_ANGLE, GuidedProposal
from rotinfer.inference.optimizer import Peak
from rotinfer.inference.target import Target
from rotinfer.system.cache import cached, digest
from rotinfer.system.progress import Report

_WALKERS = 32
#: Each round tries this many points for each coefficient of the emulator. Only the highest peak
#: gets the last round.
_ROUNDS = (2, 2, 3, 4, 7, 10)
#: The rounds of a `rescuer`, which starts with an emulator.
_RESCUE_ROUNDS = (4, 5, 7)
#: Until the last fit the posterior is raised to this power. The walkers then go further into its
#: tails than the chain will, so that the emulator is not at a loss there.
_POWER = 0.75
#: The angle of the paths is tuned until this share of them is accepted.
_ACCEPTED = 0.33
#: An emulator is fitted to the points within this much of their median ln posterior.
_DEPTH = 20.0
#: A new frame also rests on this many draws from the last, which keep it of full rank.
_MEMORY = 1000
#: The walkers of a `follower`, and their moves.
_FOLLOWERS, _FOLLOWING_MOVES = 4, 200
#: They have joined a peak if their mean square u is under this. Its own walkers have 1.
_NEAR = 1.5
#: A walker is stranded if it went less far in this many steps than all but this share did.
_LAG, _STRANDED = 10, 0.03


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Walkers that have spread over one peak, and what they learnt."""

    target: Target
    points: np.ndarray  #: shape (walkers, parameters)
    emulator: Emulator
    angle: float
    #: How far a move takes a walker, as the mean square change of u; 2 is an independent draw.
    stride: float

    def holds(self, points: np.ndarray) -> bool:
        """Whether most of some walkers are about as near to this peak as its own walkers are."""
        whitened = self.emulator.frame.whitened(self.target.prior.scores(points))
        return bool(np.median(np.mean(whitened**2, axis=1)) < _NEAR)


def pioneer(target: Target, peak: Peak, earlier: Sequence[Ensemble], report: Report) -> Ensemble:
    """An ensemble that has learnt the shape of a peak.

    It stops early if it drifts onto the peak of one of the `earlier` ensembles.
    """
    seed = len(earlier)
    points, emulator = _around(target, peak, _WALKERS, seed)
    return _taught(
        _Walkers(target, points, emulator, seed, _POWER),
        _ROUNDS[:-1] if earlier else _ROUNDS,
        report,
        is_needless=lambda points: any(each.holds(points) for each in earlier),
    )


def rescuer(leader: Ensemble, steps: np.ndarray) -> Ensemble:
    """An ensemble that has learnt the places where a chain's walkers moved the most slowly.

    Those are side lobes that no emulator describes. `steps` has the shape (steps, walkers,
    parameters).
    """
    target, size = leader.target, steps.shape[-1]
    scores = target.prior.scores(steps.reshape(-1, size))
    whitened = leader.emulator.frame.whitened(scores).reshape(steps.shape)
    distances = ((whitened[_LAG:] - whitened[:-_LAG]) ** 2).sum(axis=-1)
    slowest = np.argsort(distances, axis=None)[: max(_WALKERS, int(_STRANDED * distances.size))]
    chosen = np.random.default_rng(0).choice(slowest, _WALKERS, replace=False)
    points = steps[_LAG // 2 :].reshape(-1, size)[chosen]
    return _taught(_Walkers(target, points, leader.emulator, 0, _POWER), _RESCUE_ROUNDS)


def follower(leader: Ensemble, peak: Peak, seed: int) -> np.ndarray:
    """Walkers that have spread out from a peak of their own, guided by another's emulator.

    They stop as soon as they have joined the leader, which shows that no barrier lies between.
    """
    points, _ = _around(leader.target, peak, _FOLLOWERS, seed)
    walkers = _Walkers(leader.target, points, leader.emulator, seed, 1.0)
    for _ in range(_FOLLOWING_MOVES):
        walkers.move()
        if leader.holds(walkers.points):
            break
    return walkers.points


def _around(target: Target, peak: Peak, count: int, seed: int) -> tuple[np.ndarray, Emulator]:
    """Points near a peak, and the Gaussian that falls away as it does."""
    offsets = np.random.default_rng(seed).multivariate_normal(
        0 * peak.point, peak.covariance, 4 * _MEMORY, check_valid="ignore"
    )
    frame = Frame.of(target.prior.scores(target.reflected(peak.point + offsets)))
    # The posterior may curve away from that Gaussian, so the points lie well inside it.
    candidates = target.reflected(peak.point + offsets[: 2 * count] / 2)
    return candidates[np.argsort(-target(candidates))[:count]], Emulator.gaussian(frame)


def _taught(
    walkers: "_Walkers",
    rounds: Sequence[int],
    report: Report = lambda done: None,
    is_needless: Callable[[np.ndarray], bool] = lambda points: False,
) -> Ensemble:
    """The walkers after these rounds of moving and learning, from the cache if they are there."""
    target = walkers.target
    moves_per_unit = -(-n_coefficients(len(target.names)) // _WALKERS)

    def build() -> dict[str, np.ndarray]:
        for units in rounds:
            strides = []
            for _ in range(units * moves_per_unit):
                strides.append(walkers.move())
                report(len(walkers.visited) / (sum(rounds) * moves_per_unit))
            if is_needless(walkers.points):
                break
            walkers.learn(1.0 if units == rounds[-1] else _POWER)
        frame = walkers.emulator.frame
        return {
            "points": walkers.points,
            "bends": frame.bends,
            "centre": frame.centre,
            "root": frame.root,
            "forms": walkers.emulator.forms,
            "angle": np.array(walkers.angle),
            "stride": np.array(np.mean(strides)),
        }

    key = digest("ensemble", target.cache_key(), target.likelihood.weights, walkers.points, rounds)
    stored = cached(key, build)
    emulator = Emulator(Frame(stored["bends"], stored["centre"], stored["root"]), stored["forms"])
    angle, stride = float(stored["angle"]), float(stored["stride"])
    return Ensemble(target, stored["points"], emulator, angle, stride)


class _Walkers:
    """An ensemble while it spreads. It remembers every point that it tries."""

    def __init__(
        self, target: Target, points: np.ndarray, emulator: Emulator, seed: int, power: float
    ) -> None:
        self.target = target
        self.points = points.copy()
        self.emulator = emulator
        self.power = power
        self.random = np.random.RandomState(seed)
        #: ln posterior per unit of the scores.
        self.heights = target(points) + target.prior.ln_stretch(points, target.prior.scores(points))
        self.angle = 0.3
        #: For each move: where the walkers were after it, and what it tried and found.
        self.visited: list[np.ndarray] = []
        self.tried: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def move(self) -> float:
        """One Metropolis-Hastings move of every walker. Returns its `Ensemble.stride`."""
        prior, frame = self.target.prior, self.emulator.frame
        proposal = GuidedProposal(prior, [self.emulator], [self.angle])
        points, ln_factors = proposal(self.points, self.random)
        ln_posterior, stars = self.target.with_stars(points)
        scores = prior.scores(points)
        stars *= np.sqrt(self.target.star_weights)
        ln_stretch = prior.ln_stretch(points, scores)
        heights = ln_posterior + ln_stretch
        self.tried.append((scores, heights, stars))

        # The power applies per unit of the scores, so their stretch leaves the Hastings factor.
        ln_factors -= ln_stretch - prior.ln_stretch(self.points, prior.scores(self.points))
        ln_ratios = self.power * (heights - self.heights) + ln_factors
        accepted = ln_ratios > np.log(self.random.random_sample(len(points)))
        before = frame.whitened(prior.scores(self.points))
        self.points[accepted] = points[accepted]
        self.heights[accepted] = heights[accepted]
        self.visited.append(prior.scores(self.points))
        self.angle = min(self.angle * np.exp(0.1 * (accepted.mean() - _ACCEPTED)), WIDEST_ANGLE)
        return float(np.mean((frame.whitened(self.visited[-1]) - before) ** 2))

    def learn(self, power: float) -> None:
        """Fit the emulator anew, to a power of the posterior, from the last two thirds of moves."""
        first = len(self.visited) // 3
        normals = self.random.standard_normal((_MEMORY, len(self.target.names)))
        frame = Frame.of(np.vstack([*self.visited[first:], self.emulator.frame.placed(normals)]))
        scores, heights, stars = map(np.concatenate, zip(*self.tried[first:], strict=True))
        near = heights > np.median(heights[np.isfinite(heights)]) - _DEPTH
        self.emulator = Emulator.fitted(
            frame, scores[near], power * heights[near], np.sqrt(power) * stars[near]
        )
