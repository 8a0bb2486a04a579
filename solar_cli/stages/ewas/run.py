"""Testing every CpG, and writing the results."""

from dataclasses import fields, replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from solar_cli.arrays import Floats, Names
from solar_cli.errors import SolarError
from solar_cli.formats.csv_text import write_arrow_table
from solar_cli.phrases import describe_covariates
from solar_cli.science.association.ewas import Answer, run_ewas
from solar_cli.science.association.feasibility import redundant_covariates
from solar_cli.science.association.hidden_factors import factor_cap
from solar_cli.science.association.questions import Question
from solar_cli.science.association.significance import FDR_LEVEL
from solar_cli.science.association.slopes import tells_the_visit
from solar_cli.science.checks.audit import DETERMINES, Audit, audit_factors
from solar_cli.science.clocks.age_models import share_following_age
from solar_cli.science.engine.cluster import computing_on
from solar_cli.science.samples.cohort import Cohort
from solar_cli.science.samples.two_levels import usual_reference
from solar_cli.stages.clocks.result import cpgs_of_clock
from solar_cli.stages.ewas.asking import ask
from solar_cli.stages.ewas.findings import EWAS, LEADERS, EwasResult, Grouping, LeadingCpg
from solar_cli.stages.ewas.settings import EwasSettings
from solar_cli.stages.plan import Plan
from solar_cli.stages.shared.outcomes import codes_behind, outcome_name
from solar_cli.stages.shared.selection import choose_cpgs, listed_files, select_samples, with_absolute_paths
from solar_cli.study import hdf5, layout
from solar_cli.study.annotation import load_annotation
from solar_cli.study.arrow import numbers, texts
from solar_cli.study.cohort_file import write_cohort
from solar_cli.study.folder import Study
from solar_cli.study.sample_data import PERSON, SampleData
from solar_cli.study.shelves import folder_name, result_name
from solar_cli.study.stage import Stage, begin_stage, refuse_if_protected
from solar_cli.study.staleness import open_store
from solar_cli.study.store import Store
from solar_cli.study.subjects import ignored_repeats, ignored_subjects, subjects_for_a_test

_ROWS_PER_GROUP = 1 << 17
_FEWEST_LISTED = 1000  # in cpgs.csv, which also has every hit


def add_jobs(plan: Plan) -> None:
    for settings in plan.config.tables("ewas", EwasSettings, needs="outcome"):
        plan.add_named(EWAS, _name(settings), settings, partial(ewas, plan.study, settings, plan.scheduler))


def _name(settings: EwasSettings) -> str:
    by = f"-by-{folder_name(settings.by)}" if settings.by and not settings.name else ""
    return result_name(settings.name, outcome_name(settings.outcome)) + by


def ewas(study: Study, settings: EwasSettings, scheduler: str | None = None) -> EwasResult:
    name, settings = _name(settings), replace(settings, exclude=with_absolute_paths(settings.exclude))
    key = EWAS.key(name)
    with begin_stage(study, key, settings.command("ewas"), settings) as stage:
        refuse_if_protected(study, key)
        return stage.commit(_ewas(stage, SampleData(study, open_store(study)), name, settings, scheduler))


