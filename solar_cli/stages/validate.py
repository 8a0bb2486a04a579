"""solar validate: how well a fit and its rivals predict samples that they have not seen."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
from typer import Option

from solar_cli.arrays import Floats, Ints
from solar_cli.cli.options import FitOption, GroupOption, SeedOption, StudyOption, run_stage, settings_from
from solar_cli.phrases import rounded, shrinkage_warning, ungrouped_warning
from solar_cli.report import style
from solar_cli.report.parts import Chart, Page, Section, table_of
from solar_cli.science.checks.validation import (
    Accuracy,
    HeldOut,
    held_out,
    held_out_selection,
    highest_rank,
    predictor_title,
)
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods.objective import effect_shrinkage
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.methods.registry import DEFAULT_METHOD
from solar_cli.science.methods.selection import SHORT_SCORE
from solar_cli.science.samples.folds import k_folds, one_split, with_permutations
from solar_cli.settings import Settings
from solar_cli.speech import Line, Result, Table
from solar_cli.stages.fit.result import (
    FITS,
    FactorFitResult,
    FitResult,
    Refit,
    SavedFit,
    SparseFitResult,
    open_fit,
    prepare_refit,
    result_kind,
    upgrade_refit,
)
from solar_cli.stages.plan import Plan
from solar_cli.study.folder import Study
from solar_cli.study.provenance import Correction, Past
from solar_cli.study.stage import Stage, begin_stage
from solar_cli.study.states import State

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_RIVALS_RANK = 5  # the paper's, for a fit that has no rank of its own

_CLEAR_CORRELATION = 0.3
_COLUMNS = {
    "method": ("Method", ""),
    "rmse": ("RMSE", ".3f"),
    "correlation": ("r", ".3f"),
    "r2": ("R²", ".3f"),
    "p_value": ("Permutation p", ".3g"),
}
PAST = {
    "validate": Past(
        Correction(
            "the size that it states for a split by groups",
            affects=lambda record: bool(record.settings.get("split") and record.settings.get("group")),
        ),
        upgrade=upgrade_refit,
    )
}


@dataclass(frozen=True, kw_only=True)
class ValidateSettings(Settings):
    folds: int = 5
    split: float | None = None
    rank: int | None = None
    group: str | None = None
    permutations: int = 0
    seed: int = 0

    def __post_init__(self) -> None:
        self._at_least(2, "folds")
        self._at_least(1, "rank")
        self._at_least(0, "permutations", "seed")
        if self.split is not None:
            self._require(
                0.5 <= self.split < 1, "split", "the training share, from 0.5 to below 1 (the paper's is 0.8)"
            )
            self.refuse(("folds",), "with --split")


@dataclass(frozen=True, kw_only=True)
class TestedAccuracy(Accuracy):
    p_value: float | None = None


def describe_design(*, n_folds: int, n_held_out: int, n_samples: int, group: str | None) -> str:
    """As it came out: whole groups seldom split in just the share that was asked for."""
    design = f"{n_folds} folds"
    if n_folds == 1:
        held_out = round(100 * n_held_out / n_samples)
        design = f"one {100 - held_out}%/{held_out}% split of {n_samples - n_held_out:,} and {n_held_out:,} samples"
    return f"{design} by {group}" if group else design


@dataclass(frozen=True, kw_only=True)
class ValidationResult(Result):
    rank: int
    design: str
    methods: dict[str, TestedAccuracy]
    ungrouped: str | None = None
    """A column of repeated subjects that was not used as the group."""
    fit: str = ""
    method: str = ""
    outcome_label: str = ""
    is_adjusted: bool = False
    rank_asked_for: int = 0
    group: str | None = None
    shrinkage: float = 1.0
    """Of the paper's fit, by its prior."""
    worst_sample: tuple[str, float] | None = None
    """One whose error alone decides the R², and the R² without it."""

    @property
    def figures(self) -> list[str]:
        is_permuted = any(one.p_value is not None for one in self.methods.values())
        return ["rmse", "correlation", "r2", *(["p_value"] if is_permuted else [])]

    @property
    def is_of_sparse_fit(self) -> bool:
        return SHORT_SCORE in self.methods

    def headline(self) -> str:
        each = (f"{method} {rounded(accuracy.r2, 2)}" for method, accuracy in self.methods.items())
        return f"Held-out R²: {', '.join(each)}."

    def has_rank(self, method: str) -> bool:
        return not (self.is_of_sparse_fit and method in (self.method, SHORT_SCORE))

    @property
    def terms(self) -> str:
        """On which the methods are compared."""
        if not self.is_of_sparse_fit:
            return f"at rank {self.rank}"
        return f"against rivals at rank {self.rank}"

    def facts(self) -> Iterator[Line]:
        adjusted = ", after its covariates" if self.is_adjusted else ""
        yield f"Held-out prediction of {self.outcome_label}{adjusted}, {self.terms} ({self.design}):"
        rows = [
            (method, *(rounded(getattr(accuracy, figure), 3) for figure in self.figures))
            for method, accuracy in self.methods.items()
        ]
        yield Table(("method", *self.figures), rows)
        if self.method != DEFAULT_METHOD and shrinkage_warning(self.shrinkage):
            yield f"The paper's prior shrinks {DEFAULT_METHOD}'s predictions to {self.shrinkage:.0%}, and so its R²."

    def warnings(self) -> Iterator[str]:
        if self.ungrouped:
            risk = "one subject can be in both the training and the test part, which flatters every method"
            yield ungrouped_warning(self.ungrouped, risk)
        if self.rank < self.rank_asked_for:
            yield (
                f"The training parts allow rank {self.rank} at most, so that is used in place of {self.rank_asked_for}."
            )
        if self.method == DEFAULT_METHOD and (warning := shrinkage_warning(self.shrinkage)):
            yield warning
        if self.worst_sample:
            sample, r2 = self.worst_sample
            yield f"Without sample {sample}, the fit's R² would be {r2:.2f}. Check its outcome and its array."
        own = self.methods[self.method]
        if (own.r2 or 0) <= 0:
            meaning = "it shows no link to the outcome"
            if (own.correlation or 0) > _CLEAR_CORRELATION:
                meaning = "its predictions follow the outcome but are off in scale"
            yield f"The {self.method} fit predicts held-out samples no better than their mean: {meaning}."

    def closing(self, root: Path) -> str:
        then = f"rank-cpgs --fit {self.fit}" if self.is_of_sparse_fit else "report"
        return f"Wrote {root / FITS.file(self.fit, 'validation.csv')}. Next: solar {then}"


