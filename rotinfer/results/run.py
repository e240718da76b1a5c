"""A finished run as data: all that a report needs, and nothing that needs the model."""

import platform
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from rotinfer._version import __version__
from rotinfer.catalog.cluster import Cluster
from rotinfer.results.user_tables import user_tables
from rotinfer.stellar.constants import TORQUE_SUN
from rotinfer.stellar.grids import BHAC15, GRIDS
from rotinfer.stellar.structure import StellarGrid
from rotinfer.stellar.user_tracks import user_grid
from rotinfer.system.histograms import interval_columns

_LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "emcee",
    "pandas",
    "astropy",
    "arviz",
    "matplotlib",
    "corner",
)


@dataclass(frozen=True, eq=False)
class Run:
    """`summary` is summary.json. `draws` and `ln_posterior` have the shape (walkers, draws)."""

    summary: dict[str, Any]
    draws: dict[str, np.ndarray]
    ln_posterior: np.ndarray
    clusters: list[Cluster]
    arrays: dict[str, np.ndarray]  #: see `diagnostics.diagnose`

    @property
    def settings(self) -> dict[str, Any]:
        """What another run must share with this one to be the same run."""
        return self.summary["settings"]

    @property
    def grid(self) -> StellarGrid:
        tables = user_tables(self.summary["model"], self.arrays)
        if tracks := tables.get("structure"):
            return user_grid(tracks["name"], tracks["columns"])
        return GRIDS[self.summary["model"].get("structure", BHAC15.name)]

    @property
    def fixed(self) -> dict[str, float]:
        """The fixed parameters. JSON has no infinity, and stores it as null."""
        return {
            name: np.inf if value is None else value
            for name, value in self.summary["fixed"].items()
        }

    @property
    def medians(self) -> dict[str, float]:
        """Every parameter's median or fixed value."""
        return self.fixed | {name: p["median"] for name, p in self.summary["parameters"].items()}

    def rows(self, count: int) -> pd.DataFrame:
        """Every parameter in `count` draws, spread evenly over walkers and steps."""
        chosen = np.random.default_rng(0).permutation(self.ln_posterior.size)[:count]
        return pd.DataFrame(
            {name: draws.ravel()[chosen] for name, draws in self.draws.items()} | self.fixed
        )

    def table(self) -> pd.DataFrame:
        columns = [
            "median",
            "ci68_low",
            "ci68_high",
            "ci95_low",
            "ci95_high",
            "ess",
            "unit",
            "prior",
        ]
        rows = {
            name: [p["median"], *p["ci68"], *p["ci95"], p["ess"] or np.nan, p["unit"], p["prior"]]
            for name, p in self.summary["parameters"].items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
        entries = list(self.summary["parameters"].values())
        for key in ("ess_tail", "r_hat", "systematic"):
            if key in entries[0]:
                table[key] = np.array([entry[key] for entry in entries], float)
        return table.rename_axis("parameter")

    def torque_table(self) -> pd.DataFrame:
        """The size of the wind's torque in erg at 1 Gyr, by mass and Rossby number."""
        table = torque_table(self.arrays)
        parts = [
            rows.assign(covered=self.covered(f"{mass:g}"))
            for mass, rows in table.groupby("mass", sort=False)
        ]
        return pd.concat(parts, ignore_index=True)

    def covered(self, mass: str) -> np.ndarray | None:
        """Which Rossby numbers of the torque at a mass its stars span, if the run stored that."""
        if f"covered/{mass}" not in self.arrays:
            return None
        lowest, highest = self.arrays[f"covered/{mass}"]
        return (self.arrays["torque/rossby"] >= lowest) & (self.arrays["torque/rossby"] <= highest)


def torque_table(arrays: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """The stored bands of the torque, in erg. They are NaN at a mass that the tracks lack."""
    parts = [
        pd.DataFrame(
            {"mass": float(key.removeprefix("torque/")), "rossby": arrays["torque/rossby"]}
            | interval_columns("torque_erg", TORQUE_SUN * band)
        )
        for key, band in arrays.items()
        if key.startswith("torque/") and band.ndim == 2
    ]
    return pd.concat(parts, ignore_index=True)


def versions() -> dict[str, str]:
    """The versions of rotinfer, Python and the libraries that shape a result."""
    core = {"rotinfer": __version__, "python": platform.python_version()}
    return core | {name: version(name) for name in _LIBRARIES}
