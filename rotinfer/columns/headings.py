"""A column's name, taken apart: `log(Teff) [K]`, `e_Prot`, `(BP-RP)0`, `st_rotperr1`."""

import re
from dataclasses import dataclass
from functools import lru_cache
from unicodedata import combining, normalize

from rotinfer.columns import vocabulary as v
from rotinfer.columns.roles import ROLES
from rotinfer.io import unit_names
from rotinfer.io.limits import MAX_COLUMNS

#: The words that name a quantity outright.
QUANTITIES = frozenset(word for role in ROLES.values() for word in role.words)
_JOINED = v.JOINED | {
    tuple(phrase.split()): role.words[0] for role in ROLES.values() for phrase in role.phrases
}
_KNOWN = v.KNOWN | QUANTITIES | {"per", "rad"}
#: The words that are long enough, or telling enough, to be recognised inside another.
_PIECES = {word for word in _KNOWN if len(word) > (4 if word in v.ORBIT_SIGNS else 2)}
_PIECES |= {"st", "wd", "ln", "lg", "hi", "lo", "hr"}
_LONGEST_PIECE = max(map(len, _PIECES))
_SIGNS = {"σ": " sigma ", "Δ": " delta ", "δ": " delta ", "ϖ": " parallax ", "π": " parallax "}
_SIGNS |= {"⋆": " star ", "★": " star ", "☉": "sun", "⊙": "sun", "⊕": "earth", "±": " err "}
_BRACKETS = re.compile(r"(?<=\S)\s*[(\[]((?:[^()\[\]]|[(\[][^()\[\]]*[)\]])*)[)\]]")
_REDDENING = re.compile(
    r"[Ee] ?\(\w+ ?[-−] ?\w+\)|E_?[A-Z][A-Za-z]?[-_][A-Z][A-Za-z]?(?![a-z])|(?i:e_?bv|eb[-_]v)"
)
_LATER_REDDENING = re.compile(r"(?i)_e_(b_v|bp_rp|v_i|j_k)")
_CHUNK = re.compile(
    r"(?i:2mass|e?dr\d|log10|ps1|\bk2\b|\bp(?:16|50|84)\b)|\d+|(?:(?!(?i:e?dr\d|log10))[^\W\d_])+|%"
)
_CAMEL = re.compile(r"[A-Z]+(?=[ul]e$)|[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_SIDES = {"p": 1, "u": 1, "1": 1, "m": -1, "l": -1, "n": -1, "2": -1}
_SIDE_SIGNS = {
    r"^\+(e_)?|\+\)?$|\+(?=\W*[Ee]rr)|(?<=_)(?i:[pu]err|e_?up|e_?hi)$": " plus err ",
    r"^-(e_)?|-\)?$|(?<=_)(?i:[ml]err|e_?low?)$": " minus err ",
    r"(?<=_)q(?=16|50|84)": "p",
}
#: The CDS's b_ and B_ are the bounds of the quantity that follows. A `b_teff` is of star B.
_CDS_BOUND = re.compile(r"[bB]_(?=log|[^a-z])")
_EXTINCTION = re.compile(r"A_?(0|V|G|BP|RP)\b|E ?[(_]")
#: Parts of a heading that say nothing about its quantity: footnotes, the name of SIMBAD's table of
#: spectroscopic results, and lightkurve's words for the peak of a periodogram.
_IDLE = re.compile(
    r"\^ ?\{?(?:\\rm )?[a-gi-z](?:, ?[a-z])*(?![a-z])\}?|\\tablenotemark\{\w+\}|[ᵃᵇᶜᵈᵉᶠᵍ]"
    r"|(?i:^(?:mes)?fe_h[_.](?=teff|fe_h|log_g)|[_ ]at[_ ](?:max\w*|peak)[_ ]power"
    r"|^(?:max|peak)[_ ]power[_ ](?=period))"
)
#: A letter o in place of the zero that marks a dereddened colour or magnitude.
_LETTER_O = re.compile(
    r"(?:(?<=[)_ ])|(?<=mag)|(?<=-[A-Z])|(?<=-Ks)|(?<=-RP)|(?<=^[BVGIJK]))o(?![a-z])"
)
RUWE_IN_FULL = re.compile(r"(?i)(re-? ?normali[sz]ed|reduced)?[ _]?unit[-_ ]weight[ _]error")
#: Spellings of a unit that are as often something else.
_KNOWN_OTHERWISE = {"min", "sec", "second", "mag", "magnitude", "dex", "percent"}
_KNOWN_OTHERWISE |= {"ms", "mj", "mo", "rj", "ro", "pc", "km", "kk", "wk", "au", "ma", "ga"}
_LONGEST = 120


@dataclass(frozen=True)
class Heading:
    """A parsed heading. `words` say what is measured, without any unit, error or logarithm."""

    words: tuple[str, ...]
    unit: str = ""
    log: str = ""  #: the word for a logarithm
    is_error: bool = False
    side: int = 0  #: 1 for the upper side of an interval or an error, -1 for the lower
    dereddened: bool = False
    component: str = ""  #: "A" or "B", for one star of a binary

    @property
    def stem(self) -> str:
        return "_".join(self.words)

    @property
    def subject(self) -> str:
        """The part of the heading that a value shares with its errors and flags."""
        return "".join(word for word in self.words if word not in v.CENTRAL)

    def matches(self, pattern: str) -> bool:
        """Whether the words, without any that names a star of a binary, match `pattern`."""
        words = [word for word in self.words if word not in v.PRIMARY | v.SECONDARY | v.STAR]
        if self.component and words[-1:] in (["a"], ["b"], ["1"], ["2"]):
            words.pop()
        return any(re.fullmatch(pattern, glue.join(words)) for glue in ("_", ""))


@lru_cache(maxsize=8 * MAX_COLUMNS)
def heading_of(name: str) -> Heading:
    name = re.sub(r"(?<=[^\d])\.\d+$", "", name[:_LONGEST])
    name = RUWE_IN_FULL.sub(" ruwe", _IDLE.sub("", name))
    name = "".join(
        _SIGNS.get(sign, sign) for sign in normalize("NFKD", name) if not combining(sign)
    )
    name = re.sub(r"\\(math|text)?(rm|it|bf)|\\text|[${}]", "", name).replace("\\odot", "sun")
    name = re.sub(r"(?<![A-Za-z])([MRTP])_?\*", r"\1_star", name)
    name, unit = _without_unit(re.sub(r"(?i)\b(fe|me?) ?/ ?h\b", r"\1_h", name))
    name = _LETTER_O.sub("0", name).strip()
    if _CDS_BOUND.match(name) and (
        _EXTINCTION.match(name, 2) or {*QUANTITIES, "age"} & set(words_of(name[2:]))
    ):
        name = ("upper " if name[0] == "B" else "lower ") + name[2:]
    for sign, word in _SIDE_SIGNS.items():
        name = re.sub(sign, word, name)
    words = words_of(name.replace("/", " over "))

    def take(kind: frozenset[str] | set[str]) -> list[str]:
        taken = [word for word in words if word in kind]
        words[:] = [word for word in words if word not in kind]
        return taken

    spelt_out = {w for w in words if len(w) > 1 and words[1:] and unit_names.is_unit(w)}
    spelt_out -= _KNOWN_OTHERWISE
    unit = unit or "".join(take(spelt_out | {"%"})[:1])
    side, is_error = 0, False
    if len(words) > 1 and not _REDDENING.match(name) and not _LATER_REDDENING.search(name):
        if re.search(r"\w_[eE]_", name) and "e" in words[1:-1]:  # after a prefix, as in s19_e_Prot
            is_error = bool(words.pop(words.index("e", 1)))
        elif words[0] in ("e", "ep", "em", "eu", "el") or re.match(r"d_", name):
            first = words.pop(0)
            is_error, side = True, _SIDES.get(first[1:], 0)
        elif re.search(r"[_ ]e[12]$", name):
            is_error = bool(words.pop(-2))
        elif re.search(r"[_ ]e[pmul]?$", name):
            is_error, side = True, _SIDES.get(words.pop()[1:], 0)
    if len(words) > 2 and words[-2] in v.ERROR and words[-1] in _SIDES:
        side = _SIDES[words.pop()]
    if not v.LIMIT & set(words):
        side = side or bool(v.UPPER & set(words)) - bool(v.LOWER & set(words))
    is_error |= bool(take(v.ERROR))
    take(v.UPPER | v.LOWER)
    if is_error and (relative := take(v.RELATIVE)):
        unit = unit or ("%" if "percent" in relative else unit_names.FRACTION)
    log, dereddened = "".join(take(v.LOGARITHM)[:1]), bool(words[1:] and take(v.DEREDDENED))
    if log == "dex":
        log, unit = "", unit or "dex"
    if not unit and words[1:] and _is_unit_suffix(name, words):
        unit = words.pop()
    return Heading(tuple(words), unit, log, is_error, side, dereddened, _component(name, words))


def words_of(text: str) -> list[str]:
    """The words of a heading or a description, with glued ones taken apart."""
    words: list[str] = []
    for chunk in _CHUNK.findall(text.replace("_", " ")):
        for word in " ".join(v.SPELT_OUT.get(w, w) for w in _unglued(chunk)).split():
            if words and (words[-1], word) in _JOINED:
                word = _JOINED[words.pop(), word]
            words.append(word)
    return words


@lru_cache(maxsize=8 * MAX_COLUMNS)
def _unglued(chunk: str) -> list[str]:
    lower = chunk.casefold()
    if lower in _KNOWN or not lower.isalpha() or unit_names.is_unit(lower):
        return [lower]
    if pieces := _pieces(lower):
        return pieces
    if len(parts := _CAMEL.findall(chunk)) > 1:
        return [word for part in parts for word in _unglued(part)]
    match = re.fullmatch("(prot|period|teff|mass)(.+)", lower)
    return list(match.groups()) if match else [lower]


def _pieces(text: str) -> list[str] | None:
    """`text` as known words, with as few stray letters as can be, and never three together."""
    best: dict[tuple[int, bool], tuple[int, int, list[str]]] = {(0, False): (0, 0, [])}
    for end in range(1, len(text) + 1):
        best = {
            at: split
            for at, split in best.items()
            if end - at[0] <= _LONGEST_PIECE and split[0] < 4
        }
        for (start, after_stray), (strays, count, pieces) in list(best.items()):
            piece = text[start:end]
            stray = piece not in _PIECES
            if piece and not (stray and (after_stray or len(piece) > 2)):
                split = strays + stray * len(piece), count + 1, [*pieces, piece]
                best[end, stray] = min(best.get((end, stray), split), split)
    splits = [split for (end, _), split in best.items() if end == len(text)]
    strays, _, pieces = min(splits, default=(0, 0, []))
    return pieces if strays <= 3 and any(len(piece) > 2 for piece in pieces) else None


def _without_unit(name: str) -> tuple[str, str]:
    """The name less a unit in brackets or after a slash. A remark in brackets stays, as words."""
    units = []

    def remark(brackets: re.Match[str]) -> str:
        if re.fullmatch(r"(?i)(log_?(10)?|l[gn]|err|sigma) ?|[aem]", name[: brackets.start(1) - 1]):
            return brackets[0]
        kept = []
        for part in re.split(r"[,;]", brackets[1]):
            part = part.strip().removeprefix("in ")
            if unit_names.is_unit(part) or unit_names.is_formula(part):
                units.append(part)
            elif not part.isdigit():  # a footnote
                kept.append(part)
        return f" ({' '.join(kept)})" if kept else ""

    rest = _BRACKETS.sub(remark, name)
    if (slash := re.fullmatch(r"(.+?)\s*/\s*([^/()]+)(\)?)", rest)) and unit_names.is_unit(
        slash[2]
    ):
        rest, units = slash[1] + slash[3], [*units, slash[2]]
    return rest, "".join(units[:1])


def _is_unit_suffix(name: str, words: list[str]) -> bool:
    """Whether the last word is a unit, as in `Prot_h` and `Teff_K` but not `ProtD` or `V_K`."""
    last, rest = words[-1], set(words[:-1])
    if rest & {"period", "prot", "per", "p", "rotation"}:
        fits = last in ("d", "h", "s", "min", "sec")
    else:
        fits = bool(rest & {"teff", "temp", "temperature", "t"}) and last == "k"
    return fits and bool(re.search(rf"[\W_]{last}(?![a-z])", name, re.I))


def _component(name: str, words: list[str]) -> str:
    if words in (["mag", "b"], ["flux", "b"]):  # a band, not a star
        return ""
    for star, marks, letter, digit in (("B", v.SECONDARY, "b", "2"), ("A", v.PRIMARY, "a", "1")):
        apart = re.search(rf"(^|[\W_]){letter}(?![a-z0-9])", name, re.I) or re.search(
            rf"[a-z]{star}(?![a-z0-9])", name
        )
        leading = words[:1] == [letter] and QUANTITIES & set(words)
        if marks & set(words) or digit in words[1:]:
            return star
        if words[1:] and apart and (words[-1] == letter or leading):
            return star
    return ""
