"""Figures of a fit's factors."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from solar_cli.arrays import Floats
from solar_cli.checks.comparison import Overlap
from solar_cli.report import style
from solar_cli.report.age_axis import AgeAxis
from solar_cli.report.charts import Chart
from solar_cli.report.results import FitResults
from solar_cli.results.comparison import ComparisonResult
from solar_cli.results.factor_fit import FactorFitResult
from solar_cli.results.phrases import shortened

_MOST_FACTORS = len(style.COLOURS)
_MOST_COVARIATES, _MOST_AUDITED = 14, 16


def _strengths(figure: Figure, factors: pd.DataFrame) -> None:
    axes = figure.add_subplot(xlabel="Factor", ylabel="Share of all factors (%)")
    places = factors["factor"]
    axes.bar(places - 0.19, 100 * factors["strength_share"], 0.38, color=style.BLUE, label="Strength, d²")
    axes.bar(places + 0.19, 100 * factors["supervised_share"], 0.38, color=style.ORANGE, label="Supervised, d²|β|")
    axes.set_xticks(places[:: 1 + len(places) // 20])
    spare = max(0, 3 - len(places)) / 2
    axes.set_xlim(0.4 - spare, len(places) + 0.6 + spare)
    style.legend_above(figure, 2)


def _objective(figure: Figure, values: Floats, rank: int) -> None:
    thousands = np.ptp(values) > 5000
    axes = figure.add_subplot(xlabel="Rank", ylabel=f"Objective J less its best{' (thousands)' if thousands else ''}")
    shown = (values - values.max()) / (1000 if thousands else 1)
    axes.plot(np.arange(1, len(values) + 1), shown, "o-", color=style.BLUE, ms=4)
    rank = min(rank, len(values))
    axes.plot(rank, shown[rank - 1], "o", ms=11, mfc="none", mec=style.RED, mew=1.8, label=f"This fit's rank, {rank}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.ticklabel_format(style="plain")
    style.legend_above(figure, 1)


def _trajectories(figure: Figure, age: AgeAxis, scores: Floats) -> None:
    axes = figure.add_subplot(xlabel=age.label, ylabel="Mean factor score")
    axes.axhline(0, color=style.GREY, lw=0.8)
    for index, values in enumerate(scores.T):
        if (trend := age.trend(values)) is None:
            continue
        ages, means, errors = trend
        look: dict[str, Any] = {
            "color": style.COLOURS[index],
            "marker": style.MARKERS[index],
            "ms": 4,
            "label": f"Factor {index + 1}",
        }
        if age.groups is None:
            axes.fill_between(ages, means - errors, means + errors, color=style.COLOURS[index], alpha=0.2, lw=0)
            axes.plot(ages, means, markevery=0.15, **look)
        else:
            axes.errorbar(ages, means, errors, capsize=2.5, lw=1.3, **look)
    if age.groups is not None and np.diff(age.groups).min(initial=np.inf) > np.ptp(age.groups) / 15:
        axes.set_xticks(age.groups * age.per_year, age.ticks)
    style.legend_above(figure, 3)


def _distributions(figure: Figure, age: AgeAxis | None, scores: Floats) -> None:
    count = scores.shape[1]
    columns = count if count <= 3 else 2 if count == 4 else 3
    grid = figure.subplots(-(-count // columns), columns, squeeze=False, sharey=True)
    for index, axes in enumerate(grid.flat):
        if index >= count:
            axes.set_visible(False)
            continue
        if age:
            age.distribution(axes, scores[:, index], style.COLOURS[index])
        else:
            axes.hist(scores[:, index], 12, color=style.COLOURS[index])
        axes.set_title(f"Factor {index + 1}", pad=3)
        axes.tick_params(labelsize=7.5 if count > 1 else 9)
    figure.supxlabel(age.label if age else "Factor score", size=10, y=None)
    figure.supylabel("Factor score" if age else "Samples", size=10)


def _observed_fitted(figure: Figure, table: pd.DataFrame, label: str, kind: str, r: float) -> None:
    axes = figure.add_subplot(xlabel=f"{kind} {label}", ylabel=f"Observed {label}")
    style.points(axes, table["fitted"], table["observed"])
    style.straight_line(axes, table["fitted"].to_numpy(float), table["observed"].to_numpy(float))
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.set_title(f"r = {r:.2f}", loc="left")


def prediction_charts(fit: FitResults) -> Iterator[Chart]:
    summary, table = fit.summary, fit.tables.get("scores")
    accuracy = summary.held_out or summary.in_sample
    if table is None or accuracy is None or (r := accuracy.correlation) is None:
        return
    kind, caption = "Fitted", "In-sample, so it flatters the fit."
    if summary.held_out:
        kind, caption = "Held-out", "Each sample is predicted by a fit that did not see it; r is within folds."
    draw = partial(_observed_fitted, table=table, label=shortened(summary.outcome_label, 28), kind=kind, r=r)
    yield Chart("observed_fitted", f"Observed against {kind.lower()}", f"r = {r:.2f}. {caption}", draw)


def factor_charts(fit: FitResults, summary: FactorFitResult, ages: pd.Series) -> Iterator[Chart]:
    factors, table = fit.tables.get("factors"), fit.tables.get("scores")
    if factors is not None:
        leader = factors.loc[factors["supervised_share"].idxmax()]
        caption = f"Factor {leader['factor']:.0f} has {leader['supervised_share']:.0%} of the supervised contribution."
        yield Chart(
            "factor_strengths",
            "Factor strengths and supervised contributions",
            caption,
            partial(_strengths, factors=factors),
        )
    caption = "The paper's penalised objective at each rank."
    if summary.fitted_by.extra_factors and summary.rank_rule == "bic":
        caption += f" This method adds {summary.fitted_by.extra_factors} to the rank at the peak."
    draw = partial(_objective, values=np.array(summary.objective_by_rank), rank=summary.rank)
    yield Chart("objective_by_rank", "Objective by rank", caption, draw)
    yield from prediction_charts(fit)
    if table is None or "factor_1" not in table:
        return
    scores = table.filter(regex="^factor_").to_numpy()[:, :_MOST_FACTORS]
    some = f" The first {_MOST_FACTORS} factors are shown." if summary.rank > _MOST_FACTORS else ""
    age = AgeAxis.of(ages.reindex(table["sample_id"]).to_numpy())
    if age:
        caption = (
            "Local trends, with bands of one standard error."
            if age.groups is None
            else "Group means, with standard errors."
        )
        yield Chart(
            "factor_trajectories", "Factor trajectories", caption + some, partial(_trajectories, age=age, scores=scores)
        )
    caption = "Each sample's score on each factor." + some
    yield Chart(
        "factor_distributions", "Factor distributions", caption, partial(_distributions, age=age, scores=scores)
    )


def _audit(figure: Figure, table: pd.DataFrame) -> None:
    rows = [shortened(name, 18) for name in table.index]
    values = table.to_numpy().clip(0, 1)
    style.heat_map(figure, values, rows, "Adjusted R²", cmap="Blues", vmin=0, vmax=1, numbers=True).set_ylabel(
        "Covariate"
    )


def _prediction_audit(figure: Figure, shares: pd.Series) -> None:
    axes = figure.add_subplot(xlabel="Share of the prediction explained (adjusted R²)", ylabel="Covariate", xlim=(0, 1))
    bars = axes.barh(range(len(shares)), shares.clip(0, 1), 0.7, color=style.BLUE)
    axes.bar_label(bars, fmt="{:.2f}", padding=2, fontsize=8.5)
    axes.set_yticks(range(len(shares)), [shortened(name, 18) for name in shares.index])
    axes.set_ylim(max(len(shares), 4) - 0.4, -0.6)


def prediction_audit_charts(audit: pd.DataFrame | None) -> Iterator[Chart]:
    if audit is not None and not audit.empty:
        shares = audit.set_index("covariate")["r2"].nlargest(_MOST_COVARIATES)
        caption = "How much of the held-out prediction one covariate explains."
        yield Chart("audit", "What else the prediction follows", caption, partial(_prediction_audit, shares=shares))


def audit_charts(audit: pd.DataFrame | None) -> Iterator[Chart]:
    if audit is None or audit.empty:
        return
    table = audit.pivot_table("r2", "covariate", "factor").iloc[:, :_MOST_AUDITED]
    strongest = table.loc[table.max(axis=1).sort_values(ascending=False).index[:_MOST_COVARIATES]]
    top = audit.loc[audit["r2"].idxmax()]
    caption = (
        f"How much of each factor one covariate explains. The most is {top['covariate']}, "
        f"with {max(top['r2'], 0):.0%} of factor {top['factor']}."
    )
    some = (
        f" The strongest {len(strongest)} of {len(table)} covariates are shown." if len(strongest) < len(table) else ""
    )
    if audit["factor"].max() > _MOST_AUDITED:
        some += f" The first {_MOST_AUDITED} factors are shown."
    yield Chart("audit", "What else the factors follow", caption + some, partial(_audit, table=strongest))


def _factor_agreement(figure: Figure, values: Floats, names: tuple[str, str]) -> None:
    rows = [str(k + 1) for k in range(len(values))]
    axes = style.heat_map(
        figure, np.abs(values), rows, "Absolute correlation", cmap="Blues", vmin=0, vmax=1, numbers=True
    )
    axes.set(xlabel=f"Factor of {shortened(names[1], 28)}", ylabel=f"Factor of {shortened(names[0], 24)}")


def _overlap(figure: Figure, overlap: list[Overlap]) -> None:
    axes = figure.add_subplot(xlabel="Length of the top list (CpGs)", ylabel="CpGs in both lists (%)", ylim=(0, 104))
    places = np.arange(len(overlap))
    observed, by_chance = np.array([(100 * one.shared / one.top, 100 * one.by_chance / one.top) for one in overlap]).T
    axes.bar(places - 0.19, observed, 0.38, color=style.BLUE, label="Observed")
    axes.bar(places + 0.19, by_chance, 0.38, color=style.ORANGE, label="By chance")
    axes.set_xticks(places, [f"{one.top:,}" for one in overlap])
    style.legend_above(figure, 2)


def comparison_charts(result: ComparisonResult) -> Iterator[Chart]:
    last = result.overlap[-1]
    caption = (
        f"{last.shared:,} of the top {last.top:,} CpGs are shared; over all CpGs, "
        f"Spearman's ρ = {result.rank_correlation:.2f}."
    )
    yield Chart("cpg_overlap", "Overlap of the top CpGs", caption, partial(_overlap, overlap=result.overlap))
    if result.factor_correlations:
        draw = partial(_factor_agreement, values=np.array(result.factor_correlations), names=result.fits)
        yield Chart("factor_agreement", "Agreement of the factors", result.angle(), draw)
