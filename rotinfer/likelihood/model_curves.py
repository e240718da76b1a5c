"""The model on grids, for figures. `values` contain the model's parameters and an `age`."""

import numpy as np
import pandas as pd

from rotinfer.catalog.cluster import Cluster
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.segments import MASS_STEP
from rotinfer.spin.parameters import Values
from rotinfer.stellar.constants import TORQUE_SUN

#: In days.
MAP_PERIODS = np.geomspace(0.05, 200, 180)
#: The stars whose torque is drawn, their age in Myr, and the Rossby numbers over the Sun's.
TORQUE_MASSES, TORQUE_AGE, ROSSBY = (1.0, 0.5), 1000.0, np.geomspace(0.005, 2, 96)
#: The masses at which a run stores its torque.
STORED_MASSES = (1.2, 1.0, 0.75, 0.5, 0.35, 0.2)
#: Stars bear on the torque at any mass within this many solar masses of their own.
_NEAR_MASS = 0.11
_FEW_OUTLIERS, _N_TRACKS = 0.001, 64


def map_masses(model: Model) -> np.ndarray:
    """The centres of the columns of a map."""
    return model.spin.grid.masses(0.02, margin=0.01)


def density_map(model: Model, values: Values, periods: np.ndarray) -> np.ndarray:
    """The mean density per ln P at each mass, without outliers; shape (`map_masses`, periods)."""
    grid = model.spin.grid
    mass, period = (axis.ravel() for axis in np.meshgrid(map_masses(model), periods, indexing="ij"))
    exact = {"mass_err": 0.0, "period_err": 0.0, "membership": 1.0}
    stars = pd.DataFrame({"mass": mass, "period": 1.0} | exact)
    likelihood = Likelihood([Cluster(name="map", stars=stars)], model)
    at_cells = likelihood.densities[0].with_periods(period)
    values = values.replaced(fraction=1 - _FEW_OUTLIERS)
    tracks, population = likelihood.integrate(values)[0], likelihood.population(values, 0)
    mean = np.exp(at_cells.ln_density(tracks, population)).mean(axis=0)
    density = np.maximum(mean - _FEW_OUTLIERS * at_cells.outlier_density, 0)
    density = density * grid.mass_span * period
    density[(period > at_cells.selection.longest) | ~grid.covers(mass, values["age"].min())] = 0
    return density.reshape(-1, periods.size)


def percentile_periods(model: Model, values: Values, levels: np.ndarray) -> np.ndarray:
    """The periods below which these fractions of the stars lie; shape (`map_masses`, levels)."""
    spin, initial = model.spin, model.initial_distribution
    masses, age = map_masses(model), values.packed(["age"])
    tracks = spin.evolve(values, masses, initial.periods(_N_TRACKS), initial.age, age)[0, 0]
    by_mass = zip(initial.cumulative(masses, _N_TRACKS), tracks, strict=True)
    periods = np.exp([np.interp(levels, below, ln_periods) for below, ln_periods in by_mass])
    return np.where(spin.grid.covers(masses[:, None], age), periods, np.nan)


def torque_curves(
    model: Model, values: Values, mass: float, rossby: np.ndarray = ROSSBY
) -> np.ndarray:
    """|dJ/dt| over `TORQUE_SUN` at `TORQUE_AGE`, shape (sets, rossby). NaN off the tracks."""
    if model.has_own_tracks and not model.spin.grid.covers(mass, TORQUE_AGE):
        return np.full((len(values), rossby.size), np.nan)
    periods = rossby * model.spin.rossby_period(mass, TORQUE_AGE)
    return abs(model.spin.torque(values, mass, TORQUE_AGE, periods)) / TORQUE_SUN


def covered_rossby(
    model: Model, masses: np.ndarray, periods: np.ndarray, mass: float
) -> np.ndarray:
    """The lowest and highest Rossby number of those stars that lie near a mass, or two NaNs."""
    near = abs(masses - mass) < _NEAR_MASS
    if not (near.any() and model.spin.grid.covers(mass, TORQUE_AGE)):
        return np.full(2, np.nan)
    nodes = model.spin.grid.masses(MASS_STEP)
    ln_solar = np.log([model.spin.rossby_period(each, TORQUE_AGE) for each in nodes])
    rossby = periods[near] / np.exp(np.interp(masses[near], nodes, ln_solar))
    return np.array([rossby.min(), rossby.max()])
