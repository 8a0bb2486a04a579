"""The clocks in the report."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations
from math import ceil

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from solar_cli.arrays import Floats
from solar_cli.phrases import shortened
from solar_cli.report import style
from solar_cli.report.age_axis import AgeAxis
from solar_cli.report.parts import Chart, Page, Section, Table, table_of
from solar_cli.science.clocks.catalogue import CLOCKS, title_of
from solar_cli.science.clocks.residuals import correlation
from solar_cli.science.clocks.scoring import CALIBRATED_CLOCKS
from solar_cli.stages.clocks.facts import ClockFacts, titles
from solar_cli.stages.clocks.result import (
    AGE_TERMS,
    GESTATIONAL_WEEKS,
    ClocksResult,
    ReliabilityResult,
    reliability_state,
)
from solar_cli.stages.clocks.settings import ClockSettings
from solar_cli.study import layout
from solar_cli.study.codes import doubt_of_codes
from solar_cli.study.states import state_of

_MOST_DRAWN_SINGLY = 5
_DRAWN_SINGLY_AMONG_MANY = 3
_PANELS_IN_A_ROW = 6
_LONGEST_TITLE = 24
_WHAT_CLOCKS_TAKE = {
    "quantiles": "samples were quantile-normalised to its authors' background means, which also supplied absent CpGs",
    "z-scores": "each sample was standardised over all its CpGs",
    "mean": "the CpGs that were there were averaged",
}


def add_to(page: Page) -> None:
    state, repeats = state_of(page.study, "clocks"), reliability_state(page.study)
    section = page.open("clocks", Section("clocks", "Clocks", is_of_whole_study=True))
    scored, table = state.result(ClocksResult), page.stored(state, layout.CLOCKS, "age_years")
    if scored is None:
        section.add("", state)
        return
    charts = () if table is None else _charts(table, scored)
    section.add("", state, charts, _table(scored, repeats.result(ReliabilityResult) or ReliabilityResult()))
    section.states.append(repeats)
    section.methods += _methods(scored, state.settings(ClockSettings))
    section.find("age", scored.headline(), state)
    section.answer(
        "What do the clocks show?",
        scored.headline(),
        state,
        doubt_of_codes(scored.codes) if scored.codes else None,
        repeats,
    )


def _methods(scored: ClocksResult, settings: ClockSettings) -> Iterator[str]:
    if used := scored.computed:
        each = ", ".join(
            f"{title_of(name)} ({CLOCKS[name].citation if name in CLOCKS else 'supplied coefficients'}; "
            f"{one.found} of {one.total} CpGs)"
            for name, one in used.items()
        )
        absent = "took a reference median" if settings.missing_cpgs == "reference" else "were dropped"
        own_rules = list(_own_rules(scored))
        if filled := [name for name, one in used.items() if one.is_filled and settings.missing_cpgs == "authors"]:
            own_rules.append(f"For {titles(filled)}, absent CpGs took a reference median.")
        yield (
            f"{'Unless stated otherwise, clocks' if own_rules else 'Clocks'} were computed without further "
            f"normalisation: {each}; missing values took their CpG's median, and absent CpGs {absent}."
        )
        yield from own_rules
    with_residuals = [one for one in used.values() if one.residual_sd is not None]
    for is_gestational, age in ((False, AGE_TERMS[settings.age_model]), (True, "gestational age")):
        if any(one.is_gestational == is_gestational for one in with_residuals):
            others = ("the mother's age" if is_gestational and one == "age" else one for one in settings.adjust)
            terms = ", ".join(dict.fromkeys([age, *others]))
            whose = " of gestational clocks" if is_gestational else ""
            yield f"Residuals{whose} came from least-squares regression on {terms}."


def _own_rules(scored: ClocksResult) -> Iterator[str]:
    for clock in (CLOCKS[name] for name in scored.computed if name in CLOCKS):
        if scored.gold_standard and clock.name in CALIBRATED_CLOCKS:
            yield (
                f"For {clock.title}, each sample was calibrated to the gold standard in {scored.gold_standard} "
                "(Horvath 2013), which also supplied absent CpGs."
            )
        elif clock.takes in _WHAT_CLOCKS_TAKE:
            yield f"For {clock.title}, {_WHAT_CLOCKS_TAKE[clock.takes]}."


def _table(scored: ClocksResult, reliability: ReliabilityResult) -> Table:
    repeats = reliability.clocks
    rows = (
        {
            **vars(one),
            "clock": title_of(name),
            "tissue": CLOCKS[name].tissue if name in CLOCKS else "",
            "icc": repeats[name].icc if name in repeats else None,
            "state": "computed" if one.computed else "skipped",
        }
        for name, one in scored.clocks.items()
    )
    columns = {
        "clock": ("Clock", ""),
        "tissue": ("Trained on", ""),
        "found": ("CpGs found", "d"),
        "total": ("CpGs in clock", "d"),
        "weight": ("Weight found", ".0%"),
        "mean": ("Mean", ".3g"),
        "residual_sd": ("Residual SD", ".3g"),
        "unit": ("Unit", ""),
        "correlation": ("r with age", ".2f"),
        "icc": ("ICC", ".2f"),
        "state": ("State", ""),
    }
    remarks = list(scored.remarks())
    if repeats:
        remarks.insert(0, "The ICC says how well a residual repeats within a subject, from 0 to 1.")
    return table_of("Clocks", rows, columns, " ".join(remarks))


def _charts(table: pd.DataFrame, scored: ClocksResult) -> Iterator[Chart]:
    facts = {name: one for name, one in scored.clocks.items() if name in table}
    filled = table.dropna(axis=1, how="all")
    residuals = {name: filled[f"{name}_residual"].to_numpy(float) for name in facts if f"{name}_residual" in filled}
    if len(facts) > _MOST_DRAWN_SINGLY:
        yield from _overviews(table, facts, residuals)
        facts = dict(list(facts.items())[:_DRAWN_SINGLY_AMONG_MANY])
    elif len(with_age := {_title(name): r for name, one in facts.items() if (r := one.correlation) is not None}) > 1:
        caption = "; ".join(f"{title}, r = {r:.2f}" for title, r in with_age.items()) + "."
        yield Chart("clock_age_correlations", "Clocks against age", caption, partial(_correlations, values=with_age))
    yield from _single_charts(table, facts, residuals)


def _title(name: str) -> str:
    return shortened(title_of(name), _LONGEST_TITLE)


def _correlations(figure: Figure, values: dict[str, float]) -> None:
    axes = figure.add_subplot(xlabel="Clock", ylabel="Correlation with age (Pearson's r)")
    style.bars(axes, [shortened(title, 60 // len(values)) for title in values], list(values.values()), 2)
    axes.set_ylim(0 if min(values.values()) >= 0 else -1.15, 1.1)


def _by_age(figure: Figure, age: AgeAxis | None, values: Floats, label: str, *, is_residual: bool) -> None:
    if age is None:
        figure.add_subplot(xlabel=label, ylabel="Samples").hist(values, 15, color=style.BLUE, edgecolor="white")
        return
    axes = figure.add_subplot(xlabel=age.label, ylabel=label)
    age.distribution(axes, values, style.GREEN if is_residual else style.BLUE)
    if is_residual:
        axes.axhline(0, color=style.GREY, ls="--", lw=1)


def _concordance(figure: Figure, x: Floats, y: Floats, labels: tuple[str, str]) -> None:
    axes = figure.add_subplot(xlabel=labels[0], ylabel=labels[1])
    style.points(axes, x, y)
    style.straight_line(axes, x, y)
    axes.set_title(f"r = {correlation(x, y):.2f}", loc="left")


def _every_clock(figure: Figure, table: pd.DataFrame, facts: dict[str, ClockFacts]) -> None:
    """Placed by hand, since solving a layout for so many panels takes seconds."""
    figure.set_layout_engine(None)
    height = figure.get_figheight()
    margins = {"left": 0.06, "right": 0.98, "top": 1 - 0.25 / height, "bottom": 0.55 / height}
    grid = figure.add_gridspec(ceil(len(facts) / _PANELS_IN_A_ROW), _PANELS_IN_A_ROW, wspace=0.5, hspace=0.7, **margins)
    for place, (name, one) in enumerate(facts.items()):
        axes, ages = figure.add_subplot(grid[place]), _ages_for(table, one)
        if one.correlation is None:
            axes.hist(table[name].dropna(), 15, color=style.BLUE)
            labels = one.unit, "Samples"
        else:
            axes.plot(ages, table[name], "o", ms=2, mew=0, alpha=0.5, color=style.BLUE, rasterized=True)
            style.straight_line(axes, ages, table[name].to_numpy(float))
            labels = "Gestation (weeks)" if one.is_gestational else "Age (years)", one.unit
        axes.set_title(_title(name), size=8, loc="left", pad=3)
        for axis, label in zip((axes.xaxis, axes.yaxis), labels, strict=True):
            axis.set_major_locator(MaxNLocator(3))
            axis.set_label_text(shortened(label, 18), size=7.5)
            axis.labelpad = 1
        axes.tick_params(labelsize=7, pad=1)


def _agreement(figure: Figure, correlations: pd.DataFrame) -> None:
    axes = figure.add_subplot(aspect="equal")
    mesh = axes.pcolormesh(correlations, cmap="RdBu_r", vmin=-1, vmax=1, edgecolors="white", linewidth=0.4)
    places, titles = np.arange(len(correlations)) + 0.5, list(map(_title, correlations))
    axes.set_xticks(places, titles, rotation=90)
    axes.set_yticks(places, titles)
    axes.tick_params(length=0, labelsize=8)
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)
    figure.colorbar(mesh, ax=axes, label="Correlation of residuals (Pearson's r)", aspect=28, shrink=0.7)


def _ages_for(table: pd.DataFrame, facts: ClockFacts) -> Floats:
    column = GESTATIONAL_WEEKS if facts.is_gestational else "age_years"
    return np.asarray(table[column], float) if column in table else np.full(len(table), np.nan)


def _overviews(table: pd.DataFrame, facts: dict[str, ClockFacts], residuals: dict[str, Floats]) -> Iterator[Chart]:
    size = (style.WIDE[0], 0.5 + 1.45 * ceil(len(facts) / _PANELS_IN_A_ROW))
    caption = "Each in its own unit; the lines are least squares."
    yield Chart("every_clock", "Every clock", caption, partial(_every_clock, table=table, facts=facts), size)
    if len(residuals) > 1:
        draw = partial(_agreement, correlations=pd.DataFrame(residuals).corr())
        caption = "Clocks whose residuals correlate are not independent evidence of an effect."
        size = (style.WIDE[0], max(3.5, 1.6 + 0.17 * len(residuals)))
        yield Chart("clock_agreement", "Agreement of the clocks", caption, draw, size)


def _marks(age: AgeAxis | None) -> str:
    if age is None:
        return ""
    return " The line is a local trend." if age.groups is None else " Black lines are group means."


def _single_charts(table: pd.DataFrame, facts: dict[str, ClockFacts], residuals: dict[str, Floats]) -> Iterator[Chart]:
    axes = {name: AgeAxis.of(_ages_for(table, one), is_gestational=one.is_gestational) for name, one in facts.items()}
    for name, one in facts.items():
        title = f"{_title(name)} DNAm age" if one.predicts == "age" else _title(name)
        values, label = table[name].to_numpy(float), f"{title} ({one.unit})"
        caption = f"The mean is {np.nanmean(values):.{one.digits}f} {one.unit}.{_marks(axes[name])}"
        draw = partial(_by_age, age=axes[name], values=values, label=label, is_residual=False)
        yield Chart(f"dnam_age_{name}", title, caption, draw)
    labels = {name: f"{_title(name)} residual ({one.unit})" for name, one in facts.items() if name in residuals}
    for name, label in labels.items():
        spread = f"SD {np.nanstd(residuals[name], ddof=1):.3g} {facts[name].unit}"
        caption = f"The clock less what age predicts; {spread}.{_marks(axes[name])}"
        draw = partial(_by_age, age=axes[name], values=residuals[name], label=label, is_residual=True)
        yield Chart(f"residual_{name}", f"{_title(name)} residual", caption, draw)
    for first, second in list(combinations(labels, 2))[: max(3, len(labels) - 1)]:
        if (r := correlation(residuals[first], residuals[second])) is not None:
            draw = partial(
                _concordance, x=residuals[first], y=residuals[second], labels=(labels[first], labels[second])
            )
            caption = f"The two residuals correlate at r = {r:.2f}; the line is least squares."
            yield Chart(f"concordance_{first}_{second}", f"{_title(first)} against {_title(second)}", caption, draw)
