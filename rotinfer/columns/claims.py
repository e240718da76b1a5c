"""How strong a claim each column has to a role, from its name, unit, UCD and description.

`context` then tests the claims against the values and the rest of the table.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

from rotinfer.columns import vocabulary as v
from rotinfer.columns.headings import QUANTITIES, Heading, words_of
from rotinfer.columns.metadata import Facts
from rotinfer.columns.roles import EXTINCTIONS, IDENTIFIERS, ROLES, absolute
from rotinfer.io import unit_names
from rotinfer.stellar.bands import BANDS, COLOURS, MAGNITUDES

#: The weights of a claim. A column with `LAST_RESORT` serves only if nothing else gives a mass.
PASSED_OVER, LAST_RESORT, POSSIBLE, USUAL = 0.0, 0.5, 1.0, 2.0

_ABSOLUTE = {absolute(band): band for band in MAGNITUDES}
_ABOUT_A_COLUMN = re.compile(r"[fnqrloux]_(?=\w)")  # the prefixes of the CDS
_NOT_A_STAR = (*ROLES["group"].words, "field", "solution", "ref", "reference", "file", "survey")


@dataclass(frozen=True)
class Claim:
    """A column's standing for a role, and the reason for it."""

    name: str
    weight: float
    why: str


@lru_cache(maxsize=2**15)
def claim(role: str, facts: Facts) -> Claim | None:
    """The claim of one column, or None if nothing about it suggests the role."""
    if role == "id":
        found = _as_identifier(facts)
    elif role == "av":
        found = _as_extinction(facts)
    elif ROLES[role].words:
        found = _as_quantity(role, facts)
    else:
        found = _as_photometry(role, facts)
    found = found or _as_described(role, facts)
    if found is None:
        return None
    weight, why = found
    if role not in ("id", "group") and (objection := _objection(role, facts)):
        weight, why = objection if objection[0] <= weight else found
    if weight and ROLES[role].unit == "mag":
        weight += 0.2 * facts.is_dereddened
    return Claim(facts.name, weight, why)


def is_known(name: str) -> bool:
    """Whether a column of this name could play any role."""
    facts = Facts(name)
    wordy = len(facts.heading.words) > 5
    return (not wordy and any((c := claim(role, facts)) and c.weight for role in ROLES)) or (
        facts.heading.is_error and bool(QUANTITIES & set(facts.heading.words))
    )


def is_identifier(name: str) -> bool:
    """Whether a column of this name should stay text."""
    return _as_identifier(Facts(name)) is not None


def extinction_ratio(heading: Heading) -> float | None:
    """The ratio to A_V of the extinction or reddening that a heading names."""
    for pattern, ratio in EXTINCTIONS.items():
        if re.search(rf"(^|_)({pattern})(_|$)", heading.stem):
            return ratio
    return None


def _as_quantity(role: str, facts: Facts) -> tuple[float, str] | None:
    """For a role that one word names, whatever other words stand around it."""
    signs, heading = ROLES[role], facts.heading
    words = [word for word in heading.words if word not in v.STAR]
    named = [word for word in words if word in QUANTITIES]
    if role == "membership":
        named = [word for word in named if word in signs.words] or named
    if named and named[0] not in signs.words:
        return None  # in `mass_from_teff` the first is the quantity
    head = next(iter(named or [word for word in words if word in signs.weak_words]), None)
    if head is None:
        return None
    rest = set(words) - {head, *signs.words}
    if role == "membership":
        return _as_membership(head, rest, facts)
    if role == "group":
        rest -= {"name", "id", "moving", "open", "young", "parent"}
        if rest and (words[-1] not in (head, "name", "id") or rest & {"in", "is", "n"}):
            return None  # `cluster_age`
        return (USUAL if named and not rest else POSSIBLE), "its name"
    if role == "period":
        rest -= v.ROTATION
    elif role in ("parallax", "ruwe"):
        rest -= {"gaia", "dr2", "dr3", "edr3"}
    labels = rest - v.ADOPTED - v.OBSERVED
    borne_out = _borne_out(role, facts)
    if not named:
        strange = {
            w for w in labels - v.METHODS - (v.CENTRAL - {"val", "value"}) if not w.isdigit()
        }
        spoken = role == "period" and head != "rotation" and facts.says_rotation
        if strange - {heading.body.lower()} and not spoken and not borne_out:
            known = role == "period" and (head == words[0] or _objection(role, facts))
            return (PASSED_OVER, "its name is too short to tell") if known else None
        starred = bool(v.STAR & set(heading.words)) and head != "rotation"
        logarithm = heading.log and "T" in facts.name  # log t is an age
        if head in ("t", "r", "rad", "rotation") and not (borne_out or starred or logarithm):
            return None
        if not (spoken or starred or head == "per" or rest & (v.ADOPTED | v.OBSERVED)):
            return POSSIBLE, f"its name{borne_out}"
    if labels or heading.dereddened or head == "mh":
        return POSSIBLE, f"a word of its name{borne_out}"
    weight = USUAL + bool(rest & v.ADOPTED) - 0.5 * bool(rest & v.OBSERVED)
    weight += role == "period" and facts.says_rotation
    return weight + 0.1 * (head in ("teff", "feh")), f"its name{borne_out}"


