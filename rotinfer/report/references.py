"""The papers that rotinfer cites: their links, and their BibTeX."""

import csv
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from urllib.parse import quote

from rotinfer._version import __version__

#: The paper whose method rotinfer follows.
METHOD = "Breimann, Matt & Naylor 2021"
#: The file of a report that has its BibTeX.
BIBLIOGRAPHY = "references.bib"
_FILE = Path(__file__).parent / "data" / "references.csv"
_LATEX = {"&": r"\&", "α": r"$\alpha$", "ρ": r"$\rho$", "—": "---"}
_PACKAGE = {
    "author": "{The rotinfer developers}",
    "title": "{rotinfer: Bayesian inference on stellar spin-down}",
    "note": f"Version {__version__}",
    "version": __version__,
}


@dataclass(frozen=True)
class Reference:
    """One paper. Whatever is not known of it is empty."""

    credit: str
    authors: str
    title: str
    year: str
    journal: str
    volume: str
    page: str
    doi: str
    arxiv: str
    bibcode: str

    @property
    def url(self) -> str:
        """Where to read it, or nothing if no identifier is known."""
        sites = {
            "https://doi.org/": self.doi,
            "https://arxiv.org/abs/": self.arxiv,
            "https://ui.adsabs.harvard.edu/abs/": self.bibcode,
        }
        return next((site + quote(name) for site, name in sites.items() if name), "")

    @property
    def bibtex(self) -> str:
        plain = unicodedata.normalize("NFKD", self.credit.replace("et al.", ""))
        fields = {
            "author": re.sub(r"\w+ Collaboration", r"{\g<0>}", self.authors),
            "title": f"{{{self.title}}}",
            "journal": self.journal,
            "year": self.year,
            "volume": self.volume,
            "pages": self.page,
            "doi": self.doi,
            "eprint": self.arxiv,
            "archivePrefix": self.arxiv and "arXiv",
            "adsurl": self.bibcode and f"https://ui.adsabs.harvard.edu/abs/{quote(self.bibcode)}",
        }
        return _entry("article", re.sub("[^A-Za-z0-9]", "", plain), fields)


@cache
def references() -> dict[str, Reference]:
    """Every paper, by the name that it is credited under."""
    with _FILE.open(encoding="utf-8", newline="") as stream:
        return {row["credit"]: Reference(**row) for row in csv.DictReader(stream)}


def bibtex(credits: Iterable[str] = ()) -> str:
    """The entries of rotinfer, of its method, and of those of these papers that are known."""
    known = [
        references()[name] for name in dict.fromkeys([METHOD, *credits]) if name in references()
    ]
    return "\n".join([_entry("misc", "rotinfer", _PACKAGE), *(each.bibtex for each in known)])


def _entry(kind: str, key: str, fields: dict[str, str]) -> str:
    lines = [
        f"  {name} = {{{value.translate(str.maketrans(_LATEX))}}},\n"
        for name, value in fields.items()
        if value
    ]
    return f"@{kind}{{{key},\n{''.join(lines)}}}\n"
