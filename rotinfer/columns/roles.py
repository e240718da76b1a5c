"""The roles that a column can play, and the signs by which each is known."""

import re
from dataclasses import dataclass

from rotinfer.stellar.bands import BANDS, COLOURS, EXTINCTION, MAGNITUDES, OBSERVABLES

_NOTHING = "(?!)"


@dataclass(frozen=True)
class Role:
    """What a column is for. A band or a colour is known by the patterns in `bands`."""

    unit: str
    #: Nearly all values of such a column lie in this range, in `unit`.
    plausible: tuple[float, float] = (-float("inf"), float("inf"))
    words: tuple[str, ...] = ()  #: any of these names the quantity
    letters: tuple[str, ...] = ()  #: these may, if something else bears them out
    described: str = _NOTHING  #: a pattern for the opening words of its description
    ucd: str = _NOTHING  #: a pattern for its Unified Content Descriptor


def absolute(band: str) -> str:
    """The role of a band's absolute magnitude."""
    return f"abs_{band}"


ROLES = {
    "period": Role(
        "d",
        (0.01, 1000),
        ("period", "prot"),
        ("per", "p", "rotation"),
        r"(.*\b(rotation(al)?|spin) (\w+ )?)?period\b",
        r"time\.period",
    ),
    "mass": Role(
        "solMass", (0.01, 5), ("mass",), ("m",), r"((stellar|star) )?mass$", r"phys\.mass($|;)"
    ),
    "teff": Role(
        "K",
        (1500, 60_000),
        ("teff", "temperature", "temp"),
        ("t",),
        r".*effective temperature",
        r"phys\.temperature\.effective",
    ),
    **{name: Role("mag", (-2, 30)) for name in BANDS},
    **{absolute(name): Role("mag", (-8, 20)) for name in MAGNITUDES},
    **{name: Role("mag", (-1, 11)) for name in COLOURS},
    "parallax": Role(
        "mas", (-10, 800), ("parallax", "plx"), ("varpi",), r"parallax$", r"pos\.parallax"
    ),
    "av": Role("mag", (-1, 30), described=r"(visual|v.band) extinction"),
    "feh": Role(
        "dex",
        (-5, 1.5),
        ("feh", "metallicity", "met", "mh"),
        described=r"(stellar )?(metallicity|iron abundance)",
        ucd=r"phys\.abund\.(fe|z)",
    ),
    "logg": Role(
        "dex",
        (0.01, 9.8),
        ("logg",),
        ("gravity",),
        r"(log )?(stellar )?surface gravity",
        r"phys\.gravity",
    ),
    "radius": Role("solRad", (1e-3, 3000), ("radius",), ("rad", "r"), r"stellar radius"),
    "ruwe": Role("", (0.1, 500), ("ruwe",), described=r"re.?normali[sz]ed unit.weight"),
    "membership": Role(
        "",
        (0, 100),
        ("membership", "member", "memb", "mem"),
        ("prob", "proba", "probability"),
        r".*(member(ship)? probability|probability of (cluster )?membership)",
    ),
    "group": Role(
        "",
        words=("cluster", "association", "assoc", "group", "subgroup", "ymg", "nymg"),
        letters=("stream", "region", "population", "clust", "grp", "oc", "mg", "cl"),
        described=r"(name of (the )?)?(open )?(cluster|association|moving group)( name)?$",
    ),
    "id": Role("", described="identifier", ucd=r"meta\.id;meta\.main"),
}
#: The roles that hold text, and those that can lead to a mass.
TEXT_ROLES = ("id", "group")
MASS_ROLES = frozenset({"mass", *OBSERVABLES, *BANDS, *map(absolute, MAGNITUDES)})
#: The ends of the roles of an error: the same on both sides, or one side of it.
ERROR_ENDS = ("_err", "_err_lower", "_err_upper")
WITH_ERRORS = [role for role in ROLES if role not in ("membership", "ruwe", "av", *TEXT_ROLES)]
ROLE_NAMES = [*ROLES, *(role + end for end in ERROR_ENDS for role in WITH_ERRORS)]

#: Patterns for the headings of an extinction or a reddening, with its ratio to A_V.
EXTINCTIONS = {r"a_?v|(v_)?extinction(_v)?": 1.0}
EXTINCTIONS |= {f"a_?{BANDS[band].in_colour}": EXTINCTION[band] for band in MAGNITUDES}
EXTINCTIONS |= {
    f"e_?{BANDS[colour.blue].in_colour}_?(min_?)?{BANDS[colour.red].in_colour}": colour.extinction
    for colour in COLOURS.values()
}
#: Patterns for the headings of an identifier, best first.
IDENTIFIERS = (
    r"(star|source|object|target)?_?(id|name)|star|object|target|identifier|designation",
    r"(epic|tic|kic|gaia|2mass)(_?e?dr\d)?(_?id)?|\w*dr\d_?name|\w+_id|seq"
    r"|kep(ler)?_?id|kid|host_?(name|id|star)?",
    r"(epic|tic|kic|toi|koi|hip|hd|tyc|gj|corot)(_?(name|num|number|no)|_[a-z]?\d+)?",
    r"\w+_?name|obj_?id",
)


def measured_by(role: str) -> str:
    """The role that an error belongs to. Any other role is its own."""
    return re.sub(r"_err(_lower|_upper)?$", "", role)
