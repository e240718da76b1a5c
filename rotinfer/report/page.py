"""What every report does: draw figures, fill a template, and set tables in LaTeX."""

import base64
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from rotinfer.plots.style import journal_style, rendered
from rotinfer.report.credits import Credits, by_paper
from rotinfer.report.references import references
from rotinfer.system.status import activity
from rotinfer.system.text import printable

_SYMBOLS = {
    r"\bchi\^2": "χ²",
    r"\btau\^2": "τ²",
    r" Msun\b": "&nbsp;M☉",
    r"(?<=\d) sigma\b": "σ",
    r" ± ": "&nbsp;±&nbsp;",
    r"`([^`]+)`|(?<![\w-])(--[a-z-]+)": r"<code>\1\2</code>",
}


@activity("Drawing the report")
def draw(
    makers: Mapping[str, Callable[[], Figure]], files: dict[str, bytes | str] | None
) -> dict[str, bytes]:
    """Each figure as a PNG. If there are `files`, it is also added to them as figures/NAME.pdf."""
    pictures = {}
    with journal_style():
        for name, make in makers.items():
            figure = make()
            pictures[name] = rendered(figure, "png")
            if files is not None:
                files[f"figures/{name}.pdf"] = rendered(figure, "pdf")
    return pictures


def html(template: str, pictures: Mapping[str, bytes], credits: Credits, **content: Any) -> str:
    """A page that embeds its pictures, with everything in `content` escaped."""
    encoded = {name: base64.b64encode(png).decode() for name, png in pictures.items()}
    links = {name: each.url for name, each in references().items()}
    papers = [(name, links.get(name), use) for name, use in by_paper(credits).items()]
    return templates().get_template(template).render(pictures=encoded, papers=papers, **content)


@cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rotinfer.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["typeset"] = _typeset
    return environment


def _typeset(message: str) -> Markup:
    """A message that was written for a terminal, with its symbols and commands set properly."""
    text = str(escape(printable(message)))
    for pattern, symbol in _SYMBOLS.items():
        text = re.sub(pattern, symbol, text)
    return Markup(text)


def latex_table(header: Sequence[str], rows: Iterable[Sequence[str]], version: str) -> str:
    """A tabular that needs no package, then a comment that names its source. Cells are LaTeX."""
    head, *body = (" & ".join(row) + r" \\" for row in (header, *rows))
    opening = r"\begin{tabular}{l" + "c" * (len(header) - 1) + "}"
    lines = [opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"]
    return "\n".join([*lines, f"% From rotinfer {printable(version)}"]) + "\n"
