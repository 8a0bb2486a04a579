"""The flags of associate."""

from typing import Annotated

from typer import Option

from solar_cli.cli.options import Adjust, By, Reference, StudyOption, SubjectOption, Where, run_stage, settings_from
from solar_cli.stages.associate.settings import AssociateSettings


def associate_command(
    exposure: Annotated[str | None, Option(metavar="COLUMN", help="A sample column of numbers or of levels.")] = None,
    clocks: Annotated[
        list[str] | None, Option(metavar="A,B", help="Which clocks to test. Default: all that the study has.")
    ] = None,
    adjust: Adjust = None,
    where: Where = None,
    reference: Reference = None,
    group: SubjectOption = None,
    by: By = None,
    by_age: Annotated[bool, Option("--by-age", help="The same as --by age.")] = False,
    name: Annotated[
        str | None, Option("--name", metavar="NAME", help="The result's name. Default: the exposure.")
    ] = None,
    study: StudyOption = None,
) -> None:
    settings = settings_from(AssociateSettings, locals())
    from solar_cli.stages.associate.run import associate

    run_stage(study, associate, settings)
