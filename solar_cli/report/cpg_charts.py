"""Figures of a fit's CpGs and GO terms, and of how well they hold up."""

import textwrap
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from solar_cli.arrays import Floats
from solar_cli.checks.validation import predictor_title
from solar_cli.report import style
from solar_cli.report.charts import Chart
from solar_cli.report.genome import manhattan, unplaced_note
from solar_cli.report.results import FitResults
from solar_cli.results.enrichment import EnrichmentResult
from solar_cli.results.phrases import shortened
from solar_cli.results.validation import TestedAccuracy

TOP_SHOWN = 15
_TERMS_SHOWN = 10
_LEVEL = 0.05


def _top_cpgs(figure: Figure, top: pd.DataFrame, column: str, label: str) -> None:
    axes = figure.add_subplot(xlabel=label, ylabel="CpG (gene)", xlim=(0, 1.02))
    kinds = np.where(top["in_clock"], 2, top["chromosome"].isin(["X", "Y"]))
    for kind, (title, hatch) in enumerate((("Other CpGs", ""), ("On X or Y", "////"), ("In the clock", "...."))):
        if (rows := np.flatnonzero(kinds == kind)).size:
            axes.barh(
                rows,
                top[column].to_numpy()[rows],
                0.72,
                color=style.COLOURS[kind],
                hatch=hatch,
                edgecolor="white",
                lw=0,
                label=title,
            )
    genes = (shortened(text.split(";")[0], 11) for text in top["genes"])
    names = [shortened(cpg, 16) + (f" ({gene})" if gene else "") for cpg, gene in zip(top["cpg"], genes, strict=True)]
    axes.set_yticks(range(len(top)), names, size=8)
    axes.set_ylim(len(top) - 0.4, -0.6)
    if kinds.any():
        style.legend_above(figure, 3)


def _loadings(figure: Figure, table: pd.DataFrame) -> None:
    limit, rows = float(np.abs(table.to_numpy()).max()), [shortened(name, 16) for name in table.index]
    style.heat_map(figure, table.to_numpy(), rows, "Loading", cmap="RdBu_r", vmin=-limit, vmax=limit).set_ylabel("CpG")


def _weights(figure: Figure, cpgs: pd.DataFrame) -> None:
    axes = figure.add_subplot(xlabel="Weight per beta", ylabel="Probability of an effect", ylim=(-0.03, 1.03))
    axes.axvline(0, color=style.GREY, ls="--", lw=1)
    style.points(axes, cpgs["weight"], cpgs["probability"])


def cpg_charts(fit: FitResults) -> Iterator[Chart]:
    cpgs, score = fit.tables.get("cpgs"), fit.summary.fitted_by.score
    if cpgs is None or cpgs.empty:
        return
    column, label = score.column, score.title
    if fit.ranking.stale:  # it may be another method's, under the same name
        column, label = next(iter(cpgs.filter(regex="_score$")), "ris"), "Score"
    top = cpgs.head(TOP_SHOWN)
    caption = f"{top['cpg'].iloc[0]} ranks first. Scores are relative to the highest."
    yield Chart("top_cpgs", f"Top {len(top)} CpGs", caption, partial(_top_cpgs, top=top, column=column, label=label))
    if (loadings := fit.tables.get("loadings")) is not None:
        caption = "Red CpGs gain methylation as the factor rises, and blue ones lose it."
        yield Chart(
            "top_loadings", f"Loadings of the top {len(loadings)} CpGs", caption, partial(_loadings, table=loadings)
        )
    if "probability" in cpgs:
        caption = f"The top {len(cpgs):,} CpGs. One can help to predict with no effect of its own, by cancelling noise."
        yield Chart("weights", "Weights and probabilities", caption, partial(_weights, cpgs=cpgs))
    if (genome := fit.tables.get("genome")) is not None and len(genome):
        caption = f"Every analysed CpG, at its place.{unplaced_note(genome)}"
        draw = partial(manhattan, table=genome, label=label)
        yield Chart("manhattan", "Importance along the genome", caption, draw, style.WIDE)


def _minus_log(p_values: pd.Series) -> Floats:
    return np.asarray(-np.log10(np.maximum(p_values.to_numpy(float), 1e-300))) + 0.0


