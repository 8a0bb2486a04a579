"""solar run: every stage in turn, skipping those that are up to date."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from solar_cli.config import Pipeline
from solar_cli.errors import UsageError, listing
from solar_cli.methods.registry import METHODS
from solar_cli.results.fit import FitResult
from solar_cli.results.phrases import ADD_ANNOTATION
from solar_cli.settings.analysis import EwasSettings, FitSettings, NoSettings
from solar_cli.settings.checks import Settings
from solar_cli.settings.data import FetchSettings
from solar_cli.speech import Message, Result
from solar_cli.stages.associate import associate, association_name
from solar_cli.stages.audit import audit
from solar_cli.stages.bootstrap import bootstrap
from solar_cli.stages.clocks import compute_clocks
from solar_cli.stages.compare import compare, comparison_folder
from solar_cli.stages.enrich import enrich_fit, enrich_hits
from solar_cli.stages.ewas import ewas
from solar_cli.stages.fetch import fetch
from solar_cli.stages.fit import fit
from solar_cli.stages.import_ import import_data
from solar_cli.stages.rank_cpgs import rank_cpgs
from solar_cli.stages.report import write_report
from solar_cli.stages.validate import validate
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.saved_ewas import ewas_for, ewas_name
from solar_cli.study.saved_fit import fit_name, fit_names
from solar_cli.study.staleness import is_current
from solar_cli.study.states import all_states, report_state, stage_state


@dataclass(frozen=True)
class _Runner:
    study: Study
    force: bool

    def run(self, label: str, work: Callable[[], Result]) -> None:
        self.study.feedback.heading(label)
        self.study.feedback.show(work())

    def step(self, key: str, label: str, settings: Settings, work: Callable[[], Result]) -> None:
        if self.force or not is_current(self.study, key, settings):
            self.run(label, work)
        else:
            self.study.feedback.show(Message(text=f"{label}: up to date"))


def run_pipeline(study: Study, pipeline: Pipeline, *, force: bool = False, scheduler: str | None = None) -> Result:
    """Each stage's result is shown as it ends, and the report's is returned."""
    names, runner = _checked_names(study, pipeline), _Runner(study, force)
    with study.writing(create=pipeline.data is not None):
        if isinstance(pipeline.data, FetchSettings):
            runner.run("fetch", partial(fetch, study, pipeline.data))  # it knows best what it can skip
        elif pipeline.data:
            runner.step("import", "import", pipeline.data, partial(import_data, study, pipeline.data))
        _run_clocks(runner, pipeline)
        for each in pipeline.ewas:  # first, so that the fits' rankings can show what it found
            _run_ewas(runner, pipeline, each, scheduler)
        for settings in pipeline.fits:
            _run_fit(runner, pipeline, settings, scheduler)
        for wanted in pipeline.comparisons:
            pair = replace(wanted, fits=wanted.fits or tuple((names if len(names) > 1 else fit_names(study))[-2:]))
            key = f"{comparison_folder(*pair.fits)}/compare"
            runner.step(key, f"compare ({', '.join(pair.fits)})", pair, partial(compare, study, pair))
        if not force and report_state(study, all_states(study)).state == "done":
            return Message(text=f"report: up to date\nReport: {study.path(layout.REPORT)}")
        study.feedback.heading("report")
        return write_report(study)


def _checked_names(study: Study, pipeline: Pipeline) -> list[str]:
    names = [fit_name(settings) for settings in pipeline.fits]
    by_kind = {
        "fits": names,
        "[[ewas]] tables": list(map(ewas_name, pipeline.ewas)),
        "[[associate]] tables": list(map(association_name, pipeline.associations)),
    }
    for kind, own in by_kind.items():
        if repeated := [name for name, count in Counter(own).items() if count > 1]:
            raise UsageError(f"Two {kind} would both be called '{repeated[0]}'. Give one of them a name.")
    known = {*names, *fit_names(study)}
    for wanted in pipeline.comparisons:
        if len(known) < 2 or not known.issuperset(wanted.fits):
            raise UsageError(f"[compare] needs two of the study's fits, which are: {listing(sorted(known)) or 'none'}.")
    return names


def _run_clocks(runner: _Runner, pipeline: Pipeline) -> None:
    study, work = runner.study, partial(compute_clocks, runner.study, pipeline.clocks)
    if stage_state(study, "reliability", "reliability").stale:
        runner.run("clocks", work)
    else:
        runner.step("clocks", "clocks", pipeline.clocks, work)
    for settings in pipeline.associations:
        name = association_name(settings)
        runner.step(
            f"{layout.ASSOCIATIONS}/{name}", f"associate ({name})", settings, partial(associate, study, settings)
        )


def _run_ewas(runner: _Runner, pipeline: Pipeline, settings: EwasSettings, scheduler: str | None) -> None:
    study, name, for_hits = runner.study, ewas_name(settings), pipeline.enrich.for_hits()
    runner.step(layout.in_ewas(name, "ewas"), f"ewas ({name})", settings, partial(ewas, study, settings, scheduler))
    if study.has(layout.ANNOTATION):
        work = partial(enrich_hits, study, name, for_hits)
        runner.step(layout.in_ewas(name, "enrich"), f"enrich-ewas ({name})", for_hits, work)


def _ranking_lacks_an_ewas(study: Study, name: str) -> bool:
    """A new EWAS makes no ranking wrong, and so none stale. But a run should leave the fuller one."""
    fit, ranking = (study.record(layout.in_fit(name, verb)) for verb in ("fit", "rank-cpgs"))
    matching = fit and ewas_for(study, fit.result(FitResult), fit.settings_as(FitSettings).adjust)
    return bool(ranking and matching and matching.file(layout.EWAS_RESULTS) not in ranking.inputs)


def _run_fit(runner: _Runner, pipeline: Pipeline, settings: FitSettings, scheduler: str | None) -> None:
    study, name = runner.study, fit_name(settings)

    def step(verb: str, own: Settings | None, stage: Callable[..., Result]) -> None:
        if own is not None:
            runner.step(layout.in_fit(name, verb), f"{verb} ({name})", own, partial(stage, study, name, own))

    runner.step(layout.in_fit(name, "fit"), f"fit ({name})", settings, partial(fit, study, settings, scheduler))
    if not is_current(study, layout.in_fit(name, "audit"), NoSettings()):  # a fit that has just run has audited itself
        runner.run(f"audit ({name})", partial(audit, study, name))
    if _ranking_lacks_an_ewas(study, name):
        runner.run(f"rank-cpgs ({name})", partial(rank_cpgs, study, name, pipeline.ranking))
    else:
        step("rank-cpgs", pipeline.ranking, rank_cpgs)
    if study.has(layout.ANNOTATION):
        step("enrich", pipeline.enrich, enrich_fit)
    else:
        study.feedback.warn(
            f"No annotation, so enrichment is skipped. Add one to the config, or with `{ADD_ANNOTATION}`."
        )
    if METHODS[settings.method].has_factors:
        step("bootstrap", pipeline.bootstrap, bootstrap)
    step("validate", pipeline.validate, validate)
