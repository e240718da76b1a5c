"""Bayesian inference on stellar spin-down: wind torques and gyro-ages from rotation periods.

The names in `__all__` are the public interface. They load on first use, so importing is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rotinfer._version import __version__
from rotinfer.errors import InputError, RotinferWarning

if TYPE_CHECKING:
    from rotinfer import plots
    from rotinfer.ages.gyro_age import GyroAge
    from rotinfer.catalog.cluster import Cluster
    from rotinfer.likelihood.evaluate import tau2, tau2_per_star, track
    from rotinfer.likelihood.model import Model
    from rotinfer.likelihood.simulate import simulate
    from rotinfer.physics.parameters import Parameter
    from rotinfer.physics.torque import TorqueLaw
    from rotinfer.sampling.grid import Grid, grid_search
    from rotinfer.sampling.log_posterior import LogPosterior
    from rotinfer.workflows.calibrating import calibrate
    from rotinfer.workflows.comparing import compare
    from rotinfer.workflows.dating import gyro_age, star_ages
    from rotinfer.workflows.fitting import fit
    from rotinfer.workflows.posterior import Posterior
    from rotinfer.workflows.predicting import predict
    from rotinfer.workflows.ranking import Ranking, rank
    from rotinfer.workflows.simulation import simulation_ranks
    from rotinfer.workflows.validation import leave_one_out

_HOMES = {
    "Cluster": "catalog.cluster",
    "Grid": "sampling.grid",
    "GyroAge": "ages.gyro_age",
    "LogPosterior": "sampling.log_posterior",
    "Model": "likelihood.model",
    "Parameter": "physics.parameters",
    "Posterior": "workflows.posterior",
    "Ranking": "workflows.ranking",
    "TorqueLaw": "physics.torque",
    "calibrate": "workflows.calibrating",
    "compare": "workflows.comparing",
    "fit": "workflows.fitting",
    "grid_search": "sampling.grid",
    "gyro_age": "workflows.dating",
    "leave_one_out": "workflows.validation",
    "predict": "workflows.predicting",
    "rank": "workflows.ranking",
    "simulate": "likelihood.simulate",
    "simulation_ranks": "workflows.simulation",
    "star_ages": "workflows.dating",
    "tau2": "likelihood.evaluate",
    "tau2_per_star": "likelihood.evaluate",
    "track": "likelihood.evaluate",
}

__all__ = [
    "Cluster",
    "Grid",
    "GyroAge",
    "InputError",
    "LogPosterior",
    "Model",
    "Parameter",
    "Posterior",
    "Ranking",
    "RotinferWarning",
    "TorqueLaw",
    "__version__",
    "calibrate",
    "compare",
    "fit",
    "grid_search",
    "gyro_age",
    "leave_one_out",
    "plots",
    "predict",
    "rank",
    "simulate",
    "simulation_ranks",
    "star_ages",
    "tau2",
    "tau2_per_star",
    "track",
]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("rotinfer.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'rotinfer' has no attribute {name!r}")
    return getattr(import_module(f"rotinfer.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
