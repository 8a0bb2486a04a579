"""solar fit."""

from dataclasses import replace
from math import isinf
from pathlib import Path
from typing import Any

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import SolarError, UsageError
from solar_cli.model import validation
from solar_cli.model.cluster import computing_on
from solar_cli.model.loadings import CpgWeights, cpg_weights
from solar_cli.model.problem import Problem
from solar_cli.model.rank_rules import c_kappa_range
from solar_cli.model.sample_map import SampleMap
from solar_cli.model.solver import Solution, angle_to_principal_components, solve
from solar_cli.settings.analysis import EXCLUDE_WORDS, FitSettings
from solar_cli.stages.audit import audit_fit
from solar_cli.stages.fit_output import say_fit, write_fit
from solar_cli.stages.outcomes import clock_of
from solar_cli.stages.phrases import say_if_simulated
from solar_cli.stages.problems import Cohort, build_problem, choose_cohort
from solar_cli.stages.sample_data import SampleData
from solar_cli.stages.saved_fit import SavedFit
from solar_cli.study import hdf5, layout
from solar_cli.study.annotation import ADD_ANNOTATION
from solar_cli.study.folder import Stage, Study
from solar_cli.study.model_file import SavedModel


def fit_name(settings: FitSettings) -> str:
    if settings.name is not None:
        return layout.checked_name(settings.name, "--name")
    clock = clock_of(settings.outcome)
    return layout.folder_name(clock.name if clock else settings.outcome) + (
        "-guided" if settings.method == "guided" else ""
    )


def with_absolute_lists(settings: FitSettings) -> FitSettings:
    return replace(
        settings,
        exclude=tuple(item if item in EXCLUDE_WORDS else str(Path(item).resolve()) for item in settings.exclude),
    )


def fit(study: Study, settings: FitSettings, scheduler: str | None = None) -> None:
    name, settings = fit_name(settings), with_absolute_lists(settings)
    is_guided = settings.method == "guided"
    with study.writing(), computing_on(scheduler, study.feedback.note) as compute:
        store = study.open_store()
        say_if_simulated(study.feedback, store.simulated)
        data = SampleData(study, store)
        with study.stage(layout.in_fit(name, "fit"), settings.command("fit"), settings) as stage:
            cohort = choose_cohort(data, settings)
            cpgs, excluded = _chosen_cpgs(stage, cohort, settings)
            stage.uses(layout.STORE, *data.used)
            copies = (len(cohort.covariates) > 0) + is_guided
            problem = build_problem(study, cohort, cpgs, settings, compute, copies=copies, whole_spectrum=is_guided)
            samples = SampleMap(problem.covariates)
            solution, angle, limit = _solve(problem, samples, settings)
            with study.feedback.progress("Loadings", problem.gram.n_cpgs) as advance:
                weights = cpg_weights(problem, samples, solution, compute, advance, is_guided=is_guided)
            model = _saved_model(cohort, problem, samples, solution, weights, settings)
            stage.findings |= _summary(name, cohort, problem, solution, settings) | {
                "excluded": excluded,
                "angle_to_pca_degrees": angle,
            }
            observed, fitted = _observed_and_fitted(stage, cohort, problem, samples, solution, settings)
            write_fit(stage, name, model, solution, observed, fitted)
            say_fit(stage, cohort, solution, settings, limit)
        audit_fit(SavedFit(study, name, settings, stage.findings, model), data)
    study.feedback.say(f"Wrote {study.path(layout.in_fit(name, ''))}. Next: solar rank-cpgs")


def _chosen_cpgs(stage: Stage, cohort: Cohort, settings: FitSettings) -> tuple[Ints, dict[str, int]]:
    data, store = cohort.data, cohort.data.store
    kept, excluded = np.ones(store.n_cpgs, bool), {}
    rows: Ints
    for item in settings.exclude:
        if item == "sex":
            if data.sex_linked is None:
                raise SolarError(f"--exclude sex needs to know the CpGs' chromosomes. Run `{ADD_ANNOTATION}` first.")
            stage.uses(layout.ANNOTATION)
            rows, label = np.flatnonzero(np.logical_or(*data.sex_linked)), "on X or Y"
        elif item == "clock":
            if cohort.outcome.clock is None:
                raise UsageError(
                    f"--exclude clock needs a clock as the outcome, and {cohort.outcome.name} is not one. Leave it out."
                )
            rows, label = (
                store.rows_of(hdf5.encoded(list(cohort.outcome.clock.terms()))),
                f"of the {cohort.outcome.clock.title} clock",
            )
        else:
            from solar_cli.formats.cpg_lists import read_cpg_list

            if not Path(item).exists():
                raise UsageError(f"--exclude takes sex, clock or a file of CpG names, and {item} does not exist.")
            stage.uses_sources([Path(item)])
            rows, label = store.rows_of(hdf5.encoded(read_cpg_list(Path(item)))), f"listed in {Path(item).name}"
        rows = rows[rows >= 0]
        kept[rows], excluded[label] = False, len(rows)
        if len(rows) == 0:
            stage.warn(f"--exclude removed nothing: the study has no CpG {label}.")
    if kept.sum() < 3:
        raise SolarError(f"Too few CpGs to fit: {kept.sum()}. Import more, or exclude fewer.")
    return np.flatnonzero(kept).astype(np.int32), excluded


