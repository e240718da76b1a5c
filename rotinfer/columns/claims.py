"""How strong a claim each column has to a role, from its name, unit, UCD and description.

`value_checks` then tests the claims against the values and the rest of the table.
"""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from rotinfer.columns import vocabulary as v
from rotinfer.columns.headings import QUANTITIES, Heading, words_of
from rotinfer.columns.metadata import ColumnMetadata
from rotinfer.columns.roles import EXTINCTIONS, IDENTIFIERS, PROPERTIES, ROLES, TEXT_ROLES, absolute
from rotinfer.io import unit_names
from rotinfer.stellar.bands import BANDS, COLOURS, GAIA_BANDS, MAGNITUDES

#: The weights of a claim. A column with `LAST_RESORT` serves only if nothing else gives a mass.
PASSED_OVER, LAST_RESORT, POSSIBLE, USUAL = 0.0, 0.5, 1.0, 2.0

#: Why the results of Gaia's GSP-Phot are used only if the user names them.
GAIAS_OWN = {
    "av": "Gaia's own extinctions are rough for single dwarfs",
    "feh": "the metallicities of Gaia's GSP-Phot are biased, and need a calibration first",
}
#: Gaia's own labels, and the suffixes of a cross-match.
_IDLE_BESIDE_GAIAS = ("gaia", "dr2", "dr3", "edr3", "val", "mag", "x", "y", "1", "2")
_ABSOLUTE = {absolute(band): band for band in MAGNITUDES}
_ABOUT_A_COLUMN = re.compile(r"([fnqrloux]|\w+_[fnql])_(?=\w)")  # the prefixes of the CDS
_SPECTRAL_TYPE = r"(simbad_?)?(spt|spty|(sp|spec|spectral)_?(type|class))"
_NOT_A_STAR = (*ROLES["group"].words, "field", "solution", "ref", "reference", "file", "survey")


@dataclass(frozen=True)
class Claim:
    """How strongly a column suggests a role, and the reason for it."""

    name: str
    weight: float
    why: str


@lru_cache(maxsize=2**15)
def claim(role: str, meta: ColumnMetadata) -> Claim | None:
    """The claim of one column, or None if nothing about it suggests the role."""
    if role == "id":
        suggested = _as_identifier(meta)
    elif role == "spt":
        suggested = (USUAL, "its name") if meta.heading.matches(_SPECTRAL_TYPE) else None
    elif role == "av":
        suggested = _as_extinction(meta)
    elif ROLES[role].words:
        suggested = _as_quantity(role, meta)
    elif role in PROPERTIES:
        return None
    else:
        suggested = _as_photometry(role, meta)
    suggested = suggested or _as_described(role, meta)
    if suggested is None:
        return None
    weight, why = suggested
    if role not in TEXT_ROLES and (objection := _objection(role, meta)):
        weight, why = objection if objection[0] <= weight else suggested
    if weight and role in GAIAS_OWN and re.search("(?i)gsp.?phot", meta.name + meta.description):
        weight, why = PASSED_OVER, GAIAS_OWN[role]
    if weight and ROLES[role].unit == "mag":
        weight += 0.2 * meta.is_dereddened
    return Claim(meta.name, weight, why)


def is_known(name: str) -> bool:
    """Whether a column of this name could play any role."""
    meta = ColumnMetadata(name)
    wordy = len(meta.heading.words) > 5
    return (not wordy and any((c := claim(role, meta)) and c.weight for role in ROLES)) or (
        meta.heading.is_error and bool(QUANTITIES & set(meta.heading.words))
    )


def is_identifier(name: str) -> bool:
    """Whether a column of this name should stay text."""
    return _as_identifier(ColumnMetadata(name)) is not None


def extinction_band(heading: Heading) -> str | None:
    """The band of the extinction, or the colour of the reddening, that a heading names."""
    for pattern, band in EXTINCTIONS.items():
        if re.search(rf"(^|_)({pattern})(_|$)", heading.stem):
            return band
    return None


