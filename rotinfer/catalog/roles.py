"""Which column plays which role, judged by names, units and descriptions."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rotinfer.catalog import cells
from rotinfer.catalog.bands import BANDS, COLOURS, GAIA
from rotinfer.catalog.table import Table
from rotinfer.errors import InputError, unknown


@dataclass(frozen=True)
class Role:
    """Patterns for a column's name, lower case with its words joined by `_`."""

    unit: str
    usual: str  #: names that settle the matter
    possible: str = "(?!)"  #: names that serve if there is no usual one
    described: str = "(?!)"  #: descriptions that do


ROLES = {
    "period": Role(
        "d",
        r"(adopted_|final_|rot(ation(al)?)?_?)?per(iod)?(_rot)?|p_?rot|p_?(adopt(ed)?|final)",
        r"p|p_?\d|p_?rot\w+|per_?\d|period\w+|(?!orb)\w+_(p_?rot|period)|p_(gp|ls|g?acf)",
        r"(?!.*(flag|note|power|alarm|source of))(.*\brotation(al)? )?period\b",
    ),
    "mass": Role(
        "solMass", r"(st(ellar|ar)?_?)?mass|m_?star", r"m|mass\w+|(?!2_)\w+_mass", r"mass$"
    ),
    "teff": Role(
        "K",
        r"(st_)?t_?eff|(effective_)?temp(erature)?",
        r"t_?eff\w+|\w+_teff",
        r".*effective temperature",
    ),
    **{name: Role("mag", band.usual, band.possible) for name, band in BANDS.items()},
    **{name: Role("mag", colour.usual) for name, colour in COLOURS.items()},
    "parallax": Role("mas", rf"{GAIA}(plx|parallax)"),
    "membership": Role(
        "",
        r"p_?mem(b|ber)?|mem(b|ber|bership)?_?prob(ability)?|membership|prob_?mem(b|ber)?",
        r"prob(a|ability)?|\w+_mem_?prob",
        r".*member(ship)? probability",
    ),
    "id": Role(
        "",
        r"(star|source|object|target)?_?(id|name)|star|object|target|identifier|designation",
        r"(epic|tic|kic|gaia|2mass)(_?e?dr\d)?(_?id)?|\w*dr\d_?name|\w+_id|seq",
        r"identifier",
    ),
}
#: The roles whose error is `<role>_err`.
WITH_ERRORS = [role for role in ROLES if role not in ("membership", "id")]
ROLE_NAMES = [*ROLES, *(f"{role}_err" for role in WITH_ERRORS)]

_ERROR_WORD = r"(err(or)?|unc(ertainty)?|sig(ma)?|sd|std)"
_ERROR = re.compile(rf"(e|d|{_ERROR_WORD})_(?P<before>\w+)|(?P<after>\w+?)(_?{_ERROR_WORD}|_e)")
_REDDENING = re.compile(r"[Ee]\(\w+-|E_?(B[-_]V|V[-_]Ks)")
_ABOUT_A_COLUMN = re.compile(r"[fnqrlou]_\w+|(\w+_)?(flag|ref|source|qual(ity)?|power|fap)(_\w+)?")
_SAMPLE_ROWS = 5000


@dataclass(frozen=True)
class Heading:
    """A column's name taken apart: `log(Teff) [K]`, `e_Prot`, `(BP-RP)0`."""

    stem: str
    unit: str
    is_error: bool
    is_log: bool
    dereddened: bool

    @classmethod
    def of(cls, name: str) -> "Heading":
        name, unit = re.sub(r"(?<=[^\d])\.\d+$", "", name), ""
        if match := re.fullmatch(r"(.*[^\s])\s*[(\[]([^()\[\]]*)[)\]]", name):
            if not re.fullmatch(r"log_?(10)?|e|err|sigma", match[1], re.I):
                name, unit = match[1], match[2].strip()
        elif (match := re.fullmatch(r"(.+?)\s*(?:[_/,\s]|\bin)\s*([^\W_]+|%)", name)) and (
            cells.is_unit(match[2]) and _takes_suffix(match[1], match[2])
        ):
            name, unit = match[1], match[2]
        stem = "_".join(re.findall(r"[a-z0-9]+", name.casefold().replace("σ", "sigma ")))
        if error := not _REDDENING.match(name) and _ERROR.fullmatch(stem):
            stem = error["before"] or error["after"]
        stem, logs = re.subn(r"^log_?(10)?_?(?=\w)", "", stem)
        stem, zeros = re.subn(r"(?<=[a-z])(_?0|_dered(dened)?)(?=(_?mag)?$)", "", stem)
        return cls(stem, unit, bool(error), bool(logs), bool(zeros))


def _takes_suffix(name: str, suffix: str) -> bool:
    """Whether `name_suffix` states a unit. `V_K`, `K_s` and `G_mag` do not."""
    return suffix.casefold() not in ("k", "s", "mag") or bool(
        re.search("eff|temp|per|rot", name, re.I)
    )


def is_known(name: str) -> bool:
    """Whether a column of this name could play any role."""
    stem = Heading.of(name).stem
    return any(re.fullmatch(f"{role.usual}|{role.possible}", stem) for role in ROLES.values())


def is_identifier(name: str) -> bool:
    """Whether a column of this name should stay text."""
    role = ROLES["id"]
    return bool(re.fullmatch(f"{role.usual}|{role.possible}", Heading.of(name).stem))


