"""Figures. Each function draws on `ax`, or on new axes, and returns the axes."""

from rotinfer.plots import evolution as evolution
from rotinfer.plots.ages import age_posterior, prediction
from rotinfer.plots.diagrams import density, envelopes, mass_scales
from rotinfer.plots.model import initial_periods, torque
from rotinfer.plots.tau2 import tau2_cumulative, tau2_curve, tau2_surface

__all__ = [
    "age_posterior",
    "density",
    "envelopes",
    "initial_periods",
    "mass_scales",
    "prediction",
    "tau2_cumulative",
    "tau2_curve",
    "tau2_surface",
    "torque",
]
