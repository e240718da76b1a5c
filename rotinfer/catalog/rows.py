"""Which rows of a table are usable stars, and why each of the others is dropped."""

import re
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.catalog.account import Account, Origin
from rotinfer.catalog.mass_estimators import read_estimator
from rotinfer.catalog.mass_range import AS_ASKED, masses_of, outside_range
from rotinfer.catalog.options import MAX_PERIOD, Options
from rotinfer.catalog.photometry import STAR_COLUMNS, Estimator, Photometry
from rotinfer.catalog.properties import membership, properties
from rotinfer.catalog.row_filter import filter_text
from rotinfer.columns.assignment import Columns
from rotinfer.columns.claims import USUAL, claim, is_known
from rotinfer.columns.measurements import Measurement, measured
from rotinfer.columns.metadata import ColumnMetadata
from rotinfer.columns.roles import (
    MASS_ROLES,
    PROPERTIES,
    ROLE_NAMES,
    ROLES,
    TEXT_ROLES,
    absolute,
    measured_by,
)
from rotinfer.errors import InputError, either, has_option, option_text
from rotinfer.io import cells
from rotinfer.io.delimited import NO_HEADER
from rotinfer.io.table import Table
from rotinfer.stellar.bands import BANDS, MAGNITUDES
from rotinfer.stellar.evolved_stars import not_dwarfs
from rotinfer.system.text import counted

#: Stars of unknown age are sorted by their mass at this age in Myr, on the main sequence.
REFERENCE_AGE = 500.0
_MOST_QUANTITIES = 60
_SUMMARIES = ("total", "sum", "mean", "median", "average")
_EXCLUDED, _SUMMARY, _NO_PERIOD = "excluded by --where", "a total or an average", "no period"
_COMMENTED = "commented out with #"
#: Repeated among identifiers, these stand for a missing one.
_PLACEHOLDER = re.compile(r"-[\d.]+|0|9{3,}|32767|[\d.]+e\+?(18|19|20)")
#: For each reason to drop rows, their mask and the roles that decide it.
_Failures = dict[str, tuple[np.ndarray, tuple[str, ...]]]


def is_loss(reason: str) -> bool:
    """Whether the rows that are dropped for this reason are stars with periods that were wanted."""
    unwanted = (_EXCLUDED, _COMMENTED, _SUMMARY, _NO_PERIOD, "period is not a number")
    return reason not in unwanted and not reason.endswith(AS_ASKED)


class Reading:
    """A table's `matching` rows, or all, with the reason why each is no star, if there is one."""

    def __init__(self, source: Table, matching: np.ndarray | None, options: Options) -> None:
        self._source = source
        table = source if matching is None else source.rows(matching)
        self._columns = Columns(table, options.columns, options.units, guess=options.guess)
        photometry = Photometry(self._columns, options)
        self._stars, estimator, failures = _read(photometry, options)
        self._estimator, self._reasons = estimator.name, ["", _EXCLUDED, *failures]
        masks = [mask for mask, _ in failures.values()]
        codes = np.select(masks, list(range(2, len(self._reasons))), 0)
        self._matching = np.ones(codes.size, bool) if matching is None else matching
        self._codes = np.ones(self._matching.size, np.int8)
        self._codes[self._matching] = codes
        self._place = np.cumsum(self._matching) - 1  # of each row among the matching ones
        self._ids = _identifiers(source, self._columns)
        self._group_column = self._columns.take("group", quietly=True)
        _check_named(photometry, options)
        self._account = _account(photometry, estimator, failures)
        for role in self._columns.unused_units():
            self._columns.warnings.append(
                f"A unit is given for {role}, but no column has that role."
            )
        #: What to warn of, whichever rows are taken.
        self.warnings = list(dict.fromkeys(self._columns.warnings))

    def lacks_masses(self, rows: np.ndarray) -> bool:
        """Whether most of these rows lack the column that gives the table's masses."""
        return bool(np.isnan(self._stars[self._estimator][self._place[rows]]).mean() > 0.5)

    def fields(
        self, rows: np.ndarray | slice = slice(None), *, pooled: bool
    ) -> tuple[dict[str, Any], list[str]]:
        """These rows as the fields of a `Cluster`, and warnings. `pooled` stars share an age."""
        columns, codes, ids = self._columns, self._codes[rows], self._ids[rows]
        kept = self._place[rows][codes == 0]
        index = self._source.frame.index[rows]
        reasons = [*self._reasons, _COMMENTED]
        if isinstance(rows, slice) and (commented := self._source.commented):
            places = index.searchsorted(list(commented))
            index = pd.Index(np.insert(index.to_numpy(), places, list(commented)))
            codes = np.insert(codes, places, reasons.index(_COMMENTED))
            ids = np.insert(ids, places, list(commented.values()))
        counts = np.bincount(codes, minlength=len(reasons))
        dropped = {why: int(n) for why, n in zip(reasons, counts, strict=True) if why and n}
        if not counts[0]:
            listed = "; ".join(f"{reason}: {count}" for reason, count in dropped.items())
            used = {role: name for role, name in columns.used.items() if role not in TEXT_ROLES}
            read_as = ", read as " + ", ".join(map("=".join, used.items()))
            is_plain = all(role == name for role, name in used.items())
            among = (
                f"among its {len(codes)} rows ({listed})"
                if codes[1:].size
                else f"({reasons[codes[0]]})"
            )
            raise InputError(f"No usable star {among}{'' if is_plain else read_as}.")

        stars = {"id": pd.Series(ids[codes == 0], dtype=object)}
        frame = pd.DataFrame(
            stars | {name: each[kept] for name, each in self._stars.items()}, copy=False
        )
        groups = (
            _group_names(columns.table.frame[self._group_column].iloc[kept])
            if self._group_column
            else ()
        )
        labels = self._source.labels
        origin = Origin(
            index,
            None if labels is None else labels[index],
            pd.Categorical.from_codes(codes, reasons),
            ids[codes != 0],
            self._account,
            groups,
        )
        fields = {
            "stars": frame,
            "route": self._estimator,
            "n_rows": len(codes),
            "columns": columns.used,
        }
        fields |= {"dropped": dropped, "notes": tuple(columns.notes), "origin": origin}
        return fields, [_pooling_warning(columns, groups)] if pooled and groups[1:] else []


