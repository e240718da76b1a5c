"""Stars of one age, with periods and masses."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.catalog.account import Origin
from rotinfer.catalog.loading import read_groups
from rotinfer.catalog.sources import locate
from rotinfer.errors import InputError, warn
from rotinfer.stellar.grids import DEFAULT_GRID
from rotinfer.stellar.masses import star_masses, with_estimator_error
from rotinfer.system.cache import digest
from rotinfer.system.quantities import number
from rotinfer.system.text import counted, summary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cluster:
    """The usable stars of a catalogue, and an account of the rest. Make one with `load`.

    Attributes
    ----------
    name : str
        What results and figures call it.
    stars : pandas.DataFrame, shape (n_stars, n_columns)
        Always `id`, `period`, `period_err` (days), `mass`, `mass_err` (solar masses, at `age`) and
        `membership`. Where the table has them, also `teff` (K), the colours, the absolute `g` and
        `ks` (all dereddened, in mag) and `parallax` (mas), each with an `_err` that is 0 if none
        was given; and `feh`, `feh_err`, `logg`, `logg_err` (dex) and `ruwe`. A star that lacks one
        of these has NaN. Beside BP-RP and a magnitude stands any `distance_modulus` that was given.
    route : str
        The mass estimator: `mass`, `ks`, `g`, `teff` or a colour.
    age : float or None
        The adopted age in Myr, if known.
    age_width : float
        The width of its prior in dex.
    min_period, max_period : float or None
        The periods in days that the survey could detect, if known.
    n_rows : int
        The number of rows in the source.
    columns : dict of str to str
        The column that was used for each role.
    dropped : dict of str to int
        How many rows were left out, by reason.
    notes : tuple of str
        Choices made while reading that the user may want to change.
    credit : str
        The papers that a bundled cluster comes from.
    checksum : str
        The SHA-256 of the file.
    origin : Origin or None
        Each row's place in the source and its fate, for `spread`. A run folder does not keep it.
    adopted_feh : float or None
        A bundled cluster's [Fe/H] in dex, which the full model uses if the stars have none.

    Examples
    --------
    >>> pleiades = ri.Cluster.load("pleiades")
    >>> len(pleiades), pleiades.route, pleiades.age
    (731, 'ks', 135)
    """

    name: str
    stars: pd.DataFrame
    route: str = "mass"
    age: float | None = None
    age_width: float = 0.0
    min_period: float | None = None
    max_period: float | None = None
    n_rows: int = 0
    columns: dict[str, str] = field(default_factory=dict)
    dropped: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    credit: str = ""
    checksum: str = ""
    origin: Origin | None = None
    adopted_feh: float | None = None

    @classmethod
    def load(
        cls,
        source: Any,
        *,
        name: str | None = None,
        age: float | None = None,
        age_width: float | None = None,
        columns: Mapping[str, str | int | None] | None = None,
        where: str | None = None,
        distance_modulus: float | None = None,
        av: float | None = None,
        min_period: float | None = None,
        max_period: float | None = None,
        feh: float | None = None,
        feh_err: float | None = None,
        table: str | int | None = None,
        by: str | None = None,
        units: Mapping[str, str] | None = None,
        masses_from: str | None = None,
        guess: bool = True,
        min_mass: float | None = None,
        max_mass: float | None = None,
    ) -> "Cluster":
        """Read a catalogue. Any number, and any column in memory, may be an astropy Quantity.

        Parameters
        ----------
        source : str, path, pandas.DataFrame, astropy.table.Table or dict of columns
            The name of a bundled cluster, a file, or a table with one row a star.
        name : str, optional
            What to call it. By default the bundled name or that of the file.
        age : float, optional
            The age in Myr. A bundled cluster has its own.
        age_width : float, optional
            The log-normal width of the age in dex. With none, a fit keeps the age fixed.
        columns : dict of str to str or int, optional
            The name or the number (from 1) of the column for a role, such as
            ``{"period": "Prot1"}``. Naming a mass, magnitude, colour or temperature makes it the
            mass estimator. None leaves a role empty. Each star's own `age` and `age_err`, in Myr,
            are read only if they are named here. A named column that cannot be used is an error.
        where : str, optional
            Keep the rows that satisfy this, such as ``"Q1 == 0"``.
        distance_modulus : float, optional
            In mag, for all stars, in place of their parallaxes.
        av : float, optional
            The extinction A_V in mag, for all stars, in place of a column of them.
        min_period, max_period : float, optional
            The survey's detection limits in days.
        feh, feh_err : float, optional
            [Fe/H] and its error in dex, for all stars, in place of a column of them.
        table : str or int, optional
            The name or the number (from 1) of the table to read, in a file with several. By
            default, the one that has periods.
        by : str, optional
            The column that names each star's wide binary or group. The stars of each then share an
            age of their own, and `stars` gains the number of each one's `system`.
        units : dict of str to str, optional
            The unit of a role's column, whatever the table says, such as ``{"period": "h"}`` or
            ``{"teff": "log(K)"}``.
        masses_from : str, optional
            The mass estimator: ``mass``, ``teff``, ``ks``, ``g``, a colour or ``spt``.
        guess : bool
            With False, only the `columns` that you name are read, and those that are called
            exactly as a role is. No later release will change such a reading.
        min_mass, max_mass : float, optional
            Keep the stars whose masses, in solar masses, lie in this range. These are the masses
            that are fitted: from the mass estimator, at `age`, or at 500 Myr if there is none.

        Returns
        -------
        Cluster

        Raises
        ------
        InputError
            If the evidence does not settle which column is which, or no star is usable.

        Examples
        --------
        >>> stars = {"Porb": [3, 4, 2], "Prot": [6.8, np.nan, 9.0], "Teff": [5900, 5700, 5500]}
        >>> cluster = ri.Cluster.load(stars, name="mine", age=600)
        >>> cluster
        <Cluster mine: 2 stars, masses from teff>
        >>> cluster.columns, cluster.dropped
        ({'period': 'Prot', 'teff': 'Teff'}, {'no period': 1})
        """
        groups = load_groups(
            source,
            by=by,
            name=name,
            age=age,
            age_width=age_width,
            columns=columns,
            where=where,
            distance_modulus=distance_modulus,
            av=av,
            min_period=min_period,
            max_period=max_period,
            feh=feh,
            feh_err=feh_err,
            table=table,
            units=units,
            masses_from=masses_from,
            guess=guess,
            min_mass=min_mass,
            max_mass=max_mass,
        )
        return groups[0] if by is None else as_systems(groups, name or source_name(source))

    def __len__(self) -> int:
        return len(self.stars)

    def __repr__(self) -> str:
        return f"<Cluster {self.name}: {len(self)} stars, masses from {self.route}>"

    def _repr_html_(self) -> str:
        period, mass = self.stars.period, self.stars.mass
        rows = {
            "Periods": "" if period.isna().all() else f"{period.min():.3g} to {period.max():.3g} d",
            "Masses": f"{mass.min():.2f} to {mass.max():.2f} M☉, from {self.route}",
            "Age": "" if self.age is None else f"{self.age:g} Myr",
            "Columns": ", ".join(f"{role} = {name}" for role, name in self.columns.items()),
            "Dropped": "; ".join(f"{count}: {reason}" for reason, count in self.dropped.items()),
            "Credit": self.credit,
        }
        size = "1 star" if len(self) == 1 else f"{len(self)} stars"
        known = [row for row in rows.items() if row[1]]
        return summary(f"Cluster {self.name}:", size, rows=known, notes=self.notes)

    def masses_at(self, age: float) -> tuple[np.ndarray, np.ndarray]:
        """The stars' masses if they have this age. Masses that the table gave do not change.

        Parameters
        ----------
        age : float or Quantity
            In Myr.

        Returns
        -------
        masses, errors : numpy.ndarray, shape (n_stars,)
            In solar masses. The errors include that of the mass estimator itself.

        Examples
        --------
        >>> star = ri.Cluster.load({"period": [3.0], "M_Ks": [5.0]})
        >>> [round(float(star.masses_at(age)[0][0]), 1) for age in (10, 600)]
        [0.3, 0.6]
        """
        if not (age := number(age, "Myr", "age")) > 0:
            raise InputError(f"age must be above 0 Myr, not {age:g}.")
        masses, errors = star_masses(DEFAULT_GRID, self.stars, self.route, age)
        return masses, with_estimator_error(self.route, masses, errors)

    def spread(self, table: pd.DataFrame, fill: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """Put a row for each star back among the rows of the source, under the source's index.

        Parameters
        ----------
        table : pandas.DataFrame, shape (n_stars, n_columns)
            A row for each of `stars`, in their order.
        fill : dict, optional
            What a dropped row contains in these columns, in place of NaN. It keeps its `id`.

        Returns
        -------
        pandas.DataFrame, shape (n_rows, n_columns + 1)
            The last column, `dropped`, has the reason for each row that is no star, and is empty
            for the rest. The rows of a file are numbered from 0.

        Examples
        --------
        >>> cluster = ri.Cluster.load({"Prot": [6.8, np.nan, 9.0], "Mass": [1.0, 0.9, 0.8]})
        >>> cluster.spread(cluster.stars[["mass"]]).dropped.tolist()
        ['', 'no period', '']
        """
        if len(table) != len(self):
            raise InputError(f"table has {len(table)} rows, but there are {len(self)} stars.")
        origin = _origin_of(self)
        return table.assign(dropped="") if origin is None else origin.spread(table, fill or {})


def as_systems(groups: Sequence[Cluster], name: str) -> Cluster:
    """The groups of one table as one set of stars, each with the number of its `system`."""
    alike = [each for each in groups if each.route == groups[0].route]
    stars = pd.concat([each.stars for each in alike], ignore_index=True)
    stars["system"] = np.repeat(np.arange(len(alike), dtype=float), list(map(len, alike)))
    dropped = sum((Counter(each.dropped) for each in groups), Counter[str]())
    dropped += Counter({f"no {groups[0].route}": sum(map(len, groups)) - len(stars)})
    n_rows = sum(each.n_rows for each in groups)
    return replace(
        groups[0], name=name, stars=stars, dropped=dict(dropped), n_rows=n_rows, origin=None
    )


def source_name(source: Any) -> str:
    """What a file or a table is called by default."""
    return str(locate(source)[1].get("name", "systems"))


def is_field_sample(cluster: Cluster) -> bool:
    """Whether the stars have their own ages, or are in systems, and so do not share one age."""
    return "age" in cluster.stars or "system" in cluster.stars


def from_frame(cluster: Cluster) -> bool:
    """Whether the stars came from a table in memory, whose rows a result should keep."""
    origin = _origin_of(cluster)
    return origin is not None and origin.labels is not None


def without_stars(cluster: Cluster, which: np.ndarray, reason: str) -> Cluster:
    """The cluster, once the stars of this mask are dropped, counted and warned of."""
    if which.all():
        raise InputError(f"No usable star in {cluster.name}: {reason}.")
    verb = "is" if which.sum() == 1 else "are"
    warn(f"{counted(which.sum(), 'star')} of {cluster.name} {verb} dropped: {reason}.")
    origin = _origin_of(cluster)
    return replace(
        cluster,
        stars=cluster.stars[~which].reset_index(drop=True),
        dropped=cluster.dropped | {reason: cluster.dropped.get(reason, 0) + int(which.sum())},
        origin=origin and origin.without(which, cluster.stars.id.to_numpy(), reason),
    )


def _origin_of(cluster: Cluster) -> Origin | None:
    """The cluster's `origin`, or None if its stars have since been replaced by others."""
    origin = cluster.origin
    return origin if origin is not None and origin.kept.sum() == len(cluster) else None


def fingerprint(cluster: Cluster) -> str:
    """A digest of everything about a cluster that a likelihood reads."""
    read = ["period", "period_err", "membership", cluster.route, f"{cluster.route}_err"]
    if is_field_sample(cluster):
        read += [name for name in ("age", "age_err", "system", "feh") if name in cluster.stars]
    numbers = np.ascontiguousarray(cluster.stars[read].to_numpy(dtype=np.float32))
    return digest(cluster.route, numbers, cluster.min_period, cluster.max_period)


def load_groups(source: Any, **options: Any) -> list[Cluster]:
    """`Cluster.load`, but with one cluster for each value of the column `by`. See `read_groups`."""
    return [Cluster(**fields) for fields in read_groups(source, **options)]
