"""Tables in LaTeX source. The markup is reduced to plain text, which astropy then reads."""

import re

from rotinfer.errors import InputError
from rotinfer.io import cells, limits
from rotinfer.io.table import Table, unique_names

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})*\}"
_KINDS = r"(?:tabular[xy]?|longtable|supertabular|(?:split)?deluxetable|planotable)\*?"
BEGIN = re.compile(rf"^[^%#\n]{{0,200}}\\begin\{{{_KINDS}\}}", re.M)
_TABLE = re.compile(rf"\\begin\{{({_KINDS})\}}(?:\s*(?:\[\w*\]|{_GROUP}))*(.*?)\\end\{{\1\}}", re.S)
_ROW_END = re.compile(r"\\\\\*?(?:\[[-\d.]+\w\w\])?|\\tabularnewline|\\nl\b")
#: Commands that go with their argument: rules, spacing, footnote marks and subheadings.
_UNWANTED = re.compile(
    r"\\(?:cline|cmidrule(?:\(\w*\))?|noalign|[vh]space\*?|[vh]?phantom|label|caption|cutinhead"
    rf"|sidehead|tablenotemark|tablefootmark|tnote|footnote|textsuperscript)\s*{_GROUP}"
    rf"|\\(?:rule|multirow){_GROUP}{_GROUP}|\^\{{?(?:\\(?:rm|mathrm|text) ?\{{?)[a-z]\}}+"
)
_SIGNS = (
    {"pm": "±", "odot": "sun", "sun": "sun", "oplus": "earth", "earth": "earth", "%": "%"}
    | {"star": "star", "ast": "star", "sigma": "sigma ", "Delta": "delta ", "delta": "delta "}
    | {"varpi": "parallax", "pi": "parallax", "mu": "μ", "_": "_", "#": "#", "&": "and"}
    | dict.fromkeys(("nodata", "ldots", "dots", "cdots"), "...")
    | dict.fromkeys(("gt", "ge", "geq", "gtrsim", "ga", "textgreater"), ">")
    | dict.fromkeys(("lt", "le", "leq", "lesssim", "la", "textless"), "<")
    | {name: f"{name} " for name in ("log", "ln", "lg", "sin")}
    | {name: name for name in ("min", "max", "alpha", "beta")}
    | dict.fromkeys((" ", ",", ";", "quad"), " ")
)
_FORMATTING = re.compile(
    r"(math|text)\w*|rm|bf|it|sc|sf|tt|em(ph)?|[hm]box|(no|d)?colhead|ensuremath|\w*(line|rule)"
    r"|ph[nsdm]|end\w*|\w*size|small|tiny|sim|approx|d?dag(ger)?|left|right|\W"
)


def read_latex(text: str) -> list[Table]:
    """Each `tabular` and `deluxetable` that has rows of numbers."""
    text = re.sub(r"(?<!\\)%.*", "", text)
    written = [_rows(body) for _, body in _TABLE.findall(text)]
    limits.check_shapes(
        (len(rows) - 2, 1 + max(row.count("&") - row.count(r"\&") for row in rows))
        for rows in written
    )
    tables = [table for rows in written if (table := _read(rows))]
    if not tables:
        raise InputError("It is LaTeX, but has no complete table of numbers.")
    return tables


def _rows(body: str) -> list[str]:
    if data := re.search(r"\\startdata(.*)\\enddata", body, re.S):
        head = re.search(rf"\\tablehead\s*({_GROUP})", body)
        body = (head[1][1:-1] if head else "") + r"\\" + data[1]
    body = re.sub(r"\\endfirsthead.*\\end(head|foot|lastfoot)", "", body, flags=re.S)
    return _ROW_END.split(_UNWANTED.sub("", body), maxsplit=limits.MAX_ROWS + 2)


def _read(written: list[str]) -> Table | None:
    from astropy.io import ascii

    rows = [_cells(row) for row in written]
    rows = [row for row in rows if len(set(row)) > 1 or cells.is_measurement(row[0])]
    first = next((n for n, row in enumerate(rows) if any(map(cells.is_measurement, row))), None)
    if first is None:
        return None
    width = len(rows[first])
    limits.check_shape(len(rows) - first, width)
    heads = [row for row in rows[:first] if len(row) == width]
    heads = [row for row in heads if not all(re.fullmatch(r"\(\d+\)", cell) for cell in row)]
    names = unique_names(map(" ".join, zip(*heads, strict=True)) if heads else [""] * width)
    lines = [" & ".join(row) + r" \\" for row in [[f"c{n}" for n in range(width)], *rows[first:]]]
    table = ascii.read(
        [r"\begin{tabular}", *lines, r"\end{tabular}"],
        format="latex",
        guess=False,
        converters={"*": str},
    )
    return Table(table.to_pandas().set_axis(names, axis=1), has_header=bool(heads))


def _cells(row: str) -> list[str]:
    texts = []
    for cell in re.split(r"(?<!\\)&", row):
        span = re.search(rf"\\multicolumn\s*\{{(\d{{1,2}})\}}\s*{_GROUP}", cell)
        texts += [_plain(cell.replace(span[0], ""))] * int(span[1]) if span else [_plain(cell)]
    return texts


def _plain(cell: str) -> str:
    def sign(command: re.Match[str]) -> str:
        name = command[1].rstrip() or " "
        return _SIGNS.get(name, "" if _FORMATTING.fullmatch(name) else name)

    cell = re.sub(r"\\([A-Za-z]+ ?|.)", sign, cell.replace("~", " "))
    return " ".join(re.sub(r"[${}]|\^(?=\{?\}?\$?\s*$)", "", cell).split()).removesuffix("^")