def validate_command(
    folds: Annotated[int, Option(help="Folds of the cross-validation.")] = ValidateSettings.folds,
    split: Annotated[
        float | None, Option(metavar="SHARE", help="One split with this training share; the paper's is 0.8.")
    ] = None,
    rank: Annotated[int | None, Option(help="The rank of every method. Default: the fit's.")] = None,
    group: GroupOption = None,
    permutations: Annotated[
        int, Option(help="Shuffle the outcome this often, for a p-value.")
    ] = ValidateSettings.permutations,
    seed: SeedOption = ValidateSettings.seed,
    fit: FitOption = None,
    study: StudyOption = None,
) -> None:
    run_stage(study, validate, fit, settings_from(ValidateSettings, locals()))


def add_jobs(plan: Plan) -> None:
    for settings, name in product(plan.config.tables("validate", ValidateSettings), plan.named[FITS]):
        plan.add_follow_up(FITS, name, "validate", settings, validate)


def states(study: Study) -> list[State]:
    return [FITS.follow_up(study, name, "validate") for name in FITS.records(study)]


def validate(study: Study, name: str | None, settings: ValidateSettings) -> ValidationResult:
    with study.writing():
        fit = open_fit(study, name)
        with begin_stage(study, fit.file("validate"), fit.command("validate", settings), settings) as stage:
            return stage.commit(_validate(stage, fit, settings))


