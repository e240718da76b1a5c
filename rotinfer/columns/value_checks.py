"""Testing the claims of columns against their values and the rest of their table."""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from rotinfer.columns import vocabulary as v
from rotinfer.columns.claims import GAIAS_OWN, PASSED_OVER, POSSIBLE, USUAL, Claim, claim
from rotinfer.columns.conversion import as_written, has_thousands, log_base, measure
from rotinfer.columns.headings import words_of
from rotinfer.columns.metadata import ColumnMetadata, metadata_of
from rotinfer.columns.plausibility import mostly_impossible, stated
from rotinfer.columns.qualifiers import is_glued_error
from rotinfer.columns.roles import MASS_ROLES, ROLES, absolute
from rotinfer.errors import InputError, either, option_text
from rotinfer.io import cells, unit_names
from rotinfer.io.table import Table
from rotinfer.stellar.bands import COLOURS
from rotinfer.stellar.spectral_types import subtype

_SAMPLE_ROWS = 3000
#: The roles that depend on Gaia's G, whose letter other surveys give to a bluer band.
_WITH_G = ("g", absolute("g"), *(name for name, colour in COLOURS.items() if colour.blue == "g"))
#: Names that belong to an orbit, when they have these units.
_ORBIT_COLUMNS = {("a", "au"), ("k", "m/s"), ("k", "km/s"), ("k", "m / s"), ("k", "km / s")}
_ORBIT_COLUMNS |= {(name, unit) for name in ("dur", "duration") for unit in ("h", "hr", "hours")}
_ELEMENTS = r"k_?(1|a|prim\w*)|(rv_)?semi_?amp\w*_rv|rv_semi\w*|t_peri\w*|a_?[12]?_?sini"
_ELEMENTS_BY_UNIT = {("omega", "deg"), ("k_2", "km/s"), ("k2", "km/s"), ("semi_amplitude", "km/s")}
_R_TO_B = str.maketrans("Rr", "Bb")
#: G-RP is below this, and RP itself above it. Both may be headed G_RP.
_REDDEST_G_RP = 2.5
#: TOPCAT's GroupID joins the few rows of one ambiguous match. A cluster has at least this many.
_FEWEST_MEMBERS = 5
_BURNS_DEUTERIUM = 0.0125  # solar masses
#: All that the TESS Input Catalog's `disposition` says. It is about entries, not planets.
_TIC_DISPOSITIONS = ("", "split", "duplicate", "artifact")
#: The weight of an identifier that serves only if the stars have no names.
_NOT_A_NAME = 0.1
_OTHER_SURVEYS = re.compile(
    r"sdss|sloan|ps1|pan-?starrs|apass|skymapper|ztf|decam|\bg'|sy_[gi]mag", re.I
)


