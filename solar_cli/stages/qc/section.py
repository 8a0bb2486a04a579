"""The quality checks in the report. It shows how far pairs agree, and never a genotype."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from solar_cli.errors import SolarError, counted
from solar_cli.phrases import shortened
from solar_cli.report import style
from solar_cli.report.parts import Chart, Page, Section, table_of
from solar_cli.science.quality.controls import CHECKS, CONVERSION
from solar_cli.science.quality.people import AGREEMENT_EDGES
from solar_cli.stages.qc import arrays
from solar_cli.stages.qc.checklist import FAIL, PASS, WARN
from solar_cli.stages.qc.result import QcResult, by_reason
from solar_cli.study import layout
from solar_cli.study.sample_data import SampleData
from solar_cli.study.states import state_of
from solar_cli.study.store import Store
from solar_cli.study.tables import read_table

_LOOKS = {PASS: (style.BLUE, "o", 3), WARN: (style.ORANGE, "^", 6), FAIL: (style.RED, "X", 7)}
_MEASURES = {
    "undetected_share": ("Undetected\nprobes (share)", arrays.MOST_UNDETECTED),
    "median_signal": ("Median\nsignal", None),
    "conversion": ("Bisulfite\nconversion ratio", 1),
    "low_shift": ("Rise of low\nCpGs (beta)", arrays.SHIFT_FAILS),
    "high_shift": ("Fall of high\nCpGs (beta)", arrays.SHIFT_FAILS),
    "mixed_share": ("Other DNA\n(share)", None),
}
"""Each with its label, and the limit at which an array fails."""
_SEX_MEASURES = {"y_signal_share": "Signal on Y / autosomes", "x_half_methylated": "Half-methylated share of X"}
_COLUMNS = {
    "sample": ("Sample", ""),
    "verdict": ("Verdict", ""),
    "reasons": ("Reasons", ""),
    "dropped": ("Dropped", ""),
}
_MOST_POSITIONS = 16


def add_to(page: Page) -> None:
    state = state_of(page.study, "qc")
    store, result = Store(page.study.path(layout.STORE)), state.result(QcResult)
    dropped = {sample: reason for sample, reason in page.study.dropped().items() if sample in store.samples}
    if result is None:
        section = page.sections["import"]
        section.add("Quality checks", state)
    else:
        section = page.open("qc", Section("quality", "Quality", is_of_whole_study=True))
        rows = (asdict(one) | {"dropped": "yes" if one.sample in dropped else None} for one in result.flagged)
        table = table_of("Samples in doubt", rows, _COLUMNS) if result.flagged else None
        text = " ".join(f"Not checked: {text}" for text in result.unchecked)
        section.add(
            "Failed, swapped and mixed samples", state, _charts(SampleData(page.study, store), result), table, text
        )
        section.find("quality", f"{result.headline()} {result.who_is_who()}".strip(), state)
        left_out = f" {len(dropped):,} dropped." if dropped else ""
        unchecked = f" {counted(len(result.unchecked), 'check')} could not be made." if result.unchecked else ""
        section.answer("Are the samples sound?", result.headline() + left_out + unchecked, state)
        section.methods += _methods(result)
    if dropped:
        sentence = (
            f"Of {store.n_samples:,} imported samples we excluded {len(dropped):,} ({by_reason(dropped.values())}), "
            f"which left {page.store.n_samples:,}."
        )
        section.findings["dropped"] = sentence
        section.methods.append(sentence)


def _methods(result: QcResult) -> Iterator[str]:
    tests = {
        "conversion_2": "a bisulfite conversion control ratio under 1 (Heiss and Just 2018)",
        "undetected_share": f"over {arrays.MOST_UNDETECTED:.0%} of autosomal probes undetected",
        "low_shift": f"a median shift of {arrays.SHIFT_FAILS:g} in beta at CpGs that are otherwise constant",
    }
    if used := [words for measure, words in tests.items() if measure in result.measures]:
        yield f"An array was taken to have failed with {', or '.join(used)}; {len(result.failed):,} did."
    if result.basis:
        and_mixtures = ", and mixed DNA was looked for," if "mixed_share" in result.measures else ""
        yield f"Samples of one person were identified{and_mixtures} by {result.basis_in_words}."


def _charts(data: SampleData, result: QcResult) -> Iterator[Chart]:
    path = data.study.as_written(layout.QC_SAMPLES)
    if not path.exists():
        return
    table = read_table(path).set_index("sample_id")
    if conversion := [name for name, check in CHECKS.items() if check.step == CONVERSION and name in table]:
        table["conversion"] = table[conversion].min(axis=1)
    table["stated_sex"] = pd.Series(data.stated_sex(), data.store.samples).reindex(table.index).fillna("")
    table["position"] = _positions(data).reindex(table.index).fillna("")

    if measures := [name for name in _MEASURES if name in table]:
        size = (style.WIDE[0], 0.9 + 1.15 * len(measures))
        caption = "One point for each sample, in the study's order. Beyond a dashed line an array fails."
        yield Chart(
            "qc_by_sample", "Quality by sample", caption, partial(_by_sample, table=table, names=measures), size
        )
        if 1 < table["position"].nunique() <= _MOST_POSITIONS:
            caption = "A trend along the slide is common. If it is strong, add position to --adjust."
            draw = partial(_by_position, table=table, names=measures)
            yield Chart("qc_by_position", "Quality by position on the slide", caption, draw, size)
    if name := next((name for name in _SEX_MEASURES if name in table), None):
        caption = "A female has no Y, and one silenced X. A point among the other sex suggests a swap."
        yield Chart("qc_sex", "Sex", caption, partial(_sex, table=table, name=name))
    if result.agreement_counts:
        same, others = map(sum, result.agreement_counts)
        caption = f"{counted(same, 'pair')} of {same + others:,} are of one person, by {result.basis_in_words}."
        yield Chart("qc_agreement", "Agreement between pairs", caption, partial(_agreement, result=result))


def _positions(data: SampleData) -> pd.Series:
    try:
        found = data.covariates(["position:categorical"], "")[0]
    except SolarError:
        return pd.Series(dtype=object)
    levels = dict(enumerate(level.upper() for level in found.levels or ()))
    return pd.Series(found.values, data.store.samples).map(levels)


def _scatter(axes: Axes, x: np.ndarray, table: pd.DataFrame, name: str) -> None:
    for verdict, (colour, marker, size) in _LOOKS.items():
        own = (table["verdict"] == verdict).to_numpy()
        if own.any():
            axes.plot(x[own], table[name][own], marker, color=colour, ms=size, mew=0, alpha=0.8, label=verdict)


def _jittered(axes: Axes, labels: pd.Series) -> np.ndarray:
    places, levels = pd.factorize(labels.replace("", "unknown"), sort=True)
    axes.set_xticks(range(len(levels)), [shortened(level, 12) for level in levels])
    axes.set_xlim(-0.6, len(levels) - 0.4)
    return np.asarray(places + np.random.default_rng(0).uniform(-0.25, 0.25, len(places)))


def _panels(figure: Figure, count: int, label: str) -> list[Axes]:
    panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    panels[-1].set_xlabel(label)
    return panels


def _fill(figure: Figure, x: np.ndarray, table: pd.DataFrame, names: list[str]) -> None:
    for axes, name in zip(figure.axes, names, strict=True):
        label, limit = _MEASURES[name]
        _scatter(axes, x, table, name)
        axes.set_ylabel(label, size=8.5)
        axes.margins(y=0.12)
        if limit is not None:
            axes.axhline(limit, color=style.GREY, lw=0.9, ls="--")
    style.legend_above(figure, len(_LOOKS))


def _by_sample(figure: Figure, table: pd.DataFrame, names: list[str]) -> None:
    _panels(figure, len(names), "Sample")
    _fill(figure, np.arange(len(table)) + 1, table, names)


def _by_position(figure: Figure, table: pd.DataFrame, names: list[str]) -> None:
    lowest = _panels(figure, len(names), "Position on the slide")[-1]
    _fill(figure, _jittered(lowest, table["position"]), table, names)


def _sex(figure: Figure, table: pd.DataFrame, name: str) -> None:
    is_stated = table["stated_sex"].any()
    axes = figure.add_subplot(xlabel="Stated sex" if is_stated else "Inferred sex", ylabel=_SEX_MEASURES[name])
    _scatter(axes, _jittered(axes, table["stated_sex" if is_stated else "inferred_sex"]), table, name)
    style.legend_above(figure, len(_LOOKS))


def _agreement(figure: Figure, result: QcResult) -> None:
    label = "Correlation beyond shared patterns" if result.basis == "likeness" else "Share of genotypes that agree"
    axes = figure.add_subplot(xlabel=label, ylabel="Pairs of samples")
    same, others = np.array(result.agreement_counts)
    for counts, colour, name in ((others, style.GREY, "Other pairs"), (same, style.BLUE, "One person")):
        axes.stairs(counts, AGREEMENT_EDGES, fill=True, color=colour, alpha=0.85, label=name)
    axes.set_xlim(min(AGREEMENT_EDGES[((same + others) > 0).argmax()], 0), 1.02)
    axes.set_ylim(0.7, 2 * max(others.max(), same.max(), 1))
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_minor_formatter("")
    style.legend_above(figure, 2)
