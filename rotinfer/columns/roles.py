"""The roles that a column can play. Each measured quantity of a star is declared here, once.

A new `Property` in `ROLES` is read from tables into `Cluster.stars`, is accepted as a keyword for
one star, and gets a flag. The command line imports this module, so it must not import numpy.
"""

import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

from rotinfer.stellar.bands import BANDS, COLOURS, MAGNITUDES, OBSERVABLES

_NOTHING = "(?!)"


@dataclass(frozen=True)
class Role:
    """A quantity, and how its column is recognised. Photometry has its patterns in `bands`."""

    #: As astropy spells it. List its spellings in `io.unit_names` to recognise them in headings.
    unit: str
    #: Its values lie in this range, in `unit`. `plausibility` says what becomes of any others.
    plausible: tuple[float, float] = (-float("inf"), float("inf"))
    _: KW_ONLY
    least_error: float = 0.0  #: a column of smaller errors is in another unit
    largest_error: float = float("inf")  #: no measurement has a larger one, in `unit`
    error_below_value: bool = False  #: whether most errors are smaller than their values
    #: The units that tables use without saying so, each with its words for a message.
    other_units: Mapping[str, str] = field(default_factory=dict)
    words: tuple[str, ...] = ()  #: any of these in a heading names the quantity
    phrases: tuple[str, ...] = ()  #: two-word spellings of the first of `words`, such as "log g"
    weak_words: tuple[str, ...] = ()  #: these name it only with other evidence, such as a unit
    described: str = _NOTHING  #: a pattern for the opening words of its description
    ucd: str = _NOTHING  #: a pattern for its Unified Content Descriptor
    has_errors: bool = True
    shared: bool = False  #: whether a star shares its value with its companion and its cluster
    help: str = ""  #: for the flag that gives one star's value. Without it, there is no flag

    @property
    def is_dimensional(self) -> bool:
        """Whether its unit is a physical one, so that a table may give its logarithm instead."""
        return self.unit not in ("", "dex", "mag")


@dataclass(frozen=True, kw_only=True)
class Property(Role):
    """A measurement that is optional and is read as it stands."""

    kept: bool = True  #: if not, it only helps to drop rows, and is left out of `Cluster.stars`


def absolute(band: str) -> str:
    """The role of a band's absolute magnitude."""
    return f"abs_{band}"


def _photometric(name: str, plausible: tuple[float, float]) -> Role:
    text = _PHOTOMETRY_HELP.get(name, "")
    return Role("mag", plausible, largest_error=2, other_units={"mmag": "in mmag"}, help=text)


