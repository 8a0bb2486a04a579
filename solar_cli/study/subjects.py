"""Which samples share a subject, for a test that must allow for it."""

from solar_cli.errors import SolarError
from solar_cli.science.association.design import Design
from solar_cli.science.association.feasibility import why_no_mixed_model
from solar_cli.science.samples.cohort import Cohort
from solar_cli.science.samples.columns import subject_columns
from solar_cli.science.samples.covariates import Covariate
from solar_cli.study.sample_data import SampleData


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
