"""Which rows of a table are usable stars, and why each of the others is dropped."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.catalog.mass_estimators import read_estimator
from rotinfer.catalog.options import MAX_PERIOD, Options
from rotinfer.catalog.photometry import STAR_COLUMNS, Observable, Photometry
from rotinfer.catalog.properties import membership, properties
from rotinfer.columns.assignment import Choice, Columns
from rotinfer.columns.claims import USUAL
from rotinfer.columns.measurements import Measurement, measured
from rotinfer.columns.roles import PROPERTIES, TEXT_ROLES, measured_by
from rotinfer.errors import InputError, either, option_text
from rotinfer.io import cells
from rotinfer.io.delimited import NO_HEADER
from rotinfer.io.table import Table
from rotinfer.stellar import masses
from rotinfer.stellar.evolved_stars import not_dwarfs
from rotinfer.stellar.structure import StellarGrid

#: Stars of unknown age are sorted by their mass at this age in Myr, on the main sequence.
REFERENCE_AGE = 500.0
_SUMMARIES = ("total", "sum", "mean", "median", "average")
_EXCLUDED = "excluded by --where"


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a cluster's stars stood in their source, and how its columns were chosen."""

    rows: pd.Index  #: the position of each in the source, from 0
    labels: pd.Index | None  #: its label there, if the source was a table in memory
    reasons: pd.Categorical  #: why it was dropped, or "" if it is a star
    dropped_ids: np.ndarray  #: the identifier of each dropped row
    choices: tuple[Choice, ...] = ()
    groups: tuple[str, ...] = ()  #: the names that the table gives to the stars' groups

    @property
    def kept(self) -> np.ndarray:
        return np.asarray(self.reasons == "")

    def spread(self, table: pd.DataFrame, fill: Mapping[str, Any]) -> pd.DataFrame:
        """See `Cluster.spread`."""
        kept = self.kept
        spread = table.set_axis(np.flatnonzero(kept)).reindex(pd.RangeIndex(len(kept)))
        fills = dict(fill) | ({"id": self.dropped_ids} if "id" in table else {})
        for name, value in fills.items() if not kept.all() else ():
            cells = spread[name].to_numpy(dtype=object, copy=True)
            cells[~kept] = (
                value if name == "id" else pd.Series([value] * (~kept).sum(), dtype=object)
            )
            spread[name] = pd.Series(cells, dtype=object).astype(table[name].dtype)
        spread["dropped"] = np.asarray(self.reasons, dtype=object)
        return spread.set_axis(self.rows if self.labels is None else self.labels)

    def without(self, stars: np.ndarray, ids: np.ndarray, reason: str) -> "Origin":
        """The same rows, once the stars of this mask are dropped too. `ids` are all the stars'."""
        kept, every_id = self.kept, np.empty(len(self.rows), object)
        every_id[kept], every_id[~kept] = ids, self.dropped_ids
        reasons = np.array(self.reasons, dtype=object)
        reasons[np.flatnonzero(kept)[stars]] = reason
        return replace(self, reasons=pd.Categorical(reasons), dropped_ids=every_id[reasons != ""])


class Reading:
    """A table's `matching` rows, or all, with the reason why each is no star, if there is one."""

    def __init__(self, source: Table, matching: np.ndarray | None, options: Options) -> None:
        self._source = source
        self._columns = Columns(
            source if matching is None else source.rows(matching), options.columns
        )
        self._stars, self._estimator, failures = _read(self._columns, options)
        self._reasons = ["", _EXCLUDED, *failures]
        codes = np.select(list(failures.values()), list(range(2, len(self._reasons))), 0)
        self._matching = np.ones(codes.size, bool) if matching is None else matching
        self._codes = np.ones(self._matching.size, np.int8)
        self._codes[self._matching] = codes
        self._place = np.cumsum(self._matching) - 1  # of each row among the matching ones
        self._ids = _identifiers(source, self._columns.take("id", quietly=True))
        self._group_column = self._columns.take("group", quietly=True)
        self._choices = self._columns.choices()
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
            used = ", ".join(
                f"{role}={name}" for role, name in columns.used.items() if role not in TEXT_ROLES
            )
            among = (
                f"among its {len(codes)} rows ({listed})"
                if codes[1:].size
                else f"({self._reasons[codes[0]]})"
            )
            raise InputError(f"No usable star {among}, read as {used}.")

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
            self._choices,
            groups,
        )
        fields = {
            "stars": frame,
            "route": self._estimator,
            "n_rows": len(codes),
            "columns": columns.used,
        }
        fields |= {"dropped": dropped, "notes": tuple(columns.notes), "origin": origin}
        return fields, _pooling_warnings(columns, frame, groups) if pooled else []


