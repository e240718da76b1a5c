"""A column's values in the unit of its role."""

import re

import numpy as np

from rotinfer.columns.claims import extinction_ratio
from rotinfer.columns.metadata import Facts, facts_of
from rotinfer.columns.roles import ROLES
from rotinfer.errors import InputError, option_text
from rotinfer.io import cells, unit_names
from rotinfer.io.table import Table
from rotinfer.io.unit_names import LN_10


def log_base(facts: Facts, values: np.ndarray) -> float:
    """The natural logarithm of the base of a column's logarithm, or 0 if it holds none."""
    said = re.sub(r"^(\[.*?\]|[?\s*])*", "", facts.description).casefold()
    natural = re.search(r"natural log|\bln\b|base.e\b", said)
    if facts.heading.log:
        return 1.0 if facts.heading.log in ("ln", "loge") or natural else LN_10
    if base := unit_names.logarithm(facts.unit)[0]:
        return base
    small = not (np.abs(values[np.isfinite(values)]) > 10).any()
    described = re.match(r"(\S+ ){0,2}(log(10|arithm\w*)?|ln|lg)\b(?! ?\(?[gr]\b)", said)
    if small and (described or re.search(r"\(log\)|log(arithmic)? scale", said)):
        return 1.0 if natural else LN_10
    return LN_10 if small and facts.unit == "[K]" else 0.0  # the CDS's way to write log(K)


def measure(table: Table, role: str, name: str) -> cells.Numbers:
    """The cells of a column that plays `role`, with NaN for a sentinel."""
    facts = facts_of(table, name)
    found = typed(table, role, name)
    base = log_base(facts, found.values) if ROLES[role].is_dimensional else 0.0
    if (
        base
        and role == "teff"
        and "t" not in facts.heading.words
        and np.nanmin(found.values, initial=np.inf) > 7
    ):
        base = 1.0  # no star is at 10^7 K
    if base:
        found.values = np.exp(np.clip(base * found.values, -70, 70))
        if found.errors is not None:
            found.errors *= base * found.values
    scale = conversion(role, name, facts.unit)
    if role == "av":
        scale /= extinction_ratio(facts.heading) or 1.0
    scales = scale if found.scales is None else np.nan_to_num(found.scales, nan=scale)
    found.values *= scales
    if found.errors is not None:
        found.errors *= scales
    return found


def typed(table: Table, role: str, name: str) -> cells.Numbers:
    """The cells as they are written, with NaN for a sentinel."""
    found = cells.read(table.frame[name], thousands=role == "teff", unit=ROLES[role].unit)
    found.values[cells.sentinels(found.values)] = np.nan
    if ROLES[role].unit == "mag":
        found.values[np.abs(found.values) > 90] = np.nan
    return found


def conversion(role: str, name: str, unit: str) -> float:
    """The factor from a column's `unit` to that of its role."""
    wanted = ROLES[role].unit
    factor = unit_names.factor(unit, wanted)
    if factor is None:
        raise InputError(
            f"Column {name!r} is in {unit!r}, which cannot be converted to "
            f"{wanted or 'a plain number'}. Correct the unit, or name another column with "
            f"{option_text('columns', 'NAME', key=role)}."
        )
    return factor
