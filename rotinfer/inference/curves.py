"""The model on grids, for figures. `rows` hold the model's parameters and then an age."""

import numpy as np
import pandas as pd

from rotinfer.catalog.cluster import Cluster
from rotinfer.inference.likelihood import Likelihood
from rotinfer.inference.model import Model
from rotinfer.inference.plane import MASS_SPAN
from rotinfer.physics import structure
from rotinfer.physics.constants import TORQUE_SUN

#: In solar masses, and in days.
MAP_MASSES = np.linspace(0.06, 1.34, 65).round(2)
MAP_PERIODS = np.geomspace(0.05, 200, 180)
#: The stars whose torque is drawn, their age in Myr, and the Rossby numbers over the Sun's.
TORQUE_MASSES, TORQUE_AGE, ROSSBY = (1.0, 0.5), 1000.0, np.geomspace(0.005, 2, 96)
_FAINT_FLOOR, _N_TRACKS = 0.001, 64


def density_map(model: Model, rows: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The mean density per ln P at each mass, without the floor; shape (MAP_MASSES, periods)."""
    mass, period = (axis.ravel() for axis in np.meshgrid(MAP_MASSES, periods, indexing="ij"))
    exact = {"mass_err": 0.0, "period_err": 0.0, "membership": 1.0}
    stars = pd.DataFrame({"mass": mass, "period": 1.0} | exact)
    likelihood = Likelihood([Cluster(name="map", stars=stars)], model)
    plane, rows = likelihood.planes[0].with_periods(period), rows.copy()
    rows[:, list(model.parameters).index("fraction")] = 1 - _FAINT_FLOOR
    ln_density = plane.ln_density(likelihood.integrate(rows)[0], likelihood.population(rows, 0))
    floor = _FAINT_FLOOR / np.ptp(plane.limits)
    density = np.maximum(np.exp(ln_density).mean(axis=0) * MASS_SPAN - floor, 0) * period
    density[(period > plane.limits[1]) | (structure.last_age(mass) < rows[:, -1].min())] = 0
    return density.reshape(MAP_MASSES.size, periods.size)


def percentile_periods(model: Model, row: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The periods below which these shares of the stars lie; shape (MAP_MASSES, shares)."""
    spin, start = model._spin, model._start
    values, age = row[:, : len(spin.parameters)], row[:, -1:]
    tracks = spin.evolve(values, MAP_MASSES, start.periods(_N_TRACKS), start.age, age)[0, 0]
    pairs = zip(start.cumulative(MAP_MASSES, _N_TRACKS), tracks, strict=True)
    periods = np.exp([np.interp(shares, below, ln_periods) for below, ln_periods in pairs])
    return np.where(structure.last_age(MAP_MASSES)[:, None] < age, np.nan, periods)


def torque_curves(model: Model, rows: np.ndarray, mass: float) -> np.ndarray:
    """|dJ/dt| over the Sun's, shape (rows, ROSSBY)."""
    teff = structure.history(mass).at("teff", TORQUE_AGE)
    periods = ROSSBY * structure.solar_rossby_period(teff)
    return abs(model._spin.torque(rows, mass, TORQUE_AGE, periods)) / TORQUE_SUN
