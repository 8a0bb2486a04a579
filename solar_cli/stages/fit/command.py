"""The flags of fit and audit."""

from typing import Annotated

from typer import Option

from solar_cli.cli.options import (
    Adjust,
    Exclude,
    FitOption,
    Name,
    OutcomeOption,
    Reference,
    SchedulerOption,
    SeedOption,
    StudyOption,
    SubjectOption,
    Where,
    run_stage,
    settings_from,
)
from solar_cli.science.methods.parameters import RankRule, Solver
from solar_cli.science.methods.registry import METHODS
from solar_cli.stages.fit.settings import FitSettings

_RANK, _SOLVER = "Rank", "Solver"


def fit_command(
    outcome: OutcomeOption = None,
    method: Annotated[
        str, Option(metavar="|".join(METHODS), help="The paper's fit; factors that follow the outcome; or a predictor.")
    ] = FitSettings.method,
    adjust: Adjust = None,
    where: Where = None,
    exclude: Exclude = None,
    reference: Reference = None,
    standardize: Annotated[bool, Option("--standardize", help="Scale every CpG to unit variance.")] = False,
    alpha: Annotated[float, Option(help="The outcome's weight in a guided fit.")] = FitSettings.alpha,
    score_size: Annotated[int, Option(help="The CpGs in a sparse fit's short score.")] = FitSettings.score_size,
    group: SubjectOption = None,
    name: Name = None,
    rank: Annotated[int | None, Option(help="Fix the number of factors.", rich_help_panel=_RANK)] = None,
    max_rank: Annotated[
        int, Option(help="The most factors to consider.", rich_help_panel=_RANK)
    ] = FitSettings.max_rank,
    c_kappa: Annotated[
        float, Option(help="Strength of the rank penalty.", rich_help_panel=_RANK)
    ] = FitSettings.c_kappa,
    rank_rule: Annotated[
        RankRule, Option(help="The paper's penalty, or the Tracy–Widom edge.", rich_help_panel=_RANK)
    ] = FitSettings.rank_rule,
    solver: Annotated[
        Solver, Option(help="The closed form, or the paper's annealer.", rich_help_panel=_SOLVER)
    ] = FitSettings.solver,
    iterations: Annotated[
        int, Option(help="The annealer's most iterations.", rich_help_panel=_SOLVER)
    ] = FitSettings.iterations,
    stop_window: Annotated[
        int, Option(help="Iterations that its stopping rules watch.", rich_help_panel=_SOLVER)
    ] = FitSettings.stop_window,
    seed: SeedOption = FitSettings.seed,
    scheduler: SchedulerOption = None,
    study: StudyOption = None,
) -> None:
    settings = settings_from(FitSettings, locals())
    from solar_cli.stages.fit.run import fit

    run_stage(study, fit, settings, scheduler)


def audit_command(fit: FitOption = None, study: StudyOption = None) -> None:
    from solar_cli.stages.fit.audit import audit

    run_stage(study, audit, fit)
