"""The description of one named model parameter."""

import math
from dataclasses import KW_ONLY, dataclass

from rotinfer.errors import InputError


@dataclass(frozen=True)
class Parameter:
    """A named number of a model.

    Args:
        default: The value wherever one is needed and none is set.
        prior: What `fit` samples unless told otherwise: `(low, high)` or a text such as
            `"loguniform(1, 100)"`. With None the parameter stays fixed at its default.
        unit: Shown in tables and on axes.
        low, high: The values that the physics can take, ends included.
    """

    default: float
    prior: str | tuple[float, float] | None = None
    _: KW_ONLY
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf

    def check(self, name: str, smallest: float, largest: float) -> None:
        """Refuse values from `smallest` to `largest` if they leave the allowed range."""
        if not self.low <= smallest <= largest <= self.high:
            given = f"{smallest:g}" if smallest == largest else f"{smallest:g} to {largest:g}"
            allowed = f"{self.low:g} and {self.high:g} {self.unit}".strip()
            raise InputError(f"{name} must lie between {allowed}, but it is set to {given}.")
