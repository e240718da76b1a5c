"""One star, from values in place of a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.catalog.cluster import Cluster, load_groups
from rotinfer.catalog.options import plain_number
from rotinfer.columns.plausibility import impossible_errors
from rotinfer.columns.roles import ROLE_NAMES, ROLES, TEXT_ROLES, measured_by
from rotinfer.errors import InputError, either, option_text, unknown, warn
from rotinfer.stellar.bands import MAGNITUDES, OBSERVABLES
from rotinfer.system.text import listed


def one_star(values: Mapping[str, Any], **options: Any) -> Cluster:
    """A cluster of one, from values named by their roles. `options` are those of `Cluster.load`."""
    values = _given(values)
    for role in values:
        if role not in TEXT_ROLES and not {role, measured_by(role)} & set(
            options.get("units") or ()
        ):
            _check(role, values)
    table = {role: [value] for role, value in values.items()}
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
        why = f"without {option_text('parallax')} or a distance modulus"
        if "parallax" in values:
            why = f"because the parallax, {values['parallax']:g} mas, is not positive"
        warn(f"{option_text(role)} is not used {why}.")
    return star


def _given(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values as plain numbers, less those that are NaN or masked and the errors of those."""
    plain = {}
    for role, value in values.items():
        if role not in ROLE_NAMES:
            raise unknown("property of a star", role, ROLES)
        measured, name = measured_by(role), option_text(role)
        if measured not in values:
            raise InputError(f"{name} is given without {option_text(measured)}.")
        if np.ndim(value):
            raise InputError(f"{name} must be one number. For many stars, give star_ages a table.")
        is_plain = role in TEXT_ROLES or value is pd.NA
        plain[role] = value if is_plain else plain_number(value, ROLES[measured].unit, role)
    missing = {role for role, value in plain.items() if value is np.ma.masked or pd.isna(value)}
    return {role: value for role, value in plain.items() if not {role, measured_by(role)} & missing}


def _check(role: str, values: Mapping[str, Any]) -> None:
    """A table's few implausible values are read as missing. For one star they are an error."""
    measured = measured_by(role)
    declared = ROLES[measured]
    name = option_text(role)
    value = values[role]
    low, high = declared.plausible
    if role == measured:
        is_blank = role == "period" and value <= 0  # as in a table
        if not low <= value <= high and not is_blank:
            span = f"{low:g} and {high:g} {declared.unit}".strip()
            raise InputError(f"{name} must lie between {span}, not {value:g}.")
    elif value < 0:
        raise InputError(f"{name} must be 0 or more, not {value:g}.")
    elif "_err" in role and impossible_errors(measured, *np.array([[value], [values[measured]]])):
        in_full = option_text(role, float(f"{value * values[measured] / 100:.3g}"))
        cure = either(in_full, option_text("units", "%", key=role))
        raise InputError(
            f"{option_text(role, value)} cannot be the error of "
            f"{option_text(measured, values[measured])}."
            + (f" If it is in per cent, give {cure}." if declared.is_dimensional else "")
        )
