"""Users' text stays text: in a terminal, in a spreadsheet and in LaTeX."""

import re
from typing import Any

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_FORMULA = re.compile(r"\s*(?![-+]?[\d.]+$)[-=+@]")
_LATEX = {ord(sign): rf"\{sign}" for sign in "&%$#_{}"} | {
    ord("\\"): r"\textbackslash{}",
    ord("~"): r"\textasciitilde{}",
    ord("^"): r"\textasciicircum{}",
    ord("<"): r"\textless{}",
    ord(">"): r"\textgreater{}",
    ord("|"): r"\textbar{}",
    ord("["): "{[}",
    ord("*"): "{*}",
}


def printable(text: str) -> str:
    """One line, with no control characters."""
    return _CONTROL.sub(" ", text)


def identifier(name: str) -> str:
    """The name in lower-case letters, digits and underscores, fit for a parameter or a file."""
    return "_".join(re.findall(r"[a-z0-9]+", name.lower()))[:60]


def latex(text: str) -> str:
    return printable(text).translate(_LATEX)


def csv(table: Any) -> str:
    """A DataFrame as CSV. A cell that a spreadsheet would run as a formula gets a leading `'`."""

    def defused(cell: Any) -> Any:
        text = "; ".join(map(str, cell)) if isinstance(cell, tuple | list) else cell
        return f"'{text}" if isinstance(text, str) and _FORMULA.match(text) else text

    texts = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{name: column.map(defused) for name, column in texts.items()})
    return safe.to_csv(index=False, lineterminator="\n")
