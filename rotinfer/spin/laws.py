"""The published torque laws. One that is added here appears in `--torque`, `rank` and the tests.

A law returns T = -dJ/dt in erg. It is plain Python, as a user's law is, and is given the same
`Star`. To run on vector instructions it is compiled with the arithmetic of `kernels/logarithms.py`:
no quantity from the star but `feh` may be an exponent, and sums and powers need positive operands.

A law's constants belong to its authors' turnover times. So ours are scaled by one factor, which
gives the Sun the law's `tau_sun`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import exp, pi
from typing import Any, NamedTuple

from rotinfer.spin.parameters import Parameter
from rotinfer.stellar.constants import (
    DAY,
    GRAVITY,
    KEPLER_RATIO_SUN,
    M_SUN,
    OMEGA_SUN,
    TAU_SUN,
    TORQUE_SUN,
)

#: The IAU's nominal solar radius, in cm, which the codes of these laws use.
_R_SUN = 6.957e10
#: The Sun of the Yale stellar code, in rad/s and s.
_OMEGA_YALE, _TAU_YALE = 2.83e-6, 9.4805e5


class Star(NamedTuple):
    """What a torque law is told about the star."""

    omega: float  #: angular velocity of the envelope, rad/s
    mass: float  #: solar masses
    radius: float  #: solar radii
    teff: float  #: K
    tau_cz: float  #: convective turnover time, s
    rossby: float  #: Rossby number over the Sun's
    age: float  #: Myr
    luminosity: float  #: solar luminosities
    feh: float  #: [Fe/H], dex


@dataclass(frozen=True)
class Publication:
    """A torque law as its authors published it."""

    function: Callable[..., float]
    credit: str
    parameters: dict[str, Parameter]
    #: The priors of the shape parameters, for when they are freed.
    shape: dict[str, Any] = field(default_factory=dict)


LAWS: dict[str, Publication] = {}


def _law(credit: str, **parameters: Parameter) -> Callable[[Any], Any]:
    """Add a law to `LAWS`. If it has a factor `k`, only `k` is free by default."""

    def listed(function: Any) -> Any:
        shape = {name: p.prior for name, p in parameters.items() if p.prior and name != "k"}
        fixed = {name: replace(parameters[name], prior=None) for name in shape if "k" in parameters}
        name = function.__name__.replace("_", "-")
        LAWS[name] = Publication(function, credit, parameters | fixed, shape)
        return function

    return listed


def _positive(default: float, prior: str, symbol: str, unit: str = "") -> Parameter:
    return Parameter(
        default, prior, unit=unit, low=default / 1e3, high=default * 1e3, symbol=symbol
    )


def _tau_sun(seconds: float) -> Parameter:
    return Parameter(seconds / DAY, unit="d", low=0.1, high=1e3, symbol=r"$\tau_\odot$")


#: Multiplies a law. At 1 it has the strength that its authors' code gives it.
FACTOR = Parameter(1.0, "loguniform(0.0001, 1000)", low=0.0, high=1e6, symbol="$k$")
_OMEGA_SAT = _positive(10.0, "loguniform(1, 100)", r"$\Omega_\mathrm{sat}/\Omega_\odot$")
_BROKEN_POWER_LAW = {
    "k_s": Parameter(100.0, "loguniform(5, 5000)", low=-1e5, high=1e6, symbol=r"$k_\mathrm{s}$"),
    "p_s": Parameter(0.0, "uniform(-1, 1)", low=-5.0, high=5.0, symbol=r"$p_\mathrm{s}$"),
    "p": Parameter(2.0, "uniform(1, 4)", low=0.1, high=20.0, symbol="$p$"),
}


@_law("Breimann, Matt & Naylor 2021", **_BROKEN_POWER_LAW)
def breimann(star: Star, k_s: float, p_s: float, p: float) -> float:
    """ApJ 913, 75. `matt` with a centrifugal factor. Their grid of k_s reaches 0 and below."""
    f = KEPLER_RATIO_SUN * star.omega / OMEGA_SUN * (star.radius**3 / star.mass) ** 0.5
    beta = (1 + (f / 0.0716) ** 2) ** 0.5
    return matt(star, k_s, p_s, p) * beta**-0.44


@_law("Matt et al. 2015", **_BROKEN_POWER_LAW)
def matt(star: Star, k_s: float, p_s: float, p: float) -> float:
    """ApJL 799, L23, with the slope p_s that Breimann et al. give the saturated branch."""
    size = star.radius**3.1 * star.mass**0.5 * (2 / p)
    activity = min(k_s * star.rossby**p_s, star.rossby**-p)
    return TORQUE_SUN * (size * activity * star.omega / OMEGA_SUN)


@_law("Kawaler 1988", k=FACTOR, omega_sat=_OMEGA_SAT, tau_sun=_tau_sun(_TAU_YALE))
def kawaler(star: Star, k: float, omega_sat: float, tau_sun: float) -> float:
    """ApJ 333, 236, saturated as in Krishnamurthi et al. 1997 (ApJ 480, 303)."""
    tau = star.tau_cz / TAU_SUN * tau_sun * DAY
    omega = min(star.omega, omega_sat * _OMEGA_YALE * _TAU_YALE / tau)
    return k * 5.824e46 * (star.radius / star.mass) ** 0.5 * star.omega * omega**2


@_law(
    "Reiners & Mohanty 2012",
    k=FACTOR,
    omega_crit=_positive(8.56e-6, "loguniform(1e-6, 1e-4)", r"$\Omega_\mathrm{crit}$", "rad/s"),
)
def reiners_mohanty(star: Star, k: float, omega_crit: float) -> float:
    """ApJ 746, 43."""
    r, m = star.radius * _R_SUN, star.mass * M_SUN
    saturated = k * 2.66e3 * (r**16 / m**2) ** (1 / 3) * star.omega
    return saturated * min(1, star.omega / omega_crit) ** 4


@_law("van Saders & Pinsonneault 2013", k=FACTOR, omega_sat=_OMEGA_SAT, tau_sun=_tau_sun(_TAU_YALE))
def van_saders(star: Star, k: float, omega_sat: float, tau_sun: float) -> float:
    """ApJ 776, 67. The photospheric pressure is our own fit to the Yale code's atmospheres."""
    mass, radius, omega = star.mass, star.radius, star.omega / _OMEGA_YALE
    tau = star.tau_cz / TAU_SUN * tau_sun * DAY
    pressure = (mass / radius**2) ** 0.6 * (star.teff / 5772) ** -1.5 * 10 ** (-0.4 * star.feh)
    spin_sun = _OMEGA_YALE**2 * _R_SUN**3 / (2 * GRAVITY * M_SUN)
    centrifugal = (0.0506**2 + spin_sun) / (0.0506**2 + spin_sun * omega**2 * radius**3 / mass)
    size = radius**3.1 * mass**-0.22 * star.luminosity**0.56 * pressure**0.44
    activity = min(omega * tau / _TAU_YALE, omega_sat)
    return k * 7.47 * 1.32e30 * size * centrifugal**0.22 * omega * activity**2