class ValueChecks:
    """The claims of a table's columns, tested on a sample of its rows."""

    def __init__(self, table: Table) -> None:
        step = -(-len(table.frame) // _SAMPLE_ROWS)
        self._table = table
        self.sample = table.rows(np.arange(0, len(table.frame), max(step, 1)))
        self.metadata = {name: metadata_of(table, name) for name in table.frame.columns}
        self._claims: dict[str, list[Claim]] = {}
        self._values: dict[tuple[str, str], np.ndarray] = {}

    def claims(self, role: str) -> list[Claim]:
        """Every column that suggests `role`, in the table's order."""
        if role not in self._claims:
            suggested = filter(None, (claim(role, meta) for meta in self.metadata.values()))
            tested = [self._tested(role, each) for each in suggested]
            self._claims[role] = self._beside_rotation(tested) if role == "period" else tested
        return self._claims[role]

    def values(self, role: str, name: str) -> np.ndarray:
        """The sampled rows of a column, in the role's unit. NaN, if it cannot be converted."""
        if (role, name) not in self._values:
            try:
                values = measure(self.sample, role, self.metadata[name]).values
            except InputError:
                values = np.full(len(self.sample.frame), np.nan)
            values.flags.writeable = False
            self._values[role, name] = values
        return self._values[role, name]

    def could_be(self, role: str, name: str) -> bool:
        """Whether a column has values, and they are mostly plausible for a role."""
        values = stated(role, self.values(role, name))
        return values.size > 0 and not mostly_impossible(role, values)

    def is_blank(self, role: str, name: str) -> bool:
        """Whether no row has a value, be it plausible or not."""
        if stated(role, self.values(role, name)).size:
            return False
        values = as_written(self._table, role, self.metadata[name]).values
        return not (values > 0 if ROLES[role].is_dimensional else np.isfinite(values)).any()

    @cached_property
    def planet_signs(self) -> list[str]:
        """The columns which show that the table is about planets or eclipses."""
        signs = []
        for name, meta in self.metadata.items():
            words, stem = set(meta.heading.words), meta.heading.stem
            if words & {"flag", "is", "has", "n", "nb", "num", "optical", "host", "cz", "conv"}:
                continue
            if stem == "disposition":
                texts = cells.labels(self.sample.frame[name]).str.lower()
                if texts.isin(_TIC_DISPOSITIONS).all():
                    continue
            if "rv" in words:
                words -= {"tdur"}  # the time that the velocities span
            said = set(words_of(meta.opening)) & v.ORBIT_SIGNS - {"depth", "impact", "koi", "toi"}
            if (
                words & v.ORBIT_SIGNS
                or (said and "host" not in meta.opening)
                or (unit_names.is_planetary(meta.unit) and not self._is_brown_dwarfs(meta))
                or (stem, meta.unit.casefold()) in _ORBIT_COLUMNS
                or re.fullmatch(r"(r_?p|a)_?(over_)?r_?(s|star)|[mr]_p|mp|k_(rv|amp)", stem)
                or (stem == "rp" and name != "RP" and name.translate(_R_TO_B) not in self.metadata)
            ):
                signs.append(name)
        return signs

    @cached_property
    def _binary_signs(self) -> list[str]:
        """The columns that are elements of a spectroscopic orbit."""
        return [
            name
            for name, meta in self.metadata.items()
            if re.fullmatch(_ELEMENTS, meta.heading.stem)
            or (meta.heading.stem, meta.unit.replace(" ", "")) in _ELEMENTS_BY_UNIT
            or (name == "e" and not (abs(self.values("ruwe", name) - 0.5) > 0.5).any())
        ]

    def _sign_of_orbit(self, name: str) -> str | None:
        """A column which shows that the periods in this one may be those of orbits.

        A planet's own period, with its errors and flags, shows that only if it is the same.
        """
        for sign in self.planet_signs + self._binary_signs:
            if not {"per", "period"} & set(self.metadata[sign].heading.words):
                return sign
            ours = self.values("period", name)
            gaps = abs(self.values("period", sign) - ours)
            if (gaps < 0.01 * ours).sum() > np.isfinite(gaps).sum() / 2:
                return sign
        return None

    def _is_brown_dwarfs(self, meta: ColumnMetadata) -> bool:
        return bool(
            claim("mass", meta) and np.any(self.values("mass", meta.name) > _BURNS_DEUTERIUM)
        )

    def may_be_a_planets(self, name: str) -> bool:
        """Whether nothing says that a mass or a radius is a star's, and something hints not."""
        meta = self.metadata[name]
        stellar = v.STAR & {*meta.heading.words, *meta.opening.split()} - {"the", "of", "in"}
        if stellar or unit_names.spelt_factor(meta.unit, "solMass") == 1:
            return False
        return bool(self.planet_signs) or unit_names.is_planetary(meta.unit)

    def _tested(self, role: str, given: Claim) -> Claim:
        if not given.weight:
            return given
        if role == "id":
            return self._as_names(given)
        meta = self.metadata[given.name]
        of_text = {"group": [self._not_labels], "spt": [self._not_spectral_types]}
        for test in of_text.get(role, [self._bad_values, self._out_of_place]):
            if why := test(role, meta, given.weight >= USUAL):
                return Claim(given.name, PASSED_OVER, why)
        if role in of_text:
            return given
        if role == "mass" and self.may_be_a_planets(meta.name):
            why = f"its name, though {[*self.planet_signs, 'its unit'][0]} suggests planets"
            return Claim(given.name, min(given.weight, POSSIBLE), why)
        return replace(given, weight=given.weight - 0.01 * bool(meta.heading.log))

    def _as_names(self, given: Claim) -> Claim:
        """An identifier's claim, lowered if its values are not the names of stars."""
        names = cells.labels(self.sample.frame[given.name])
        names = names[names != ""]
        numbers = pd.to_numeric(names, errors="coerce")
        if self.metadata[given.name].heading.stem == "source" and not (numbers > 1e4).any():
            if names.duplicated().any():
                return Claim(given.name, PASSED_OVER, "it names papers or surveys, not stars")
            return replace(given, weight=2 * _NOT_A_NAME)
        counts_rows = (numbers - names.index).isin([0, 1]).all()
        return replace(given, weight=_NOT_A_NAME * given.weight / USUAL) if counts_rows else given

    def _not_labels(self, role: str, meta: ColumnMetadata, usual: bool) -> str | None:
        column = self.sample.frame[meta.name].dropna()
        fractions = column.dtype.kind == "f" and (column % 1).any()
        mostly_unique = not usual and 2 * cells.text(column).nunique() > len(column)
        if fractions or column.dtype.kind == "b" or mostly_unique:
            return "its values are not the names of groups"
        if meta.heading.words[:2] == ("group", "id") and column.dtype.kind in "fiu":
            has_sizes = re.sub("(?i)id", "size", meta.name).lower() in map(str.lower, self.metadata)
            if has_sizes or column.value_counts().max() < _FEWEST_MEMBERS:
                return "it marks repeated matches, as TOPCAT's does"
        return None

    def _not_spectral_types(self, role: str, meta: ColumnMetadata, usual: bool) -> str | None:
        types = cells.text(self.sample.frame[meta.name]).map(subtype)
        return None if types.notna().any() else "it has no spectral types of dwarfs, such as K2V"

    def has_numbers(self, name: str) -> bool:
        """Whether a column contains numbers, and not words or flags."""
        column = self.sample.frame[name]
        values, unreadable = cells.numbers(column)
        return column.dtype.kind != "b" and np.isfinite(values).sum() > unreadable.sum()

    def _bad_values(self, role: str, meta: ColumnMetadata, usual: bool) -> str | None:
        column = self.sample.frame[meta.name]
        parsed = cells.read(column, thousands=has_thousands(role, meta), unit=ROLES[role].unit)
        raw = parsed.values[np.isfinite(parsed.values) & ~cells.sentinels(parsed.values)]
        flags = parsed.unreadable.sum() > 1 and np.unique(raw).size < 2
        if flags or parsed.unreadable.all() or (column.dtype.kind == "b" and role != "membership"):
            return "it contains words or flags, not numbers"
        if role == "period" and (why := _not_periods(meta, raw, usual)):
            return why
        if role == "membership":
            return None
        few_whole = raw.size >= 5 and not (raw % 1).any() and np.unique(raw).size <= 4
        varies = role == "period" or np.unique(raw).size > 1  # a cluster may have one round A_V
        if not usual and few_whole and varies and raw.max() < 10 and not log_base(meta, raw):
            return "its values look like codes"
        try:
            values = measure(self.sample, role, meta).values
        except InputError:  # under a usual name, that is an error if the column is needed
            return None if usual else f"it is in {meta.unit}"
        values = stated(role, values)
        unstated = meta.heading.log == "log" and "10" not in meta.description + meta.unit
        if role == "period" and unstated and values.size and np.median(values) > 60:
            return f"it may be a natural logarithm; if so, give {_as_logarithm(meta, 'ln')}"
        needed = usual and (role == "period" or role in MASS_ROLES)
        if not needed and mostly_impossible(role, values):
            return f"its values, near {np.median(values):.4g}, are not those of a {role}"
        if role == "feh" and "feh" not in meta.heading.words and values.size > 2:
            return "it may be a mass fraction" if ((values > 0) & (values < 0.045)).all() else None
        return None

    def _out_of_place(self, role: str, meta: ColumnMetadata, usual: bool) -> str | None:
        if role == "period" and not meta.says_rotation and (sign := self._sign_of_orbit(meta.name)):
            return f"beside {sign} it is likely an orbit"
        if role == "av" and any(is_glued_error(meta, each) for each in self.metadata.values()):
            return "it is an error"
        if role == "feh" and self._is_from_gsp_phot(meta):
            return GAIAS_OWN[role]
        if role == "radius" and meta.name == "rad" and not (meta.unit or "e_rad" in self.metadata):
            return "its name is too short to tell"
        if role in ("rp", "g_rp") and claim("rp", meta) and claim("g_rp", meta):
            is_colour = not (self.values(role, meta.name) > _REDDEST_G_RP).mean() > 0.1
            if is_colour != (role == "g_rp"):
                return f"its values are those of a {'colour' if is_colour else 'magnitude'}"
        if role in ("i", "v_i") and (
            _is_sloan_i(meta.name) or _OTHER_SURVEYS.search(meta.description)
        ):
            return "it may be Sloan's i, not Cousins I"
        if role == "b" and meta.name == "B" and "L" in self.metadata:
            return "beside L it is a latitude"
        if role == "radius" and not meta.unit and self.may_be_a_planets(meta.name):
            return f"beside {self.planet_signs[0]} it is likely a planet's"
        if role == "radius" and unit_names.is_planetary(meta.unit):
            return f"it is {v.OTHER_BODY.reason}"
        return self._not_gaias(meta) if role in _WITH_G else None

    def _is_from_gsp_phot(self, meta: ColumnMetadata) -> bool:
        """VizieR renames `mh_gspphot` to [Fe/H], and it then stands among Gaia's extinctions."""
        has_its_name = meta.name.strip("_") in ("[Fe/H]", "Fe_H") and not meta.description
        return has_its_name and bool(self.metadata.keys() & {"AG", "A0", "E(BP-RP)", "E_BP-RP_"})

    def _not_gaias(self, meta: ColumnMetadata) -> str | None:
        name, said = meta.name, f"{meta.name} {meta.description}"
        if re.search(r"gaia|phot_|e?dr[23]\b", said, re.I) and not _OTHER_SURVEYS.search(said):
            return None
        if _OTHER_SURVEYS.search(said) or "em.opt.b" in meta.ucd.casefold():
            return "it is another survey's g, not Gaia's G"
        letter = re.search(r"(?<!ma)g", name, re.I)
        if letter is None:
            return None
        before, after = name[: letter.start()], name[letter.end() :]
        case = str.lower if letter[0] == "g" else str.upper

        def beside(*bands: str) -> list[str]:
            forms = (f"{before}{{}}{after}", "{}mag", "{}_mag", "g-{}", "g_{}", "{}-g")
            names = [form.replace("{}", case(band)) for band in bands for form in forms]
            return [other for other in dict.fromkeys(names) if other in self.metadata]

        sloan = beside("u", "r", "i", "z")
        if letter[0] == "g":
            sloan = sloan or [n for n in [f"{before}G{after}"] if n in self.metadata]
        elif not name.isupper() or (not beside("z") and (len(sloan) < 2 or beside("v"))):
            return None  # a capital G is Gaia's, unless all is in capitals
        if sloan and not beside("bp", "rp"):
            return f"beside {', '.join(sloan[:2])} it is Sloan's g, not Gaia's G"
        return None

    def _beside_rotation(self, claims: list[Claim]) -> list[Claim]:
        """A bare `Period` that a labelled rotation period contradicts has no better claim."""
        spins = [c for c in claims if c.weight and self.metadata[c.name].says_rotation]
        if not spins:
            return claims
        best = max(spins, key=lambda spin: spin.weight)
        periods = np.array([self.values("period", spin.name) for spin in spins])

        def tested(each: Claim) -> Claim:
            if each.weight <= best.weight:
                return each
            gaps = np.abs(periods - self.values("period", each.name))
            agreeing, filled = (gaps <= 0.2 * periods).sum(axis=1), np.isfinite(gaps).sum(axis=1)
            differs = filled.any() and (agreeing < 0.4 * filled)[filled > 0].all()
            return replace(each, weight=best.weight) if differs else each

        return list(map(tested, claims))


def _not_periods(meta: ColumnMetadata, raw: np.ndarray, usual: bool) -> str | None:
    if log_base(meta, raw) or raw.size < 5:
        return None
    if np.unique(raw[raw < 0]).size > max(2, 0.1 * raw.size) and np.abs(raw).max() < 5:
        return f"its values look like logarithms; if so, give {_as_logarithm(meta, 'log')}"
    if meta.heading.words[:1] == ("p",) and not (usual or meta.unit) and raw.max() <= 1:
        return "its values may be probabilities"
    return None


def _as_logarithm(meta: ColumnMetadata, kind: str) -> str:
    """The options that read a column as the logarithm of the period in days."""
    named = option_text("columns", meta.name, key="period")
    return f"{named}{either(', ', ' ')}{option_text('units', f'{kind}(d)', key='period')}"


def _is_sloan_i(name: str) -> bool:
    """Whether a heading has a small i for its band. A colour all in small letters has V too."""
    letters = re.sub("(?i)mag(nitude)?|flux|min(us)?|intrinsic", "", name)
    return "i" in letters and not re.search("ic|i_c|v", letters)
