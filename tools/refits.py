"""What the studies share: a process pool, and calibrations that leave one cluster out."""

import os
from concurrent.futures import ProcessPoolExecutor

from rotinfer.calibration.priors import calibration_target
from rotinfer.catalog.bundled import calibration_clusters
from rotinfer.system.parallel import map_tasks
from rotinfer.workflows.calibrate import refitted
from rotinfer.workflows.fit import Job


def calibration(without=None):
    """The calibration that `leave_one_out` fits and caches without the named bundled cluster."""
    index = calibration_clusters().index(without) if without else None
    result, checks = refitted(calibration_target(None, None, None), {}, Job(), index)
    if not checks["converged"]:
        raise SystemExit(f"The calibration without {without} has not converged.")
    return result


def _use_one_thread():
    os.environ["ROTINFER_THREADS"] = "1"


def process_pool():
    """An executor with a single-threaded process for each core."""
    return ProcessPoolExecutor(initializer=_use_one_thread)


def in_parallel(function, items):
    """`map_tasks` on a new `process_pool`."""
    with process_pool() as pool:
        yield from map_tasks(function, items, pool)
