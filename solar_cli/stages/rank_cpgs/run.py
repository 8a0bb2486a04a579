"""Listing the top CpGs, with their evidence from an EWAS of the same outcome."""

from functools import partial
from itertools import product
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from solar_cli.arrays import Floats, Ints
from solar_cli.science.association.significance import FDR_LEVEL
from solar_cli.science.clocks.catalogue import FIRST_CLOCKS
from solar_cli.science.methods.interface import RIS
from solar_cli.science.methods.ranking import dominant_factors, top_rows
from solar_cli.stages.clocks.result import cpgs_of_clock
from solar_cli.stages.ewas.result import SavedEwas, every_ewas
from solar_cli.stages.fit.result import FITS, FitResult, SavedFit, open_fit
from solar_cli.stages.plan import Plan
from solar_cli.stages.rank_cpgs.result import CLOCK_CHECK_TOP, LEADERS, RankedCpg, RankingResult, Support
from solar_cli.stages.rank_cpgs.settings import RankSettings
from solar_cli.study import hdf5, layout
from solar_cli.study.annotation import annotation_of
from solar_cli.study.folder import Study
from solar_cli.study.provenance import Record
from solar_cli.study.stage import begin_stage
from solar_cli.study.staleness import staleness
from solar_cli.study.where import Choice


def add_jobs(plan: Plan) -> None:
    for settings, name in product(plan.config.tables("rank_cpgs", RankSettings, always=True), plan.named[FITS]):
        is_due = partial(_lacks_an_ewas, plan.study, name)
        plan.add_follow_up(FITS, name, "rank-cpgs", settings, rank_cpgs, is_due=is_due)


def _lacks_an_ewas(study: Study, name: str) -> bool:
    """A new EWAS makes no ranking wrong, and so none stale. But a run should leave the fuller one."""
    ranking, ewas = study.record(FITS.file(name, "rank-cpgs")), _ewas_for(study, FITS.choose(study, name)[1])
    return bool(ranking and ewas and ewas.file(layout.EWAS_RESULTS) not in ranking.inputs)


def _ewas_for(study: Study, record: Record) -> SavedEwas | None:
    """The latest current EWAS of a fit's outcome and --where. One with its covariates goes first, then one on betas."""
    fit, adjust = record.result(FitResult), record.settings.get("adjust", ())
    same = [
        one
        for one in reversed(every_ewas(study))
        if (one.result.outcome, one.result.outcome_label) == (fit.outcome, fit.outcome_label) and not one.result.by
        if _conditions(one.result.choice) == _conditions(fit.choice) and staleness(study, one.record) is None
    ]
    return max(same, key=lambda one: (set(one.result.adjust) == set(adjust), one.result.scale == "beta"), default=None)


def _conditions(choice: Choice | None) -> set[str]:
    return {condition.casefold() for condition in choice.conditions} if choice else set()


def rank_cpgs(study: Study, name: str | None, settings: RankSettings) -> RankingResult:
    with study.writing():
        fit = open_fit(study, name)
        with begin_stage(study, fit.file("rank-cpgs"), fit.command("rank-cpgs", settings), settings) as stage:
            stage.uses(fit.file(layout.MODEL), layout.ANNOTATION)
            columns = _columns(fit, settings.top)
            ewas = _ewas_for(study, fit.record)
            if ewas:
                stage.uses(ewas.file(layout.EWAS_RESULTS))
                columns |= _evidence(ewas, columns["cpg"])
            stage.write_columns(fit.file(layout.CPGS), columns)
            return stage.commit(_result(fit, columns, ewas))


def _short(values: Floats) -> list[float]:
    """Float32 without the digits that widening it would invent."""
    return [float(f"{value:.7g}") for value in values.tolist()]


