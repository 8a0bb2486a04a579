"""From an outcome to the problem that a method solves, and from its solution to the saved fit."""

from dataclasses import replace
from functools import partial

from solar_cli.errors import SolarError
from solar_cli.phrases import describe_covariates
from solar_cli.science.engine.cluster import computing_on
from solar_cli.science.methods.interface import Method, SelectingMethod, find_factor_method, find_method
from solar_cli.science.methods.registry import DEFAULT_METHOD
from solar_cli.science.samples.cohort import Cohort
from solar_cli.settings import NoSettings
from solar_cli.speech import Joint
from solar_cli.stages.fit.audit import audit, audit_fit
from solar_cli.stages.fit.factors import fit_factors
from solar_cli.stages.fit.findings import FITS, FitResult
from solar_cli.stages.fit.model_file import SavedModel, write_model
from solar_cli.stages.fit.result import SavedFit
from solar_cli.stages.fit.settings import FitSettings
from solar_cli.stages.fit.sparse import fit_sparse
from solar_cli.stages.fit.task import FitTask
from solar_cli.stages.plan import Plan
from solar_cli.stages.shared.outcomes import codes_behind, outcome_name
from solar_cli.stages.shared.selection import choose_cpgs, listed_files, select_samples, with_absolute_paths
from solar_cli.study import layout
from solar_cli.study.cohort_file import write_cohort
from solar_cli.study.folder import Study
from solar_cli.study.preparation import prepare_problem
from solar_cli.study.sample_data import SampleData
from solar_cli.study.shelves import result_name
from solar_cli.study.stage import Stage, begin_stage, refuse_if_protected
from solar_cli.study.staleness import open_store
from solar_cli.study.subjects import ignored_subjects, subjects_for_folds


def add_jobs(plan: Plan) -> None:
    study = plan.study
    for settings in plan.config.tables("fit", FitSettings, needs="outcome"):
        name = _name(settings)
        plan.add_named(FITS, name, settings, partial(fit, study, settings, plan.scheduler))
        # A fit that has just run has audited itself.
        plan.add_follow_up(FITS, name, "audit", NoSettings(), audit, is_wanted=partial(_lacks_audit, study, name))


def _lacks_audit(study: Study, name: str) -> bool:
    return FITS.follow_up(study, name, "audit").word != "done"


def _name(settings: FitSettings) -> str:
    method = "" if settings.method == DEFAULT_METHOD or settings.name else f"-{settings.method}"
    return result_name(settings.name, outcome_name(settings.outcome)) + method


def fit(study: Study, settings: FitSettings, scheduler: str | None = None) -> Joint:
    name, settings = _name(settings), replace(settings, exclude=with_absolute_paths(settings.exclude))
    with study.writing():
        data = SampleData(study, open_store(study))
        refuse_if_protected(study, FITS.key(name), FITS.file(name, "audit"))
        with begin_stage(study, FITS.key(name), settings.command("fit"), settings) as stage:
            result, model = _fit(stage, data, name, settings, scheduler)
        try:
            audit = audit_fit(SavedFit(study, name, stage.record, model), data)
        except (SolarError, OSError):
            study.feedback.show(result)  # it is saved, whatever became of its audit
            raise
    return Joint(main=result, side=audit, simulated=result.simulated)


def _fit(
    stage: Stage, data: SampleData, name: str, settings: FitSettings, scheduler: str | None
) -> tuple[FitResult, SavedModel]:
    study, store = stage.study, data.store
    method, parameters = find_method(settings.method), settings.parameters()
    samples = select_samples(data, FITS, name, settings)
    cohort, outcome = samples.cohort, samples.cohort.outcome
    if method.follows_outcome:
        cohort = cohort.grouped_by(data.subjects(settings.group)) if settings.group else _with_detected(data, cohort)
    cpgs, excluded = choose_cpgs(data, outcome, settings.exclude)
    stage.uses(*layout.ANALYSED, *data.used)
    stage.uses_sources(listed_files(settings.exclude))

    with computing_on(scheduler, study.feedback.note) as compute:
        copies = bool(cohort.covariates) + method.gram_copies
        problem = prepare_problem(
            study, store, cohort, cpgs, parameters, compute, copies=copies, whole_spectrum=method.needs_whole_spectrum
        )
        opening = FitResult(
            simulated=store.simulated,
            name=name,
            outcome=outcome.name,
            outcome_label=outcome.label,
            method=settings.method,
            n_samples=len(cohort.rows),
            n_samples_without_outcome=samples.n_without_outcome,
            n_samples_without_covariate=samples.n_without_covariate,
            choice=samples.choice,
            n_cpgs=problem.gram.n_cpgs,
            n_cpgs_without_values=len(problem.gram.empty),
            adjusted_for=[covariate.name for covariate in cohort.covariates],
            excluded=excluded,
            codes=codes_behind(data, cohort.outcome),
            ungrouped=ignored_subjects(data, cohort) if settings.group else None,
            covariates=describe_covariates(cohort.covariates),
        )
        result, model = _by_kind(stage, FitTask(store, cohort, problem, settings, compute, opening), method)

    write_model(stage.output(FITS.file(name, layout.MODEL)), model)
    write_cohort(stage.output(FITS.file(name, layout.COHORT)), cohort)
    stage.write_summary(FITS.file(name, layout.SUMMARY), result, only_if_set=("in_sample", "held_out", "annealing"))
    return stage.commit(result), model


def _with_detected(data: SampleData, cohort: Cohort) -> Cohort:
    subjects = subjects_for_folds(data, data.detected_subjects())
    return replace(cohort, subjects=subjects and subjects.of(cohort.rows))


def _by_kind(stage: Stage, task: FitTask, method: Method) -> tuple[FitResult, SavedModel]:
    if isinstance(method, SelectingMethod):
        return fit_sparse(stage, task, method)
    return fit_factors(stage, task, find_factor_method(task.settings.method))
