"""How a residual allows for age. DNAm age is no straight line in age, least of all in children."""

from typing import Literal

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.science.samples.covariates import Covariate
from solar_cli.science.samples.splines import spline_basis, spline_knots

AgeModel = Literal["linear", "groups", "spline"]

MOST_AGE_GROUPS = 12
_FEWEST_IN_A_GROUP = 3  # on average; a group of one has a residual of zero
_NOTABLE_SHARE = 0.02
_SURE = 1e-3


def has_age_groups(ages: Floats) -> bool:
    known = ages[~np.isnan(ages)]
    return len(np.unique(known)) <= min(MOST_AGE_GROUPS, len(known) / _FEWEST_IN_A_GROUP)


def best_age_model(ages: Floats) -> AgeModel:
    return "groups" if has_age_groups(ages) else "spline"


def age_columns(ages: Floats, model: AgeModel) -> Floats:
    """For a design matrix that has an intercept and age itself."""
    known = ages[~np.isnan(ages)]
    if model == "linear" or len(known) == 0:
        return np.empty((len(ages), 0))
    if model == "groups":
        return np.asarray(ages[:, None] == np.unique(known), float)
    return spline_basis(ages, spline_knots(known))


def age_covariate(ages: Floats, model: str) -> Covariate:
    """The same model of age, as one covariate."""
    if model == "groups":
        return Covariate.from_labels("age_years", ["" if np.isnan(age) else repr(age) for age in ages.tolist()])
    return Covariate("age_years", ages, is_spline=model == "spline")


def share_following_age(values: Floats, ages: Floats, covariates: Floats) -> float | None:
    """How much of what ``covariates`` leave of ``values`` a curve in age explains, if that is notable and no chance."""
    known = np.isfinite(values + ages + covariates.sum(axis=1))
    if not known.any():
        return None
    before = np.column_stack([np.ones(len(ages)), covariates])[known]
    after = np.hstack([before, age_columns(ages[known], best_age_model(ages[known]))])
    (left_before, rank_before), (left_after, rank_after) = (_left_by(one, values[known]) for one in (before, after))
    added, spare = rank_after - rank_before, int(known.sum()) - rank_after
    if min(added, spare) < 1 or left_before - left_after <= _NOTABLE_SHARE * left_before:
        return None
    from scipy.special import betainc  # slow to load, and seldom needed

    p_value = betainc(spare / 2, added / 2, left_after / left_before)  # of the F test
    return 1 - left_after / left_before if p_value < _SURE else None


def _left_by(design: Floats, values: Floats) -> tuple[float, int]:
    coefficients, _, rank, _ = np.linalg.lstsq(design, values, rcond=1e-10)
    return float(np.sum((values - design @ coefficients) ** 2)), int(rank)
