"""The data in the report: the samples and their quality."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from solar_cli.errors import counted
from solar_cli.formats.settings import ReadingSettings
from solar_cli.phrases import percent
from solar_cli.report import style
from solar_cli.report.age_axis import AgeAxis
from solar_cli.report.parts import Chart, Page, Section
from solar_cli.stages.import_.result import ImportResult, earlier_import
from solar_cli.study import layout
from solar_cli.study.states import State, state_of
from solar_cli.study.store import Store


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


def add_to(page: Page) -> None:
    state = state_of(page.study, "import")
    imported, text = earlier_import(state.record), ""
    if matrix := imported.matrix:
        text = (
            f"Read as {matrix.description}. {matrix.missing_values()}. "
            f"Poor samples: {matrix.poor_samples:,}. Poor CpGs: {matrix.poor_probes:,}."
        )
    page.title = imported.accession or page.title
    section = page.open("import", Section("data", "Data", is_of_whole_study=True))
    section.add("Samples and quality", state, _charts(page, state, imported), text=text)
    page.subtitle = _size(page)
    section.methods += _methods(Store(page.study.path(layout.STORE)), imported, state.settings(ReadingSettings))


def _size(page: Page) -> str:
    ages, store = page.ages.dropna(), page.store
    span = f", aged {ages.min():.3g} to {ages.max():.3g} years" if len(ages) else ", with no ages"
    kind = "simulated sample" if store.simulated else "sample"
    return f"{counted(store.n_samples, kind)}{span}, measured at {counted(store.n_cpgs, 'CpG')}."


def _charts(page: Page, state: State, imported: ImportResult) -> Iterator[Chart]:
    if page.ages.nunique() > 1 and (age := AgeAxis.of(page.ages.to_numpy())):
        known = page.ages.dropna()
        caption = f"{len(known):,} samples with a known age, from {known.min():.3g} to {known.max():.3g} years."
        yield Chart("samples_by_age", "Samples by age", caption, partial(_samples_by_age, age=age))
    if matrix := imported.matrix:
        caption = "An even sample of all values. A whole array has two peaks, near 0 and near 1."
        yield Chart("beta_distribution", "Beta values", caption, partial(_beta_distribution, counts=matrix.histogram))
    if (table := page.stored(state, layout.SAMPLE_QUALITY, "missing_share mean_beta poor")) is not None:
        caption = f"One point for each sample; {table['poor'].sum()} are poor. One far from the rest deserves a look."
        yield Chart("sample_quality", "Sample quality", caption, partial(_sample_quality, table=table))


def _methods(store: Store, imported: ImportResult, settings: ReadingSettings) -> Iterator[str]:
    origin = "Simulated methylation data" if store.simulated else "Methylation data"
    accession = f" from GEO series {imported.accession}" if imported.accession else ""
    yield f"{origin}{accession} comprised {counted(store.n_samples, 'sample')} and {counted(store.n_cpgs, 'CpG')}."
    made_from = imported.matrix.made_from if imported.matrix else "betas"
    if made_from == "idats" and settings.normalization == "noob":
        yield "IDAT files were corrected for background and dye bias by single-sample noob (Triche et al. 2013)."
    if made_from != "betas":
        yield f"Beta values were computed from the signals as M / (M + U + {settings.beta_offset:g})."
    if imported.matrix and imported.matrix.failed_detection:
        yield f"Values with a detection p-value above {settings.detection_p:g} were set to missing."
    if settings.drop_poor:
        yield (
            f"Samples with over {percent(settings.max_sample_missing)} of values missing, "
            f"then CpGs with over {percent(settings.max_probe_missing)}, were removed."
        )
