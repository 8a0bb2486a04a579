"""What --outcome names: a clock's residual, or a numeric sample column."""

from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.clocks.catalogue import CLOCKS, Clock, find_clock
from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.formats.cells import find_column, number
from solar_cli.stages.sample_data import SampleData, read_aligned
from solar_cli.study import layout
from solar_cli.study.folder import Study

ADD_AGES = "Add them with `solar import --samples FILE`, or name their column with `solar import --age-column NAME`"


@dataclass(frozen=True)
class Outcome:
    name: str
    values: Floats
    clock: Clock | None = None

    @property
    def label(self) -> str:
        if self.clock:
            return f"{self.clock.title} residual (years)"
        return "age (years)" if self.name == "age_years" else self.name


def clock_of(outcome: str) -> Clock | None:
    return find_clock(outcome.casefold().removesuffix("_residual"))


def _clock_outcome(data: SampleData, clock: Clock) -> Outcome:
    study = data.study
    command = "solar clocks" + ("" if clock.name in ("horvath", "hannum", "phenoage") else f" --clocks {clock.name}")
    study.require(layout.CLOCKS, command)
    table = read_aligned(study, layout.CLOCKS, data.store.samples)
    if clock.name not in table:
        raise SolarError(_why_no_clock(study, clock))
    column = f"{clock.name}_residual"
    numbers = [number(cell) for cell in table.get(column, ())]
    if None in numbers:
        raise SolarError(f"{study.path(layout.CLOCKS)} has text in {column}. Run `{command}` again.")
    values = np.array(numbers, float)
    if not np.isfinite(values).any():
        raise SolarError(
            f"The {clock.title} residual needs the ages of at least 3 samples. {ADD_AGES}; then run `solar clocks`."
        )
    data.used.append(f"{layout.CLOCKS}#{column}")
    return Outcome(clock.name, values, clock)


def _why_no_clock(study: Study, clock: Clock) -> str:
    record = study.record("clocks")
    asked = record.findings["clocks"] if record else {}
    if result := asked.get(clock.name):
        return (
            f"{clock.title} was skipped: the data have {result['found']} of its {result['total']} CpGs. "
            "Choose another clock, or a numeric sample column such as age_years."
        )
    return f"{clock.title} has not been computed. Run `solar clocks --clocks {','.join([*asked, clock.name])}` first."


def find_outcome(data: SampleData, name: str) -> Outcome:
    """``column:horvath`` reaches a sample column that has a clock's name."""
    if clock := clock_of(name):
        return _clock_outcome(data, clock)
    title = find_column(list(data.sheet), name.removeprefix("column:"))
    if name.casefold() == "age" and not (title and data.is_numeric(title)):
        title = "age_years"
    if title == "age_years" and not any(data.sheet.get(title, ())):
        raise SolarError(f"The samples have no ages. {ADD_AGES}.")
    if title and any(number(cell.replace(",", "")) is not None for cell in data.cells_of(title) if cell):
        return Outcome(title, data.numbers(title))
    if name.startswith("cell_"):
        return Outcome(name, data.covariates([name], "--outcome")[0].values)
    record = data.study.record("clocks")
    clocks = (
        [key for key, result in record.findings["clocks"].items() if result["computed"]] if record else list(CLOCKS)
    )
    valid = [*clocks, *filter(data.is_numeric, data.sheet)]
    if title:
        problem = f"Column '{title}' holds no numbers; code a group as 0 and 1."
    else:
        problem = f"Unknown outcome '{name}'.{suggestion(name, valid)}" if name else "Name an outcome with --outcome."
    raise UsageError(f"{problem} Valid outcomes: {listing(valid, 40) or 'none yet'}.")
