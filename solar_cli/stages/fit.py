"""solar fit."""

from dataclasses import astuple, dataclass, fields, replace
from math import isinf

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.checks.validation import Accuracy, accuracy, quick_check
from solar_cli.engine.cluster import computing_on
from solar_cli.engine.problem import Problem
from solar_cli.engine.sample_map import SampleMap
from solar_cli.errors import SolarError, UsageError
from solar_cli.methods.annealer import Step
from solar_cli.methods.interface import find_method
from solar_cli.methods.loadings import CpgWeights
from solar_cli.methods.parameters import Parameters
from solar_cli.methods.ranking import supervised_contributions
from solar_cli.methods.solution import Solution, angle_to_principal_components
from solar_cli.results.fit import AnnealerRun, Factor, FitResult, QuickCheck
from solar_cli.results.phrases import describe_covariates
from solar_cli.samples.cohort import Cohort, choose_cohort
from solar_cli.settings.analysis import FitSettings
from solar_cli.speech import Joint
from solar_cli.stages.audit import audit_fit
from solar_cli.study import layout
from solar_cli.study.cohort_file import write_cohort
from solar_cli.study.exclusions import choose_cpgs, listed_files, with_absolute_paths
from solar_cli.study.folder import Study
from solar_cli.study.model_file import About, SavedModel, write_model
from solar_cli.study.outcomes import find_outcome
from solar_cli.study.preparation import prepare_problem
from solar_cli.study.sample_data import SampleData
from solar_cli.study.saved_fit import SavedFit, fit_name
from solar_cli.study.stage import Stage, begin_stage, refuse_if_protected
from solar_cli.study.staleness import open_store
from solar_cli.study.store import Store


@dataclass(frozen=True)
class _Solved:
    problem: Problem
    samples: SampleMap
    solution: Solution
    angle_to_pca: float
    highest_possible_rank: int


@dataclass(frozen=True)
class _Fitted:
    """Each sample's outcome and its fitted value, and how well the two agree."""

    observed: Floats
    values: Floats
    in_sample: Accuracy | None = None
    held_out: QuickCheck | None = None
    why_not_held_out: str | None = None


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
    if method.follows_outcome and (subjects := data.detected_subjects()):
        cohort = replace(cohort, subjects=subjects.of(cohort.rows))
    cpgs, excluded = choose_cpgs(data, outcome, settings.exclude)
    stage.uses(layout.STORE, *data.used)
    stage.uses_sources(listed_files(settings.exclude))

    with computing_on(scheduler, study.feedback.note) as compute:
        copies = bool(cohort.covariates) + method.follows_outcome
        problem = prepare_problem(
            study, store, cohort, cpgs, parameters, compute, copies=copies, whole_spectrum=method.needs_whole_spectrum
        )
        solved = _solve(problem, parameters)
        with study.feedback.progress("Loadings", problem.gram.n_cpgs) as advance:
            weights = method.weigh(problem, solved.samples, solved.solution, compute, advance)
    fitted = _held_out_values(solved, cohort, parameters) if method.follows_outcome else _in_sample_values(solved)

    without_outcome, without_covariate = cohort.left_out(outcome)
    solution, choice = solved.solution, solved.solution.choice
    result = FitResult(
        simulated=store.simulated,
        name=name,
        outcome=outcome.name,
        outcome_label=outcome.label,
        method=settings.method,
        solver=settings.solver,
        n_samples=len(cohort.rows),
        n_samples_without_outcome=without_outcome,
        n_samples_without_covariate=without_covariate,
        n_cpgs=problem.gram.n_cpgs,
        n_cpgs_without_values=len(problem.gram.empty),
        rank=solution.rank,
        rank_rule="fixed" if settings.rank else settings.rank_rule,
        rank_at_cap=settings.rank is None and choice.rank == choice.cap,
        objective=solution.value,
        objective_by_rank=choice.by_rank.tolist(),
        sigma2=choice.objective.sigma2,
        tau2=choice.objective.tau2,
        kappa=choice.objective.kappa,
        c_kappa=settings.c_kappa,
        c_kappa_range=_c_kappa_range(solution),
        variance_explained=float(solution.variances.sum() / choice.objective.trace),
        adjusted_for=[covariate.name for covariate in cohort.covariates],
        standardize=settings.standardize,
        excluded=excluded,
        angle_to_pca_degrees=solved.angle_to_pca,
        in_sample=fitted.in_sample,
        held_out=fitted.held_out,
        why_not_held_out=fitted.why_not_held_out,
        annealing=_annealer_run(solution),
        factors=_factors(solution),
        covariates=describe_covariates(cohort.covariates),
        rank_asked_for=settings.rank,
        rank_by_rule=choice.rank,
        highest_possible_rank=solved.highest_possible_rank,
        seed_is_unused=settings.seed != 0 and solution.annealing is None and not method.follows_outcome,
    )
    model = _saved_model(store, cohort, solved, weights, result)
    _write(stage, result, model, cohort, solution, fitted)
    return stage.commit(result), model


