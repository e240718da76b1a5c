"""Testing the claims of columns against their values and the rest of their table."""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np

from rotinfer.columns import vocabulary as v
from rotinfer.columns.claims import PASSED_OVER, POSSIBLE, USUAL, Claim, claim
from rotinfer.columns.conversion import log_base, measure
from rotinfer.columns.headings import words_of
from rotinfer.columns.metadata import Facts, facts_of
from rotinfer.columns.roles import MASS_ROLES, ROLES, absolute
from rotinfer.errors import InputError
from rotinfer.io import cells, unit_names
from rotinfer.io.table import Table
from rotinfer.stellar.bands import BANDS, COLOURS

_SAMPLE_ROWS = 3000
#: The roles that depend on Gaia's G, whose letter other surveys give to a bluer band.
_WITH_G = ("g", absolute("g"), *(name for name, colour in COLOURS.items() if colour.blue == "g"))
#: Names that belong to an orbit, when they have these units.
_ORBIT_COLUMNS = {("a", "au"), ("k", "m/s"), ("k", "km/s"), ("k", "m / s"), ("k", "km / s")}
_ORBIT_COLUMNS |= {(name, unit) for name in ("dur", "duration") for unit in ("h", "hr", "hours")}
_BURNS_DEUTERIUM = 0.0125  # solar masses
_OTHER_SURVEYS = re.compile(r"sdss|sloan|ps1|pan-?starrs|apass|skymapper|ztf|decam|\bg'", re.I)


