"""The compiled integrator of spin evolution.

The unknowns are ln J, the star's whole angular momentum, and r, the envelope's angular velocity
over J/I. Against x = ln(age), with phi = I_envelope / I and W = -age T / (I Omega_envelope),

    d ln J/dx = -W r
    dr/dx     = (age/t_c) (1 - r) - r dS/dx + (dH/dx - W r) (1/phi - r).

These are the equations of MacGregor & Brenner (1991), rearranged so that J is conserved exactly
without a wind and r = 1 is the solid body. S and H are running integrals over the structure
(see `structure_table`), so the table is differenced but never differentiated.

A step extrapolates both unknowns, evaluates the torque there once, and corrects them by one
Newton iteration of an implicit rule: Adams-Moulton (third order) for ln J, and for the stiff r a
trapezoid whose weights are fitted to the exponential (second order, L-stable). The size of the
correction estimates the error and sets the next step. A block of initial periods shares its
steps, so the inner loops run on vector instructions.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rotinfer.physics import simd
from rotinfer.physics.constants import LN_PERIOD_SUN, M_SUN, MYR, OMEGA_SUN, R_SUN, TORQUE_SUN
from rotinfer.physics.simd import HALF, ONE, ZERO, f32
from rotinfer.physics.structure import LN_AGE, history
from rotinfer.physics.torque import (
    AGE,
    BRAKING,
    BRAKING_SLOPE,
    LANES,
    LN_OMEGA,
    LN_TURNOVER,
    MASS,
    N_STAR_COLUMNS,
    star_columns,
)

_LN_INERTIA, _DRIVE, _INVERSE_SHARE, _S, _H, _N_COLUMNS = range(N_STAR_COLUMNS, N_STAR_COLUMNS + 6)
#: The last entries of a parameter row, after the torque law's own.
COUPLING_TIME, COUPLING_SLOPE, COUPLING_SPIN, ROSSBY_CRIT = range(-4, 0)

_LN_AGE_START, _LN_AGE_STEP = LN_AGE[0], LN_AGE[1] - LN_AGE[0]
_FIRST_STEP, _MIN_STEP, _MAX_STEP = 0.02, 1e-5, 0.12
_SHORT_STEP = 1e-4  # a shorter one is too noisy to tell a rate of change
_STIFFEST = f32(1e6)
#: `coupling_time` holds for a star whose J/I is this, in ln(Omega/Omega_sun).
_LN_COUPLING_OMEGA = np.log(10.0)
_NO_CORE = 1.0001
_FADE = f32(1 / 0.05)  # weakened braking fades to nothing over 0.05 in ln(Rossby number)
# A torque that spins stars up (k_s < 0) runs away. These bounds keep it finite, off any plane.
_SLOWEST, _FASTEST = f32(-12.0), f32(18.0)
_MIN_RATIO, _MAX_RATE = f32(1e-4), f32(1e6)

# Rows of the work array, after the torque law's three: a state, then the state being tried.
_LN_J, _RATIO, _RATE, _LOSS_TREND, _RATIO_TREND = range(3 * LANES, 8 * LANES, LANES)
_TRIAL = 5 * LANES


def structure_table(mass: float) -> np.ndarray:
    """Everything that the integrator needs for one mass, shape (ages, columns)."""
    star = history(mass)
    envelope = star.envelope_share * star.inertia
    core = np.maximum(star.inertia - envelope, 1e-6 * star.inertia)

    def middle(values: np.ndarray) -> np.ndarray:
        return (values[1:] + values[:-1]) / 2

    def running(steps: np.ndarray) -> np.ndarray:
        return np.concatenate([[0.0], np.cumsum(steps)])

    # The moment of inertia of the shell that joins the core (positive) or leaves it.
    shell = 2 / 3 * middle(star.core_radius**2) * np.diff(star.core_mass)
    table = np.empty((LN_AGE.size, _N_COLUMNS))
    table[:, :N_STAR_COLUMNS] = star_columns(star)
    table[:, _LN_INERTIA] = np.log(star.inertia)
    table[:, _DRIVE] = (
        table[:, AGE] * MYR * TORQUE_SUN / (star.inertia * M_SUN * R_SUN**2 * OMEGA_SUN)
    )
    table[:, _INVERSE_SHARE] = 1 / star.envelope_share
    table[:, _S] = np.log(star.envelope_share) + running(np.maximum(shell, 0) / middle(envelope))
    table[:, _H] = running(np.maximum(-shell, 0) / middle(core))
    return table


@intrinsic
def _call_law(typing_context: Any, address: Any, lanes: Any, star: Any, values: Any) -> Any:
    """Call the torque law at `address`. Passing it as a number lets numba cache the caller."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = zip(signature.args[1:], arguments[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, a).data for kind, a in arrays]
        kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.void(address, lanes, star, values), lower


