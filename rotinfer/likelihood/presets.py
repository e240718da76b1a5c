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
from rotinfer.spin.parameters import (
    CORRECTION_CURVE,
    CORRECTION_SURFACE,
    MassCurve,
    Parameter,
    hat_functions,
)
from rotinfer.stellar.structure import MAX_AGE, MIN_AGE, OLDEST_AGE

if TYPE_CHECKING:  # dating a star needs a preset, and should not wait for numba to load
    from rotinfer.spin.evolution import Spin

#: The full model's default values, which release d67a085 fitted to the bundled clusters. They are
#: frozen, so that the model keeps its numbers.
FITTED_FILE = Path(__file__).parent / "data" / "full.json"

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
#: The parameters that `mixture.py` adds to the smooth density.
MIXTURE = {
    "fast": Parameter(0.02, low=0.0, high=0.9, symbol="Tidally locked binaries"),
    "tail": Parameter(0.05, low=0.0, high=0.9),
    "tail_scatter": Parameter(0.25, low=0.0, high=3.0),
    "tail_mass_scatter": Parameter(0.1, low=0.0, high=1.0),
    "pairs": Parameter(0.1, low=0.0, high=0.9),
    "pair_shift": Parameter(0.07, low=0.0, high=0.5),
    "turnoff_scatter": Parameter(0.08, low=0.0, high=1.0),
    "scatter_growth": Parameter(0.0, low=-1.0, high=1.5),
    "outlier_growth": Parameter(0.0, low=-2.0, high=2.0),
}
#: The fitted initial period distribution is Upper Sco's times exp(s), with s bilinear between
#: these knots.
INITIAL_KNOT_MASSES, INITIAL_KNOT_PERIODS = (0.15, 0.35, 0.6, 1.0, 1.3), np.geomspace(0.1, 20, 11)
INITIAL_KNOTS = {
    f"start_m{100 * mass:03.0f}_{index + 1}": Parameter(0.0, low=-20.0, high=20.0)
    for mass in INITIAL_KNOT_MASSES
    for index in range(INITIAL_KNOT_PERIODS.size)
}
#: What `fit` samples, besides the torque law's parameters and the ages.
_SAMPLED = {"fraction": "uniform(0.5, 1)", "fast": "uniform(0, 0.5)"}


@cache
def _fitted() -> dict[str, Any]:
    """The full model's default `values`, and the `calibrators` that they were fitted to."""
    return json.loads(FITTED_FILE.read_text(encoding="utf-8"))


@dataclass(frozen=True, kw_only=True)
class Preset:
    """All that `Model(preset=NAME)` decides. The methods add nothing unless overridden."""

    name: str
    title: str
    #: How a user asks for it in Python, and the options of `Model` whose defaults it changes.
    constructor: str = "Model"
    options: Mapping[str, str] = field(default_factory=dict)
    #: For each `likelihood` that it allows, the key of its density in `likelihood.DENSITIES`.
    densities: Mapping[str, str]
    #: Whether it takes [Fe/H] from a catalogue. Any preset takes a value that the user gives.
    uses_metallicity: bool = False
    log_uniform_outliers: bool = False
    #: How far in ln P a calibration's typical solar twin may lie from the Sun.
    solar_tolerance: float
    #: Whether a calibration frees all its parameters and corrects the torque law, or only a few.
    calibrates_all: bool = False
    #: Whether its calibrations date stars from a table of periods, with outliers and other clocks.
    tabulated: bool = False
    #: The options of `Model` that a run stores, besides those that every run does.
    stored_options: tuple[str, ...] = ("preset", "bent")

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
        # The curves in mass were fitted for the power law. A surface makes two of them needless.
        left_out = {
            None: ("p", "weakening"),
            CORRECTION_CURVE: ("weakening",),
            CORRECTION_SURFACE: ("p", "p_s"),
        }[bare.correction]
        curves = tuple(curve for curve in CURVES if curve.name not in left_out)
        return replace(bare, curves=curves if is_power_law(bare) else ())

    def population(self, initial: object) -> dict[str, Parameter]:
        return MIXTURE | (INITIAL_KNOTS if initial == "fitted" else {})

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


PAPER = Preset(
    name="paper",
    title="The model of Breimann et al. (2021)",
    densities={"smooth": "smooth", "binned": "binned"},
    solar_tolerance=0.01,
    stored_options=(),  # the first release had no others, and its runs must still be recognised
)
FULL = _FullPreset(
    name="full",
    title="The full model",
    constructor="Model.full",
    options={"preset": "full", "interior": "two-zone", "initial": "fitted"},
    densities={"smooth": "mixture"},
    uses_metallicity=True,
    log_uniform_outliers=True,
    calibrates_all=True,
    tabulated=True,
    # It describes clusters closely enough for the Sun's own departure from its twins to matter.
    solar_tolerance=0.03,
)
PRESETS = {preset.name: preset for preset in (PAPER, FULL)}


def preset_of(model_record: Mapping[str, Any]) -> Preset:
    """The preset of a stored model. The first formats knew only one, and do not name it."""
    return PRESETS[model_record.get("preset", PAPER.name)]


def is_power_law(spin: "Spin") -> bool:
    """Whether the torque is that of Matt et al. (2015), with or without a centrifugal factor."""
    return spin.law.name in ("breimann", "matt") and "k_s" in spin.law.parameters


@cache
def fitted_initial_periods() -> InitialPeriods:
    """The full model's initial period distribution, at the default values of its knots."""
    base, values = upper_sco(), _fitted()["values"]
    periods = base.periods(base.density.shape[1])
    knots = [values.get(name, 0.0) for name in INITIAL_KNOTS]
    table = np.reshape(knots, (len(INITIAL_KNOT_MASSES), -1))
    by_mass, by_period = _knot_weights(MASS_CENTRES, periods)
    density = base.density * np.exp(np.einsum("mj,jk,kp->mp", by_mass, table, by_period))
    density /= np.trapezoid(density, np.log(periods))[:, None]
    return replace(base, name="fitted", density=density)


def initial_period_tables(
    unfitted: InitialPeriods, masses: np.ndarray, n_tracks: int
) -> tuple[np.ndarray, ...]:
    """What a kernel needs to weigh the segments between tracks, at any values of the knots.

    That is ln of their `unfitted` weights, and the `_knot_weights` at their midpoints. There is one
    segment fewer than tracks, so the last column in period is padding.
    """
    weights = np.diff(unfitted.cumulative(masses, n_tracks), append=1.0)
    periods = unfitted.periods(n_tracks)
    bases = _knot_weights(masses, periods * np.sqrt(periods[1] / periods[0]))
    tables = np.log(np.maximum(weights, 1e-30)), *bases
    return tuple(np.ascontiguousarray(table, np.float32) for table in tables)


def _knot_weights(masses: np.ndarray, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Matrices A and B for which A @ knots @ B interpolates to these masses and periods."""
    by_period = hat_functions(np.log(INITIAL_KNOT_PERIODS), np.log(periods))
    return hat_functions(INITIAL_KNOT_MASSES, masses), np.ascontiguousarray(by_period.T)
