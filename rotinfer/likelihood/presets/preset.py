"""What a preset of a `Model` decides."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from rotinfer.catalog.cluster import Cluster
from rotinfer.likelihood.initial_correction import InitialCorrection
from rotinfer.likelihood.selection import Selection
from rotinfer.spin.parameters import TOLERANCE, Parameter
from rotinfer.stellar.structure import MAX_AGE, MIN_AGE, OLDEST_AGE

if TYPE_CHECKING:  # dating a star needs a preset, and should not wait for numba to load
    from rotinfer.spin.evolution import Spin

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
    #: Whether it models every age. Stars keep their initial periods until the age of those.
    spans_all_ages: bool = False
    #: Whether the density is smoothed between tracks, as `segments.tabulate` describes.
    rounds_segments: bool = False
    #: The error in ln P that one step of the integrator aims for.
    tolerance: float = TOLERANCE
    #: The parameters, besides the age, of which every cluster has its own.
    per_cluster: Mapping[str, Parameter] = field(default_factory=dict)
    #: Whether it samples much that is not a result: all but the law, its strength and the ages.
    has_nuisance: bool = False
    #: Whether the Sun is part of every fit, listed or not.
    includes_sun: bool = False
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
        return (MIN_AGE, OLDEST_AGE) if self.spans_all_ages else (initial_age, MAX_AGE)

    def spin(self, bare: "Spin") -> "Spin":
        """The spin evolution, with whatever the preset adds to the `bare` torque law."""
        return bare

    def population(self, initial: object) -> dict[str, Parameter]:
        """What it adds to the parameters of the period distribution, for this `initial` option."""
        return {}

    def initial_correction(self, initial: object) -> InitialCorrection | None:
        """What adjusts the initial periods, for this `initial` option."""
        return None

    def defaults(self, parameters: dict[str, Parameter], spin: "Spin") -> dict[str, Parameter]:
        """The parameters, with the preset's default values and default priors."""
        return parameters

    def fitted_to(self) -> list[dict[str, Any]]:
        """The records of the clusters that set its default values."""
        return []


def is_power_law(spin: "Spin") -> bool:
    """Whether the torque is that of Matt et al. (2015), with or without a centrifugal factor."""
    return spin.law.name in ("breimann", "matt") and "k_s" in spin.law.parameters
