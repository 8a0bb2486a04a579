"""The samples that an analysis can use, with their outcome and covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import SolarError
from solar_cli.science.engine.problem import has_variation
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.samples.covariates import Covariate, design_matrix

FEWEST_SAMPLES = 5
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Outcome:
    name: str
    label: str
    values: Floats
    clock: str | None = None
    """The clock whose residual this is."""
    levels: tuple[str, str] | None = None
    """What 0 and 1 stand for, if the column holds words."""


@dataclass(frozen=True)
class Cohort:
    rows: Ints
    """Among all samples. Everything else has these samples alone."""
    outcome: Outcome
    covariates: list[Covariate]
    subjects: Covariate | None = None
    """The groups that the analysis kept together, if it used any."""
    by: Covariate | None = None
    """For an interaction: the numbers with which the outcome's effect may change. The covariates span them."""

    def design(self) -> Floats:
        return design_matrix(self.covariates, len(self.rows))

    def groups(self) -> Ints:
        return np.arange(len(self.rows)) if self.subjects is None else self.subjects.groups()

    def of(self, places: Ints) -> "Cohort":
        """Some of its samples."""
        subjects, by = (one and one.of(places) for one in (self.subjects, self.by))
        return replace(
            cohort_of(places, self.outcome, self.covariates), rows=self.rows[places], subjects=subjects, by=by
        )

    def grouped_by(self, subjects: Covariate | None) -> "Cohort":
        """``subjects`` has all samples."""
        grouped = replace(self, subjects=subjects and subjects.of(self.rows))
        if subjects and grouped.groups().max() == 0:
            raise SolarError(
                f"Column '{subjects.name}' puts every sample in one group. Name the column that tells subjects apart."
            )
        return grouped

    def splits(self, subjects: Covariate) -> bool:
        """Whether some subject's samples lie in different groups. ``subjects`` has all samples."""
        own = subjects.of(self.rows).groups()
        return len(set(zip(own, self.groups(), strict=True))) > len(set(own))

    def n_in_smaller_level(self) -> int | None:
        """How many subjects have the rarest value, or pair of values, of an outcome and a modifier that have two."""
        columns = [self.outcome.values, *([self.by.values] if self.by else [])]
        two_valued = [values == values.max() for values in columns if len(np.unique(values)) == 2]
        if not two_valued:
            return None
        cells, groups = np.unique(two_valued, axis=1, return_inverse=True)[1].ravel(), self.groups()
        return min(len(np.unique(groups[cells == cell])) for cell in np.unique(cells))

    def adjusted_outcome(self) -> Floats:
        """What the intercept and the covariates leave."""
        return SampleMap(self.design()).apply(self.outcome.values)


def cohort_of(rows: Ints, outcome: Outcome, covariates: Sequence[Covariate]) -> Cohort:
    return Cohort(rows, replace(outcome, values=outcome.values[rows]), [one.of(rows) for one in covariates])


def choose_cohort(outcome: Outcome, covariates: Sequence[Covariate], role: str = "outcome") -> Cohort:
    """The samples that have the outcome and every covariate, unless they leave nothing to analyse."""
    is_complete = np.logical_and.reduce([np.isfinite(outcome.values), *(one.known for one in covariates)])
    cohort = cohort_of(np.flatnonzero(is_complete), outcome, covariates)
    n, values = len(cohort.rows), cohort.outcome.values
    if n < FEWEST_SAMPLES:
        needs = f"{outcome.name} and every covariate" if covariates else outcome.name
        raise SolarError(
            f"Too few samples: {n} have {needs}, and it takes at least {FEWEST_SAMPLES}. Add samples or values."
        )
    # A residual that is constant is rounding error around zero, so its own size is no yardstick.
    size = max(np.abs(values).max(), 1.0 if outcome.clock else 0.0)
    if np.ptp(values) <= _ROUNDING * size:
        raise SolarError(
            f"The {role} {outcome.name} is constant ({values[0]:.6g}), so there is nothing to fit. "
            "Choose one that varies."
        )
    _check_covariates(cohort)
    return cohort


def _check_covariates(cohort: Cohort) -> None:
    for covariate in cohort.covariates:
        if covariate.distinct() < 2 and not covariate.is_cell_fraction:  # a cell type may well be absent
            raise SolarError(
                f"The covariate {covariate.name} has one value in all these samples, so it adjusts nothing. "
                "Leave it out."
            )
    n, samples = len(cohort.rows), SampleMap(cohort.design())
    if samples.freedom < FEWEST_SAMPLES - 1:
        raise SolarError(
            f"The covariates leave nothing to fit: they take {n - samples.freedom} of the {n} samples' degrees of "
            "freedom. Leave out the one with the most levels."
        )
    if not has_variation(cohort.outcome.values, samples):
        raise SolarError(
            f"The covariates leave nothing to fit: they determine {cohort.outcome.name}. "
            "Leave out the one that repeats it."
        )
