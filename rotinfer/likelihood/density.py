"""What the likelihoods share: the density of periods at one cluster's stars."""

from abc import ABC, abstractmethod
from copy import copy
from typing import Self

import numpy as np

from rotinfer.catalog.cluster import Cluster
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.selection import Selection
from rotinfer.spin.kernels import simd
from rotinfer.spin.kernels.simd import ONE, ZERO, f32
from rotinfer.spin.parameters import Values
from rotinfer.stellar.grids import DEFAULT_GRID
from rotinfer.stellar.masses import masses_from, star_masses
from rotinfer.stellar.metallicity import at_metallicity, usable_feh
from rotinfer.stellar.structure import LEAVING_MAIN_SEQUENCE, MAX_AGE, MIN_AGE
from rotinfer.system.parallel import chunks

#: Masses from photometry are tabulated at these ln(age/Myr), and interpolated between them.
_LN_AGES = np.linspace(np.log(MIN_AGE), np.log(MAX_AGE), 93)
_LN_AGES = np.append(_LN_AGES, _LN_AGES[-1] + _LN_AGES[1:4])
_DYING = f32(LEAVING_MAIN_SEQUENCE)
_CHUNK_SIZE = 500_000


def has_given_feh(cluster: Cluster) -> bool:
    """Whether the user gave one [Fe/H] for all of a cluster's stars, which every model takes."""
    return "feh" in cluster.stars and "feh" not in cluster.columns


def metallicity(cluster: Cluster, model: Model) -> float:
    """The [Fe/H] at which a cluster is modelled.

    A preset that does not use metallicity takes only a value that the user gave as an option.
    """
    uses_catalogue = model.recipe.uses_metallicity
    measured = "feh" in cluster.stars and cluster.stars.feh.notna().any()
    if measured and (uses_catalogue or has_given_feh(cluster)):
        return float(usable_feh(cluster.stars.feh.median()))
    return (cluster.adopted_feh or 0.0) if uses_catalogue else 0.0


