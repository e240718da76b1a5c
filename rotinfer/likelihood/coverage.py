"""Which stars a user's stellar tracks and turnover times describe."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from rotinfer.catalog.cluster import Cluster, is_field_sample, without_stars
from rotinfer.errors import InputError, either, warn
from rotinfer.likelihood.density import metallicity
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.per_cluster import cluster_parameters
from rotinfer.likelihood.priors import Prior, parse
from rotinfer.likelihood.sun import is_sun
from rotinfer.stellar.grids import DEFAULT_GRID
from rotinfer.stellar.masses import star_masses
from rotinfer.stellar.metallicity import at_metallicity, equivalent_mass
from rotinfer.stellar.structure import MAX_AGE
from rotinfer.stellar.temperatures import column
from rotinfer.stellar.turnover import CRANMER_SAAR, TurnoverTable
from rotinfer.system.text import counted, identifier

PHOTOMETRY_NOTE = "Masses from photometry still come from BHAC15, not from your tracks."
#: A field star of unknown age needs a track for this part of its life on the main sequence.
_MOST_OF_LIFE = 0.8
#: A turnover table must reach a star of unknown age at this age in Myr.
_SETTLED_AGE = 1000.0


def covered(sample: Cluster, model: Model, set_by_user: Collection[str]) -> Cluster:
    """The sample without the stars that lie outside a user's tracks, which are counted."""
    if isinstance(model.turnover, TurnoverTable):
        _check_turnover_table(sample, model, _age_of(sample, model, set_by_user))
    if not model.has_own_tracks:
        return sample
    if is_sun(sample):
        if not model.spin.grid.has_sun:
            raise InputError(
                "This fit includes the Sun, so the tracks must have a star of 1 Msun at 4570 Myr."
            )
        return sample
    age = _age_of(sample, model, set_by_user)
    grid = at_metallicity(model.spin.grid, metallicity(sample, model))
    masses, ages = _masses(sample, model, age), _ages(sample, age)
    if is_field_sample(sample):
        life = np.minimum(DEFAULT_GRID.last_age(masses), MAX_AGE)
        ages = np.where(np.isnan(ages), _MOST_OF_LIFE * life, ages)
    in_mass = grid.covers(masses)
    in_age = np.isnan(ages) | grid.covers(masses, ages)
    if not in_mass.all():
        reason = "mass outside the tracks' {:g} to {:g} Msun".format(*grid.track_masses)
        sample = without_stars(sample, ~in_mass, reason)
    if not in_age[in_mass].all():
        sample = without_stars(sample, ~in_age[in_mass], "age outside the track of its mass")
    if sample.route != "mass" and PHOTOMETRY_NOTE not in sample.notes:
        sample = replace(sample, notes=(*sample.notes, PHOTOMETRY_NOTE))
    return sample


def check_stellar_models(model: Model) -> None:
    """Warn of what the model takes from BHAC15, or from a fit with it, in spite of the user's."""
    warn_of_late_start(model, model.initial_distribution.age)
    is_changed = model.has_own_tracks or model.spin.turnover != CRANMER_SAAR
    if is_changed and model.recipe.fitted_to() and not model.surface:
        warn(
            "The full model's fixed values were fitted with BHAC15 and the turnover times of "
            "Cranmer & Saar, and make up for their errors. To test other stellar models, use "
            f"{either('Model.free()', '--model free')}."
        )


def warn_of_late_start(model: Model, initial_age: float) -> None:
    """Warn if the tracks begin after the age in Myr from which spins are followed."""
    grid = model.spin.grid
    start = grid.first_age(np.linspace(*grid.track_masses)).max()
    if start > initial_age:
        warn(
            f"The tracks begin as late as {start:.3g} Myr, and the initial periods are at "
            f"{initial_age:g} Myr. Until its track begins, a star contracts as in BHAC15."
        )


def _check_turnover_table(sample: Cluster, model: Model, age: float | None) -> None:
    spin = replace(model.spin, grid=at_metallicity(model.spin.grid, metallicity(sample, model)))
    masses = np.clip(_masses(sample, model, age), spin.grid.min_mass, spin.grid.max_mass).round(2)
    ages = np.nan_to_num(_ages(sample, age), nan=_SETTLED_AGE)
    beyond = sum(
        not spin.turnover.reaches(spin.grid.history(mass), its_age)
        for mass, its_age in zip(masses, ages, strict=True)
    )
    if beyond:
        warn(
            f"The turnover times in {spin.turnover.name} do not reach {counted(beyond, 'star')} "
            f"of {sample.name}. The table's nearest value is used there."
        )


def _age_of(cluster: Cluster, model: Model, set_by_user: Collection[str]) -> float | None:
    """The age in Myr that the user set, or the middle of its prior or range, or the cluster's."""
    if isinstance(set_by_user, Mapping):
        given = {identifier(name): value for name, value in set_by_user.items()}
        for name in given.keys() & {f"age_{identifier(cluster.name)}", "age"}:
            if not is_sun(cluster):
                age = parse(name, given[name], cluster_parameters(model, cluster)["age"])
                return float(np.median(age.quantile(0.5) if isinstance(age, Prior) else age))
    return cluster.age


def _ages(sample: Cluster, age: float | None) -> np.ndarray:
    """Each star's age in Myr, or NaN."""
    if not is_field_sample(sample):
        return np.full(len(sample), age or np.nan)
    ages = column(sample.stars, "age")
    if "system" in sample.stars:
        return sample.stars.assign(age=ages).groupby("system").age.transform("mean").to_numpy()
    return ages


def _masses(sample: Cluster, model: Model, age: float | None) -> np.ndarray:
    """The solar-equivalent masses at which the stars are modelled."""
    feh = metallicity(sample, model)
    if age and not is_field_sample(sample):
        return star_masses(at_metallicity(DEFAULT_GRID, feh), sample.stars, sample.route, age)[0]
    if is_field_sample(sample) and model.recipe.uses_metallicity:
        return equivalent_mass(sample.stars.mass.to_numpy(), column(sample.stars, "feh"))
    return equivalent_mass(sample.stars.mass.to_numpy(), feh)