def _ewas(stage: Stage, data: SampleData, name: str, settings: EwasSettings, scheduler: str | None) -> EwasResult:
    study, store = stage.study, data.store
    samples = select_samples(data, EWAS, name, settings, settings.by)
    outcome, subjects = samples.cohort.outcome, subjects_for_a_test(data, settings.group)
    cpgs, excluded = choose_cpgs(data, outcome, settings.exclude)
    asked = ask(samples.cohort, subjects, cpgs, settings)
    cohort, question, design = asked.cohort, asked.question, asked.question.design()
    codes = codes_behind(data, outcome)
    stage.uses(*layout.ANALYSED, layout.ANNOTATION, *data.used)
    stage.uses_sources(listed_files(settings.exclude))

    with computing_on(scheduler, study.feedback.note) as compute:
        answer = run_ewas(store, question, compute, study.feedback)
    scores = answer.factors.scores[cohort.groups()] if question.slopes else answer.factors.scores
    audit = audit_factors(scores, cohort, data.every_covariate()[0], subject=_name_of_groups(data, cohort))
    table = _results_table(answer, store.cpgs, study.path(layout.ANNOTATION))

    result = EwasResult(
        simulated=store.simulated,
        name=name,
        outcome=outcome.name,
        outcome_label=outcome.label,
        levels=outcome.levels,
        reference_is_arbitrary=bool(outcome.levels and not (settings.reference or usual_reference(outcome.levels))),
        scale=settings.scale,
        n_samples=len(cohort.rows),
        n_samples_without_outcome=samples.n_without_outcome,
        n_samples_without_covariate=samples.n_without_covariate,
        choice=samples.choice,
        n_cpgs=len(answer.rows),
        n_factors=answer.factors.scores.shape[1],
        n_factors_left_in=answer.factors.n_left_in,
        n_hits=answer.beyond_factors.n_hits,
        n_hits_plain=answer.plain.n_hits,
        inflation=answer.beyond_factors.inflation,
        inflation_plain=answer.plain.inflation,
        outcome_r2_on_factors=answer.factors.outcome_r2,
        outcome_r2_on_covariates=design.outcome_r2(question.outcome),
        factors_asked_for=question.n_factors,
        factor_cap=factor_cap(design, len(answer.rows)),
        adjust=settings.adjust,
        covariates=describe_covariates(cohort.covariates),
        redundant_covariates=redundant_covariates(cohort),
        grouping=_grouping(data, cohort, answer, is_detected=settings.group is None),
        why_ungrouped=asked.why_ungrouped,
        ignored_subjects=ignored_subjects(data, cohort),
        repeats=ignored_repeats(data, cohort, settings.group, subjects),
        lopsided_towards=design.lopsided_towards(),
        n_in_smaller_level=cohort.n_in_smaller_level(),
        excluded=excluded,
        untested={reason: len(rows) for reason, rows in answer.untested.items()},
        n_cpgs_with_gaps=int((answer.n_samples < design.n_samples).sum()),
        confounders=audit.confounders,
        aliases=audit.aliases,
        followed=audit.followed,
        share_following_age=_share_following_age(data, cohort),
        clock_hits=_clock_hits(data, cohort, answer),
        has_annotation=study.has(layout.ANNOTATION),
        leaders=_leaders(table, answer),
        by=samples.modifier,
        codes=codes,
        mimics_a_curve=_mimics_a_curve(cohort, question),
        time_term=_time_among_the_terms(data, cohort, question),
        slopes_of=cohort.subjects.name if cohort.subjects and question.slopes else None,
        n_slopes=design.n_samples if question.slopes else None,
        n_samples_at_one_age=len(samples.cohort.rows) - len(cohort.rows),
        n_fallen=answer.n_fallen,
        ranks_fall_short=answer.smallest_on_ranks * len(answer.rows) > FDR_LEVEL,
        n_hits_plain_confirmed=answer.confirmed_plain.n_hits if answer.confirmed_plain else None,
    )
    _write(stage, store, result, cohort, answer, table, audit, scores)
    return result


def _name_of_groups(data: SampleData, cohort: Cohort) -> str | None:
    return cohort.subjects.name if cohort.subjects else data.subject_column()


def _grouping(data: SampleData, cohort: Cohort, answer: Answer, *, is_detected: bool) -> Grouping | None:
    if cohort.subjects is None or answer.icc is None:
        return None
    return Grouping(
        column=cohort.subjects.name,
        is_detected=is_detected,
        is_from_qc=cohort.subjects.name not in data.sheet and cohort.subjects.name == PERSON,
        n_subjects=int(cohort.groups().max()) + 1,
        median_icc=float(np.median(answer.icc)),
    )


def _share_following_age(data: SampleData, cohort: Cohort) -> float | None:
    if cohort.by:
        return None
    share = share_following_age(cohort.outcome.values, _ages(data, cohort), cohort.design())
    return None if share is None or share >= DETERMINES else share  # the outcome may be age itself


def _ages(data: SampleData, cohort: Cohort) -> Floats:
    try:
        return data.ages()[cohort.rows]
    except SolarError:  # a typo among the ages must not stop an analysis that does not use them
        return np.full(len(cohort.rows), np.nan)


def _mimics_a_curve(cohort: Cohort, question: Question) -> bool:
    """If the outcome rises with the modifier, their product is much like its square."""
    if cohort.by is None or question.slopes:
        return False
    return share_following_age(question.outcome, cohort.by.values, question.covariates) is not None


