"""Figures of an EWAS."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from solar_cli.arrays import Floats, Ints
from solar_cli.association.significance import FDR_LEVEL
from solar_cli.report import style
from solar_cli.report.charts import Chart
from solar_cli.report.genome import genome_points, manhattan, places_of, unplaced_note
from solar_cli.report.results import EwasResults, Leaders
from solar_cli.results.ewas import EwasResult
from solar_cli.results.phrases import shortened

_SPOTS = 400  # along each axis; more points than one in each would only overprint
_MOST_QUANTILES = 1500
_BEYOND, _PLAIN = "Beyond hidden factors", "Plain test"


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


def _against_outcome(figure: Figure, leaders: Leaders, result: EwasResult) -> None:
    grid = figure.subplots(1, len(leaders.betas), squeeze=False)[0]
    for axes, cpg, betas in zip(grid, result.leaders, leaders.betas, strict=False):
        _one_cpg(axes, leaders.outcome, betas, result.levels)
        axes.set_title(f"{shortened(cpg.cpg, 16)}\n{shortened(cpg.genes.split(';')[0], 14)}", size=9)
    grid[0].set_ylabel("Beta")
    figure.supxlabel(shortened(result.outcome_label, 60), size=10)


def ewas_charts(ewas: EwasResults) -> Iterator[Chart]:
    result, table = ewas.summary, ewas.cpgs
    if table is None:
        return
    curves = {_PLAIN: _quantiles(table["p_value_plain"].to_numpy())}
    if result.has_two_tests:
        curves[_BEYOND] = _quantiles(table["p_value"].to_numpy())
    caption = "Without any effect the points follow the dashed line. Inflation lifts them all; real hits lift the end."
    yield Chart("qq", "P-values against chance", caption, partial(_qq, curves=curves))

    suffix = ewas.summary.leading_suffix
    which = f"By the {'plain test' if suffix or not result.has_two_tests else 'test beyond hidden factors'}."
    effect, strength = table[f"effect{suffix}"].to_numpy(), -np.log10(table[f"p_value{suffix}"].to_numpy())
    is_hit = table[f"fdr{suffix}"].to_numpy() < FDR_LEVEL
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
    if ewas.leaders:
        caption = "Betas as measured, before any adjustment, with a least-squares line. A hit should not rest on a few."
        draw = partial(_against_outcome, leaders=ewas.leaders, result=result)
        yield Chart("top_cpgs", "The top CpGs against the outcome", caption, draw, style.WIDE)
