"""The options that describe one star, in place of a catalogue."""

from dataclasses import dataclass
from typing import Annotated

from rotinfer.cli.options import option


@dataclass(frozen=True)
class StarOptions:
    period: Annotated[float | None, option("DAYS", "One star's period, in place of CLUSTER.")] = (
        None
    )
    period_err: Annotated[float | None, option("DAYS", "Its error.")] = None
    teff: Annotated[float | None, option("K", "The star's temperature,")] = None
    teff_err: Annotated[float | None, option("K", "with its error;")] = None
    mass: Annotated[float | None, option("MSUN", "or its mass,")] = None
    mass_err: Annotated[float | None, option("MSUN", "with its error;")] = None
    bp_rp: Annotated[float | None, option("MAG", "or its Gaia BP-RP;")] = None
    b_v: Annotated[float | None, option("MAG", "or its B-V;")] = None
    v_ks: Annotated[float | None, option("MAG", "or its V-Ks;")] = None
    ks: Annotated[float | None, option("MAG", "or, with a distance, its Ks")] = None
    g: Annotated[float | None, option("MAG", "or its Gaia G, even beside a colour.")] = None
    parallax: Annotated[float | None, option("MAS", "Its parallax,")] = None
    parallax_err: Annotated[float | None, option("MAS", "with its error.")] = None
    logg: Annotated[float | None, option("DEX", "Its log g,")] = None
    logg_err: Annotated[float | None, option("DEX", "with its error.")] = None