def _read(
    photometry: Photometry, options: Options
) -> tuple[dict[str, np.ndarray], Estimator, _Failures]:
    """Each row's numbers, the mass estimator, and the reasons to drop rows."""
    columns = photometry.columns
    age = options.age or REFERENCE_AGE
    has_periods = options.needs_periods or measured(columns, "period") is not None
    period = _period(columns) if has_periods else _no_periods(len(columns.table.frame))
    estimator = read_estimator(photometry, options.grid, age, options.masses_from)
    probability = membership(columns)
    mass, mass_err, off_scale = masses_of(options.grid, estimator, age)
    numbers = (period.values, period.errors_or_zero(), mass, mass_err, probability)
    stars = dict(zip(STAR_COLUMNS[1:], numbers, strict=True))
    stars |= {estimator.name: estimator.values, f"{estimator.name}_err": estimator.errors}
    stars |= properties(photometry, estimator.name, options)
    low = options.min_period or 0.0
    high = options.max_period or MAX_PERIOD
    # Such rows are kept, since a density is also evaluated on grids of periods that start near 0.
    shortest = ROLES["period"].plausible[0]
    if too_fast := ((period.values > low) & (period.values < shortest)).sum():
        columns.warnings.append(
            f"{period.name} has {counted(too_fast, 'period')} under {shortest:g} d, which no star "
            f"has. To drop such rows, give {option_text('min_period', shortest)}."
        )
    roles = _mass_roles(photometry, estimator.estimator)
    or_parallax = " or parallax" if "parallax" in roles else ""
    no_distance = (stars.get("parallax", np.full(len(mass), np.nan)) <= 0) & bool(or_parallax)
    unwanted_masses = outside_range(options, estimator, _ages(stars, options))
    if unwanted_masses and estimator.name != "mass" and not (options.fitted_age or options.age):
        at = (
            "each star's own age"
            if "age" in stars
            else f"{REFERENCE_AGE:g} Myr, for want of an age"
        )
        columns.note(f"The range of mass is applied to the masses at {at}.")
    evolved = {} if options.vetted else not_dwarfs(options.grid, stars, options.distance_modulus)
    seen_in = {"log g": ("logg",), "radius": ("radius",)}
    photometric = tuple(role for role in columns.used if role in (*MASS_ROLES, "parallax"))
    failures: _Failures = {
        _SUMMARY: (_summary_rows(columns.table), ()),
        "period is not a number": (period.unreadable, ("period",)),
        "period is only a limit": (period.limits, ("period", "period_limit")),
        _NO_PERIOD: (~(period.values > 0) & has_periods, ("period",)),
        f"{estimator.name} is only a limit": (
            estimator.limits,
            (*roles, *(f"{role}_limit" for role in roles)),
        ),
        "parallax is not positive": (no_distance, ("parallax",)),
        f"no {estimator.name}{or_parallax}": (np.isnan(estimator.values), roles),
        "not a member": (probability == 0, ("membership",)),
        **{
            reason: (mask, seen_in.get(reason.partition(" its ")[2], photometric))
            for reason, mask in evolved.items()
        },
        **{reason: (mask, roles) for reason, mask in off_scale.items()},
        f"period below {low:g} d": (period.values < low, ("period",)),
        f"period above {high:g} d": (period.values > high, ("period",)),
        **{reason: (mask, roles) for reason, mask in unwanted_masses.items()},
    }
    unwanted = {name for name, role in PROPERTIES.items() if not role.kept}
    stars = {name: values for name, values in stars.items() if measured_by(name) not in unwanted}
    if options.distance_modulus is not None and "bp_rp" in stars and stars.keys() & {"g", "ks"}:
        stars["distance_modulus"] = np.full(len(mass), float(options.distance_modulus))
    return stars, estimator.estimator, failures


