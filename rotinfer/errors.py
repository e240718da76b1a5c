"""What rotinfer raises and warns, and how a message names an option."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

#: The flags that are not their keyword with hyphens. These keywords take a mapping.
_FLAGS = {"columns": "--column", "priors": "--set", "values": "--set", "ranges": "--set"}
_on_command_line = False


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause and the cure.

    Examples
    --------
    >>> try:
    ...     ri.Model(interior="liquid")
    ... except ri.InputError as error:
    ...     print(error)
    Unknown interior 'liquid'. Choose from: solid, two-zone.
    """


class RotinferWarning(UserWarning):
    """The work went on, but the user should know about this.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=ri.RotinferWarning):
    ...     past_breakup = ri.track(mass=1, initial_period=0.1, ages=135)
    """


def warn(message: str) -> None:
    """Issue a RotinferWarning."""
    warnings.warn(message, RotinferWarning, stacklevel=3)


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not one of `choices`."""
    known = list(choices)
    close = get_close_matches(str(name), known, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {kind} {name!r}.{guess} Choose from: {', '.join(known)}.")


@contextmanager
def command_line() -> Iterator[None]:
    """Within this block, messages name flags in place of keywords. Nothing else changes."""
    global _on_command_line
    before, _on_command_line = _on_command_line, True
    try:
        yield
    finally:
        _on_command_line = before


def either(in_python: str, on_command_line: str) -> str:
    """The wording for a caller in Python, or for one on the command line."""
    return on_command_line if _on_command_line else in_python


def option_text(keyword: str, value: object = None, *, key: str | None = None) -> str:
    """An option as the user would type it, with a `value`, or with one entry of a mapping.

    ``option_text("max_period")`` is ``max_period`` or ``--max-period``, and
    ``option_text("columns", "NAME", key="period")`` is ``columns={'period': 'NAME'}`` or
    ``--column period=NAME``.
    """
    flag = _FLAGS.get(keyword, f"--{keyword.replace('_', '-')}")
    if value is None:
        return either(keyword, flag)
    if isinstance(value, bool):
        return either(f"{keyword}={value}", flag if value else f"--no-{flag[2:]}")
    word = f"{key}={value}" if key else str(value)
    word = f'"{word}"' if set(word) & set(" ()<>'") else word
    return either(f"{keyword}={ ({key: value} if key else value)!r}", f"{flag} {word}")