class Columns:
    """Finds the column for a role when it is asked for, and remembers what it answered."""

    def __init__(self, table: Table, chosen: Mapping[str, str]) -> None:
        for role in set(chosen) - set(ROLE_NAMES):
            raise unknown("column role", role, ROLE_NAMES)
        self.table = table
        self.chosen = {role: table.find(name) for role, name in chosen.items()}
        self.used: dict[str, str] = {}
        self.notes: list[str] = []
        self.headings = {name: Heading.of(name) for name in table.frame.columns}

    def candidates(self, role: str) -> list[str]:
        """The columns with the best claim to `role`."""
        if role in self.chosen:
            return [self.chosen[role]]
        if role.endswith("_err"):
            return self._errors_of(role.removesuffix("_err"))
        usual, possible = self._claims(role)
        best = usual or possible
        return [name for name in best if self.headings[name].dereddened] or best

    def take(self, role: str, *, optional: bool = False) -> str | None:
        """The column for `role`, if any. Rivals are an error, or a note if it is `optional`."""
        found = self.candidates(role)
        if len(found) > 1 and role != "id":
            doubt = f"The {role} could be any of the columns {', '.join(found)}"
            cure = f"Choose one with --column {role}=NAME."
            if not optional:
                raise InputError(f"{doubt}. {cure}")
            self.notes.append(f"{doubt}, so none is used. {cure}")
            return None
        if not found:
            return None
        if role in ROLES and role != "id" and role not in self.chosen:
            usual, possible = self._claims(role)
            if rivals := [name for name in usual + possible if name != found[0]]:
                self.notes.append(
                    f"The {role} is {found[0]}, not {', '.join(rivals)}. "
                    f"Change that with --column {role}=NAME."
                )
        self.used[role] = found[0]
        return found[0]

    def values(self, role: str, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A column in the role's unit, NaN if missing, and which cells held unreadable text."""
        base = role.removesuffix("_err")
        values, unreadable = cells.numbers(self.table.frame[name], thousands=role == "teff")
        unit = self._unit(name) or (self._unit(self.used[base]) if role != base else "")
        if self.is_log(name):
            values = 10 ** np.clip(values, -30, 30) if role == base else values * np.log(10)
            if role != base:  # an error in the logarithm is a relative one
                return values * self.values(base, self.used[base])[0], unreadable
        if ROLES[base].unit == "mag":
            values[np.abs(values) > 90] = np.nan
        return values * cells.unit_factor(unit, ROLES[base].unit, name), unreadable

    def is_log(self, name: str) -> bool:
        stated = f"{self._unit(name)}|{self.table.descriptions.get(name, '')}".casefold()
        return self.headings[name].is_log or bool(re.match(r"dex|log|.*\|log\b", stated))

    def is_dereddened(self, name: str) -> bool:
        pattern = r"de-?redden|(extinction|reddening).corrected|intrinsic"
        description = self.table.descriptions.get(name, "")
        return self.headings[name].dereddened or bool(re.search(pattern, description, re.I))

    def _unit(self, name: str) -> str:
        return self.table.units.get(name) or self.headings[name].unit

    def _claims(self, role: str) -> tuple[list[str], list[str]]:
        """The columns with a usual name for `role`, and the others that could serve."""
        patterns, usual, possible = ROLES[role], [], []
        for name, heading in self.headings.items():
            description = re.sub(r"^(\[.*?\]|[?\s*])*", "", self.table.descriptions.get(name, ""))
            if heading.is_error or name in self.chosen.values():
                continue
            if re.match("absolute|uncertainty|error", description, re.I):
                continue
            if re.fullmatch(patterns.usual, heading.stem):
                usual.append(name)
            elif _ABOUT_A_COLUMN.fullmatch(heading.stem) and role != "id":
                continue
            elif re.fullmatch(patterns.possible, heading.stem) or (
                re.match(patterns.described, description, re.I)
                or (role == "mass" and self._unit(name) in ("solMass", "Msun"))
            ):
                possible.append(name)
        if role == "id":
            return usual, possible
        return list(filter(self._has_numbers, usual)), list(filter(self._has_numbers, possible))

    def _has_numbers(self, name: str) -> bool:
        """False for a column of words or letter flags."""
        sample = self.table.frame[name].iloc[:_SAMPLE_ROWS]
        values, unreadable = cells.numbers(sample, thousands=True)
        flags = unreadable.any() and np.unique(values[np.isfinite(values)]).size < 2
        return not (flags and unreadable.sum() > 1) and not unreadable.all()

    def _errors_of(self, role: str) -> list[str]:
        stem = self.headings[self.used[role]].stem
        errors = {name: h.stem for name, h in self.headings.items() if h.is_error}
        own = [name for name, of in errors.items() if of == stem]
        if not own and role != "b_v":  # EB-V is a reddening
            own = [name for name, h in self.headings.items() if h.stem == f"e{stem}"]
        generic = f"{ROLES[role].usual}|{role[0]}" if role in ("period", "mass") else "(?!)"
        if role in self.chosen and not re.fullmatch(generic, stem) and any(self._claims(role)[0]):
            return own  # a plain error belongs to the plain column, which was passed over
        return own or [name for name, of in errors.items() if re.fullmatch(generic, of)]