def _dot_plot(figure: Figure, terms: pd.DataFrame, n_genes: int) -> None:
    axes = figure.add_subplot(xlabel="Share of query genes (%)")
    terms = terms.sort_values("overlap", kind="stable")
    significance, per_gene = _minus_log(terms["fdr"]), 130 / terms["overlap"].max()
    survives = (terms["fdr_corrected"] < _LEVEL).to_numpy()
    dots = axes.scatter(
        100 * terms["overlap"] / n_genes,
        range(len(terms)),
        25 + per_gene * terms["overlap"],
        significance,
        cmap="viridis_r",
        vmin=0,
        vmax=max(2, significance.max()),
        edgecolors=np.where(survives, style.RED, style.GREY).tolist(),
        linewidths=np.where(survives, 1.8, 0.4).tolist(),
    )
    names = (textwrap.fill(shortened(term, 200), 32, max_lines=2, placeholder="…") for term in terms["term"])
    axes.set_yticks(range(len(terms)), list(names), size=7.5, linespacing=0.95)
    axes.set(xlim=(0, 118 * terms["overlap"].max() / n_genes), ylim=(-0.7, len(terms) - 0.3))
    axes.xaxis.set_major_locator(MaxNLocator(4))
    figure.colorbar(dots, ax=axes, label="−log₁₀ FDR, paper's test", aspect=28)


def _two_tests(figure: Figure, terms: pd.DataFrame) -> None:
    axes = figure.add_subplot(xlabel="Paper's test (−log₁₀ p)", ylabel="Corrected test (−log₁₀ p)")
    x, y = _minus_log(terms["p_value"]), _minus_log(terms["p_value_corrected"])
    kinds = np.where(terms["fdr_corrected"] < _LEVEL, 2, terms["fdr"] < _LEVEL)
    looks = (("Neither", style.GREY, "."), ("Paper's only", style.ORANGE, "s"), ("Corrected", style.BLUE, "o"))
    for kind, (title, colour, marker) in enumerate(looks):
        own = kinds == kind
        axes.plot(
            x[own],
            y[own],
            marker,
            ms=4.5,
            mew=0,
            alpha=0.8,
            color=colour,
            label=f"{title} ({own.sum():,})",
            rasterized=kind == 0,
        )
    axes.axline((0, 0), slope=1, color=style.INK, lw=0.8, ls="--")
    style.legend_above(figure, 3)


def enrichment_charts(result: EnrichmentResult | None, terms: pd.DataFrame | None) -> Iterator[Chart]:
    if result is None or terms is None or not (terms["overlap"] > 0).any():
        return
    top = terms[terms["overlap"] > 0].head(_TERMS_SHOWN)
    passing = (
        f"{(top['fdr'] < _LEVEL).sum()} pass it at FDR 0.05, and {(top['fdr_corrected'] < _LEVEL).sum()} the "
        "corrected test (red ring)"
    )
    caption = f"The {len(top)} best by the paper's test: {passing}. A larger dot has more genes."
    yield Chart(
        "go_terms", "Leading terms", caption, partial(_dot_plot, terms=top, n_genes=max(result.n_query_genes, 1))
    )
    caption = (
        "One point for each term, by the test that it passes at FDR 0.05. Under the dashed line, "
        "probes per gene explain part of the signal."
    )
    draw = partial(_two_tests, terms=terms[["p_value", "fdr", "p_value_corrected", "fdr_corrected"]])
    yield Chart("go_tests", "The paper's test against the corrected one", caption, draw)


def _bootstrap_ranks(figure: Figure, counts: dict[int, int]) -> None:
    ranks = range(min(counts), max(counts) + 1)
    axes = figure.add_subplot(xlabel="Rank", ylabel="Resamples")
    style.bars(axes, list(map(str, ranks)), [counts.get(rank, 0) for rank in ranks], 0)


def bootstrap_charts(fit: FitResults) -> Iterator[Chart]:
    if result := fit.bootstrap.result:
        caption = f"{result.n_resamples:,} resamples. {result.stability()}."
        yield Chart("bootstrap_ranks", "Bootstrap ranks", caption, partial(_bootstrap_ranks, counts=result.ranks))


def _held_out(figure: Figure, methods: dict[str, TestedAccuracy]) -> None:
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


def validation_charts(fit: FitResults) -> Iterator[Chart]:
    if result := fit.validation.result:
        caption = f"With {result.design}, {result.terms}. An R² of zero or less is no better than the mean."
        yield Chart("held_out", "Held-out comparison", caption, partial(_held_out, methods=result.methods))