def _time_among_the_terms(data: SampleData, cohort: Cohort, question: Question) -> str | None:
    if cohort.by is None or question.groups is None:
        return None
    terms = {cohort.by.term: cohort.by.values, cohort.outcome.name: cohort.outcome.values}
    ages = _ages(data, cohort)
    return next((name for name, values in terms.items() if tells_the_visit(values, ages, question.groups)), None)


def _clock_hits(data: SampleData, cohort: Cohort, answer: Answer) -> int:
    if cohort.outcome.clock is None or answer.beyond_factors.n_hits == 0:
        return 0
    hits = data.store.cpgs[answer.rows[answer.beyond_factors.fdr < FDR_LEVEL]]
    return int(np.isin(hits, hdf5.encoded(cpgs_of_clock(data.study, cohort.outcome.clock))).sum())


def _leaders(table: pa.Table, answer: Answer) -> list[LeadingCpg]:
    rows = answer.leading_test.best_rows(LEADERS)
    titles = [item.name for item in fields(LeadingCpg) if item.name in table.column_names]
    leading = table.select(titles).take(numbers(rows))
    return [LeadingCpg(**row) for row in leading.to_pylist()]


def _write(
    stage: Stage,
    store: Store,
    result: EwasResult,
    cohort: Cohort,
    answer: Answer,
    table: pa.Table,
    audit: Audit,
    scores: Floats,
) -> None:
    named = partial(EWAS.file, result.name)
    listed = answer.leading_test.best_rows(max(_FEWEST_LISTED, answer.leading_test.n_hits))
    _write_results(stage.output(named(layout.EWAS_RESULTS)), table)
    write_arrow_table(stage.output(named(layout.CPGS)), table.take(numbers(listed)))
    write_cohort(stage.output(named(layout.COHORT)), cohort)
    stage.write_summary(named(layout.SUMMARY), result)
    if answer.untested:
        rows = ((cpg, reason) for reason, own in answer.untested.items() for cpg in hdf5.decoded(store.cpgs[own]))
        stage.write_table(named("untested.csv"), ("cpg", "reason"), rows)
    if result.n_factors:
        header = ("sample_id", *(f"factor_{number + 1}" for number in range(result.n_factors)))
        by_sample = zip(cohort.rows, scores.tolist(), strict=True)
        stage.write_table(named("factors.csv"), header, ([store.samples[row], *own] for row, own in by_sample))
        stage.write_table(named("audit.csv"), Audit.COLUMNS, audit.rows())


def _results_table(answer: Answer, cpgs: Names, annotation: Path) -> pa.Table:
    """``cpgs`` names all of the store's rows."""
    count = len(answer.rows)
    columns = {
        "cpg": texts(cpgs[answer.rows]),
        "mean_beta": numbers(answer.mean_beta),
        "n_samples": numbers(answer.n_samples),
    }
    if answer.icc is not None:
        columns["icc"] = numbers(answer.icc)
    if annotation.exists():
        places = load_annotation(annotation, ["chromosome", "position", "genes"])
        places = places if count == len(places) else places.take(numbers(answer.rows))
        columns |= {title: places[title] for title in places.column_names}
    else:
        empty = pa.repeat("", count)
        columns |= {"chromosome": empty, "position": pa.nulls(count, pa.int64()), "genes": empty}
    for suffix, test in (("", answer.beyond_factors), ("_plain", answer.plain)):
        figures = {"effect": test.effect, "se": test.se, "p_value": test.p_value, "fdr": test.fdr}
        columns |= {title + suffix: numbers(values) for title, values in figures.items()}
    columns["p_value_t"] = numbers(answer.p_value_t)
    if plain := answer.confirmed_plain:
        columns |= {"p_value_plain_confirmed": numbers(plain.p_value), "fdr_plain_confirmed": numbers(plain.fdr)}
    return pa.Table.from_arrays(
        list(columns.values()), list(columns), metadata={"format_version": str(layout.FORMAT_VERSION)}
    )


def _write_results(path: Path, table: pa.Table) -> None:
    """Only the text is worth packing."""
    packing = {field.name: "zstd" if pa.types.is_string(field.type) else "none" for field in table.schema}
    pq.write_table(table, path, _ROWS_PER_GROUP, compression=packing, use_dictionary=["chromosome"])
