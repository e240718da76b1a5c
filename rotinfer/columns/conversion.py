"""A column's values in the unit of its role."""

import re

import numpy as np

from rotinfer.columns.claims import extinction_band
from rotinfer.columns.metadata import ColumnMetadata
from rotinfer.columns.roles import ROLES
from rotinfer.errors import InputError, option_text
from rotinfer.io import cells, unit_names
from rotinfer.io.table import Table
from rotinfer.io.unit_names import DIMENSIONLESS, LN_10
from rotinfer.stellar.bands import EXTINCTION


def log_base(meta: ColumnMetadata, values: np.ndarray) -> float:
    """The natural logarithm of the base of a column's logarithm, or 0 if it is linear."""
    if meta.is_forced:
        return unit_names.logarithm(meta.unit)[0]
    said = re.sub(r"^(\[.*?\]|[?\s*])*", "", meta.description).casefold()
    natural = re.search(r"natural log|\bln\b|base.e\b", said)
    if meta.heading.log:
        return 1.0 if meta.heading.log in ("ln", "loge") or natural else LN_10
    if base := unit_names.logarithm(meta.unit)[0]:
        return base
    small = not (np.abs(values[np.isfinite(values)]) > 10).any()
    described = re.match(r"(\S+ ){0,2}(log(10|arithm\w*)?|ln|lg)\b(?! ?\(?[gr]\b)", said)
    if small and (described or re.search(r"\(log\)|log(arithmic)? scale", said)):
        return 1.0 if natural else LN_10
    return LN_10 if small and meta.unit == "[K]" else 0.0  # the CDS's way to write log(K)


def measure(table: Table, role: str, meta: ColumnMetadata) -> cells.Numbers:
    """The cells of a column in the unit of `role`, with NaN for a sentinel."""
    numbers = as_written(table, role, meta)
    base = log_base(meta, numbers.values) if ROLES[role].is_dimensional else 0.0
    unit = meta.unit
    if base and not meta.is_forced and np.isfinite(numbers.values).any():
        least = np.nanmin(numbers.values)
        if role == "teff" and "t" not in meta.heading.words and least > 7:
            base = 1.0  # no star is at 10^7 K
        if role == "age" and not unit_names.logarithm(unit)[1] and base * least > 5 * LN_10:
            unit = "yr"  # no star is 10^5 Myr old
    inner = unit_names.logarithm(unit)[1]
    rate = unit_names.per_day(inner) if role == "period" else None
    scale = rate or unit_factor(role, meta.name, unit)
    numbers.unit = ROLES[role].unit if scale == 1 and not rate else inner
    if base:
        numbers.unit = f"{'ln' if base == 1 else 'log'}({numbers.unit})"
        numbers.values = np.exp(np.clip(base * numbers.values, -70, 70))
        if numbers.errors is not None:
            numbers.errors *= base * numbers.values
    if role == "av":
        scale /= EXTINCTION[extinction_band(meta.heading) or "v"]
    scales = scale if numbers.scales is None else np.nan_to_num(numbers.scales, nan=scale)
    numbers.values *= scales
    if numbers.errors is not None:
        numbers.errors *= scales
    if rate:  # P = 1 / f, so its error is that of f times P^2
        numbers.values = 1 / np.where(numbers.values > 0, numbers.values, np.nan)
        if numbers.errors is not None:
            numbers.errors *= numbers.values**2
    return numbers


def as_written(table: Table, role: str, meta: ColumnMetadata) -> cells.Numbers:
    """The cells as they are written, with NaN for a sentinel."""
    column = table.frame[meta.name]
    numbers = cells.read(column, thousands=has_thousands(role, meta), unit=ROLES[role].unit)
    missing = cells.sentinels(numbers.values)
    if role == "age":
        missing &= ~np.isin(numbers.values, (100, 1000, 10_000))  # adopted ages are round
    if ROLES[role].unit == "mag":
        missing |= np.abs(numbers.values) > 90
    numbers.sentinels = numbers.values[missing]
    numbers.values[missing] = np.nan
    return numbers


def has_thousands(role: str, meta: ColumnMetadata) -> bool:
    """Whether 4,600 is over four thousand, as it is in K or Myr but not in Gyr or a logarithm."""
    is_linear = not (meta.heading.log or unit_names.logarithm(meta.unit)[0])
    is_small = (unit_names.spelt_factor(meta.unit, ROLES[role].unit) or 1) <= 1
    return ROLES[role].plausible[1] >= 10_000 and is_linear and is_small


def unit_factor(role: str, name: str, unit: str) -> float:
    """The factor from a column's `unit` to that of its role."""
    wanted = ROLES[role].unit
    factor = unit_names.factor(unit, wanted)
    if factor is None:
        raise InputError(
            f"Column {name!r} is in {unit!r}, which cannot be converted to "
            f"{wanted or 'a plain number'}. If its numbers are in {wanted or 'no unit'} after "
            f"all, give {option_text('units', wanted or DIMENSIONLESS, key=role)}."
        )
    return factor
