"""Which clocks are tested against the exposure, in which samples, and the table of results."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from statsmodels.stats.multitest import fdrcorrection

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.formats.clock_files import ALL, is_clock_file, own_clock_name
from solar_cli.phrases import ADD_AGES, ADD_GESTATION, describe_covariates
from solar_cli.science.association.feasibility import redundant_covariates
from solar_cli.science.checks.audit import Link, audit_factors
from solar_cli.science.clocks.age_models import age_covariate
from solar_cli.science.samples.covariates import Covariate
from solar_cli.stages.associate.exposure import Exposure, find_exposure
from solar_cli.stages.associate.regressions import ClockValues, Regression, regressions, still_follows_age
from solar_cli.stages.associate.result import ASSOCIATIONS, Association, AssociationResult, Estimate
from solar_cli.stages.associate.settings import AssociateSettings
from solar_cli.stages.clocks.result import (
    AGE_TERMS,
    GESTATIONAL_WEEKS,
    ClocksResult,
    clock_column,
    clock_name,
    clock_settings,
    saved_clocks,
    uses_age_model,
)
from solar_cli.stages.plan import Plan
from solar_cli.stages.shared.modifiers import Modifier, find_modifier
from solar_cli.study import layout
from solar_cli.study.codes import codes_in_use
from solar_cli.study.folder import Study
from solar_cli.study.sample_data import AGES, PERSON, SampleData
from solar_cli.study.shelves import folder_name, result_name
from solar_cli.study.stage import begin_stage
from solar_cli.study.staleness import open_store, require
from solar_cli.study.subjects import ignored_repeats, ignored_subjects, subjects_for_a_test
from solar_cli.study.where import choose_samples

_AGE_IS_NO_EXPOSURE = "A clock is tested beyond age, so age cannot be the exposure, unless the clock is gestational."


def add_jobs(plan: Plan) -> None:
    for settings in plan.config.tables("associate", AssociateSettings, needs="exposure"):
        plan.add_named(ASSOCIATIONS, _name(settings), settings, partial(associate, plan.study, settings))


def _name(settings: AssociateSettings) -> str:
    has_own_name = settings.by and settings.by.casefold() != "age" and not settings.name
    by = f"-by-{folder_name(settings.by or '')}" if has_own_name else ""
    return result_name(settings.name, re.sub(":(numeric|categorical)$", "", settings.exposure)) + by


def associate(study: Study, settings: AssociateSettings) -> AssociationResult:
    name = _name(settings)
    with begin_stage(study, ASSOCIATIONS.key(name), settings.command("associate"), settings) as stage:
        data = SampleData(study, open_store(study))
        result = _associate(data, name, settings)
        stage.uses(*layout.ANALYSED, *data.used)
        rows = [_as_columns(row, result.modifier.name) for row in result.rows]
        stage.write_table(ASSOCIATIONS.table(name), rows[0], (row.values() for row in rows))
        return stage.commit(result)


def _associate(data: SampleData, name: str, settings: AssociateSettings) -> AssociationResult:
    study = data.study
    choice = choose_samples(data, settings.where)
    exposure = find_exposure(data, settings.exposure, settings.reference)
    ASSOCIATIONS.refuse_anothers_name(study, name, settings, "exposure", exposure.name)
    asked_for = data.covariates(settings.adjust, "--adjust")
    modifier, by = _modifier(data, settings, exposure)
    asked_for += [by] if by and by.name not in [one.name for one in asked_for] else []
    by_age = bool(modifier and modifier.is_age)
    covariates = [one for one in asked_for if not one.is_plain_age]
    # Beside a gestational clock, age is the mother's, and a covariate like any other.
    with_age = [one for one in asked_for if not (one.is_plain_age and one.distinct() < 2)]
    subjects = subjects_for_a_test(data, settings.group)
    require(study, layout.CLOCKS, "solar clocks")
    saved = saved_clocks(study)
    chosen = _chosen_values(data, saved, settings.clocks)
    if exposure.is_age and not set(chosen) & set(saved.gestational):
        raise UsageError(_AGE_IS_NO_EXPOSURE)

    tests: list[Regression] = []
    untested = {}
    for clock_id, values in chosen.items():
        try:
            clock = _with_baseline(data, saved, clock_id, values, needs_age=by_age)
            if exposure.is_age and not clock.is_gestational:
                raise SolarError(_AGE_IS_NO_EXPOSURE)
            own = with_age if clock.is_gestational else covariates
            clock = _on_complete_samples(clock, [*exposure.terms, *own])
            tests += list(regressions(clock, exposure, own, subjects, _ages_of(clock) if by_age else by))
        except SolarError as error:
            untested[clock_id] = str(error)
    if not tests:
        raise SolarError(next(iter(untested.values())))

    fullest = max(tests, key=lambda test: test.row.n_samples)
    tested = {data.store.samples[row] for row in fullest.cohort.rows}
    thin = (sample for test in tests for sample in saved.clocks[test.clock.name].thin_samples if sample in tested)
    is_gestational = any(test.clock.is_gestational for test in tests)
    adjusted = (*settings.adjust, *(term.removesuffix(":spline") for term in settings.adjust))
    allowed_for = (*adjusted, settings.exposure, exposure.name, *([] if is_gestational else ["age"]))
    return AssociationResult(
        simulated=data.store.simulated,
        name=name,
        exposure=exposure.name,
        reference=exposure.reference,
        rows=_with_fdr([test.row for test in tests]),
        baseline=_baseline_in_words(saved, [test.clock for test in tests], with_age=len(with_age) > len(covariates)),
        covariates=describe_covariates(covariates),
        n_left_out=int(data.is_chosen.sum()) - fullest.row.n_samples,
        subjects=fullest.cohort.subjects.name if fullest.cohort.subjects else None,
        subjects_are_detected=settings.group is None,
        why_ungrouped=fullest.why_ungrouped,
        ignored_subjects=ignored_subjects(data, fullest.cohort),
        subjects_are_from_qc=bool(subjects and subjects.name == PERSON and PERSON not in data.sheet),
        repeats=ignored_repeats(data, fullest.cohort, settings.group, subjects),
        reference_is_arbitrary=exposure.reference_is_arbitrary,
        untested=untested,
        without_age=list(dict.fromkeys(test.clock.name for test in tests if test.clock.ages is None)),
        of_one_age=list(dict.fromkeys(test.clock.name for test in tests if test.clock.is_of_one_age)),
        lost_levels=[one.name for one in exposure.terms if one.name not in {test.row.term for test in tests}],
        curved=list(dict.fromkeys(test.clock.name for test in tests if still_follows_age(test))),
        redundant_covariates=[one for one in redundant_covariates(fullest.cohort) if one != "age_years"],
        lopsided_towards=min(filter(None, (test.design.lopsided_towards() for test in tests)), default=None),
        thin_samples=list(dict.fromkeys(thin)),
        clocks_own_covariates=tuple(one for one in clock_settings(study).adjust if one not in allowed_for),
        choice=choice,
        trained_on=_trained_on(data, saved, tests),
        modifier=modifier or Modifier(name="age"),
        adjust=settings.adjust,
        codes=codes_in_use(data),
        confounders=_confounders(data, exposure, [test for test in tests if test.clock is fullest.clock]),
    )


def _modifier(
    data: SampleData, settings: AssociateSettings, exposure: Exposure
) -> tuple[Modifier | None, Covariate | None]:
    """Age has no values here, since each clock has its own: a gestational one has weeks."""
    if settings.modifier is None:
        return None, None
    if settings.modifier.casefold() in ("age", AGES):
        return Modifier(name="age"), None
    return find_modifier(data, settings.modifier, exposure.name)


def _ages_of(clock: ClockValues) -> Covariate:
    if clock.is_of_one_age or clock.ages is None:
        raise SolarError("All samples have one age, so no effect can change with it. Leave out --by-age or --by age.")
    return Covariate(AGES, clock.ages)


def _confounders(data: SampleData, exposure: Exposure, tests: list[Regression]) -> list[Link]:
    """Each column once, at its strongest among the exposure's levels."""
    whole = SampleData(data.study, data.store)  # what is only looked at for a warning is no input
    known = [one for one in whole.every_covariate()[0] if one.name != exposure.name]
    strongest: dict[str, Link] = {}
    for cohort in (test.cohort for test in tests):
        subject = cohort.subjects.name if cohort.subjects else whole.subject_column()
        for link in audit_factors(np.empty((len(cohort.rows), 0)), cohort, known, subject=subject).confounders:
            strongest[link.covariate] = max(link, strongest.get(link.covariate, link), key=lambda one: one.r2)
    return sorted(strongest.values(), key=lambda link: -link.r2)


