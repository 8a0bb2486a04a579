"""The flags of ewas."""

from typing import Annotated

from typer import Option

from solar_cli.cli.options import (
    Adjust,
    By,
    Exclude,
    Name,
    OutcomeOption,
    Reference,
    SchedulerOption,
    StudyOption,
    SubjectOption,
    Where,
    run_stage,
    settings_from,
)
from solar_cli.stages.ewas.settings import EwasSettings, Scale


def ewas_command(
    outcome: OutcomeOption = None,
    by: By = None,
    adjust: Adjust = None,
    where: Where = None,
    exclude: Exclude = None,
    reference: Reference = None,
    group: SubjectOption = None,
    factors: Annotated[
        str, Option(metavar="auto|N", help="How many hidden factors; 0 for the plain test alone.")
    ] = "auto",
    scale: Annotated[Scale, Option(help="Test betas or M-values.")] = EwasSettings.scale,
    name: Name = None,
    scheduler: SchedulerOption = None,
    study: StudyOption = None,
) -> None:
    settings = settings_from(EwasSettings, locals() | {"factors": int(factors) if factors.isdecimal() else factors})
    from solar_cli.stages.ewas.run import ewas

    run_stage(study, ewas, settings, scheduler)
