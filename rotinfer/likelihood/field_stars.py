"""The likelihood of stars that have ages of their own, or that share unknown ages in binaries.

With rho_i(t) the density of star i at age t, normalised to the periods that could be seen, a system
of stars with the prior w(t) on its age has the likelihood

    L = sum over ages t of  w(t) prod_i rho_i(t).

If nothing is known of its age, w is uniform, and L is divided by that of its heaviest star alone.
So a binary tests only whether its two periods agree, and not how old a survey's binaries are.
"""

from dataclasses import dataclass, replace

import numpy as np

from rotinfer.catalog.cluster import Cluster
from rotinfer.errors import InputError, option_text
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


def is_field_sample(cluster: Cluster) -> bool:
    """Whether the stars have their own ages, or are in systems, and so do not share one age."""
    return "age" in cluster.stars or "system" in cluster.stars


@dataclass(frozen=True)
class _Layer:
    """The stars of one [Fe/H]."""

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
        self.cluster, self.model, self.size = cluster, model, len(cluster)
        stars = cluster.stars.reset_index(drop=True)
        system = stars.system.to_numpy() if "system" in stars else np.arange(len(stars))
        #: The rows by system, each with its heaviest star first, and where each system begins.
        self._order = np.lexsort((-stars.mass.to_numpy(), system))
        self._is_first = np.diff(system[self._order], prepend=-1) != 0
        self._system = np.cumsum(self._is_first) - 1
        self.ages, self._weights, self._unknown = self._age_priors(
            *(column(stars, name)[self._order] for name in ("age", "age_err"))
        )
        wanted = np.empty((len(stars), self.ages.size), bool)
        wanted[self._order] = self._weights[self._system] > 0
        uses_feh = model.recipe.uses_metallicity or "feh" not in cluster.columns
        feh = np.round(usable_feh(column(stars, "feh") * uses_feh) / _FEH_STEP) * _FEH_STEP
        self._layers = [self._layer(np.flatnonzero(feh == x), x, wanted) for x in np.unique(feh)]

    def ln_density(self, values: Values) -> np.ndarray:
        """Each star's ln density, given the heavier stars of its system; shape (sets, stars)."""
        each = np.zeros((len(values), self.size, self.ages.size), np.float32)
        for layer in self._layers:
            tracks = self._tracks(values, layer)
            population = layer.density.population(values.replaced(age=self.ages[0]))
            for (age, rows, density), at_age in zip(layer.ages, tracks, strict=True):
                population["age"] = self.ages[age]
                each[:, rows, age] = density.ln_density_of_changed(at_age, population)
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
        if (unknown & (np.bincount(self._system) == 1)).all():
            raise InputError(f"No star of {self.cluster.name} has an age, or a companion.")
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
        return _Layer(density, slice(first, last), ages)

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
