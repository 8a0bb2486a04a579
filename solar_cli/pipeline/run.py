"""solar run: every stage in turn, skipping those that are up to date."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from solar_cli.cli.options import SchedulerOption, StudyOption, run_stage
from solar_cli.pipeline.config import ConfigFile
from solar_cli.pipeline.report import write_report
from solar_cli.pipeline.status import all_states, by_folder, report_state
from solar_cli.speech import Message, Result
from solar_cli.stages import every
from solar_cli.stages.plan import Job, Plan
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.staleness import is_current


def run_command(
    config: Annotated[
        Path,
        Argument(
            help="A TOML file, or one that comes with solar: gusto, recommended or own-files.", show_default=False
        ),
    ],
    set_: Annotated[
        list[str] | None, Option("--set", metavar="TABLE.KEY=VALUE", help="Override the config, as in fit.rank=3.")
    ] = None,
    base_url: Annotated[str | None, Option(metavar="URL", help="A mirror of GEO's tree.")] = None,
    force: Annotated[bool, Option("--force", help="Also run the stages that are up to date.")] = False,
    scheduler: SchedulerOption = None,
    study: StudyOption = None,
) -> None:
    file = ConfigFile(config, set_ or (), base_url)
    run_stage(study or file.study, run_pipeline, file, force=force, scheduler=scheduler)


def run_pipeline(study: Study, config: ConfigFile, *, force: bool = False, scheduler: str | None = None) -> Result:
    """Each stage's result is shown as it ends, and the report's is returned."""
    plan = Plan(study, config, scheduler)
    for add_jobs in every("run", "add_jobs"):  # so a fault in any table shows before anything runs
        add_jobs(plan)
    with study.writing(create=plan.makes_the_study):
        for job in by_folder(plan.jobs):
            if job.is_wanted():
                _run(study, job, force=force)
        if not force and report_state(study, all_states(study)).word == "done":
            return Message(text=f"report: up to date\nReport: {study.path(layout.REPORT)}")
        study.feedback.heading("report")
        return write_report(study)


def _run(study: Study, job: Job, *, force: bool) -> None:
    if force or job.settings is None or job.is_due() or not is_current(study, job.key, job.settings):
        study.feedback.heading(job.label)
        study.feedback.show(job.work())
    else:
        study.feedback.show(Message(text=f"{job.label}: up to date"))
