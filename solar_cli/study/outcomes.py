"""What --outcome names: a clock's residual, or a numeric sample column."""

import numpy as np

from solar_cli.clocks.catalogue import CLOCKS, Clock, find_clock
from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.fields import find_column, number
from solar_cli.results.clocks import ClockFacts, ClocksResult
from solar_cli.results.phrases import ADD_AGES
from solar_cli.samples.cohort import Outcome
from solar_cli.samples.columns import is_numeric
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


def find_outcome(data: SampleData, name: str) -> Outcome:
    if clock := clock_of(name):
        return _residual(data, clock)
    name = name.removeprefix(COLUMN_PREFIX)
    title = find_column(list(data.sheet), name)
    if name.casefold() == "age" and not (title and is_numeric(data.sheet[title])):
        title = "age_years"
    if title == "age_years" and not any(data.sheet.get(title, ())):
        raise SolarError(f"The samples have no ages. {ADD_AGES}.")
    if title and any(number(cell.replace(",", "")) is not None for cell in data.cells_of(title) if cell):
        return Outcome(title, "age (years)" if title == "age_years" else title, data.numbers(title))
    if title is None and name.startswith("cell_"):
        return Outcome(name, name, data.covariates([name], "--outcome")[0].values)
    raise _no_such_outcome(data, name, title)


def _no_such_outcome(data: SampleData, name: str, title: str | None) -> UsageError:
    asked = _clocks_asked_for(data.study)
    clocks = [key for key, facts in asked.items() if facts.computed] if asked else list(CLOCKS)
    valid = [*clocks, *(column for column, cells in data.sheet.items() if is_numeric(cells))]
    if title:
        problem = f"Column '{title}' holds no numbers; code a group as 0 and 1."
    elif name:
        problem = f"Unknown outcome '{name}'.{suggestion(name, valid)}"
    else:
        problem = "Name an outcome with --outcome."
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
