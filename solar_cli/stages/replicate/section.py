"""A replication in the report."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from solar_cli.phrases import shortened
from solar_cli.report import style
from solar_cli.report.parts import Chart, Page, Section, table_of
from solar_cli.science.association.significance import FDR_LEVEL
from solar_cli.stages import CPGS
from solar_cli.stages.replicate.result import REPLICATIONS, ReplicationResult

_MOST_LISTED = 500
_COLUMNS = {
    "cpg": ("CpG", ""),
    "effect_discovery": ("Discovered effect", ".3g"),
    "effect": ("New effect", ".3g"),
    "p_value": ("One-sided p", ".2g"),
    "fdr": ("FDR", ".2g"),
}


def add_to(page: Page) -> None:
    for number, state in enumerate(REPLICATIONS.states(page.study), 1):
        result = state.result(ReplicationResult)
        assert result
        name, first, second = result.name, result.discovery.label, result.replication.label
        section = Section(f"replication-{number}", f"Replication “{name}”", CPGS, f"replicate@{name}_")
        charts, table = [], None
        if (hits := page.stored(state, f"{name}.csv", " ".join(_COLUMNS))) is not None:
            rows, note = hits.head(_MOST_LISTED).to_dict("records"), f"From {REPLICATIONS.table(name)}."
            charts, table = (
                [effects_chart(result, hits)],
                table_of(f"Hits of {name}", rows, _COLUMNS, note, is_searchable=True),
            )
        page.open(state.key, section).add("", state, charts, table, f"{result.sources()} {result.caveats()}")
        section.find("replication", f"{result.headline()} {result.counts()}", state)
        question = f"Do the hits of {first} hold in {second}?"
        section.answer(question, result.headline(), state, next(result.warnings(), None))
        section.methods.append(
            f"Of the {result.n_hits:,} hits of {first}, {result.agreement.n_tested:,} were looked up in {second}, with "
            "one-sided p-values in the discovered direction and their false discovery rate "
            "(Benjamini and Hochberg 1995)."
        )


def effects_chart(result: ReplicationResult, hits: pd.DataFrame) -> Chart:
    caption = "One point for each hit. Signs agree in the shaded quarters. The line is least squares, through zero."
    return Chart(
        "effects", "One study's effects against the other's", caption, partial(_draw, result=result, hits=hits)
    )


def _draw(figure: Figure, result: ReplicationResult, hits: pd.DataFrame) -> None:
    first, second = (shortened(side.label, 28) for side in (result.discovery, result.replication))
    axes = figure.add_subplot(xlabel=f"Effect in {first}", ylabel=f"Effect in {second}")
    width, height = (1.1 * hits[title].abs().max() or 1 for title in ("effect_discovery", "effect"))
    for sign in (-1, 1):
        axes.fill_between([0, sign * width], 0, sign * height, color=style.GREY, alpha=0.22, lw=0)
    replicates = hits["fdr"] < FDR_LEVEL
    for chosen, colour, label in ((~replicates, style.GREY, "Others"), (replicates, style.BLUE, "Replicated")):
        style.points(axes, hits["effect_discovery"][chosen], hits["effect"][chosen], colour, label)
    ends = np.array([-width, width])
    axes.plot(ends, result.agreement.slope * ends, color=style.INK, lw=1.2)
    axes.set(xlim=(-width, width), ylim=(-height, height))
    axes.xaxis.set_major_locator(MaxNLocator(5))
    style.legend_above(figure, 2)
