"""Which model answers an EWAS: least squares, a mixed model, or one slope for each subject."""

from dataclasses import dataclass, replace

import numpy as np

from solar_cli.arrays import Ints
from solar_cli.errors import SolarError, UsageError, counted
from solar_cli.science.association.feasibility import FEWEST_DEGREES
from solar_cli.science.association.questions import Question, question_of
from solar_cli.science.association.slopes import followed_subjects, varies_within
from solar_cli.science.engine.memory import Footprint
from solar_cli.science.engine.problem import has_variation
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.samples.cohort import Cohort
from solar_cli.science.samples.covariates import Covariate
from solar_cli.stages.ewas.settings import EwasSettings
from solar_cli.study.preparation import refuse_if_too_large
from solar_cli.study.subjects import with_subjects

_COLUMNS_KEPT = 20  # for each CpG, in the memory estimate


@dataclass(frozen=True)
class Asked:
    cohort: Cohort
    question: Question
    why_ungrouped: str | None


def ask(cohort: Cohort, subjects: Covariate | None, cpgs: Ints, settings: EwasSettings) -> Asked:
    why_ungrouped = None
    if followed := _followed(cohort, subjects):
        cohort, question = followed, question_of(followed, cpgs, by_slopes=True)
        _check_interaction(cohort, question)
    else:
        question = question_of(cohort, cpgs)
        _check_interaction(cohort, question)
        cohort, why_ungrouped = with_subjects(cohort, question.design(), subjects)
        question = question_of(cohort, cpgs)
    question = with_settings(question, settings)
    _check_size(question)
    return Asked(cohort, question, why_ungrouped)


def with_settings(question: Question, settings: EwasSettings) -> Question:
    n_factors = None if settings.factors == "auto" else settings.factors
    return replace(question, n_factors=n_factors, on_m_values=settings.scale == "m")


def _followed(cohort: Cohort, subjects: Covariate | None) -> Cohort | None:
    """For --by age in a study of repeated visits: the samples of those who were seen at two ages or more."""
    if subjects is None or cohort.by is None or not cohort.by.is_plain_age:
        return None
    grouped = cohort.grouped_by(subjects)
    groups = grouped.groups()
    is_followed = followed_subjects(cohort.by.values, groups)
    if is_followed is None:
        return None
    if n_changing := int((varies_within(cohort.outcome.values, groups) & is_followed).sum()):
        raise SolarError(
            f"--by age compares the subjects' courses, so {cohort.outcome.name} must be the same at each visit. It "
            f"changes in {counted(n_changing, 'subject')} of '{subjects.name}'. Make a column with one value for "
            "each, such as that of the first visit."
        )
    return grouped.of(np.flatnonzero(is_followed[groups]))


def _check_interaction(cohort: Cohort, question: Question) -> None:
    if cohort.by is None:
        return
    samples = SampleMap(question.covariates)
    if samples.freedom <= FEWEST_DEGREES or not has_variation(question.outcome, samples):
        units = "subjects seen at two ages" if question.slopes else "samples"
        raise SolarError(
            f"These {len(question.outcome):,} {units} cannot show whether the effect of {cohort.outcome.name} changes "
            f"with {cohort.by.term}. Each must vary at more than one value of the other, beyond the covariates."
        )


def _check_size(question: Question) -> None:
    most = max(0, min(question.design().freedom - FEWEST_DEGREES, len(question.cpgs) - 1))
    if (question.n_factors or 0) > most:
        raise UsageError(
            f"--factors {question.n_factors} is more than these samples and CpGs allow. The most is {most}."
        )
    copies = 0 if question.n_factors == 0 and question.groups is None else 3
    footprint = Footprint(n_cpgs=len(question.cpgs), rank=_COLUMNS_KEPT, copies=copies, whole_spectrum=False)
    refuse_if_too_large(len(question.outcome), footprint, "It takes least with --factors 0 and --group none.")
