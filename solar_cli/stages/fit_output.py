"""What a fit writes and says."""

from pathlib import Path

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.errors import counted
from solar_cli.formats.csv_text import write_rows
from solar_cli.model.annealer import Step
from solar_cli.model.objective import shrinkage_warning
from solar_cli.model.ranking import supervised_contributions
from solar_cli.model.solver import Solution
from solar_cli.settings.analysis import FitSettings
from solar_cli.stages.phrases import describe_covariates, outcome_influence
from solar_cli.stages.problems import Cohort
from solar_cli.stages.saved_fit import MODEL
from solar_cli.study import layout
from solar_cli.study.atomic import write_json
from solar_cli.study.folder import Stage
from solar_cli.study.model_file import SavedModel, write_model
from solar_cli.study.provenance import as_plain


def write_fit(stage: Stage, name: str, model: SavedModel, solution: Solution, observed: Floats, fitted: Floats) -> None:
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


def say_fit(stage: Stage, cohort: Cohort, solution: Solution, settings: FitSettings, limit: int) -> None:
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
                "Try --standardize, or the default method."
            )
    say(outcome_influence(found["angle_to_pca_degrees"], settings.method))
    if settings.method == "solar" and (warning := shrinkage_warning(solution.objective.effect_shrinkage)):
        stage.warn(warning)
    if solution.rank == 1 and found["angle_to_pca_degrees"] < 1:
        stage.warn(
            "With one factor there is nothing for the outcome to weight: the CpG ranking is the first principal "
            "component's, and any outcome would give the same list. Use --method guided, or lower --c-kappa."
        )
    if settings.seed and (settings.method, settings.solver) == ("solar", "exact"):
        stage.feedback.note("--seed changed nothing: the exact solver draws no random numbers.")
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
