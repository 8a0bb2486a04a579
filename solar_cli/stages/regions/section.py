"""Regions in the report: each top one along the genome."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from solar_cli.arrays import Bools, Floats
from solar_cli.phrases import shortened
from solar_cli.report import style
from solar_cli.report.groups import two_groups
from solar_cli.report.parts import Chart, Page, Table, table_of
from solar_cli.science.association.significance import FDR_LEVEL
from solar_cli.science.regions.clusters import LONGEST_WINDOW, WIDEST_GAP
from solar_cli.stages.ewas.result import EWAS, SavedEwas, every_ewas
from solar_cli.stages.regions.result import LEADERS, Region, RegionsResult
from solar_cli.study import layout

_REGIONS_DRAWN, _MOST_LISTED = 4, 200
_FLANK = 1000  # bases
_COLUMNS = {
    "chromosome": ("Chr", ""),
    "start": ("Start", "d"),
    "end": ("End", "d"),
    "n_cpgs": ("CpGs", "d"),
    "genes": ("Genes", ""),
    "n_supporting": ("With p < 0.05", "d"),
    "effect": ("Mean effect", ".3g"),
    "p_value": ("p", ".2g"),
    "fdr": ("FDR", ".2g"),
    "best_cpg": ("Best CpG", ""),
}


def add_to(page: Page) -> None:
    for ewas in every_ewas(page.study):
        state, section = EWAS.follow_up(page.study, ewas.name, "regions"), page.sections[ewas.record.key]
        if (result := state.result(RegionsResult)) is None:
            section.add("Regions", state)
            continue
        charts = [] if state.stale else _charts(page, ewas, result)
        table = page.stored(state, layout.REGIONS, " ".join(_COLUMNS))
        text = f"{result.basis()} {result.caveat() if result.n_regions else ''}"
        section.add("Regions", state, charts, None if table is None else _table(result, table), text)
        section.find("regions", result.headline(), state)
        section.answer(f"Which regions go with {result.title}?", result.headline(), state, result.doubt())
        section.methods.append(_method(result))


def _method(result: RegionsResult) -> str:
    return (
        f"For regions, CpGs were clustered at gaps of at most {WIDEST_GAP} bases. Every run of 2 to {LONGEST_WINDOW} "
        f"was tested from the CpGs' {'plain' if result.is_plain else 'second'} test and the correlations of their "
        "residuals, and a cluster's runs were joined by Cauchy's combination (Liu and Xie 2020). The false discovery "
        "rate was weighted by cluster size."
    )


def _table(result: RegionsResult, regions: pd.DataFrame) -> Table:
    shown = (regions[regions["fdr"] < FDR_LEVEL] if result.n_regions else regions.head(LEADERS)).head(_MOST_LISTED)
    note = f"The best {len(shown):,} of {len(regions):,} clusters; {EWAS.file(result.ewas, layout.REGIONS)} has all."
    return table_of(f"Regions of {result.ewas}", shown.to_dict("records"), _COLUMNS, note, is_searchable=True)


def _charts(page: Page, ewas: SavedEwas, result: RegionsResult) -> Iterator[Chart]:
    suffix, cohort = "_plain" if result.is_plain else "", ewas.cohort()
    titles = {"cpg": "cpg", "position": "position", f"effect{suffix}": "effect", f"se{suffix}": "se"}
    tested = ewas.table(["chromosome", *titles])
    groups = {} if cohort.by else two_groups(cohort.outcome)  # an interaction is no difference between two groups
    caption = "The region is shaded. Effects have 95% intervals."
    if groups:
        caption += " Betas are as measured: each group's mean, and its middle half."
    for number, region in enumerate(result.leaders[: min(result.n_regions, _REGIONS_DRAWN)], 1):
        is_near = (pc.field("position") >= region.start - _FLANK) & (pc.field("position") <= region.end + _FLANK)
        near = tested.filter(is_near & (pc.field("chromosome") == region.chromosome)).sort_by("position")
        cpgs = near.to_pandas().rename(columns=titles)
        betas = page.store.betas_of(list(cpgs["cpg"]))[:, cohort.rows]
        draw = partial(_draw, region=region, cpgs=cpgs, betas=betas, groups=groups, build=result.build)
        yield Chart(f"region_{number}", region.name, f"FDR {region.fdr:.2g}. {caption}", draw, (style.SIZE[0], 4.2))


def _group(axes: Axes, positions: Floats, betas: Floats, colour: str, label: str) -> None:
    values = pd.DataFrame(betas.T)
    axes.fill_between(positions, values.quantile(0.25), values.quantile(0.75), color=colour, alpha=0.18, lw=0)
    axes.plot(positions, values.mean(), "o-", ms=3.5, lw=1.3, color=colour, label=label)


def _draw(
    figure: Figure, region: Region, cpgs: pd.DataFrame, betas: Floats, groups: dict[str, Bools], build: str
) -> None:
    grid = figure.subplots(2 if groups else 1, sharex=True, squeeze=False)[:, 0]
    positions, effects = cpgs["position"].to_numpy(float), grid[-1]
    margin = 0.02 * max(np.ptp(positions), 10)
    for axes in grid:
        axes.axvspan(region.start - margin, region.end + margin, color=style.GREY, alpha=0.15, lw=0)
        axes.yaxis.set_major_locator(MaxNLocator(4))
    for (label, is_in), colour in zip(groups.items(), (style.BLUE, style.RED), strict=False):
        _group(grid[0], positions, betas[:, is_in], colour, label)
    if groups:
        grid[0].set_ylabel("Beta")
        style.legend_above(figure, 2)
    effects.axhline(0, color=style.GREY, ls="--", lw=1)
    effects.errorbar(positions, cpgs["effect"], 1.96 * cpgs["se"], fmt="o", ms=3.5, lw=1.1, color=style.INK)
    place = f"Position on chromosome {shortened(region.chromosome, 12)}{f' ({build})' if build else ''}"
    effects.set(xlabel=place, ylabel="Effect")
    effects.xaxis.set_major_locator(MaxNLocator(3, integer=True))
    effects.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
