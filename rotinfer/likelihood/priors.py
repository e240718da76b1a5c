"""What a parameter can be set to: a number, a prior or a range of grid values."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rotinfer.errors import InputError, unknown, warn
from rotinfer.spin.parameters import Parameter
from rotinfer.system.cache import digest
from rotinfer.system.quantities import in_unit

_FAMILIES = {
    "uniform": "uniform(low, high) needs low < high",
    "loguniform": "loguniform(low, high) needs 0 < low < high",
    "normal": "normal(mean, sd) needs sd > 0",
    "lognormal": "lognormal(median, dex) needs both above 0",
}
_CALL = re.compile(r"([a-z_-]+)\s*\((.*)\)")
_MAX_RANGE = 1_000_000
_NOTICEABLE_LOSS = 0.01


@dataclass(frozen=True)
class _RandomVariable:
    """One of scipy's newer distributions, such as `Normal`, under the names of a frozen one."""

    given: Any

    def logpdf(self, values: Any) -> np.ndarray:
        return self.given.logpdf(values)

    def cdf(self, values: Any) -> np.ndarray:
        return self.given.cdf(values)

    def ppf(self, levels: Any) -> np.ndarray:
        return self.given.icdf(levels)


@dataclass(frozen=True)
class Prior:
    """A distribution, cut to the values from `low` to `high` that its parameter can take."""

    family: str
    a: float = 0.0
    b: float = 0.0
    low: float = -math.inf
    high: float = math.inf
    frozen: Any = None  #: the distribution of the family "scipy"

    def __str__(self) -> str:
        if self.frozen is None:
            return f"{self.family}({self.a:.10g}, {self.b:.10g})"
        if isinstance(self.frozen, _RandomVariable):
            return f"scipy.stats.{' '.join(str(self.frozen.given).split())}"
        given = [*map(str, self.frozen.args), *(f"{k}={v}" for k, v in self.frozen.kwds.items())]
        return f"scipy.stats.{self.frozen.dist.name}({', '.join(given)})"

    @property
    def is_named(self) -> bool:
        """Whether its text defines it fully. That of a histogram or a user's class does not."""
        if self.frozen is None or isinstance(self.frozen, _RandomVariable):
            return self.frozen is None
        from scipy import stats

        family, given = self.frozen.dist, [*self.frozen.args, *self.frozen.kwds.values()]
        stock: Any = getattr(stats, family.name, None)
        same = type(family) is type(stock) and (family.a, family.b) == (stock.a, stock.b)
        return same and all(isinstance(value, int | float | np.number) for value in given)

    def checksum(self) -> str:
        """A digest of the distribution itself, to six figures."""
        first, last = self.quantile([1e-6, 1 - 1e-6])
        values = np.linspace(first, last, 257)
        numbers = [self.low, self.high, *self.quantile(np.arange(1, 32) / 32), *self.cdf(values)]
        return digest([f"{number:.6g}" for number in numbers])

    @property
    def in_logs(self) -> bool:
        """Whether the parameter is positive, and so is sampled as its logarithm."""
        return self.low > 0 or self.family == "lognormal"

    def quantile(self, level: Any) -> np.ndarray:
        below, above = self._cdf(self.low), self._cdf(self.high)
        level = below + np.asarray(level) * (above - below)
        if self.frozen is not None:
            return self.frozen.ppf(level)
        centre, width = self.location_and_scale
        scaled = centre + width * (level if "uniform" in self.family else _special().ndtri(level))
        return np.clip(np.exp(scaled) if "log" in self.family else scaled, self.low, self.high)

    def cdf(self, value: Any) -> np.ndarray:
        return (self._cdf(np.clip(value, self.low, self.high)) - self._cdf(self.low)) / self.kept

    @property
    def kept(self) -> float:
        """The fraction of the uncut distribution that lies from `low` to `high`."""
        return float(self._cdf(self.high) - self._cdf(self.low))

    @property
    def location_and_scale(self) -> tuple[float, float]:
        """The location and scale of the value, or for the log families of its natural logarithm."""
        if self.family == "loguniform":
            return math.log(self.a), math.log(self.b / self.a)
        if self.family == "lognormal":
            return math.log(self.a), self.b * math.log(10)
        return self.a, self.b - self.a if self.family == "uniform" else self.b

    def _cdf(self, value: Any) -> np.ndarray:
        if self.frozen is not None:
            return self.frozen.cdf(value)
        centre, width = self.location_and_scale
        scaled = np.log(np.maximum(value, 1e-300)) if "log" in self.family else np.asarray(value)
        return (
            np.clip((scaled - centre) / width, 0, 1)
            if "uniform" in self.family
            else _special().ndtr((scaled - centre) / width)
        )


