"""The fit of a method that finds a few factors."""

from dataclasses import astuple, dataclass, fields, replace
from functools import partial
from math import isinf

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError, UsageError
from solar_cli.science.checks.validation import Accuracy, accuracy, quick_check
from solar_cli.science.engine.problem import Problem
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods.annealer import Step
from solar_cli.science.methods.interface import FactorMethod
from solar_cli.science.methods.loadings import CpgWeights
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.methods.ranking import supervised_contributions
from solar_cli.science.methods.solution import Solution, angle_to_principal_components
from solar_cli.science.samples.cohort import Cohort
from solar_cli.stages.fit.findings import FITS, AnnealerRun, Factor, FactorFitResult, QuickCheck
from solar_cli.stages.fit.model_file import SavedModel
from solar_cli.stages.fit.task import FitTask
from solar_cli.study.stage import Stage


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


def fit_factors(stage: Stage, task: FitTask, method: FactorMethod) -> tuple[FactorFitResult, SavedModel]:
    problem, cohort, settings, parameters = task.problem, task.cohort, task.settings, task.settings.parameters()
    solved = _solve(problem, method, parameters)
    with stage.study.feedback.progress("Loadings", problem.gram.n_cpgs) as advance:
        weights = method.weigh(problem, solved.samples, solved.solution, task.compute, advance)
    fitted = _held_out_values(solved, cohort, parameters) if method.follows_outcome else _in_sample_values(solved)

    solution, choice = solved.solution, solved.solution.choice
    result = FactorFitResult(
        **vars(replace(task.opening, in_sample=fitted.in_sample, held_out=fitted.held_out)),
        solver=settings.solver,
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
        standardize=settings.standardize,
        angle_to_pca_degrees=solved.angle_to_pca,
        why_not_held_out=fitted.why_not_held_out,
        annealing=_annealer_run(solution),
        factors=_factors(solution),
        rank_asked_for=settings.rank,
        rank_by_rule=choice.rank,
        highest_possible_rank=solved.highest_possible_rank,
        seed_is_unused=settings.seed != 0 and solution.annealing is None and not method.follows_outcome,
    )
    model = _saved_model(task, solved, weights, result)
    _write(stage, result, model, solution, fitted)
    return result, model


def _solve(problem: Problem, method: FactorMethod, parameters: Parameters) -> _Solved:
    samples = SampleMap(problem.covariates)
    kernel = samples.kernel(problem.gram)
    if parameters.rank and parameters.rank > kernel.rank_limit:
        raise UsageError(
            f"--rank {parameters.rank} is more than these samples and CpGs allow. The most is {kernel.rank_limit}."
        )
    solution = method.solve(kernel, samples.apply(problem.outcome), parameters)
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


def _saved_model(task: FitTask, solved: _Solved, weights: CpgWeights, result: FactorFitResult) -> SavedModel:
    samples, solution = solved.samples, solved.solution
    unadjusted_scores = solved.problem.gram.matrix @ samples.back(solution.score_weights)
    return SavedModel(
        cpgs=task.cpg_names(),
        samples=task.sample_names(),
        scores=solution.scores,
        strengths=solution.strengths,
        effects=solution.effects,
        covariate_means=samples.covariate_means,
        covariate_effects=samples.effects(unadjusted_scores)[1:],
        about=task.about(result.shrinkage),
        **vars(weights),
    )


def _write(stage: Stage, result: FactorFitResult, model: SavedModel, solution: Solution, fitted: _Fitted) -> None:
    named = partial(FITS.file, result.name)
    stage.write_table(named("factors.csv"), [item.name for item in fields(Factor)], map(astuple, result.factors))
    scores = np.column_stack([fitted.observed, fitted.values, solution.scores]).tolist()
    stage.write_table(
        named("scores.csv"),
        ("sample_id", "observed", "fitted", *(f"factor_{one.factor}" for one in result.factors)),
        ([sample, *row] for sample, row in zip(model.samples, scores, strict=True)),
    )
    if solution.annealing:
        stage.write_table(named("trace.csv"), Step._fields, solution.annealing.trace)
