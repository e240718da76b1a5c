"""What rotinfer raises and warns, and how a message names an option."""

import inspect
import shlex
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

#: The flags that are not their keyword with hyphens. These keywords take a mapping.
_FLAGS = {"columns": "--column", "priors": "--set", "values": "--set", "ranges": "--set"}
_FLAGS |= {"units": "--unit"}
#: The flags of the command that is running, or None in Python.
_command_flags: Collection[str] | None = None

#: The modules that a warning is never said to come from. contextlib runs our decorators.
_OURS = ("rotinfer", "contextlib")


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
    """Issue a RotinferWarning, from the line of the user's code that led to it."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RotinferWarning, stacklevel=level)


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not one of `choices`."""
    known = list(choices)
    close = get_close_matches(str(name), known, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {kind} {name!r}.{guess} Choose from: {', '.join(known)}.")


@contextmanager
def command_line(flags: Collection[str] = ()) -> Iterator[None]:
    """Within this block, messages name flags in place of keywords. Nothing else changes."""
    global _command_flags
    before, _command_flags = _command_flags, flags
    try:
        yield
    finally:
        _command_flags = before


def either(in_python: str, on_command_line: str) -> str:
    """The wording for a caller in Python, or for one on the command line."""
    return in_python if _command_flags is None else on_command_line


def has_option(keyword: str) -> bool:
    """Whether a command is running that takes this option, so that a message may offer it."""
    return option_text(keyword) in (_command_flags or ())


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
    word = shlex.quote(f"{key}={value}" if key else str(value))
    return either(f"{keyword}={ ({key: value} if key else value)!r}", f"{flag} {word}")
