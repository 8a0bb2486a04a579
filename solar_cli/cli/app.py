"""The solar command."""

import atexit
import errno
import gc
import io
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from solar_cli import __version__
from solar_cli.cli.terminal import emit
from solar_cli.errors import SolarError
from solar_cli.stages import ALL_AT_ONCE, OWN_DATA, QUESTIONS, STAGES, Entry

_OBJECTS_BETWEEN_COLLECTIONS = 500_000
_OF_THE_PIPELINE = (
    Entry("report", OWN_DATA, "Write one HTML page with all results, and the figures as PNG and PDF."),
    Entry("demo", ALL_AT_ONCE, "Run every stage on a simulated cohort, offline."),
    Entry("run", ALL_AT_ONCE, "Run all stages of a config, skipping those that are up to date."),
    Entry("status", ALL_AT_ONCE, "Show what is done, what is stale, and what to run next."),
    Entry("simulate", ALL_AT_ONCE, "Run the paper's simulation study, or a grid of your own. It can resume."),
)


class _PlainSwitches:
    """Some releases of Typer show a switch as `--force <bool>`, as if it took a value."""

    def get_params(self, context: Any) -> list[Any]:
        parameters: list[Any] = super().get_params(context)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Group(_PlainSwitches, TyperGroup):
    pass


class _Command(_PlainSwitches, TyperCommand):
    pass


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"solar {__version__}")
        raise typer.Exit


_HELP = "\n".join(
    [
        "Epigenetic clocks, CpG associations and predictors from DNA methylation arrays. Start with solar demo.",
        "",
        "\b",  # keeps the lines apart
        *(f"To {one.aim + ':':<30}{one.command}" for one in QUESTIONS),
    ]
)


def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """It only declares the option."""


def _not_loaded() -> None:
    """Stands in for a command that is only listed."""


def _function_of(entry: Entry) -> Callable[..., None]:
    module = entry.part("command") if entry in STAGES else import_module(f"solar_cli.pipeline.{entry.verb}")
    function: Callable[..., None] = getattr(module, f"{entry.verb.replace('-', '_')}_command")
    return function


def _program(arguments: list[str]) -> typer.Typer:
    """Only the command that is asked for is loaded, which keeps the start quick."""
    asked_for = next((word for word in arguments if not word.startswith("-")), None)
    app = typer.Typer(cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback(help=_HELP)(_before_any_command)
    for entry in (*STAGES, *_OF_THE_PIPELINE):
        function = _function_of(entry) if entry.verb == asked_for else _not_loaded
        app.command(entry.verb, cls=_Command, help=entry.help, rich_help_panel=entry.panel)(function)
    return app


def _system_message(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "No space left" in str(error):
        return "The disk is full. Earlier results are whole: free some space, and run the command again."
    where = f"{error.filename2 or error.filename}: " if error.filename else ""
    return f"{where}{error.strerror or error}. Check the path and its permissions."


def _spare_the_collector() -> None:
    """Loading libraries makes many objects and no garbage. Searching them for some, also at exit, slows a short run."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # the process is ours
        _spare_the_collector()
        arguments = sys.argv[1:]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a console that lacks ² or × still gets the rest
    try:
        _program(arguments)(arguments, prog_name="solar")
    except SolarError as error:
        message, code = str(error), error.exit_code
    except OSError as error:
        message, code = _system_message(error), 1
    except MemoryError:
        message, code = "Out of memory. Close other programs, use fewer samples, or move to a larger machine.", 1
    else:
        return
    emit(sys.stderr, message, "Error: ", "bold red")
    sys.exit(code)
