"""The solar command."""

import atexit
import errno
import gc
import io
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from solar_cli import __version__
from solar_cli.cli import analysis_commands as analysis
from solar_cli.cli import checking_commands as checking
from solar_cli.cli import clock_commands as clocks
from solar_cli.cli import data_commands as data
from solar_cli.cli import workflow_commands as workflow
from solar_cli.cli.terminal import emit
from solar_cli.errors import SolarError
from solar_cli.results.questions import QUESTIONS

_OBJECTS_BETWEEN_COLLECTIONS = 500_000
_COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "The paper's five steps": (data.fetch, clocks.clocks, analysis.fit, analysis.rank_cpgs, analysis.enrich),
    "Your own data and questions": (data.import_, analysis.ewas, clocks.associate, analysis.report),
    "Testing a fit": (checking.validate, checking.bootstrap, checking.audit, checking.compare, checking.predict),
    "All at once": (workflow.demo, workflow.run, workflow.status, workflow.simulate),
}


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


app = typer.Typer(cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for panel, commands in _COMMANDS.items():
    for command in commands:
        app.command(command.__name__.strip("_").replace("_", "-"), cls=_Command, rich_help_panel=panel)(command)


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


@app.callback(help=_HELP)
def solar(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Before any command."""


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
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a console that lacks ² or × still gets the rest
    try:
        app(arguments, prog_name="solar")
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
