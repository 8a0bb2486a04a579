"""DNAm age from a clock's CpGs, as R's methylclock computes it: no normalisation, and medians for missing values."""

from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.clocks.catalogue import Clock

LEAST_COVERAGE = 0.8
_ADULT = 20


@dataclass(frozen=True)
class ClockResult:
    found: int
    total: int
    ages: Floats | None
    """``None`` when too few of the clock's CpGs are there."""
    sample_coverage: Floats
    shift: float
    """What dropping the absent CpGs did to the mean age, in years, against filling them with reference medians."""


def to_years(clock: Clock, sums: Floats) -> Floats:
    if not clock.is_transformed:
        return sums
    return np.where(sums < 0, (_ADULT + 1) * np.exp(np.minimum(sums, 0)) - 1, (_ADULT + 1) * sums + _ADULT)


def from_years(clock: Clock, years: Floats) -> Floats:
    if not clock.is_transformed:
        return years
    return np.where(years < _ADULT, np.log((years + 1) / (_ADULT + 1)), (years - _ADULT) / (_ADULT + 1))


def score_clock(clock: Clock, betas: Floats, *, fill_absent: bool) -> ClockResult:
    """``betas`` has a row for each of ``clock.terms()``, all NaN for a CpG that the data lack."""
    coefficients, reference = np.array(list(clock.terms().values())).T
    known = ~np.isnan(betas)
    present = known.any(axis=1)
    found, coverage = int(present.sum()), known.mean(axis=0)
    if found < LEAST_COVERAGE * len(betas):
        return ClockResult(found, len(betas), None, coverage, 0.0)
    filled = np.where(known[present], betas[present], np.nanmedian(betas[present], axis=1, keepdims=True))
    sums = clock.intercept + coefficients[present] @ filled
    dropped, completed = to_years(clock, sums), to_years(clock, sums + coefficients[~present] @ reference[~present])
    ages = completed if fill_absent else dropped
    return ClockResult(found, len(betas), ages, coverage, float(np.mean(ages - completed)))
