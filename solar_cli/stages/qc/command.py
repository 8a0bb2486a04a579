"""The flags of solar qc."""

from typing import Annotated

from typer import Option

from solar_cli.cli.options import StudyOption, run_stage, settings_from
from solar_cli.stages.qc.settings import QcSettings


def qc_command(
    group: Annotated[
        str | None,
        Option(
            metavar="COLUMN|none", help="The subject, to check identity against. Default: a column that looks like one."
        ),
    ] = None,
    drop: Annotated[
        list[str] | None,
        Option(metavar="failed|warned|ID,ID|none", help="Take samples out of every later stage; none brings all back."),
    ] = None,
    study: StudyOption = None,
) -> None:
    settings = settings_from(QcSettings, locals())
    from solar_cli.stages.qc.run import qc

    run_stage(study, qc, settings)
