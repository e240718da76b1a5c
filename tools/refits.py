"""What the studies share: a process pool, and calibrations that leave something out."""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import cache

from field_calibrators import field_calibrators

from rotinfer.calibration.priors import calibration_target
from rotinfer.catalog.bundled import calibration_clusters
from rotinfer.system.parallel import map_tasks
from rotinfer.workflows.calibrate import mode_of, refitted, without_cluster
from rotinfer.workflows.fit import Job


@cache
def whole(folder):
    """The target of the bundled calibration, and its mode. `folder` has the field stars."""
    target = calibration_target(field_calibrators(folder), None, None)
    return target, mode_of(target, Job().max_steps)


def without(folder, name):
    """The calibration that `leave_one_out` fits and caches without the named bundled cluster."""
    target = without_cluster(whole(folder)[0], {}, calibration_clusters().index(name))
    return _converged(target, folder)


def without_field_stars(folder, fold):
    """The calibration without one half of each table of field stars."""
    return _converged(calibration_target(field_calibrators(folder, fold), None, None), folder)


def _converged(target, folder):
    result, checks = refitted(target, Job(), whole(folder)[1])
    if not checks["converged"]:
        raise SystemExit("A refit has not converged.")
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
