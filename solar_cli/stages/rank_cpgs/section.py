"""A fit's top CpGs in the report."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from solar_cli.phrases import shortened, with_gene
from solar_cli.report import style
from solar_cli.report.genome import genome_points, manhattan, unplaced_note
from solar_cli.report.parts import Chart, Page, Table, table_of
from solar_cli.science.methods.interface import RIS, Score
from solar_cli.science.methods.ranking import top_rows
from solar_cli.stages.bootstrap import stability_of
from solar_cli.stages.fit.result import FITS, FitResult, read_model
from solar_cli.stages.rank_cpgs.result import RankingResult
from solar_cli.study import hdf5, layout
from solar_cli.study.provenance import Record

_TOP_SHOWN = 15

_MOST_CPGS = 1000


def add_to(page: Page) -> None:
    for name, fit in FITS.records(page.study).items():
        state, section = FITS.follow_up(page.study, name, "rank-cpgs"), page.sections[fit.key]
        cpgs = page.stored(state, layout.CPGS, "rank cpg chromosome genes in_clock", order="rank")
        result, score = state.result(RankingResult), fit.result(FitResult).fitted_by.score
        if result is None or cpgs is None or cpgs.empty:
            section.add("CpGs", state)
            continue
        column, label = score.column, score.title
        if state.stale:  # it may be another method's, under the same name
            column, label = next(iter(cpgs.filter(regex="_score$")), "ris"), "Score"
        charts = [*_charts(cpgs, column, label), *_model_charts(page, name, fit, len(cpgs), label)]
        table = _table(name, cpgs, score, stability_of(page, name))
        section.add("CpGs", state, charts, table, result.support.sentence() if result.support else "")
        section.find("top CpG", f"The top CpG is {with_gene(cpgs['cpg'].iloc[0], cpgs['genes'].iloc[0])}.", state)
        section.methods.append(f"CpGs were ranked by {score.definition}.")


def _table(name: str, data: pd.DataFrame, score: Score, stability: dict[str, float]) -> Table:
    data = data.head(_MOST_CPGS).assign(in_clock=lambda own: own["in_clock"].map({True: "yes", False: ""}))
    if not data["in_clock"].any():
        data = data.drop(columns="in_clock")
    rows = (row | {"stability": stability.get(row["cpg"])} for row in data.to_dict("records"))
    columns = {
        "rank": ("Rank", "d"),
        "cpg": ("CpG", ""),
        score.column: (score.title, ".3f"),
        RIS.column: ("RIS", ".3f"),
        "weight": ("Weight per beta", ".3g"),
        "probability": ("Probability of an effect", ".2f"),
        "dominant_factor": ("Factor", "d"),
        "dominant_loading": ("Loading", ".4f"),
        "chromosome": ("Chr", ""),
        "position": ("Position", ".0f"),
        "genes": ("Genes", ""),
        "in_clock": ("In clock", ""),
        "effect": ("EWAS effect", ".3g"),
        "fdr": ("EWAS FDR", ".2g"),
        "effect_plain": ("Plain effect", ".3g"),
        "fdr_plain": ("Plain FDR", ".2g"),
        "stability": ("Bootstrap stability", ".2f"),
    }
    return table_of(f"CpGs of {name}", rows, columns, f"From {FITS.file(name, layout.CPGS)}.", is_searchable=True)


def _charts(cpgs: pd.DataFrame, column: str, label: str) -> Iterator[Chart]:
    top = cpgs.head(_TOP_SHOWN)
    caption = f"{top['cpg'].iloc[0]} ranks first. Scores are relative to the highest."
    yield Chart("top_cpgs", f"Top {len(top)} CpGs", caption, partial(_top_cpgs, top=top, column=column, label=label))
    if "probability" in cpgs:
        caption = f"The top {len(cpgs):,} CpGs. One can help to predict with no effect of its own, by cancelling noise."
        yield Chart("weights", "Weights and probabilities", caption, partial(_weights, cpgs=cpgs))


def _model_charts(page: Page, name: str, fit: Record, n_listed: int, label: str) -> Iterator[Chart]:
    if not page.study.has(FITS.file(name, layout.MODEL)):
        return
    model = read_model(page.study.path(FITS.file(name, layout.MODEL)))
    importance = model.importance()
    if model.probabilities is None:
        top = top_rows(importance, min(_TOP_SHOWN, n_listed))
        draw = partial(_loadings, table=pd.DataFrame(model.loadings[top], index=hdf5.decoded(model.cpgs[top])))
        caption = "Red CpGs gain methylation as the factor rises, and blue ones lose it."
        yield Chart("top_loadings", f"Loadings of the top {len(top)} CpGs", caption, draw)
    if page.places and page.is_of_this_store(fit):
        genome = genome_points(page.places[0][model.rows], page.places[1][model.rows], importance)
        if len(genome):
            caption = f"Every analysed CpG, at its place.{unplaced_note(genome)}"
            draw = partial(manhattan, table=genome, label=label)
            yield Chart("manhattan", "Importance along the genome", caption, draw, style.WIDE)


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
