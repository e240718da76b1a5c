"""The free model, in which nothing has been fitted beforehand.

Stars start at 8 Myr with the periods of Upper Sco, whose density is multiplied by exp(s), where
s(M, ln P) is a smooth function. A wind then brakes each star's envelope, with the torque

    T = wind T_law exp(departure f(M, ln Ro)),

where f is a second smooth function, with an rms of 1. The core follows after a coupling time.
A cluster's stars scatter about the periods that result, and some are binaries or outliers
(`mixture.py`). Each cluster has its own age, and two errors that all of its stars share. The Sun is
always included, since young clusters alone cannot tell a strong wind from a shallow law.

Every number that follows is a prior, or the shape of one. docs/model.md says where each comes from.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rotinfer.likelihood.initial_correction import SmoothCorrection
from rotinfer.likelihood.presets.preset import MIXTURE, Preset, is_power_law
from rotinfer.spin.parameters import Parameter
from rotinfer.spin.smooth_surface import Axis, SmoothSurface

if TYPE_CHECKING:
    from rotinfer.spin.evolution import Spin

# The wind.

#: The broken power law. Any other law keeps the priors of `laws.py`, with its shape free too.
POWER_LAW_PRIORS = {"k_s": "lognormal(150, 1)", "p_s": "normal(0, 0.5)", "p": "normal(2.5, 1)"}
#: The strength of a law that has no factor of its own.
WIND_PRIOR = "lognormal(1, 1)"
#: f. Real stars span these masses, and these Rossby numbers over the Sun's.
DEPARTURE = SmoothSurface(
    "departure",
    mass=Axis(0.1, 1.3, length=0.3),
    other=Axis(np.log(0.004), np.log(1.0), length=1.0),
    n_terms=18,
)

# The exchange of angular momentum between the core and the envelope.

COUPLING_PRIORS = {
    "coupling_time": "lognormal(10, 1)",
    "coupling_slope": "normal(5, 5)",
    "coupling_spin": "normal(1, 0.5)",
    "coupling_shear": "lognormal(30, 0.5)",
}

# The initial periods.

#: s, and its rms. A term in mass alone would vanish when the density is normalised.
INITIAL_CORRECTION = SmoothSurface(
    "initial",
    mass=Axis(0.1, 1.3, length=0.5),
    other=Axis(np.log(0.1), np.log(20.0), length=1.2),
    n_terms=9,
    varies_along_other=True,
)
INITIAL_RMS = 1.5

# The stars about the tracks: a default value for simulations, and the prior.

POPULATION_PRIORS = {
    # Outliers, and tidally locked binaries.
    "fraction": (0.98, "uniform(0.5, 1)"),
    "fast": (0.02, "uniform(0, 0.5)"),
    # The scatter of ln P and of ln M, and the power of age with which the first grows.
    "scatter": (0.05, "uniform(0.02, 0.5)"),
    "mass_scatter": (0.03, "uniform(0.01, 0.2)"),
    "scatter_growth": (0.0, "normal(0, 0.3)"),
    # The share of stars that scatter more widely, and how widely.
    "tail": (0.05, "uniform(0, 0.5)"),
    "tail_scatter": (0.3, "lognormal(0.3, 0.3)"),
    "tail_mass_scatter": (0.1, "lognormal(0.1, 0.3)"),
    # Unresolved binaries.
    "pairs": (0.1, "uniform(0, 0.5)"),
    "pair_shift": (0.05, "lognormal(0.05, 0.3)"),
}
#: These parts of the mixture are switched off.
UNUSED = ("turnoff_scatter", "outlier_growth")

# What each cluster has for itself, besides its age.

PER_CLUSTER = {
    # Its stars spin like those of a cluster that is older by this much.
    "offset": Parameter(0.0, "normal(0, 0.05)", unit="dex", low=-1.0, high=1.0),
    # Its stars' true masses are this many times those that were given or estimated.
    "mass_scale": Parameter(1.0, "lognormal(1, 0.013)", low=0.5, high=2.0),
}


class _FreePreset(Preset):
    def spin(self, bare: "Spin") -> "Spin":
        return replace(bare, departure=DEPARTURE, solves_shear=True)

    def population(self, initial: object) -> dict[str, Parameter]:
        return MIXTURE | INITIAL_CORRECTION.parameters

    def initial_correction(self, initial: object) -> SmoothCorrection:
        return SmoothCorrection(INITIAL_CORRECTION, INITIAL_RMS)

    def defaults(self, parameters: dict[str, Parameter], spin: "Spin") -> dict[str, Parameter]:
        priors = COUPLING_PRIORS | spin.law.shape_priors
        if is_power_law(spin):
            priors |= POWER_LAW_PRIORS
        if not spin.law.has_free_factor():
            priors["wind"] = WIND_PRIOR
        changed = dict(parameters)
        for name in priors.keys() & parameters.keys():
            changed[name] = replace(parameters[name], prior=priors[name])
        for name, (default, prior) in POPULATION_PRIORS.items():
            changed[name] = replace(parameters[name], default=default, prior=prior)
        for name in UNUSED:
            changed[name] = replace(parameters[name], default=0.0)
        return changed


FREE = _FreePreset(
    name="free",
    title="The free model",
    constructor="Model.free",
    options={"preset": "free", "interior": "two-zone"},
    densities={"smooth": "mixture"},
    per_cluster=PER_CLUSTER,
    includes_sun=True,
    has_nuisance=True,
    # The Sun is one star, and its twins scatter by about this much in ln P.
    solar_tolerance=0.03,
    uses_metallicity=True,
    log_uniform_outliers=True,
    spans_all_ages=True,
    tabulated=True,
    rounds_segments=True,
    # This leaves errors of 0.002 in ln P, far below the scatter, in a third of the usual steps.
    tolerance=3e-3,
)
