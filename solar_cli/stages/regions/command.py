"""The flags of regions."""

from typing import Annotated

from typer import Option

from solar_cli.cli.options import EwasOption, StudyOption, run_stage, settings_from
from solar_cli.stages.regions.settings import RegionSettings


def regions_command(
    ewas: EwasOption = None,
    plain: Annotated[
        bool, Option("--plain", help="Build on the plain t test: no hidden factors, and no confirmation on ranks.")
    ] = False,
    study: StudyOption = None,
) -> None:
    settings = settings_from(RegionSettings, locals())
    from solar_cli.stages.regions.run import regions

    run_stage(study, regions, ewas, settings)
