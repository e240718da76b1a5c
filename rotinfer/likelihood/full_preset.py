"""The ingredients of the full model, and the values at which `fit` holds them."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from rotinfer.physics.initial import MASS_CENTRES, InitialPeriods, upper_sco
from rotinfer.physics.mass_curves import MassCurve, hat_functions
from rotinfer.physics.parameters import Parameter
from rotinfer.physics.spin import Spin

STATED = Path(__file__).parent / "data" / "full.json"

_KNOTS = (0.1, 0.25, 0.35, 0.45, 0.6, 0.8, 1.0, 1.15, 1.35)
CURVES = (
    MassCurve("wind", "wind", _KNOTS),
    MassCurve("saturation", "k_s", _KNOTS),
    MassCurve("p_s", "p_s", (0.2, 0.35, 0.5, 0.7, 1.0, 1.25), adds=True),
    MassCurve("p", "p", (0.45, 0.6, 0.8, 1.0, 1.25)),
)
MIXTURE = {
    "fast": Parameter(0.02, low=0.0, high=0.9, symbol="Fast component"),
    "tail": Parameter(0.05, low=0.0, high=0.9),
    "tail_scatter": Parameter(0.25, low=0.0, high=3.0),
    "tail_mass_scatter": Parameter(0.1, low=0.0, high=1.0),
    "pairs": Parameter(0.1, low=0.0, high=0.9),
    "pair_shift": Parameter(0.07, low=0.0, high=0.5),
    "turnoff_scatter": Parameter(0.08, low=0.0, high=1.0),
    "scatter_growth": Parameter(0.0, low=-1.0, high=1.5),
    "outlier_growth": Parameter(0.0, low=-2.0, high=2.0),
}
#: The fitted start is Upper Sco's times exp(s), where s is bilinear between these knots.
START_MASSES, START_PERIODS = (0.15, 0.35, 0.6, 1.0, 1.3), np.geomspace(0.1, 20, 11)
START = {
    f"start_m{100 * mass:03.0f}_{index + 1}": Parameter(0.0, low=-20.0, high=20.0)
    for mass in START_MASSES
    for index in range(START_PERIODS.size)
}
#: What `fit` samples, besides the torque law's parameters and the ages.
_SAMPLED = {"fraction": "uniform(0.5, 1)", "fast": "uniform(0, 0.5)"}


@cache
def stated() -> dict[str, Any]:
    """The `values` of the parameters, and the `calibrators` that set them."""
    return json.loads(STATED.read_text(encoding="utf-8"))


def extended(spin: Spin) -> Spin:
    """With curves in mass. They were fitted for the power law, and are its alone.

    Only a calibration, whose torque is bent in any case, lets p vary.
    """
    curves = tuple(curve for curve in CURVES if spin.bent or curve.name != "p")
    return replace(spin, curves=curves if is_power_law(spin) else ())


def with_stated_values(parameters: dict[str, Parameter], spin: Spin) -> dict[str, Parameter]:
    """The parameters with the full model's defaults and default priors."""
    values = stated()["values"]
    found = dict(parameters)
    for name in parameters.keys() & values.keys():
        if name not in spin.law.parameters:
            if name != "wind" or is_power_law(spin):
                found[name] = replace(found[name], default=values[name], prior=_SAMPLED.get(name))
        elif is_power_law(spin):
            found[name] = replace(found[name], default=values[name])
    return found


def start_tables(
    start: InitialPeriods, masses: np.ndarray, n_tracks: int
) -> tuple[np.ndarray, ...]:
    """For the segments between tracks: ln of their weights before the fit, and `start_bases`.

    `start` is the distribution before the fit. Each has a last column that holds no segment.
    """
    weights = np.diff(start.cumulative(masses, n_tracks), append=1.0)
    periods = start.periods(n_tracks)
    bases = start_bases(masses, periods * np.sqrt(periods[1] / periods[0]))
    return tuple(
        np.ascontiguousarray(a, np.float32) for a in (np.log(np.maximum(weights, 1e-30)), *bases)
    )


def start_bases(masses: np.ndarray, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """s at these masses and periods is the first, times the table of START, times the second."""
    by_period = hat_functions(np.log(START_PERIODS), np.log(periods))
    return hat_functions(START_MASSES, masses), np.ascontiguousarray(by_period.T)


@cache
def fitted_start() -> InitialPeriods:
    """The start at its stated values."""
    base, values = upper_sco(), stated()["values"]
    periods = base.periods(base.density.shape[1])
    table = np.reshape([values.get(name, 0.0) for name in START], (len(START_MASSES), -1))
    by_mass, by_period = start_bases(MASS_CENTRES, periods)
    density = base.density * np.exp(np.einsum("mj,jk,kp->mp", by_mass, table, by_period))
    density /= np.trapezoid(density, np.log(periods))[:, None]
    return replace(base, name="fitted", density=density)


def is_power_law(spin: Spin) -> bool:
    """Whether the torque is the paper's, with or without its centrifugal factor."""
    return spin.law.name in ("breimann", "matt") and "k_s" in spin.law.parameters
