"""Whether the samples can answer a question, found out before any CpG is read."""

import numpy as np

from solar_cli.arrays import Ints
from solar_cli.errors import SolarError
from solar_cli.science.association.design import Design, with_intercept
from solar_cli.science.association.mixed_model import subject_directions
from solar_cli.science.engine.sample_map import COLLINEAR
from solar_cli.science.samples.cohort import Cohort
from solar_cli.science.samples.covariates import Covariate, design_matrix

FEWEST_SUBJECTS = 5
FEWEST_DEGREES = 3
_CONSTANT_WITHIN_SUBJECTS = 1e-8


def redundant_covariates(cohort: Cohort) -> list[str]:
    """Those that the others determine. They do no harm, but the user should know that they adjust nothing."""

    def rank(covariates: list[Covariate]) -> int:
        design = with_intercept(design_matrix(covariates, len(cohort.rows)))
        return int(np.linalg.matrix_rank(design, rtol=COLLINEAR))

    kept, redundant = list(cohort.covariates), []
    whole = rank(kept)
    for covariate in reversed(cohort.covariates):
        others = [one for one in kept if one is not covariate]
        if not covariate.is_cell_fraction and rank(others) == whole:  # fractions always add up to one
            kept = others
            redundant.append(covariate.name)
    return redundant


def why_no_mixed_model(design: Design, groups: Ints, column: str) -> str | None:
    """A reason why least squares is the right model after all. An error if neither is."""
    n_subjects = int(groups.max()) + 1
    if n_subjects == len(groups):
        return f"no two of these samples share their {column}"
    between, _ = subject_directions(design, groups)
    if between.shape[1] == 0:
        return f"the covariates already give each {column} its own level"
    if n_subjects < FEWEST_SUBJECTS:
        raise SolarError(
            f"Too few subjects: column '{column}' has {n_subjects}, and a mixed model needs {FEWEST_SUBJECTS}. "
            "If the outcome varies within them, make the column a covariate instead."
        )
    is_between_subjects = 1 - np.sum((between.T @ design.direction) ** 2) < _CONSTANT_WITHIN_SUBJECTS
    if is_between_subjects and between.shape[1] - 1 < FEWEST_DEGREES:
        raise SolarError(
            f"Too few subjects: the outcome varies only between the {n_subjects} of column '{column}', and the "
            "covariates use up nearly all of that. Leave out covariates that are constant within a subject."
        )
    return None