def _special() -> Any:
    """scipy.special takes longer to import than one star takes to date."""
    import scipy.special

    return scipy.special


def _normal_scores(fractions: np.ndarray) -> np.ndarray:
    return _special().ndtri(np.clip(fractions, 1e-15, 1 - 1e-15))


Setting = float | Prior | np.ndarray


def parse(name: str, given: Any, parameter: Parameter, *, quiet: bool = False) -> Setting:
    """A number, a prior or an array of grid values, checked against what `parameter` allows."""
    if isinstance(given, Prior):  # parsed before
        return given
    given = in_unit(given, parameter.unit, name)
    try:
        setting = _from_text(given) if isinstance(given, str) else _from_object(given)
    except InputError as error:
        raise InputError(f"Cannot set {name} to {given!r:.80}. {error}") from None
    if not isinstance(setting, Prior):
        parameter.check(name, np.min(setting), np.max(setting))
        return setting
    if "uniform" in setting.family:
        parameter.check(name, setting.low, setting.high)
    prior = replace(
        setting, low=max(setting.low, parameter.low), high=min(setting.high, parameter.high)
    )
    allowed = f"{parameter.low:g} to {parameter.high:g} {parameter.unit}".strip()
    hint = " The width of a lognormal is in dex." if prior.family == "lognormal" else ""
    if not prior.kept > _NOTICEABLE_LOSS:
        raise InputError(f"The prior {prior} lies outside what {name} can be: {allowed}.{hint}")
    if 1 - prior.kept > _NOTICEABLE_LOSS and not quiet:
        warn(f"{1 - prior.kept:.0%} of the prior {prior} is cut off: {name} is {allowed}.{hint}")
    return prior


def _from_text(text: str) -> Setting:
    text = text.strip().lower()
    if call := _CALL.fullmatch(text):
        family = re.sub("[_-]", "", call[1])
        if family not in _FAMILIES:
            raise unknown("prior", call[1], _FAMILIES)
        return _prior(family, *_numbers(call[2].split(","), 2, f"{family} takes two numbers."))
    if ":" in text:
        start, stop, step = _numbers(text.split(":"), 3, "A range is start:stop:step.")
        if not (step > 0 and 0 <= (stop - start) / step < _MAX_RANGE):
            raise InputError(
                f"A range needs start <= stop, step > 0 and under {_MAX_RANGE} values."
            )
        steps = np.arange(math.floor((stop - start) / step + 1e-9) + 1)
        return np.round(start + step * steps, 12) + 0.0
    advice = "Give a number, a prior such as uniform(1,3), or a range, start:stop:step."
    return math.inf if text == "inf" else _numbers([text], 1, advice)[0]


def _from_object(given: Any) -> Setting:
    if isinstance(given, type):
        raise InputError("Give the distribution its parameters, as in Normal(mu=2, sigma=0.1).")
    if hasattr(given, "logpdf") and (hasattr(given, "dist") or hasattr(given, "icdf")):
        low, high = given.support()
        if np.ndim(low):
            raise InputError("A prior is one distribution, not an array of them.")
        frozen = given if hasattr(given, "dist") else _RandomVariable(given)
        return Prior("scipy", low=float(low), high=float(high), frozen=frozen)
    if isinstance(given, tuple):
        return _prior("uniform", *_numbers(given, 2, "A tuple is (low, high) of a uniform prior."))
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        values = np.array([])
    if values.ndim > 1 or not values.size or np.isnan(values).any():
        raise InputError("Give a number, (low, high), a text, a scipy distribution or a list.")
    return values if values.ndim else float(values)


