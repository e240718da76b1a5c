"""What every report does: draw figures, fill a template, write tables and give credit."""

import base64
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from rotinfer.plots.style import journal_style, rendered
from rotinfer.spin.laws import LAWS
from rotinfer.stellar.grids import BHAC15, GRIDS
from rotinfer.system.files import write_atomic
from rotinfer.system.text import printable

_ALWAYS = {
    "Breimann, Matt & Naylor 2021": "the τ² statistic for rotation",
    "Naylor & Jeffries 2006": "the τ² statistic",
    "Cranmer & Saar 2011": "convective turnover times",
    "Foreman-Mackey et al. 2013": "emcee",
}


def draw(makers: Mapping[str, Callable[[], Figure]], folder: Path | None) -> dict[str, bytes]:
    """Each figure as a PNG. With a `folder`, each is also saved there as figures/NAME.pdf."""
    pictures = {}
    with journal_style():
        for name, make in makers.items():
            figure = make()
            pictures[name] = rendered(figure, "png")
            if folder:
                write_atomic(folder / "figures" / f"{name}.pdf", rendered(figure, "pdf"))
    return pictures


def html(template: str, pictures: Mapping[str, bytes], **content: Any) -> str:
    """A page that embeds its pictures, with everything in `content` escaped."""
    encoded = {name: base64.b64encode(png).decode() for name, png in pictures.items()}
    return templates().get_template(template).render(pictures=encoded, **content)


@cache
def templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("rotinfer.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def latex_table(header: Sequence[str], rows: Iterable[Sequence[str]], version: str) -> str:
    """A tabular that needs no package, then a comment that names its source. Cells are LaTeX."""
    head, *body = (" & ".join(row) + r" \\" for row in (header, *rows))
    opening = r"\begin{tabular}{l" + "c" * (len(header) - 1) + "}"
    lines = [opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"]
    return "\n".join([*lines, f"% From rotinfer {printable(version)}"]) + "\n"


def papers(model: Mapping[str, Any], clusters: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    """Whom to credit, and for what, from the records of a model and its clusters."""
    credit = {**_ALWAYS, GRIDS[model.get("structure", BHAC15.name)].credit: "stellar structure"}
    if isinstance(model["torque"], str):
        paper = LAWS[model["torque"]].credit
        credit[paper] = (
            f"{credit[paper]}, and the torque law" if paper in credit else "the torque law"
        )
    if model["torque"] == "breimann":
        credit[LAWS["matt"].credit] = "the form of the wind torque"
    if model["interior"] == "two-zone":
        credit["MacGregor & Brenner 1991"] = "the two-zone interior"
    if model["initial"] == "upper-sco":
        credit["Rebull et al. 2018"] = "initial periods, from Upper Scorpius"
    for cluster in clusters:
        if cluster["route"] != "mass":
            credit["Pecaut & Mamajek 2013"] = "colours and bolometric corrections"
        if cluster["credit"]:
            earlier = credit.get(cluster["credit"])
            credit[cluster["credit"]] = (
                f"{earlier + ',' if earlier else 'data of'} {cluster['name']}"
            )
    return credit
