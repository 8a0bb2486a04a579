"""Which samples share a subject, for a test that must allow for it and for folds that must keep them together."""

from dataclasses import dataclass

import numpy as np

from solar_cli.errors import SolarError, counted, listing
from solar_cli.science.association.design import Design
from solar_cli.science.association.feasibility import why_no_mixed_model
from solar_cli.science.quality.pairs import linked_groups, pairs_within
from solar_cli.science.samples.cohort import Cohort
from solar_cli.science.samples.columns import subject_columns
from solar_cli.science.samples.covariates import Covariate
from solar_cli.settings import NO_GROUP
from solar_cli.study import layout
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
            f"{who} look like repeats of {people}, so {risk}. Run `solar qc`, and then this again with --group "
            f"{PERSON}. If you know that they are different people, give --group none."
        )


def subjects_for_a_test(data: SampleData, group: str | None) -> Covariate | None:
    """What --group names; or a column of repeated subjects; or the repeated people that `solar qc` found."""
    return data.subjects(group) or (None if group else _repeated_people(data))


def subjects_for_folds(data: SampleData, named: Covariate | None) -> Covariate | None:
    """Who is who, or without genotypes who looks alike. A column that has every sample's subject is taken as it is."""
    if named and named.known[data.is_chosen].all():
        return named
    record = data.study.record("qc")
    has_genotypes = record and record.findings["n_markers"] and not record.findings["without_genotypes"]
    found = list(filter(None, [_repeated_people(data), None if has_genotypes else _look_alikes(data)]))
    if not found:
        return named
    why = "their genotypes" if has_genotypes else "how alike they look"
    data.study.feedback.note(
        f"Some samples are of one person, by {why}, and are kept together. --group none turns this off."
    )
    name = f"{named.name} and {found[-1].name}" if named else found[-1].name
    return _joined(name, [*found, *filter(None, [named])])


def _joined(name: str, groupings: list[Covariate]) -> Covariate:
    """Samples that share a group in any of them."""
    pairs = np.vstack([pairs_within(one.values) for one in groupings])
    return Covariate.from_labels(name, list(map(str, linked_groups(pairs, len(groupings[0].values)))))


def _repeated_people(data: SampleData) -> Covariate | None:
    people = data.people()
    return people if people and people.distinct() < people.known.sum() else None


def _look_alikes(data: SampleData) -> Covariate | None:
    """Once some pairs are clear, faint ones count too: keeping strangers together costs a fold nothing."""
    data.used.append(layout.WHO_IS_WHO)
    n, (clear, faint) = data.store.n_samples, data.likeness.alike_pairs()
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
    elif subjects is None or not subjects.known[cohort.rows].all():
        pairs = data.likeness.alike_pairs()[0]
        is_open = ~subjects.known[pairs].all(axis=1) if subjects else np.ones(len(pairs), bool)
        persons = linked_groups(pairs[is_open], data.store.n_samples)[cohort.rows]
    else:
        return None
    allowed_for = subjects.of(cohort.rows).groups() if subjects else np.arange(len(persons))
    in_how_many = np.bincount(np.unique(np.column_stack([persons, allowed_for]), axis=0)[:, 0])
    split = np.flatnonzero(in_how_many > 1)
    samples = [data.store.samples[row] for person in split for row in cohort.rows[persons == person]]
    despite = subjects.name if subjects and people else None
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
