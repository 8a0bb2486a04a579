"""What several commands share: options, and opening the study."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_origin

from typer import Option

from solar_cli.cli.terminal import Terminal
from solar_cli.errors import SolarError, UsageError
from solar_cli.settings import WHOLE_ITEMS, Settings, split_list
from solar_cli.speech import Result, default_study
from solar_cli.stages import past_of

if TYPE_CHECKING:
    from solar_cli.study.folder import Study


Kind = TypeVar("Kind", bound=Settings)

StudyOption = Annotated[
    Path | None,
    Option("--study", metavar="DIR", help="The study folder. Default: $SOLAR_STUDY, or study.", show_default=False),
]
FitOption = Annotated[str | None, Option("--fit", metavar="NAME", help="Which fit. Default: the latest.")]
EwasOption = Annotated[str | None, Option("--ewas", metavar="NAME", help="Which EWAS. Default: the latest.")]
SchedulerOption = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
SeedOption = Annotated[int, Option(help="Seed of the random numbers.")]
GroupOption = Annotated[
    str | None,
    Option(
        metavar="COLUMN|person|none",
        help="Keep together the samples that share this value. Default: by person, if no column names subjects.",
    ),
]
SubjectOption = Annotated[
    str | None,
    Option(
        metavar="COLUMN|person|none",
        help="The subject. Default: a column that looks like one, or whom `solar qc` found.",
    ),
]
Adjust = Annotated[
    list[str] | None,
    Option(metavar="COLUMNS", help="Sample columns, or age, sex, slide, position, cells. COLUMN:spline for a curve."),
]
Where = Annotated[
    list[str] | None,
    Option(metavar="CONDITION", help="Keep to some samples: sex=F, smoking=current,never, 'age<18'. Repeatable."),
]
Reference = Annotated[
    str | None, Option(metavar="LEVEL", help="The level to compare with. Default: the controls, or the first by name.")
]

OutcomeOption = Annotated[
    str | None, Option(metavar="NAME", help="A clock (meaning its residual), or a numeric or two-level sample column.")
]
Exclude = Annotated[
    list[str] | None,
    Option(metavar="A,B", help="Leave out sex (X and Y), clock (its CpGs), masked (unreliable probes), or a file's."),
]
By = Annotated[
    str | None,
    Option(metavar="COLUMN", help="Test whether the effect changes with age, or with a number or two levels."),
]
Name = Annotated[str | None, Option("--name", metavar="NAME", help="The result's name. Default: the outcome.")]


@contextmanager
def opened(given: Path | None) -> Iterator["Study"]:
    """The study, with a terminal to speak to. The commands that an error suggests are completed too."""
    from solar_cli.study.folder import Study

    root = given or default_study()
    terminal = Terminal(root)
    try:
        study = Study(root, terminal, past_of)
        terminal.earlier_commands = study.commands
        yield study
    except SolarError as error:
        kind = UsageError if isinstance(error, UsageError) else SolarError
        raise kind(terminal.ready(str(error))) from None


def run_stage(given: Path | None, stage: Callable[..., Result], *arguments: Any, **options: Any) -> None:
    """The stage computes and commits; only then is its result put into words."""
    with opened(given) as study:
        study.feedback.show(stage(study, *arguments, **options))


def settings_from(kind: type[Kind], arguments: dict[str, Any]) -> Kind:
    """A command's parameters have its settings' names. A list may be given with commas, or by repeating its flag."""
    values = {}
    for item in fields(kind):  # type: ignore[arg-type]
        value = arguments.get(item.name)
        if value is None:
            continue
        if get_origin(item.type) is tuple:
            value = tuple(value) if item.name in WHOLE_ITEMS else split_list(",".join(value))
        values[item.name] = value
    return kind(**values)