def _trained_on(data: SampleData, saved: ClocksResult, tests: list[Regression]) -> dict[str, int]:
    counts = {}
    for test in tests:
        training = set(saved.clocks[test.clock.name].training_samples)
        counts[test.clock.name] = sum(data.store.samples[row] in training for row in test.cohort.rows)
    return {name: count for name, count in counts.items() if count}


def _chosen_values(data: SampleData, saved: ClocksResult, items: tuple[str, ...]) -> dict[str, Floats]:
    names: list[str] = []
    for item in items or (ALL,):
        if item.casefold() == ALL:
            data.used.append(layout.CLOCKS)  # one more clock changes every FDR
            names += saved.computed
        elif name := clock_name(data.study, own_clock_name(Path(item)) if is_clock_file(item) else item):
            names.append(name)
        else:
            raise UsageError(
                f"Unknown clock '{item}'.{suggestion(item, saved.computed)} "
                f"This study has {listing(saved.computed, 50) or 'none'}; `solar clocks --list` shows the others."
            )
    if not names:
        raise SolarError("No clock could be computed for this study. Run `solar clocks` to see why.")
    return {name: clock_column(data, name, name) for name in names}


def _with_baseline(data: SampleData, saved: ClocksResult, name: str, values: Floats, *, needs_age: bool) -> ClockValues:
    facts = saved.clocks[name]
    if facts.is_gestational:
        if saved.gestational_column is None:
            raise SolarError(f"A gestational clock needs weeks of gestation. {ADD_GESTATION}.")
        weeks = clock_column(data, name, GESTATIONAL_WEEKS)
        return ClockValues(name, facts.unit, values, weeks, [Covariate(GESTATIONAL_WEEKS, weeks)], is_gestational=True)
    ages = data.ages()
    if not np.isnan(ages).all():
        return ClockValues(name, facts.unit, values, ages, [age_covariate(ages, uses_age_model(data))])
    if facts.predicts == "age" or needs_age:
        raise SolarError(f"The test needs the samples' ages. {ADD_AGES}.")
    return ClockValues(name, facts.unit, values, None, [])


