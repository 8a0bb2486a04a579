"""solar fit."""

from dataclasses import replace
from math import isinf
from pathlib import Path
from typing import Any

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import SolarError, UsageError, counted
from solar_cli.model import validation
from solar_cli.model.annealer import Step
from solar_cli.model.cluster import computing_on
from solar_cli.model.loadings import CpgWeights, cpg_weights
from solar_cli.model.problem import Problem
from solar_cli.model.rank_rules import c_kappa_range
from solar_cli.model.ranking import supervised_contributions
from solar_cli.model.sample_map import SampleMap
from solar_cli.model.solver import Solution, angle_to_principal_components, solve
from solar_cli.settings.analysis import EXCLUDE_WORDS, FitSettings
from solar_cli.stages.audit import audit_fit
from solar_cli.stages.outcomes import clock_of
from solar_cli.stages.phrases import describe_covariates, outcome_influence, say_if_simulated
from solar_cli.stages.problems import Cohort, build_problem, choose_cohort
from solar_cli.stages.sample_data import SampleData
from solar_cli.stages.saved_fit import MODEL, SavedFit
from solar_cli.study import hdf5, layout
from solar_cli.study.annotation import ADD_ANNOTATION
from solar_cli.study.atomic import write_json
from solar_cli.study.csv_text import write_rows
from solar_cli.study.folder import Stage, Study
from solar_cli.study.model_file import SavedModel, write_model
from solar_cli.study.provenance import as_plain
from solar_cli.study.store import Store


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
        store = Store(study.path(layout.STORE))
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
            _write(stage, name, model, solution, observed, fitted)
            _say(stage, cohort, solution, settings, limit)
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
    except SolarError:
        stage.warn(
            "There are too few samples for held-out figures, so nothing says whether this fit predicts anything."
        )
        return observed, np.full(len(observed), np.nan)
    observed, fitted = result.observed[0], result.predicted["guided"][0]
    figures = {name: value if value == value else None for name, value in result.accuracy("guided").items()}
    stage.findings["held_out"] = figures | {
        "folds": len(tests),
        "group": subject,
        "r2_of_pcr": result.accuracy("pcr")["r2"],
    }
    return observed, fitted


def _write(stage: Stage, name: str, model: SavedModel, solution: Solution, observed: Floats, fitted: Floats) -> None:
    def output(file: str) -> Path:
        return stage.output(layout.in_fit(name, file))

    write_model(output(MODEL), model)
    strengths, contributions = solution.strengths**2, supervised_contributions(solution.strengths, solution.effects)
    shares = (
        strengths / strengths.sum(),
        contributions / (contributions.sum() or 1),
        solution.variances / solution.objective.trace,
    )
    factors = np.column_stack([solution.strengths, solution.effects, *shares]).tolist()
    header = ("factor", "d", "beta", "strength_share", "supervised_share", "variance_share")
    write_rows(output("factors.csv"), header, ([number, *row] for number, row in enumerate(factors, 1)))
    scores = zip(model.samples, np.column_stack([observed, fitted, solution.scores]).tolist(), strict=True)
    titles = ("sample_id", "observed", "fitted", *(f"factor_{number}" for number in range(1, solution.rank + 1)))
    write_rows(output("scores.csv"), titles, ([sample, *row] for sample, row in scores))
    if solution.annealing:
        write_rows(output("trace.csv"), Step._fields, solution.annealing.trace)
        stage.findings["annealing"] = {
            "iterations": len(solution.annealing.trace),
            "converged": solution.annealing.converged,
        }
    write_json(output("summary.json"), as_plain(stage.findings))
    shown = [
        (str(k), f"{d:.4g}", f"{beta:.4g}", *(f"{share:.1%}" for share in rest))
        for k, (d, beta, *rest) in enumerate(factors, 1)
    ]
    found = stage.findings
    stage.feedback.say(
        f"Fit '{name}': {found['outcome_label']}, {counted(found['n_samples'], 'sample')} × "
        f"{counted(found['n_cpgs'], 'CpG')}, "
        f"rank {solution.rank}."
    )
    stage.feedback.table(("factor", "d", "beta", "strength", "supervised", "variance of X"), shown)


