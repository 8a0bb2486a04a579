"""Figures of the samples, their quality and their cells."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from solar_cli.report import style
from solar_cli.report.age_axis import AgeAxis
from solar_cli.report.charts import Chart
from solar_cli.report.results import Results
from solar_cli.results.phrases import shortened


def _samples_by_age(figure: Figure, age: AgeAxis) -> None:
    axes = figure.add_subplot(xlabel=age.label, ylabel="Samples")
    if age.groups is None:
        known = age.years[np.isfinite(age.years)]
        axes.hist(known, int(np.clip(np.sqrt(len(known)) * 1.3, 5, 30)), color=style.BLUE, edgecolor="white")
    else:
        style.bars(axes, age.ticks, [len(own) for own in age.split(age.years)], 0)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))


def _beta_distribution(figure: Figure, counts: list[int]) -> None:
    axes = figure.add_subplot(xlabel="Beta value (fraction methylated)", ylabel="Share of values (%)", xlim=(0, 1))
    axes.stairs(
        100 * np.array(counts) / max(sum(counts), 1), np.linspace(0, 1, len(counts) + 1), fill=True, color=style.BLUE
    )


def _sample_quality(figure: Figure, table: pd.DataFrame) -> None:
    axes = figure.add_subplot(xlabel="Mean beta value of the sample", ylabel="Missing values (%)")
    good, poor = table[~table["poor"]], table[table["poor"]]
    style.points(axes, good["mean_beta"], 100 * good["missing_share"], label="Other samples")
    top = max(100 * table["missing_share"].max() * 1.1, 1)
    axes.set_ylim(-0.04 * top, top)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.ticklabel_format(useOffset=False)
    if len(poor):
        axes.plot(poor["mean_beta"], 100 * poor["missing_share"], "x", color=style.RED, label="Poor samples")
        style.legend_above(figure, 2)


def _cell_fractions(figure: Figure, table: pd.DataFrame) -> None:
    axes = figure.add_subplot(xlabel="Estimated fraction of cells", ylabel="Cell type")
    random = np.random.default_rng(0)
    for place, name in enumerate(table):
        style.points(axes, table[name], place + random.uniform(-0.2, 0.2, len(table)))
        axes.vlines(table[name].mean(), place - 0.35, place + 0.35, color=style.INK, lw=1.8, zorder=3)
    axes.set_yticks(range(table.shape[1]), [shortened(str(name).removeprefix("cell_"), 18) for name in table])
    axes.invert_yaxis()


def data_charts(results: Results) -> Iterator[Chart]:
    if age := AgeAxis.of(results.ages.to_numpy()):
        known = results.ages.dropna()
        caption = f"{len(known):,} samples with a known age, from {known.min():.3g} to {known.max():.3g} years."
        yield Chart("samples_by_age", "Samples by age", caption, partial(_samples_by_age, age=age))
    if matrix := results.imported.matrix:
        caption = "An even sample of all values. A whole array has two peaks, near 0 and near 1."
        yield Chart("beta_distribution", "Beta values", caption, partial(_beta_distribution, counts=matrix.histogram))
    if (table := results.tables.get("sample_quality")) is not None:
        caption = f"One point for each sample; {table['poor'].sum()} are poor. One far from the rest deserves a look."
        yield Chart("sample_quality", "Sample quality", caption, partial(_sample_quality, table=table))


def cell_charts(results: Results) -> Iterator[Chart]:
    if results.cells.result and (table := results.tables.get("cells")) is not None:
        caption = f"From {results.cells.result.reference}. Black lines are means."
        yield Chart(
            "cell_fractions", "Cell fractions", caption, partial(_cell_fractions, table=table.drop(columns="sample_id"))
        )
