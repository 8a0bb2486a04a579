"""From a cohort to what each CpG is asked: the outcome's effect, or how that changes with another column."""

from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.science.association.design import Design
from solar_cli.science.association.slopes import Slopes
from solar_cli.science.clocks.age_models import age_columns, best_age_model
from solar_cli.science.samples.cohort import Cohort
from solar_cli.science.samples.covariates import design_matrix


@dataclass(frozen=True, kw_only=True)
class Question:
    samples: Ints
    """Among the source's. The outcome, the covariates and the groups have these alone."""
    cpgs: Ints
    outcome: Floats
    """The term that is tested."""
    covariates: Floats
    groups: Ints | None = None
    n_factors: int | None = None
    """``None`` lets the data decide."""
    on_m_values: bool = False
    strata: Ints | None = None
    """For an interaction with a column of two values: which one each sample has."""
    slopes: Slopes | None = None
    """With them, each subject's slope is tested, and the outcome and the covariates have a row for each subject."""

    def design(self) -> Design:
        return Design.of(self.outcome, self.covariates)


def question_of(cohort: Cohort, cpgs: Ints, *, by_slopes: bool = False) -> Question:
    outcome, covariates = cohort.outcome.values, cohort.design()
    groups = cohort.groups() if cohort.subjects else None
    if cohort.by is None:
        return Question(samples=cohort.rows, cpgs=cpgs, outcome=outcome, covariates=covariates, groups=groups)
    by, centred = cohort.by.values, outcome - outcome.mean()
    if by_slopes:
        slopes = Slopes(by, cohort.groups())
        others = design_matrix([one for one in cohort.covariates if one.name != cohort.by.name], len(by))
        terms = slopes.covariates(others, age_columns(by, best_age_model(by)))
        return Question(
            samples=cohort.rows, cpgs=cpgs, outcome=slopes.of_lasting(centred), covariates=terms, slopes=slopes
        )
    values, strata = np.unique(by, return_inverse=True)
    return Question(
        samples=cohort.rows,
        cpgs=cpgs,
        outcome=centred * (by - by.mean()),
        covariates=np.column_stack([covariates, centred / centred.std()]),
        groups=groups,
        strata=strata if len(values) == 2 else None,
    )
