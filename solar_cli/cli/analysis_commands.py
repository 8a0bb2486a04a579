"""The commands for CpGs: fit, rank-cpgs, enrich, ewas and report."""

from pathlib import Path
from typing import Annotated

from typer import Option

from solar_cli.cli.common import (
    Adjust,
    FitOption,
    Reference,
    SchedulerOption,
    SeedOption,
    StudyOption,
    SubjectOption,
    run_stage,
    settings_from,
)
from solar_cli.cli.terminal import Terminal
from solar_cli.errors import UsageError
from solar_cli.methods.parameters import RankRule, Solver
from solar_cli.methods.registry import METHODS
from solar_cli.settings import analysis
from solar_cli.settings.analysis import (
    EnrichSettings,
    EwasSettings,
    FitSettings,
    HitEnrichSettings,
    RankSettings,
)
from solar_cli.speech import default_study

_RANK, _SOLVER, _LIST = "Rank", "Solver", "A list of CpGs, with no study"

Outcome = Annotated[
    str | None, Option(metavar="NAME", help="A clock (meaning its residual), or a numeric or two-level sample column.")
]
Exclude = Annotated[
    list[str] | None,
    Option(metavar="A,B", help="Leave out sex (X and Y), clock (its CpGs), masked (unreliable probes), or a file's."),
]
Name = Annotated[str | None, Option("--name", metavar="NAME", help="The result's name. Default: the outcome.")]


def fit(
    outcome: Outcome = None,
    method: Annotated[
        str, Option(metavar="|".join(METHODS), help="The paper's fit; factors that follow the outcome; or a predictor.")
    ] = FitSettings.method,
    adjust: Adjust = None,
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
    """Fit SOLAR, or a sparse predictor, to an outcome, and audit it."""
    settings = settings_from(FitSettings, locals())
    from solar_cli.stages import fit as stage

    run_stage(study, stage.fit, settings, scheduler)


def ewas(
    outcome: Outcome = None,
    adjust: Adjust = None,
    exclude: Exclude = None,
    reference: Reference = None,
    group: SubjectOption = None,
    factors: Annotated[
        str, Option(metavar="auto|N", help="How many hidden factors; 0 for the plain test alone.")
    ] = "auto",
    scale: Annotated[analysis.Scale, Option(help="Test betas or M-values.")] = EwasSettings.scale,
    name: Name = None,
    scheduler: SchedulerOption = None,
    study: StudyOption = None,
) -> None:
    """Test every CpG against an outcome: effects, p-values and false discovery rates."""
    settings = settings_from(EwasSettings, locals() | {"factors": int(factors) if factors.isdecimal() else factors})
    from solar_cli.stages import ewas as stage

    run_stage(study, stage.ewas, settings, scheduler)


def rank_cpgs(
    top: Annotated[int, Option(help="How many CpGs to list.")] = RankSettings.top,
    fit: FitOption = None,
    study: StudyOption = None,
) -> None:
    """Rank a fit's CpGs by importance."""
    settings = settings_from(RankSettings, locals())
    from solar_cli.stages import rank_cpgs as stage

    run_stage(study, stage.rank_cpgs, fit, settings)


def enrich(
    top: Annotated[
        int | None,
        Option(help=f"How many top CpGs to test. Default: {EnrichSettings.top}, or all of --ewas or --cpgs."),
    ] = None,
    ontology: Annotated[analysis.Ontology, Option(help="The branch of GO.")] = EnrichSettings.ontology,
    gene_sets: Annotated[Path | None, Option(metavar="FILE.gmt", help="Your own gene sets, in place of GO.")] = None,
    universe: Annotated[
        analysis.Universe, Option(help="Genes on the analysed CpGs, or all (the paper's).")
    ] = EnrichSettings.universe,
    keep_symbols: Annotated[
        bool, Option("--keep-symbols", help="Do not update old gene symbols (as in the paper).")
    ] = False,
    min_size: Annotated[int, Option(help="The fewest genes in a tested term.")] = EnrichSettings.min_size,
    max_size: Annotated[int, Option(help="The most genes in a tested term.")] = EnrichSettings.max_size,
    cpgs: Annotated[Path | None, Option(metavar="LIST", help="CpG names, one a line.", rich_help_panel=_LIST)] = None,
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="Which sheet, if the list is a workbook.", rich_help_panel=_LIST)
    ] = None,
    annotation: Annotated[
        Path | None, Option(metavar="FILE", help="The array's manifest.", rich_help_panel=_LIST)
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Where to write; with a study, a copy.", rich_help_panel=_LIST)
    ] = None,
    fit: FitOption = None,
    ewas: Annotated[str | None, Option(metavar="NAME", help="Test this EWAS's hits, in place of a fit's top.")] = None,
    plain: Annotated[bool, Option("--plain", help="With --ewas, take the hits of the plain test.")] = False,
    study: StudyOption = None,
) -> None:
    """Test top CpGs or hits for GO terms, with and without correcting for probes per gene."""
    settings, for_hits = settings_from(EnrichSettings, locals()), settings_from(HitEnrichSettings, locals())
    if (cpgs or annotation or sheet) and (fit or ewas or not (cpgs and annotation and out)):
        raise UsageError("A list of your own needs --cpgs, --annotation and --out together, and no --fit or --ewas.")
    if fit and ewas:
        raise UsageError("Give --fit or --ewas, not both.")
    if ewas is None:
        for_hits.refuse(("plain",), "without --ewas")
    from solar_cli.stages import enrich as stage

    if cpgs and annotation and out:
        terminal = Terminal(default_study())
        terminal.show(stage.enrich_list(cpgs, annotation, out, settings, top, sheet, terminal.warn))
    elif ewas is not None:
        run_stage(study, stage.enrich_hits, ewas, for_hits, out)
    else:
        run_stage(study, stage.enrich_fit, fit, settings, out)


def report(study: StudyOption = None) -> None:
    """Write one HTML page with all results, and the figures as PNG and PDF."""
    from solar_cli.stages.report import write_report

    run_stage(study, write_report)
