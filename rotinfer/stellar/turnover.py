"""Convective turnover times, from which every Rossby number follows.

Only ratios to the Sun's matter, so each source is scaled to give the Sun `TAU_SUN`. The Sun is the
star of 5770 K for a relation in Teff, the star of 1 Msun for a relation in mass, and the star of
1 Msun and `SUN_AGE` for a column of the stellar tracks.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from rotinfer.errors import InputError
from rotinfer.stellar.constants import DAY, TAU_SUN
from rotinfer.stellar.structure import LN_AGE, History, turnover_time

SOLAR_DAYS = TAU_SUN / DAY
#: What a table may give the turnover time against, and the Sun's value of each.
SUN = {"teff": 5770.0, "mass": 1.0}


class Turnover(ABC):
    """A source of turnover times. Two that are equal give the same times."""

    name: str
    credit: str = ""

    @abstractmethod
    def days(self, star: History) -> np.ndarray:
        """The turnover time in days at each age of `LN_AGE`."""

    def reaches(self, star: History, age: float) -> bool:
        """Whether it describes this star at an age in Myr."""
        return True


@dataclass(frozen=True)
class _CranmerSaar(Turnover):
    name = "cranmer-saar"
    credit = "Cranmer & Saar 2011"

    def days(self, star: History) -> np.ndarray:
        return turnover_time(star.teff)


@dataclass(frozen=True)
class _Wright(Turnover):
    """log10(tau / day) = 2.33 - 1.50 M + 0.31 M^2, at every age."""

    name = "wright"
    credit = "Wright et al. 2018"

    def days(self, star: History) -> np.ndarray:
        its_own, solar = np.polyval([0.31, -1.50, 2.33], [star.mass, SUN["mass"]])
        return np.full(LN_AGE.size, SOLAR_DAYS * 10 ** (its_own - solar))


@dataclass(frozen=True)
class ColumnTurnover(Turnover):
    """The stellar tracks' own column, in which the Sun has `solar_days`."""

    solar_days: float
    name = "tracks"

    def days(self, star: History) -> np.ndarray:
        assert star.turnover_days is not None
        return star.turnover_days * SOLAR_DAYS / self.solar_days


@dataclass(frozen=True, repr=False)
class TurnoverTable(Turnover):
    """A user's table. ln(tau) is linear between its rows, and constant beyond them."""

    name: str = field(compare=False)
    against: str  #: a key of `SUN`
    nodes: tuple[float, ...]  #: rising
    turnover_days: tuple[float, ...]

    def __post_init__(self) -> None:
        if not self.nodes[0] <= SUN[self.against] <= self.nodes[-1]:
            raise InputError(
                f"The column {self.against} runs from {self.nodes[0]:g} to {self.nodes[-1]:g}. It "
                f"must include the Sun's {SUN[self.against]:g}, to which turnover times are scaled."
            )

    def __repr__(self) -> str:
        return repr(self.name)

    @property
    def table(self) -> dict[str, list[float]]:
        return {self.against: list(self.nodes), "turnover_days": list(self.turnover_days)}

    def days(self, star: History) -> np.ndarray:
        ln_days = np.log(self.turnover_days)
        its_own = np.interp(self._position(star), self.nodes, ln_days)
        return SOLAR_DAYS * np.exp(its_own - np.interp(SUN[self.against], self.nodes, ln_days))

    def reaches(self, star: History, age: float) -> bool:
        position = np.interp(np.log(age), LN_AGE, self._position(star))
        return bool(self.nodes[0] <= position <= self.nodes[-1])

    def _position(self, star: History) -> np.ndarray:
        return np.broadcast_to(getattr(star, self.against), LN_AGE.shape)


CRANMER_SAAR: Turnover = _CranmerSaar()
WRIGHT: Turnover = _Wright()
PUBLISHED = {each.name: each for each in (CRANMER_SAAR, WRIGHT)}
