"""The tracks that dating uses: a calibration's, and what its clusters cannot tell."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rotinfer.calibration.calibration import Calibration
from rotinfer.spin.parameters import Values
from rotinfer.stellar.metallicity import at_metallicity

if TYPE_CHECKING:
    from rotinfer.spin.evolution import Spin

#: So many draws stand for a calibration.
N_DRAWS = 32
#: Braking may stop near the Sun's Rossby number (van Saders et al. 2016). If a calibration did not
#: fit that, this part of its draws has it stop, evenly over this range of `rossby_crit`.
_WEAKENED, _CRITICAL = 0.75, (0.85, 1.1)
#: Up to this age in Myr, the calibrators show what hot stars do.
_WEAKENS_AFTER = 2500.0
#: The calibrators' authors removed doubtful stars. Others get this many times their odds of `tail`.
_UNVETTED = 2.0


def dating_values(calibration: Calibration, n_draws: int) -> Values:
    """Typical draws. The full model's get more outliers and, if it is unset, weakened braking."""
    values = Values.of(calibration.typical_draws(n_draws))
    if "tail" in values:
        values = values.replaced(
            tail=_UNVETTED * values["tail"] / (1 + (_UNVETTED - 1) * values["tail"])
        )
    if not _is_open(calibration):
        return values
    levels = (0.5 + np.arange(n_draws)) / n_draws / _WEAKENED
    critical = np.where(levels < 1, np.interp(levels, (0, 1), _CRITICAL), np.inf)
    return values.replaced(rossby_crit=np.random.default_rng(0).permutation(critical))


def dating_tracks(
    calibration: Calibration, values: Values, ages: np.ndarray, feh: float
) -> np.ndarray:
    """ln P at `ages` of shape (draws, ages), as a smooth density takes them."""
    from rotinfer.likelihood.segments import MASS_STEP
    from rotinfer.spin.kernels.lanes import LANES

    spin, start = dating_spin(calibration, feh), calibration.model.initial_distribution
    return spin.evolve(values, spin.grid.masses(MASS_STEP), start.periods(LANES), start.age, ages)


def dating_spin(calibration: Calibration, feh: float) -> "Spin":
    """What evolves a calibration's stars of this [Fe/H]."""
    spin, weakens_after = calibration.model.spin, _WEAKENS_AFTER * _is_open(calibration)
    return replace(spin, grid=at_metallicity(spin.grid, feh), weakens_after=weakens_after)


def _is_open(calibration: Calibration) -> bool:
    """Whether it left weakened braking unmeasured, as those of format 2 did."""
    return calibration.preset.tabulated and bool(np.isinf(calibration.draws["rossby_crit"]).all())
