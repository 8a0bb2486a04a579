"""solar bootstrap and solar validate."""

import shlex
from collections import Counter
from dataclasses import replace

import numpy as np

from solar_cli.arrays import Ints
from solar_cli.errors import counted
from solar_cli.formats.csv_text import write_rows
from solar_cli.model import validation
from solar_cli.model.bootstrap import fit_resample, top_stability
from solar_cli.model.compute import Compute
from solar_cli.model.problem import Problem
from solar_cli.model.ranking import top_rows
from solar_cli.settings.analysis import BootstrapSettings, FitSettings, ValidateSettings
from solar_cli.stages.problems import Cohort, build_problem
from solar_cli.stages.saved_fit import MODEL, SavedFit, open_fit
from solar_cli.study import hdf5
from solar_cli.study.folder import Stage, Study

_THREADED_UP_TO = 1500
_STABLE = 0.8


def _prepare(
    stage: Stage, fit: SavedFit, group: str | None, risk: str, *, copies: int, whole_spectrum: bool
) -> tuple[Cohort, Problem, Ints]:
    cohort = fit.cohort()
    groups = cohort.groups(group)
    if group is None and (column := cohort.data.subject_column()):
        stage.findings["ungrouped"] = column
        stage.warn(f"Column '{column}' looks like repeated subjects, so {risk}. Give --group {shlex.quote(column)}.")
    stage.uses(fit.file(MODEL), *cohort.data.used)
    problem = build_problem(
        fit.study, cohort, fit.model.rows, fit.settings, Compute(), copies=copies, whole_spectrum=whole_spectrum
    )
    return cohort, problem, groups


def bootstrap(study: Study, name: str | None, settings: BootstrapSettings) -> None:
    with study.writing():
        fit = open_fit(study, name)
        model, is_guided = fit.model, fit.settings.method == "guided"
        with study.stage(fit.file("bootstrap"), fit.command("bootstrap", settings), settings) as stage:
            risk = "resampling single samples overstates stability"
            _, problem, groups = _prepare(stage, fit, settings.group, risk, copies=1, whole_spectrum=is_guided)
            compute = Compute(None if len(groups) <= _THREADED_UP_TO else 1)  # each thread holds its own n × n arrays
            seeds = [(settings.seed, number) for number in range(settings.resamples)]
            resamples = []
            with study.feedback.progress("Resamples", len(seeds)) as advance:
                for resample in compute.in_threads(
                    lambda seed: fit_resample(problem, groups, fit.settings, seed), seeds
                ):
                    resamples.append(resample)
                    advance(1)
            ranks = [resample.solution.rank for resample in resamples]
            write_rows(stage.output(fit.file("bootstrap.csv")), ("resample", "rank"), enumerate(ranks, 1))

            ranked, top = top_rows(model.importance(), len(model.rows)), min(settings.top, len(model.rows))
            with study.feedback.progress("CpG stability", len(ranked)) as advance:
                stability = top_stability(
                    problem, resamples, model.rows[ranked], top, Compute(), advance, is_guided=is_guided
                )
            rows = zip(range(1, top + 1), hdf5.decoded(model.cpgs[ranked[:top]]), stability.tolist(), strict=True)
            write_rows(stage.output(fit.file("bootstrap_cpgs.csv")), ("rank", "cpg", "stability"), rows)
            stage.findings |= {
                "ranks": dict(sorted(Counter(ranks).items())),
                "top": top,
                "stable": int((stability >= _STABLE).sum()),
            }
            _say_bootstrap(stage, fit, settings, float(np.median(stability)))
    study.feedback.say(f"Wrote {study.path(fit.file('bootstrap.csv'))} and bootstrap_cpgs.csv.")


