"""The `xlisa` command."""

import atexit
import functools
import gc
import os
import sys
import threading
import warnings
from typing import Annotated, Any

import typer

from xlisa._version import __version__
from xlisa.cli.anomalies import anomalies
from xlisa.cli.binning import bin_events
from xlisa.cli.demo import demo
from xlisa.cli.groups import unfolded
from xlisa.cli.info import info
from xlisa.cli.local import local
from xlisa.cli.patches import patches
from xlisa.cli.remedies import on_command_line
from xlisa.cli.report import report
from xlisa.cli.sequences import sequences
from xlisa.cli.terminal import complain, say
from xlisa.cli.trends import emerging, trend
from xlisa.errors import XlisaError, XlisaWarning

_INTERRUPTED, _SECONDS_TO_STOP = 130, 3

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_COMMANDS: dict[str, Any] = {
    "info": info,
    "local": local,
    "anomalies": anomalies,
    "trend": trend,
    "emerging": emerging,
    "sequences": sequences,
    "patches": patches,
    "report": report,
    "bin": bin_events,
    "demo": demo,
}


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"xlisa {__version__}")
        raise typer.Exit


@app.callback()
def _xlisa(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Find where and when values cluster in a datacube, and how those clusters evolve."""


def _interruptible(command: Any) -> Any:
    @functools.wraps(command)
    def call(**values: Any) -> None:
        try:
            command(**values)
        except KeyboardInterrupt:
            resumes = str(values.get("output")).rstrip("/").endswith(".zarr") and not values.get("append")
            complain(
                "stopped",
                "add --resume to the same command to go on." if resumes else "nothing was replaced.",
                "yellow",
            )
            raise typer.Exit(_INTERRUPTED) from None

    return call


for _name, _command in _COMMANDS.items():
    app.command(_name)(_interruptible(unfolded(_command)))


def _warn_of_repeats(arguments: list[str], parameters: list[Any]) -> None:
    """The parser keeps only the last value of a flag that takes one."""
    names = [argument.partition("=")[0] for argument in arguments]
    for each in parameters:
        takes_one = each.opts[0].startswith("-") and not each.multiple and not each.is_flag
        if takes_one and (count := sum(map(names.count, each.opts))) > 1:
            complain("warning", f"{each.opts[0]} is given {count} times, and only the last counts.", "yellow")


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A failure is one message and exit code 1; `XLISA_DEBUG=1` shows its traceback."""
    is_process, arguments = arguments is None, sys.argv[1:] if arguments is None else arguments
    if is_process:
        # Python would spend about a second looking for cycles among the loaded modules, most of it at exit.
        gc.freeze()
        atexit.register(gc.freeze)
    group: Any = typer.main.get_command(app)
    command = group.commands.get(arguments[0] if arguments else None, group)
    flags = {name for parameter in command.params for name in parameter.opts}
    seen: set[str] = set()
    _warn_of_repeats(arguments, command.params)

    def show_once(message: Warning | str, *details: Any, **more: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            complain("warning", on_command_line(message, flags), "yellow")

    with warnings.catch_warnings(action="always", category=XlisaWarning):
        warnings.showwarning = show_once
        try:
            group(arguments, prog_name="xlisa")
        except SystemExit as stopped:
            if stopped.code == _INTERRUPTED and is_process:
                # Ctrl-C can leave a lock held, and Python would then wait for Dask's threads for ever.
                last_resort = threading.Timer(_SECONDS_TO_STOP, os._exit, [_INTERRUPTED])
                last_resort.daemon = True
                last_resort.start()
            raise
        except Exception as error:
            if os.environ.get("XLISA_DEBUG"):
                raise
            if isinstance(error, XlisaError):
                complain("error", on_command_line(error, flags), "red")
            else:
                complain("error", f"{type(error).__name__}: {error} (XLISA_DEBUG=1 shows where)", "red")
            sys.exit(1)
