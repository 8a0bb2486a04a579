"""What --exposure names: a number, or levels of which each is compared with a reference."""

from dataclasses import dataclass, replace

import numpy as np

from solar_cli.arrays import Bools
from solar_cli.errors import SolarError, UsageError, counted, listing
from solar_cli.fields import folded
from solar_cli.science.samples.covariates import Covariate
from solar_cli.science.samples.sex import stated_sex
from solar_cli.science.samples.two_levels import usual_reference
from solar_cli.study.sample_data import AGES, SampleData

_MOST_LEVELS = 12


@dataclass(frozen=True)
class Exposure:
    name: str
    terms: list[Covariate]
    """The number itself, or 0 and 1 for each level but the reference."""
    reference: str | None = None
    reference_is_arbitrary: bool = False

    @property
    def is_age(self) -> bool:
        return self.name == AGES

    def terms_among(self, is_used: Bools) -> list[Covariate]:
        """Without the levels that none of these samples has."""
        if self.reference is None or not is_used.any():
            return self.terms
        terms = [one for one in self.terms if one.values[is_used].any()]
        if not terms or np.all(sum(one.values[is_used] for one in terms)):
            lacking = f"the reference, '{self.reference}'" if terms else "any level but the reference"
            raise SolarError(f"No sample with all that the test needs has {lacking}. Check column '{self.name}'.")
        return terms


def find_exposure(data: SampleData, text: str, reference: str | None) -> Exposure:
    if not text:
        raise UsageError(f"Name a sample column with --exposure. Choose from: {listing(data.sheet, 40) or 'none yet'}.")
    found = data.covariates([text], "--exposure")
    if len(found) > 1 or found[0].is_spline:
        raise UsageError(f"--exposure takes one column as it is, and '{text}' stands for several. Name one.")
    column = found[0]
    if column.levels is None and reference is not None:  # codes, such as 1 and 2
        column = Covariate.from_labels(column.name, ["" if np.isnan(one) else f"{one:.15g}" for one in column.values])
    if column.levels is None:
        return Exposure(column.name, [column])
    if reference and column.name == "sex":
        reference = stated_sex("sex", [reference])[0]
    return _by_level(column, list(column.levels), reference)


def _by_level(column: Covariate, levels: list[str], reference: str | None) -> Exposure:
    if not 2 <= len(levels) <= _MOST_LEVELS:
        raise UsageError(
            f"Column '{column.name}' has {counted(len(levels), 'level')} ({listing(levels, 8)}), and an exposure needs "
            f"2 to {_MOST_LEVELS}. If it is a number, give --exposure {column.name}:numeric and no --reference."
        )
    usual = usual_reference(levels)
    base = folded(reference or usual or levels[0])
    if base not in levels:
        raise UsageError(f"--reference must be a level of '{column.name}' ({listing(levels, 12)}), not '{reference}'.")
    terms = [
        replace(column, name=level, values=np.where(column.known, column.values == place, np.nan), levels=None)
        for place, level in enumerate(levels)
        if level != base
    ]
    return Exposure(column.name, terms, base, reference_is_arbitrary=not (reference or usual))
