"""solar fit."""

from dataclasses import replace

from solar_cli.engine.cluster import computing_on
from solar_cli.errors import SolarError
from solar_cli.methods.interface import Method, SelectingMethod, find_factor_method, find_method
from solar_cli.results.fit import FitResult
from solar_cli.results.phrases import describe_covariates
from solar_cli.samples.cohort import Cohort, choose_cohort
from solar_cli.settings.analysis import FitSettings
from solar_cli.speech import Joint
from solar_cli.stages.audit import audit_fit
from solar_cli.stages.fit_factors import fit_factors
from solar_cli.stages.fit_sparse import fit_sparse
from solar_cli.study import layout
from solar_cli.study.cohort_file import write_cohort
from solar_cli.study.exclusions import choose_cpgs, listed_files, with_absolute_paths
from solar_cli.study.fit_task import FitTask
from solar_cli.study.folder import Study
from solar_cli.study.model_file import SavedModel, write_model
from solar_cli.study.outcomes import find_outcome
from solar_cli.study.preparation import prepare_problem
from solar_cli.study.sample_data import SampleData
from solar_cli.study.saved_fit import SavedFit, fit_name
from solar_cli.study.stage import Stage, begin_stage, refuse_if_protected
from solar_cli.study.staleness import open_store
from solar_cli.study.subjects import ignored_subjects


def fit(study: Study, settings: FitSettings, scheduler: str | None = None) -> Joint:
    name, settings = fit_name(settings), replace(settings, exclude=with_absolute_paths(settings.exclude))
    with study.writing():
        data = SampleData(study, open_store(study))
        refuse_if_protected(study, layout.in_fit(name, "fit"), layout.in_fit(name, "audit"))
        with begin_stage(study, layout.in_fit(name, "fit"), settings.command("fit"), settings) as stage:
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
    outcome = find_outcome(data, settings.outcome, settings.reference)
    cohort = choose_cohort(outcome, data.covariates(settings.adjust, "--adjust"))
    if method.follows_outcome:
        cohort = cohort.grouped_by(data.subjects(settings.group)) if settings.group else _with_detected(data, cohort)
    cpgs, excluded = choose_cpgs(data, outcome, settings.exclude)
    stage.uses(layout.STORE, *data.used)
    stage.uses_sources(listed_files(settings.exclude))

    with computing_on(scheduler, study.feedback.note) as compute:
        copies = bool(cohort.covariates) + method.gram_copies
        problem = prepare_problem(
            study, store, cohort, cpgs, parameters, compute, copies=copies, whole_spectrum=method.needs_whole_spectrum
        )
        without_outcome, without_covariate = cohort.left_out(outcome)
        opening = FitResult(
            simulated=store.simulated,
            name=name,
            outcome=outcome.name,
            outcome_label=outcome.label,
            method=settings.method,
            n_samples=len(cohort.rows),
            n_samples_without_outcome=without_outcome,
            n_samples_without_covariate=without_covariate,
            n_cpgs=problem.gram.n_cpgs,
            n_cpgs_without_values=len(problem.gram.empty),
            adjusted_for=[covariate.name for covariate in cohort.covariates],
            excluded=excluded,
            ungrouped=ignored_subjects(data, cohort) if settings.group else None,
            covariates=describe_covariates(cohort.covariates),
        )
        result, model = _by_kind(stage, FitTask(store, cohort, problem, settings, compute, opening), method)

    write_model(stage.output(layout.in_fit(name, layout.MODEL)), model)
    write_cohort(stage.output(layout.in_fit(name, layout.COHORT)), cohort)
    stage.write_summary(layout.in_fit(name, layout.SUMMARY), result, only_if_set=("in_sample", "held_out", "annealing"))
    return stage.commit(result), model


def _with_detected(data: SampleData, cohort: Cohort) -> Cohort:
    subjects = data.detected_subjects()
    return replace(cohort, subjects=subjects and subjects.of(cohort.rows))


def _by_kind(stage: Stage, task: FitTask, method: Method) -> tuple[FitResult, SavedModel]:
    if isinstance(method, SelectingMethod):
        return fit_sparse(stage, task, method)
    return fit_factors(stage, task, find_factor_method(task.settings.method))
