"""What a notebook shows of an object. It sets no colour, so it suits any theme."""

import html
from collections.abc import Iterable, Sequence

from rotinfer.system.text import printable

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
