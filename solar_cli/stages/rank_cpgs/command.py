"""The flags of rank-cpgs."""

from typing import Annotated

from typer import Option

from solar_cli.cli.options import FitOption, StudyOption, run_stage, settings_from
from solar_cli.stages.rank_cpgs.settings import RankSettings


def rank_cpgs_command(
    top: Annotated[int, Option(help="How many CpGs to list.")] = RankSettings.top,
    fit: FitOption = None,
    study: StudyOption = None,
) -> None:
    settings = settings_from(RankSettings, locals())
    from solar_cli.stages.rank_cpgs.run import rank_cpgs

    run_stage(study, rank_cpgs, fit, settings)
