"""Calibrations for the studies, each fitted once and then kept in rotinfer's cache."""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
import pandas as pd

from rotinfer.calibration.calibration import Calibrator
from rotinfer.calibration.cluster_term import SUN_AGE
from rotinfer.calibration.priors import calibration_target
from rotinfer.catalog.bundled import calibration_clusters
from rotinfer.results.records import calibration_from
from rotinfer.system.cache import cached, digest, source_digest
from rotinfer.workflows.calibrate import refitted
from rotinfer.workflows.fit import Job


@cache
def _whole():
    return calibration_target(None, None, None)


def calibration(without=None, fixed=None):
    """The calibration of `refit`, which must have converged."""
    found, converged = refit(without, fixed)
    if not converged:
        raise SystemExit(f"The calibration without {without} has not converged.")
    return found


def refit(without=None, fixed=None):
    """A calibration on the bundled clusters, and whether it converged.

    It leaves out the cluster named `without`, and holds the `fixed` parameters.
    """
    whole, names = _whole(), calibration_clusters()
    index = names.index(without) if without else None

    def build():
        found, checks = refitted(whole, fixed or {}, Job(), index)
        draws = {name: column.to_numpy() for name, column in found.draws.items()}
        return draws | {"converged": np.array(checks["converged"])}

    stored = cached(cache_key(whole, without, fixed), build)
    converged, draws = bool(stored.pop("converged")), pd.DataFrame(stored)
    seen = [Calibrator.of(c, c.age) for c in whole.likelihood.clusters[:-1] if c.name != without]
    seen.append(Calibrator("the Sun", SUN_AGE, "-", []))
    return calibration_from(f"without {without}", whole.likelihood.model, draws, seen), converged


def cache_key(whole, *choices):
    """Of the data, the model's tables, the priors and all the code that fits a calibration."""
    described = sorted(whole.description().items()), whole.likelihood.weights
    return digest(
        "refit", described, whole.cache_key(), source_digest(refitted.__module__), choices
    )


def _use_one_thread():
    os.environ["ROTINFER_THREADS"] = "1"


def in_parallel(function, items):
    """`map`, with a process to each core."""
    with ProcessPoolExecutor(initializer=_use_one_thread) as pool:
        yield from pool.map(function, items)
