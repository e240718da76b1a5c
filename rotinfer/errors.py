"""What rotinfer raises and warns."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause and the cure."""


class RotinferWarning(UserWarning):
    """The work went on, but the user should know about this."""


def warn(message: str) -> None:
    """Issue a RotinferWarning."""
    warnings.warn(message, RotinferWarning, stacklevel=3)


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not one of `choices`."""
    known = list(choices)
    close = get_close_matches(str(name), known, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {kind} {name!r}.{guess} Choose from: {', '.join(known)}.")
