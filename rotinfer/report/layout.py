"""A report as a list of its parts. That one list gives its files, and their names beforehand.

To add a table, a text or a figure to a report, add it to that report's `Report`.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar

import pandas as pd
from matplotlib.figure import Figure

from rotinfer.io.output import table_bytes
from rotinfer.report import page
from rotinfer.report.credits import Credits, by_paper
from rotinfer.report.references import BIBLIOGRAPHY, bibtex
from rotinfer.results import ownership
from rotinfer.results.manifest import Kind
from rotinfer.system.files import exclusive
from rotinfer.system.text import identifier

PAGE = "report.html"
#: What is reported: a run, a ranking or a table of ages.
Result = TypeVar("Result")


@dataclass(frozen=True)
class Plot(Generic[Result]):
    """One figure, which is drawn `when` the result calls for it."""

    name: str
    draw: Callable[[Result], Figure]
    when: Callable[[Result], object] = lambda result: True

    @property
    def pattern(self) -> str:
        return self.name

    def makers(self, result: Result) -> dict[str, Callable[[], Figure]]:
        return {self.name: partial(self.draw, result)} if self.when(result) else {}


@dataclass(frozen=True)
class Series(Generic[Result]):
    """A figure for each of the `labels`, drawn by its index and named like cluster-1-pleiades."""

    stem: str
    draw: Callable[[Result, int], Figure]
    labels: Callable[[Result], Sequence[str]]

    @property
    def pattern(self) -> str:
        return f"{self.stem}-[0-9]*-*"

    def names(self, result: Result) -> list[str]:
        labels = enumerate(self.labels(result), start=1)
        return [f"{self.stem}-{number}-{identifier(label)}" for number, label in labels]

    def makers(self, result: Result) -> dict[str, Callable[[], Figure]]:
        names = enumerate(self.names(result))
        return {name: partial(self.draw, result, index) for index, name in names}


@dataclass(frozen=True, kw_only=True)
class Report(Generic[Result]):
    """The parts of one kind of report."""

    #: By file name, what gives its table or its text, or None for a result that has no such file.
    files: Mapping[str, Callable[[Result], pd.DataFrame | str | None]]
    #: Each is embedded in the page, and saved as figures/NAME.pdf.
    figures: Sequence[Plot[Result] | Series[Result]]
    #: The figures that are also saved as NAME.png.
    previews: Sequence[str] = ()
    credits: Callable[[Result], Credits]
    #: The page, from the result and from each figure's PNG by name.
    html: Callable[[Result, Mapping[str, bytes]], str]

    @property
    def names(self) -> list[str]:
        """Every file that this report may have, as glob patterns."""
        figures = [f"figures/{figure.pattern}.pdf" for figure in self.figures]
        previews = [f"{name}.png" for name in self.previews]
        return [*self.files, *figures, *previews, BIBLIOGRAPHY, PAGE]

    def page_alone(self, result: Result) -> str:
        return self.html(result, page.draw(self._makers(result), None))

    def write(
        self,
        result: Result,
        folder: Path,
        kind_of: Callable[[Path], Kind] = lambda folder: "report",
        keep: Collection[str] = (),
    ) -> Path:
        """Write the report in place of any earlier one, and return the path of its page.

        A report that may stand beside stored work gives `kind_of`, which says what the folder is
        for, and refuses one that stores other work. The files to `keep` belong to that work.
        """
        ownership.check(folder, kind_of(folder), self.names, keep=keep)
        files = self._rendered(result)
        with exclusive(folder, reentrant=True):
            ownership.replace(folder, kind_of(folder), files, keep=keep)
        return folder / PAGE

    def _rendered(self, result: Result) -> dict[str, bytes | str]:
        """The content of every file. The page is last, so a folder that has it is complete."""
        files: dict[str, bytes | str] = {}
        for name, make in self.files.items():
            content = make(result)
            if isinstance(content, pd.DataFrame):
                files[name] = table_bytes(Path(name), content)
            elif content is not None:
                files[name] = content
        pictures = page.draw(self._makers(result), files)
        files |= {f"{name}.png": pictures[name] for name in self.previews}
        files[BIBLIOGRAPHY] = bibtex(by_paper(self.credits(result)))
        files[PAGE] = self.html(result, pictures)
        return files

    def _makers(self, result: Result) -> dict[str, Callable[[], Figure]]:
        return {name: make for each in self.figures for name, make in each.makers(result).items()}