def _borne_out(role: str, facts: Facts) -> str:
    """What, besides its name, speaks for a column."""
    signs = ROLES[role]
    unit = unit_names.logarithm(facts.unit)[1]
    found = {
        "unit": signs.is_dimensional and unit_names.spelt_factor(unit, signs.unit),
        "UCD": re.match(signs.ucd, facts.ucd.casefold()),
        "description": re.match(signs.described, facts.opening),
    }
    kinds = [kind for kind, holds in found.items() if holds]
    return "".join(f"{' and' if kind == kinds[-1] else ','} {kind}" for kind in kinds)


def _as_membership(head: str, rest: set[str], facts: Facts) -> tuple[float, str] | None:
    chance = {"p", "pr", *ROLES["membership"].weak_words}
    if _borne_out("membership", facts):
        return (POSSIBLE if rest - chance or head in chance else USUAL), "its name and description"
    if head in chance:
        return None if rest else (PASSED_OVER, "nothing says that it is about membership")
    if rest & chance or (head == "membership" and not rest):
        return (POSSIBLE if rest - chance else USUAL), "its name"
    return None if rest else (PASSED_OVER, "nothing says that it is a probability")


def _as_photometry(role: str, facts: Facts) -> tuple[float, str] | None:
    heading = facts.heading
    if role in COLOURS:
        if heading.matches(COLOURS[role].usual):
            return USUAL, "its name"
        spoken = COLOURS[role].usual.replace("_?", "_?((minus|min|m)_)?")
        labelled = rf"(colou?r_)?(e?dr\d_)?({spoken})(_(gaia|e?dr\d|obs))*"
        return (POSSIBLE, "its name") if heading.matches(labelled) else None
    band = BANDS[_ABSOLUTE.get(role, role)]
    either = rf"({band.usual}|{band.possible})"
    if role in _ABSOLUTE:
        marked = rf"(abs(olute)?_?(mag(nitude)?_?)?)?(m_?)?{either}(_?abs(olute)?)?(_?mag)?"
        if facts.is_absolute and heading.matches(marked):
            if re.fullmatch(r"M[a-z]", facts.name) and "mag" not in facts.unit:
                return PASSED_OVER, "it may be an abundance"
            return USUAL, "its name, as an absolute magnitude"
        if not facts.is_absolute and heading.matches(rf"m_?{either}") and facts.name.islower():
            return PASSED_OVER, "it may be apparent or absolute"
        return None
    if facts.is_absolute:
        return None
    if heading.matches(band.usual):
        return USUAL, "its name"
    if heading.matches(rf"(mag_)?{either}(_gaia|_e?dr\d|_2mass)*"):
        return POSSIBLE, "its name"
    apparent = re.match(r"m_?[A-Z]", facts.name) and heading.matches(rf"m_?{band.in_colour}")
    return (POSSIBLE, "its name") if apparent else None


def _as_extinction(facts: Facts) -> tuple[float, str] | None:
    heading = facts.heading
    if QUANTITIES & set(heading.words):
        return None
    if heading.words[:1] == ("azero",) or (
        extinction_ratio(heading) and {"gspphot", "val"} & set(heading.words)
    ):
        return PASSED_OVER, "Gaia's own extinctions are rough for single dwarfs"
    if heading.stem == "reddening" or re.fullmatch("A_?0", facts.name):
        return PASSED_OVER, "it names no band or colour"
    if (ratio := extinction_ratio(heading)) is None:
        return None
    if any(heading.matches(f"({pattern})(_?mag)?") for pattern in EXTINCTIONS):
        return USUAL + (ratio == 1), "its name"
    # In lower case and among other words, `av` is as often an average.
    lower = facts.name.islower() and "mag" not in facts.unit and "ebv" not in heading.words
    if lower and set(heading.words) - {"av", "a", "v"} - v.CENTRAL - v.METHODS - v.ADOPTED:
        return PASSED_OVER, "it may be something other than an extinction"
    return POSSIBLE + 0.5 * (ratio == 1), "a word of its name"


def _as_identifier(facts: Facts) -> tuple[float, str] | None:
    stem = "_".join(re.findall(r"[a-z0-9]+", facts.name.casefold()))
    words = set(facts.heading.words)
    if words & set(_NOT_A_STAR) or facts.heading.is_error or _ABOUT_A_COLUMN.match(facts.name):
        return None
    for rank, pattern in enumerate(IDENTIFIERS):
        if re.fullmatch(pattern, stem):
            weight = USUAL if rank == 0 else POSSIBLE - 0.1 * (rank - 1)
            return weight - 0.5 * bool(words & v.PLANET), "its name"
    return None


