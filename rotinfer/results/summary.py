"""From posterior draws to a `Run`."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from rotinfer._version import __version__
from rotinfer.calibration.calibration import Calibrator, FieldSample, calibrators_among
from rotinfer.calibration.cluster_term import CLUSTER_TERM
from rotinfer.inference.checks.ensembles import NO_LIBRARY
from rotinfer.inference.checks.priors import check_priors
from rotinfer.inference.laplace import MAX_DROP_RATIO, Laplace
from rotinfer.inference.target import Target
from rotinfer.results import records
from rotinfer.results.diagnostics import diagnose, intervals
from rotinfer.results.run import Run, versions
from rotinfer.results.verdict import verdict
from rotinfer.system.files import to_json
from rotinfer.system.parallel import one_blas_thread


@one_blas_thread()
def run_of(
    target: Target,
    points: np.ndarray,
    ln_posterior: np.ndarray,
    entries: Mapping[str, dict[str, Any]],
    about: Mapping[str, Any],
) -> Run:
    """Summarise posterior `points`, of shape (steps, walkers, parameters).

    `entries` has what is known of each parameter besides its draws, and `about` the parts of the
    summary that depend on how they were made.
    """
    likelihood, true_ages = target.likelihood, getattr(target, "true_ages", None)
    clusters = [likelihood.samples[index] for index in target.reported]
    ages = dict(enumerate(likelihood.age_names))
    values = target.prior.values(points)
    findings, arrays = diagnose(target, points.reshape(-1, len(target.names)))
    known, parameters = likelihood.parameters | CLUSTER_TERM, {}
    for column, name in enumerate(target.names):
        more = {"unit": known[name].unit, "prior": target.prior_text(name)}
        parameters[name] = intervals(values[..., column]) | more | entries[name]
    for name in true_ages or ():  # the prior of such an age is the cluster-level term
        del arrays[f"prior/{name}"]
    summary = records.stamped("rotinfer-run") | {
        "version": __version__,
        "kind": "calibration" if true_ages else "fit",
        "converged": about["sampling"]["progress"] >= 1,
        "n_stars": sum(map(len, clusters)),
        "parameters": parameters,
        "nuisance": target.nuisance,
        "fixed": {name: s for name, s in target.settings.items() if name not in parameters},
        **findings,
        "model": records.model_record(likelihood.model),
        "clusters": [
            records.cluster_record(cluster) | {"age_parameter": ages.get(index)}
            for cluster, index in zip(clusters, target.reported, strict=True)
        ],
        "field_stars": [asdict(FieldSample.of(each.cluster)) for each in likelihood.field],
        "true_ages": true_ages,
        "helped_to_set": [] if true_ages else _helped_to_set(target),
        **about,
        "sampling": {"n_walkers": points.shape[1]} | about["sampling"],
        "versions": versions(),
    }
    summary = json.loads(to_json(summary))
    draws = {name: np.ascontiguousarray(values[..., i].T) for i, name in enumerate(target.names)}
    return Run(summary | {"verdict": verdict(summary)}, draws, ln_posterior.T, clusters, arrays)


@one_blas_thread()
def run_of_approximation(
    target: Target, laplace: Laplace, points: np.ndarray, about: Mapping[str, Any]
) -> Run:
    """Summarise a Laplace approximation as a chain of one walker, with its mode as optimum."""
    peak = laplace.peak
    ln_posterior = target(np.vstack([peak.point, points]))
    agrees = laplace.drop_ratio <= MAX_DROP_RATIO
    independent = {
        "ess": len(points),
        "ess_tail": len(points),
        "r_hat": None,
        "autocorrelation_steps": 1,
    }
    flags = check_priors(target, points, getattr(target, "true_ages", ()))
    mode = {
        "agrees": None,
        "optimum": dict(zip(target.names, target.prior.values(peak.point), strict=True)),
        "tau2": target.likelihood.tau2(target.values_at(peak.point[None]))[0],
        "ln_posterior": ln_posterior[0],
        "chain_ln_posterior": ln_posterior[1:].max(),
        "offset_sigma": np.max(abs(peak.point - np.median(points, axis=0)) / points.std(axis=0)),
        "coarse_cells": 0,
    }
    steps = {"n_steps": peak.n_steps, "n_kept": len(points), "thin": 1}
    made = {
        "approximation": {"fall": laplace.drop_ratio, "allowed": MAX_DROP_RATIO},
        "cross_check": {
            "agrees": agrees,
            "ensembles": {"agrees": None},
            "grid": mode,
            "library": NO_LIBRARY,
        },
        "sampling": steps | {"progress": float(peak.converged)},
    }
    entries = {name: independent | flags[name] for name in target.names}
    return run_of(target, points[:, None], ln_posterior[1:, None], entries, made | dict(about))


def _helped_to_set(target: Target) -> list[str]:
    """The fitted clusters that are among those to which the full model's values were fitted."""
    seen = [Calibrator(**each) for each in target.likelihood.model.recipe.fitted_to()]
    return [c.name for c in target.likelihood.clusters if calibrators_among(seen, c)]
