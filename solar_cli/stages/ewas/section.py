"""An EWAS in the report."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import counted
from solar_cli.phrases import shortened, with_gene
from solar_cli.report import style
from solar_cli.report.factor_audit import audit_charts
from solar_cli.report.genome import genome_points, manhattan, places_of, unplaced_note
from solar_cli.report.parts import Chart, Page, Section, Table, table_of
from solar_cli.science.association.significance import FDR_LEVEL
from solar_cli.stages import CPGS
from solar_cli.stages.ewas.courses import courses_chart
from solar_cli.stages.ewas.result import EwasResult, SavedEwas, states
from solar_cli.stages.shared.selection import selection_methods
from solar_cli.study import layout

_SPOTS = 400  # along each axis; more points than one in each would only overprint
_MOST_QUANTILES = 1500
_BEYOND, _PLAIN = "Beyond hidden factors", "Plain test"
_LEADERS_DRAWN = 5

_MOST_CPGS = 1000


def add_to(page: Page) -> None:
    for number, state in enumerate(reversed(states(page.study)), 1):
        if state.record is None:
            page.open(state.key, Section("ewas", "EWAS", CPGS)).add("", state)
            continue
        result = state.record.result(EwasResult)
        among = [result.choice.sentence()] if result.choice else []
        name, found = result.name, " ".join([*among, result.counts(), result.verdict()])
        # No fit's name has an @, so no fit's figure can have the same file name.
        section = Section(f"ewas-{number}", f"EWAS “{name}”", CPGS, f"ewas@{name}_")
        charts, table, ewas = [], None, SavedEwas(page.study, name, state.record)
        if page.study.has(ewas.file(layout.EWAS_RESULTS)):
            cpgs = ewas.table()
            charts, table = [*_charts(result, cpgs), *_leaders_chart(page, ewas)], _table(result, cpgs)
        page.open(state.key, section).add("CpGs", state, charts, table, f"{result.confirmation()} {state.made_with}")
        if result.n_factors:
            audits = audit_charts(page.stored(state, "audit.csv", "factor covariate r2"))
            section.add("Hidden factors", state, audits, text=result.what_factors_follow())
        section.find("hits", " ".join([found, *_top_hit(result)]), state)
        section.answer(f"Which CpGs go with {result.subject}?", result.headline(), state, result.doubt_of_answer())
        section.methods += _methods(result)


def _top_hit(result: EwasResult) -> Iterator[str]:
    top = result.leaders[0]
    effect, fdr = (
        (top.effect_plain, top.fdr_plain_confirmed or top.fdr_plain) if result.leading_suffix else (top.effect, top.fdr)
    )
    if fdr < FDR_LEVEL:
        yield f"The top CpG is {with_gene(top.cpg, top.genes)}: {effect:+.3g} {result.unit} (FDR {fdr:.2g})."


def _methods(summary: EwasResult) -> Iterator[str]:
    values = "M-value" if summary.scale == "m" else "beta value"
    adjusted = f", adjusting for {', '.join(summary.covariates)}" if summary.covariates else ""
    yield (
        f"In {counted(summary.n_samples, 'sample')}, we regressed the {values} of each of "
        f"{counted(summary.n_cpgs, 'CpG')} on {summary.outcome_label}{adjusted}."
    )
    if summary.by and summary.slopes_of:
        yield (
            f"We tested its interaction with age on one slope for each of the {summary.n_slopes:,} levels of "
            f"{summary.slopes_of} with two ages or more, beyond a common curve in age and the covariates."
        )
    elif summary.by:
        yield f"We tested its interaction with {summary.by.name}, beside both main effects."
    yield from selection_methods(summary.choice, summary.excluded)
    if grouping := summary.grouping:
        yield (
            f"Each CpG had a random intercept for the {grouping.n_subjects:,} levels of {grouping.column}, "
            "with its own "
            "variance by REML, and Satterthwaite's degrees of freedom (Kuznetsova et al. 2017)."
        )
    else:
        yield "We used least squares, with variances moderated by empirical Bayes (Smyth 2004)."
    if summary.n_cpgs_with_gaps:
        how = ", with an approximate REML estimate for such CpGs" if summary.grouping else ""
        yield f"Missing values were left out of their CpG's test{how}."
    if summary.has_two_tests:
        rule = (
            "counted by the edge of the noise spectrum"
            if summary.factors_asked_for is None
            else "a number fixed in advance"
        )
        control = ""
        if summary.inflation > 1:
            control = f", and its statistics were scaled to remove an inflation of {summary.inflation:.2f}"
        yield (
            f"A second test also adjusted for {counted(summary.n_factors, 'hidden factor')} ({rule}), estimated from "
            f"the residuals and linked to the outcome by robust regression (after Wang et al. 2017){control}."
        )
    if summary.is_confirmed:
        yield (
            "Each candidate was tested again on the normal scores of its residuals' ranks, and the larger p-value was "
            "kept."
        )
    yield "CpGs with a false discovery rate under 0.05 (Benjamini and Hochberg 1995) were called hits."


def _table(result: EwasResult, cpgs: pa.Table) -> Table:
    order = np.argsort(cpgs[result.leading_columns["p_value"]].to_numpy(), kind="stable")
    data = cpgs.take(order[:_MOST_CPGS]).to_pylist()
    columns = {
        "cpg": ("CpG", ""),
        "chromosome": ("Chr", ""),
        "position": ("Position", ".0f"),
        "genes": ("Genes", ""),
        "mean_beta": ("Mean beta", ".2f"),
        "icc": ("ICC", ".2f"),
        "effect": ("Effect", ".3g"),
        "se": ("SE", ".2g"),
        "p_value": ("p", ".2g"),
        "fdr": ("FDR", ".2g"),
    }
    if result.has_two_tests:
        columns |= {"effect_plain": ("Plain effect", ".3g"), f"fdr{result.plain_evidence}": ("Plain FDR", ".2g")}
    note = f"The top {len(data):,} of {len(cpgs):,} tested CpGs; ewas/{result.name}/results.parquet has them all."
    return table_of(f"CpGs of EWAS {result.name}", data, columns, note, is_searchable=True)


def _charts(result: EwasResult, table: pa.Table) -> Iterator[Chart]:
    plain = f"p_value{result.plain_evidence}" if result.has_two_tests else "p_value"
    curves = {_PLAIN: _quantiles(table[plain].to_numpy())}
    if result.has_two_tests:
        curves[_BEYOND] = _quantiles(table["p_value"].to_numpy())
    caption = "Without any effect the points follow the dashed line. Inflation lifts them all; real hits lift the end."
    yield Chart("qq", "P-values against chance", caption, partial(_qq, curves=curves))

    titles = result.leading_columns
    which = f"By the {result.leading_test}."
    effect, strength = table[titles["effect"]].to_numpy(), -np.log10(table[titles["p_value"]].to_numpy())
    is_hit = table[titles["fdr"]].to_numpy() < FDR_LEVEL
    points = pd.DataFrame({"effect": effect, "strength": strength, "is_hit": is_hit})
    label = "Effect on M-value" if result.scale == "m" else "Effect on beta"
    draw = partial(_volcano, points=points.iloc[_one_in_each_spot(effect, strength)], label=label)
    yield Chart("volcano", "Effect against evidence", f"{which} An effect is {result.unit}.", draw)

    genome = genome_points(*places_of(table["chromosome"], table["position"]), strength)
    if len(genome):
        threshold = float(strength[is_hit].min()) if is_hit.any() else None
        line = f"The CpGs from the dashed line up pass FDR {FDR_LEVEL:g}." if is_hit.any() else "No CpG passes."
        draw = partial(manhattan, table=genome, label="−log₁₀ p", threshold=threshold)
        yield Chart(
            "manhattan", "Evidence along the genome", f"{which} {line}{unplaced_note(genome)}", draw, style.WIDE
        )


def _leaders_chart(page: Page, ewas: SavedEwas) -> Iterator[Chart]:
    if page.study.has(ewas.file(layout.COHORT)) and page.is_of_this_store(ewas.record):
        result, cohort = ewas.result, ewas.cohort()
        betas = page.store.betas_of([one.cpg for one in result.leaders[:_LEADERS_DRAWN]])[:, cohort.rows]
        if cohort.by:
            yield courses_chart(result, cohort, betas)
            return
        caption = "Betas as measured, before any adjustment, with a least-squares line. A hit should not rest on a few."
        draw = partial(_against_outcome, outcome=cohort.outcome.values, leaders=betas, result=result)
        yield Chart("top_cpgs", "The top CpGs against the outcome", caption, draw, style.WIDE)


def _quantiles(p_values: Floats) -> tuple[Floats, Floats]:
    """Expected and observed −log₁₀ p: all of the tail, and ever fewer of the rest."""
    ranks = np.unique(np.geomspace(1, len(p_values), _MOST_QUANTILES).round().astype(int))
    return -np.log10((ranks - 0.5) / len(p_values)), -np.log10(np.sort(p_values)[ranks - 1])


def _qq(figure: Figure, curves: dict[str, tuple[Floats, Floats]]) -> None:
    axes = figure.add_subplot(xlabel="Expected −log₁₀ p", ylabel="Observed −log₁₀ p")
    for (title, (expected, observed)), colour, marker in zip(
        curves.items(), (style.ORANGE, style.BLUE), "so", strict=False
    ):
        axes.plot(expected, observed, marker, ms=3, mew=0, color=colour, label=title, rasterized=True)
    axes.axline((0, 0), slope=1, color=style.INK, lw=0.8, ls="--")
    style.legend_above(figure, 2)


def _one_in_each_spot(x: Floats, y: Floats) -> Ints:
    columns, rows = ((_SPOTS * (values - values.min()) / (np.ptp(values) or 1)).astype(int) for values in (x, y))
    return np.unique(columns * (_SPOTS + 1) + rows, return_index=True)[1]


def _volcano(figure: Figure, points: pd.DataFrame, label: str) -> None:
    axes = figure.add_subplot(xlabel=label, ylabel="−log₁₀ p")
    looks = (
        (~points["is_hit"], "Others", style.GREY, "."),
        (points["is_hit"] & (points["effect"] < 0), "Hits, less methylated", style.BLUE, "v"),
        (points["is_hit"] & (points["effect"] > 0), "Hits, more", style.RED, "^"),
    )
    for chosen, title, colour, marker in looks:
        own = points[chosen]
        axes.plot(own["effect"], own["strength"], marker, ms=3.5, mew=0, color=colour, label=title, rasterized=True)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    style.legend_above(figure, 3)


def _one_cpg(axes: Axes, outcome: Floats, betas: Floats, levels: tuple[str, str] | None) -> None:
    if levels:
        jitter = np.random.default_rng(0).uniform(-0.15, 0.15, len(outcome))
        style.points(axes, outcome + jitter, betas)
        axes.set_xticks([0, 1], [shortened(level, 10) for level in levels])
        axes.set_xlim(-0.5, 1.5)
    else:
        style.points(axes, outcome, betas)
        axes.xaxis.set_major_locator(MaxNLocator(4))
    style.straight_line(axes, outcome, betas)
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.tick_params(labelsize=8)


def _against_outcome(figure: Figure, outcome: Floats, leaders: Floats, result: EwasResult) -> None:
    grid = figure.subplots(1, len(leaders), squeeze=False)[0]
    for axes, cpg, betas in zip(grid, result.leaders, leaders, strict=False):
        _one_cpg(axes, outcome, betas, result.levels)
        axes.set_title(f"{shortened(cpg.cpg, 16)}\n{shortened(cpg.genes.split(';')[0], 14)}", size=9)
    grid[0].set_ylabel("Beta")
    figure.supxlabel(shortened(result.outcome_label, 60), size=10)
