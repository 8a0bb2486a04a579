"""The clocks that a study has computed, as later stages read them."""

import csv
from dataclasses import replace

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.clocks.catalogue import CLOCKS, find_clock, title_of
from solar_cli.errors import SolarError
from solar_cli.fields import number, squashed
from solar_cli.formats.csv_text import restore
from solar_cli.results.clocks import ClocksResult
from solar_cli.settings.analysis import ClockSettings
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.sample_data import SampleData

GESTATIONAL_WEEKS = "gestational_weeks"
"""A column of clocks.csv."""


def saved_clocks(study: Study) -> ClocksResult:
    record = study.record("clocks")
    return record.result(ClocksResult) if record else ClocksResult(clocks={})


def clock_name(study: Study, text: str) -> str | None:
    """Of a published clock, or of one of the study's own."""
    if clock := find_clock(text):
        return clock.name
    return next((name for name in saved_clocks(study).clocks if squashed(name) == squashed(text)), None)


def cpgs_of_clock(study: Study, name: str) -> list[str]:
    """A user's clock is kept in the study, since its file may change or go."""
    if name in CLOCKS:
        return list(CLOCKS[name].terms())
    if not study.has(layout.OWN_CLOCKS):
        raise SolarError(f"{study.path(layout.OWN_CLOCKS)} is missing. Run `solar clocks` again, with that clock.")
    with study.path(layout.OWN_CLOCKS).open(newline="", encoding="utf-8") as file:
        return [restore(row["cpg"]) for row in csv.DictReader(file) if row["clock"] == name]


def clock_column(data: SampleData, name: str, column: str) -> Floats:
    """``column`` is one of clocks.csv that goes with the clock ``name``."""
    command = "solar clocks" if name in ClockSettings.clocks else f"solar clocks --clocks {name}"
    table = data.computed_table(layout.CLOCKS, command)
    if name not in table:
        raise SolarError(_why_no_clock(data.study, name))
    numbers = [number(cell) for cell in table.get(column, [""] * data.store.n_samples)]
    if None in numbers:
        raise SolarError(f"{data.study.path(layout.CLOCKS)} has text in {column}. Run `{command}` again.")
    data.used.append(f"{layout.CLOCKS}#{column}")
    return np.array(numbers, float)


def _why_no_clock(study: Study, name: str) -> str:
    saved, record = saved_clocks(study), study.record("clocks")
    if facts := saved.clocks.get(name):
        if facts.computed and record:
            return f"{study.path(layout.CLOCKS)} has lost its column {name}. Run `{record.command}` again."
        return (
            f"{title_of(name)} was skipped: {facts.why_skipped(saved.min_coverage)}. "
            "Choose another clock, or a numeric sample column such as age_years."
        )
    settings = record.settings_as(ClockSettings) if record else ClockSettings()
    command = replace(settings, clocks=(*settings.clocks, name)).command("clocks")
    return f"{title_of(name)} has not been computed. Run `{command}` first."
