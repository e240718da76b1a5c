"""One star, from values in place of a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rotinfer.catalog.cluster import Cluster, load_groups
from rotinfer.catalog.options import plain_number
from rotinfer.columns.roles import PROPERTIES, ROLE_NAMES, ROLES, TEXT_ROLES, measured_by
from rotinfer.errors import InputError, option_text, unknown, warn
from rotinfer.stellar.bands import MAGNITUDES, OBSERVABLES
from rotinfer.system.text import listed

#: A table's implausible values in these roles are ignored. For one star they are an error.
_CHECKED = (*PROPERTIES, "av")


def one_star(values: Mapping[str, Any], **options: Any) -> Cluster:
    """A cluster of one, from values named by their roles. `options` are those of `Cluster.load`."""
    table = {role: [_checked(role, values)] for role in values}
    estimators = [role for role in values if role in ("mass", *OBSERVABLES, "spt")]
    magnitudes = [role for role in estimators if role in MAGNITUDES]
    if "mass" not in estimators and magnitudes != estimators:
        # The colour gives the mass.
        estimators = [role for role in estimators if role not in magnitudes]
    needs_period = options.get("needs_periods", True)
    if estimators[1:]:
        given = listed([option_text(role) for role in estimators])
        raise InputError(f"Give only one of {given}, because each of them sets the star's mass.")
    if needs_period and "period" not in values:
        raise InputError(f"The star has no rotation period. Give it with {option_text('period')}.")
    if not estimators:
        usual = listed([option_text(role) for role in ("teff", "mass", "bp_rp")], "or")
        raise InputError(f"Nothing gives the star's mass. Add {usual}, or another colour.")
    extra_magnitudes = [role for role in magnitudes if role not in estimators]
    named = {role: role for role in values if measured_by(role) not in extra_magnitudes}
    options |= {"name": "star", "columns": named}
    (star,) = load_groups(table, subject="this star", **options)
    for role in set(extra_magnitudes) - set(star.stars):
        warn(
            f"{option_text(role)} is not used without {option_text('parallax')} "
            "or a distance modulus."
        )
    return star


def _checked(role: str, values: Mapping[str, Any]) -> Any:
    if role not in ROLE_NAMES:
        raise unknown("property of a star", role, ROLES)
    measured, name = measured_by(role), option_text(role)
    if role in TEXT_ROLES:
        return values[role]
    if np.ndim(values[role]):
        raise InputError(f"{name} must be one number. For many stars, give star_ages a table.")
    value = plain_number(values[role], ROLES[measured].unit, role)
    if measured not in values:
        raise InputError(f"{name} is given without {option_text(measured)}.")
    if role != measured and not value >= 0:
        raise InputError(f"{name} must be 0 or more, not {value:g}.")
    low, high = ROLES[measured].plausible
    if role in _CHECKED and (value < low or value > high):
        raise InputError(f"{name} must lie between {low:g} and {high:g}, not {value:g}.")
    return value
