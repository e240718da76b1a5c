"""Which rows of a table are usable stars, and why each of the others is dropped."""

from typing import Any

import numpy as np
import pandas as pd

from rotinfer.catalog.account import Account, Origin
from rotinfer.catalog.mass_estimators import read_estimator
from rotinfer.catalog.options import MAX_PERIOD, Options
from rotinfer.catalog.photometry import STAR_COLUMNS, Estimator, Observable, Photometry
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
    TEXT_ROLES,
    absolute,
    measured_by,
)
from rotinfer.errors import InputError, either, has_option, option_text
from rotinfer.io import cells
from rotinfer.io.delimited import NO_HEADER
from rotinfer.io.table import Table
from rotinfer.stellar import masses
from rotinfer.stellar.bands import COLOURS
from rotinfer.stellar.evolved_stars import not_dwarfs
from rotinfer.stellar.structure import StellarGrid

#: Stars of unknown age are sorted by their mass at this age in Myr, on the main sequence.
REFERENCE_AGE = 500.0
_MOST_QUANTITIES = 60
_SUMMARIES = ("total", "sum", "mean", "median", "average")
_EXCLUDED, _SUMMARY, _NO_PERIOD = "excluded by --where", "a total or an average", "no period"
#: The rows that are dropped for these reasons never were stars with periods.
NOT_LOST = (_EXCLUDED, _SUMMARY, _NO_PERIOD, "period is not a number")
#: For each reason to drop rows, their mask and the roles that decide it.
_Failures = dict[str, tuple[np.ndarray, tuple[str, ...]]]


class Reading:
    """A table's `matching` rows, or all, with the reason why each is no star, if there is one."""

    def __init__(self, source: Table, matching: np.ndarray | None, options: Options) -> None:
        self._source = source
        table = source if matching is None else source.rows(matching)
        self._columns = Columns(table, options.columns, options.units, guess=options.guess)
        photometry = Photometry(self._columns, options.distance_modulus, options.av)
        self._stars, estimator, failures = _read(photometry, options)
        self._estimator, self._reasons = estimator.name, ["", _EXCLUDED, *failures]
        masks = [mask for mask, _ in failures.values()]
        codes = np.select(masks, list(range(2, len(self._reasons))), 0)
        self._matching = np.ones(codes.size, bool) if matching is None else matching
        self._codes = np.ones(self._matching.size, np.int8)
        self._codes[self._matching] = codes
        self._place = np.cumsum(self._matching) - 1  # of each row among the matching ones
        self._ids = _identifiers(source, self._columns.take("id", quietly=True))
        self._group_column = self._columns.take("group", quietly=True)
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
        counts = np.bincount(codes, minlength=len(self._reasons))
        dropped = {why: int(n) for why, n in zip(self._reasons, counts, strict=True) if why and n}
        if not counts[0]:
            listed = "; ".join(f"{reason}: {count}" for reason, count in dropped.items())
            used = {role: name for role, name in columns.used.items() if role not in TEXT_ROLES}
            read_as = ", read as " + ", ".join(map("=".join, used.items()))
            is_plain = all(role == name for role, name in used.items())
            among = (
                f"among its {len(codes)} rows ({listed})"
                if codes[1:].size
                else f"({self._reasons[codes[0]]})"
            )
            raise InputError(f"No usable star {among}{'' if is_plain else read_as}.")

        kept = self._place[rows][codes == 0]
        stars = {"id": pd.Series(ids[codes == 0], dtype=object)}
        frame = pd.DataFrame(
            stars | {name: each[kept] for name, each in self._stars.items()}, copy=False
        )
        groups = (
            _group_names(columns.table.frame[self._group_column].iloc[kept])
            if self._group_column
            else ()
        )
        index, labels = self._source.frame.index[rows], self._source.labels
        origin = Origin(
            index,
            None if labels is None else labels[index],
            pd.Categorical.from_codes(codes, self._reasons),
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
    or_parallax = " or parallax" if "parallax" in columns.used else ""
    probability = membership(columns)
    mass, mass_err, off_scale = _masses(options.grid, estimator, age)
    numbers = (period.values, period.errors_or_zero(), mass, mass_err, probability)
    stars = dict(zip(STAR_COLUMNS[1:], numbers, strict=True))
    stars |= {estimator.name: estimator.values, f"{estimator.name}_err": estimator.errors}
    stars |= properties(photometry, estimator.name, options)
    low, high = options.min_period or 0.0, options.max_period or MAX_PERIOD
    roles = _mass_roles(photometry, estimator.estimator)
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
        f"no {estimator.name}{or_parallax}": (np.isnan(estimator.values), roles),
        "not a member": (probability == 0, ("membership",)),
        **{
            reason: (mask, seen_in.get(reason.partition(" its ")[2], photometric))
            for reason, mask in evolved.items()
        },
        **{reason: (mask, roles) for reason, mask in off_scale.items()},
        f"period below {low:g} d": (period.values < low, ("period",)),
        f"period above {high:g} d": (period.values > high, ("period",)),
    }
    unwanted = {name for name, role in PROPERTIES.items() if not role.kept}
    stars = {name: values for name, values in stars.items() if measured_by(name) not in unwanted}
    if options.distance_modulus is not None and "bp_rp" in stars and stars.keys() & {"g", "ks"}:
        stars["distance_modulus"] = np.full(len(mass), float(options.distance_modulus))
    return stars, estimator.estimator, failures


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
    causes = {_EXCLUDED: [], **{why: names(roles) for why, (_, roles) in failures.items()}}
    masses = tuple(names(_mass_roles(photometry, estimator)))
    return Account(columns.choices(), columns.units.get("period", "d"), masses, causes, keywords)


