"""What a fit's parameters and errors mean, in words for its reader."""

_MEANINGS = {
    "k_s": "The strength of the wind's torque on fast rotators, whose activity is saturated.",
    "p_s": "The power of the Rossby number in that saturated torque. If it is 0, that torque is "
    "proportional to the spin rate.",
    "p": "How steeply the torque falls with Rossby number in slow rotators. If it is 2, their "
    "periods grow as the square root of age.",
    "k": "The strength of the torque, where 1 is that of the published law.",
    "wind": "A factor on the whole torque.",
    "rossby_crit": "The Rossby number at which the wind stops braking the star. The unit is "
    "that of a Sun that turns in 28 d, so the real Sun has 0.91.",
    "departure": "The rms by which ln torque may depart from the law.",
    "disc_time": "The age until which a disc keeps the star's surface at its initial period.",
    "coupling_time": "The time in which the core and the envelope of a 1 M☉ star even out their "
    "spins.",
    "coupling_slope": "How steeply that time falls with mass.",
    "coupling_spin": "How steeply the coupling time falls with the spin rate.",
    "coupling_shear": "How much the coupling slows when the core and the envelope differ in spin.",
    "fraction": "The fraction of stars that follow the model. The rest are outliers.",
    "fast": "The fraction of stars that are tidally locked binaries or blends.",
    "scatter": "The scatter of ln P among stars that are alike.",
    "mass_scatter": "The error of ln M, on top of that which each star is given.",
    "tail": "The fraction of stars that have a wider scatter than the rest.",
    "tail_scatter": "Their scatter in ln P.",
    "tail_mass_scatter": "Their scatter in ln M.",
    "pairs": "The fraction of stars that are unresolved binaries.",
    "pair_shift": "How much more massive a binary's primary is than its colour suggests.",
    "turnoff_scatter": "The extra error in mass of a star that is near the turn-off.",
    "scatter_growth": "The power of age with which the scatter grows.",
    "systematic": "The scatter in age of real clusters about the model.",
    "age": "The age of the cluster.",
    "rossby_sat": "The Rossby number below which the torque is saturated. The unit is that of a "
    "Sun that turns in 28 d, so the real Sun has 0.91.",
    "log_torque_fast": "log10 of the torque in erg on a star of 1 M☉ and 1 Gyr, at a Rossby number "
    "of 0.05, which is a period of about 1.5 d.",
    "log_torque_slow": "The same at a Rossby number of 0.3, which is a period of about 9 d.",
    "offset": "How much older, in dex, the cluster's stars spin than its age would have them.",
    "mass_scale": "The true masses of the cluster's stars, over those given or estimated.",
    "sun_period": "The median period that this torque gives to solar twins of 4570 Myr. The Sun's "
    "is 25.4 d.",
}
#: For each key of `systematic_parts`, its label and the change that it stands for.
SYSTEMATIC_PARTS = {
    "mass_scale": ("mass scale", "All masses change by 3%, and those of M dwarfs by 10%."),
    "start": ("initial periods", "The stars begin with another distribution of periods."),
    "floor": ("outlier fraction", "The fraction of outliers changes by a factor of 3."),
    "turnover": (
        "turnover time",
        "Convective turnover times are those of Wright et al. (2018), in place of Cranmer & Saar "
        "(2011). A fit that used any others is repeated with those of Cranmer & Saar.",
    ),
    "interior": (
        "interior",
        "A solid body is exchanged for a core and an envelope, or the reverse. In the full model, "
        "their coupling varies as far as the bundled clusters allow.",
    ),
    "clusters": ("choice of clusters", "Each cluster is left out in turn."),
    "fixed": (
        "fixed values",
        "The other values that the full model holds fixed vary by their own uncertainties.",
    ),
}


def meaning(name: str) -> str:
    """A sentence on a parameter or a derived quantity, or nothing if its name says it all."""
    of_one_cluster = (each for each in ("offset", "mass_scale") if name.startswith(f"{each}_"))
    return _MEANINGS.get(next(of_one_cluster, name), "")
