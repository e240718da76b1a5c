"""The full model: what real clusters need, at values that were fitted to the bundled ones."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rotinfer.likelihood.initial_correction import KnotCorrection
from rotinfer.likelihood.presets.preset import MIXTURE, Preset, is_power_law
from rotinfer.spin.initial_periods import MASS_CENTRES, InitialPeriods, upper_sco
from rotinfer.spin.parameters import CORRECTION_CURVE, CORRECTION_SURFACE, MassCurve, Parameter

if TYPE_CHECKING:
    from rotinfer.spin.evolution import Spin

#: The full model's default values, which release d67a085 fitted to the bundled clusters. They are
#: frozen, so that the model keeps its numbers.
FITTED_FILE = Path(__file__).parent / "full.json"

_KNOTS = (0.1, 0.25, 0.35, 0.45, 0.6, 0.8, 1.0, 1.15, 1.35)
#: How the full model lets the parameters of the torque vary with mass.
CURVES = (
    MassCurve("wind", "wind", _KNOTS),
    MassCurve("saturation", "k_s", _KNOTS),
    MassCurve("p_s", "p_s", (0.2, 0.35, 0.5, 0.7, 1.0, 1.25), adds=True),
    MassCurve("p", "p", (0.45, 0.6, 0.8, 1.0, 1.25)),
    # The Rossby numbers of M dwarfs rest on extrapolated turnover times.
    MassCurve("weakening", "rossby_crit", (0.5, 1.0)),
)
#: The fitted initial period distribution is Upper Sco's with this correction.
INITIAL_CORRECTION = KnotCorrection((0.15, 0.35, 0.6, 1.0, 1.3), tuple(np.geomspace(0.1, 20, 11)))
#: What `fit` samples, besides the torque law's parameters and the ages.
_SAMPLED = {"fraction": "uniform(0.5, 1)", "fast": "uniform(0, 0.5)"}


@cache
def _fitted() -> dict[str, Any]:
    """The full model's default `values`, and the `calibrators` that they were fitted to."""
    return json.loads(FITTED_FILE.read_text(encoding="utf-8"))


class _FullPreset(Preset):
    def spin(self, bare: "Spin") -> "Spin":
        # The curves in mass were fitted for the power law. A surface makes two of them needless.
        left_out = {
            None: ("p", "weakening"),
            CORRECTION_CURVE: ("weakening",),
            CORRECTION_SURFACE: ("p", "p_s"),
        }[bare.correction]
        curves = tuple(curve for curve in CURVES if curve.name not in left_out)
        return replace(bare, curves=curves if is_power_law(bare) else ())

    def population(self, initial: object) -> dict[str, Parameter]:
        return MIXTURE | (INITIAL_CORRECTION.parameters if initial == "fitted" else {})

    def initial_correction(self, initial: object) -> KnotCorrection | None:
        return INITIAL_CORRECTION if initial == "fitted" else None

    def defaults(self, parameters: dict[str, Parameter], spin: "Spin") -> dict[str, Parameter]:
        values, changed = _fitted()["values"], dict(parameters)
        for name in parameters.keys() & values.keys():
            of_the_law = name in spin.law.parameters
            if is_power_law(spin) or not (of_the_law or name == "wind"):
                prior = parameters[name].prior if of_the_law else _SAMPLED.get(name)
                changed[name] = replace(parameters[name], default=values[name], prior=prior)
        return changed

    def fitted_to(self) -> list[dict[str, Any]]:
        return _fitted()["calibrators"]


FULL = _FullPreset(
    name="full",
    title="The full model",
    constructor="Model.full",
    options={"preset": "full", "interior": "two-zone", "initial": "fitted"},
    densities={"smooth": "mixture"},
    uses_metallicity=True,
    log_uniform_outliers=True,
    spans_all_ages=True,
    calibrates_all=True,
    tabulated=True,
    # It describes clusters closely enough for the Sun's own departure from its twins to matter.
    solar_tolerance=0.03,
)


@cache
def fitted_initial_periods() -> InitialPeriods:
    """The full model's initial period distribution, at the default values of its knots."""
    base, values = upper_sco(), _fitted()["values"]
    periods = base.periods(base.density.shape[1])
    knots = [values.get(name, 0.0) for name in INITIAL_CORRECTION.parameters]
    table = np.reshape(knots, (len(INITIAL_CORRECTION.masses), -1))
    by_mass, by_period = INITIAL_CORRECTION.bases(MASS_CENTRES, periods)
    density = base.density * np.exp(np.einsum("mj,jk,kp->mp", by_mass, table, by_period))
    density /= np.trapezoid(density, np.log(periods))[:, None]
    return replace(base, name="fitted", density=density)
