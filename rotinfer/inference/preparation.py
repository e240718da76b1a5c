"""What is done before a chain starts, which depends on the number of parameters.

With a few, grids find the posterior, a track library speeds it up, and walkers jump straight across
it (`surrogate.py`). With many, none of that works, and ensembles warm up instead (`warm_up.py`).
Either way the result has a `log_density`, a `proposal`, and points from which walkers can `start`.
"""

from concurrent.futures import Executor

from rotinfer.inference.surrogate import Surrogate
from rotinfer.inference.target import Target
from rotinfer.inference.warm_up import WarmUp


def prepared(
    target: Target,
    library: bool = True,
    executor: Executor | None = None,
    *,
    progress: bool = False,
) -> Surrogate | WarmUp:
    """From the cache, if it is there."""
    if target.has_many_parameters:
        return WarmUp.of(target, progress=progress)
    surrogate = Surrogate.of(target, executor=executor, progress=progress)
    return surrogate if library else Surrogate(target, surrogate.draws, [])
