"""Calibrations for the studies, each fitted once and then kept in rotinfer's cache."""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import pandas as pd

from rotinfer.ages.calibration import Calibrator
from rotinfer.ages.cluster_term import SUN_AGE
from rotinfer.ages.full_calibration import calibration_target
from rotinfer.catalog.bundled import calibration_clusters
from rotinfer.results.records import calibration_from
from rotinfer.system.cache import cached, digest
from rotinfer.workflows.fitting import Job
from rotinfer.workflows.validation import refitted


@cache
def _whole():
    return calibration_target(None, None, None)


def calibration(without=None, fixed=None):
    """On the bundled clusters, less the one of this name, and with these parameters held."""
    whole, names = _whole(), calibration_clusters()
    index = names.index(without) if without else None

    def build():
        draws = refitted(whole, fixed or {}, Job(), index)[0].draws
        return {name: column.to_numpy() for name, column in draws.items()}

    described = sorted(whole.description().items()), whole.likelihood.weights
    draws = pd.DataFrame(cached(digest("refit", described, without, fixed), build))
    seen = [Calibrator.of(c, c.age) for c in whole.likelihood.clusters[:-1] if c.name != without]
    seen.append(Calibrator("the Sun", SUN_AGE, "-", []))
    return calibration_from(f"without {without}", whole.likelihood.model, draws, seen)


def in_parallel(function, items):
    """`map`, with a process to each core."""
    with ProcessPoolExecutor(initializer=partial(os.environ.update, ROTINFER_THREADS="1")) as pool:
        yield from pool.map(function, items)
