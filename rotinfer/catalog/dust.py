"""Each star's extinction, from a column or from one value for all."""

from dataclasses import dataclass

import numpy as np

from rotinfer.columns.assignment import Columns
from rotinfer.columns.claims import extinction_band
from rotinfer.columns.measurements import measured
from rotinfer.errors import option_text
from rotinfer.stellar.bands import EXTINCTION
from rotinfer.stellar.extinction import depends_on_colour, extinction_ratio

#: An extinction and the colour that it leaves depend on each other, but weakly: at A_V = 1, each
#: round of solving one from the other shrinks the error tenfold.
ROUNDS = 12


@dataclass(frozen=True)
class Dust:
    """A_V by the typical ratios of `bands`, and the band or colour in which it was given."""

    av: np.ndarray | float
    given_in: str = "v"
    #: The rows whose `av` is an A_V as it stands, because their cell of the column is blank.
    filled: np.ndarray | bool = False

    def in_band(self, name: str, bp_rp: np.ndarray) -> np.ndarray | float:
        """The extinction in a band, or a colour's reddening, at these intrinsic colours."""
        av = self.av
        given = self.av * EXTINCTION[self.given_in]
        for _ in range(ROUNDS if depends_on_colour(self.given_in) else 0):
            av = np.where(self.filled, self.av, given / extinction_ratio(self.given_in, bp_rp, av))
        return av * extinction_ratio(name, bp_rp, av)


def read_dust(columns: Columns, av: float | None) -> Dust:
    """An `av` that is given for all stars overrides a column that the user did not name."""
    if av is not None and "av" not in columns.chosen:
        for name in columns.candidates("av")[:1]:
            columns.note(f"{option_text('av', av)} is used for every star, and {name} is not.")
        return Dust(av)
    column = None
    with columns.optional("av"):
        column = measured(columns, "av")
    if column is None or not (known := np.isfinite(column.values)).any():
        columns.note_passed_over("av")
        if column:
            columns.note(f"{column.name} contains no usable extinction, so it is not applied.")
        return Dust(av or 0.0)
    typical = np.median(column.values[known]) if av is None else av
    blanks = (
        "" if known.all() else f" {(~known).sum()} rows have none, and take A_V = {typical:.2f}."
    )
    undo = f" If that has been done already, give {option_text('av', 0)}."
    columns.note(
        f"Each star is dereddened by its own {column.name} ({known.sum()} values).{blanks}"
        + ("" if "av" in columns.chosen else undo)
    )
    given_in = extinction_band(columns.metadata[column.name].heading) or "v"
    return Dust(np.where(known, column.values, typical), given_in, ~known)
