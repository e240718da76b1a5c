"""The result of a fit."""

import copy
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from rotinfer.catalog.cluster import Cluster
from rotinfer.errors import InputError
from rotinfer.likelihood.model import Model
from rotinfer.physics.torque import TorqueLaw
from rotinfer.results import folder as run_folder
from rotinfer.results import netcdf, records
from rotinfer.results.run import Run
from rotinfer.system.files import exclusive

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Posterior:
    """Draws of the free parameters, with the checks made on them. `fit` returns one."""

    def __init__(self, run: Run, torque: TorqueLaw | None = None) -> None:
        self.run, self._torque = run, torque

    @classmethod
    def load(
        cls, folder: str | os.PathLike[str], *, torque: TorqueLaw | None = None
    ) -> "Posterior":
        """Open a run folder. If the run had your own `torque` law, `model` needs it again."""
        return cls(run_folder.read(Path(folder)), torque)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a run folder, report included."""
        path = Path(folder)
        with exclusive(path):
            if run_folder.claim(path, self.run.settings, overwrite=overwrite) == "finished":
                raise InputError(f"{path} holds a finished run. Pass overwrite=True to replace it.")
            run_folder.write(path, self.run)
            self.report(path)

    def report(self, folder: str | os.PathLike[str]) -> Path:
        """Write report.html, the figures and the tables into `folder`; return the report's path."""
        from rotinfer.report.fit import write_report

        return write_report(self.run, Path(folder))

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        return f"<Posterior of {', '.join(self.names)}: {len(self.samples)} draws, {state}>"

    @property
    def names(self) -> list[str]:
        """The free parameters."""
        return list(self.run.draws)

    @cached_property
    def samples(self) -> pd.DataFrame:
        """One row a draw. Rows are correlated; `summary` gives the effective number."""
        return pd.DataFrame({name: draws.T.ravel() for name, draws in self.run.draws.items()})

    @property
    def median(self) -> dict[str, float]:
        """Every parameter's median or fixed value, as `tau2` and the plots take them."""
        return self.run.medians

    @property
    def converged(self) -> bool:
        return bool(self.run.summary["converged"])

    @property
    def warnings(self) -> list[str]:
        """Every reason found to doubt the result."""
        return list(self.run.summary["verdict"]["warnings"])

    @property
    def clusters(self) -> list[Cluster]:
        return list(self.run.clusters)

    @cached_property
    def model(self) -> Model:
        return records.model_from(self.run.summary["model"], self._torque)

    def summary(self) -> pd.DataFrame:
        """For each free parameter its median, equal-tailed intervals, effective draws and prior."""
        return self.run.table()

    def to_dict(self) -> dict[str, Any]:
        """What summary.json holds: the cross-check and the goodness of fit too."""
        return copy.deepcopy(self.run.summary)

    def to_arviz(self) -> Any:
        """An InferenceData under arviz 0.x, a DataTree under 1.x. Each walker is a chain."""
        return netcdf.to_arviz(netcdf.groups(self.run.draws, self.run.ln_posterior))

    def corner(self) -> "Figure":
        """The corner plot, with the priors and the grid's optimum marked."""
        from matplotlib import pyplot

        from rotinfer.plots.chains import corner

        return corner(self.run, pyplot.figure())
