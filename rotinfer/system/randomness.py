"""Random numbers from a seed that a user gave."""

import numpy as np

from rotinfer.errors import InputError


def random_generator(seed: int) -> np.random.Generator:
    """The generator for a seed that a user gave."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number from 0 up, not {seed!r}.")
    return np.random.default_rng(seed)