def _columns(fit: SavedFit, count: int) -> dict[str, list[Any]]:
    model = fit.model
    importance = model.importance()
    top = top_rows(importance, count)
    cpgs = hdf5.decoded(model.cpgs[top])
    own = model.about.clock
    members = {name: set(cpgs_of_clock(fit.study, name)) for name in (*FIRST_CLOCKS, *filter(None, [own]))}
    clocks = [[name for name in members if cpg in members[name]] for cpg in cpgs]
    return {
        "rank": list(range(1, len(top) + 1)),
        "cpg": cpgs,
        **_figures(fit, importance, top),
        **annotation_of(fit.study.path(layout.ANNOTATION), model.rows[top]),
        "in_clock": [own in names for names in clocks],
        "clocks": [";".join(names) for names in clocks],
    }


def _figures(fit: SavedFit, importance: Floats, top: Ints) -> dict[str, list[Any]]:
    model, own = fit.model, {fit.method.score.column: _short(importance[top])}
    if model.probabilities is not None:
        return own | {"weight": _short(model.projection[top, 0]), "probability": _short(model.probabilities[top])}
    factors, loadings = dominant_factors(model.loadings[top])
    dominant: dict[str, list[Any]] = {"dominant_factor": factors.tolist(), "dominant_loading": _short(loadings)}
    return {RIS.column: _short(model.ris()[top])} | own | dominant


def _evidence(ewas: SavedEwas, cpgs: list[str]) -> dict[str, list[float | None]]:
    """Empty for a CpG that the EWAS did not test."""
    titles = ["cpg", "effect", "fdr", "effect_plain"]
    table = ewas.table([*titles, f"fdr{ewas.result.plain_evidence}"]).rename_columns([*titles, "fdr_plain"])
    table = table.filter(pc.is_in(table["cpg"], value_set=pa.array(cpgs)))
    by_cpg = {row.pop("cpg"): row for row in table.to_pylist()}
    return {
        title: [float(f"{by_cpg[cpg][title]:.7g}") if cpg in by_cpg else None for cpg in cpgs]
        for title in table.column_names[1:]
    }


def _support(fit: SavedFit, ewas: SavedEwas, columns: dict[str, list[Any]]) -> Support:
    def n_passing(title: str) -> int:
        return sum(fdr is not None and fdr < FDR_LEVEL for fdr in columns[title])

    return Support(
        ewas=ewas.name,
        unit=ewas.result.unit,
        n_tested=sum(fdr is not None for fdr in columns["fdr"]),
        n_passing=n_passing("fdr"),
        n_passing_plain=n_passing("fdr_plain") if ewas.result.has_two_tests else None,
        shows_plain=ewas.result.factors_take_the_outcome,
        other_covariates=None if set(ewas.result.adjust) == set(fit.settings.adjust) else ewas.result.adjust,
    )


def _result(fit: SavedFit, columns: dict[str, list[Any]], ewas: SavedEwas | None) -> RankingResult:
    score, suffix = fit.method.score, ewas.result.leading_suffix if ewas else ""
    shown = (score.column, RIS.column, "weight", "probability")
    leaders = [
        RankedCpg(
            cpg=cpg,
            scores={title: columns[title][row] for title in shown if title in columns},
            factor=columns["dominant_factor"][row] if "dominant_factor" in columns else None,
            chromosome=columns["chromosome"][row],
            genes=columns["genes"][row],
            in_clock=columns["in_clock"][row],
            effect=columns[f"effect{suffix}"][row] if ewas else None,
            fdr=columns[f"fdr{suffix}"][row] if ewas else None,
        )
        for row, cpg in enumerate(columns["cpg"][:LEADERS])
    ]
    return RankingResult(
        simulated=fit.model.about.simulated,
        n_cpgs=len(columns["cpg"]),
        in_clock=sum(columns["in_clock"]),
        on_sex_chromosomes=sum(name in ("X", "Y") for name in columns["chromosome"]),
        fit=fit.name,
        score=score.title,
        clock=fit.model.about.clock,
        in_clock_at_the_top=sum(columns["in_clock"][:CLOCK_CHECK_TOP]),
        has_annotation=fit.study.has(layout.ANNOTATION),
        leaders=leaders,
        support=_support(fit, ewas, columns) if ewas else None,
    )
