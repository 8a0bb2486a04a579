"""The commands for clocks: clocks and associate."""

from pathlib import Path
from typing import Annotated

from typer import Option

from solar_cli.cli.common import Adjust, Reference, StudyOption, SubjectOption, run_stage, settings_from
from solar_cli.cli.terminal import Terminal
from solar_cli.errors import UsageError
from solar_cli.settings import analysis
from solar_cli.settings.analysis import AssociateSettings, ClockSettings
from solar_cli.speech import default_study


def clocks(
    clocks: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Names, all, or files of coefficients. Default: horvath, hannum, phenoage."),
    ] = None,
    show_list: Annotated[bool, Option("--list", help="Only print the published clocks.")] = False,
    missing_cpgs: Annotated[
        analysis.MissingCpgs, Option(help="Drop a clock's absent CpGs, as the paper did, or use reference medians.")
    ] = ClockSettings.missing_cpgs,
    min_coverage: Annotated[
        float, Option(metavar="SHARE", help="Skip a clock if the data have less of its CpGs.")
    ] = ClockSettings.min_coverage,
    gold_standard: Annotated[
        Path | None, Option(metavar="FILE", help="For Horvath's clock, calibrate samples to it as his calculator does.")
    ] = None,
    age_model: Annotated[
        analysis.AgeModel, Option(help="A straight line in age, as in the paper; a mean for each age; or a curve.")
    ] = ClockSettings.age_model,
    gestational_age: Annotated[
        str | None, Option(metavar="COLUMN", help="Weeks or days, for gestational clocks. Default: a column so titled.")
    ] = None,
    adjust: Adjust = None,
    group: SubjectOption = None,
    cells: Annotated[
        str | None, Option(metavar="blood|blood12|FILE", help="Also estimate cell fractions, from this reference.")
    ] = None,
    study: StudyOption = None,
) -> None:
    """Compute epigenetic clocks and their residuals on age."""
    settings = settings_from(ClockSettings, locals())
    if show_list:
        if settings.flags():
            raise UsageError(f"--list only prints the clocks, so {settings.flags()[0]} has no effect. Leave one out.")
        from solar_cli.results.clock_list import ClockList

        Terminal(default_study()).show(ClockList())
        return
    from solar_cli.stages.clocks import compute_clocks

    run_stage(study, compute_clocks, settings)


def associate(
    exposure: Annotated[str | None, Option(metavar="COLUMN", help="A sample column of numbers or of levels.")] = None,
    clocks: Annotated[
        list[str] | None, Option(metavar="A,B", help="Which clocks to test. Default: all that the study has.")
    ] = None,
    adjust: Adjust = None,
    reference: Reference = None,
    group: SubjectOption = None,
    by_age: Annotated[bool, Option("--by-age", help="Also test whether the effect changes with age.")] = False,
    name: Annotated[
        str | None, Option("--name", metavar="NAME", help="The result's name. Default: the exposure.")
    ] = None,
    study: StudyOption = None,
) -> None:
    """Test whether an exposure goes with age acceleration, clock by clock."""
    settings = settings_from(AssociateSettings, locals())
    from solar_cli.stages import associate as stage

    run_stage(study, stage.associate, settings)