def _numbers(parts: Any, count: int, advice: str) -> list[float]:
    try:
        numbers = [float(part) for part in parts]
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise InputError(advice)
    return numbers


def _prior(family: str, a: float, b: float) -> Prior:
    bounded = "uniform" in family
    if not b > (a if bounded else 0) or ("log" in family and a <= 0):
        raise InputError(f"{_FAMILIES[family]}.")
    if bounded:
        return Prior(family, a, b, a, b)
    return Prior(family, a, b, 0.0 if family == "lognormal" else -math.inf)


class JointPrior:
    """Independent priors, in the coordinates that are sampled: the logarithm where positive."""

    def __init__(self, priors: dict[str, Prior]) -> None:
        self.priors = priors
        each = self._each = list(priors.values())
        self.in_logs = np.array([prior.in_logs for prior in each], bool)
        self._low, self._high = (
            np.array([getattr(p, end) for p in each]) for end in ("low", "high")
        )
        self._scipy = [
            (i, prior.frozen) for i, prior in enumerate(each) if prior.frozen is not None
        ]
        self._log_family = np.array(["log" in prior.family for prior in each], bool)
        self._jacobian = (self.in_logs & ~self._log_family).astype(float)
        self._centre, scale = np.array(
            [(0, 1) if p.frozen is not None else p.location_and_scale for p in each]
        ).T
        normal = np.array(["normal" in prior.family for prior in each])
        self._precision = normal / scale**2
        self._scale = scale
        self._uniform = np.array(["uniform" in prior.family for prior in each])
        kept = np.array([prior.kept for prior in each])
        self._constant = -np.log(scale * kept * np.where(normal, math.sqrt(2 * math.pi), 1)).sum()

    def values(self, points: np.ndarray) -> np.ndarray:
        """The parameters at points in the sampled coordinates."""
        return np.where(self.in_logs, np.exp(np.minimum(points, 700)), points)

    def points(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `values`."""
        return np.where(self.in_logs, np.log(np.maximum(values, 1e-300)), values)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """The points at these quantiles, whose last axis is broadcast to the priors."""
        levels = np.broadcast_to(levels, (*np.shape(levels)[:-1], len(self.priors)))
        columns = [p.quantile(levels[..., i]) for i, p in enumerate(self.priors.values())]
        return self.points(np.stack(columns, axis=-1))

    def scores(self, points: np.ndarray) -> np.ndarray:
        """Rows of points, in the coordinates in which every prior is a standard normal.

        A normal or log-normal prior that is cut off stays cut off there.
        """
        values = self.values(points)
        scores = (np.where(self._log_family, points, values) - self._centre) / self._scale
        scores[:, self._uniform] = _normal_scores(scores[:, self._uniform])
        for column, _ in self._scipy:
            scores[:, column] = _normal_scores(self._each[column].cdf(values[:, column]))
        return scores

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        """The inverse of `scores`."""
        ndtr = _special().ndtr
        scaled = self._centre + self._scale * np.where(self._uniform, ndtr(scores), scores)
        for column, _ in self._scipy:
            scaled[:, column] = self._each[column].quantile(ndtr(scores[:, column]))
        return np.where(self._log_family, scaled, self.points(scaled))

    def ln_stretch(self, points: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """ln |d points / d scores| for each row, but for a constant. It is 0 outside the priors."""
        ln_prior = self.log_density(points, self.values(points))
        return np.where(np.isfinite(ln_prior), -(scores**2).sum(axis=1) / 2 - ln_prior, 0)

    def log_density(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        """ln prior per unit of the sampled coordinates, for rows of `points` and their `values`."""
        offset = np.clip(np.where(self._log_family, points, values) - self._centre, -1e100, 1e100)
        total = (points * self._jacobian - 0.5 * self._precision * offset**2).sum(axis=1)
        for column, frozen in self._scipy:
            total += frozen.logpdf(values[:, column])
        inside = ((values >= self._low) & (values <= self._high)).all(axis=1)
        return np.where(inside, total + self._constant, -np.inf)
