"""What --by names: a column of numbers or of two levels, with which an effect may change."""

from dataclasses import dataclass

import numpy as np

from solar_cli.errors import UsageError, counted, listing
from solar_cli.science.samples.covariates import Covariate
from solar_cli.science.samples.two_levels import usual_reference
from solar_cli.study.sample_data import AGES, SampleData


@dataclass(frozen=True, kw_only=True)
class Modifier:
    name: str
    levels: tuple[str, str] | None = None
    """What 0 and 1 stand for."""

    @property
    def is_age(self) -> bool:
        return self.name == "age"

    @property
    def step(self) -> str:
        """It follows "more"."""
        if self.levels:
            return f"in {self.name} {self.levels[1]} than in {self.levels[0]}"
        return "for each year of age" if self.is_age else f"for each unit of {self.name}"


def find_modifier(data: SampleData, text: str, tested: str) -> tuple[Modifier, Covariate]:
    """With its values as numbers. ``tested`` is the name of the outcome or exposure."""
    found = data.covariates([text], "--by")
    if len(found) > 1 or found[0].is_spline:
        raise UsageError(
            f"--by takes one column as it is, and '{text}' stands for several. Name one, such as {found[0].name}."
        )
    column = found[0]
    if column.name.casefold() == tested.casefold():
        raise UsageError(
            f"--by names {tested} again. It takes the column with which the effect of {tested} may change."
        )
    if column.levels is None:
        return Modifier(name="age" if column.name == AGES else column.name), column
    levels = list(column.levels)
    if len(levels) != 2:
        raise UsageError(
            f"--by takes numbers or two levels, and '{column.name}' has {counted(len(levels), 'level')} "
            f"({listing(levels, 8)}). Choose two with --where."
        )
    base = usual_reference(levels) or levels[0]
    values = np.where(column.known, column.values != levels.index(base), np.nan)
    shown = [level.upper() if level in ("f", "m") else level for level in sorted(levels, key=lambda one: one != base)]
    return Modifier(name=column.name, levels=(shown[0], shown[1])), Covariate(
        column.name, values, stands_for_levels=True
    )
