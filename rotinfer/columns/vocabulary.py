"""The words that headings and descriptions are made of, by what they do to a column's meaning."""

from collections.abc import Iterable
from typing import NamedTuple


class Meaning(NamedTuple):
    """Why a column is not the quantity that it mentions, and the words that show it."""

    reason: str
    words: frozenset[str]

    def shown_by(self, words: Iterable[str]) -> "Meaning":
        return Meaning(self.reason, frozenset(words))


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


#: Words that do not change a heading's meaning.
STAR = _words("st sy star stars stellar host the of in surface")
ROTATION = _words("rot rotation rotational spin spot")
#: Of several columns for one quantity, these mark the one to use, and a measured one.
ADOPTED = _words("adopt adopted final best preferred recommended")
OBSERVED = _words("obs observed meas measured")
#: These mark a central value, whose errors may leave the word out of their names.
CENTRAL = _words("val value mean med median avg 50 p50 percentile est")
#: These say how a magnitude was taken from a light curve.
LEVELS = _words("mean median unspotted corrected")
#: Beside the word "corrected", these say what a value was corrected for.
CORRECTIONS = _words("zp zpt zero offset shift")
#: These name a frequency, which needs a unit before it can be turned into a period.
FREQUENCY = _words("freq frequency frot nu omega")
#: Surveys and methods, which vouch for a heading as short as `P`.
METHODS = _words(
    "gaia dr1 dr2 dr3 edr3 2mass tmass tess kepler kep k2 ztf wasp ngts corot asas phot spec lit "
    "ls lsp gls gp acf gacf pdm wavelet iso true pri prim primary"
)

ERROR = _words("err error errors errs unc uncert uncertainty sig sigma sd std stdev stddev ue le")
RELATIVE = _words("rel relative frac fractional percent")
UPPER = _words("upper upp up hi high plus pos ue 84 p84")
LOWER = _words("lower low lo down minus neg le 16 p16")
LIMIT = _words("lim limit limits ul ll ulim llim uplim lolim")
LOGARITHM = _words("log log10 lg ln loge dex")
ABSOLUTE = _words("abs absolute")
DEREDDENED = _words("0 dered dereddened deredden unreddened intrinsic")

PRIMARY = _words("pri prim primary")
SECONDARY = _words("sec secondary second comp companion donor")
PLANET = _words("pl planet planets planetary exoplanet")

BOUND = Meaning(
    "a bound", LIMIT | _words("min max minimum maximum bound range cutoff thresh threshold")
)
OTHER_BODY = Meaning(
    "that of another body",
    PLANET
    | _words(
        "wd bd white disk disc dust gas envelope env core cz conv cluster system sys total tot "
        "combined tertiary moon lens neighbor neighbour nbr bh ns remnant progenitor accretor "
        "air ccd detector ambient eq equilibrium corona coronal flare center centre central virial"
    ),
)
DERIVED = Meaning(
    "derived from it, or a difference or ratio",
    _words(
        "ratio over frac fraction rel relative norm normalized normalised scaled diff difference "
        "delta dev deviation resid residual offset excess shift zp zpt zero dot rate loss change "
        "derivative gradient function func sini sin cos times per_cent half double twice inv "
        "inverse sq squared sqrt reduced chirp accr accretion transfer scatter rms spread width "
        "range corr correction correlation factor index slope rossby"
    ),
)
ANNOTATION = Meaning(
    "a flag, a count or a statistic",
    _words(
        "flag flags flg ref refs reference bibcode source src origin prov provenance qual quality "
        "grade power pow fap snr sn significance height amp amplitude method type class code "
        "note notes comment num number count nobs score conf confidence prob probability chi chisq "
        "bin bins rank percent is has id name step grid weight epoch phase ok good reliable "
        "prec precision"
    ),
)
MODEL = Meaning(
    "a model's, not a measurement",
    _words(
        "pred predicted prediction expected expect exp model modeled modelled mod theory theo "
        "theoretical calc calculated sim simulated synth synthetic mock template prior guess "
        "gyro gyrochrone forecast"
    ),
)
#: Periods that are not a star's rotation, and rotation that was not measured from a light curve.
OTHER_CYCLE = Meaning(
    "that of an orbit or another cycle",
    _words(
        "orb orbit orbital binary eb sb ecl eclipse eclipsing transit transits bls tls rv ttv nss "
        "koi toi tce puls pulsation pulsational osc oscillation mode cyc cycle beat alias "
        "harmonic precession prec superhump sampling window cadence baseline observing "
        "visibility spacing kepl keplerian sync synchronous"
    ),
)
INFERRED_PERIOD = Meaning(
    MODEL.reason,
    _words(
        "init initial ini zams crit critical break breakup inj injected vsini activity rhk "
        "chromospheric inferred implied"
    ),
)
NOT_MEMBERSHIP = Meaning(
    "not that of membership", _words("non not no field fld bkg background contam")
)

#: Any of these in a heading shows that the table is about planets or eclipses.
ORBIT_SIGNS = PLANET | _words(
    "koi toi tce kepoi transit depth impact ror prad teq insol insolation ecc eccentricity "
    "sma semimajor msini eclipse disposition ingress periastron tdur t14 tran trandep trandur"
)
#: Words that must not be taken apart, though one of ours is in them.
WHOLE = _words(
    "periodic periodicity periodogram proto protostar protocol massive tmass twomass duration"
)
#: Glued or clipped spellings, as the words that they stand for.
SPELT_OUT = {
    "steff": "st teff",
    "smass": "st mass",
    "srad": "st radius",
    "slogg": "st logg",
    "smet": "st met",
    "lgg": "logg",
    "logte": "log teff",
    "trot": "prot",
    "grav": "gravity",
    "rpl": "planet radius",
    "mpl": "planet mass",
    "lnp": "ln p",
    "lgp": "lg p",
    "lgt": "lg t",
    "lnt": "ln t",
    "lgm": "lg m",
    "periods": "period",
    "masses": "mass",
    "radii": "radius",
    "uplim": "upper lim",
    "lolim": "lower lim",
}
#: Two words that are read as one, besides the `phrases` of each role.
JOINED = {
    ("t", "eq"): "teq",
    ("m", "h"): "mh",
    ("me", "h"): "mh",
    ("sin", "i"): "sini",
    ("v", "sini"): "vsini",
    ("m", "sini"): "msini",
    ("semi", "major"): "semimajor",
    ("2", "mass"): "2mass",
    ("natural", "log"): "ln",
    ("log", "e"): "ln",
    ("solar", "mass"): "msun",
    ("m", "sun"): "msun",
    ("r", "sun"): "rsun",
    ("solar", "radius"): "rsun",
    ("jupiter", "mass"): "mjup",
    ("earth", "mass"): "mearth",
    ("t", "14"): "t14",
}
#: Every word above, and others that help to take a glued heading apart.
KNOWN = frozenset().union(
    *(STAR, ROTATION, ADOPTED, OBSERVED, CENTRAL, METHODS, ERROR, UPPER, LOWER, LOGARITHM),
    *(ABSOLUTE, DEREDDENED, SECONDARY, ORBIT_SIGNS, WHOLE, SPELT_OUT),
    *(kind.words for kind in (BOUND, OTHER_BODY, DERIVED, ANNOTATION, MODEL, OTHER_CYCLE)),
    *(INFERRED_PERIOD.words, NOT_MEMBERSHIP.words),
    _words("age myr gyr freq frequency frot"),
    _words("mag magnitude color colour eff effective day days hour hours hrs msun rsun obj object"),
)