def _solve(problem: Problem, parameters: Parameters) -> _Solved:
    samples = SampleMap(problem.covariates)
    kernel = samples.kernel(problem.gram)
    if parameters.rank and parameters.rank > kernel.rank_limit:
        raise UsageError(
            f"--rank {parameters.rank} is more than these samples and CpGs allow. The most is {kernel.rank_limit}."
        )
    solution = find_method(parameters.method).solve(kernel, samples.apply(problem.outcome), parameters)
    angle = angle_to_principal_components(kernel, solution.scores)
    return _Solved(problem, samples, solution, angle, kernel.rank_limit)


def _observed(solved: _Solved) -> Floats:
    """After any covariates."""
    outcome = solved.problem.outcome
    return solved.samples.apply(outcome) + outcome.mean() if solved.problem.covariates.size else outcome


def _in_sample_values(solved: _Solved) -> _Fitted:
    observed = _observed(solved)
    values = solved.solution.scores @ solved.solution.effects + solved.problem.outcome.mean()
    return _Fitted(observed, values, in_sample=accuracy(observed, values))


def _held_out_values(solved: _Solved, cohort: Cohort, parameters: Parameters) -> _Fitted:
    try:
        found = quick_check(solved.problem, cohort.groups(), replace(parameters, rank=solved.solution.rank))
    except SolarError as error:
        return _Fitted(_observed(solved), np.full(len(cohort.rows), np.nan), why_not_held_out=str(error))
    check = QuickCheck(
        **vars(found.accuracy(parameters.method)),
        folds=int(found.folds.max()),
        group=cohort.subjects.name if cohort.subjects else None,
        r2_of_pcr=found.accuracy("pcr").r2,
    )
    return _Fitted(found.observed[0], found.predicted[parameters.method][0], held_out=check)


def _c_kappa_range(solution: Solution) -> tuple[float, float | None] | None:
    """``None`` where the penalty did not decide, as when the annealer stopped at another rank."""
    choice = solution.choice
    low, high = choice.c_kappa_range()
    if not (choice.is_by_penalty and low <= choice.objective.c_kappa <= high):
        return None
    return low, None if isinf(high) else high


def _annealer_run(solution: Solution) -> AnnealerRun | None:
    if solution.annealing is None:
        return None
    choice = solution.choice
    exact = choice.by_rank.max() if choice.is_by_penalty else choice.by_rank[solution.rank - 1]
    gap = max(float(exact) - solution.value, 0.0)
    return AnnealerRun(iterations=len(solution.annealing.trace), converged=solution.annealing.converged, gap=gap)


def _factors(solution: Solution) -> list[Factor]:
    squares, contributions = solution.strengths**2, supervised_contributions(solution.strengths, solution.effects)
    return [
        Factor(
            factor=index + 1,
            d=float(solution.strengths[index]),
            beta=float(solution.effects[index]),
            strength_share=float(squares[index] / squares.sum()),
            supervised_share=float(contributions[index] / (contributions.sum() or 1)),
            variance_share=float(solution.variances[index] / solution.choice.objective.trace),
        )
        for index in range(solution.rank)
    ]


def _saved_model(store: Store, cohort: Cohort, solved: _Solved, weights: CpgWeights, result: FitResult) -> SavedModel:
    samples, solution = solved.samples, solved.solution
    unadjusted_scores = solved.problem.gram.matrix @ samples.back(solution.score_weights)
    about = About(
        outcome=cohort.outcome.name,
        outcome_label=cohort.outcome.label,
        outcome_mean=float(cohort.outcome.values.mean()),
        clock=cohort.outcome.clock,
        method=result.method,
        shrinkage=result.shrinkage,
        covariates=[covariate.coding() for covariate in cohort.covariates],
        simulated=store.simulated,
        levels=cohort.outcome.levels,
    )
    return SavedModel(
        cpgs=store.cpgs if len(weights.rows) == store.n_cpgs else store.cpgs[weights.rows],
        samples=[store.samples[row] for row in cohort.rows],
        scores=solution.scores,
        strengths=solution.strengths,
        effects=solution.effects,
        covariate_means=samples.covariate_means,
        covariate_effects=samples.effects(unadjusted_scores)[1:],
        about=about,
        **vars(weights),
    )


def _write(
    stage: Stage, result: FitResult, model: SavedModel, cohort: Cohort, solution: Solution, fitted: _Fitted
) -> None:
    def named(file: str) -> str:
        return layout.in_fit(result.name, file)

    write_model(stage.output(named(layout.MODEL)), model)
    write_cohort(stage.output(named(layout.COHORT)), cohort)
    stage.write_summary(named(layout.SUMMARY), result, only_if_set=("in_sample", "held_out", "annealing"))
    stage.write_table(named("factors.csv"), [item.name for item in fields(Factor)], map(astuple, result.factors))
    scores = np.column_stack([fitted.observed, fitted.values, solution.scores]).tolist()
    stage.write_table(
        named("scores.csv"),
        ("sample_id", "observed", "fitted", *(f"factor_{one.factor}" for one in result.factors)),
        ([sample, *row] for sample, row in zip(model.samples, scores, strict=True)),
    )
    if solution.annealing:
        stage.write_table(named("trace.csv"), Step._fields, solution.annealing.trace)
