"""Scoring the clocks, and taking their residuals."""

from dataclasses import astuple, dataclass, fields, replace
from functools import partial
from pathlib import Path

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.formats.clock_files import is_clock_file
from solar_cli.formats.csv_text import write_rows
from solar_cli.phrases import ADD_AGES, describe_covariates
from solar_cli.science.clocks.age_models import (
    MOST_AGE_GROUPS,
    age_columns,
    best_age_model,
    has_age_groups,
    share_following_age,
)
from solar_cli.science.clocks.catalogue import CLOCKS, Clock
from solar_cli.science.clocks.lookup import Lookup
from solar_cli.science.clocks.reliability import FEWEST_REPEATED, Reliability, reliability
from solar_cli.science.clocks.residuals import FEWEST_AGES, age_residuals, correlation
from solar_cli.science.clocks.scoring import People, Reading, Rules, read_clock
from solar_cli.science.samples.covariates import design_matrix
from solar_cli.science.samples.gestation import (
    LONGEST_WEEKS,
    SHORTEST_WEEKS,
    in_weeks,
    stated_length,
)
from solar_cli.speech import Joint, Result
from solar_cli.stages.cells import CellsSettings, cells_job, estimate_fractions, save_fractions
from solar_cli.stages.clocks.facts import ClockFacts
from solar_cli.stages.clocks.result import (
    GESTATIONAL_WEEKS,
    ClocksResult,
    ReliabilityResult,
    clock_column,
    saved_clocks,
)
from solar_cli.stages.clocks.settings import ClockSettings, chosen_clocks, rules_for, with_absolute_files
from solar_cli.stages.plan import Job, Plan
from solar_cli.study import hdf5, layout, searches
from solar_cli.study.codes import codes_in_use
from solar_cli.study.folder import Study
from solar_cli.study.sample_data import SampleData
from solar_cli.study.stage import Stage, begin_stage, refuse_if_protected
from solar_cli.study.staleness import open_store
from solar_cli.study.states import state_of
from solar_cli.study.store import Store


@dataclass(frozen=True)
class _Baseline:
    """What a residual is taken on."""

    ages: Floats
    others: Floats


@dataclass(frozen=True)
class _Scored:
    result: ClocksResult
    columns: dict[str, Floats]
    readings: dict[str, Reading]


def add_jobs(plan: Plan) -> None:
    study = plan.study
    for settings in plan.config.tables("clocks", ClockSettings, always=True):
        if settings.cells:
            if any(job.key == "cells" for job in plan.jobs):
                raise UsageError("The config names a cell reference in [cells] and in [clocks]. Keep one.")
            plan.jobs.append(cells_job(study, CellsSettings(reference=settings.cells)))
        own = replace(settings, cells=None)
        job = Job("clocks", "clocks", own, partial(compute_clocks, study, own))
        plan.jobs.append(replace(job, is_due=lambda: state_of(study, "reliability").stale is not None))


def compute_clocks(study: Study, settings: ClockSettings) -> Result:
    reference, settings = settings.cells, replace(settings, clocks=with_absolute_files(settings.clocks), cells=None)
    clocks = chosen_clocks(settings.clocks, study.feedback.warn)
    rules = rules_for(clocks, settings, study.feedback.warn)
    if not any(clock.is_gestational for clock in clocks):
        settings.refuse(("gestational_age",), "without a gestational clock, such as knight")
    if all(clock.is_gestational for clock in clocks):
        settings.refuse(("age_model",), "on gestational clocks")
    with study.writing():
        store = open_store(study)
        # Up to three stages commit here. Whatever can fail comes before the first.
        refuse_if_protected(study, "clocks", "reliability", *(["cells"] if reference else []))
        SampleData(study, store).subjects(settings.group)
        data = SampleData(study, store)
        fractions = estimate_fractions(store, CellsSettings(reference=reference)) if reference else None
        if fractions:
            data.expect_fractions(fractions.by_type)
        scored = _score(data, clocks, rules, settings)

        cells = save_fractions(study, store, fractions) if fractions else None
        with begin_stage(study, "clocks", settings.command("clocks"), settings) as stage:
            stage.uses_sources([settings.gold_standard, *map(Path, filter(is_clock_file, settings.clocks))])
            stage.uses(*layout.ANALYSED, *data.used)
            _write(stage, store, clocks, scored)
            result: Result = stage.commit(scored.result)
        repeats = _check_reliability(study, store, scored.result, settings)
    for side in filter(None, (repeats, cells)):
        result = Joint(main=result, side=side, simulated=store.simulated)
    return result


