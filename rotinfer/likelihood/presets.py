"""The two presets of a `Model`: that of Breimann et al. (2021), and the full model."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rotinfer.catalog.cluster import Cluster
from rotinfer.likelihood.selection import Selection
from rotinfer.spin.initial_periods import MASS_CENTRES, InitialPeriods, upper_sco
from rotinfer.spin.parameters import MassCurve, Parameter, hat_functions
from rotinfer.stellar.structure import MAX_AGE, MIN_AGE, OLDEST_AGE

if TYPE_CHECKING:  # dating a star needs a preset, and should not wait for numba to load
    from rotinfer.spin.evolution import Spin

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
INITIAL_KNOT_MASSES, INITIAL_KNOT_PERIODS = (0.15, 0.35, 0.6, 1.0, 1.3), np.geomspace(0.1, 20, 11)
INITIAL_KNOTS = {
    f"start_m{100 * mass:03.0f}_{index + 1}": Parameter(0.0, low=-20.0, high=20.0)
    for mass in INITIAL_KNOT_MASSES
    for index in range(INITIAL_KNOT_PERIODS.size)
}
#: What `fit` samples, besides the torque law's parameters and the ages.
_SAMPLED = {"fraction": "uniform(0.5, 1)", "fast": "uniform(0, 0.5)"}


@cache
def stated() -> dict[str, Any]:
    """The `values` of the parameters, and the `calibrators` that set them."""
    return json.loads(STATED.read_text(encoding="utf-8"))


@dataclass(frozen=True, kw_only=True)
class Preset:
    """All that `Model(preset=NAME)` decides. As it stands, this is Breimann et al.'s model."""

    name: str
    title: str
    #: How a user asks for it in Python, and the options of `Model` whose defaults it changes.
    constructor: str = "Model"
    options: Mapping[str, str] = field(default_factory=dict)
    #: For each `likelihood` that it allows, the key of its density in `likelihood.DENSITIES`.
    densities: Mapping[str, str]
    #: Whether it takes [Fe/H] from a catalogue. Any preset takes one that the user states.
    uses_metallicity: bool = False
    log_uniform_outliers: bool = False
    #: How far in ln P a calibration's typical solar twin may lie from the Sun.
    solar_tolerance: float
    #: The preset to suggest when this one does not fit.
    better: str | None = None

    def selection(self, cluster: Cluster) -> Selection:
        """The cluster's window of periods, with this preset's outliers."""
        return Selection.of(cluster, log_uniform_outliers=self.log_uniform_outliers)

    def age_range(self, initial_age: float) -> tuple[float, float]:
        """The ages in Myr that it models, if its initial periods have this age."""
        return initial_age, MAX_AGE

    def spin(self, bare: "Spin") -> "Spin":
        """The spin evolution, with whatever the preset adds to the `bare` torque law."""
        return bare

    def population(self, initial: object) -> dict[str, Parameter]:
        """What it adds to the parameters of the period distribution, for this `initial` option."""
        return {}

    def defaults(self, parameters: dict[str, Parameter], spin: "Spin") -> dict[str, Parameter]:
        """The parameters, with the preset's default values and default priors."""
        return parameters

    def fitted_to(self) -> list[dict[str, Any]]:
        """The records of the clusters that set its default values."""
        return []


class _FullPreset(Preset):
    """Adds what real clusters need, with values that were fitted to the bundled ones."""

    def age_range(self, initial_age: float) -> tuple[float, float]:
        return MIN_AGE, OLDEST_AGE  # before `initial_age`, stars keep their initial periods

    def spin(self, bare: "Spin") -> "Spin":
        # The curves in mass were fitted for the power law. Only a calibration lets p vary too.
        curves = tuple(curve for curve in CURVES if bare.bent or curve.name != "p")
        return replace(bare, curves=curves if is_power_law(bare) else ())

    def population(self, initial: object) -> dict[str, Parameter]:
        return MIXTURE | (INITIAL_KNOTS if initial == "fitted" else {})

    def defaults(self, parameters: dict[str, Parameter], spin: "Spin") -> dict[str, Parameter]:
        values, changed = stated()["values"], dict(parameters)
        for name in parameters.keys() & values.keys():
            of_the_law = name in spin.law.parameters
            if is_power_law(spin) or not (of_the_law or name == "wind"):
                prior = parameters[name].prior if of_the_law else _SAMPLED.get(name)
                changed[name] = replace(parameters[name], default=values[name], prior=prior)
        return changed

    def fitted_to(self) -> list[dict[str, Any]]:
        return stated()["calibrators"]


PAPER = Preset(
    name="paper",
    title="The model of Breimann et al. (2021)",
    densities={"smooth": "smooth", "binned": "binned"},
    solar_tolerance=0.01,
    better="full",
)
FULL = _FullPreset(
    name="full",
    title="The full model",
    constructor="Model.full",
    options={"preset": "full", "interior": "two-zone", "initial": "fitted"},
    densities={"smooth": "mixture"},
    uses_metallicity=True,
    log_uniform_outliers=True,
    # It describes clusters closely enough for the Sun's own departure from its twins to matter.
    solar_tolerance=0.03,
)
PRESETS = {preset.name: preset for preset in (PAPER, FULL)}


def preset_of(model_record: Mapping[str, Any]) -> Preset:
    """The preset of a stored model. The first formats knew only one, and do not name it."""
    return PRESETS[model_record.get("preset", PAPER.name)]


def initial_period_tables(
    start: InitialPeriods, masses: np.ndarray, n_tracks: int
) -> tuple[np.ndarray, ...]:
    """For the segments between tracks: ln of their weights before the fit, and `initial_period_bases`.

    `start` is the distribution before the fit. Each has a last column that holds no segment.
    """
    weights = np.diff(start.cumulative(masses, n_tracks), append=1.0)
    periods = start.periods(n_tracks)
    bases = initial_period_bases(masses, periods * np.sqrt(periods[1] / periods[0]))
    return tuple(
        np.ascontiguousarray(a, np.float32) for a in (np.log(np.maximum(weights, 1e-30)), *bases)
    )


def initial_period_bases(masses: np.ndarray, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """s at these masses and periods is the first, times the table of INITIAL_KNOTS, times the second."""
    by_period = hat_functions(np.log(INITIAL_KNOT_PERIODS), np.log(periods))
    return hat_functions(INITIAL_KNOT_MASSES, masses), np.ascontiguousarray(by_period.T)


@cache
def fitted_initial_periods() -> InitialPeriods:
    """The start at its stated values."""
    base, values = upper_sco(), stated()["values"]
    periods = base.periods(base.density.shape[1])
    table = np.reshape(
        [values.get(name, 0.0) for name in INITIAL_KNOTS], (len(INITIAL_KNOT_MASSES), -1)
    )
    by_mass, by_period = initial_period_bases(MASS_CENTRES, periods)
    density = base.density * np.exp(np.einsum("mj,jk,kp->mp", by_mass, table, by_period))
    density /= np.trapezoid(density, np.log(periods))[:, None]
    return replace(base, name="fitted", density=density)


def is_power_law(spin: "Spin") -> bool:
    """Whether the torque is the paper's, with or without its centrifugal factor."""
    return spin.law.name in ("breimann", "matt") and "k_s" in spin.law.parameters
