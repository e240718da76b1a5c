"""The spin of core and surface under the bundled calibration, at 0.45 Msun and for the Sun.

    python tools/hidden_spin.py docs/images/hidden_spin.png

It also solves the same two zones, under the same torque, with the general solver of tests/slow.py.
"""

import sys
from pathlib import Path

import numpy as np

import rotinfer as ri
from rotinfer.plots import style
from rotinfer.results.calibrations import bundled_calibration
from rotinfer.spin.parameters import COUPLING, Values
from rotinfer.stellar.constants import DAY, M_SUN, R_SUN, SUN_AGE

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import slow

MASSES = (0.45, 1.0)
INITIAL_PERIOD = 4.0

calibration = bundled_calibration()
spin, start = calibration.model.spin, calibration.model.initial_distribution.age
median = Values.of(calibration.draws.median())


def mean_over_surface(table):
    """The star's mean spin, J / I, over that of its surface."""
    mean = table.angular_momentum / (table.inertia * M_SUN * R_SUN**2)
    return mean * table.period_days * DAY / (2 * np.pi)


def by_general_solver(mass):
    """The periods of surface and core at the Sun's age."""
    _, at_mass = spin._at_masses(median, np.array([mass]))
    coupling = {name: at_mass[name].item() for name in (*COUPLING, "disc_time")}
    return slow.two_zone_periods(
        mass,
        INITIAL_PERIOD,
        start,
        [SUN_AGE],
        *(1, 0, 1),  # k_s, p_s and p, which `other_torque` replaces
        **coupling,
        with_core=True,
        other_torque=lambda age, period: spin.torque(median, mass, age, np.array([period])).item(),
    ).ravel()


def over_draws(mass):
    """The 16th and 84th percentiles of `mean_over_surface` at the Sun's age."""
    arguments = np.array([mass]), np.array([INITIAL_PERIOD]), start
    draws = Values.of(calibration.draws)
    ages = np.full((len(draws), 1), SUN_AGE)
    surface, mean = (spin.evolve(draws, *arguments, ages, of_surface=x) for x in (True, False))
    return np.quantile(np.exp(surface - mean), [0.16, 0.84])


def draw():
    figure, axes = style.panels(1, 2, 2.8, sharey=True)
    for ax, mass in zip(axes, MASSES, strict=True):
        table = ri.track(
            mass, INITIAL_PERIOD, np.geomspace(start, 8000, 200), calibration="bundled"
        )
        mean = table.period_days / mean_over_surface(table)
        ax.plot(table.age_myr, table.period_days, color=style.BLUE, label="surface")
        ax.plot(table.age_myr, mean, ":", color="black", label=r"mean, $2\pi I/J$")
        ax.plot(table.age_myr, table.core_period_days, "--", color=style.RED, label="core")
        ax.axvline(SUN_AGE, color=style.GREY, linewidth=0.6, label="the Sun's age")
        ax.set(xscale="log", yscale="log", xlabel=style.AGE, title=rf"{mass:g} $M_\odot$")
        style.plain_log_ticks(ax.xaxis, (1,))
        style.plain_log_ticks(ax.yaxis)
    axes[0].set_ylabel(style.PERIOD)
    axes[0].legend()
    return figure


for mass in MASSES:
    now = ri.track(mass, INITIAL_PERIOD, SUN_AGE, calibration="bundled")
    print(
        f"{mass:g} Msun: surface {now.period_days.item():.2f} d, "
        f"core {now.core_period_days.item():.2f} d, "
        f"mean spin over the surface's {mean_over_surface(now).item():.2f}",
        "(68%: {:.2f} to {:.2f}).".format(*over_draws(mass)),
        "The general solver: {:.2f} d and {:.2f} d.".format(*by_general_solver(mass)),
    )
style.save(draw, Path(sys.argv[1]))
