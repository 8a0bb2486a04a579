"""Figures of the samples, their quality and their clocks."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from solar_cli.arrays import Floats
from solar_cli.clocks.catalogue import CLOCKS
from solar_cli.clocks.residuals import correlation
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


def _correlations(figure: Figure, values: dict[str, float]) -> None:
    axes = figure.add_subplot(xlabel="Clock", ylabel="Correlation with age (Pearson's r)")
    style.bars(axes, list(values), list(values.values()), 2)
    axes.set_ylim(0 if min(values.values()) >= 0 else -1.15, 1.1)


def _by_age(figure: Figure, age: AgeAxis | None, values: Floats, label: str, *, is_residual: bool) -> None:
    if age is None:
        figure.add_subplot(xlabel=label, ylabel="Samples").hist(values, 15, color=style.BLUE, edgecolor="white")
        return
    axes = figure.add_subplot(xlabel=age.label, ylabel=label)
    age.distribution(axes, values, style.GREEN if is_residual else style.BLUE)
    if is_residual:
        axes.axhline(0, color=style.GREY, ls="--", lw=1)


def _concordance(figure: Figure, x: Floats, y: Floats, titles: tuple[str, str]) -> None:
    axes = figure.add_subplot(xlabel=f"{titles[0]} residual (years)", ylabel=f"{titles[1]} residual (years)")
    style.points(axes, x, y)
    style.straight_line(axes, x, y)
    axes.set_title(f"r = {correlation(x, y):.2f}", loc="left")


def clock_charts(results: Results) -> Iterator[Chart]:
    table = results.tables.get("clocks")
    if table is None:
        return
    age = AgeAxis.of(table["age_years"].to_numpy(float))
    names = [name for name in CLOCKS if name in table]
    facts = results.clock_facts
    with_age = {CLOCKS[name].title: r for name in names if name in facts and (r := facts[name].correlation) is not None}
    if with_age:
        caption = "; ".join(f"{title}, r = {r:.2f}" for title, r in with_age.items()) + "."
        yield Chart("clock_age_correlations", "Clocks against age", caption, partial(_correlations, values=with_age))
    marks = (
        "" if age is None else " The line is a local trend." if age.groups is None else " Black lines are group means."
    )
    for name in names:
        title = CLOCKS[name].title
        draw = partial(
            _by_age, age=age, values=table[name].to_numpy(), label=f"{title} DNAm age (years)", is_residual=False
        )
        yield Chart(
            f"dnam_age_{name}", f"{title} DNAm age", f"The mean is {table[name].mean():.1f} years.{marks}", draw
        )
    residuals = {
        name: table[f"{name}_residual"].to_numpy(float)
        for name in names
        if f"{name}_residual" in table.dropna(axis=1, how="all")
    }
    for name, values in residuals.items():
        title = CLOCKS[name].title
        draw = partial(_by_age, age=age, values=values, label=f"{title} residual (years)", is_residual=True)
        caption = f"DNAm age less what age predicts; SD {np.nanstd(values, ddof=1):.2f} years.{marks}"
        yield Chart(f"residual_{name}", f"{title} residual", caption, draw)
    for first, second in list(combinations(residuals, 2))[: max(3, len(residuals) - 1)]:
        titles = CLOCKS[first].title, CLOCKS[second].title
        if (r := correlation(residuals[first], residuals[second])) is not None:
            draw = partial(_concordance, x=residuals[first], y=residuals[second], titles=titles)
            caption = f"The two residuals correlate at r = {r:.2f}; the line is least squares."
            yield Chart(f"concordance_{first}_{second}", f"{titles[0]} against {titles[1]}", caption, draw)