def _read(data: SampleData, ages: Floats, clocks: list[Clock], rules: Rules) -> dict[str, Reading]:
    store = data.store
    lookup = Lookup(store, lambda cpgs: store.rows_of(hdf5.encoded(cpgs)), rules.cpgs_for(clocks))
    needs_sex = any(clock.needs_age_and_sex for clock in clocks)
    people = People(ages, data.is_female() if needs_sex else np.full(store.n_samples, np.nan))
    return {clock.name: read_clock(clock, lookup, people, rules) for clock in clocks}


def _score(data: SampleData, clocks: list[Clock], rules: Rules, settings: ClockSettings) -> _Scored:
    store, ages = data.store, data.ages()
    has_age = ~np.isnan(ages)
    asked_for = data.covariates(settings.adjust, "--adjust")
    covariates = [one for one in asked_for if not one.is_plain_age]
    is_gestational = any(clock.is_gestational for clock in clocks)
    gestational_column, weeks = gestational_weeks(data, settings.gestational_age) if is_gestational else (None, ages)
    if covariates and not has_age.any() and gestational_column is None:
        raise SolarError(f"--adjust changes the age residuals, and the samples have no ages. {ADD_AGES}.")
    if settings.age_model == "groups" and not has_age_groups(ages):
        raise UsageError(
            f"--age-model groups needs a few ages that many samples share, at most {MOST_AGE_GROUPS}. "
            f"These samples have {len(np.unique(ages[has_age]))}: use --age-model spline."
        )
    adjustments = design_matrix(covariates, store.n_samples)
    on_age = _Baseline(ages, np.hstack([age_columns(ages, settings.age_model), adjustments]))
    # Beside a gestational clock, age is the mother's, and a covariate like any other.
    on_gestation = _Baseline(weeks, design_matrix(asked_for, store.n_samples))

    readings = _read(data, ages, clocks, rules)
    columns = {"age_years": ages} | ({GESTATIONAL_WEEKS: weeks} if gestational_column else {})
    facts = {clock.name: ClockFacts.of(clock, readings[clock.name], store.samples) for clock in clocks}
    for clock in clocks:
        values = readings[clock.name].values
        if values is not None and facts[clock.name].computed:
            baseline = on_gestation if clock.is_gestational else on_age
            residuals = _residuals(values, baseline)
            columns |= {clock.name: values, f"{clock.name}_residual": residuals}
            facts[clock.name] = _with_ages(facts[clock.name], clock, values, residuals, baseline)
    result = ClocksResult(
        simulated=store.simulated,
        clocks=facts,
        age_model=settings.age_model,
        better_age_model=best_age_model(ages),
        covariates=describe_covariates(covariates),
        was_told_to_adjust_for_age=len(covariates) < len(asked_for),
        n_with_age=int(has_age.sum()),
        n_without_residual=int((~has_age | np.isnan(on_age.others).any(axis=1)).sum()),
        mean_age=float(ages[has_age].mean()) if has_age.any() else None,
        unit_is_assumed=bool(data.age_source and data.age_source.unit_is_assumed),
        no_longer_computed=[name for name in saved_clocks(data.study).computed if name not in facts],
        min_coverage=settings.min_coverage,
        fills_absent=settings.missing_cpgs == "reference",
        codes=codes_in_use(data),
        gold_standard=settings.gold_standard.name if settings.gold_standard else None,
        gestational_column=gestational_column,
        n_cpgs=store.n_cpgs,
    )
    return _Scored(result, columns, readings)


def _residuals(values: Floats, baseline: _Baseline) -> Floats:
    residuals = age_residuals(values, baseline.ages, baseline.others)
    if residuals is not None:
        return residuals
    if baseline.others.size and np.isfinite(values + baseline.ages).sum() >= FEWEST_AGES:
        raise SolarError("--adjust or --age-model leaves no residual: there are as many terms as samples. Use fewer.")
    return np.full(len(values), np.nan)


