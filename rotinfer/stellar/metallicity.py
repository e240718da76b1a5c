"""Stars of any [Fe/H], as differences from a grid of solar metallicity.

A star is named by its solar-equivalent mass m: the mass of the solar-metallicity star with the same
main-sequence Teff, and so the same convective structure. From 0.75 down to 0.4 Msun, m blends into
the true mass M, so that no star crosses the fully convective boundary. With t' the age at which the
solar star is in the same phase,

    M = m + dM(m),    ln t = ln t' + s(m, t'),    ln X(t) = ln X_solar(m, t') + dX(m, t')

for X = Teff and L. The radius follows from them. The gyration radius and the core's shares of the
mass, radius and inertia are the solar star's, as is a turnover time that the tracks give. dM, s and
dX are polynomials in [Fe/H], fitted to MIST by tools/build_metallicity.py.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

from rotinfer.errors import InputError
from rotinfer.stellar.structure import LN_AGE, OLDEST_AGE, History, StellarGrid

#: The [Fe/H] that the differences cover.
FEH_RANGE = (-1.0, 0.5)


def at_metallicity(grid: StellarGrid, feh: float) -> StellarGrid:
    """The stars of a grid at another [Fe/H], named by their solar-equivalent masses.

    It is the solar grid itself if `feh` is 0. `History.mass` is the true mass.

    >>> from rotinfer.stellar.grids import BHAC15
    >>> round(at_metallicity(BHAC15, -0.3).history(1.0).mass, 1)
    0.9
    """
    if not FEH_RANGE[0] <= feh <= FEH_RANGE[1]:
        raise InputError(
            f"[Fe/H] must lie between {FEH_RANGE[0]:g} and {FEH_RANGE[1]:+g}, not {feh:g}."
        )
    solar = grid.solar if isinstance(grid, ScaledGrid) else grid
    if feh == 0:
        return solar
    return ScaledGrid(
        name=f"{solar.name} at [Fe/H] = {float(feh):+}",
        credit=f"{solar.credit}; MIST (Dotter 2016; Choi et al. 2016)",
        min_mass=solar.min_mass,
        max_mass=solar.max_mass,
        heaviest_track=solar.heaviest_track,
        feh=float(feh),
        solar=solar,
    )


def true_mass(m: ArrayLike, feh: ArrayLike) -> np.ndarray:
    """The true mass of a star of solar-equivalent mass `m`. `feh` goes through `usable_feh`.

    >>> true_mass([0.3, 1.0], 0.3).round(1)
    array([0.3, 1.1])
    """
    m, powers = np.asarray(m, dtype=float), _powers(feh)
    return m + (_at_mass(_table()["mass"], m) * powers).sum(axis=-1)


def equivalent_mass(mass: ArrayLike, feh: ArrayLike) -> np.ndarray:
    """The solar-equivalent mass: the inverse of `true_mass`. It may lie past the end of a grid.

    >>> equivalent_mass(1.0, [-0.3, 0.3]).round(1)
    array([1.1, 0.9])
    """
    mass, feh = np.broadcast_arrays(np.asarray(mass, dtype=float), feh)
    nodes, change, powers = _table()["m"], _table()["mass"], _powers(feh)

    def shift(node: np.ndarray) -> np.ndarray:
        return (change[node] * powers).sum(axis=-1)

    low, high = np.zeros(mass.shape, int), np.full(mass.shape, nodes.size - 1)
    for _ in range(nodes.size.bit_length()):
        middle = (low + high) // 2
        above = (mass >= nodes[middle] + shift(middle)) | (middle == low)
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    first, last = shift(low), shift(high)
    part = (mass - nodes[low] - first) / (nodes[high] + last - nodes[low] - first)
    return mass - first - np.clip(part, 0, 1) * (last - first)


def usable_feh(feh: ArrayLike) -> np.ndarray:
    """[Fe/H] with NaN as 0, and a value outside `FEH_RANGE` as its nearer end."""
    return np.clip(np.nan_to_num(np.asarray(feh, dtype=float)), *FEH_RANGE)


def clock_shift(
    ln_solar_age: np.ndarray, contraction: np.ndarray, burning: np.ndarray
) -> np.ndarray:
    """s = ln(t / t'): 0 at 1 Myr, `contraction` from 10 to 100 Myr, and `burning` from 1 Gyr."""
    early, late = (
        smooth_step((ln_solar_age - np.log(start)) / np.log(10)) for start in (1.0, 100.0)
    )
    return contraction * early + (burning - contraction) * late


def smooth_step(x: np.ndarray) -> np.ndarray:
    """0 below 0 and 1 above 1, joined with no kink."""
    x = np.clip(x, 0, 1)
    return x * x * (3 - 2 * x)


@dataclass(frozen=True, kw_only=True)
class ScaledGrid(StellarGrid):
    """The stars of `solar` at the metallicity `feh`. Make one with `at_metallicity`."""

    solar: StellarGrid

    def history(self, mass: float) -> History:
        return _history(self, float(mass))

    def last_age(self, mass: ArrayLike) -> np.ndarray:
        return self.solar.last_age(mass) * np.exp(_at_mass(_changes(self.feh)["burning"], mass))

    def first_age(self, mass: ArrayLike) -> np.ndarray:
        return self.solar.first_age(mass)

    @property
    def track_masses(self) -> tuple[float, float]:
        return self.solar.track_masses

    def surfaces(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        masses, teff, luminosity = self.solar.surfaces()
        ends = self.solar.last_age(masses)
        scaled = [
            _surface(m, self.feh, _solar_ages(m, self.feh, end), *star)
            for m, end, *star in zip(masses, ends, teff, luminosity, strict=True)
        ]
        teff, luminosity = np.swapaxes(scaled, 0, 1)
        return masses, teff, luminosity


@lru_cache(maxsize=512)
def _history(grid: ScaledGrid, m: float) -> History:
    solar = grid.solar.history(m)
    m = solar.mass  # which stops just beyond the ends of a user's tracks
    mass = float(true_mass(m, grid.feh))
    ages = _solar_ages(m, grid.feh, float(grid.solar.last_age(m)))
    teff, luminosity = _surface(m, grid.feh, ages, solar.teff, solar.luminosity)
    # R / (L^0.5 Teff^-2) is 1 but for the rounding of the solar grid, which is kept.
    rounding = _resampled(ages, solar.radius * solar.teff**2 / np.sqrt(solar.luminosity))
    radius = rounding * np.sqrt(luminosity) / teff**2
    turnover = solar.turnover_days
    return History(
        mass=mass,
        feh=grid.feh,
        last_age=min(float(grid.last_age(m)), OLDEST_AGE),
        teff=teff,
        luminosity=luminosity,
        radius=radius,
        inertia=_resampled(ages, solar.inertia / (m * solar.radius**2)) * mass * radius**2,
        envelope_fraction=np.interp(ages, LN_AGE, solar.envelope_fraction),
        core_mass=np.interp(ages, LN_AGE, solar.core_mass / m) * mass,
        core_radius=np.interp(ages, LN_AGE, solar.core_radius / solar.radius) * radius,
        turnover_days=None if turnover is None else np.interp(ages, LN_AGE, turnover),
    )


def _solar_ages(m: float, feh: float, last_age: float) -> np.ndarray:
    """ln t' at each age of `LN_AGE`. It stops at the solar star's `last_age`."""
    contraction, burning = (_at_mass(_changes(feh)[name], m) for name in ("contraction", "burning"))
    shift = clock_shift(LN_AGE, contraction, burning)
    return np.minimum(LN_AGE - np.interp(LN_AGE, LN_AGE + shift, shift), np.log(last_age))


def _surface(
    m: float, feh: float, ages: np.ndarray, teff: np.ndarray, luminosity: np.ndarray
) -> list[np.ndarray]:
    """Teff and L at the phases `ages`, from the solar star's at `LN_AGE`."""
    return [
        _resampled(ages, solar)
        * np.exp(np.interp(ages, _table()["ln_age"], _at_mass(_changes(feh)[name], m)))
        for name, solar in (("teff", teff), ("luminosity", luminosity))
    ]


def _resampled(ages: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Positive `values` at other ln(ages), going on as a power law past the end of `LN_AGE`."""
    slope = np.log(values[-1] / values[-2]) / (LN_AGE[-1] - LN_AGE[-2])
    return np.interp(ages, LN_AGE, values) * np.exp(slope * np.maximum(ages - LN_AGE[-1], 0))


def _powers(feh: ArrayLike) -> np.ndarray:
    return usable_feh(feh)[..., None] ** np.arange(1, _table()["mass"].shape[1] + 1)


@lru_cache(maxsize=32)
def _changes(feh: float) -> dict[str, np.ndarray]:
    """The polynomials at one [Fe/H]."""
    names = ("contraction", "burning", "teff", "luminosity")
    return {name: _table()[name] @ _powers(feh) for name in names}


def _at_mass(values: np.ndarray, m: ArrayLike) -> np.ndarray:
    """A table whose first axis is the equivalent mass, at `m`. It is constant off the ends."""
    nodes = _table()["m"]
    position = np.interp(np.asarray(m, dtype=float), nodes, np.arange(nodes.size))
    low = np.fmin(position, nodes.size - 2).astype(int)
    part = np.reshape(position - low, np.shape(m) + (1,) * (values.ndim - 1))
    return values[low] + part * (values[low + 1] - values[low])


@cache
def _table() -> dict[str, np.ndarray]:
    path = files("rotinfer.stellar") / "data/metallicity.npz"
    with path.open("rb") as stream, np.load(stream) as stored:
        return {name: stored[name].astype(float) for name in stored}