@simd.inline
def _look_up(table: np.ndarray, ln_age: float, star: np.ndarray) -> None:
    position = (ln_age - _LN_AGE_START) / _LN_AGE_STEP
    row = min(int(position), table.shape[0] - 2)
    part = position - row
    for column in range(_N_COLUMNS):
        star[column] = table[row, column] + part * (table[row + 1, column] - table[row, column])


@simd.inline
def _ln_omega(ln_j: f32, ratio: f32, ln_inertia: f32, zones: bool) -> f32:
    mean = ln_j - ln_inertia
    return simd.clamp(mean + simd.log(ratio) if zones else mean, _SLOWEST, _FASTEST)


@simd.inline
def braking_share(ln_excess: Any) -> Any:
    """How much of the torque acts at ln(Rossby number / `rossby_crit`)."""
    return np.minimum(np.maximum(ONE - ln_excess * _FADE, ZERO), ONE)


@simd.inline
def _try_step(
    law: int,
    values: np.ndarray,
    lanes: np.ndarray,
    star: np.ndarray,
    ahead: np.ndarray,
    dx: float,
    last_dx: float,
    coupling: float,
    zones: bool,
) -> f32:
    """Fill the trial state, `dx` on from `star` to `ahead`; return its error in ln P.

    `coupling` is 1/t_c, per Myr, at the reference spin.
    """
    h, per_h = f32(dx), f32(1 / max(dx, 1e-12))
    ln_inertia, drive = f32(ahead[_LN_INERTIA]), f32(ahead[_DRIVE])
    for i in range(LANES):
        ratio = lanes[_RATIO + i]
        loss = lanes[_RATE + i] * ratio + HALF * h * lanes[_LOSS_TREND + i]
        ln_j = lanes[_LN_J + i] - h * loss
        ratio = max(ratio + h * lanes[_RATIO_TREND + i], HALF * ratio) if zones else ONE
        lanes[_TRIAL + _LN_J + i], lanes[_TRIAL + _RATIO + i] = ln_j, ratio
        lanes[LN_OMEGA + i] = _ln_omega(ln_j, ratio, ln_inertia, zones)

    _call_law(law, lanes, ahead, values)  # type: ignore[call-arg]

    ln_critical = simd.log(f32(values[ROSSBY_CRIT])) + f32(ahead[LN_TURNOVER])
    growth, returned = f32(ahead[_S] - star[_S]) * per_h, f32(ahead[_H] - star[_H]) * per_h
    power = f32(values[COUPLING_SPIN])
    old_ln_pull, ln_pull = _ln_pull(star, coupling, power), _ln_pull(ahead, coupling, power)
    old_thin, thin = f32(star[_INVERSE_SHARE]), f32(ahead[_INVERSE_SHARE])
    cubic_share = f32(dx / (3 * (dx + last_dx)))
    memory = f32(_SHORT_STEP**2 / (_SHORT_STEP**2 + dx**2))
    fourth_powers = ZERO
    for i in range(LANES):
        active = braking_share(-ln_critical - lanes[LN_OMEGA + i])
        fading = _FADE if ZERO < active < ONE else ZERO
        braking = lanes[BRAKING + i]
        rate = simd.clamp(drive * active * braking, -_MAX_RATE, _MAX_RATE)
        slope = drive * (active * lanes[BRAKING_SLOPE + i] + fading * braking)
        slope = simd.clamp(slope, -_MAX_RATE, _MAX_RATE)
        old_rate, old_ratio = lanes[_RATE + i], lanes[_RATIO + i]
        ratio, error = lanes[_TRIAL + _RATIO + i], ZERO
        if zones:
            old_pull = min(simd.exp(old_ln_pull + power * lanes[_LN_J + i]), _STIFFEST)
            pull = min(simd.exp(ln_pull + power * lanes[_TRIAL + _LN_J + i]), _STIFFEST)
            before = _drift(old_ratio, old_rate, old_pull, growth, returned, old_thin)
            after = _drift(ratio, rate, pull, growth, returned, thin)
            stiffness = pull + growth + returned + (rate + slope) * (thin - ratio) - rate * ratio
            z = max(h * stiffness, -ONE)
            weight = (f32(3) + z) / (f32(6) + z)
            miss = old_ratio + h * (before + weight * (after - before)) - ratio
            shift = max(miss / ((ONE + weight * z) * ratio), -HALF)
            ratio = max(ratio * (ONE + shift), _MIN_RATIO)
            rate += slope * shift
            # Stiff coupling forgets an error at once, all but that of the linearisation.
            error = abs(shift) * (cubic_share / (ONE + abs(z)) + abs(shift))
        old_loss, guess = old_rate * old_ratio, lanes[_TRIAL + _LN_J + i]
        miss = lanes[_LN_J + i] - guess - HALF * h * (old_loss + rate * ratio)
        shift = (ONE - cubic_share) * miss / (ONE + HALF * h * max(slope, ZERO) * ratio)
        rate += slope * shift
        error += cubic_share * abs(shift)
        fourth_powers += (error * error) * (error * error)

        lanes[_TRIAL + _LN_J + i] = guess + shift
        lanes[_TRIAL + _RATIO + i], lanes[_TRIAL + _RATE + i] = ratio, rate
        trend = (rate * ratio - old_loss) * per_h
        lanes[_TRIAL + _LOSS_TREND + i] = trend * (ONE - memory) + memory * lanes[_LOSS_TREND + i]
        trend = (ratio - old_ratio) * per_h
        lanes[_TRIAL + _RATIO_TREND + i] = trend * (ONE - memory) + memory * lanes[_RATIO_TREND + i]
    return np.sqrt(np.sqrt(fourth_powers / f32(LANES)))