def _solve(problem: Problem, samples: SampleMap, settings: FitSettings) -> tuple[Solution, float, int]:
    kernel = samples.kernel(problem.gram)
    if settings.rank and settings.rank > kernel.rank_limit:
        raise UsageError(
            f"--rank {settings.rank} is more than these samples and CpGs allow. The most is {kernel.rank_limit}."
        )
    solution = solve(kernel, samples.apply(problem.outcome), settings)
    return solution, angle_to_principal_components(kernel, solution.scores), kernel.rank_limit


def _saved_model(
    cohort: Cohort, problem: Problem, samples: SampleMap, solution: Solution, weights: CpgWeights, settings: FitSettings
) -> SavedModel:
    store, clock = cohort.data.store, cohort.outcome.clock
    about = {
        "outcome": cohort.outcome.name,
        "outcome_label": cohort.outcome.label,
        "outcome_mean": problem.outcome.mean(),
        "clock": clock.name if clock else None,
        "method": settings.method,
        "shrinkage": solution.objective.effect_shrinkage if settings.method == "solar" else 1.0,
        "covariates": [covariate.coding() for covariate in cohort.covariates],
        "simulated": store.simulated,
    }
    return SavedModel(
        cpgs=store.cpgs if len(weights.rows) == store.n_cpgs else store.cpgs[weights.rows],
        samples=cohort.ids,
        scores=solution.scores,
        strengths=solution.strengths,
        effects=solution.effects,
        covariate_means=samples.covariate_means,
        covariate_effects=samples.effects(problem.gram.matrix @ samples.back(solution.score_weights))[1:],
        about=about,
        **vars(weights),
    )


def _summary(name: str, cohort: Cohort, problem: Problem, solution: Solution, settings: FitSettings) -> dict[str, Any]:
    objective = solution.objective
    low, high = c_kappa_range(objective, solution.by_rank, solution.selected_rank)
    uses_penalty = settings.rank is None and settings.rank_rule == "bic" and low <= settings.c_kappa <= high
    return {
        "format_version": layout.FORMAT_VERSION,
        "name": name,
        "outcome": cohort.outcome.name,
        "outcome_label": cohort.outcome.label,
        "method": settings.method,
        "solver": settings.solver,
        "simulated": cohort.data.store.simulated,
        "n_samples": objective.n_samples,
        "n_samples_without_outcome": cohort.without_outcome,
        "n_samples_without_covariate": cohort.without_covariate,
        "n_cpgs": objective.n_cpgs,
        "n_cpgs_without_values": len(problem.gram.empty),
        "rank": solution.rank,
        "rank_rule": "fixed" if settings.rank else settings.rank_rule,
        "rank_at_cap": settings.rank is None and solution.selected_rank == len(solution.by_rank),
        "objective": solution.value,
        "objective_by_rank": solution.by_rank.tolist(),
        "sigma2": objective.sigma2,
        "tau2": objective.tau2,
        "kappa": objective.kappa,
        "c_kappa": settings.c_kappa,
        "c_kappa_range": [low, None if isinf(high) else high] if uses_penalty else None,
        "variance_explained": float(solution.variances.sum() / objective.trace),
        "adjusted_for": [covariate.name for covariate in cohort.covariates],
        "standardize": settings.standardize,
    }


def _observed_and_fitted(
    stage: Stage, cohort: Cohort, problem: Problem, samples: SampleMap, solution: Solution, settings: FitSettings
) -> tuple[Floats, Floats]:
    """A guided fit reproduces its own samples almost exactly, so its fitted values are held-out ones."""
    mean = problem.outcome.mean()
    observed = samples.apply(problem.outcome) + mean if cohort.covariates else problem.outcome
    if settings.method == "solar":
        fitted = solution.scores @ solution.effects + mean
        stage.findings["in_sample"] = validation.accuracy(observed, fitted)
        return observed, fitted
    subject = cohort.data.subject_column()
    try:
        groups = cohort.groups(subject)
        tests = validation.k_folds(groups, min(5, int(groups.max()) + 1), np.random.default_rng(settings.seed))
        at_rank = replace(settings, rank=solution.rank, max_rank=FitSettings.max_rank, rank_rule="bic")
        result = validation.held_out(
            problem, problem.outcome[None], tests, at_rank, refill=None, methods=("guided", "pcr")
        )
    except SolarError as error:
        stage.warn(f"There are no held-out figures, so nothing says whether this fit predicts anything. {error}")
        return observed, np.full(len(observed), np.nan)
    observed, fitted = result.observed[0], result.predicted["guided"][0]
    figures = {name: value if value == value else None for name, value in result.accuracy("guided").items()}
    stage.findings["held_out"] = figures | {
        "folds": len(tests),
        "group": subject,
        "r2_of_pcr": result.accuracy("pcr")["r2"],
    }
    return observed, fitted