def _period(columns: Columns) -> Measurement:
    if "period" not in columns.chosen and _is_transposed(columns):
        raise InputError(
            "It seems to have a column for each star. Transpose it: it needs a row for each star."
        )
    if not columns.table.has_header and "period" not in columns.chosen:
        example = either("columns={'period': 1, 'teff': 2}", "--column period=1 --column teff=2")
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


def _masses(
    grid: StellarGrid, estimator: Observable, age: float
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Masses, their errors, and a mask for each reason why the models do not reach a star."""
    mass, errors, least = estimator.values, estimator.errors, grid.min_mass
    beyond = np.zeros(len(mass), bool)
    if estimator.name != "mass":
        mass, errors = masses.masses_from(grid, estimator.name, estimator.values, errors, age)
        errors = masses.with_estimator_error(estimator.name, mass, errors)
        least = masses.MIN_PHOTOMETRIC_MASS
        beyond = masses.beyond_isochrone(grid, estimator.name, estimator.values, age)
    reddest = COLOURS[estimator.name].reddest if estimator.name in COLOURS else np.inf
    off_scale = {
        f"{estimator.name} above {reddest:g} does not tell the mass": estimator.values > reddest,
        f"mass below {least:g} Msun": mass < least,
        f"mass above {grid.max_mass:g} Msun, or evolved": (mass > grid.max_mass) | beyond,
    }
    return mass, errors, off_scale


def _summary_rows(table: Table) -> np.ndarray:
    """The rows at the foot that a spreadsheet adds, known by their first cell."""
    is_summary, last = np.zeros(len(table.frame), bool), table.frame.iloc[-len(_SUMMARIES) :, 0]
    is_summary[-len(last) :] = cells.text(last).str.lower().str.rstrip("s:").isin(_SUMMARIES)
    return is_summary


def _identifiers(table: Table, name: str | None) -> np.ndarray:
    """Each row's identifier, or else its number, from 1."""
    ids = np.full(len(table.frame), "", object)
    if name:
        ids = cells.text(table.frame[name]).to_numpy(copy=True)
    unnamed = ids == ""
    ids[unnamed] = [str(row + 1) for row in table.frame.index[unnamed]]
    return ids


def _group_names(column: pd.Series) -> tuple[str, ...]:
    labels = cells.text(column.drop_duplicates()).unique()
    return tuple(label for label in labels if label.lower() not in cells.BLANKS)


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
