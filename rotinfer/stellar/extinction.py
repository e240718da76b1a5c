"""Extinction over A_V. Gaia's bands are so wide that theirs depends on a star's colour."""

import numpy as np

from rotinfer.stellar.bands import COLOURS, EXTINCTION

#: What a reading's notes call the law, so that a report can credit it.
GAIA_LAW = "Gaia's EDR3 extinction law"
#: That law, as the package dustapprox ships it, rounded: the coefficients of 1, X, X^2, X^3, A, A^2
#: and X A. Those of its three other terms are under 0.001.
_COEFFICIENTS = {
    "g": (0.9960, -0.1597, 0.01224, 0.00091, -0.0377, 0.00151, 0.01145),
    "bp": (1.1536, -0.0814, -0.03601, 0.01921, -0.0224, 0.00084, 0.00660),
    "rp": (0.6632, -0.0180, 0.00049, -0.00268, -0.0065, 0.00003, -0.00008),
}
#: The law is for dwarfs of 3500 K and hotter, so X is held at the red end. No star that we model is
#: past the blue end. A is held where the terms that are left out would begin to count.
_COLOUR_RANGE = (0.0, 2.4)
_LARGEST_AV = 10.0


def depends_on_colour(name: str) -> bool:
    """Whether a band, or either band of a colour, is one of Gaia's."""
    bands = (COLOURS[name].blue, COLOURS[name].red) if name in COLOURS else (name,)
    return any(band in _COEFFICIENTS for band in bands)


def extinction_ratio(name: str, bp_rp: np.ndarray, av: np.ndarray | float) -> np.ndarray | float:
    """A_band / A_V, or a colour's reddening over A_V, for stars of intrinsic colour `bp_rp`.

    In Gaia's bands it is a polynomial in X = (BP-RP)_0 and A = A_V, with the shape of `bp_rp`.

    >>> extinction_ratio("g", np.array([0.8, 1.8]), 0.9).round(2)
    array([0.85, 0.74])
    """
    if name in COLOURS:
        blue = extinction_ratio(COLOURS[name].blue, bp_rp, av)
        return blue - extinction_ratio(COLOURS[name].red, bp_rp, av)
    if name not in _COEFFICIENTS:
        return EXTINCTION[name]
    x = np.clip(bp_rp, *_COLOUR_RANGE)
    a = np.minimum(av, _LARGEST_AV)
    terms = (1, x, x * x, x * x * x, a, a * a, x * a)
    return sum(k * term for k, term in zip(_COEFFICIENTS[name], terms, strict=True))
