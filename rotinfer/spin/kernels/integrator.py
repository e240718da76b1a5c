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

from rotinfer.spin.kernels import corrections, simd
from rotinfer.spin.kernels.lanes import (
    AGE,
    BRAKING,
    BRAKING_SLOPE,
    LANES,
    LN_OMEGA,
    LN_TURNOVER,
    MASS,
    N_STAR_COLUMNS,
    call_law,
)
from rotinfer.spin.kernels.simd import HALF, ONE, ZERO, f32
from rotinfer.spin.kernels.structure_table import (
    DRIVE,
    INVERSE_PHI,
    LN_INERTIA,
    N_COLUMNS,
    H,
    S,
    look_up,
)
from rotinfer.stellar.constants import LN_PERIOD_SUN

_FIRST_STEP, _MIN_STEP, _MAX_STEP = 0.02, 1e-5, 0.12
_SHORT_STEP = 1e-4  # a shorter one is too noisy to tell a rate of change
#: The steps that a block may try, besides one for each age. A track takes some hundreds, and would
#: take a million if every step were `_MIN_STEP`.
_MAX_TRIES = 5_000_000
#: What `integrate` returns in place of a count of steps.
LAW_FAILED, LOST = -1, -2
_EXPONENT_BITS = 0x7F800000  # all are set in NaN and in infinity
_STIFFEST = f32(1e6)
#: `coupling_time` applies to a star whose J/I is this, in ln(Omega/Omega_sun).
_LN_COUPLING_OMEGA = np.log(10.0)
#: A star has no core unless I / I_envelope is above this.
NO_CORE = 1.0001
#: Stands for infinity, which the kernel's arithmetic does not allow.
NEVER = 1e9
_LOCKED_STEP = 0.01
_FADE = f32(1 / 0.05)  # weakened braking fades to nothing over 0.05 in ln(Rossby number)
# A torque that spins stars up (k_s < 0) runs away. These bounds keep it finite.
_SLOWEST, _FASTEST = f32(-12.0), f32(18.0)
_MIN_R, _MAX_W = f32(1e-4), f32(1e6)

# Rows of the work array, after those of `corrections.py`: a state, then the state being tried.
_TRIAL = 5 * LANES
_LN_J, _R, _W, _LOSS_TREND, _R_TREND = range(corrections.END, corrections.END + _TRIAL, LANES)
_WORK_SIZE = corrections.END + 2 * _TRIAL


@simd.inline
def _is_finite(lanes: np.ndarray) -> bool:
    """Whether ln J and r are finite. It reads their bits, since fastmath drops a test for NaN."""
    bits, largest = lanes.view(np.int32), 0
    for i in range(_LN_J, _R + LANES):
        largest = max(largest, bits[i] & _EXPONENT_BITS)
    return largest < _EXPONENT_BITS


@simd.inline
def _ln_omega(ln_j: f32, r: f32, ln_inertia: f32, zones: bool) -> f32:
    mean = ln_j - ln_inertia
    return simd.clamp(mean + simd.log(r) if zones else mean, _SLOWEST, _FASTEST)


@simd.inline
def active_fraction(ln_excess: Any) -> Any:
    """How much of the torque acts at ln(Rossby number / `rossby_crit`)."""
    return np.minimum(np.maximum(ONE - ln_excess * _FADE, ZERO), ONE)


@simd.step
def _step_locked(
    spin: Any, lanes: np.ndarray, star: np.ndarray, ahead: np.ndarray, dx: float, coupling: float
) -> None:
    """Advance the state while a disc locks the envelope's spin. A `coupling` of 0 is a solid body.

    The core's momentum over Omega_envelope, j = I (1/r - phi), follows

        dj/dx = I phi d(S - ln phi)/dx - j dH/dx - phi (age/t_c) (j - I (1 - phi)).

    Half of the last term acts before the others and half after, each time exactly.
    """
    old_inertia, inertia = np.exp(star[LN_INERTIA]), np.exp(ahead[LN_INERTIA])
    old_phi, phi = 1 / star[INVERSE_PHI], 1 / ahead[INVERSE_PHI]
    joining = (
        (ahead[S] - star[S] - np.log(phi / old_phi)) * (old_inertia * old_phi + inertia * phi) / 2
    )
    power = f32(spin.coupling_spin)
    ln_age_per_tc = (
        _ln_age_per_tc(star, coupling, power) + _ln_age_per_tc(ahead, coupling, power)
    ) / 2
    for i in range(LANES):
        ln_j, r = lanes[_LN_J + i], lanes[_R + i]
        age_per_tc = np.exp(min(ln_age_per_tc + power * ln_j, 30.0))
        kept = np.exp(-0.5 * dx * phi * age_per_tc / (1 + spin.coupling_shear * abs(1 - r)))
        kept = kept if coupling > 0 else 0.0
        j = old_inertia * (1 - old_phi + kept * (1 / r - 1)) * np.exp(star[H] - ahead[H]) + joining
        new_r = 1 / (1 + kept * (j / inertia - (1 - phi)))
        lanes[_LN_J + i], lanes[_R + i] = ln_j + np.log(r / new_r * inertia / old_inertia), new_r