def _ages(stars: dict[str, np.ndarray], options: Options) -> np.ndarray:
    """Each star's age in Myr. Its own is rounded to 0.01 dex, so that few isochrones serve all."""
    own = stars.get("age", np.full(len(stars["mass"]), np.nan))
    shared = options.fitted_age or options.age or REFERENCE_AGE
    return np.nan_to_num(10 ** np.log10(own).round(2), nan=shared)


def _check_named(photometry: Photometry, options: Options) -> None:
    """A column that the user named is used, or else it is an error."""
    columns = photometry.columns
    for role in (role for role in options.named if role in columns.named):
        name = columns.named[role]
        quantity = measured_by(role)
        # The options that `inspect` prints, with guess=False, may name a column that is blank.
        may_be_blank = role != "age" and (not options.guess or role.endswith("_limit"))
        needs_numbers = role not in (*TEXT_ROLES, "membership", "period") and not may_be_blank
        if role == "av" and role not in columns.used:
            measured(columns, role)
            columns.note(f"{name} changes nothing, since no magnitude or colour needs dereddening.")
        if needs_numbers and columns.checks.is_blank(quantity, name):
            why = "it has no usable values"
        elif role in columns.used:
            continue
        elif quantity != role:
            why = f"no column is used as the {quantity}"
        elif role in MAGNITUDES:
            why = f"it needs a parallax or {option_text('distance_modulus')}"
        elif role in BANDS:
            why = "it makes no colour that is read"
        else:
            why = "another column gives the masses"
        raise InputError(
            f"{name} cannot be used as the {role}: {why}. Leave out {columns.override(role, name)}."
        )


def _mass_roles(photometry: Photometry, estimator: Estimator) -> tuple[str, ...]:
    """The roles of the columns that the masses come from."""
    by_parallax = photometry.needs_distance(estimator) and photometry.distance_modulus is None
    return (*estimator.roles, "parallax") if by_parallax else estimator.roles


def _account(photometry: Photometry, estimator: Estimator, failures: _Failures) -> Account:
    columns, used = photometry.columns, photometry.columns.used

    def names(roles: tuple[str, ...]) -> list[str]:
        return [used[role] for role in roles if role in used]

    def as_named(role: str) -> str:
        """A magnitude that only its values show to be absolute must be named as one."""
        return absolute(role) if measured_by(role) in photometry.seen_absolute else role

    roles = {as_named(role): name for role, name in used.items()}
    # A column that has a role's own name would be read unless it is refused.
    refused = [role for role in ROLE_NAMES if role in columns.metadata and role not in roles]
    keywords = {
        "columns": roles
        | {role: "none" for role in refused if role not in (*used.values(), "age")},
        "units": {as_named(role): unit for role, unit in columns.units.items() if role in used},
        "masses_from": estimator.key,
        "table": columns.table.number,
    }
    causes = {why: names(roles) for why, (_, roles) in failures.items()}
    causes |= {_EXCLUDED: [], _COMMENTED: []}
    masses = tuple(names(_mass_roles(photometry, estimator)))
    return Account(columns.choices(), columns.units.get("period", "d"), masses, causes, keywords)