def _with_ages(facts: ClockFacts, clock: Clock, values: Floats, residuals: Floats, baseline: _Baseline) -> ClockFacts:
    ages, is_aged = baseline.ages, np.isfinite(baseline.ages + values)
    if not is_aged.any():
        return facts
    youngest, oldest = clock.ages or (-np.inf, np.inf)
    terms = np.column_stack([ages, baseline.others])
    return replace(
        facts,
        correlation=correlation(values, ages),
        residual_sd=None if np.isnan(residuals).all() else float(np.nanstd(residuals, ddof=1)),
        share_following_age=None if clock.is_gestational else share_following_age(values, ages, terms),
        mean_where_aged=float(values[is_aged].mean()),
        share_outside_ages=float(np.mean((ages[is_aged] < youngest) | (ages[is_aged] > oldest))),
    )


def _write(stage: Stage, store: Store, clocks: list[Clock], scored: _Scored) -> None:
    values = {title: column.tolist() for title, column in scored.columns.items()}
    stage.write_columns(layout.CLOCKS, {"sample_id": store.samples, **values})
    _write_coverage(stage, store, {name: scored.readings[name] for name in scored.result.computed})
    if own := [(one.name, cpg) for one in clocks if one.name not in CLOCKS for cpg in one.terms()]:
        write_rows(stage.output(layout.OWN_CLOCKS), ("clock", "cpg"), own)


def _write_coverage(stage: Stage, store: Store, readings: dict[str, Reading]) -> None:
    too_few = (
        ";".join(name for name, one in readings.items() if one.thin_samples[row]) for row in range(store.n_samples)
    )
    columns = {"sample_id": store.samples, "too_few_values_for": list(too_few)}
    for name, one in readings.items():
        columns[f"{name}_cpgs"] = one.coverage.count_by_sample.round(4).tolist()
        columns[f"{name}_weight"] = one.coverage.weight_by_sample.round(4).tolist()
    stage.write_columns(layout.CLOCK_COVERAGE, columns)


def _check_reliability(
    study: Study, store: Store, scored: ClocksResult, settings: ClockSettings
) -> ReliabilityResult | None:
    """A stage of its own, so that a change to the subjects does not make the clocks stale, and every fit with them."""
    data = SampleData(study, store)
    subjects = data.subjects(settings.group)
    found = {}
    if subjects:
        residuals = {name: clock_column(data, name, f"{name}_residual") for name in scored.computed}
        found = {name: one for name, values in residuals.items() if (one := reliability(values, subjects.groups()))}
        if settings.group and not found:
            study.feedback.warn(f"No reliability: it takes {FEWEST_REPEATED} subjects with two residuals or more.")
    if not found and study.record("reliability") is None:
        return None
    with begin_stage(
        study, "reliability", settings.command("clocks"), {"group": settings.group}, is_routine=True
    ) as stage:
        stage.uses(*data.used)
        if found:
            header = ("clock", *(item.name for item in fields(Reliability)))
            stage.write_table(layout.RELIABILITY, header, ((name, *astuple(one)) for name, one in found.items()))
        column = subjects.name if subjects else None
        return stage.commit(ReliabilityResult(simulated=store.simulated, column=column, clocks=found))


def gestational_weeks(data: SampleData, column: str | None) -> tuple[str | None, Floats]:
    """The column, and its values. Without ``column``, the only one whose title says so, if it can be read."""
    if column is not None:
        title = data.find(column)
        if title is None:
            raise UsageError(
                f"--gestational-age: no column '{column}'.{suggestion(column, data.sheet)} "
                f"Choose from: {listing(data.sheet, 40)}."
            )
        return title, _weeks(data, title)
    titles = data.search(searches.GESTATION)
    if len(titles) > 1:
        data.study.feedback.warn(f"Several columns look like gestational age: {listing(titles)}.")
    elif titles:
        try:
            return titles[0], _weeks(data, titles[0])
        except SolarError as error:  # a column that was only guessed must not stop the other clocks
            data.study.feedback.warn(str(error))
    return None, np.full(data.store.n_samples, np.nan)


def _weeks(data: SampleData, title: str) -> Floats:
    cells = data.cells_of(title)
    lengths = [stated_length(cell) for cell in cells]
    weeks = in_weeks(np.array(lengths, float))
    for sample, cell, length, value in zip(data.store.samples, cells, lengths, weeks, strict=True):
        if length is None or value < SHORTEST_WEEKS or value > LONGEST_WEEKS:
            raise SolarError(
                f"Column '{title}' is no gestational age in weeks or in days: sample {sample} has '{cell}'. "
                f"Correct it in {data.study.path(layout.SAMPLES)}, or leave the cell empty."
            )
    return weeks