def _say_bootstrap(stage: Stage, fit: SavedFit, settings: BootstrapSettings, median: float) -> None:
    say, found = stage.feedback.say, stage.findings
    unit = f"whole groups by {settings.group}" if settings.group else "samples"
    say(f"Fit '{fit.name}' has rank {fit.summary['rank']}. In {counted(settings.resamples, 'resample')} of {unit}:")
    stage.feedback.table(
        ("rank", "resamples", "share"),
        [(str(q), str(n), f"{n / settings.resamples:.1%}") for q, n in found["ranks"].items()],
    )
    say(
        f"Of the top {counted(found['top'], 'CpG')}, {found['stable']:,} stay in the top in at least {_STABLE:.0%} of "
        f"resamples; the median is {median:.0%}."
    )
    if fit.settings.rank:
        say("The fit's rank was fixed with --rank, so it is lower only where a resample has too few distinct samples.")
    elif fit.settings.rank_rule == "edge":
        stage.warn(
            "The edge rule takes a sample drawn twice for a factor, so these ranks run high. "
            "Bootstrap a fit with --rank-rule bic."
        )
    elif np.median(np.repeat(list(found["ranks"]), list(found["ranks"].values()))) > fit.summary["rank"]:
        say("A resample repeats samples, which makes weak factors look stronger: ranks tend to run above the fit's.")


def validate(study: Study, name: str | None, settings: ValidateSettings) -> None:
    with study.writing():
        fit = open_fit(study, name)
        with study.stage(fit.file("validate"), fit.command("validate", settings), settings) as stage:
            risk = "one subject can be in both the training and the test part, which flatters every method"
            cohort, problem, groups = _prepare(stage, fit, settings.group, risk, copies=3, whole_spectrum=True)
            random = np.random.default_rng(settings.seed)
            tests = (
                validation.one_split(groups, 1 - settings.split, random)
                if settings.split
                else validation.k_folds(groups, settings.folds, random)
            )
            outcomes = validation.with_permutations(problem, groups, settings.permutations, random)
            rank = _rank(stage, settings.rank or fit.summary["rank"], problem, tests)
            at_rank = replace(fit.settings, rank=rank, max_rank=FitSettings.max_rank, rank_rule="bic")
            with study.feedback.progress("Folds", len(tests) * len(outcomes)) as advance:
                result = validation.held_out(problem, outcomes, tests, at_rank, refill=Compute(), advance=advance)
            _write_validation(stage, fit, cohort, result, rank, settings)
    study.feedback.say(f"Wrote {study.path(fit.file('validation.csv'))}.")


def _rank(stage: Stage, wanted: int, problem: Problem, tests: list[Ints]) -> int:
    most = max(1, min(len(problem.outcome) - max(map(len, tests)) - 1, problem.gram.n_cpgs))
    if wanted > most:
        stage.warn(f"The training parts allow rank {most} at most, so that is used in place of {wanted}.")
    return min(wanted, most)


def _write_validation(
    stage: Stage, fit: SavedFit, cohort: Cohort, result: validation.HeldOut, rank: int, settings: ValidateSettings
) -> None:
    figures = {method: result.accuracy(method) for method in result.predicted}
    if settings.permutations:
        for method, own in figures.items():
            own["p_value"] = validation.permutation_p_value(result, method)
    titles = list(figures["solar"])
    write_rows(
        stage.output(fit.file("validation.csv")),
        ("method", "rank", *titles),
        ((m, rank, *own.values()) for m, own in figures.items()),
    )
    ids = cohort.ids
    values = np.column_stack([result.observed[0], *(predicted[0] for predicted in result.predicted.values())]).tolist()
    rows = ((ids[row], int(fold), *own) for row, fold, own in zip(result.rows, result.folds, values, strict=True))
    write_rows(
        stage.output(fit.file("validation_predictions.csv")),
        ("sample_id", "fold", "observed", *figures),
        rows,
    )

    design = f"one {settings.split:.0%}/{1 - settings.split:.0%} split" if settings.split else f"{settings.folds} folds"
    design += f" by {settings.group}" if settings.group else ""
    stage.findings |= {
        "rank": rank,
        "design": design,
        "methods": {m: {k: v if v == v else None for k, v in own.items()} for m, own in figures.items()},
    }
    adjusted = ", after its covariates" if cohort.covariates else ""
    stage.feedback.say(f"Held-out prediction of {cohort.outcome.label}{adjusted}, at rank {rank} ({design}):")
    stage.feedback.table(
        ("method", *titles), [(method, *(f"{value:.3f}" for value in own.values())) for method, own in figures.items()]
    )
    own = figures[fit.settings.method]
    if not own["r2"] > 0:
        meaning = (
            "its predictions follow the outcome but are off in scale"
            if own["correlation"] > 0.3
            else "it shows no link to the outcome"
        )
        stage.warn(f"The {fit.settings.method} fit predicts held-out samples no better than their mean: {meaning}.")
