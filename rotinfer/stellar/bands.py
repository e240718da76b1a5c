"""The photometric bands and colours. Roles, mass estimators and extinctions follow from here.

A colour's relation to temperature is the column of its name in `data/dwarf_sequence.csv`. Names are
patterns for a column's heading, in lower case with its words joined by `_`.
"""

from dataclasses import dataclass

GAIA = r"((gaia|phot)_?(e?dr\d_?)?)?"
_MAG = "(_?mag(nitude)?)?"


@dataclass(frozen=True)
class Band:
    """One filter."""

    extinction: float  #: over A_V. In `GAIA_BANDS` it is only typical: see `extinction.py`
    in_colour: str  #: how the heading of a colour spells it
    usual: str  #: headings that certainly mean this band
    possible: str = "(?!)"  #: headings that serve if there is no usual one


@dataclass(frozen=True)
class Colour:
    """The magnitude in the `blue` band less that in the `red` one."""

    blue: str
    red: str
    #: Whether it serves only where no other estimator does, or where the user names it.
    is_fallback: bool = False
    #: Beyond this value it hardly changes with mass.
    reddest: float = float("inf")

    @property
    def extinction(self) -> float:
        """The reddening over A_V."""
        return BANDS[self.blue].extinction - BANDS[self.red].extinction

    @property
    def usual(self) -> str:
        return rf"{GAIA}{BANDS[self.blue].in_colour}_?{BANDS[self.red].in_colour}(_colou?r)?{_MAG}"


#: Gaia's extinctions are those that Curtis et al. (2020) use for FGK dwarfs.
BANDS = {
    "ks": Band(
        0.114,
        "m?k_?s?",
        r"(2_?mass_?|tmass_?)?(ks(_m)?|k_s|k_m|(ks?|k_s)_?mag)|(2|t)mass_k",
        r"k|ks?_?mag_\w+",
    ),
    "g": Band(0.86, "g", rf"{GAIA}g(_mean)?{_MAG}|gaia_?mag"),
    "bp": Band(1.065, "(g_?)?bp", rf"{GAIA}(g_?)?bp(_mean)?{_MAG}"),
    "rp": Band(0.65, "(g_?)?rp", rf"{GAIA}(g_?)?rp(_mean)?{_MAG}"),
    "b": Band(1.324, "b", r"b_?mag", "b"),
    "v": Band(1.0, "v", r"v_?mag", "v"),
    "i": Band(0.6, "i(_?c)?", r"i_?c?_?mag", "i(_?c)?"),  # Cousins
    "j": Band(0.282, "j", r"(2_?mass_?|tmass_?)?j_?(mag|m)|(2|t)mass_j", "j"),
}
GAIA_BANDS = ("g", "bp", "rp")
#: The bands whose absolute magnitude gives a mass, best first. All but Ks need a colour with Ks.
MAGNITUDES = ("ks", "g")
#: Best first, as mass estimators.
COLOURS = {
    "bp_rp": Colour("bp", "rp"),
    "v_ks": Colour("v", "ks"),
    "g_ks": Colour("g", "ks"),
    "b_v": Colour("b", "v"),
    "g_rp": Colour("g", "rp", is_fallback=True),
    "v_i": Colour("v", "i", is_fallback=True),
    "j_ks": Colour("j", "ks", is_fallback=True, reddest=0.72),
}
#: The mass estimators, best first. Magnitudes are absolute, and all are dereddened.
OBSERVABLES = (*MAGNITUDES, "teff", *COLOURS)
EXTINCTION = {name: each.extinction for table in (BANDS, COLOURS) for name, each in table.items()}
FALLBACK_COLOURS = tuple(name for name, colour in COLOURS.items() if colour.is_fallback)
