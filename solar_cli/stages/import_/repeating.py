"""Applying a user's changes to a sample table, for the first time or again."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from solar_cli.errors import SolarError
from solar_cli.fields import find_column, number
from solar_cli.stages.import_.history import Amendment, Cells, Step, cells_of
from solar_cli.stages.import_.remarks import Remarks
from solar_cli.stages.import_.sample_table import SampleTable, Warn, age_column_of, attach, blank_codes, set_ages


def _quietly(_text: str) -> None:
    """A ``Warn`` for what has had its say before."""


def repeat_steps(table: SampleTable, steps: Sequence[Step], remarks: Remarks) -> None:
    joins = list(table.joins)
    for step in steps:
        for title in step.edits.removed_columns:
            table.columns.pop(title, None)
        for title, by_sample in step.edits.cells.items():
            table.set_cells(title, by_sample)
        if step.amendment is None:
            continue
        try:
            apply_amendment(table, step.amendment, _quietly)
        except SolarError as error:
            remarks.add(f"An earlier change ({step.amendment.flags()}) no longer applies, and is dropped. {error}")
            step.amendment = None
    table.joins = joins


def spare_later_changes(amendment: Amendment, earlier: Amendment, table: SampleTable) -> None:
    """When a sheet is read again, only what has changed in it is news. The rest must not undo later corrections."""

    def given_by(one: Amendment) -> Cells:
        names = {
            title: cells for title, cells in table.columns.items() if title not in one.sheet or title == "sample_id"
        }
        blank = SampleTable(table.names, names)
        with suppress(SolarError):
            attach(blank, one.sheet, one.id_column, "", _quietly)
        return {title: cells for title, cells in cells_of(blank.columns).items() if title in one.sheet}

    old, new = given_by(earlier), given_by(amendment)
    for title in (old.keys() & new.keys() & table.columns.keys()) - {"age_years"}:
        amendment.overruled[title] = [sample for sample in table.ids if old[title][sample] == new[title][sample]]
    has_same_flags = (amendment.age_column, amendment.age_unit) == (earlier.age_column, earlier.age_unit)
    column = amendment.age_column or age_column_of(amendment.sheet, amendment.age_unit)
    if has_same_flags and column in old and old[column] == new.get(column):
        amendment.sets_ages = False


def apply_amendment(table: SampleTable, amendment: Amendment, warn: Warn) -> None:
    """``table`` stays as it was if the amendment does not fit it."""
    trial = replace(table, columns=dict(table.columns), joins=list(table.joins))
    _apply(trial, amendment, warn)
    vars(table).update(vars(trial))


def _apply(table: SampleTable, amendment: Amendment, warn: Warn) -> None:
    earlier_columns = table.age.columns if table.age else []
    earlier_ages, before = table.columns.get("age_years", []), cells_of(table.columns)
    if "age_years" not in earlier_columns:  # it is derived, and must not be taken for the source of the ages
        table.columns.pop("age_years", None)

    column, standing = amendment.age_column, {}
    if amendment.path and amendment.sheet:
        is_covered = attach(table, amendment.sheet, amendment.id_column, amendment.path.name, warn)
        table.level_columns |= set(amendment.level_columns)
        for title, samples in amendment.overruled.items():
            table.set_cells(title, {sample: before.get(title, {}).get(sample, "") for sample in samples})
        still_there = [item for item in table.missing if item.rpartition("=")[0] in ("", *amendment.sheet)]
        blank_codes(table, still_there, _quietly)
        column = column or age_column_of(amendment.sheet, amendment.age_unit)
        if column and find_column(list(amendment.sheet), column):
            uncovered = ((row, number(cell)) for row, cell in enumerate(earlier_ages) if cell and not is_covered[row])
            standing = {row: age for row, age in uncovered if age is not None}

    says_nothing_of_ages = any(earlier_ages) and not (column or amendment.age_unit)
    if says_nothing_of_ages or not amendment.sets_ages:
        table.put_ages(earlier_ages or [""] * len(table.ids))
    else:
        column = column or (earlier_columns[0] if len(earlier_columns) == 1 else None)
        # The unit that was given for another column says nothing of this one.
        earlier_unit = table.age.given_unit if table.age and [column] == earlier_columns else None
        if earlier_unit and amendment.sheet and not amendment.age_unit:
            warn(same_unit_warning(earlier_unit))
        set_ages(table, column, amendment.age_unit or earlier_unit, standing)
    blank_codes(table, amendment.missing, warn)
    amendment.age_columns = table.age.columns if table.age else []


def same_unit_warning(unit: str) -> str:
    return f"The new ages are taken to be {unit}, as the old ones were. If they are not, give --age-unit too."