_PHOTOMETRY_HELP = {
    "ks": "The star's Ks magnitude. It needs a distance.",
    "g": "The star's Gaia G. It needs a distance, and may be given beside a colour.",
    "bp_rp": "The star's Gaia BP-RP.",
    "v_ks": "The star's V-Ks.",
    "b_v": "The star's B-V.",
    "g_rp": "The star's Gaia G-RP.",
    "v_i": "The star's V-I, with a Cousins I.",
    "j_ks": "The star's J-Ks.",
}
ROLES = {
    "period": Role(
        "d",
        (0.01, 1000),
        largest_error=1000,
        error_below_value=True,
        other_units={"h": "in hours", "min": "in minutes", "s": "in seconds"},
        words=("prot", "period"),
        phrases=("p rot", "t rot"),
        weak_words=("per", "p", "rotation"),
        described=r"(.*\b(rotation(al)?|spin) (\w+ )?)?period\b",
        ucd=r"time\.period",
        help="The star's rotation period.",
    ),
    "mass": Role(
        "solMass",
        (0.01, 5),
        largest_error=1,
        error_below_value=True,
        other_units={"Mjup": "in Jupiter masses"},
        words=("mass",),
        weak_words=("m",),
        described=r"((stellar|star) )?mass$",
        ucd=r"phys\.mass($|;)",
        help="The star's mass. Or give its temperature, a colour or a magnitude.",
    ),
    "teff": Role(
        "K",
        (1500, 60_000),
        least_error=0.1,
        largest_error=3000,
        error_below_value=True,
        other_units={"log(K)": "logarithms", "kK": "thousands of kelvin"},
        words=("teff", "temperature", "temp"),
        phrases=("t eff", "effective temperature", "effective temp", "temp eff"),
        weak_words=("t",),
        described=r".*effective temperature",
        ucd=r"phys\.temperature\.effective",
        help="The star's effective temperature.",
    ),
    **{name: _photometric(name, (-2, 30)) for name in BANDS},
    **{name: _photometric(name, (-8, 20)) for name in map(absolute, MAGNITUDES)},
    **{name: _photometric(name, (-1, 11)) for name in COLOURS},
    "parallax": Role(
        "mas",
        (-10, 800),
        largest_error=15,
        other_units={"uas": "in microarcseconds"},
        words=("parallax", "plx"),
        weak_words=("varpi",),
        described=r"parallax$",
        ucd=r"pos\.parallax",
        shared=True,
        help="The star's parallax.",
    ),
    "av": Role(
        "mag", (-1, 30), described=r"(visual|v.band) extinction", has_errors=False, shared=True
    ),
    "feh": Property(  # its flag is among the options for a whole catalogue
        "dex",
        (-5, 1.5),
        largest_error=2,
        words=("feh", "metallicity", "met", "mh"),
        phrases=("fe h",),
        described=r"(stellar )?(metallicity|iron abundance)",
        ucd=r"phys\.abund\.(fe|z)",
        shared=True,
    ),
    "logg": Property(
        "dex",
        (0.01, 9.8),
        largest_error=2,
        words=("logg",),
        phrases=("log g", "log10 g", "lg g", "log gravity"),
        weak_words=("gravity",),
        described=r"(log )?(stellar )?surface gravity",
        ucd=r"phys\.gravity",
        help="The star's surface gravity, log g.",
    ),
    "radius": Property(
        "solRad",
        (1e-3, 3000),
        words=("radius",),
        weak_words=("rad", "r"),
        described=r"stellar radius",
        kept=False,
    ),
    "ruwe": Property(
        "",
        (0.1, 500),
        words=("ruwe",),
        described=r".*\bruwe$",
        has_errors=False,
    ),
    "age": Property(  # no name suggests it, so it is read only when named
        "Myr",
        (1, 14_000),
        largest_error=14_000,
        other_units={
            "Gyr": "in Gyr",
            "log(yr)": "logarithms of years",
            "log(Gyr)": "logarithms of Gyr",
            "yr": "in years",
        },
    ),
    "membership": Role(
        "",
        (0, 100),
        words=("membership", "member", "memb", "mem"),
        weak_words=("prob", "proba", "probability"),
        described=r".*(member(ship)? probability|probability of (cluster )?membership)",
        has_errors=False,
        shared=True,
    ),
    "spt": Role(
        "", described=r"(\w+ )?spectral (type|class)", ucd=r"src\.sptype", has_errors=False
    ),
    "group": Role(
        "",
        words=("cluster", "association", "assoc", "group", "subgroup", "ymg", "nymg"),
        weak_words=("stream", "region", "population", "clust", "grp", "oc", "mg", "cl"),
        described=r"(name of (the )?)?(open )?(cluster|association|moving group)( name)?$",
        has_errors=False,
    ),
    "id": Role("", described="identifier", ucd=r"meta\.id;meta\.main", has_errors=False),
}
PROPERTIES = {name: role for name, role in ROLES.items() if isinstance(role, Property)}
TEXT_ROLES = ("id", "group", "spt")
#: The roles from which a mass can be estimated.
MASS_ROLES = frozenset({"mass", "spt", *OBSERVABLES, *BANDS, *map(absolute, MAGNITUDES)})
#: The suffixes for the roles of a symmetric error, and of each side of an asymmetric one.
ERROR_SUFFIXES = ("_err", "_err_lower", "_err_upper")
ROLE_NAMES = [
    *ROLES,
    *(name + suffix for suffix in ERROR_SUFFIXES for name in ROLES if ROLES[name].has_errors),
    *(f"{name}_limit" for name in ROLES if name not in TEXT_ROLES),
]

#: Patterns for the headings of an extinction or a reddening, with its band or colour.
EXTINCTIONS = {r"a_?v|(v_)?extinction(_v)?": "v"}
EXTINCTIONS |= {f"a_?{BANDS[band].in_colour}": band for band in MAGNITUDES}
EXTINCTIONS |= {
    f"e_?{BANDS[colour.blue].in_colour}_?(min_?)?{BANDS[colour.red].in_colour}": name
    for name, colour in COLOURS.items()
}
#: Patterns for the headings of an identifier, best first.
IDENTIFIERS = (
    r"(star|source|object|target)?_?(id|name)|star|source|object|target|identifier|designation",
    r"(epic|tic|kic|gaia|2mass)(_?e?dr\d)?(_?id)?|\w*dr\d_?name|\w+_id"
    r"|kep(ler)?_?id|kid|host_?(name|id|star)?",
    r"(epic|tic|kic|toi|koi|hip|hd|tyc|gj|corot)(_?(name|num|number|no)|_[a-z]?\d+)?",
    r"\w+_?name|obj_?id",
    "seq",
)


def measured_by(role: str) -> str:
    """The role without the suffix of an error or a limit flag: `teff` for `teff_err`."""
    return re.sub(r"_(err(_lower|_upper)?|limit)$", "", role)