@simd.inline
def _try_step(
    law: int,
    law_values: np.ndarray,
    spin: Any,
    lanes: np.ndarray,
    star: np.ndarray,
    ahead: np.ndarray,
    dx: float,
    last_dx: float,
    coupling: float,
    zones: bool,
) -> f32:
    """Fill the trial state, `dx` on from `star` to `ahead`; return its error in ln P.

    With L = W r, D = dr/dx (see `_dr_dx`), z = -dx dD/dr and primes for the end of the step,

        r'    = r + dx (D + (D' - D) (3 + z)/(6 + z))
        ln J' = ln J - dx (L + L')/2,

    and the second is drawn towards its extrapolation by the weight that makes it third order.
    `coupling` is 1/t_c, per Myr, at the reference spin. If the law fails, its answer is returned
    with a minus sign.
    """
    h, per_h = f32(dx), f32(1 / max(dx, 1e-12))
    ln_inertia, drive = f32(ahead[LN_INERTIA]), f32(ahead[DRIVE])
    for i in range(LANES):
        r = lanes[_R + i]
        loss = lanes[_W + i] * r + HALF * h * lanes[_LOSS_TREND + i]
        ln_j = lanes[_LN_J + i] - h * loss
        r = max(r + h * lanes[_R_TREND + i], HALF * r) if zones else ONE
        lanes[_TRIAL + _LN_J + i], lanes[_TRIAL + _R + i] = ln_j, r
        lanes[LN_OMEGA + i] = _ln_omega(ln_j, r, ln_inertia, zones)

    failed: Any = call_law(law, lanes, ahead, law_values)  # type: ignore[call-arg]
    if failed:
        return f32(-failed)
    corrections.scale_torque(spin, lanes, f32(ahead[LN_TURNOVER]))

    ln_critical = simd.log(
        f32(spin.rossby_crit if ahead[AGE] > spin.weakens_after else NEVER)
    ) + f32(ahead[LN_TURNOVER])
    ds_dx, dh_dx = f32(ahead[S] - star[S]) * per_h, f32(ahead[H] - star[H]) * per_h
    power, shear = f32(spin.coupling_spin), f32(spin.coupling_shear)
    solves_shear = spin.solves_shear != 0
    old_ln_age_per_tc, ln_age_per_tc = (
        _ln_age_per_tc(star, coupling, power),
        _ln_age_per_tc(ahead, coupling, power),
    )
    old_inverse_phi, inverse_phi = f32(star[INVERSE_PHI]), f32(ahead[INVERSE_PHI])
    cubic_weight = f32(dx / (3 * (dx + last_dx)))
    memory = f32(_SHORT_STEP**2 / (_SHORT_STEP**2 + dx**2))
    fourth_powers = ZERO
    for i in range(LANES):
        active = active_fraction(-ln_critical - lanes[LN_OMEGA + i])
        fading = _FADE if ZERO < active < ONE else ZERO
        braking = lanes[BRAKING + i]
        w = simd.clamp(drive * active * braking, -_MAX_W, _MAX_W)
        slope = drive * (active * lanes[BRAKING_SLOPE + i] + fading * braking)
        slope = simd.clamp(slope, -_MAX_W, _MAX_W)
        old_w, old_r = lanes[_W + i], lanes[_R + i]
        r, error = lanes[_TRIAL + _R + i], ZERO
        if zones:
            old_age_per_tc = min(simd.exp(old_ln_age_per_tc + power * lanes[_LN_J + i]), _STIFFEST)
            age_per_tc = min(simd.exp(ln_age_per_tc + power * lanes[_TRIAL + _LN_J + i]), _STIFFEST)
            old_age_per_tc /= ONE + shear * abs(ONE - old_r)
            slowed = ONE / (ONE + shear * abs(ONE - r))
            age_per_tc *= slowed
            before = _dr_dx(old_r, old_w, old_age_per_tc, ds_dx, dh_dx, old_inverse_phi)
            after = _dr_dx(r, w, age_per_tc, ds_dx, dh_dx, inverse_phi)
            stiffness = (
                age_per_tc * slowed + ds_dx + dh_dx + (w + slope) * (inverse_phi - r) - w * r
            )
            others = stiffness - age_per_tc * slowed
            z = max(h * (others + age_per_tc if solves_shear else stiffness), -ONE)
            weight = (f32(3) + z) / (f32(6) + z)
            residual = old_r + h * (before + weight * (after - before)) - r
            newton = residual / (ONE + weight * z)
            inertia = ONE + weight * max(h * others, -ONE)
            solved = _solved_change(r, residual, inertia, weight * h * age_per_tc, shear)
            shift = max((solved if solves_shear else newton) / r, -HALF)
            r = max(r * (ONE + shift), _MIN_R)
            w += slope * shift
            # Stiff coupling forgets an error at once, all but that of the linearisation.
            error = abs(shift) * (cubic_weight / (ONE + abs(z)) + abs(shift))
        old_loss, guess = old_w * old_r, lanes[_TRIAL + _LN_J + i]
        residual = lanes[_LN_J + i] - guess - HALF * h * (old_loss + w * r)
        shift = (ONE - cubic_weight) * residual / (ONE + HALF * h * max(slope, ZERO) * r)
        w += slope * shift
        error += cubic_weight * abs(shift)
        fourth_powers += (error * error) * (error * error)

        lanes[_TRIAL + _LN_J + i] = guess + shift
        lanes[_TRIAL + _R + i], lanes[_TRIAL + _W + i] = r, w
        trend = (w * r - old_loss) * per_h
        lanes[_TRIAL + _LOSS_TREND + i] = trend * (ONE - memory) + memory * lanes[_LOSS_TREND + i]
        trend = (r - old_r) * per_h
        lanes[_TRIAL + _R_TREND + i] = trend * (ONE - memory) + memory * lanes[_R_TREND + i]
    return np.sqrt(np.sqrt(fourth_powers / f32(LANES)))


