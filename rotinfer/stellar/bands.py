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

    extinction: float  #: over A_V
    in_colour: str  #: how the heading of a colour spells it
    usual: str  #: headings that certainly mean this band
    possible: str = "(?!)"  #: headings that serve if there is no usual one


@dataclass(frozen=True)
class Colour:
    """The magnitude in the `blue` band less that in the `red` one."""

    blue: str
    red: str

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
    "g": Band(0.86, "g", rf"{GAIA}g(_mean)?{_MAG}"),
    "bp": Band(1.065, "(g_?)?bp", rf"{GAIA}(g_?)?bp(_mean)?{_MAG}"),
    "rp": Band(0.65, "(g_?)?rp", rf"{GAIA}(g_?)?rp(_mean)?{_MAG}"),
    "b": Band(1.324, "b", r"b_?mag"),
    "v": Band(1.0, "v", r"v_?mag", "v"),
}
#: The bands whose absolute magnitude gives a mass, best first. All but Ks need a colour with Ks.
MAGNITUDES = ("ks", "g")
#: Best first, as mass estimators.
COLOURS = {
    "bp_rp": Colour("bp", "rp"),
    "v_ks": Colour("v", "ks"),
    "g_ks": Colour("g", "ks"),
    "b_v": Colour("b", "v"),
}
#: The mass estimators, best first. Magnitudes are absolute, and all are dereddened.
OBSERVABLES = (*MAGNITUDES, "teff", *COLOURS)
EXTINCTION = {name: each.extinction for table in (BANDS, COLOURS) for name, each in table.items()}
