"""An interaction in the report: each top CpG along the modifier, for two groups of the outcome."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from solar_cli.arrays import Bools, Floats
from solar_cli.phrases import shortened
from solar_cli.report import style
from solar_cli.report.groups import two_groups
from solar_cli.report.parts import Chart
from solar_cli.science.samples.cohort import Cohort
from solar_cli.stages.ewas.result import EwasResult

_MOST_STOPS = 6


def courses_chart(result: EwasResult, cohort: Cohort, betas: Floats) -> Chart:
    assert cohort.by
    caption = "Betas as measured, with each group's mean. An interaction shows as lines that part or meet."
    draw = partial(_draw, result=result, groups=two_groups(cohort.outcome), by=cohort.by.values, betas=betas)
    return Chart("top_cpgs", "The top CpGs' courses by group", caption, draw, style.WIDE)


def _stops(by: Floats) -> Floats:
    """Each sample's value, or with many values the mean of its part of the range."""
    if len(np.unique(by)) <= _MOST_STOPS:
        return by
    parts = np.digitize(by, np.quantile(by, np.arange(1, 4) / 4))
    return np.asarray((np.bincount(parts, by) / np.maximum(np.bincount(parts), 1))[parts])


def _course(axes: Axes, by: Floats, betas: Floats, stops: Floats, colour: str, label: str) -> None:
    known = np.isfinite(betas)
    axes.plot(by, betas, "o", ms=2.2, mew=0, alpha=0.3, color=colour, rasterized=True)
    places = np.unique(stops[known])
    means = [betas[known & (stops == place)].mean() for place in places]
    axes.plot(places, means, "o-", ms=4, lw=1.6, color=colour, label=label, zorder=3)


def _draw(figure: Figure, result: EwasResult, groups: dict[str, Bools], by: Floats, betas: Floats) -> None:
    assert result.by
    grid, stops = figure.subplots(1, len(betas), squeeze=False)[0], _stops(by)
    jittered = by + np.ptp(by) * np.random.default_rng(0).uniform(-0.04, 0.04, len(by)) * (stops is by)
    for axes, cpg, own in zip(grid, result.leaders, betas, strict=False):
        for (label, is_in), colour in zip(groups.items(), (style.BLUE, style.RED), strict=False):
            _course(axes, jittered[is_in], own[is_in], stops[is_in], colour, label)
        axes.set_title(f"{shortened(cpg.cpg, 16)}\n{shortened(cpg.genes.split(';')[0], 14)}", size=9)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.yaxis.set_major_locator(MaxNLocator(4))
        axes.tick_params(labelsize=8)
        if result.by.levels:
            axes.set_xticks([0, 1], [shortened(level, 10) for level in result.by.levels])
    grid[0].set_ylabel("Beta")
    figure.supxlabel("Age (years)" if result.by.is_age else shortened(result.by.name, 60), size=10)
    style.legend_above(figure, 2)
