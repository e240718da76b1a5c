"""Escaping a user's text for a terminal, a spreadsheet, LaTeX and HTML."""

import html
import re
from collections.abc import Callable, Iterable, Sequence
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


def defused(text: str) -> str:
    """The text, with a leading `'` if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def with_plain_cells(table: Any, cleaned: Callable[[str], str]) -> Any:
    """A DataFrame in which whatever is no number is `cleaned` text. Lists are joined."""

    def as_text(cell: Any) -> str:
        return cleaned("; ".join(map(str, cell)) if isinstance(cell, tuple | list) else str(cell))

    texts = table.select_dtypes(exclude=["number", "bool"]).astype(object)
    return table.assign(
        **{name: cells.map(as_text, na_action="ignore").fillna("") for name, cells in texts.items()}
    )


def csv(table: Any, separator: str = ",") -> str:
    """A DataFrame as delimited text that is safe to open in a spreadsheet."""
    return with_plain_cells(table, defused).to_csv(index=False, sep=separator, lineterminator="\n")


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