def _say(stage: Stage, cohort: Cohort, solution: Solution, settings: FitSettings, limit: int) -> None:
    say, found = stage.feedback.say, stage.findings
    if cohort.without_outcome:
        say(f"Left out {counted(cohort.without_outcome, 'sample')} with no outcome.")
    if cohort.without_covariate:
        say(f"Left out {counted(cohort.without_covariate, 'sample')} with a missing covariate.")
    if found["n_cpgs_without_values"]:
        say(f"Left out {counted(found['n_cpgs_without_values'], 'CpG')} with no value in these samples.")
    for label, count in found["excluded"].items():
        say(f"Excluded {counted(count, 'CpG')} {label}.")
    if cohort.covariates:
        say(f"CpGs and outcome are adjusted for {describe_covariates(cohort.covariates)}.")
    if found["c_kappa_range"]:
        low, high = found["c_kappa_range"]
        span = f"above {low:.3g}" if high is None else f"from {low:.3g} to {high:.3g}"
        extra = " (the guided fit adds one)" if solution.rank > solution.selected_rank else ""
        say(
            f"The penalty picks rank {solution.selected_rank}{extra} for any --c-kappa {span}; "
            f"this fit used {settings.c_kappa:g}."
        )
    if annealing := found.get("annealing"):
        ending = "its stopping rules held" if annealing["converged"] else "the limit of --iterations"
        gap = (
            solution.by_rank.max() if found["rank_rule"] == "bic" else solution.by_rank[solution.rank - 1]
        ) - solution.value
        say(
            f"The annealer ran {annealing['iterations']} iterations ({ending}) and ended {max(gap, 0):.2g} below the "
            "exact objective."
        )
    if figures := found.get("in_sample"):
        say(
            f"In-sample r = {figures['correlation']:.3f}, R² = {figures['r2']:.3f}; "
            "`solar validate` gives held-out figures."
        )
    if figures := found.get("held_out"):
        by = f" by {figures['group']}" if figures["group"] else ""
        say(
            f"Held-out r = {figures['correlation'] or 0:.3f}, R² = {figures['r2'] or 0:.3f} ({figures['folds']} "
            f"folds{by})."
        )
        if (figures["r2"] or 0) <= 0:
            stage.warn(
                "The guided fit predicts held-out samples no better than their mean, "
                "so its CpG ranking is likely noise."
            )
        elif figures["r2"] <= figures["r2_of_pcr"]:
            stage.warn(
                f"Principal components alone predict as well (held-out R² {figures['r2_of_pcr']:.3f}): "
                "the outcome follows "
                "broad factors, and the guided score, which looks beyond them, is mostly noise. "
                "Rank by the default method."
            )
    say(outcome_influence(found["angle_to_pca_degrees"], settings.method))
    if settings.method == "solar" and (shrinkage := solution.objective.effect_shrinkage) < 0.5:
        stage.warn(
            f"The paper's prior suits an outcome with an SD under 5. This one's is {found['tau2'] ** 0.5:.3g}, "
            "so β and the "
            f"predictions shrink to {shrinkage:.0%} of their size: R² suffers, r and the ranking do not. "
            "To predict, use --method guided, or an outcome in larger units."
        )
    if found["rank_at_cap"]:
        remedy = (
            "Raise --max-rank, or raise --c-kappa."
            if solution.selected_rank < limit
            else "It is all that these data allow; raise --c-kappa."
        )
        if settings.rank_rule == "edge":
            remedy = "Real arrays have uneven noise, which the edge rule counts as factors; prefer --rank-rule bic."
        stage.warn(f"The rank sits at its cap of {solution.selected_rank}, so the data did not choose it. {remedy}")
    if settings.rank and solution.rank < settings.rank:
        stage.warn(
            f"The data have only {solution.rank} dimensions, so the rank is {solution.rank} and not {settings.rank}."
        )
