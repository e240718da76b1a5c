"""A star's structure through time, as the table that the integrator reads.

S and H are the running integrals of the equations in `integrator`.
"""

import numpy as np

from rotinfer.spin.kernels import simd
from rotinfer.spin.kernels.lanes import AGE, N_STAR_COLUMNS, star_columns
from rotinfer.stellar.constants import M_SUN, MYR, OMEGA_SUN, R_SUN, TORQUE_SUN
from rotinfer.stellar.structure import LN_AGE, History

LN_INERTIA, DRIVE, INVERSE_PHI, S, H, N_COLUMNS = range(N_STAR_COLUMNS, N_STAR_COLUMNS + 6)

_LN_AGE_START, _LN_AGE_STEP = LN_AGE[0], LN_AGE[1] - LN_AGE[0]


def structure_table(star: History) -> np.ndarray:
    """Everything that the integrator needs for one mass, shape (ages, columns)."""
    envelope = star.envelope_fraction * star.inertia
    core = np.maximum(star.inertia - envelope, 1e-6 * star.inertia)

    def middle(values: np.ndarray) -> np.ndarray:
        return (values[1:] + values[:-1]) / 2

    def running(steps: np.ndarray) -> np.ndarray:
        return np.concatenate([[0.0], np.cumsum(steps)])

    # The moment of inertia of the shell that joins the core (positive) or leaves it.
    shell = 2 / 3 * middle(star.core_radius**2) * np.diff(star.core_mass)
    table = np.empty((LN_AGE.size, N_COLUMNS))
    table[:, :N_STAR_COLUMNS] = star_columns(star)
    table[:, LN_INERTIA] = np.log(star.inertia)
    table[:, DRIVE] = (
        table[:, AGE] * MYR * TORQUE_SUN / (star.inertia * M_SUN * R_SUN**2 * OMEGA_SUN)
    )
    table[:, INVERSE_PHI] = 1 / star.envelope_fraction
    table[:, S] = np.log(star.envelope_fraction) + running(np.maximum(shell, 0) / middle(envelope))
    table[:, H] = running(np.maximum(-shell, 0) / middle(core))
    return table


@simd.inline
def look_up(table: np.ndarray, ln_age: float, star: np.ndarray) -> None:
    position = (ln_age - _LN_AGE_START) / _LN_AGE_STEP
    row = min(max(int(position), 0), table.shape[0] - 2)
    part = position - row
    for column in range(N_COLUMNS):
        star[column] = table[row, column] + part * (table[row + 1, column] - table[row, column])