def _as_quantity(role: str, meta: ColumnMetadata) -> tuple[float, str] | None:
    """The weight and reason of a claim to a role that one word of the heading names."""
    declared, heading = ROLES[role], meta.heading
    words = [word for word in heading.words if word not in v.STAR]
    named = [word for word in words if word in QUANTITIES]
    if role == "membership":
        named = [word for word in named if word in declared.words] or named
    if named and named[0] not in declared.words:
        return None  # in `mass_from_teff` the first is the quantity
    head = next(iter(named or [word for word in words if word in declared.weak_words]), None)
    if head is None:
        return None
    rest = set(words) - {head, *declared.words}
    if role == "membership":
        return _as_membership(head, rest, meta)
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
    evidence = _other_evidence(role, meta)
    if not named:
        strange = {
            w for w in labels - v.METHODS - (v.CENTRAL - {"val", "value"}) if not w.isdigit()
        }
        spoken = role == "period" and head != "rotation" and meta.says_rotation
        if strange - {heading.component.lower()} and not spoken and not evidence:
            known = role == "period" and (head == words[0] or _objection(role, meta))
            return (PASSED_OVER, "its name is too short to tell") if known else None
        starred = bool(v.STAR & set(heading.words)) and head != "rotation"
        logarithm = heading.log and "T" in meta.name  # log t is an age
        of_tic = meta.name == "rad"
        if head in ("t", "r", "rad", "rotation") and not (
            evidence or starred or logarithm or of_tic
        ):
            return None
        if not (spoken or starred or head == "per" or rest & (v.ADOPTED | v.OBSERVED)):
            return POSSIBLE, f"its name{evidence}"
    if labels or heading.dereddened or head == "mh":
        return POSSIBLE + 0.05 * (labels == {"value"}), f"a word of its name{evidence}"
    weight = USUAL + bool(rest & v.ADOPTED) - 0.5 * bool(rest & v.OBSERVED)
    weight += role == "period" and meta.says_rotation
    return weight + 0.1 * (head in ("teff", "feh")), f"its name{evidence}"


def _other_evidence(role: str, meta: ColumnMetadata) -> str:
    """The evidence besides a column's name, as the end of a phrase: ", unit and UCD"."""
    declared = ROLES[role]
    unit = unit_names.logarithm(meta.unit)[1]
    evidence = {
        "unit": declared.is_dimensional and unit_names.spelt_factor(unit, declared.unit),
        "UCD": re.match(declared.ucd, meta.ucd.casefold()),
        "description": re.match(declared.described, meta.opening),
    }
    kinds = [kind for kind, agrees in evidence.items() if agrees]
    return "".join(f"{' and' if kind == kinds[-1] else ','} {kind}" for kind in kinds)


def _as_membership(head: str, rest: set[str], meta: ColumnMetadata) -> tuple[float, str] | None:
    probability = {"p", "pr", *ROLES["membership"].weak_words}
    if _other_evidence("membership", meta):
        is_plain = not rest - probability and head not in probability
        return (USUAL if is_plain else POSSIBLE), "its name and description"
    if head in probability:
        return None if rest else (PASSED_OVER, "nothing says that it is about membership")
    if rest & probability or (head == "membership" and not rest):
        return (POSSIBLE if rest - probability else USUAL), "its name"
    return None if rest else (PASSED_OVER, "nothing says that it is a probability")


