"""Units as catalogues spell them."""

import math
import re

#: What a Quantity with no dimension states, as against a column that states nothing.
DIMENSIONLESS = "dimensionless"
#: The unit of an error that is given as a part of its value.
FRACTION = "fraction"
LN_10 = math.log(10)


def _all(spellings: str, factor: float = 1.0) -> dict[str, float]:
    return dict.fromkeys(spellings.split(), factor)


#: For each of our units, the factor from each spelling of a stated one.
_FACTORS: dict[str, dict[str, float]] = {
    "d": _all("d day days")
    | _all("h hr hrs hour hours", 1 / 24)
    | _all("min mins minute minutes", 1 / 1440)
    | _all("s sec secs second seconds", 1 / 86400)
    | _all("wk week weeks", 7)
    | _all("yr yrs year years", 365.25),
    "solMass": _all("solmass msun msuns msol msolar mo m☉ m⊙ modot solarmass solarmasses")
    | _all("solar sun suns solarunits")
    | _all("mjup mj mjupiter jupmass jupitermass jupitermasses", 9.5459e-4)
    | _all("mearth m⊕ moplus mgeo geomass earthmass earthmasses", 3.0035e-6),
    "solRad": _all("solrad rsun rsol rsolar ro r☉ r⊙ rodot solarradius solarradii")
    | _all("solar sun suns solarunits")
    | _all("rjup rj rjupiter juprad jupiterrad jupiterradius jupiterradii", 0.10276)
    | _all("rearth r⊕ roplus rgeo georad earthrad earthradius earthradii", 0.009168),
    "Myr": _all("myr myrs ma megayear megayears")
    | _all("gyr gyrs ga gigayear gigayears", 1e3)
    | _all("kyr kyrs", 1e-3)
    | _all("yr yrs year years", 1e-6),
    "K": _all("k kelvin kelvins degk") | _all("kk", 1e3),
    "mag": _all("mag mags magnitude magnitudes vega vegamag dimensionless")
    | _all("mmag millimag", 1e-3),
    "mas": _all("mas marcsec milliarcsec milliarcsecs milliarcsecond milliarcseconds")
    | _all("arcsec arcsecs arcsecond arcseconds", 1e3)
    | _all("uas μas muas microarcsec microarcsecs microarcsecond microarcseconds", 1e-3),
    "dex": _all("dex cgs cms cmsec sun solar dimensionless"),
    "": _all("% percent pct", 0.01) | _all("dimensionless"),
}
_OTHERS = _all(
    "deg degrees arcmin hms dms kms ms masyr pc kpc au km kg hz nhz mhz uhz μhz rads ppm ppt"
)
_HERTZ = {"hz": 1.0, "mhz": 1e-3, "uhz": 1e-6, "μhz": 1e-6, "nhz": 1e-9}
_PER_TIME = re.compile(r"(1|c|cyc|cycles?|rev|(?P<angle>rad))?[ .]*(/ ?\w+|[a-z]+[ ^*({]*-1[)}]?)")
_LOGARITHM = re.compile(r"(dex|log_?(?:10)?|lg|(ln))\b\s*[(\[]?(.*?)[)\]]?", re.I)


def _spelling(unit: str) -> str:
    return re.sub(r"[^a-zμ%☉⊙⊕]", "", unit.casefold())


def is_unit(text: str) -> bool:
    """Whether `text` is a unit that catalogues commonly state."""
    word = _spelling(text)
    known = word in _OTHERS or any(word in spellings for spellings in _FACTORS.values())
    return known and not re.search(r"\d|\w-\w", text.replace("milli-", ""))


def is_formula(text: str) -> bool:
    """Whether `text` is made of units, such as `10^3 s`, `1/d` or `log K`."""
    if re.fullmatch(r"[kMμu]s|fortnights?|months?", text) or per_day(text):
        return True
    words = re.findall(r"[^\W\d_]+", logarithm(text)[1])
    joined = re.search(r"[/^*]|\d\s|-\d", text) or logarithm(text)[0]
    return bool(joined) and all(is_unit(w) or w in ("m", "cm", "rad", "c") for w in words)


def per_day(unit: str) -> float | None:
    """The factor from a unit of frequency to turns a day, or None for any other unit."""
    unit = unit.casefold().strip("[] ")
    if unit in _HERTZ:
        return _HERTZ[unit] * 86400
    match = _PER_TIME.fullmatch(unit)
    days = _FACTORS["d"].get(_spelling(match[3])) if match else None
    return 1 / days / (math.tau if match["angle"] else 1) if match and days else None


def relative(unit: str) -> float | None:
    """The factor that turns a relative error into a fraction, or None for any other unit."""
    return {FRACTION: 1.0}.get(unit) or (0.01 if spelt_factor(unit, "") == 0.01 else None)


def is_planetary(unit: str) -> bool:
    """Whether `unit` is the mass or the radius of the Earth or of Jupiter."""
    return any(_FACTORS[ours].get(_spelling(unit), 1) < 1 for ours in ("solMass", "solRad"))


def logarithm(unit: str) -> tuple[float, str]:
    """The natural logarithm of the base of a unit such as `log(K)`, or 0, and the unit within."""
    if match := _LOGARITHM.fullmatch(unit.strip()):
        return 1.0 if match[2] else LN_10, match[3]
    return 0.0, unit


def spelt_factor(stated: str, wanted: str) -> float | None:
    """The factor from the `stated` unit to the `wanted` one, if `_FACTORS` has its spelling."""
    return None if re.search(r"\d|/", stated) else _FACTORS.get(wanted, {}).get(_spelling(stated))


def factor(stated: str, wanted: str) -> float | None:
    """What turns a number in the `stated` unit into the `wanted` one, if anything does."""
    stated = logarithm(stated)[1]
    if _spelling(stated) in ("", "none", "unitless") or (
        wanted == "dex" and _spelling(stated) in _FACTORS["dex"]
    ):
        return 1.0
    if known := spelt_factor(stated, wanted):
        return known
    import astropy.units

    try:
        unit = astropy.units.Unit(stated.strip("[]"))
        return float(getattr(unit, "physical_unit", unit).to(wanted))
    except (ValueError, TypeError):
        return None