@_law(
    "Ivanova & Taam 2003",
    k=FACTOR,
    omega_sat=_OMEGA_SAT,
    fast_power=Parameter(1.3, "uniform(0, 3)", low=-3.0, high=3.0, symbol="Fast power"),
)
def ivanova_taam(star: Star, k: float, omega_sat: float, fast_power: float) -> float:
    """ApJ 599, 516."""
    w = star.omega / 3e-6
    return k * 6e30 * star.radius**4 * min(w**3, omega_sat ** (3 - fast_power) * w**fast_power)


@_law(
    "Garraffo et al. 2018",
    k=FACTOR,
    a=_positive(0.02, "loguniform(0.002, 0.2)", "$a$"),
    b=_positive(2.0, "loguniform(0.05, 20)", "$b$"),
    n_max=Parameter(8.0, low=1.0, high=100.0, symbol=r"$n_\mathrm{max}$"),
    tau_sun=_tau_sun(TAU_SUN),
)
def garraffo(star: Star, k: float, a: float, b: float, n_max: float, tau_sun: float) -> float:
    """ApJ 862, 90. n is the complexity of the field. Its Sun's turnover time is not known to us."""
    tau = star.tau_cz / TAU_SUN * tau_sun * DAY
    rossby = 2 * pi / star.omega / tau
    n = min(n_max, 1 + a / rossby + b * rossby)
    return k * 2e41 * star.omega**3 * tau * 4.05 / exp(1.4 * n)


@_law(
    "Johnstone, Bartel & Güdel 2021",
    k=FACTOR,
    rossby_sat=_positive(0.0605, "loguniform(0.01, 0.5)", r"$Ro_\mathrm{sat}$"),
    field_power=Parameter(1.32, low=0.0, high=5.0, symbol="Field power"),
    wind_power=Parameter(1.7591, "uniform(0, 5)", low=0.0, high=10.0, symbol="Mass-loss power"),
    tau_sun=_tau_sun(28.436 * DAY),
)
def johnstone(
    star: Star, k: float, rossby_sat: float, field_power: float, wind_power: float, tau_sun: float
) -> float:
    """A&A 649, A96. The mass loss rises towards break-up, and we keep it constant beyond."""
    omega, r, gm, m = star.omega, star.radius * _R_SUN, GRAVITY * star.mass * M_SUN, 0.2177
    tau = star.tau_cz / TAU_SUN * tau_sun * DAY
    x = max(2 * pi / omega / tau, rossby_sat) / 0.95795
    dipole = 1.35 * x**-field_power
    mass_loss = 8.8286e11 * star.radius**2 * star.mass**0.6494 * x**-wind_power
    q = min(omega / ((2 / 3) ** 1.5 * (gm / r**3) ** 0.5), 1)
    if q > 0.1:
        mass_loss = mass_loss * 0.93 * (1.01 - q) ** -0.43 * exp(0.31 * q**7.5)
    lever = (dipole**4 * r**4 / mass_loss**2 / (0.0506**2 * 2 * gm / r + omega**2 * r**2)) ** m
    return k * 11 * 1.3**2 * mass_loss * omega * r**2 * lever