class PeriodDensity(ABC):
    """The density rho' = (1 - F) rho_outlier + F rho, per solar mass per day, at some stars.

    rho comes from the evolved tracks, and F is the fraction of stars that follow them. The methods
    take `tracks`, ln P of shape (models, `masses`, `initial_periods`), and a `population` record
    for each model.
    """

    initial_periods: np.ndarray
    selection: Selection
    #: Each star's probability of membership, which multiplies its F.
    membership: np.ndarray | float = 1.0

    def __init__(self, cluster: Cluster, model: Model, masses: np.ndarray) -> None:
        self.cluster, self.masses = cluster, masses
        #: Which of the `masses` have tracks that `ln_density` reads.
        self.needed_masses = np.ones(masses.size, bool)
        #: Unless its [Fe/H] is 0, every mass here is a solar-equivalent one.
        self.grid = at_metallicity(model.spin.grid, metallicity(cluster, model))
        #: The grid that turns photometry into masses, whichever tracks are evolved.
        self._isochrones = at_metallicity(DEFAULT_GRID, self.grid.feh)
        self._population = list(model.population)
        self._record = np.dtype([(name, float) for name in ("age", *self._population)])
        self.periods = cluster.stars.period.to_numpy()
        #: The number of columns that `ln_density` returns.
        self.size = len(cluster)
        self._star_masses = self._mass_table(*self._measured)
        ends = np.minimum(self.grid.last_age(masses), model.age_range[1])
        self._ln_last_age = np.log(ends).astype(f32)

    @abstractmethod
    def ln_density(self, tracks: np.ndarray, population: np.ndarray) -> np.ndarray:
        """ln rho' in single precision, shape (models, stars)."""

    def ln_density_of_changed(self, tracks: np.ndarray, population: np.ndarray) -> np.ndarray:
        """`ln_density`, but quicker for a derivative, most of whose models equal the first here."""
        changed = (tracks != tracks[0]).any(axis=(1, 2))
        changed |= (
            population.view(float).reshape(len(tracks), -1) != population[:1].view(float)
        ).any(1)
        changed[0] = True
        if changed.all():
            return self.ln_density(tracks, population)
        different = self.ln_density(tracks[changed], population[changed])
        return different[np.where(changed, np.cumsum(changed) - 1, 0)]

    @abstractmethod
    def _draw_from_model(
        self,
        tracks: np.ndarray,
        population: np.void,
        stars: np.ndarray,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """For one model, a period for each of the numbered `stars`, and each one's F."""

    @abstractmethod
    def _set_periods(self, periods: np.ndarray) -> None:
        """Replace, never change in place, whatever depends on the stars' periods."""

    @property
    def _measured(self) -> list[np.ndarray]:
        """The stars' values of the quantity that gives their masses, and its errors."""
        return [self.cluster.stars[self.cluster.route + end].to_numpy() for end in ("", "_err")]

    def _mass_table(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Shape (ages, 2, stars): each star's mass and its error. Given masses have one age."""
        if self.cluster.route == "mass":
            return np.array([self.masses_at(MIN_AGE)], f32)
        table = np.empty((_LN_AGES.size, 2, values.size), f32)
        for ages in chunks(_LN_AGES.size, 1 + _CHUNK_SIZE // values.size):
            masses, spread = masses_from(
                self._isochrones, self.cluster.route, values, errors, np.exp(_LN_AGES[ages])
            )
            table[ages, 0], table[ages, 1] = np.minimum(masses, self.grid.max_mass).T, spread.T
        return table

    def population(self, values: Values) -> np.ndarray:
        """A record for each set of `values`: its `age`, and the population's parameters."""
        return values.packed(["age", *self._population]).view(self._record)[:, 0]

    @property
    def outlier_density(self) -> np.ndarray:
        """The density of outliers at each star, per solar mass per day."""
        return self.selection.outlier_density(self.periods) / self.grid.mass_span

    def masses_at(self, age: float) -> tuple[np.ndarray, np.ndarray]:
        """The stars' masses and their errors at an age in Myr."""
        return star_masses(self._isochrones, self.cluster.stars, self.cluster.route, age)

    def with_periods(self, periods: np.ndarray) -> Self:
        """A copy in which the stars have other periods, with the same relative errors."""
        other = copy(self)
        other.periods = periods
        other._set_periods(periods)
        return other

    def masses_by_star(self, ages: np.ndarray) -> np.ndarray:
        """Each star's mass at its own age in Myr."""
        table, stars = self._star_masses[:, 0], np.arange(len(ages))
        position = np.interp(np.log(ages), _LN_AGES, np.arange(_LN_AGES.size))
        younger, older = (
            table[np.minimum(position.astype(int) + i, len(table) - 1), stars] for i in (0, 1)
        )
        return younger + position % 1 * (older - younger)

    def draw(
        self,
        tracks: np.ndarray,
        population: np.void,
        rng: np.random.Generator,
        *,
        floor: bool = True,
    ) -> tuple[np.ndarray, np.ndarray]:
        """For one model, a random period for every star, and whether each is an outlier.

        With `floor` false, the outlier component is left out of the draw.
        """
        periods, is_outlier = np.empty(self.periods.size), np.zeros(self.periods.size, bool)
        waiting = np.arange(self.periods.size)
        for _ in range(1000):  # a period outside the detectable window is drawn again
            drawn, fraction = self._draw_from_model(tracks, population, waiting, rng)
            is_outlier[waiting] = rng.random(waiting.size) >= (fraction if floor else 1)
            periods[waiting] = np.where(
                is_outlier[waiting], self.selection.draw_outliers(drawn.size, rng), drawn
            )
            waiting = np.flatnonzero(~self.selection.contains(periods))
            if not waiting.size:
                break
        periods[waiting] = self.selection.draw_outliers(waiting.size, rng)
        is_outlier[waiting] = True
        return periods, is_outlier

    def _tabulated_masses(self, age: float) -> np.ndarray:
        out = np.empty(self._star_masses.shape[1:], f32)
        _stored_masses_at(self._star_masses, np.log(age), out)
        return out


@simd.inline
def masses_at(table: np.ndarray, ln_age: float, out: np.ndarray) -> None:
    """Fill `out[2, stars]` with the masses and their errors at an age."""
    position = (ln_age - _LN_AGES[0]) / (_LN_AGES[1] - _LN_AGES[0])
    row = min(int(position), len(table) - 1)
    younger, older = table[row].reshape(-1), table[min(row + 1, len(table) - 1)].reshape(-1)
    part, flat = f32(position - int(position)), out.reshape(-1)
    for i in range(flat.size):
        flat[i] = younger[i] + part * (older[i] - younger[i])


@simd.kernel
def _stored_masses_at(table: np.ndarray, ln_age: float, out: np.ndarray) -> None:
    """`masses_at` for Python to call, since an inline function is not cached on disk."""
    masses_at(table, ln_age, out)


@simd.inline
def survival(ln_age: f32, ln_last_age: f32) -> f32:
    """The factor on a star's F: 1 until the end of its track, and 0 soon after."""
    return np.minimum(np.maximum(ONE - (ln_age - ln_last_age) / _DYING, ZERO), ONE)


def draw_segments(cumulative: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One column for each row of running totals, in proportion to the steps between them."""
    drawn = rng.random((len(cumulative), 1)) * cumulative[:, -1:]
    return (drawn > cumulative).sum(axis=1)
