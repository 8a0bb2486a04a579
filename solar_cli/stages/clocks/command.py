"""The flags of clocks."""

from pathlib import Path
from typing import Annotated

from typer import Option

from solar_cli.cli.options import Adjust, StudyOption, SubjectOption, run_stage, settings_from
from solar_cli.cli.terminal import Terminal
from solar_cli.errors import UsageError
from solar_cli.speech import default_study
from solar_cli.stages.clocks.settings import AgeModel, ClockSettings, MissingCpgs


def clocks_command(
    clocks: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Names, all, or files of coefficients. Default: horvath, hannum, phenoage."),
    ] = None,
    show_list: Annotated[bool, Option("--list", help="Only print the published clocks.")] = False,
    missing_cpgs: Annotated[
        MissingCpgs, Option(help="Absent CpGs: as each clock's authors do, or drop all, or give all reference medians.")
    ] = ClockSettings.missing_cpgs,
    min_coverage: Annotated[
        float, Option(metavar="SHARE", help="Skip a clock if the data have less of its CpGs.")
    ] = ClockSettings.min_coverage,
    gold_standard: Annotated[
        Path | None,
        Option(metavar="FILE", help="For Horvath's and Knight's clocks, calibrate samples to it as they do."),
    ] = None,
    age_model: Annotated[
        AgeModel, Option(help="A straight line in age, as in the paper; a mean for each age; or a curve.")
    ] = ClockSettings.age_model,
    gestational_age: Annotated[
        str | None, Option(metavar="COLUMN", help="Weeks or days, for gestational clocks. Default: a column so titled.")
    ] = None,
    adjust: Adjust = None,
    group: SubjectOption = None,
    cells: Annotated[
        str | None, Option(metavar="blood|FILE", help="Also run solar cells, with this reference.")
    ] = None,
    study: StudyOption = None,
) -> None:
    settings = settings_from(ClockSettings, locals())
    if show_list:
        if settings.flags():
            raise UsageError(f"--list only prints the clocks, so {settings.flags()[0]} has no effect. Leave one out.")
        from solar_cli.stages.clocks.facts import ClockList

        Terminal(default_study()).show(ClockList())
        return
    from solar_cli.stages.clocks.run import compute_clocks

    run_stage(study, compute_clocks, settings)
