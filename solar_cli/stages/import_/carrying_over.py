"""A full import of the same cohort repeats the user's changes on its fresh table.

The newest word wins: where the import's own files or flags now say something else than before, an older change gives
way. Three tables take part: what the files gave last time, what the study has now, and what the files give today.
"""

from dataclasses import replace

from solar_cli.errors import SolarError, counted, listing
from solar_cli.formats.settings import ReadingSettings
from solar_cli.formats.sheets import Sheet
from solar_cli.stages.import_.amending import added_sheets, read_amendment, settings_of
from solar_cli.stages.import_.first_release import infer_history
from solar_cli.stages.import_.history import (
    Amendment,
    Cells,
    Edits,
    History,
    Step,
    columns_that_lose,
    differences,
    hand_edits,
    standing_cells,
)
from solar_cli.stages.import_.remarks import Remarks
from solar_cli.stages.import_.repeating import apply_amendment, repeat_steps, same_unit_warning, spare_later_changes
from solar_cli.stages.import_.result import Changes
from solar_cli.stages.import_.sample_table import SampleTable
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.stage import Stage

_MOST_AGES = 0.5  # when more have changed, it is no correction, and the unit may have changed too


def start_history(table: SampleTable) -> History:
    return History(imported=dict(table.columns), imported_age_columns=table.age.columns if table.age else [])


def carry_over(
    stage: Stage, table: SampleTable, earlier: History, settings: ReadingSettings, remarks: Remarks
) -> tuple[History, Changes]:
    """``table`` comes fresh from the files, and gains the changes."""
    study, history = stage.study, start_history(table)
    current, is_mergeable = _current_table(study, table)
    history.steps = [*earlier.steps, Step(edits=hand_edits(study) if is_mergeable else Edits())]
    users_cells = differences(earlier.imported or table.columns, current).cells

    if settings.samples and settings.samples.resolve() == study.path(layout.SAMPLES).resolve():
        history = replace(earlier, steps=history.steps)  # the table has the changes already, and they stay the user's
    elif earlier.imported is None:
        history.steps = infer_history(stage, table, current, earlier, settings, remarks)
    else:
        newer = differences(earlier.imported, table.columns).cells
        _yield_to_newer_cells(history, newer)
        if not _yield_to_newer_ages(history, earlier, _new_flags(stage, settings)):
            users_cells["age_years"] = history.edited_cells().get("age_years", {})  # the others follow their column
        _question_units(history, newer, len(table.ids), remarks)
        repeat_steps(table, history.steps, remarks)

    lost = columns_that_lose(users_cells, current, table.columns)
    lost += [title for title in current if title not in table.columns and any(current[title])]
    before_reading = dict(table.columns)
    _read_changed_sheets(stage, table, history, remarks)
    lost += columns_that_lose(history.edited_cells(), before_reading, table.columns)

    history.steps = [step for step in history.steps if step != Step(edits=Edits())]
    needs_backup = study.has(layout.SAMPLES) and (lost or not is_mergeable)
    backup = str(study.path(stage.back_up(layout.SAMPLES))) if needs_backup else None
    stage.has_merged(layout.SAMPLES)
    return history, Changes(kept=_in_words(history, table), overruled_columns=list(dict.fromkeys(lost)), backup=backup)


def _current_table(study: Study, fresh: SampleTable) -> tuple[Sheet, bool]:
    """samples.csv, and whether only its columns and cells were edited: rows cannot be carried over."""
    as_written = layout.as_written(layout.SAMPLES)
    ours = study.table(as_written) if study.has(as_written) else dict(fresh.columns)
    if not study.has(layout.SAMPLES):
        return ours, True
    try:
        current = study.table(layout.SAMPLES)
    except SolarError:
        return ours, False
    return current, sorted(current["sample_id"]) == sorted(ours["sample_id"])


def _new_flags(stage: Stage, settings: ReadingSettings) -> set[str]:
    """The age flags that this import gives, and the last one did not give so."""
    before = stage.previous.settings if stage.previous else {}
    given = {"age_column": settings.age_column, "age_unit": settings.age_unit}
    return {name for name, value in given.items() if value not in (None, before.get(name))}


def _yield_to_newer_cells(history: History, newer: Cells) -> None:
    for step in history.steps:
        step.edits.removed_columns = [title for title in step.edits.removed_columns if title not in newer]
        for title in newer.keys() & step.edits.cells.keys():
            own = step.edits.cells[title]
            step.edits.cells[title] = {sample: own[sample] for sample in own if sample not in newer[title]}
    for amendment in history.amendments():
        for title in (newer.keys() & amendment.sheet.keys()) - {"age_years"}:
            amendment.overruled[title] = sorted({*amendment.overruled.get(title, ()), *newer[title]})


def _yield_to_newer_ages(history: History, earlier: History, new_flags: set[str]) -> bool:
    """Returns whether the import has anything new to say of where the ages are, or of their unit."""
    columns = history.imported_age_columns
    has_other_column = "age_column" in new_flags or columns not in ([], earlier.imported_age_columns)
    for amendment in history.amendments():
        if amendment.age_columns != columns and has_other_column:
            amendment.sets_ages = False
        elif amendment.age_columns == columns and "age_unit" in new_flags:
            amendment.age_unit = None
    return has_other_column or bool(new_flags)


def _question_units(history: History, newer: Cells, n_samples: int, remarks: Remarks) -> None:
    for amendment in history.amendments():
        n_changed = max((len(newer.get(title, ())) for title in amendment.age_columns), default=0)
        if amendment.age_unit and amendment.sets_ages and n_changed > _MOST_AGES * n_samples:
            remarks.add(same_unit_warning(amendment.age_unit))


def _read_changed_sheets(stage: Stage, table: SampleTable, history: History, remarks: Remarks) -> None:
    study = stage.study
    for path, earlier in added_sheets(study, history).items():
        fingerprint = study.fingerprints.of(path)
        if fingerprint in (None, earlier.fingerprint):
            continue
        try:
            amendment = read_amendment(stage, settings_of(earlier), remarks)
            spare_later_changes(amendment, earlier, table)
            apply_amendment(table, amendment, remarks.add)
        except SolarError as error:
            remarks.add(f"{path} has changed and cannot be used, so what it held before is kept. {error}")
            earlier.fingerprint = fingerprint
        else:
            history.steps.append(Step(edits=Edits(), amendment=amendment))


def _in_words(history: History, table: SampleTable) -> list[str]:
    words = list(dict.fromkeys(filter(None, map(Amendment.flags, history.amendments()))))
    if cells := standing_cells(history.edited_cells(), table.columns):
        words.append(f"{counted(sum(map(len, cells.values())), 'edited cell')} in {listing(cells)}")
    removed = [title for step in history.steps for title in step.edits.removed_columns if title not in table.columns]
    return [*words, f"the removal of {listing(dict.fromkeys(removed))}"] if removed else words
