"""A fit and its audit in the report."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from solar_cli.arrays import Floats
from solar_cli.errors import counted, listing
from solar_cli.phrases import rounded, shortened
from solar_cli.report import style
from solar_cli.report.age_axis import AgeAxis
from solar_cli.report.factor_audit import MOST_COVARIATES, audit_charts
from solar_cli.report.parts import Chart, Page, Section
from solar_cli.stages import PREDICTOR, STRUCTURE
from solar_cli.stages.fit.audit import AuditResult
from solar_cli.stages.fit.findings import FITS, FactorFitResult, FitResult, SparseFitResult
from solar_cli.stages.fit.result import has_factors, result_kind
from solar_cli.stages.fit.settings import FitSettings
from solar_cli.stages.shared.outcomes import first_command
from solar_cli.stages.shared.selection import selection_methods
from solar_cli.study.states import State, state_of

_MOST_FACTORS = len(style.COLOURS)


def add_to(page: Page) -> None:
    study = page.study
    if not FITS.records(study):
        page.open("fit", Section("fit", "Fit", STRUCTURE)).add("", FITS.none_yet(first_command(study, "fit")))
    for number, (name, record) in enumerate(reversed(FITS.records(study).items()), 1):
        state, audit = state_of(study, record.key), FITS.follow_up(study, name, "audit")
        result, settings = record.result(result_kind(record)), record.settings_as(FitSettings)
        question = STRUCTURE if has_factors(record) else PREDICTOR
        section = Section(f"fit-{number}", f"Fit “{name}”", question, f"{name}_")
        _add_parts(page, page.open(record.key, section), state, audit, result)
        _add_findings(section, state, audit, result, settings)
        section.answer(result.question(), _answer(result, audit.result(AuditResult)), state, result.doubt(), audit)
        section.methods += _methods(result, settings)


def _answer(result: FitResult, audit: AuditResult | None) -> str:
    if result.held_out or not (audit and audit.followed):
        return result.headline()
    return f"{result.headline()} They mostly follow {listing(dict.fromkeys(one.covariate for one in audit.followed))}."


def _add_parts(page: Page, section: Section, state: State, audit: State, result: FitResult) -> None:
    scores = page.stored(state, "scores.csv", "sample_id observed fitted")
    followed = page.stored(audit, "audit.csv", "factor covariate r2")
    if isinstance(result, SparseFitResult):
        where = f" It is {FITS.file(result.name, result.score_file)}." if result.score_file else ""
        text = f"{result.make_up()} {result.short_score()}{where} {state.made_with}"
        section.add("Prediction", state, _prediction_charts(result, scores), text=text)
        audits = list(_prediction_audit_charts(followed))
    else:
        assert isinstance(result, FactorFitResult)
        factors = page.stored(state, "factors.csv", "factor strength_share supervised_share", order="factor")
        section.add("Factors", state, _factor_charts(result, factors, scores, page.ages), text=state.made_with)
        audits = list(audit_charts(followed))
    section.add("Audit", audit, audits, text=_audit_text(followed))


def _audit_text(audit: pd.DataFrame | None) -> str:
    if audit is None or audit.empty:
        return "The samples have no column to test the fit against."
    only = audit.iloc[0]
    return f"{only['covariate']} explains {max(only['r2'], 0):.0%} of it." if len(audit) == 1 else ""


def _add_findings(section: Section, state: State, audit: State, result: FitResult, settings: FitSettings) -> None:
    adjusted = f", adjusted for {', '.join(settings.adjust)}," if settings.adjust else ""
    text = f"{result.fitted_by.title} fit to {result.outcome_label}"
    if result.choice:
        text += f" in the samples with {result.choice.words}"
    if isinstance(result, FactorFitResult):
        text += f"{adjusted} with {counted(result.rank, 'factor')}."
        if result.is_pca and not result.fitted_by.follows_outcome:
            role = "only weights" if result.rank > 1 else "has no part in"
            text += f" It is PCA in all but name: the outcome {role} the CpG ranking."
    else:
        text += f"{adjusted.removesuffix(',')}."
    section.find("fit", text, state)
    if (audited := audit.result(AuditResult)) and audited.followed and isinstance(result, FactorFitResult):
        each = (f"{one.covariate} (factor {one.factor})" for one in audited.followed)
        section.find("audit", f"What the factors mostly follow: {listing(each)}.", audit)
    if result.held_out:
        section.find("accuracy", result.skill_sentence(result.held_out), state)
    elif result.in_sample:
        r = rounded(result.in_sample.correlation, 2)
        section.findings["accuracy"] = f"In-sample r is {r}; this rank has not been tested on held-out samples."
    if isinstance(result, SparseFitResult) and result.has_skill and result.score_file:
        section.findings["short score"] = result.short_skill_sentence(result.short_held_out)


def _methods(summary: FitResult, settings: FitSettings) -> Iterator[str]:
    method = summary.fitted_by
    solver = f"by simulated annealing (seed {settings.seed})" if settings.solver == "anneal" else "in closed form"
    solved = f", solved {solver}" if isinstance(summary, FactorFitResult) else ""
    scaled = " and scaled to unit variance" if settings.standardize else ""
    yield (
        f"We modelled {summary.outcome_label} in {counted(summary.n_samples, 'sample')} and "
        f"{counted(summary.n_cpgs, 'CpG')} by {method.description(settings.parameters())}{solved}; "
        f"CpGs were centred{scaled}, with missing values set to the CpG's mean."
    )
    yield from selection_methods(summary.choice, summary.excluded)
    if settings.adjust:
        yield f"Both the CpGs and the outcome were first adjusted for {', '.join(settings.adjust)}."
    if isinstance(summary, FactorFitResult):
        yield _rank(summary, settings)
    elif isinstance(summary, SparseFitResult):
        yield (
            f"A short score kept the {counted(summary.score_size, 'CpG')} of most weight, with a ridge regression on "
            "them in place of all others."
        )


def _rank(summary: FactorFitResult, settings: FitSettings) -> str:
    method = summary.fitted_by
    rules = {
        "fixed": "was fixed in advance",
        "bic": f"was chosen from 1 to {len(summary.objective_by_rank)} by the penalty of Das et al. 2026 "
        f"(cκ = {settings.c_kappa:g}, κ = {summary.kappa:.4g})",
        "edge": "was chosen by testing eigenvalues in turn against the Tracy–Widom edge at the 1% level",
    }
    extra = f", plus {method.extra_factors}" if method.extra_factors and summary.rank_rule != "fixed" else ""
    return f"The rank, {summary.rank}, {rules[summary.rank_rule]}{extra}."


def _factor_charts(
    summary: FactorFitResult, factors: pd.DataFrame | None, table: pd.DataFrame | None, ages: pd.Series
) -> Iterator[Chart]:
    if factors is not None and len(factors) > 1:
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
    if len(summary.objective_by_rank) > 1:
        yield Chart("objective_by_rank", "Objective by rank", caption, draw)
    yield from _prediction_charts(summary, table)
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


def _prediction_charts(summary: FitResult, table: pd.DataFrame | None) -> Iterator[Chart]:
    accuracy = summary.held_out or summary.in_sample
    if table is None or accuracy is None or (r := accuracy.correlation) is None:
        return
    kind, caption = "Fitted", "In-sample, so it flatters the fit."
    if summary.held_out:
        kind, caption = "Held-out", "Each sample is predicted by a fit that did not see it; r is within folds."
    draw = partial(_observed_fitted, table=table, label=shortened(summary.outcome_label, 28), kind=kind, r=r)
    yield Chart("observed_fitted", f"Observed against {kind.lower()}", f"r = {r:.2f}. {caption}", draw)


def _prediction_audit_charts(audit: pd.DataFrame | None) -> Iterator[Chart]:
    if audit is not None and len(audit) > 1:
        shares = audit.set_index("covariate")["r2"].nlargest(MOST_COVARIATES)
        caption = "How much of the held-out prediction one covariate explains."
        yield Chart("audit", "What else the prediction follows", caption, partial(_prediction_audit, shares=shares))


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


def _prediction_audit(figure: Figure, shares: pd.Series) -> None:
    axes = figure.add_subplot(xlabel="Share of the prediction explained (adjusted R²)", ylabel="Covariate", xlim=(0, 1))
    bars = axes.barh(range(len(shares)), shares.clip(0, 1), 0.7, color=style.BLUE)
    axes.bar_label(bars, fmt="{:.2f}", padding=2, fontsize=8.5)
    axes.set_yticks(range(len(shares)), [shortened(name, 18) for name in shares.index])
    axes.set_ylim(max(len(shares), 4) - 0.4, -0.6)