def _validate(stage: Stage, fit: SavedFit, settings: ValidateSettings) -> ValidationResult:
    own = fit.result
    of_factors = fit.settings.parameters() if isinstance(own, FactorFitResult) else Parameters()
    refit = prepare_refit(stage, fit, settings.group, of_factors, copies=3, whole_spectrum=True)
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
        selected = _select_in_folds(stage, fit, refit, outcomes, tests)
        found = replace(found, predicted=selected.predicted | found.predicted)

    methods = {
        name: TestedAccuracy(
            **vars(found.accuracy(name)), p_value=found.p_value(name) if settings.permutations else None
        )
        for name in found.predicted
    }
    worst = found.worst_sample(own.method)
    result = ValidationResult(
        simulated=fit.result.simulated,
        rank=rank,
        design=describe_design(
            n_folds=len(tests), n_held_out=len(found.rows), n_samples=len(groups), group=refit.group
        ),
        methods=methods,
        ungrouped=refit.ungrouped,
        fit=fit.name,
        method=fit.result.method,
        outcome_label=fit.result.outcome_label,
        is_adjusted=bool(fit.result.adjusted_for),
        rank_asked_for=rank_asked_for,
        group=refit.group,
        shrinkage=effect_shrinkage(float(SampleMap(problem.covariates).apply(problem.outcome).var())),
        worst_sample=worst and (fit.model.samples[found.rows[worst[0]]], worst[1]),
    )
    _write(stage, fit, result, found)
    return result


def _select_in_folds(stage: Stage, fit: SavedFit, refit: Refit, outcomes: Floats, tests: list[Ints]) -> HeldOut:
    parameters = fit.settings.parameters()
    problem = fit.problem(parameters, copies=fit.method.gram_copies + 2, whole_spectrum=True)
    with stage.study.feedback.progress("Sparse fits", len(tests) * len(outcomes)) as advance:
        return held_out_selection(problem, outcomes, tests, parameters, refit.groups, advance)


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


def add_to(page: Page) -> None:
    for name, fit in FITS.records(page.study).items():
        state, section = FITS.follow_up(page.study, name, "validate"), page.sections[fit.key]
        if (result := state.result(ValidationResult)) is None:
            section.add("Held-out accuracy", state)
            continue
        caption = f"With {result.design}, {result.terms}. An R² of zero or less is no better than the mean."
        chart = Chart("held_out", "Held-out comparison", caption, partial(_draw, methods=result.methods))
        rows = (vars(one) | {"method": predictor_title(method)} for method, one in result.methods.items())
        section.add("Held-out accuracy", state, [chart], table_of(f"Held-out accuracy of {name}", rows, _COLUMNS))
        _improve_findings(section, state, result, fit.result(result_kind(fit)))
        settings = state.settings(ValidateSettings)
        shuffles = f", with p-values from {settings.permutations:,} permutations" if settings.permutations else ""
        section.methods.append(
            "Held-out accuracy was compared with principal component regression and partial least squares at rank "
            f"{result.rank}, using {result.design} (seed {settings.seed}){shuffles}."
        )


def _improve_findings(section: Section, state: State, result: ValidationResult, fit: FitResult) -> None:
    """These figures take the place of the fit's own, unless they are of another fit or are flattered."""
    is_of_this_fit = fit.method in result.methods and (not isinstance(fit, FactorFitResult) or result.rank == fit.rank)
    if not is_of_this_fit or (result.ungrouped and fit.held_out):  # the fit's own folds keep subjects together
        return
    accuracy = result.methods[fit.method]
    caveat = " That is flattered: subjects were on both sides." if result.ungrouped else ""
    text = fit.skill_sentence(accuracy, accuracy.p_value)
    section.find("accuracy", text + caveat, state)
    if fit.held_out and not state.stale:
        earlier = section.answers[fit.question()]
        section.answers[fit.question()] = replace(earlier, text=text, states=(*earlier.states, state))
    if isinstance(fit, SparseFitResult) and "short score" in section.findings and not state.stale:
        section.findings["short score"] = fit.short_skill_sentence(result.methods[SHORT_SCORE])


def _draw(figure: "Figure", methods: dict[str, TestedAccuracy]) -> None:
    axes = figure.add_subplot(xlabel="Method", ylabel="Held-out accuracy")
    places = np.arange(len(methods))
    correlations, r2 = [one.correlation or 0 for one in methods.values()], [one.r2 or 0 for one in methods.values()]
    for shift, values, label, colour in (
        (-0.2, correlations, "Correlation", style.BLUE),
        (0.2, r2, "R²", style.ORANGE),
    ):
        drawn = axes.bar(places + shift, np.maximum(values, -1), 0.4, color=colour, label=label)
        axes.bar_label(drawn, [f"{value:.2f}" for value in values], padding=2, fontsize=8.5 if len(methods) < 5 else 7)
    axes.set_xticks(places, [predictor_title(name).replace(" ", "\n") for name in methods])
    axes.axhline(0, color=style.INK, lw=0.8)
    axes.margins(y=0.14)
    style.legend_above(figure, 2)