class Context:
    """A table, as far as it bears on the meaning of its columns."""

    def __init__(self, table: Table) -> None:
        step = -(-len(table.frame) // _SAMPLE_ROWS)
        self.sample = table.rows(np.arange(0, len(table.frame), max(step, 1)))
        self.facts = {name: facts_of(table, name) for name in table.frame.columns}
        self._claims: dict[str, list[Claim]] = {}
        self._values: dict[tuple[str, str], np.ndarray] = {}

    def claims(self, role: str) -> list[Claim]:
        """Every column that suggests `role`, in the table's order."""
        if role not in self._claims:
            found = filter(None, (claim(role, facts) for facts in self.facts.values()))
            tested = [self._tested(role, each) for each in found]
            self._claims[role] = self._beside_rotation(tested) if role == "period" else tested
        return self._claims[role]

    def values(self, role: str, name: str) -> np.ndarray:
        """The sampled rows of a column, in the role's unit. NaN, if it cannot be converted."""
        if (role, name) not in self._values:
            try:
                found = measure(self.sample, role, name).values
            except InputError:
                found = np.full(len(self.sample.frame), np.nan)
            found.flags.writeable = False
            self._values[role, name] = found
        return self._values[role, name]

    def _agreement(self, name: str, others: np.ndarray, tolerance: float) -> np.ndarray:
        """For each row of `others`, the share of the periods that both fill in which they agree.

        Those that share none with the column `name` are left out.
        """
        gaps = np.abs(others - self.values("period", name))
        agreeing = (gaps <= 1e-8 + tolerance * np.abs(others)).sum(axis=1)
        filled = np.isfinite(gaps).sum(axis=1)
        return agreeing[filled > 0] / filled[filled > 0]

    def _periods(self, names: list[str]) -> np.ndarray:
        """The sampled periods, one row for each of these columns."""
        return np.array([self.values("period", name) for name in names])

    @cached_property
    def _orbits(self) -> np.ndarray:
        found = filter(None, (claim("period", facts) for facts in self.facts.values()))
        kinds = v.OTHER_CYCLE[0], v.OTHER_BODY[0]
        return self._periods([each.name for each in found if each.why.endswith(kinds)])

    @cached_property
    def orbit_sign(self) -> str | None:
        """A column which shows that the table is about planets or eclipses."""
        has_bp = any(each.heading.matches(BANDS["bp"].usual) for each in self.facts.values())
        for name, facts in self.facts.items():
            words, stem = set(facts.heading.words), facts.heading.stem
            if words & {"flag", "is", "has", "n", "nb", "num", "optical", "host", "cz", "conv"}:
                continue
            said = set(words_of(facts.opening)) & v.ORBIT_SIGNS - {"depth", "impact", "koi", "toi"}
            if (
                words & v.ORBIT_SIGNS
                or (said and "host" not in facts.opening)
                or (unit_names.is_planetary(facts.unit) and not self._is_brown_dwarfs(facts))
                or (stem, facts.unit.casefold()) in _ORBIT_COLUMNS
                or re.fullmatch(r"(r_?p|a)_?(over_)?r_?(s|star)|[mr]_p|mp|k_(rv|amp)", stem)
                or (stem == "rp" and not has_bp and name != "RP")
            ):
                return name
        return None

    def _is_brown_dwarfs(self, facts: Facts) -> bool:
        return bool(
            claim("mass", facts) and np.any(self.values("mass", facts.name) > _BURNS_DEUTERIUM)
        )

    def may_be_a_planets(self, name: str) -> bool:
        """Whether nothing says that a mass or a radius is a star's, and something hints not."""
        facts = self.facts[name]
        stellar = v.STAR & {*facts.heading.words, *facts.opening.split()} - {"the", "of", "in"}
        if stellar or unit_names.spelt_factor(facts.unit, "solMass") == 1:
            return False
        return bool(self.orbit_sign) or unit_names.is_planetary(facts.unit)

    def _tested(self, role: str, found: Claim) -> Claim:
        if role == "id" or not found.weight:
            return found
        facts = self.facts[found.name]
        tests = (self._not_labels,) if role == "group" else (self._bad_values, self._out_of_place)
        for test in tests:
            if why := test(role, facts, found.weight >= USUAL):
                return Claim(found.name, PASSED_OVER, why)
        if role == "group":
            return found
        if role == "mass" and self.may_be_a_planets(facts.name):
            why = f"its name, though {self.orbit_sign or 'its unit'} suggests planets"
            return Claim(found.name, min(found.weight, POSSIBLE), why)
        return replace(found, weight=found.weight - 0.01 * bool(facts.heading.log))

    def _not_labels(self, role: str, facts: Facts, usual: bool) -> str | None:
        column = self.sample.frame[facts.name].dropna()
        fractions = column.dtype.kind == "f" and (column % 1).any()
        if (
            fractions
            or column.dtype.kind == "b"
            or (not usual and 2 * cells.text(column).nunique() > len(column))
        ):
            return "its values are not the names of groups"
        return None

    def _bad_values(self, role: str, facts: Facts, usual: bool) -> str | None:
        column = self.sample.frame[facts.name]
        typed = cells.read(column, thousands=role == "teff", unit=ROLES[role].unit)
        raw = typed.values[np.isfinite(typed.values) & ~cells.sentinels(typed.values)]
        flags = typed.unreadable.sum() > 1 and np.unique(raw).size < 2
        if flags or typed.unreadable.all() or (column.dtype.kind == "b" and role != "membership"):
            return "it holds words or flags, not numbers"
        if role == "period" and (why := _not_periods(facts, raw, usual)):
            return why
        if role == "membership":
            return None
        try:
            values = measure(self.sample, role, facts.name).values
        except InputError:  # under a usual name, that is an error if the column is needed
            return None if usual else f"it is in {facts.unit}"
        values, (low, high) = values[np.isfinite(values) & (values != 0)], ROLES[role].plausible
        values = values[values > 0] if low > 0 else values
        unstated = facts.heading.log == "log" and "10" not in facts.description + facts.unit
        if role == "period" and unstated and values.size and np.median(values) > 60:
            return "it may be a natural logarithm: call it log10_ or ln_"
        needed = usual and (role == "period" or role in MASS_ROLES)
        if values.size and not needed and np.mean((values >= low) & (values <= high)) < 0.5:
            return f"its values, near {np.median(values):.4g}, are not those of a {role}"
        if role == "feh" and "feh" not in facts.heading.words and values.size > 2:
            return "it may be a mass fraction" if ((values > 0) & (values < 0.045)).all() else None
        return None

    def _out_of_place(self, role: str, facts: Facts, usual: bool) -> str | None:
        if role == "period" and not facts.says_rotation and self.orbit_sign:
            orbits = self._orbits
            if not len(orbits) or (self._agreement(facts.name, orbits, 0.01) > 0.5).any():
                return f"beside {self.orbit_sign} it is likely an orbit"
        if role == "radius" and not facts.unit and self.may_be_a_planets(facts.name):
            return f"beside {self.orbit_sign} it is likely a planet's"
        if role == "radius" and unit_names.is_planetary(facts.unit):
            return f"it is {v.OTHER_BODY[0]}"
        return self._not_gaias(facts) if role in _WITH_G else None

    def _not_gaias(self, facts: Facts) -> str | None:
        name, said = facts.name, f"{facts.name} {facts.description}"
        if re.search(r"gaia|phot_|e?dr[23]\b", said, re.I) and not _OTHER_SURVEYS.search(said):
            return None
        if _OTHER_SURVEYS.search(said) or "em.opt.b" in facts.ucd.casefold():
            return "it is another survey's g, not Gaia's G"
        letter = re.search(r"(?<!ma)g", name, re.I)
        if letter is None:
            return None
        before, after = name[: letter.start()], name[letter.end() :]
        case = str.lower if letter[0] == "g" else str.upper

        def beside(*bands: str) -> list[str]:
            forms = (f"{before}{{}}{after}", "{}mag", "{}_mag", "g-{}", "g_{}", "{}-g")
            names = [form.replace("{}", case(band)) for band in bands for form in forms]
            return [other for other in dict.fromkeys(names) if other in self.facts]

        sloan = beside("u", "r", "i", "z")
        if letter[0] == "g":
            sloan = sloan or [n for n in [f"{before}G{after}"] if n in self.facts]
        elif not name.isupper() or (not beside("z") and (len(sloan) < 2 or beside("v"))):
            return None  # a capital G is Gaia's, unless all is in capitals
        if sloan and not beside("bp", "rp"):
            return f"beside {', '.join(sloan[:2])} it is Sloan's g, not Gaia's G"
        return None

    def _beside_rotation(self, claims: list[Claim]) -> list[Claim]:
        """A bare `Period` that a labelled rotation period contradicts has no better claim."""
        spins = [c for c in claims if c.weight and self.facts[c.name].says_rotation]
        if not spins:
            return claims
        best = max(spins, key=lambda spin: spin.weight)
        periods = self._periods([spin.name for spin in spins])

        def tested(each: Claim) -> Claim:
            if each.weight <= best.weight:
                return each
            shares = self._agreement(each.name, periods, 0.2)
            differs = shares.size and shares.max() < 0.4
            return replace(each, weight=best.weight) if differs else each

        return list(map(tested, claims))


def _not_periods(facts: Facts, raw: np.ndarray, usual: bool) -> str | None:
    if log_base(facts, raw) or raw.size < 5:
        return None
    if np.unique(raw[raw < 0]).size > max(2, 0.1 * raw.size) and np.abs(raw).max() < 5:
        return "its values look like logarithms: call it log10_ or ln_"
    if not usual and not (raw % 1).any() and np.unique(raw).size <= 4 and raw.max() < 10:
        return "its values look like codes"
    if facts.heading.words[:1] == ("p",) and not (usual or facts.unit) and raw.max() <= 1:
        return "its values may be probabilities"
    return None
