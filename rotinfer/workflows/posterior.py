"""The result of a fit."""

import copy
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from rotinfer.catalog.cluster import Cluster
from rotinfer.errors import InputError, warn
from rotinfer.likelihood.model import Model, model_settings
from rotinfer.results import folder as run_folder
from rotinfer.results import netcdf, ownership, records
from rotinfer.results.manifest import Kind
from rotinfer.results.numbers import chief_results, is_a_chain, mixing, rounded
from rotinfer.results.run import Run
from rotinfer.results.torques import N_DRAWS, torque_intervals
from rotinfer.results.user_tables import user_tables
from rotinfer.spin.torque import TorqueLaw
from rotinfer.system import text
from rotinfer.system.files import exclusive

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LAW_KEYS = {"torque_checksum", "torque_content"}


def report_files() -> list[str]:
    """The files that a fit's report may have. Matplotlib is loaded only when they are wanted."""
    from rotinfer.report.fit import REPORT

    return REPORT.names


class Posterior:
    """Draws of the free parameters, with the checks made on them. `fit` returns one.

    Parameters
    ----------
    run : Run
        The finished run, as `fit` and `load` make it.
    torque : TorqueLaw, optional
        The law, if the run had one of your own.

    Examples
    --------
    >>> posterior = ri.Posterior.load("chains/reference")
    >>> posterior.names
    ['k_s', 'p_s', 'p', 'age_pleiades', 'age_praesepe']
    """

    def __init__(self, run: Run, torque: TorqueLaw | None = None) -> None:
        self.run, self._torque = run, torque

    @classmethod
    def load(
        cls, folder: str | os.PathLike[str], *, torque: TorqueLaw | None = None
    ) -> "Posterior":
        """Open a run folder.

        Parameters
        ----------
        folder : str or path
            As `fit` or `save` wrote it.
        torque : TorqueLaw, optional
            If the run had a law of your own, `model` needs it again.

        Returns
        -------
        Posterior

        Examples
        --------
        >>> ri.Posterior.load("chains/reference").converged
        True
        """
        return cls(run_folder.read(Path(folder)), torque)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a run folder, report included.

        Parameters
        ----------
        folder : str or path
            Made if need be.
        overwrite : bool
            Replace whatever run or report it contains. Files of your own are never replaced.

        Examples
        --------
        >>> posterior = ri.Posterior.load("chains/reference")
        >>> posterior.save("copy")
        """
        path = Path(folder)
        claim = (path, self.run.settings, report_files())
        run_folder.check_claim(*claim, overwrite=overwrite)
        with exclusive(path):
            tables = user_tables(self.run.summary["model"], self.run.arrays)
            if run_folder.claim(*claim, overwrite=overwrite, tables=tables) == "finished":
                raise InputError(f"{path} holds a finished run. Pass overwrite=True to replace it.")
            run_folder.write(path, self.run)
            self.report(path)

    def report(self, folder: str | os.PathLike[str]) -> Path:
        """Write report.html, the figures and the tables.

        Parameters
        ----------
        folder : str or path
            Made if need be. An earlier report there is replaced, but no file of your own. It must
            not be the folder of another run.

        Returns
        -------
        pathlib.Path
            Of the report.

        Examples
        --------
        >>> posterior = ri.Posterior.load("chains/reference")
        >>> posterior.report("figures").name
        'report.html'
        """
        from rotinfer.report.fit import REPORT

        return REPORT.write(self.run, Path(folder), self._kind_of, keep=[run_folder.CALIBRATION])

    def _kind_of(self, folder: Path) -> Kind:
        """Whether a report in this folder would stand alone, or beside this run."""
        if ownership.contents(folder).kind != "run":
            return "report"
        if not run_folder.holds(folder, self.run):
            raise InputError(f"{folder} holds another run. The report needs a folder of its own.")
        return "run"

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        return f"<Posterior of {', '.join(self.names)}: {len(self.samples)} draws, {state}>"

    def _repr_html_(self) -> str:
        summary = self.run.summary
        shown = chief_results(summary)
        folded = len(summary["parameters"].keys() - shown.keys())
        of_chain = ["ESS", "R-hat"] if is_a_chain(summary) else []
        has_systematics = all("systematic" in entry for entry in shown.values())
        forms = {"Median": "{median}", "68%": "{low68} to {high68}", "95%": "{low95} to {high95}"}
        forms |= {"Systematic": "±{systematic}"} if has_systematics else {}
        rows = [
            [
                f"{name}/{entry['unit']}" if entry["unit"] else name,
                *(form.format(**rounded(entry)) for form in forms.values()),
                *mixing(entry)[::2][: len(of_chain)],
            ]
            for name, entry in shown.items()
        ]
        notes = self.warnings
        if folded:
            notes.append(f"summary() has the other {folded} parameters.")
        state = "" if self.converged else ", NOT CONVERGED"
        return text.summary(
            f"Posterior from {summary['n_stars']} stars{state}.",
            summary["verdict"]["text"],
            header=["Parameter", *forms, *of_chain],
            rows=rows,
            notes=notes,
        )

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
        """Whether sampling reached its target within its budget."""
        return bool(self.run.summary["converged"])

    @property
    def warnings(self) -> list[str]:
        """Every reason found to doubt the result."""
        return list(self.run.summary["verdict"]["warnings"])

    @property
    def clusters(self) -> list[Cluster]:
        """The stars that were fitted."""
        return list(self.run.clusters)

    @cached_property
    def model(self) -> Model:
        """The model that was fitted."""
        model = records.model_from(self.run.summary["model"], self._torque, self.run.arrays)
        stored = self.run.settings
        if "torque_checksum" in stored:
            now = model_settings(model)
            if any(stored[key] != now[key] for key in stored.keys() & _LAW_KEYS):
                warn(
                    f"The torque law {now['torque']} differs from the one that this run used, or "
                    "runs on another Python or processor. If it differs, the draws are not its own."
                )
        return model

    def summary(self) -> pd.DataFrame:
        """The table of intervals.

        Returns
        -------
        pandas.DataFrame
            A row for each free parameter: its `median` and equal-tailed intervals (`ci68_low` and
            so on) in its `unit`, its `prior`, its bulk and tail effective sample sizes `ess`
            and `ess_tail`, and its `r_hat`. A fit with ``systematics=True`` also has the 68%
            half-width `systematic`.

        Examples
        --------
        >>> posterior = ri.Posterior.load("chains/reference")
        >>> print(posterior.summary().loc["p", "median"].round(1))
        2.1
        """
        return self.run.table()

    def torque(
        self, mass: ArrayLike, period: ArrayLike, age: ArrayLike, *, feh: ArrayLike = 0.0
    ) -> pd.DataFrame:
        """The fitted torque on stars of these masses, periods and ages, with its intervals.

        The intervals are statistical. Away from the fitted stars, the torque is an extrapolation.

        Parameters
        ----------
        mass, period, age : float, array or Quantity
            In solar masses, days and Myr. They are broadcast against each other.
        feh : float or array, optional
            [Fe/H] in dex, from -1 to +0.5.

        Returns
        -------
        pandas.DataFrame
            A row for each star: `mass`, `period_days`, `age_myr`, `feh`, `rossby` (over the Sun's),
            and dJ/dt in erg, negative for braking, as `torque_erg_median`, `torque_erg_ci68_low`
            and so on. A star outside the stellar tracks has NaN.

        Examples
        --------
        >>> posterior = ri.Posterior.load("chains/reference")
        >>> posterior.torque(mass=[0.5, 1.0], period=10, age=1000).shape
        (2, 10)
        """
        return torque_intervals(self.model, self.run.rows(N_DRAWS), mass, period, age, feh)

    def to_dict(self) -> dict[str, Any]:
        """The content of summary.json, with the `derived` quantities and every check.

        Returns
        -------
        dict

        Examples
        --------
        >>> posterior = ri.Posterior.load("chains/reference")
        >>> posterior.to_dict()["cross_check"]["agrees"]
        True
        """
        return copy.deepcopy(self.run.summary)

    def to_arviz(self) -> Any:
        """The draws, for arviz. Each walker is a chain.

        Returns
        -------
        arviz.InferenceData under arviz 0.x, or xarray.DataTree under 1.x

        Examples
        --------
        >>> posterior = ri.Posterior.load("chains/reference")
        >>> posterior.to_arviz().posterior["p"].dims
        ('chain', 'draw')
        """
        return netcdf.to_arviz(netcdf.groups(self.run.draws, self.run.ln_posterior))

    def corner(self) -> "Figure":
        """The corner plot, with the priors and the grid's optimum marked.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> posterior = ri.Posterior.load("chains/reference")
        >>> len(posterior.corner().axes)
        25
        """
        from matplotlib import pyplot

        from rotinfer.plots.chains import corner

        return corner(self.run, pyplot.figure())
