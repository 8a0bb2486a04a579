"""Enriched terms in the report."""

import textwrap
from collections.abc import Iterator
from functools import partial
from pathlib import PurePosixPath

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from solar_cli.arrays import Floats
from solar_cli.errors import counted
from solar_cli.phrases import shortened
from solar_cli.report import style
from solar_cli.report.parts import Chart, Page, Table, table_of
from solar_cli.stages.enrich.result import EnrichmentResult, by_source
from solar_cli.stages.enrich.settings import GeneSetSettings, HitEnrichSettings
from solar_cli.study import layout

_TERMS_SHOWN = 10
_LEVEL = 0.05
_MOST_TERMS = 500
_NEEDED = "term_id term overlap p_value fdr p_value_corrected fdr_corrected"


def add_to(page: Page) -> None:
    for source, state in by_source(page.study).items():
        section, result = page.sections[source], state.result(EnrichmentResult)
        terms = page.stored(state, layout.ENRICHMENT, _NEEDED, order="p_value term_id")
        sentences = [result.hits.sentence()] if result and result.hits else []
        if result and result.n_cpgs:
            sentences.append(f"{result.collection}. {result.mapping()}.")
            section.methods.append(_method(result, state.settings(HitEnrichSettings)))
        if result and terms is not None and len(terms):
            table = _table(str(PurePosixPath(source).parent), terms)
            section.add("Enrichment", state, _charts(result, terms), table, " ".join(sentences))
            section.find("terms", _finding(result, terms), state)
            if result.hits:
                of_hits = next(iter(section.answers.values()))
                section.answer("What do the hits' genes do?", result.headline(), state, of_hits.doubt, *of_hits.states)
        else:
            section.add("Enrichment", state, text=" ".join(sentences))


def _finding(result: EnrichmentResult, terms: pd.DataFrame) -> str:
    by_paper = f"Enriched terms: {result.n_significant:,} by the paper's test"
    if result.n_significant_corrected:
        best = terms.loc[terms["p_value_corrected"].idxmin()]
        return (
            f"{by_paper}, and {result.n_significant_corrected:,} after correcting for probes per gene, "
            f"led by {best['term']} (corrected FDR {best['fdr_corrected']:.2g})."
        )
    return (
        f"{by_paper}, but none after correcting for probes per gene."
        if result.n_significant
        else "No term is enriched."
    )


def _method(result: EnrichmentResult, settings: GeneSetSettings) -> str:
    cpgs = f"the top {result.n_cpgs:,} CpGs"
    if result.hits:
        cpgs = f"{counted(result.n_cpgs, 'hit')} of the {'plain' if result.hits.are_plain else 'second'} test"
    sets = f"the gene sets of {settings.gene_sets.name}" if settings.gene_sets else result.collection
    symbols = "as annotated" if settings.keep_symbols else "updated to current symbols"
    return (
        f"Genes of {cpgs}, {symbols}, were tested against {sets} ({settings.min_size}–{settings.max_size} genes; "
        f"universe of {result.universe:,}) by a one-sided hypergeometric test in GSEApy (Fang et al. 2023), and by a "
        "Wallenius test that corrects for probes per gene (Phipson et al. 2016; Maksimovic et al. 2021), each with "
        "control of the false discovery rate (Benjamini and Hochberg 1995)."
    )


def _table(folder: str, data: pd.DataFrame) -> Table:
    best = data[data["overlap"] > 0]
    best = best.loc[best[["p_value", "p_value_corrected"]].min(axis=1).nsmallest(_MOST_TERMS).index.sort_values()]
    columns = {
        "term_id": ("Term", ""),
        "term": ("Name", ""),
        "overlap": ("Overlap", "d"),
        "term_size": ("Size", "d"),
        "fold_enrichment": ("Fold", ".2f"),
        "p_value": ("p", ".2g"),
        "fdr": ("FDR", ".2g"),
        "p_value_corrected": ("Corrected p", ".2g"),
        "fdr_corrected": ("Corrected FDR", ".2g"),
        "genes": ("Genes", ""),
    }
    note = f"The best {len(best):,} of {len(data):,} tested terms; {folder}/enrichment.csv has them all."
    return table_of(f"Terms of {folder}", best.to_dict("records"), columns, note, is_searchable=True)


def _charts(result: EnrichmentResult, terms: pd.DataFrame) -> Iterator[Chart]:
    if not (terms["overlap"] > 0).any():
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
