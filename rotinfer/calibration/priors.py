"""The full model's calibration: every parameter free, under priors that keep curves smooth."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from rotinfer.calibration.cluster_term import CLUSTER_TERM
from rotinfer.calibration.hierarchy import CalibrationTarget
from rotinfer.catalog.bundled import bundled_clusters, calibration_clusters
from rotinfer.catalog.cluster import Cluster, is_field_sample
from rotinfer.errors import InputError, either, warn
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.likelihood.model import Model, as_model, cluster_weight
from rotinfer.likelihood.presets import full
from rotinfer.likelihood.presets.preset import is_power_law
from rotinfer.likelihood.settings import Clusters, as_clusters, by_name
from rotinfer.likelihood.sun import is_sun
from rotinfer.spin.parameters import CORRECTION_SURFACE, Parameter, is_knot

#: The most stars that a cluster counts for. The full model fits a cluster better than that of
#: Breimann et al. (2021), so this cap is higher than that of `weighting="capped"`.
_MOST_STARS = 300

#: These are wide enough for the clusters to decide, except that outliers are kept to at least 1%.
#: The calibrators' authors removed doubtful periods, and a user may not have.
_PRIORS = {
    "k_s": "lognormal(200, 0.5)",
    "p_s": "normal(0, 0.3)",
    "p": "normal(2.5, 0.5)",
    "wind": "lognormal(1, 0.4)",
    "coupling_time": "lognormal(1.5, 0.7)",
    "coupling_slope": "normal(5, 3)",
    "coupling_spin": "normal(0.5, 0.7)",
    "coupling_shear": "lognormal(50, 0.3)",
    "rossby_crit": "lognormal(1, 0.1)",
    "fraction": "uniform(0.5, 0.99)",
    "scatter": "lognormal(0.03, 0.2)",
    "mass_scatter": "lognormal(0.02, 0.2)",
    "fast": "lognormal(0.02, 0.4)",
    "tail": "lognormal(0.07, 0.3)",
    "tail_scatter": "lognormal(0.25, 0.2)",
    "tail_mass_scatter": "lognormal(0.1, 0.2)",
    "pairs": "lognormal(0.15, 0.2)",
    "pair_shift": "lognormal(0.07, 0.2)",
    "turnoff_scatter": "lognormal(0.08, 0.2)",
    "scatter_growth": "normal(0.3, 0.2)",
    "systematic": "lognormal(0.05, 0.15)",
    **{name: "normal(0, 1.5)" for curve in full.CURVES for name in curve.names},
    **dict.fromkeys(full.INITIAL_CORRECTION.parameters, "normal(0, 2)"),
    **dict.fromkeys(CORRECTION_SURFACE.parameters, "normal(0, 0.5)"),
}
#: The widths of the normal priors on the step from one knot to the next.
_CURVE_STEP, _INITIAL_STEP, _SURFACE_STEP = 0.3, 0.7, 0.5
#: The parameters that calibrations of format 2 had, and that a script may still set.
_RETIRED = re.compile(r"drift(_\d+)?|bend_\d|p(_s)?_m\d{3}")


def calibrators() -> list[Cluster]:
    """The bundled clusters, as the full model is calibrated on them."""
    return [
        Cluster.load(name, columns=bundled_clusters()[name].get("calibration_columns"))
        for name in calibration_clusters()
    ]


class FullCalibrationTarget(CalibrationTarget):
    """A calibration of the full model, which has too many parameters for emcee."""

    default_clusters = staticmethod(calibrators)

    @staticmethod
    def _age_width(width: float) -> float:
        """A fifth of the true age's. Otherwise the thousands of stars would move all the ages
        together to suit the model, and the tracks at an age would not describe stars of that age.
        """
        return float(np.hypot(width / 5, 0.005))

    @classmethod
    def of(cls, clusters: Clusters, model: Model | None, priors: Mapping[str, Any] | None) -> Self:
        model = replace(model or Model.full(), bent=False, surface=True)
        priors = by_name(priors)
        if retired := [name for name in priors if _RETIRED.fullmatch(name)]:
            warn(f"A calibration no longer has {', '.join(retired)}, so that setting is ignored.")
        return cls.under(model, clusters, {n: priors[n] for n in priors if n not in retired})

    @classmethod
    def under(cls, model: Model, clusters: Clusters, priors: Mapping[str, Any]) -> Self:
        """The target for exactly this model, with or without a torque surface."""
        target = super().of(clusters, model, priors)
        for index, cluster in enumerate(target.likelihood.clusters):
            target.likelihood.weights[index] = cluster_weight("capped", len(cluster), _MOST_STARS)
        return target

    @classmethod
    def _freed(cls, likelihood: Likelihood) -> dict[str, Parameter]:
        parameters = likelihood.parameters | {"systematic": CLUSTER_TERM["systematic"]}
        spin = likelihood.model.spin
        priors: dict[str, Any] = _PRIORS
        if not is_power_law(spin):  # any other law keeps its own priors and strength
            priors = {name: priors[name] for name in priors.keys() - {"wind", *spin.law.parameters}}
        parameters["outlier_growth"] = replace(parameters["outlier_growth"], default=0.0)
        return parameters | {
            name: replace(parameters[name], prior=priors[name])
            for name in priors.keys() & parameters.keys()
        }

    def log_prior(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        every, model = self.completed(values), self.likelihood.model
        steps = []
        if model.surface:
            surface = CORRECTION_SURFACE.at_knots(every) / _SURFACE_STEP
            steps += [np.diff(surface, axis=axis).reshape(len(every), -1) for axis in (1, 2)]
        for curve in model.spin.curves:
            knots = np.insert(every.packed(curve.names), curve.knots.index(1), 0, axis=1)
            steps.append(np.diff(knots) / _CURVE_STEP)
        if model.initial == "fitted":
            shape = len(every), len(full.INITIAL_CORRECTION.masses), -1
            table = full.INITIAL_CORRECTION.coefficients(every).reshape(shape)
            steps += [
                np.diff(table, axis=axis).reshape(len(every), -1) / _INITIAL_STEP for axis in (1, 2)
            ]
        return self.prior.log_density(points, values) - 0.5 * (np.hstack(steps) ** 2).sum(axis=1)

    def prior_text(self, name: str) -> str:
        """An age has the narrowed prior of `_age_width`, and a knot has `log_prior`'s steps too."""
        prior = self.prior.priors[name]
        if name in self.true_ages:
            return f"lognormal({prior.a:g}, {prior.b:.2g})"
        return f"{prior}, tied to its neighbours" if is_knot(name) else str(prior)

    def first_guess(self, known: Mapping[str, float] | None = None) -> np.ndarray:
        """Where the search starts: any values that are `known`, and else the priors' medians."""
        point = self.prior_median.copy()
        if "fraction" in self.names:
            point[self.names.index("fraction")] = self.bounds[1, self.names.index("fraction")]
        if known:
            values = [*map(known.get, self.names, self.prior.values(point))]
            point = np.clip(self.prior.points(np.array(values)), *self.bounds)
        return point


def calibration_target(
    clusters: Clusters, model: Model | None, priors: Mapping[str, Any] | None
) -> CalibrationTarget:
    """The target for what a user gave. If that has no cluster, the bundled ones are added."""
    model = as_model(model or Model.full())
    if model.recipe.has_nuisance:
        raise InputError(
            f"{model.recipe.title} measures the torque, and makes no calibration for ages. "
            f"Use {either('Model.full()', '--model full')}, whose parameters are all free here."
        )
    kind = FullCalibrationTarget if model.recipe.calibrates_all else CalibrationTarget
    given = [] if clusters is None else as_clusters(clusters, model)
    if all(is_field_sample(each) or is_sun(each) for each in given):
        given = [*kind.default_clusters(), *given]
    return kind.of(given, model, priors)
