"""The options that describe one star, in place of a catalogue. `columns.roles` declares them."""

from collections.abc import Iterator
from dataclasses import dataclass, make_dataclass
from typing import Annotated, Any

from rotinfer.cli.options import option
from rotinfer.columns.roles import ROLES

_METAVARS = {"d": "DAYS", "solMass": "MSUN", "": "X"}


def _fields() -> Iterator[tuple[str, Any, None]]:
    """The name, type and default of each option. Magnitudes and colours have none for an error."""
    for name, role in ROLES.items():
        if role.help:
            metavar = _METAVARS.get(role.unit, role.unit.upper())
            yield name, Annotated[float | None, option(metavar, role.help)], None
            if role.has_errors and role.unit != "mag":
                yield (
                    f"{name}_err",
                    Annotated[float | None, option(metavar, f"The error of --{name}.")],
                    None,
                )


_Fields: Any = make_dataclass("_Fields", _fields(), frozen=True)


@dataclass(frozen=True)
class StarOptions(_Fields):
    """A field for each role that has a `help`. Type checkers need this class statement."""

    TOPIC = "One star"
