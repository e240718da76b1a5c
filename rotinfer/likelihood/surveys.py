"""How a survey's periods differ from the true ones."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from rotinfer.errors import unknown

#: For each survey, whom to credit for the stars on which its errors were measured.
SURVEYS = {"tess": "Boyle, Mann & Bush 2025"}
#: A period that is simply wrong is uniform in ln P from this many days to the end of the search.
_SHORTEST_WRONG = 0.2
#: A period within this much of the search's end, in ln P, means "that long, or longer".
_AT_END = 0.01


@dataclass(frozen=True, eq=False)
class Survey:
    """A measured period is the true one or its half, with a normal error in ln P, or is wrong.

    The arrays are linear in ln P between the true `periods`, in days, and constant beyond them.
    """

    name: str
    periods: np.ndarray
    halved: np.ndarray  #: the fraction of stars that get half of their period
    wrong: np.ndarray  #: the fraction that get one that owes nothing to it
    bias: np.ndarray  #: in ln P, of those that get their period
    scatter: np.ndarray  #: in ln P
    longest: float = 20.0  #: the end of the period search, in days

    def density(self, measured: np.ndarray, errors: np.ndarray, true: np.ndarray) -> np.ndarray:
        """p(measured ln P | true ln P) if it is not wrong. The three arguments broadcast.

        A star's own error in ln P replaces the survey's where it is the larger.
        """
        at_end = abs(measured - np.log(self.longest)) < _AT_END
        width = np.maximum(self._at(self.scatter, true), errors)
        total = np.zeros(width.shape)
        for share, centre in self._aliases(true):
            z = (measured - centre) / width
            normal = np.exp(-0.5 * z * z) * (abs(z) < 5) / (np.sqrt(2 * np.pi) * width)
            # The periods that pile up at the end count as a density over one unit of ln P.
            total += share * np.where(at_end, _below(-z), normal)
        return total

    def fraction_below(self, measured: np.ndarray, true: np.ndarray) -> np.ndarray:
        """The integral of `density`, and of the wrong periods, shape (measured, true)."""
        ends, width = np.log([_SHORTEST_WRONG, self.longest]), self._at(self.scatter, true)
        total = np.outer(np.interp(measured, ends, (0, 1)), self.wrong_fraction(true))
        for share, centre in self._aliases(true):
            total += share * _below((measured[:, None] - centre) / width)
        return total

    def wrong_fraction(self, true: np.ndarray) -> np.ndarray:
        return self._at(self.wrong, true)

    def wrong_density(self, measured: np.ndarray) -> np.ndarray:
        """p(measured ln P) if it is wrong."""
        low, high = np.log([_SHORTEST_WRONG, self.longest])
        return ((measured >= low) & (measured <= high + _AT_END)) / (high - low)

    def _aliases(self, true: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """The share and the expected ln P of the right periods, and of the halved ones."""
        halved = self._at(self.halved, true)
        right = 1 - halved - self.wrong_fraction(true)
        return [(right, true + self._at(self.bias, true)), (halved, true - np.log(2))]

    def _at(self, values: np.ndarray, true: np.ndarray) -> np.ndarray:
        return np.interp(true, np.log(self.periods), values)


def named_survey(name: object) -> Survey:
    """One of `SURVEYS`. tools/build_tess.py measures their numbers."""
    if not isinstance(name, str) or name.lower() not in SURVEYS:
        raise unknown("survey", name, SURVEYS)
    return _read(name.lower())


@cache
def _read(name: str) -> Survey:
    with (files("rotinfer.likelihood") / f"data/{name}.csv").open(encoding="utf-8") as stream:
        return Survey(name, *np.loadtxt(stream, delimiter=",").T)


def _below(z: np.ndarray) -> np.ndarray:
    """The normal integral, to 0.0002, without scipy."""
    return 0.5 + 0.5 * np.tanh(z * (0.7978846 + 0.0356774 * z * z))
