"""Which samples share a subject, for a test that must allow for it and for folds that must keep them together."""

from dataclasses import dataclass

import numpy as np

from solar_cli.errors import SolarError, counted, listing
from solar_cli.science.association.design import Design
from solar_cli.science.association.feasibility import why_no_mixed_model
from solar_cli.science.quality.pairs import linked_groups
from solar_cli.science.samples.cohort import Cohort
from solar_cli.science.samples.columns import subject_columns
from solar_cli.science.samples.covariates import Covariate
from solar_cli.settings import NO_GROUP
from solar_cli.study import layout
from solar_cli.study.likeness import alike_pairs
from solar_cli.study.sample_data import PERSON, SampleData
from solar_cli.study.staleness import staleness

_PRESUMED = "presumed person"
_LARGEST_PERSON = 0.2  # of the samples. A larger group of look-alikes is a kind of sample


@dataclass(frozen=True, kw_only=True)
class Repeats:
    """Samples that seem to be of one person, and that a test took as independent."""

    samples: list[str]
    """Each person's stand together."""
    n_people: int
    despite: str | None
    """The groups that the test did use, and that `solar qc` contradicts."""

    def warning(self, risk: str) -> str:
        who = f"{counted(len(self.samples), 'sample')} ({listing(self.samples, 4)})"
        people = "one person" if self.n_people == 1 else f"{self.n_people:,} people"
        if self.despite:
            return (
                f"The quality checks take {who} for {people}, which column '{self.despite}' does not say, so {risk}. "
                f"Correct that column, drop the samples in doubt, or give --group {PERSON}."
            )
        return (
            f"{who} look like repeats of {people}, so {risk}. Run `solar qc`, and then this again: it will allow for "
            "who is who. If you know that they are different people, give --group none."
        )


def subjects_for_a_test(data: SampleData, group: str | None) -> Covariate | None:
    """What --group names; or a column of repeated subjects; or the repeated people that `solar qc` found."""
    return data.subjects(group) or (None if group else _repeated_people(data))


def unnamed_subjects(data: SampleData) -> Covariate | None:
    """For folds and resamples, where no column names the subjects. Without genotypes, by who looks alike."""
    record = data.study.record("qc")
    if record and record.findings["n_markers"]:
        found, why = _repeated_people(data), "by their genotypes"
    else:
        found, why = _look_alikes(data), "by how alike they look"
    if found:
        data.study.feedback.note(
            f"Some samples are of one person, {why}, and are kept together. --group none turns this off."
        )
    return found


def _repeated_people(data: SampleData) -> Covariate | None:
    people = data.people()
    return people if people and people.distinct() < people.known.sum() else None


def _look_alikes(data: SampleData) -> Covariate | None:
    """Once some pairs are clear, faint ones count too: keeping strangers together costs a fold nothing."""
    data.used.append(layout.WHO_IS_WHO)
    n, (clear, faint) = data.store.n_samples, alike_pairs(data)
    if not data.is_chosen[clear].all(axis=1).any():
        return None
    groups = linked_groups(faint, n)
    if np.bincount(groups).max() > _LARGEST_PERSON * n:
        groups = linked_groups(clear, n)
    return Covariate.from_labels(_PRESUMED, list(map(str, groups)))


def ignored_repeats(data: SampleData, cohort: Cohort, group: str | None, subjects: Covariate | None) -> Repeats | None:
    """``subjects`` are those that the test was given."""
    if group and group.casefold() == NO_GROUP:
        return None
    if people := _people_unless_stale(data):
        persons = people.of(cohort.rows).groups()
    elif subjects is None:
        persons = linked_groups(alike_pairs(data)[0], data.store.n_samples)[cohort.rows]
    else:
        return None
    allowed_for = subjects.of(cohort.rows).groups() if subjects else np.arange(len(persons))
    in_how_many = np.bincount(np.unique(np.column_stack([persons, allowed_for]), axis=0)[:, 0])
    split = np.flatnonzero(in_how_many > 1)
    samples = [data.store.samples[row] for person in split for row in cohort.rows[persons == person]]
    despite = subjects.name if subjects else None
    return Repeats(samples=samples, n_people=len(split), despite=despite) if samples else None


def _people_unless_stale(data: SampleData) -> Covariate | None:
    """They change only a warning here, so they neither stop a test nor make it stale."""
    record = data.study.record("qc")
    return SampleData(data.study, data.store).people() if record and not staleness(data.study, record) else None


def with_subjects(cohort: Cohort, design: Design, subjects: Covariate | None) -> tuple[Cohort, str | None]:
    """The cohort with its groups, or why a column of subjects is not needed."""
    grouped = cohort.grouped_by(subjects)
    if grouped.subjects is None:
        return cohort, None
    try:
        reason = why_no_mixed_model(design, grouped.groups(), grouped.subjects.name)
    except SolarError as error:
        raise SolarError(f"{error} If its samples are independent after all, give --group none.") from None
    return (cohort, reason) if reason else (grouped, None)


def ignored_subjects(data: SampleData, cohort: Cohort) -> str | None:
    """A column of repeated subjects for which the model does not allow."""
    in_the_model = {cohort.outcome.name, *(one.name for one in cohort.covariates)}
    for column in subject_columns(data.sheet) + subject_columns(data.whole_sheet):
        subjects = data.groups(column, is_input=False)
        if column not in in_the_model and subjects and cohort.splits(subjects):
            return column
    return None
