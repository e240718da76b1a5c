"""One star, from values in place of a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rotinfer.catalog.cluster import Cluster, load_groups
from rotinfer.catalog.options import plain_number
from rotinfer.columns.roles import PROPERTIES, ROLE_NAMES, ROLES, TEXT_ROLES, measured_by
from rotinfer.errors import InputError, option_text, unknown, warn
from rotinfer.stellar.bands import MAGNITUDES, OBSERVABLES

#: Values that must be plausible, since a table's would be set aside in silence.
_CHECKED = (*PROPERTIES, "av")


def one_star(values: Mapping[str, Any], **options: Any) -> Cluster:
    """A cluster of one, from values named by their roles. `options` are those of `Cluster.load`."""
    table = {role: [_checked(role, values)] for role in values}
    routes = [role for role in values if role in ("mass", *OBSERVABLES)]
    magnitudes = [role for role in routes if role in MAGNITUDES]
    if "mass" not in routes and magnitudes != routes:
        routes = [role for role in routes if role not in magnitudes]  # the colour gives the mass
    needs_period = options.get("needs_periods", True)
    if (needs_period and "period" not in values) or len(routes) != 1:
        raise InputError(
            f"One star needs {'its period, and ' * needs_period}one of its mass, teff, magnitude "
            "or colour. A magnitude may come with a teff or a colour."
        )
    light = [role for role in magnitudes if role not in routes]
    named = {role: role for role in values if measured_by(role) not in light}
    options |= {"name": "star", "columns": named}
    (star,) = load_groups(table, subject="this star", **options)
    for role in set(light) - set(star.stars):
        warn(
            f"{option_text(role)} is not used without {option_text('parallax')} or a distance modulus."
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
