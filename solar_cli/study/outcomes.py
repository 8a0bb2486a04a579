"""What --outcome names: a clock's residual, a numeric sample column, or one of two levels."""

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.clocks.catalogue import CLOCKS, Clock, find_clock
from solar_cli.errors import SolarError, UsageError, counted, listing, suggestion
from solar_cli.fields import find_column, is_missing, number
from solar_cli.results.clocks import ClockFacts, ClocksResult
from solar_cli.results.phrases import ADD_AGES
from solar_cli.samples.cohort import Outcome
from solar_cli.samples.columns import is_numeric
from solar_cli.samples.sex import stated_sex
from solar_cli.samples.two_levels import as_zero_and_one, levels_of, usual_reference
from solar_cli.settings.analysis import ClockSettings
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.sample_data import SampleData

COLUMN_PREFIX = "column:"
"""It reaches a sample column that has a clock's name."""


def clock_of(outcome: str) -> Clock | None:
    return find_clock(outcome.casefold().removesuffix("_residual"))


def outcome_name(outcome: str) -> str:
    """As the name of a folder."""
    clock = clock_of(outcome)
    return layout.folder_name(clock.name if clock else outcome)


def find_outcome(data: SampleData, name: str, reference: str | None = None) -> Outcome:
    clock = clock_of(name)
    outcome = _residual(data, clock) if clock else _column(data, name.removeprefix(COLUMN_PREFIX), reference)
    if reference is not None and outcome.levels is None:
        raise UsageError(f"--reference has no effect, since {outcome.name} has many values. Leave it out.")
    return outcome


def _column(data: SampleData, name: str, reference: str | None) -> Outcome:
    title = find_column(list(data.sheet), name)
    if name.casefold() == "age" and not (title and is_numeric(data.sheet[title])):
        title = "age_years"
    if title == "age_years" and not any(data.sheet.get(title, ())):
        raise SolarError(f"The samples have no ages. {ADD_AGES}.")
    if title and _has_numbers(data.cells_of(title)):
        return _numbers(title, data.numbers(title), reference)
    if title is None and name.startswith("cell_"):
        return Outcome(name, name, data.covariates([name], "--outcome")[0].values)
    if title:
        if reference and title == data.sex_title:
            reference = stated_sex(title, [reference])[0]
        return _two_levels(title, labels_of(data, title), reference)
    raise _no_such_outcome(data, name)


def _has_numbers(cells: list[str]) -> bool:
    return any(number(cell.replace(",", "")) is not None for cell in cells if not is_missing(cell))


def _numbers(title: str, values: Floats, reference: str | None) -> Outcome:
    """Two codes, such as 1 and 2, become levels when one is named as the reference."""
    if reference is not None and len(np.unique(values[~np.isnan(values)])) == 2:
        return _two_levels(title, ["" if np.isnan(value) else f"{value:.15g}" for value in values], reference)
    return Outcome(title, "age (years)" if title == "age_years" else title, values)


def labels_of(data: SampleData, title: str) -> list[str]:
    """F, f and female are one sex."""
    return data.stated_sex() if title == data.sex_title else data.cells_of(title)


def _two_levels(title: str, labels: list[str], reference: str | None) -> Outcome:
    levels = levels_of(labels)
    if len(levels) != 2:
        raise UsageError(
            f"Column '{title}' holds no numbers, and has {counted(len(levels), 'level')} ({listing(levels, 8)}). "
            "An outcome needs two: add a column in which the other samples are blank."
        )
    wanted = (reference or usual_reference(levels) or levels[0]).casefold()
    levels.sort(key=lambda level: level.casefold() != wanted)
    if levels[0].casefold() != wanted:
        raise UsageError(f"--reference must be a level of '{title}', {' or '.join(levels)}, not '{reference}'.")
    base, other = levels
    label, values = f"{title} ({other} against {base})", as_zero_and_one(labels, base, other)
    return Outcome(title, label, values, levels=(base, other))


def _no_such_outcome(data: SampleData, name: str) -> UsageError:
    asked = _clocks_asked_for(data.study)
    clocks = [key for key, facts in asked.items() if facts.computed] if asked else list(CLOCKS)
    columns = (title for title, cells in data.sheet.items() if is_numeric(cells) or len(levels_of(cells)) == 2)
    valid = [*clocks, *columns]
    problem = f"Unknown outcome '{name}'.{suggestion(name, valid)}" if name else "Name an outcome with --outcome."
    return UsageError(f"{problem} Valid outcomes: {listing(valid, 40) or 'none yet'}.")


def _clocks_asked_for(study: Study) -> dict[str, ClockFacts]:
    record = study.record("clocks")
    return record.result(ClocksResult).clocks if record else {}


def _residual(data: SampleData, clock: Clock) -> Outcome:
    command = "solar clocks" if clock.name in ClockSettings.clocks else f"solar clocks --clocks {clock.name}"
    table = data.computed_table(layout.CLOCKS, command)
    if clock.name not in table:
        raise SolarError(_why_no_clock(data.study, clock))
    column = f"{clock.name}_residual"
    numbers = [number(cell) for cell in table.get(column, ())]
    if None in numbers:
        raise SolarError(f"{data.study.path(layout.CLOCKS)} has text in {column}. Run `{command}` again.")
    values = np.array(numbers, float)
    if not np.isfinite(values).any():
        raise SolarError(
            f"The {clock.title} residual needs the ages of at least 3 samples. {ADD_AGES}; then run `solar clocks`."
        )
    data.used.append(f"{layout.CLOCKS}#{column}")
    return Outcome(clock.name, f"{clock.title} residual (years)", values, clock.name)


def _why_no_clock(study: Study, clock: Clock) -> str:
    asked = _clocks_asked_for(study)
    if facts := asked.get(clock.name):
        return (
            f"{clock.title} was skipped: the data have {facts.found} of its {facts.total} CpGs. "
            "Choose another clock, or a numeric sample column such as age_years."
        )
    return f"{clock.title} has not been computed. Run `solar clocks --clocks {','.join([*asked, clock.name])}` first."
