"""A user's own term of the log-posterior."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rotinfer.errors import InputError
from rotinfer.spin.parameters import Values
from rotinfer.system.cache import digest

Extra = Callable[[dict[str, np.ndarray]], Any]


@dataclass(frozen=True)
class ExtraTerm:
    """Calls the user's function with every parameter by name, and checks what it returns."""

    function: Extra

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"extra must be a function of the values, not {self.function!r:.60}.")

    def __call__(self, values: Values) -> np.ndarray:
        named = {name: values[name].copy() for name in values.columns}
        try:
            term = np.asarray(self.function(named), dtype=float)
        except KeyError as error:
            raise InputError(f"extra asks for {error}, which is not a parameter.") from error
        if term.shape not in ((), (len(values),)):
            raise InputError(
                f"extra is given arrays of {len(values)} values, and must return one number for "
                f"each. It returned the shape {term.shape}."
            )
        if (wrong := np.isnan(term) | (term == np.inf)).any():
            raise InputError(
                f"extra returned {term[wrong].flat[0]}. Return -inf for values that cannot be."
            )
        return np.broadcast_to(term, len(values))

    def checksums(self, values: Values) -> dict[str, str]:
        """Digests of what the function returns at these values, for a run's settings.

        Unlike its code, that also changes with any data that the function reads. A large constant
        would hide the rest from the first, which earlier runs stored, so the second takes it off.
        """
        terms = self(values)
        greatest = terms.max() if np.isfinite(terms).any() else 0.0
        return {
            "extra": digest([f"{term:.6g}" for term in terms])[:16],
            "extra_shape": digest([f"{term:.10g}" for term in terms - greatest])[:16],
        }
