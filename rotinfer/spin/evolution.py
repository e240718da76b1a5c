"""Spin evolution of many stars under many sets of parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from rotinfer.errors import InputError
from rotinfer.spin.kernels.integrator import (
    LAW_FAILED,
    LOST,
    NEVER,
    active_fraction,
    integrate,
)
from rotinfer.spin.kernels.lanes import LANES, N_STAR_COLUMNS
from rotinfer.spin.kernels.structure_table import structure_table
from rotinfer.spin.parameters import (
    COUPLING,
    DEPARTURE_RMS,
    MOST_ROSSBY_KNOTS,
    TOLERANCE,
    WIND,
    MassCurve,
    Parameter,
    TorqueCorrection,
    Values,
)
from rotinfer.spin.smooth_surface import MOST_WAVES, SmoothSurface
from rotinfer.spin.torque import TorqueLaw, torque
from rotinfer.stellar.structure import History, StellarGrid
from rotinfer.stellar.turnover import CRANMER_SAAR, Turnover
from rotinfer.system.parallel import over_rows

_DEFAULTS = {name: parameter.default for name, parameter in (COUPLING | WIND).items()}
_RECORD = np.dtype(
    [
        *((name, float) for name in (*_DEFAULTS, "weakens_after", "is_corrected", "solves_shear")),
        # The correction at its first knot, the knots in ln Ro, and the slopes between them.
        ("correction", np.float32),
        ("knots", np.float32, MOST_ROSSBY_KNOTS),
        ("slopes", np.float32, MOST_ROSSBY_KNOTS - 1),
        # The departure from the law: its range in ln Ro, and the coefficients of its cosines.
        ("departure_range", np.float32, 2),
        ("n_cosines", np.int32),
        ("cosines", np.float32, MOST_WAVES),
    ]
)


StarVariation = Callable[[StellarGrid, float], History]


@dataclass(frozen=True)
class Spin:
    """A torque law acting on the stars of a grid, as solid bodies or as two zones."""

    law: TorqueLaw
    two_zone: bool
    grid: StellarGrid
    curves: tuple[MassCurve, ...] = ()
    correction: TorqueCorrection | None = None
    #: Times the parameter `departure`, this is added to ln T. Its second axis is ln Ro.
    departure: SmoothSurface | None = None
    #: Whether a step solves for the coupling under `coupling_shear`, which takes far fewer steps.
    #: The models that came before this keep one Newton iteration, and so keep their numbers.
    solves_shear: bool = False
    #: `rossby_crit` acts only after this age in Myr.
    weakens_after: float = 0.0
    #: Changes the star that each mass of the grid stands for, to test an assumption.
    variation: StarVariation | None = None
    turnover: Turnover = CRANMER_SAAR

    def star(self, mass: float) -> History:
        """The grid's star of this mass, with the turnover times that are used."""
        return _with_turnover(self.grid.history(mass), self.turnover)

    def rossby_period(self, mass: float, age: ArrayLike) -> np.ndarray:
        """The period in days at which a star has the Sun's Rossby number, at ages in Myr."""
        return self.star(mass).at("rossby_periods", age)

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The parameters that the tracks depend on. Where two share a name, the law's is kept."""
        parameters = self.law.parameters | (COUPLING if self.two_zone else {}) | WIND
        for curve in self.curves:
            parameters |= curve.parameters
        if self.correction:
            parameters |= self.correction.parameters
        return parameters | self.departure_parameters | self.law.parameters

    @property
    def departure_parameters(self) -> dict[str, Parameter]:
        return {"departure": DEPARTURE_RMS} | self.departure.parameters if self.departure else {}

    def evolve(
        self,
        values: Values,
        masses: np.ndarray,
        initial_periods: np.ndarray,
        start: float,
        ages: np.ndarray,
        tolerance: float = TOLERANCE,
        needed: np.ndarray | None = None,
        *,
        of_surface: bool = True,
    ) -> np.ndarray:
        """ln(P/day) in single precision, shape (sets, ages, masses, initial periods).

        Parameters
        ----------
        masses
            In solar masses.
        initial_periods
            In days, at the age `start` in Myr.
        ages
            In Myr, in any order, shape (sets, ages).
        needed
            Which tracks are needed, shape (ages, masses). A mass is followed no further than its
            last needed age, and keeps its periods from then on. By default, all are needed.
        of_surface
            If false, P is the mean period, 2 pi I / J, and not the envelope's.
        """
        self._check(values)
        _check_positive(
            {
                "A mass": masses,
                "An initial period": initial_periods,
                "The initial age": start,
                "An age": ages,
                "The tolerance": tolerance,
            }
        )
        n_periods = len(initial_periods)
        law_values, spins = self._at_masses(values, masses)
        ln_initial = np.log(np.pad(initial_periods, (0, -n_periods % LANES), mode="edge"))
        ln_ages = np.log(np.ascontiguousarray(ages, dtype=float))
        order = np.argsort(ln_ages, axis=1)
        wanted = True if needed is None else needed
        ln_ends = np.max(
            np.broadcast_to(ln_ages[..., None], (*ln_ages.shape, len(masses))),
            axis=1,
            where=wanted,
            initial=0.0,
        )
        # Derivatives ask for many sets that differ from the first at a few masses, or at none.
        same_ages = (ln_ages == ln_ages[0]).all(axis=1, keepdims=True)
        repeats = same_ages & (law_values == law_values[0]).all(axis=2)
        repeats[0] = False
        if repeats.any():
            repeats &= spins == spins[0]
        tables = _tables(self.grid, self.variation, self.turnover, tuple(masses))
        law = self.law.compiled().address
        out = np.empty((*ln_ages.shape, len(masses), len(ln_initial)), np.float32)

        def work(part: slice) -> None:
            fault = np.empty(1 + N_STAR_COLUMNS + law_values.shape[-1])
            steps = integrate(
                law,
                self.two_zone,
                law_values[part],
                spins[part],
                repeats[part],
                tables,
                ln_initial,
                math.log(start),
                ln_ages[part],
                order[part],
                ln_ends[part],
                tolerance,
                of_surface,
                out[part],
                fault,
            )
            if steps == LAW_FAILED:
                ln_omega, star, parameters = np.split(fault, [1, 1 + N_STAR_COLUMNS])
                raise self.law.failure(parameters, star, ln_omega.item())
            if steps == LOST:
                raise self._lost(values.subset(part.start + int(fault[0])), masses[int(fault[1])])

        over_rows(work, len(values))
        if repeats.any():
            np.copyto(out, out[0].copy(), where=repeats[:, None, :, None])
        return np.ascontiguousarray(out[..., :n_periods])

    def torque(self, values: Values, mass: float, age: float, periods: np.ndarray) -> np.ndarray:
        """dJ/dt in erg, negative for braking, shape (sets, periods)."""
        star = self.star(mass)
        rossby = periods / star.at("rossby_periods", age)
        law_values, spins = (part[:, 0] for part in self._at_masses(values, np.array([mass])))
        knots = spins["knots"][0]
        along = np.clip(np.log(rossby), knots[:-1, None], knots[1:, None]) - knots[:-1, None]
        correction = spins["correction"][:, None] + spins["slopes"] @ along
        if self.departure:
            correction += (
                spins["cosines"] @ self.departure.other.cosines(np.log(rossby), MOST_WAVES).T
            )
        active = active_fraction(np.log(rossby / spins["rossby_crit"][:, None]))
        bare = torque(self.law, law_values, star, age, periods)
        return spins["wind"][:, None] * np.exp(correction) * active * bare

    def _check(self, values: Values) -> None:
        """Refuse NaN and infinity, but for `rossby_crit` and an infinity that is a default."""
        finite = np.isfinite(values.table).all(axis=0).tolist()
        for name, parameter in self.parameters.items():
            if name in values and not finite[values.columns[name]]:
                allowed = math.inf if name == "rossby_crit" else parameter.default
                wrong = values[name][~np.isfinite(values[name]) & (values[name] != allowed)]
                if wrong.size:
                    raise InputError(f"{name} must be a finite number, not {wrong[0]}.")

    def _lost(self, values: Values, mass: float) -> InputError:
        """The error for a set of parameters at which the integrator gave up."""
        given = [f"{name} = {values[name].item():g}" for name in self.parameters if name in values]
        return InputError(
            f"The spin of a star of {mass:.4g} Msun cannot be followed under the torque law "
            f"{self.law.name}: it is no longer finite, or it needs millions of steps. "
            f"Use less extreme parameters than {', '.join(given)}."
        )

    def _at_masses(self, values: Values, masses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each set and mass, the law's parameters, and a record of the others."""
        of_law = list(self.law.parameters)
        spins = np.zeros(len(values), _RECORD)
        for name, default in _DEFAULTS.items():
            value = default if name in of_law else values.get(name, default)
            spins[name] = np.minimum(value, NEVER)
        spins["weakens_after"] = self.weakens_after
        spins["solves_shear"] = self.solves_shear
        law_values = values.packed(of_law)[:, None].repeat(len(masses), axis=1)
        spins = spins[:, None].repeat(len(masses), axis=1)
        if self.correction:
            at_knots, knots = (
                self.correction.at_masses(values, masses),
                np.log(self.correction.rossby),
            )
            spins["correction"], spins["is_corrected"] = at_knots[..., 0], True
            spins["knots"] = np.pad(knots, (0, MOST_ROSSBY_KNOTS - knots.size), "edge")
            spins["slopes"][..., : knots.size - 1] = np.diff(at_knots) / np.diff(knots)
        if self.departure:
            cosines = self.departure.at_masses(values, values["departure"], masses)
            spins["departure_range"] = self.departure.other.low, self.departure.other.high
            spins["n_cosines"] = cosines.shape[-1]
            spins["cosines"][..., : cosines.shape[-1]] = cosines
        for curve in self.curves:
            scaled = (
                law_values[..., of_law.index(curve.scales)]
                if curve.scales in of_law
                else spins[curve.scales]
            )
            scaled[:] = curve.applied(scaled, values, masses)
        return law_values, spins


def _check_positive(named: dict[str, ArrayLike]) -> None:
    for name, given in named.items():
        numbers = np.asarray(given)
        wrong = numbers[~(np.isfinite(numbers) & (numbers > 0))]
        if wrong.size:
            raise InputError(f"{name} must be finite and above 0, not {wrong[0]:g}.")


def _with_turnover(star: History, turnover: Turnover) -> History:
    return replace(star, turnover_days=turnover.days(star))


@lru_cache(maxsize=32)
def _tables(
    grid: StellarGrid,
    variation: StarVariation | None,
    turnover: Turnover,
    masses: tuple[float, ...],
) -> np.ndarray:
    stars = [variation(grid, mass) if variation else grid.history(mass) for mass in masses]
    tables = np.array([structure_table(_with_turnover(star, turnover)) for star in stars])
    for mass, table in zip(masses, tables, strict=True):
        if not np.isfinite(table).all():
            raise InputError(f"The stellar model of {mass:.4g} Msun is not finite at every age.")
    return tables
