"""The flags of replicate."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from solar_cli.cli.options import StudyOption, run_stage, settings_from
from solar_cli.stages.replicate.settings import ReplicateSettings


def replicate_command(
    discovery: Annotated[str, Argument(help="Whose hits: an EWAS's name, an EWAS's folder, or a table of results.")],
    replication: Annotated[str, Argument(help="Where to test them: likewise.")],
    effect_column: Annotated[
        list[str] | None, Option(metavar="TITLE", help="A table's effects, if they are in doubt. Repeatable.")
    ] = None,
    p_column: Annotated[list[str] | None, Option(metavar="TITLE", help="Likewise, its p-values.")] = None,
    name: Annotated[str | None, Option("--name", metavar="NAME", help="The result's name. Default: A-in-B.")] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write the table here, with no need of a study; with one, a copy.")
    ] = None,
    study: StudyOption = None,
) -> None:
    settings = settings_from(ReplicateSettings, locals())
    from solar_cli.stages.replicate.run import replicate

    run_stage(study, replicate, settings, out)
