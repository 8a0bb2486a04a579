"""solar run: every stage in turn, skipping those that are up to date."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from solar_cli.config import Pipeline
from solar_cli.errors import UsageError, listing
from solar_cli.settings.analysis import NoSettings
from solar_cli.settings.checks import Settings
from solar_cli.settings.data import FetchSettings
from solar_cli.stages.audit import audit
from solar_cli.stages.clocks import compute_clocks
from solar_cli.stages.comparison import compare, comparison_folder
from solar_cli.stages.enrichment import enrich_fit
from solar_cli.stages.fit import fit, fit_name
from solar_cli.stages.importing.fetching import fetch
from solar_cli.stages.importing.own_files import import_data
from solar_cli.stages.ranking import rank_cpgs
from solar_cli.stages.report import write_report
from solar_cli.stages.resampling import bootstrap, validate
from solar_cli.stages.status import all_states, report_state
from solar_cli.study import layout
from solar_cli.study.annotation import ADD_ANNOTATION
from solar_cli.study.folder import Study


def run_pipeline(study: Study, pipeline: Pipeline, *, force: bool = False, scheduler: str | None = None) -> None:
    names = [fit_name(settings) for settings in pipeline.fits]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise UsageError(f"Two fits would both be called '{repeated[0]}'. Give one of them a name.")

    known = {*names, *study.fit_names()}
    for wanted in pipeline.comparisons:
        if len(known) < 2 or not known.issuperset(wanted.fits):
            raise UsageError(f"[compare] needs two of the study's fits, which are: {listing(sorted(known)) or 'none'}.")

    def step(key: str, label: str, settings: Settings, work: Callable[[], None]) -> None:
        is_audit = label.startswith("audit")  # a fit that has just run has audited itself
        if (force and not is_audit) or not study.is_current(key, settings):
            study.feedback.heading(label)
            work()
        elif not is_audit:
            study.feedback.say(f"{label}: up to date")

    with study.writing(create=pipeline.data is not None):
        if isinstance(pipeline.data, FetchSettings):
            study.feedback.heading("fetch")
            fetch(study, pipeline.data)  # it knows best what it can skip
        elif pipeline.data:
            step("import", "import", pipeline.data, partial(import_data, study, pipeline.data))
        step("clocks", "clocks", pipeline.clocks, partial(compute_clocks, study, pipeline.clocks))
        for name, settings in zip(names, pipeline.fits, strict=True):
            stages: list[tuple[str, Settings, Callable[[], None]]] = [
                ("fit", settings, partial(fit, study, settings, scheduler)),
                ("audit", NoSettings(), partial(audit, study, name)),
                ("rank-cpgs", pipeline.ranking, partial(rank_cpgs, study, name, pipeline.ranking)),
            ]
            if study.has(layout.ANNOTATION):
                stages.append(("enrich", pipeline.enrich, partial(enrich_fit, study, name, pipeline.enrich)))
            else:
                study.feedback.warn(
                    f"No annotation, so enrichment is skipped. Add one to the config, or with `{ADD_ANNOTATION}`."
                )
            if pipeline.bootstrap:
                stages.append(("bootstrap", pipeline.bootstrap, partial(bootstrap, study, name, pipeline.bootstrap)))
            if pipeline.validate:
                stages.append(("validate", pipeline.validate, partial(validate, study, name, pipeline.validate)))
            for verb, own, work in stages:
                step(layout.in_fit(name, verb), f"{verb} ({name})", own, work)
        for wanted in pipeline.comparisons:
            pair = replace(wanted, fits=wanted.fits or tuple(names[-2:] if len(names) > 1 else ()))
            key = f"{comparison_folder(*pair.fits or ('', ''))}/compare"
            step(key, f"compare ({', '.join(pair.fits)})", pair, partial(compare, study, pair))
        if force or report_state(study, all_states(study)).state != "done":
            study.feedback.heading("report")
            write_report(study)
        else:
            study.feedback.say(f"report: up to date\nReport: {study.path(layout.REPORT)}")