def _period(columns: Columns) -> Measurement:
    if "period" not in columns.chosen and _is_transposed(columns):
        raise InputError(
            "It seems to have a column for each star. Transpose it: it needs a row for each star."
        )
    if not columns.table.has_header and "period" not in columns.chosen:
        example = _numbered_example(columns)
        raise InputError(f"{NO_HEADER} Or give the columns by number, as in {example}.")
    period = measured(columns, "period")
    if period is None:
        problem = "No column of numbers looks like a rotation period."
        problem = columns.missing(
            problem if columns.guess else "No column is called period.", "period"
        )
        if not columns.doubts("period"):
            problem += f" Give one the role period with {option_text('columns')}."
        raise InputError(problem)
    meta = columns.metadata[period.name]
    if meta.heading.log == "log" and not meta.is_forced:
        columns.note(f"{period.name} is read as a logarithm to base 10, unless it says otherwise.")
    if columns.weight("period") < USUAL - 0.5 and not meta.says_rotation:
        columns.note(f"{period.name} is taken for the rotation period, though it does not say so.")
    return period


def _numbered_example(columns: Columns) -> str:
    """Options that name columns by number, each for a role that its values could have."""
    numbers: dict[str, int] = {}
    for roles in (("teff", "mass", "bp_rp"), ("period",)):
        for role, (number, name) in product(roles, enumerate(columns.metadata, 1)):
            if number not in numbers.values() and columns.checks.could_be(role, name):
                numbers = {role: number} | numbers
                break
    numbers = numbers if len(numbers) == 2 else {"period": 1, "teff": 2}
    flags = " ".join(columns.override(role, str(number)) for role, number in numbers.items())
    return either(f"columns={numbers}", flags)


def _is_transposed(columns: Columns) -> bool:
    """Whether the name of a quantity stands down the first column, and no heading is a period's."""
    first = cells.text(columns.table.frame.iloc[:_MOST_QUANTITIES, 0])
    named = [claim("period", ColumnMetadata(text)) for text in (first.name, *first)]
    is_period = [bool(each and each.weight >= USUAL) for each in named]
    numbers_below = columns.checks.has_numbers(str(first.name))
    return (
        any(is_period)
        and not numbers_below
        and columns.weight("period") < USUAL
        and first.map(is_known).any()
    )


def _no_periods(n_rows: int) -> Measurement:
    return Measurement("", np.full(n_rows, np.nan), None, *np.zeros((2, n_rows), bool))


def _summary_rows(table: Table) -> np.ndarray:
    """The rows at the foot that a spreadsheet adds, known by their first cell."""
    is_summary, last = np.zeros(len(table.frame), bool), table.frame.iloc[-len(_SUMMARIES) :, 0]
    is_summary[-len(last) :] = cells.text(last).str.lower().str.rstrip("s:").isin(_SUMMARIES)
    return is_summary


def _identifiers(table: Table, columns: Columns) -> np.ndarray:
    """Each row's identifier, or else its number, from 1."""
    ids = np.full(len(table.frame), "", object)
    if name := columns.take("id", quietly=True):
        names = cells.labels(table.frame[name])
        fills = set(filter(_PLACEHOLDER.fullmatch, names[names.duplicated()].unique()))
        if "0" in fills and (names == "1").any():
            fills.remove("0")  # the stars are numbered from 0
        ids = names.mask(names.isin(fills), "").to_numpy(copy=True)
        columns.note_change(name, ids == "", "missing, and replaced by the number of the row")
    unnamed = ids == ""
    ids[unnamed] = [str(row + 1) for row in table.frame.index[unnamed]]
    return ids


def _group_names(column: pd.Series) -> tuple[str, ...]:
    return tuple(filter(None, cells.labels(column.drop_duplicates()).unique()))


def _pooling_warning(columns: Columns, groups: tuple[str, ...]) -> str:
    name = columns.used["group"]
    listed = ", ".join(groups if len(groups) <= 6 else [*groups[:6], "..."])
    is_number = columns.table.frame[name].dtype.kind in "fiu"
    first = option_text(
        "where", filter_text(name, int(float(groups[0])) if is_number else groups[0])
    )
    each = f" Or give each its own age with {option_text('by', name)}." if has_option("by") else ""
    return (
        f"Column {name} names {len(groups)} clusters ({listed}), which are pooled as one. "
        f"Pick one with {first}.{each}"
    )
