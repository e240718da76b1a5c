"""The command line: parse, call, print. Heavy modules load only once a command runs."""

import os
import sys
import warnings
from copy import copy
from typing import Any

import typer

from rotinfer._version import __version__
from rotinfer.cli import age, catalogues, cite, evaluate, evolution, fit, rank
from rotinfer.cli.help import Command, Commands
from rotinfer.cli.options import with_groups
from rotinfer.cli.output import complain, say
from rotinfer.errors import InputError, RotinferWarning, command_line
from rotinfer.system.files import forget_inputs
from rotinfer.system.progress import note, use_utf8
from rotinfer.system.startup import quick_process
from rotinfer.system.status import activity

BAD_INPUT, SYSTEM_FAILURE, INTERRUPTED = 2, 1, 130

app = typer.Typer(
    cls=Commands,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: bool = typer.Option(False, "--version", help="Print the version."),
) -> None:
    """Infer the wind torque and the ages of stars from their rotation periods.

    Ages are in Myr, periods in days, and masses in solar units.
    """
    if version or context.invoked_subcommand is None:
        say(*(f"rotinfer {__version__}" if version else context.get_help()).splitlines())
        raise typer.Exit


for _command in (
    fit.fit,
    age.age,
    age.predict,
    evolution.gyrochrones,
    evolution.history,
    evaluate.grid,
    evaluate.tau2,
    evaluate.track,
    evaluate.simulate,
    catalogues.inspect,
    catalogues.clusters,
    fit.report,
    fit.compare,
    rank.rank,
    fit.calibrate,
    cite.cite,
):
    app.command(cls=Command)(with_groups(_command))


def main() -> int:
    """Run the command in `sys.argv`, and return the exit status."""
    use_utf8()
    forget_inputs()
    with warnings.catch_warnings(), command_line(), quick_process():
        warnings.simplefilter("default", RotinferWarning)
        warnings.showwarning = _show_warning
        try:
            with activity("Working"):
                status = _app_for(sys.argv[1:2])(prog_name="rotinfer", standalone_mode=False) or 0
        except InputError as error:
            return complain("Error", error, BAD_INPUT)
        except OSError as error:
            return complain("Error", _explained(error), SYSTEM_FAILURE)
        except Exception as error:
            if not hasattr(error, "format_message"):  # typer keeps the class of these private
                raise
            return complain("Error", f"{error.format_message()} See --help.", BAD_INPUT)
    if status == INTERRUPTED:
        resumes = sys.argv[1] in ("fit", "rank", "calibrate")
        note("Interrupted. The same command resumes the run." if resumes else "Interrupted.")
    return status


def _app_for(words: list[str]) -> typer.Typer:
    """The app with only the command that is named, since typer builds the options of all."""
    reduced, known = copy(app), app.registered_commands
    reduced.registered_commands = [
        c for c in known if [getattr(c.callback, "__name__", "")] == words
    ]
    return reduced if reduced.registered_commands else app


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    complain("Warning", message)


def _explained(error: OSError) -> str:
    cause = os.strerror(error.errno) if error.errno else str(error)
    where = f" {error.filename}" if error.filename else ""
    return f"Cannot write{where}: {cause}. What was saved is intact; mend this and run again."
