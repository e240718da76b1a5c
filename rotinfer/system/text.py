"""Escaping a user's text for a terminal, a spreadsheet, LaTeX and HTML."""

import html
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_UNDECODED = re.compile("[\udc80-\udcff]+")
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
    return _CONTROL.sub(" ", decoded(text))


def decoded(text: str) -> str:
    """Text that UTF-8 can hold.

    In an argument or a file's name, Python keeps each byte that the locale cannot read as a lone
    surrogate. Such bytes are nearly always UTF-8.
    """
    return _UNDECODED.sub(
        lambda run: run[0].encode(errors="surrogateescape").decode(errors="replace"), text
    )


def identifier(name: str) -> str:
    """The name in lower-case letters, digits and underscores, fit for a parameter or a file."""
    return "_".join(re.findall(r"[a-z0-9]+", name.lower()))[:60]


def latex(text: str) -> str:
    return printable(text).translate(_LATEX)


def defused(text: str) -> str:
    """The text, with a leading `'` if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def with_plain_cells(table: Any, cleaned: Callable[[str], str]) -> Any:
    """A DataFrame in which whatever is no number is `cleaned` text. Lists are joined."""
    import pandas as pd

    def joined(cell: Any) -> str:
        return "; ".join(map(str, cell)) if isinstance(cell, tuple | list) else str(cell)

    def plain(cells: Any) -> Any:
        if pd.api.types.infer_dtype(cells) != "string":
            cells = cells.astype(object).map(joined, na_action="ignore")
        # A long table repeats its texts, so each is cleaned once. A missing cell has the code -1.
        codes, texts = cells.factorize()
        distinct = pd.Series([*map(cleaned, texts), ""], dtype=object)
        return distinct.take(codes).set_axis(cells.index)

    others = table.select_dtypes(exclude=["number", "bool"])
    return table.assign(**{name: plain(cells) for name, cells in others.items()})


def csv(table: Any, separator: str = ",", *, header: bool = True) -> str:
    """A DataFrame as delimited text that is safe to open in a spreadsheet."""
    plain = with_plain_cells(table, defused)
    return plain.to_csv(index=False, header=header, sep=separator, lineterminator="\n")


_CELL = 'style="text-align: left; padding: 0.15em 1.2em 0.15em 0"'
#: Jupyter and MathJax leave alone what has these classes, so a $ in a name stays one.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


def escaped(text: object) -> str:
    return html.escape(printable(str(text)))


def summary(
    title: str,
    text: str = "",
    *,
    header: Sequence[str] = (),
    rows: Iterable[Sequence[object]] = (),
    notes: Iterable[str] = (),
) -> str:
    """A bold title and a sentence, a table, and a list of notes, as HTML. All of it is escaped."""

    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag} {_CELL}>{escaped(c)}</{tag}>" for c in cells) + "</tr>"

    parts = [f"<p><strong>{escaped(title)}</strong> {escaped(text)}</p>"]
    if body := "".join(line("td", row) for row in rows):
        head = f"<thead>{line('th', header)}</thead>" if header else ""
        parts.append(f'<table style="margin-left: 0">{head}<tbody>{body}</tbody></table>')
    if items := "".join(f"<li>{escaped(note)}</li>" for note in notes):
        parts.append(f"<ul>{items}</ul>")
    return f'<div class="rotinfer {_NO_MATH}" style="overflow-x: auto">{"".join(parts)}</div>'


def counted(count: int, noun: str) -> str:
    """The count with its noun, in the singular or the plural."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def listed(names: Sequence[str], last: str = "and") -> str:
    """The names with commas between, and a word before the last."""
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if names[1:] else names[0]