@simd.inline
def _solved_change(r: f32, residual: f32, inertia: f32, exchange: f32, shear: f32) -> f32:
    """The change in r that solves the implicit rule, with the exchange's own dependence on r.

    With x = 1 - r the exchange goes as x / (1 + shear |x|), which levels off so fast that one
    Newton iteration overshoots, and the steps shrink tenfold. The rule is a quadratic in |x|:

        inertia x + G x / (1 + shear |x|) = E,

    where `exchange` is G / (1 + shear |x|) at the present r, and E follows from the `residual`.
    """
    x = ONE - r
    strength = exchange * (ONE + shear * abs(x))
    wanted = (inertia + exchange) * x - residual
    b = inertia + strength - shear * abs(wanted)
    total = abs(b) + np.sqrt(b * b + f32(4) * inertia * shear * abs(wanted))
    # Of the two forms of the root, each sign of b takes the one in which nothing cancels.
    above = f32(2) * abs(wanted) if b > ZERO else total
    below = total if b > ZERO else f32(2) * inertia * shear
    return x - (above if wanted > ZERO else -above) / below


@simd.inline
def _ln_age_per_tc(star: np.ndarray, coupling: float, power: f32) -> f32:
    """ln(age/t_c) at ln J = 0."""
    at_reference = simd.log(f32(min(max(star[AGE] * coupling, 1e-30), 1e30)))
    return at_reference - power * f32(star[LN_INERTIA] + _LN_COUPLING_OMEGA)


@simd.inline
def _dr_dx(r: f32, w: f32, age_per_tc: f32, ds_dx: f32, dh_dx: f32, inverse_phi: f32) -> f32:
    """(age/t_c) (1 - r) - r dS/dx + (dH/dx - W r) (1/phi - r)."""
    return age_per_tc * (ONE - r) - r * ds_dx + (dh_dx - w * r) * (inverse_phi - r)


