"""What --outcome names: a clock's residual, a numeric sample column, or one of two levels."""

from collections import Counter

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError, UsageError, counted, listing, suggestion
from solar_cli.fields import folded, is_missing, number, squashed
from solar_cli.phrases import ADD_AGES, ADD_GESTATION
from solar_cli.science.clocks.catalogue import FIRST_CLOCKS, find_clock, title_of
from solar_cli.science.samples.cohort import Outcome
from solar_cli.science.samples.columns import is_numeric
from solar_cli.science.samples.sex import stated_sex
from solar_cli.science.samples.two_levels import as_zero_and_one, levels_of, usual_reference
from solar_cli.stages.clocks.result import clock_column, clock_name, saved_clocks
from solar_cli.study.codes import Codes, codes_in_use
from solar_cli.study.folder import Study
from solar_cli.study.sample_data import AGES, SampleData
from solar_cli.study.shelves import folder_name

COLUMN_PREFIX, CLOCK_PREFIX = "column:", "clock:"
"""They choose between a sample column and a clock of the same name."""


class TooManyLevels(UsageError):
    def __init__(self, message: str, condition: str) -> None:
        """``condition`` chooses two of them."""
        super().__init__(message)
        self.condition = condition


def _without_affixes(outcome: str) -> str:
    return outcome.casefold().removeprefix(CLOCK_PREFIX).removesuffix("_residual")


def reserved_clock(outcome: str) -> str | None:
    """A clock whose name goes before a column's. Any other name, such as grimage, means a column if there is one."""
    clock = find_clock(_without_affixes(outcome))
    return clock.name if clock and clock.name in FIRST_CLOCKS else None


def outcome_name(outcome: str) -> str:
    """As the name of a folder."""
    return folder_name(reserved_clock(outcome) or outcome)


def _clock_meant(data: SampleData, name: str) -> str | None:
    clock, column = clock_name(data.study, _without_affixes(name)), data.find(name)
    is_short_for_a_score = clock == f"{name.casefold()}_score"
    if is_short_for_a_score:
        return None  # whoever types bmi expects a column, and no estimate of it
    if column is None or reserved_clock(name):
        return clock
    if clock in saved_clocks(data.study).computed and squashed(column) == squashed(clock):
        data.study.feedback.warn(
            f"'{column}' is a sample column, which is used, and a clock. For the clock, give {CLOCK_PREFIX}{clock}."
        )
    return None


def find_outcome(data: SampleData, name: str, reference: str | None = None) -> Outcome:
    clock = _clock_meant(data, name)
    outcome = _residual(data, clock) if clock else _column(data, name.removeprefix(COLUMN_PREFIX), reference)
    if reference is not None and outcome.levels is None:
        raise UsageError(f"--reference has no effect, since {outcome.name} has many values. Leave it out.")
    return outcome


def codes_behind(data: SampleData, outcome: Outcome) -> list[Codes]:
    """In the columns that have been read, and in those for which a clock's residual was adjusted."""
    earlier = saved_clocks(data.study).codes if outcome.clock else []
    return list({one.column: one for one in (*earlier, *codes_in_use(data))}.values())


def _column(data: SampleData, name: str, reference: str | None) -> Outcome:
    title = data.find(name)
    if name.casefold() == "age" and not (title and is_numeric(data.sheet[title])):
        title = AGES
    if title == AGES and not data.has_ages():
        raise SolarError(f"The samples have no ages. {ADD_AGES}.")
    if title and _has_numbers(data.cells_of(title)) and not data.has_declared_levels(title):
        return _numbers(title, data.numbers(title), reference)
    if title is None and name.startswith("cell_"):
        return Outcome(name, name, data.covariates([name], "--outcome")[0].values)
    if title:
        if reference and title == data.sex_title:
            reference = stated_sex(title, [reference])[0]
        return _two_levels(title, labels_of(data, title), reference)
    raise _no_such_outcome(data, name)


def _has_numbers(cells: list[str]) -> bool:
    """Not if they are few among words, as the 0 is beside 10mg."""
    distinct = {cell for cell in cells if not is_missing(cell)}
    return 2 * sum(number(cell.replace(",", "")) is not None for cell in distinct) > len(distinct)


def _numbers(title: str, values: Floats, reference: str | None) -> Outcome:
    """Two codes, such as 1 and 2, become levels when one is named as the reference."""
    if reference is not None and len(np.unique(values[~np.isnan(values)])) == 2:
        return _two_levels(title, ["" if np.isnan(value) else f"{value:.15g}" for value in values], reference)
    return Outcome(title, "age (years)" if title == AGES else title, values)


def labels_of(data: SampleData, title: str) -> list[str]:
    """F, f and female are one sex."""
    return data.stated_sex() if title == data.sex_title else data.cells_of(title)


def _two_levels(title: str, labels: list[str], reference: str | None) -> Outcome:
    levels = levels_of(labels)
    if len(levels) != 2:
        kind = "is declared as a factor" if _has_numbers(labels) else "holds no numbers"
        problem = (
            f"Column '{title}' {kind}, and has {counted(len(levels), 'level')} ({listing(levels, 8)}). "
            "An outcome needs two."
        )
        if len(levels) > 2:
            raise TooManyLevels(problem, f"{title}={_two_to_compare(labels, reference)}")
        raise UsageError(f"{problem} Choose another outcome, or more samples.")
    wanted = folded(reference or usual_reference(levels) or levels[0])
    levels.sort(key=lambda level: level.casefold() != wanted)
    if levels[0].casefold() != wanted:
        raise UsageError(f"--reference must be a level of '{title}', {' or '.join(levels)}, not '{reference}'.")
    base, other = levels
    label, values = f"{title} ({other} against {base})", as_zero_and_one(labels, base, other)
    return Outcome(title, label, values, levels=(base, other))


def _two_to_compare(labels: list[str], reference: str | None) -> str:
    """The reference, or the level that sounds like one, and the commonest other."""
    counts = Counter(label.casefold() for label in labels)
    levels = sorted(levels_of(labels), key=lambda level: -counts[level.casefold()])
    base = (reference or usual_reference(levels) or "").casefold()
    return ",".join(sorted(levels, key=lambda level: level.casefold() != base)[:2])


def _no_such_outcome(data: SampleData, name: str) -> UsageError:
    saved = saved_clocks(data.study)
    clocks = saved.computed if saved.clocks else FIRST_CLOCKS
    columns = (title for title, cells in data.sheet.items() if is_numeric(cells) or len(levels_of(cells)) == 2)
    valid = [*clocks, *columns]
    problem = f"Unknown outcome '{name}'.{suggestion(name, valid)}" if name else "Name an outcome with --outcome."
    return UsageError(f"{problem} Valid outcomes: {listing(valid, 40) or 'none yet'}.")


def _residual(data: SampleData, clock: str) -> Outcome:
    values, saved = clock_column(data, clock, f"{clock}_residual"), saved_clocks(data.study)
    data.ages()  # earlier releases took residuals on impossible ones
    if not np.isfinite(values).any():
        if clock in saved.gestational:
            raise SolarError(f"The {title_of(clock)} residual needs weeks of gestation. {ADD_GESTATION}.")
        raise SolarError(
            f"The {title_of(clock)} residual needs the ages of at least 3 samples. {ADD_AGES}; then run `solar clocks`."
        )
    unit = saved.clocks[clock].unit if clock in saved.clocks else "years"
    return Outcome(clock, f"{title_of(clock)} residual ({unit})", values, clock)


def first_command(study: Study, verb: str) -> str:
    return f"solar {verb} --outcome {saved_clocks(study).first_residual() or 'OUTCOME'}"