def _on_complete_samples(clock: ClockValues, columns: list[Covariate]) -> ClockValues:
    """Without a term for age if those have one age, as in a birth cohort."""
    is_complete = np.logical_and.reduce([one.known for one in (*columns, *clock.baseline)]) & ~np.isnan(clock.values)
    baseline = [one for one in clock.baseline if one.of(np.flatnonzero(is_complete)).distinct() != 1]
    return replace(clock, values=np.where(is_complete, clock.values, np.nan), baseline=baseline)


def _baseline_in_words(saved: ClocksResult, clocks: list[ClockValues], *, with_age: bool) -> str:
    kinds = {clock.is_gestational for clock in clocks if clock.baseline}
    words = {
        False: AGE_TERMS[saved.age_model],
        True: "gestational age and the mother's age" if with_age else "gestational age",
    }
    if len(kinds) == 2:
        return f"{words[False]} (for gestational clocks, {words[True]} instead)"
    return words[kinds.pop()] if kinds else ""


def _with_fdr(rows: list[Association]) -> list[Association]:
    """The effects are one family of tests, and their changes with age another."""

    def corrected(estimates: list[Estimate]) -> list[Estimate]:
        rates = fdrcorrection([one.p_value for one in estimates])[1].tolist()
        return [replace(one, fdr=rate) for one, rate in zip(estimates, rates, strict=True)]

    overall = corrected([row.overall for row in rows])
    changes = iter(corrected([row.by_age for row in rows if row.by_age]))
    return [
        replace(row, overall=own, by_age=next(changes) if row.by_age else None)
        for row, own in zip(rows, overall, strict=True)
    ]


def _as_columns(row: Association, by: str) -> dict[str, object]:
    def figures(one: Estimate) -> dict[str, float]:
        return {title: getattr(one, title) for title in ("effect", "se", "ci_low", "ci_high", "df", "p_value", "fdr")}

    overall = figures(row.overall)
    in_sds = {f"{title}_sd": overall[title] / row.sd for title in ("effect", "ci_low", "ci_high")}
    by_age = {f"{title}_by_{by}": value for title, value in figures(row.by_age).items()} if row.by_age else {}
    sizes = {"n_samples": row.n_samples, "n_subjects": row.n_subjects, "icc": row.icc}
    named = {"clock": row.clock, "term": row.term, "unit": row.unit}
    return {**named, **overall, **in_sds, **sizes, **by_age, "p_value_t": row.overall.p_value_t}
