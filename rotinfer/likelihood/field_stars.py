"""The likelihood of stars that have ages of their own, or that share unknown ages in binaries.

With rho_i(t) the density of star i at age t, normalised to the periods that could be seen, a system
of stars with the prior w(t) on its age has the likelihood

    L = sum over ages t of  w(t) prod_i rho_i(t).

If nothing is known of its age, w is uniform, and L is divided by that of its heaviest star alone.
So a binary tests only whether its two periods agree, and not how old a survey's binaries are.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rotinfer.catalog.cluster import Cluster, without_stars
from rotinfer.errors import InputError, option_text
from rotinfer.likelihood.density import draw_segments
from rotinfer.likelihood.mixture import MixtureDensity
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.segments import MASS_STEP
from rotinfer.likelihood.smooth import SmoothDensity
from rotinfer.spin.parameters import Values
from rotinfer.stellar.metallicity import usable_feh
from rotinfer.stellar.temperatures import column
from rotinfer.system.histograms import normal_weights, normalised

#: Ages are this far apart in ln(age), which moves a period by less than its scatter.
_AGE_STEP = 0.1
#: An unknown age is unlikely to be young, so its steps are even in ln(age + this many Myr).
_YOUNG = 300.0
#: Stars whose [Fe/H] rounds to the same multiple of this share their tracks.
_FEH_STEP = 0.25
#: Tracks are needed this many solar masses around the stars, for their errors and companions.
_MASS_MARGIN = 0.2


#: For each layer, ln P of shape (its ages, sets, masses, initial periods).
Tracks = list[np.ndarray]


@dataclass(frozen=True)
class _Layer:
    """The stars of one [Fe/H]."""

    rows: np.ndarray
    density: SmoothDensity
    needed: slice  #: of the density's masses
    #: For each age that matters: its number, the rows of its stars, and their density.
    ages: list[tuple[int, np.ndarray, SmoothDensity]]


class FieldStars:
    """One table of such stars under a model."""

    def __init__(self, cluster: Cluster, model: Model) -> None:
        if model.likelihood != "smooth":
            raise InputError(
                f"The stars of {cluster.name} do not share an age, so they need "
                f"{option_text('likelihood', 'smooth')}."
            )
        self.cluster, self.model = _informative(cluster, model), model
        stars = self.cluster.stars.reset_index(drop=True)
        self.size, self.periods = len(stars), stars.period.to_numpy()
        self.membership = stars.membership.to_numpy()
        system = stars.system.to_numpy() if "system" in stars else np.arange(len(stars))
        #: The rows by system, each with its heaviest star first, and where each system begins.
        self._order = np.lexsort((-stars.mass.to_numpy(), system))
        self._is_first = np.diff(system[self._order], prepend=-1) != 0
        self._system = np.cumsum(self._is_first) - 1
        self.ages, self._weights, self._unknown = self._age_priors(
            *(column(stars, name)[self._order] for name in ("age", "age_err"))
        )
        #: The number of each row's system.
        self._system_of_row = self._system[np.argsort(self._order)]
        wanted = self._weights[self._system_of_row] > 0
        uses_feh = model.recipe.uses_metallicity or "feh" not in cluster.columns
        feh = np.round(usable_feh(column(stars, "feh") * uses_feh) / _FEH_STEP) * _FEH_STEP
        self.layers = [self._layer(np.flatnonzero(feh == x), x, wanted) for x in np.unique(feh)]

    @property
    def outlier_density(self) -> np.ndarray:
        """The density of outliers at each star, per solar mass per day."""
        density = self.layers[0].density
        return density.selection.outlier_density(self.periods) / density.grid.mass_span

    def tracks(self, values: Values) -> Tracks:
        """What the other methods need of the spin evolution."""
        return [self._tracks(values, layer) for layer in self.layers]

    def masses(self) -> tuple[np.ndarray, np.ndarray]:
        """Each star's solar-equivalent mass at its likeliest age, and its [Fe/H] as rounded."""
        ages, (masses, feh) = (
            self._weights[self._system_of_row] @ self.ages,
            np.empty((2, self.size)),
        )
        for layer in self.layers:
            masses[layer.rows] = layer.density.masses_by_star(ages[layer.rows])
            feh[layer.rows] = layer.density.grid.feh
        return masses, feh

    def with_periods(self, periods: np.ndarray) -> Self:
        """A copy in which the stars have other periods, with the same relative errors."""
        other = copy(self)
        other.periods = periods
        other.layers = [
            replace(layer, ages=[(i, r, d.with_periods(periods[r])) for i, r, d in layer.ages])
            for layer in self.layers
        ]
        return other

    def at_ages(self, values: Values, tracks: Tracks) -> np.ndarray:
        """ln rho_i(t), shape (sets, stars, `ages`). It is 0 at ages that a star cannot have."""
        each = np.zeros((len(values), self.size, self.ages.size), np.float32)
        for age, rows, density, ln_periods, population in self._parts(values, tracks):
            each[:, rows, age] = density.ln_density_of_changed(ln_periods, population)
        return each

    def age_posterior(self, at_ages: np.ndarray) -> np.ndarray:
        """The probability of each age of a star, given the periods of its whole system."""
        totals = np.add.reduceat(at_ages[:, self._order], np.flatnonzero(self._is_first), axis=1)
        return self._weighted(totals)[:, self._system_of_row]

    def draw(
        self, values: Values, tracks: Tracks, at_ages: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """For one set of parameters, a random period for every star, none from the outliers.

        In a system of unknown age the heaviest star keeps its period, and so sets the age.
        """
        heaviest = self._order[self._is_first]
        weights = self._weighted(at_ages[0, heaviest] * self._unknown[:, None])
        chosen = draw_segments(np.cumsum(weights, axis=1), rng)[self._system_of_row]
        chosen[heaviest[self._unknown]] = -1
        periods = self.periods.copy()
        for age, rows, density, ln_periods, population in self._parts(values, tracks):
            if (here := np.flatnonzero(chosen[rows] == age)).size:
                stars = density.subset(here)
                periods[rows[here]] = stars.draw(ln_periods[0], population[0], rng, floor=False)[0]
        return periods

    def ln_density(self, values: Values, tracks: Tracks | None = None) -> np.ndarray:
        """Each star's ln density, given the heavier stars of its system; shape (sets, stars)."""
        each = self.at_ages(values, tracks or self.tracks(values))
        running = np.cumsum(each[:, self._order], axis=1, dtype=float)
        before = np.pad(running, ((0, 0), (1, 0), (0, 0)))[:, np.flatnonzero(self._is_first)]
        running -= before[:, self._system]
        peak = running.max(axis=2, where=self._weights[self._system] > 0, initial=-np.inf)
        scaled = np.exp(np.minimum(running - peak[..., None], 0))
        so_far = peak + np.log((scaled * self._weights[self._system]).sum(axis=2))
        alone = np.where(self._unknown[self._system], 0, so_far)
        out = np.empty((len(values), self.size), np.float32)
        out[:, self._order] = np.where(self._is_first, alone, np.diff(so_far, axis=1, prepend=0))
        return out

    def _weighted(self, ln_likelihood: np.ndarray) -> np.ndarray:
        """The posterior on each system's age, for ln likelihoods of shape (..., systems, ages)."""
        possible = np.where(self._weights > 0, ln_likelihood, -np.inf)
        return normalised(self._weights * np.exp(possible - possible.max(axis=-1, keepdims=True)))

    def _parts(
        self, values: Values, tracks: Tracks
    ) -> Iterator[tuple[int, np.ndarray, SmoothDensity, np.ndarray, np.ndarray]]:
        """For each layer and age: the age's number, and the stars' rows, density and its inputs."""
        for layer, of_layer in zip(self.layers, tracks, strict=True):
            population = layer.density.population(values.replaced(age=self.ages[0]))
            for (age, rows, density), ln_periods in zip(layer.ages, of_layer, strict=True):
                population["age"] = self.ages[age]
                yield age, rows, density, ln_periods, population

    def _age_priors(
        self, ages: np.ndarray, errors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Ages in Myr, each system's prior on them, and whether that prior says nothing.

        A known age is log-normal. A system takes that of its heaviest star that has one.
        """
        youngest, oldest = self.model.age_range
        known, widths = np.full((2, self._system[-1] + 1), np.nan)
        for row in np.flatnonzero(ages > 0)[::-1]:
            known[self._system[row]] = ages[row]
            widths[self._system[row]] = np.nan_to_num(errors[row] / ages[row])
        unknown = np.isnan(known)
        offset = _YOUNG if unknown.all() else 0.0
        ends = np.log(
            np.array([max(youngest, 10.0) if unknown.all() else youngest, oldest]) + offset
        )
        steps = np.linspace(ends[0], ends[1], 1 + round(np.ptp(ends) / _AGE_STEP))
        nodes = np.clip(np.exp(steps) - offset, youngest, oldest)
        weights = np.tile(normalised(np.gradient(nodes)), (unknown.size, 1))
        weights[~unknown] = normal_weights(steps, np.log(known[~unknown]), widths[~unknown])
        used = weights.any(axis=0)
        return nodes[used], weights[:, used], unknown

    def _layer(self, rows: np.ndarray, feh: float, wanted: np.ndarray) -> _Layer:
        stars = (
            self.cluster.stars.iloc[rows].assign(feh=feh).drop(columns="feh_err", errors="ignore")
        )
        kind = (
            MixtureDensity if self.model.recipe.densities["smooth"] == "mixture" else SmoothDensity
        )
        density = kind(replace(self.cluster, stars=stars, columns={}, origin=None), self.model)
        # The stars that test weakened braking are near the turn-off, and the tracks end early.
        density.keep_past_turn_off()
        ages = [
            (age, rows[wanted[rows, age]], density.subset(np.flatnonzero(wanted[rows, age])))
            for age in np.flatnonzero(wanted[rows].any(axis=0)).tolist()
        ]
        masses = np.hstack(
            [density.masses_at(self.ages[age])[0] for age, *_ in (ages[0], ages[-1])]
        )
        first, last = np.searchsorted(
            density.masses, [masses.min() - _MASS_MARGIN, masses.max() + _MASS_MARGIN + MASS_STEP]
        )
        return _Layer(rows, density, slice(first, last), ages)

    def _tracks(self, values: Values, layer: _Layer) -> np.ndarray:
        """ln P, shape (the layer's ages, sets, masses, initial periods)."""
        density, ages = layer.density, self.ages[[age for age, *_ in layer.ages]]
        tracks = replace(self.model.spin, grid=density.grid).evolve(
            values,
            density.masses[layer.needed],
            density.initial_periods,
            self.model.initial_distribution.age,
            np.tile(ages, (len(values), 1)),
        )
        nearest = np.arange(density.masses.size) - layer.needed.start
        return tracks.swapaxes(0, 1).take(nearest, axis=2, mode="clip")


def _informative(cluster: Cluster, model: Model) -> Cluster:
    """The cluster without the stars that can say nothing about the model."""
    youngest, oldest = model.age_range
    ages = column(cluster.stars, "age")
    if (outside := (ages < youngest) | (ages > oldest)).any():
        reason = f"age outside the model's {youngest:g} to {oldest:g} Myr"
        cluster = without_stars(cluster, outside, reason)
    alone = np.isnan(column(cluster.stars, "age"))
    if "system" in cluster.stars:
        alone &= ~cluster.stars.system.duplicated(keep=False).to_numpy()
    if alone.all():
        raise InputError(f"No star of {cluster.name} has an age, or a companion.")
    return without_stars(cluster, alone, "no age and no companion") if alone.any() else cluster