def _read(
    columns: Columns, options: Options
) -> tuple[dict[str, np.ndarray], str, dict[str, np.ndarray]]:
    """Each row's numbers, the name of the mass estimator, and a mask for each reason to drop."""
    age = options.age or REFERENCE_AGE
    has_periods = options.needs_periods or measured(columns, "period") is not None
    period = _period(columns) if has_periods else _no_periods(len(columns.table.frame))
    photometry = Photometry(columns, options.distance_modulus, options.av)
    estimator = read_estimator(photometry, options.grid, age)
    or_parallax = " or parallax" if "parallax" in columns.used else ""
    probability = membership(columns)
    mass, mass_err, off_scale = _masses(options.grid, estimator, age)
    numbers = (period.values, period.errors_or_zero(), mass, mass_err, probability)
    stars = dict(zip(STAR_COLUMNS[1:], numbers, strict=True))
    stars |= {estimator.name: estimator.values, f"{estimator.name}_err": estimator.errors}
    stars |= properties(photometry, estimator.name, options)
    low, high = options.min_period or 0.0, options.max_period or MAX_PERIOD
    failures = {
        "a total or an average": _summary_rows(columns.table),
        "period is not a number": period.unreadable,
        "period is only a limit": period.limits,
        "no period": ~(period.values > 0) & has_periods,
        f"{estimator.name} is only a limit": estimator.limits,
        f"no {estimator.name}{or_parallax}": np.isnan(estimator.values),
        "not a member": probability == 0,
        **({} if options.vetted else not_dwarfs(options.grid, stars, options.distance_modulus)),
        **off_scale,
        f"period below {low:g} d": period.values < low,
        f"period above {high:g} d": period.values > high,
    }
    unwanted = {name for name, role in PROPERTIES.items() if not role.kept}
    stars = {name: values for name, values in stars.items() if measured_by(name) not in unwanted}
    if options.distance_modulus is not None and "bp_rp" in stars and stars.keys() & {"g", "ks"}:
        stars["distance_modulus"] = np.full(len(mass), float(options.distance_modulus))
    return stars, estimator.name, failures


def _period(columns: Columns) -> Measurement:
    if not columns.table.has_header and "period" not in columns.chosen:
        example = either("columns={'period': 1, 'teff': 2}", "--column period=1 --column teff=2")
        raise InputError(f"{NO_HEADER} Or give the columns by number, as in {example}.")
    period = measured(columns, "period")
    if period is None:
        problem = columns.missing("No column of numbers looks like a rotation period.", "period")
        if not columns.doubts("period"):
            problem += f" Name one with {columns.override('period')}."
        raise InputError(problem)
    meta = columns.metadata[period.name]
    if meta.heading.log == "log":
        columns.note(f"{period.name} is read as a logarithm to base 10, unless it says otherwise.")
    if columns.weight("period") < USUAL - 0.5 and not meta.says_rotation:
        columns.note(f"{period.name} is taken for the rotation period, though it does not say so.")
    return period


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
    off_scale = {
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


def _pooling_warnings(columns: Columns, stars: pd.DataFrame, groups: tuple[str, ...]) -> list[str]:
    messages = []
    if len(groups) > 1:
        name = columns.used["group"]
        quoted = name if name.isidentifier() else f"`{name}`"
        listed = ", ".join(groups if len(groups) <= 6 else [*groups[:6], "..."])
        messages.append(
            f"Column {name} names {len(groups)} clusters ({listed}), which are pooled as one. "
            "Pick one with "
            f"{option_text('where', f'{quoted} == {groups[0]!r}')}"
            f"{either('', f', or date each with `age --by {name}`')}."
        )
    if "id" in columns.used and (repeats := stars.id.duplicated().sum()) > 0.05 * len(stars):
        messages.append(
            f"{repeats} rows repeat another's {columns.used['id']}. Each row counts as a star of "
            "its own, so keep one row for each star."
        )
    return messages