def _as_photometry(role: str, meta: ColumnMetadata) -> tuple[float, str] | None:
    heading = meta.heading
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
        if meta.is_absolute and heading.matches(marked):
            if re.fullmatch(r"M[a-z]", meta.name) and "mag" not in meta.unit:
                return PASSED_OVER, "it may be an abundance"
            return USUAL, "its name, as an absolute magnitude"
        if not meta.is_absolute and heading.matches(rf"m_?{either}") and meta.name.islower():
            return PASSED_OVER, "it may be apparent or absolute"
        return None
    if meta.is_absolute:
        return None
    if heading.matches(band.usual):
        return USUAL, "its name"
    if role in ("b", "i") and meta.name == role:
        return None  # a latitude, an impact parameter or an inclination
    level = replace(heading, words=tuple(w for w in heading.words if w not in v.LEVELS))
    if level.matches(rf"(mag_|flux_)?{either}(_gaia|_e?dr\d|_2mass)*") and (
        level == heading or role in GAIA_BANDS  # `v_mean` may be a velocity
    ):
        return POSSIBLE, "its name"
    apparent = re.match(r"m_?[A-Z]", meta.name) and heading.matches(rf"m_?{band.in_colour}")
    return (POSSIBLE, "its name") if apparent else None


def _as_extinction(meta: ColumnMetadata) -> tuple[float, str] | None:
    heading = meta.heading
    if QUANTITIES & set(heading.words):
        return None
    band = extinction_band(heading)
    # In Gaia's bands, an extinction is Gaia's own unless its name gives another source.
    unlabelled = "".join(word for word in heading.words if word not in _IDLE_BESIDE_GAIAS)
    is_gaias = re.fullmatch(r"(ag|ebp(min)?rp)(gspphot)?", unlabelled)
    if is_gaias or heading.words[:1] == ("azero",) or meta.name == "A0":
        return PASSED_OVER, GAIAS_OWN["av"]
    if heading.stem == "reddening" or meta.name == "A_0":
        return PASSED_OVER, "it names no band or colour"
    if band is None:
        return None
    if any(heading.matches(f"({pattern})(_?mag)?") for pattern in EXTINCTIONS):
        return USUAL + (band == "v"), "its name"
    # In lower case and among other words, `av` is as often an average.
    lower = meta.name.islower() and "mag" not in meta.unit and "ebv" not in heading.words
    if lower and set(heading.words) - {"av", "a", "v"} - v.CENTRAL - v.METHODS - v.ADOPTED:
        return PASSED_OVER, "it may be something other than an extinction"
    return POSSIBLE + 0.5 * (band == "v"), "a word of its name"


def _as_identifier(meta: ColumnMetadata) -> tuple[float, str] | None:
    stem = "_".join(re.findall(r"[a-z0-9]+", meta.name.casefold()))
    words = set(meta.heading.words)
    if words & set(_NOT_A_STAR) or meta.heading.is_error or re.match(r"[fnqrloux]_\w", meta.name):
        return None
    for rank, pattern in enumerate(IDENTIFIERS):
        if re.fullmatch(pattern, stem):
            weight = USUAL if rank == 0 else POSSIBLE - 0.1 * (rank - 1)
            return weight - 0.5 * bool(words & v.PLANET), "its name"
    return None


def _as_described(role: str, meta: ColumnMetadata) -> tuple[float, str] | None:
    """The weight and reason of a claim from the description, UCD or unit, without the name."""
    declared, words = ROLES[role], set(meta.heading.words)
    if words & QUANTITIES - set(declared.words):
        return None
    if re.match(declared.described, meta.opening):
        return POSSIBLE, "its description"
    if re.match(declared.ucd, meta.ucd.casefold()):
        return POSSIBLE - 0.05, "its UCD"
    if role == "period" and unit_names.per_day(meta.unit):
        return PASSED_OVER, "it is a frequency"
    if role in ("mass", "radius") and re.fullmatch("solMass|Msun|solRad|Rsun", meta.unit):
        return (POSSIBLE, "its unit") if unit_names.spelt_factor(meta.unit, declared.unit) else None
    return None