def _as_described(role: str, facts: Facts) -> tuple[float, str] | None:
    """For a column whose name says nothing."""
    signs, words = ROLES[role], set(facts.heading.words)
    if words & QUANTITIES - set(signs.words):
        return None
    if re.match(signs.described, facts.opening):
        return POSSIBLE, "its description"
    if re.match(signs.ucd, facts.ucd.casefold()):
        return POSSIBLE - 0.05, "its UCD"
    if role in ("mass", "radius") and re.fullmatch("solMass|Msun|solRad|Rsun", facts.unit):
        return (POSSIBLE, "its unit") if unit_names.spelt_factor(facts.unit, signs.unit) else None
    return None


def _objection(role: str, facts: Facts) -> tuple[float, str] | None:
    """Why a column that suggests a role is something else, and the weight that leaves it."""
    heading, ucd = facts.heading, facts.ucd.casefold()
    said = set(words_of(facts.opening))
    if heading.is_error or said & v.ERROR or "stat.error" in ucd:
        return PASSED_OVER, "it is an error"
    if facts.false_unit and heading.unit == "sec":
        return PASSED_OVER, f"it is {v.OTHER_BODY[0]}"
    if heading.side or facts.false_unit or re.search(r"stat\.(min|max)", ucd):
        return PASSED_OVER, f"it is {v.BOUND[0]}"
    prefixed = _ABOUT_A_COLUMN.match(facts.name) and QUANTITIES & set(heading.words[1:])
    if prefixed or (re.match(r"meta\.(code|ref|note|number)", ucd) and role != "membership"):
        return PASSED_OVER, f"it is {v.ABOUT[0]}"
    multiple = re.search(r"^2[ x*]?P|(?<![a-z])(x ?2|2x)", facts.name)
    if multiple or (heading.words[:1] == ("d",) and heading.words[1:]):
        return PASSED_OVER, f"it is {v.DERIVED[0]}"
    if re.search(r"(/|over|divided by|times) ?\(?sin", facts.description, re.I):
        return PASSED_OVER, f"its description says that it is {v.DERIVED[0]}"
    if role == "period" and not facts.says_rotation and re.search(r"[_ ][bc]$", facts.name):
        return PASSED_OVER, f"it is {v.OTHER_BODY[0]}"  # the letter of a planet
    if role == "period" and re.search(r"revolution|pulsation|src\.orbital", ucd):
        return PASSED_OVER, f"its UCD says that it is {v.OTHER_CYCLE[0]}"
    if ROLES[role].unit == "mag" and role != "av":
        said &= v.BOUND[1] | v.MODEL[1]  # its name is known whole, so only these can add to it
    named = set(heading.words) if ROLES[role].words or role == "av" else set()
    for source, words in (
        ("it is", named - {"min"} if role == "av" else named),
        ("its description says that it is", said),
    ):
        for reason, telling in _other_meanings(role, facts, in_name=words is not said):
            if words & telling:
                fit = role in ("mass", "teff") and reason == v.MODEL[0] and "template" not in words
                return (LAST_RESORT if fit else PASSED_OVER), f"{source} {reason}"
    return None


def _other_meanings(role: str, facts: Facts, *, in_name: bool) -> list[tuple[str, frozenset[str]]]:
    """The kinds of word that make a column something other than `role`."""
    words = set(facts.heading.words if in_name else words_of(facts.opening))
    bodies, about = v.OTHER_BODY[1], v.ABOUT[1]
    if "host" in words or (not in_name and words & {"star", "stars", "stellar"}):
        bodies -= v.PLANET | {"cluster", "system"}
    if ROLES[role].shared:
        bodies -= {"cluster", "system", "sys"}
    if role in ("mass", "radius"):
        bodies |= {"p", "c", "msini"} if in_name else set()
    if role != "period":
        bodies |= {"spot", "binary"}
    if role == "membership":
        return [v.BOUND, v.NOT_MEMBERSHIP, (v.ABOUT[0], frozenset({"flag", "ref", "code"}))]
    if not in_name:  # prose uses most of these words in passing
        about &= {"flag", "reference", "quality", "power", "number", "amplitude", "probability"}
        about |= {"note", "code", "significance"}
    kinds = [v.BOUND, (v.OTHER_BODY[0], bodies), v.DERIVED, (v.ABOUT[0], about)]
    if role == "period":
        surveys = {"koi", "toi", "tce", "binary", "eb", "mode"} if facts.says_rotation else set()
        kinds = [(v.OTHER_CYCLE[0], v.OTHER_CYCLE[1] - surveys), *kinds, v.INFERRED_PERIOD]
    return kinds if role == "av" or (not in_name and role != "period") else [*kinds, v.MODEL]
