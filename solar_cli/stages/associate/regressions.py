"""One regression of a clock on each term of the exposure, and one more for an interaction."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError
from solar_cli.science.association.design import Design
from solar_cli.science.association.exposure import Effect, effect_on, effect_within_subjects
from solar_cli.science.association.significance import FDR_LEVEL
from solar_cli.science.association.slopes import followed_subjects, varies_within
from solar_cli.science.clocks.age_models import share_following_age
from solar_cli.science.engine.problem import has_variation
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.samples.cohort import Cohort, Outcome, choose_cohort
from solar_cli.science.samples.covariates import Covariate, design_matrix
from solar_cli.stages.associate.exposure import Exposure
from solar_cli.stages.associate.result import Association, Estimate
from solar_cli.study.subjects import with_subjects

_MOSTLY_GONE = 0.6  # of an effect, left


@dataclass(frozen=True)
class ClockValues:
    name: str
    unit: str
    values: Floats
    ages: Floats | None
    baseline: list[Covariate]
    """Age, as it enters the model."""
    is_gestational: bool = False

    @property
    def is_of_one_age(self) -> bool:
        return self.ages is not None and not self.baseline


@dataclass(frozen=True)
class Regression:
    row: Association
    clock: ClockValues
    cohort: Cohort
    design: Design
    why_ungrouped: str | None


def regressions(
    clock: ClockValues,
    exposure: Exposure,
    covariates: list[Covariate],
    subjects: Covariate | None,
    by: Covariate | None,
) -> Iterator[Regression]:
    """One model, read once for each of the exposure's terms.

    As in the EWAS, where a CpG is the response, the term in question is the cohort's "outcome". The other levels are
    covariates, so that it is compared with the reference alone.
    """
    terms = exposure.terms_among(~np.isnan(clock.values))
    products = _products(terms, by) if by else []

    def cohort_for(term: Covariate, others: list[Covariate]) -> Cohort:
        label = exposure.name if term.name == exposure.name else f"{exposure.name} = {term.name}"
        outcome = Outcome(label, label, np.where(np.isnan(clock.values), np.nan, term.values))
        rest = [one for one in others if one is not term]
        return choose_cohort(outcome, [*clock.baseline, *covariates, *rest], role="exposure")

    def change_of(product: Covariate, beside: list[Covariate]) -> Effect:
        crossed = cohort_for(product, [*terms, *products, *beside])
        design = Design.of(crossed.outcome.values, crossed.design())
        crossed = with_subjects(crossed, design, subjects)[0]
        return _effect(clock, replace(crossed, by=by and by.of(crossed.rows)), design)

    def may_be_a_covariates(product: Covariate, change: Effect) -> bool:
        if by is None or change.p_value >= FDR_LEVEL:
            return False
        try:
            beyond = change_of(product, _products([one for one in covariates if one.name != by.name], by))
        except SolarError:  # too many terms for these samples
            return False
        return beyond.p_value >= FDR_LEVEL and beyond.effect / change.effect < _MOSTLY_GONE

    for place, term in enumerate(terms):
        cohort = cohort_for(term, terms)
        design = Design.of(cohort.outcome.values, cohort.design())
        cohort, why_ungrouped = with_subjects(cohort, design, subjects)
        overall = _effect(clock, cohort, design)
        change = change_of(products[place], []) if by else None
        row = Association(
            clock=clock.name,
            term=term.name,
            unit=clock.unit,
            is_gestational=clock.is_gestational,
            n_samples=len(cohort.rows),
            n_subjects=int(cohort.groups().max()) + 1 if cohort.subjects else None,
            icc=overall.icc,
            sd=_sd_beyond_age(clock, cohort),
            overall=_estimate(overall),
            by_age=_estimate(change) if change else None,
            change_may_be_a_covariates=bool(change and may_be_a_covariates(products[place], change)),
        )
        yield Regression(row, clock, cohort, design, why_ungrouped)


def _products(columns: list[Covariate], by: Covariate) -> list[Covariate]:
    centred = by.values - np.nanmean(by.values)
    return [
        Covariate(f"{one.name} × {by.term}", values * centred)
        for one in columns
        for values in (one.values[None] if one.levels is None else one.columns(one.coding()).T)
    ]


def _effect(clock: ClockValues, cohort: Cohort, design: Design) -> Effect:
    values = clock.values[cohort.rows]
    if not has_variation(values, SampleMap(design.with_direction())):
        raise SolarError("The exposure, age and covariates determine the clock exactly, which leaves nothing to test.")
    if cohort.subjects is None:
        return effect_on(values, design, None)
    groups = cohort.groups()
    if cohort.by and cohort.by.is_plain_age and followed_subjects(cohort.by.values, groups) is not None:
        return effect_within_subjects(values, design, groups)
    return effect_on(values, design, groups, varies_within=bool(varies_within(cohort.outcome.values, groups).any()))


def _sd_beyond_age(clock: ClockValues, cohort: Cohort) -> float:
    baseline = design_matrix([one.of(cohort.rows) for one in clock.baseline], len(cohort.rows))
    return float(SampleMap(baseline).apply(clock.values[cohort.rows]).std(ddof=1))


def still_follows_age(test: Regression) -> bool:
    rows, clock = test.cohort.rows, test.clock
    if clock.ages is None or clock.is_gestational:
        return False
    return share_following_age(clock.values[rows], clock.ages[rows], test.cohort.design()) is not None


def _estimate(found: Effect) -> Estimate:
    low, high = found.interval
    return Estimate(
        effect=found.effect,
        se=found.se,
        ci_low=low,
        ci_high=high,
        df=found.freedom,
        p_value=found.p_value,
        p_value_t=found.p_value_t,
        is_cluster_robust=found.is_cluster_robust,
        is_within_subjects=found.is_within_subjects,
        is_ranked=found.p_on_ranks > 0,
    )