def _objection(role: str, meta: ColumnMetadata) -> tuple[float, str] | None:
    """Why a column that suggests a role is something else, and the weight that leaves it."""
    heading, ucd = meta.heading, meta.ucd.casefold()
    said = set(words_of(meta.opening))
    if heading.is_error or said & v.ERROR or "stat.error" in ucd:
        return PASSED_OVER, "it is an error"
    if meta.false_unit and heading.unit == "sec":
        return PASSED_OVER, f"it is {v.OTHER_BODY.reason}"
    if heading.side or meta.false_unit or re.search(r"stat\.(min|max)", ucd):
        return PASSED_OVER, f"it is {v.BOUND.reason}"
    prefixed = (prefix := _ABOUT_A_COLUMN.match(meta.name)) and QUANTITIES & set(
        words_of(meta.name[prefix.end() :])
    )
    if prefixed or (re.match(r"meta\.(code|ref|note|number)", ucd) and role != "membership"):
        return PASSED_OVER, f"it is {v.ANNOTATION.reason}"
    multiple = re.search(r"^2[ x*]?P|(?<![a-z])(x ?2|2x)", meta.name)
    is_ratio = role == "parallax" and heading.words[:1] == ("r",)  # VizieR's RPlx, over its error
    if multiple or is_ratio or (heading.words[:1] == ("d",) and heading.words[1:]):
        return PASSED_OVER, f"it is {v.DERIVED.reason}"
    if re.search(r"(/|over|divided by|times) ?\(?sin", meta.description, re.I):
        return PASSED_OVER, f"its description says that it is {v.DERIVED.reason}"
    if role == "period" and not meta.says_rotation and re.search(r"[_ ][bc]$", meta.name):
        return PASSED_OVER, f"it is {v.OTHER_BODY.reason}"  # the letter of a planet
    if role == "period" and re.search(r"revolution|pulsation|src\.orbital", ucd):
        return PASSED_OVER, f"its UCD says that it is {v.OTHER_CYCLE.reason}"
    if ROLES[role].unit == "mag" and role != "av":
        # Its name is known whole, so only these can add to it.
        said &= v.BOUND.words | v.MODEL.words
    named = set(heading.words) if ROLES[role].words or role == "av" else set()
    if "corrected" in named:
        named -= v.CORRECTIONS
    for source, words in (
        ("it is", named - {"min"} if role == "av" else named),
        ("its description says that it is", said),
    ):
        for reason, telling in _other_meanings(role, meta, in_name=words is not said):
            if words & telling:
                is_model = reason == v.MODEL.reason and "template" not in words
                fit = is_model and role in ("mass", "teff")
                return (LAST_RESORT if fit else PASSED_OVER), f"{source} {reason}"
    return None


def _other_meanings(role: str, meta: ColumnMetadata, *, in_name: bool) -> list[v.Meaning]:
    """The kinds of word that make a column something other than `role`."""
    words = set(meta.heading.words if in_name else words_of(meta.opening))
    bodies, about = v.OTHER_BODY.words, v.ANNOTATION.words
    if "host" in words or (not in_name and words & {"star", "stars", "stellar"}):
        bodies -= v.PLANET | {"cluster", "system"}
    if ROLES[role].shared:
        bodies -= {"cluster", "system", "sys"}
    if role in ("mass", "radius"):
        bodies |= {"p", "c", "msini"} if in_name else set()
    if role != "period":
        bodies |= {"spot", "binary"}
    if role == "membership":
        return [v.BOUND, v.NOT_MEMBERSHIP, v.ANNOTATION.shown_by({"flag", "ref", "code"})]
    if not in_name:  # prose uses most of these words in passing
        about &= {"flag", "reference", "quality", "power", "number", "amplitude", "probability"}
        about |= {"note", "code", "significance"}
    kinds = [v.BOUND, v.OTHER_BODY.shown_by(bodies), v.DERIVED, v.ANNOTATION.shown_by(about)]
    if role == "period":
        surveys = {"koi", "toi", "tce", "binary", "eb", "mode"} if meta.says_rotation else set()
        kinds = [v.OTHER_CYCLE.shown_by(v.OTHER_CYCLE.words - surveys), *kinds, v.INFERRED_PERIOD]
    return kinds if role == "av" or (not in_name and role != "period") else [*kinds, v.MODEL]