@simd.inline
def _ln_pull(star: np.ndarray, coupling: float, power: f32) -> f32:
    """ln(age/t_c) at ln J = 0."""
    at_reference = simd.log(f32(min(max(star[AGE] * coupling, 1e-30), 1e30)))
    return at_reference - power * f32(star[_LN_INERTIA] + _LN_COUPLING_OMEGA)


@simd.inline
def _drift(ratio: f32, rate: f32, pull: f32, growth: f32, returned: f32, thin: f32) -> f32:
    """dr/dx."""
    return pull * (ONE - ratio) - ratio * growth + (returned - rate * ratio) * (thin - ratio)


@simd.kernel
def integrate(
    law: int,
    two_zone: bool,
    parameters: np.ndarray,
    tables: np.ndarray,
    ln_initial: np.ndarray,
    ln_start: float,
    ln_ages: np.ndarray,
    order: np.ndarray,
    tolerance: float,
    out: np.ndarray,
) -> int:
    """Fill `out[model, age, mass, initial period]` with ln(P/day); return the steps tried.

    Args:
        law: The address of the compiled torque law.
        parameters: Shape (models, parameters).
        tables: A `structure_table` for each mass.
        ln_initial: ln(P/day) at ln(age/Myr) = `ln_start`; a multiple of LANES of them.
        ln_ages, order: The ages wanted, shape (models, ages), and the indices that sort them.
        tolerance: The error in ln P that one step aims for.
    """
    lanes = np.empty(_LN_J + 2 * _TRIAL, f32)
    star, ahead = np.empty(_N_COLUMNS), np.empty(_N_COLUMNS)
    steps = 0
    for model, mass, block in np.ndindex(out.shape[0], out.shape[2], out.shape[3] // LANES):
        values, table, first = parameters[model], tables[mass], block * LANES
        coupling = table[0, MASS] ** values[COUPLING_SLOPE] / max(values[COUPLING_TIME], 1e-30)
        _look_up(table, ln_start, star)
        lanes[:] = ZERO
        for i in range(LANES):
            lanes[_LN_J + i] = LN_PERIOD_SUN - ln_initial[first + i] + star[_LN_INERTIA]
            lanes[_RATIO + i] = ONE
        x, wanted, last_dx = ln_start, 0.0, _FIRST_STEP  # a step of nothing finds the first torque
        for age in order[model]:
            while x < ln_ages[model, age] - 1e-9:
                steps += 1
                dx = min(wanted, ln_ages[model, age] - x)
                _look_up(table, x + dx, ahead)
                if two_zone and ahead[_INVERSE_SHARE] > _NO_CORE:
                    error = _try_step(law, values, lanes, star, ahead, dx, last_dx, coupling, True)
                else:
                    error = _try_step(law, values, lanes, star, ahead, dx, last_dx, 0.0, False)
                room = np.sqrt(np.sqrt(f32(tolerance) / max(error, f32(1e-12))))
                if wanted == 0:
                    wanted = _FIRST_STEP
                elif dx == wanted or room < 1:
                    wanted = min(max(dx * min(max(room, 0.2), 1.5), _MIN_STEP), _MAX_STEP)
                if room >= 0.7 or dx <= _MIN_STEP:
                    x, last_dx = x + dx, max(dx, _SHORT_STEP)
                    for column in range(_N_COLUMNS):
                        star[column] = ahead[column]
                    for i in range(_LN_J, _LN_J + _TRIAL):
                        lanes[i] = lanes[_TRIAL + i]
            ln_inertia, periods = f32(star[_LN_INERTIA]), out[model, age, mass, first:]
            for i in range(LANES):
                spin = _ln_omega(lanes[_LN_J + i], lanes[_RATIO + i], ln_inertia, True)
                periods[i] = f32(LN_PERIOD_SUN) - spin
    return steps
