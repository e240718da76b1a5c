"""The full model's calibration: every parameter free, under priors that keep curves smooth."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from rotinfer.calibration.cluster_term import CLUSTER_TERM, DRIFT_CURVE
from rotinfer.calibration.hierarchy import CalibrationTarget
from rotinfer.catalog.bundled import bundled_clusters, calibration_clusters
from rotinfer.catalog.cluster import Cluster
from rotinfer.likelihood import presets
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.likelihood.model import Model, as_model, cluster_weight
from rotinfer.likelihood.settings import Clusters
from rotinfer.spin.parameters import TORQUE_CORRECTION, Parameter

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
    "coupling_shear": "lognormal(20, 0.2)",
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
    "outlier_growth": "normal(0.3, 0.3)",
    "systematic": "lognormal(0.05, 0.15)",
    **{name: "normal(0, 1.5)" for curve in presets.CURVES for name in curve.names},
    **{n: "normal(0, 0.25)" for c in presets.CURVES if c.name in ("p", "p_s") for n in c.names},
    **dict.fromkeys(presets.INITIAL_KNOTS, "normal(0, 2)"),
    **dict.fromkeys(TORQUE_CORRECTION, "normal(0, 0.15)"),
}
#: The widths of the normal priors on the step from one knot to the next. A cluster that is left out
#: is predicted less well with looser curves in mass, a looser correction to the torque law, or a
#: tighter initial period distribution.
_CURVE_STEP, _INITIAL_STEP, _CORRECTION_STEP, _DRIFT_STEP = 0.3, 0.7, 0.1, 0.1


def calibrators() -> list[Cluster]:
    """The bundled clusters, as the full model is calibrated on them."""
    return [
        Cluster.load(name, columns=bundled_clusters()[name].get("calibration_columns"))
        for name in calibration_clusters()
    ]


class FullCalibrationTarget(CalibrationTarget):
    """A calibration of the full model, which has too many parameters for emcee."""

    default_clusters = staticmethod(calibrators)

    @classmethod
    def of(cls, clusters: Clusters, model: Model | None, priors: Mapping[str, Any] | None) -> Self:
        target = super().of(clusters, replace(model or Model.full(), bent=True), priors)
        target.likelihood.weights = [
            cluster_weight("capped", len(c), _MOST_STARS) for c in target.likelihood.clusters
        ]
        return target

    @classmethod
    def _freed(cls, likelihood: Likelihood) -> dict[str, Parameter]:
        parameters, spin = likelihood.parameters | CLUSTER_TERM | DRIFT_CURVE, likelihood.model.spin
        priors: dict[str, Any] = _PRIORS | {"drift": None}
        if not presets.is_power_law(spin):  # any other law keeps its own priors and strength
            priors = {name: priors[name] for name in priors.keys() - {"wind", *spin.law.parameters}}
        return parameters | {
            name: replace(parameters[name], prior=priors[name])
            for name in priors.keys() & parameters.keys()
        }

    def log_prior(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        every, model = self.completed(values), self.likelihood.model
        steps = [
            np.diff(every.packed(TORQUE_CORRECTION)) / _CORRECTION_STEP,
            np.diff(every.packed(DRIFT_CURVE), append=0) / _DRIFT_STEP,
        ]
        for curve in model.spin.curves:
            knots = np.insert(every.packed(curve.names), curve.knots.index(1), 0, axis=1)
            steps.append(np.diff(knots) / _CURVE_STEP)
        if model.initial == "fitted":
            shape = len(every), len(presets.INITIAL_KNOT_MASSES), -1
            table = every.packed(presets.INITIAL_KNOTS).reshape(shape)
            steps += [
                np.diff(table, axis=axis).reshape(len(every), -1) / _INITIAL_STEP for axis in (1, 2)
            ]
        return super().log_prior(points, values) - 0.5 * (np.hstack(steps) ** 2).sum(axis=1)

    def first_guess(self) -> np.ndarray:
        """Where the search starts: the priors' medians, which owe nothing to any cluster."""
        point = self.prior_median.copy()
        if "fraction" in self.names:
            point[self.names.index("fraction")] = self.bounds[1, self.names.index("fraction")]
        return point


def calibration_target(
    clusters: Clusters, model: Model | None, priors: Mapping[str, Any] | None
) -> CalibrationTarget:
    """The target for what a user gave: by default, the full model on the bundled clusters."""
    model = as_model(model or Model.full())
    kind = FullCalibrationTarget if model.recipe.calibrates_all else CalibrationTarget
    return kind.of(kind.default_clusters() if clusters is None else clusters, model, priors)
