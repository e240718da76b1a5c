"""Building, checking and caching the track libraries of a target."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rotinfer.inference.pilot import explore
from rotinfer.inference.sampler import Walkers, n_walkers
from rotinfer.inference.student_mixture import Mixture
from rotinfer.inference.target import Target
from rotinfer.inference.track_library import MAX_DEGREE, MAX_TERMS, TrackLibrary
from rotinfer.spin.parameters import Values
from rotinfer.system.cache import cached
from rotinfer.system.parallel import chunks, map_tasks, one_blas_thread
from rotinfer.system.progress import progress_bar

#: The rms error in tau^2, over posterior draws, that a library may have.
ALLOWED_ERROR = {"smooth": 0.3, "binned": 1.0}

_MAX_TRACKS, _N_TESTS, _TRACKS_PER_TASK = 2000, 200, 100
#: Most tracks lie among the posterior's draws, spread this much wider; the rest lie further out.
_WIDENING, _OUTER_FRACTION = 1.3, 0.15
#: The degree stops rising at this part of the allowed error. Above the second, integration wins.
_AMPLE, _ENOUGH = 0.4, 0.7
#: The chosen library must stay within the fraction `_SAFE` along a trial chain.
_TRIAL_STEPS, _SAFE = 96, 0.8


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A `TrackSource` that reads one library for each cluster, and integrates outside them."""

    target: Target
    draws: np.ndarray  #: rough posterior draws, from which walkers can start
    libraries: list[TrackLibrary]  #: none if no library was accurate enough

    @cached_property
    def _cluster_axes(self) -> list[np.ndarray]:
        return _axes(self.target)

    @classmethod
    def of(
        cls, target: Target, *, executor: Executor | None = None, progress: bool = False
    ) -> "Surrogate":
        """The surrogate of a target, from the cache if it is there."""
        stored = cached(target.cache_key(), lambda: _build(target, executor, progress))
        libraries = [
            TrackLibrary(*(stored[f"{part}{i}"] for part in ("centre", "axes", "coefficients")))
            for i in range(len(target.likelihood.densities))
            if f"centre{i}" in stored
        ]
        return cls(target, stored["draws"], libraries)

    def __call__(self, values: Values) -> np.ndarray:
        likelihood = self.target.likelihood
        if not self.libraries:
            return likelihood.integrate(values)
        points = self.target.prior.points(values.packed(self.target.names))
        tracks = np.empty(
            (len(self.libraries), len(values), *likelihood.integrate.shape), np.float32
        )
        covered = np.ones(len(values), bool)
        for library, axes, out in zip(self.libraries, self._cluster_axes, tracks, strict=True):
            covered &= library.look_up(points.take(axes, axis=1), out)
        if not covered.all():
            tracks[:, ~covered] = likelihood.integrate(values.subset(~covered))
        return tracks

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return self.target(points, self if self.libraries else None)

    def error(self, points: np.ndarray, direct: np.ndarray | None = None) -> float:
        """The rms difference at these points from their tau^2 by `direct` integration."""
        values, tau2 = self.target.values_at(points), self.target.likelihood.tau2
        direct = tau2(values) if direct is None else direct
        return float(np.sqrt(np.mean((tau2(values, self) - direct) ** 2)))

    @cached_property
    def proposal(self) -> Mixture:
        """A distribution like the posterior, from which a chain can propose steps."""
        return Mixture.like(self.draws)

    def start(self, count: int | None, rng: np.random.Generator) -> np.ndarray:
        """Distinct points on the posterior. By default, as many as a chain has walkers."""
        count = n_walkers(len(self.target.names)) if count is None else count
        chosen = rng.choice(len(self.draws), count, replace=count > len(self.draws))
        others = rng.choice(self.draws, count)
        return self.draws[chosen] + 1e-3 * rng.random((count, 1)) * (others - self.draws[chosen])


def _axes(target: Target) -> list[np.ndarray]:
    """For each cluster, which free parameters its tracks depend on."""
    likelihood = target.likelihood
    return [
        np.flatnonzero(np.isin(target.names, likelihood.integrate.depends_on(cluster)))
        for cluster in range(len(likelihood.clusters))
    ]


def _build(target: Target, executor: Executor | None, progress: bool) -> dict[str, np.ndarray]:
    with progress_bar("Computing spin tracks", show=progress) as report, one_blas_thread():
        draws = explore(target)
        report(0.6)
        libraries = _best_libraries(target, draws, executor)
    return {"draws": draws} | {
        f"{part}{i}": array
        for i, library in enumerate(libraries)
        for part, array in vars(library).items()
    }


def _best_libraries(
    target: Target, draws: np.ndarray, executor: Executor | None
) -> list[TrackLibrary]:
    """The libraries of the lowest degree that is accurate at the draws, if there is one."""
    axes = _axes(target)
    if not axes:  # field stars need tracks at too many ages for a library to pay
        return []
    most = max(map(len, axes))
    reach = math.sqrt(most) + 3.5  # in standard deviations: about as far as walkers propose
    n_tracks = min(100 + 35 * most**2, _MAX_TRACKS)
    points = _design(target, draws, n_tracks, 0.68 * reach / math.sqrt(max(most, 1)))
    values = target.values_at(points)
    parts = [values.subset(part) for part in chunks(len(values), _TRACKS_PER_TASK)]
    tracks = np.concatenate(list(map_tasks(target.likelihood.integrate, parts, executor)), axis=1)
    spread = np.mean(points.std(axis=0) / draws.std(axis=0))
    allowed = ALLOWED_ERROR[target.likelihood.model.likelihood]
    tests = draws[:_N_TESTS]
    direct = target.likelihood.tau2(target.values_at(tests))
    best: tuple[float, list[TrackLibrary]] = (_ENOUGH * allowed, [])
    for degree in range(2, MAX_DEGREE + 1):
        if (
            math.comb(most + degree, degree) > min(MAX_TERMS, n_tracks / 2)
            or best[0] < _AMPLE * allowed
        ):
            break
        libraries = [
            TrackLibrary.through(points[:, columns], ln_periods, degree, reach / spread)
            for columns, ln_periods in zip(axes, tracks, strict=True)
        ]
        error = Surrogate(target, draws, libraries).error(tests, direct)
        if error < 0.9 * best[0]:
            best = error, libraries
    return (
        best[1]
        if best[1] and _accurate_along_chain(Surrogate(target, draws, best[1]), allowed)
        else []
    )


def _accurate_along_chain(surrogate: Surrogate, allowed: float) -> bool:
    """Whether a library is accurate along a trial chain, which would find any false peak."""
    positions = surrogate.start(None, np.random.default_rng(0))
    walkers, proposal = Walkers.seeded(positions, 0), surrogate.proposal
    points = walkers.advance(surrogate.log_density, proposal, _TRIAL_STEPS)[0]
    return surrogate.error(np.concatenate(points[:: -_TRIAL_STEPS // 12])) < _SAFE * allowed


def _design(target: Target, draws: np.ndarray, count: int, outer_width: float) -> np.ndarray:
    """Where tracks are integrated: over the posterior and its surroundings, within the priors."""
    rng, centre = np.random.default_rng(0), draws.mean(axis=0)
    covariance = np.atleast_2d(np.cov(draws.T))
    noise = rng.multivariate_normal(0 * centre, covariance, count, method="eigh")
    offsets = _WIDENING * (0.9 * (rng.choice(draws, count) - centre) + 0.45 * noise)
    outer = slice(int(_OUTER_FRACTION * count))
    offsets[outer] = noise[outer] * outer_width
    return np.clip(centre + offsets, *target.bounds)
