"""solar validate."""

from dataclasses import replace

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.checks.validation import HeldOut, held_out, held_out_selection, highest_rank
from solar_cli.engine.compute import Compute
from solar_cli.methods.parameters import Parameters
from solar_cli.results.factor_fit import FactorFitResult
from solar_cli.results.fit import FitResult
from solar_cli.results.sparse_fit import SparseFitResult
from solar_cli.results.validation import TestedAccuracy, ValidationResult, describe_design
from solar_cli.samples.folds import k_folds, one_split, with_permutations
from solar_cli.settings.analysis import NO_GROUP, ValidateSettings
from solar_cli.study.folder import Study
from solar_cli.study.refitting import prepare_refit
from solar_cli.study.saved_fit import SavedFit, open_fit
from solar_cli.study.stage import Stage, begin_stage

_RIVALS_RANK = 5  # the paper's, for a fit that has no rank of its own


def validate(study: Study, name: str | None, settings: ValidateSettings) -> ValidationResult:
    with study.writing():
        fit = open_fit(study, name)
        with begin_stage(study, fit.file("validate"), fit.command("validate", settings), settings) as stage:
            return stage.commit(_validate(stage, fit, settings))


def _validate(stage: Stage, fit: SavedFit, settings: ValidateSettings) -> ValidationResult:
    own = fit.result
    group = _group_for(own, settings.group)
    of_factors = fit.settings.parameters() if isinstance(own, FactorFitResult) else Parameters()
    refit = prepare_refit(stage, fit, group, of_factors, copies=3, whole_spectrum=True)
    problem, groups, random = refit.problem, refit.groups, np.random.default_rng(settings.seed)
    if settings.split:
        tests = one_split(groups, 1 - settings.split, random)
    else:
        tests = k_folds(groups, settings.folds, random)
    outcomes = with_permutations(problem, groups, settings.permutations, random)
    rank_asked_for = settings.rank or (own.rank if isinstance(own, FactorFitResult) else _RIVALS_RANK)
    rank = min(rank_asked_for, highest_rank(problem, tests))
    parameters = replace(of_factors, rank=rank)
    with stage.study.feedback.progress("Folds", len(tests) * len(outcomes)) as advance:
        found = held_out(problem, outcomes, tests, parameters, refill=Compute(), advance=advance)
    if isinstance(own, SparseFitResult):
        selected = _select_in_folds(stage, fit, group, outcomes, tests)
        found = replace(found, predicted=selected.predicted | found.predicted)

    methods = {
        name: TestedAccuracy(
            **vars(found.accuracy(name)), p_value=found.p_value(name) if settings.permutations else None
        )
        for name in found.predicted
    }
    result = ValidationResult(
        simulated=fit.result.simulated,
        rank=rank,
        design=describe_design(n_folds=len(tests), n_held_out=len(found.rows), n_samples=len(groups), group=group),
        methods=methods,
        ungrouped=refit.ungrouped,
        fit=fit.name,
        method=fit.result.method,
        outcome_label=fit.result.outcome_label,
        is_adjusted=bool(fit.result.adjusted_for),
        rank_asked_for=rank_asked_for,
    )
    _write(stage, fit, result, found)
    return result


def _group_for(fit: FitResult, asked_for: str | None) -> str | None:
    """A sparse fit keeps its own subjects unless told otherwise, or its inner folds would be another fit's."""
    if not isinstance(fit, SparseFitResult):
        return asked_for
    if asked_for is None:
        return fit.held_out.group if fit.held_out else None
    return None if asked_for.casefold() == NO_GROUP else asked_for


def _select_in_folds(stage: Stage, fit: SavedFit, group: str | None, outcomes: Floats, tests: list[Ints]) -> HeldOut:
    parameters = fit.settings.parameters()
    refit = prepare_refit(stage, fit, group, parameters, copies=fit.method.gram_copies + 2, whole_spectrum=True)
    with stage.study.feedback.progress("Sparse fits", len(tests) * len(outcomes)) as advance:
        return held_out_selection(refit.problem, outcomes, tests, parameters, refit.groups, advance)


def _write(stage: Stage, fit: SavedFit, result: ValidationResult, found: HeldOut) -> None:
    figures = (
        (
            name,
            result.rank if result.has_rank(name) else None,
            *(getattr(accuracy, figure) for figure in result.figures),
        )
        for name, accuracy in result.methods.items()
    )
    stage.write_table(fit.file("validation.csv"), ("method", "rank", *result.figures), figures)
    values = np.column_stack([found.observed[0], *(predicted[0] for predicted in found.predicted.values())])
    rows = (
        (fit.model.samples[row], fold, *own)
        for row, fold, own in zip(found.rows, found.folds.tolist(), values.tolist(), strict=True)
    )
    stage.write_table(fit.file("validation_predictions.csv"), ("sample_id", "fold", "observed", *result.methods), rows)