@simd.kernel
def integrate(
    law: int,
    two_zone: bool,
    law_values: np.ndarray,
    spins: Any,
    repeats: np.ndarray,
    tables: np.ndarray,
    ln_initial: np.ndarray,
    ln_start: float,
    ln_ages: np.ndarray,
    order: np.ndarray,
    ln_ends: np.ndarray,
    tolerance: float,
    of_surface: bool,
    out: np.ndarray,
    fault: np.ndarray,
) -> int:
    """Fill `out[model, age, mass, initial period]` with ln(P/day); return the steps tried.

    It solves the two equations at the top of this file, in which the coupling time is

        t_c = coupling_time M^-coupling_slope (J / (10 I Omega_sun))^-coupling_spin
              (1 + coupling_shear |1 - r|).

    Parameters
    ----------
    law, law_values
        The compiled torque law's address, and its parameters, shape (models, masses, parameters).
    spins
        A record of the other parameters for each model and mass.
    repeats
        Which models and masses have the first model's tracks, and are left for the caller to copy.
    tables
        A `structure_table` for each mass.
    ln_initial
        ln(P/day) at ln(age/Myr) = `ln_start`; a multiple of LANES of them.
    ln_ages, order
        The ages wanted, shape (models, ages), and the indices that sort them.
    ln_ends
        For each model and mass, the ln(age) beyond which the star is not followed.
    tolerance
        The error in ln P that one step aims for.
    of_surface
        Whether P is the envelope's period, or that of a solid body with the star's J.
    fault
        Where the law fails, the work stops and `LAW_FAILED` is returned. This then contains
        ln(Omega/Omega_sun), the star's columns and the law's parameters. Where a track runs out of
        steps or is no longer finite, `LOST` is returned, and this begins with the indices of the
        model and the mass.
    """
    lanes = np.empty(_WORK_SIZE, f32)
    star, ahead = np.empty(N_COLUMNS), np.empty(N_COLUMNS)
    steps = 0
    for model, mass, block in np.ndindex(out.shape[0], out.shape[2], out.shape[3] // LANES):
        if repeats[model, mass]:
            continue
        parameters, spin = law_values[model, mass], spins[model, mass]
        table, first = tables[mass], block * LANES
        coupling = table[0, MASS] ** spin.coupling_slope / max(spin.coupling_time, 1e-30)
        look_up(table, ln_start, star)
        lanes[:] = ZERO
        for i in range(LANES):
            lanes[_LN_J + i] = LN_PERIOD_SUN - ln_initial[first + i] + star[LN_INERTIA]
            lanes[_R + i] = ONE
        x, wanted, last_dx = ln_start, 0.0, _FIRST_STEP  # a step of nothing finds the first torque
        ln_disc_time = np.log(max(spin.disc_time, 1e-30))
        tries_left = _MAX_TRIES + order.shape[1]  # an integer, so that no NaN can keep a loop going
        for age in order[model]:
            goal = min(ln_ages[model, age], ln_ends[model, mass])
            release = min(ln_disc_time, goal)
            while tries_left > 0 and x < release - 1e-9:
                tries_left -= 1
                dx = min(_LOCKED_STEP, release - x)
                look_up(table, x + dx, ahead)
                has_core = two_zone and ahead[INVERSE_PHI] > NO_CORE
                _step_locked(spin, lanes, star, ahead, dx, coupling if has_core else 0.0)
                x += dx
                look_up(table, x, star)
            while tries_left > 0 and x < goal - 1e-9:
                tries_left -= 1
                steps += 1
                dx = min(wanted, goal - x)
                look_up(table, x + dx, ahead)
                if two_zone and ahead[INVERSE_PHI] > NO_CORE:
                    error = _try_step(
                        law, parameters, spin, lanes, star, ahead, dx, last_dx, coupling, True
                    )
                else:
                    error = _try_step(
                        law, parameters, spin, lanes, star, ahead, dx, last_dx, 0.0, False
                    )
                if error < 0:
                    fault[0] = lanes[LN_OMEGA + (int(-error) - 1) % LANES]
                    for i in range(N_STAR_COLUMNS):
                        fault[1 + i] = ahead[i]
                    for i in range(parameters.size):
                        fault[1 + N_STAR_COLUMNS + i] = parameters[i]
                    return LAW_FAILED
                room = np.sqrt(np.sqrt(f32(tolerance) / max(error, f32(1e-12))))
                if wanted == 0:
                    wanted = _FIRST_STEP
                elif dx == wanted or room < 1:
                    wanted = min(max(dx * min(max(room, 0.2), 1.5), _MIN_STEP), _MAX_STEP)
                if room >= 0.7 or dx <= _MIN_STEP:
                    x, last_dx = x + dx, max(dx, _SHORT_STEP)
                    for column in range(N_COLUMNS):
                        star[column] = ahead[column]
                    for i in range(_LN_J, _LN_J + _TRIAL):
                        lanes[i] = lanes[_TRIAL + i]
            if tries_left == 0 or not _is_finite(lanes):
                fault[0], fault[1] = model, mass
                return LOST
            ln_inertia, periods = f32(star[LN_INERTIA]), out[model, age, mass, first:]
            r_power = ONE if of_surface else ZERO  # a factor, since a branch would not vectorise
            for i in range(LANES):
                ln_omega = lanes[_LN_J + i] - ln_inertia + r_power * simd.log(lanes[_R + i])
                ln_omega = simd.clamp(ln_omega, _SLOWEST, _FASTEST)
                periods[i] = f32(LN_PERIOD_SUN) - ln_omega
    return steps
