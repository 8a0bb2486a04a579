"""A full import of the same cohort repeats the user's changes on its fresh table.

The newest word wins: where the import's own files now say something else than they did, an older change gives way.
"""

from dataclasses import replace
from pathlib import Path

from solar_cli.errors import SolarError, counted, listing
from solar_cli.formats.sheets import Sheet
from solar_cli.importing.amending import (
    added_sheets,
    apply_amendment,
    earlier_import,
    read_amendment,
    same_unit_warning,
    settings_of,
)
from solar_cli.importing.history import (
    Amendment,
    Cells,
    Edits,
    History,
    Step,
    columns_that_lose,
    differences,
    hand_edits,
)
from solar_cli.importing.remarks import Remarks
from solar_cli.importing.sample_table import SampleTable
from solar_cli.results.importing import Changes
from solar_cli.settings.data import ReadingSettings
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.stage import Stage


def start_history(table: SampleTable) -> History:
    return History(imported=dict(table.columns), imported_age_columns=table.age.columns if table.age else [])


def carry_over(
    stage: Stage, table: SampleTable, earlier: History, settings: ReadingSettings, remarks: Remarks
) -> tuple[History, Changes]:
    """``table`` comes fresh from the files, and gains the changes."""
    study, history = stage.study, start_history(table)
    current, is_whole = _current_table(study, table)
    if earlier.imported is None:
        history.steps = _inferred_steps(stage, table, current, earlier, settings)
        users_cells = differences(table.columns, current).cells
    else:
        history.steps = [*earlier.steps, Step(edits=hand_edits(study) if is_whole else Edits())]
        users_cells = _overrule(stage, table, history, earlier, current, settings, remarks)

    _repeat(table, history, remarks)
    overruled = columns_that_lose(users_cells, current, table.columns)
    repeated = dict(table.columns)
    _read_changed_sheets(study, table, history, remarks)
    overruled += columns_that_lose(history.edited_cells(), repeated, table.columns)

    history.steps = [step for step in history.steps if step != Step(edits=Edits())]
    backup = None
    if study.has(layout.SAMPLES) and (overruled or not is_whole):
        backup = str(study.path(stage.back_up(layout.SAMPLES)))
    stage.has_merged(layout.SAMPLES)
    return history, Changes(kept=_in_words(history), overruled_columns=list(dict.fromkeys(overruled)), backup=backup)


def _current_table(study: Study, fresh: SampleTable) -> tuple[Sheet, bool]:
    """samples.csv, and whether its columns and cells are all that was edited: rows cannot be carried over."""
    as_written = layout.as_written(layout.SAMPLES)
    ours = study.table(as_written) if study.has(as_written) else None
    if not study.has(layout.SAMPLES):
        return ours or dict(fresh.columns), True
    try:
        current = study.table(layout.SAMPLES)
    except SolarError:
        return ours or dict(fresh.columns), False
    return current, sorted(current["sample_id"]) == sorted((ours or fresh.columns)["sample_id"])


def _overrule(
    stage: Stage,
    fresh: SampleTable,
    history: History,
    earlier: History,
    current: Sheet,
    settings: ReadingSettings,
    remarks: Remarks,
) -> Cells:
    """Take from the history what the files and flags now say otherwise. Returns the cells that were the user's."""
    assert earlier.imported is not None
    users_cells, edited = differences(earlier.imported, current).cells, history.edited_cells()
    newer = differences(earlier.imported, fresh.columns).cells
    for step in history.steps:
        step.edits.cells = _without(step.edits.cells, newer)
        if amendment := step.amendment:
            for title in (newer.keys() & amendment.sheet.keys()) - {"age_years"}:
                amendment.overruled[title] = sorted({*amendment.overruled.get(title, ()), *newer[title]})

    def is_newly_given(name: str) -> bool:
        value = getattr(settings, name)
        return value is not None and value != (stage.previous.settings.get(name) if stage.previous else None)

    columns = history.imported_age_columns
    has_other_ages = is_newly_given("age_column") or columns not in ([], earlier.imported_age_columns)
    for amendment in history.amendments():
        if amendment.age_columns != columns:
            amendment.sets_ages &= not has_other_ages
        elif is_newly_given("age_unit"):
            amendment.age_unit = None
        elif amendment.age_unit and any(2 * len(newer.get(title, ())) > len(fresh.ids) for title in columns):
            remarks.add(same_unit_warning(amendment.age_unit))
    if not (has_other_ages or is_newly_given("age_unit")):  # derived ages may follow their column without a word
        users_cells["age_years"] = edited.get("age_years", {})
    return users_cells


def _without(cells: Cells, others: Cells) -> Cells:
    kept = {
        title: {sample: cell for sample, cell in by_sample.items() if sample not in others.get(title, ())}
        for title, by_sample in cells.items()
    }
    return {title: by_sample for title, by_sample in kept.items() if by_sample}


def _inferred_steps(
    stage: Stage, fresh: SampleTable, current: Sheet, earlier: History, settings: ReadingSettings
) -> list[Step]:
    """For a study of release 0.1, which kept no history. If the files are as they were, all else is the user's."""
    previous = stage.previous
    known = previous.sources if previous else {}
    files_are_as_they_were = all(known.get(path) == print_ for path, print_ in stage.record.sources.items())
    cells = differences(fresh.columns, current).cells
    if not files_are_as_they_were:
        cells = {title: own for title, own in cells.items() if title not in fresh.columns}
    edited_ages = cells.pop("age_years", {})
    steps = [Step(edits=Edits(cells=cells))]

    age = earlier_import(previous).age
    if age and not (settings.age_column or settings.age_unit):
        is_other_column = fresh.age is None or (files_are_as_they_were and fresh.age.columns != age.columns)
        column = age.columns[0] if is_other_column else None
        if column or (age.given_unit and fresh.age and fresh.age.columns == age.columns):
            steps[0].amendment = Amendment(age_column=column, age_unit=age.given_unit)
        steps.append(Step(edits=Edits(cells={"age_years": edited_ages} if edited_ages else {})))

    # The added sheets' columns are among the edits already. These steps only keep their files watched.
    last_sheet = previous.settings.get("samples") if previous else None
    watched = [replace(one, sheet={}, age_column=None, age_unit=None) for one in earlier.amendments() if one.path]
    if last_sheet and last_sheet not in stage.record.sources and files_are_as_they_were:
        watched.insert(0, Amendment(path=Path(last_sheet), fingerprint=known.get(last_sheet)))
    return steps + [Step(edits=Edits(), amendment=amendment) for amendment in watched]


def _repeat(table: SampleTable, history: History, remarks: Remarks) -> None:
    """Quietly: each step had its say when it was made."""
    joins = list(table.joins)
    for step in history.steps:
        for title in step.edits.removed_columns:
            table.columns.pop(title, None)
        for title, by_sample in step.edits.cells.items():
            table.set_cells(title, by_sample)
        if step.amendment is None:
            continue
        trial = replace(table, columns=dict(table.columns))
        try:
            apply_amendment(trial, step.amendment, lambda _: None)
        except SolarError as error:
            remarks.add(f"An earlier change ({_flags(step.amendment)}) no longer applies, and is dropped. {error}")
            step.amendment = None
        else:
            table.columns, table.age = trial.columns, trial.age
    table.joins = joins


def _read_changed_sheets(study: Study, table: SampleTable, history: History, remarks: Remarks) -> None:
    for path, earlier in added_sheets(study, history).items():
        if study.fingerprints.of(path) not in (None, earlier.fingerprint):
            amendment = replace(read_amendment(study, settings_of(earlier), remarks), sets_ages=earlier.sets_ages)
            apply_amendment(table, amendment, remarks.add)
            history.steps.append(Step(edits=Edits(), amendment=amendment))


def _flags(amendment: Amendment) -> str:
    ages = ReadingSettings(age_column=amendment.age_column, age_unit=amendment.age_unit).flags()
    sheet = ["--samples", amendment.path.name] if amendment.path else []
    return " ".join(sheet + (ages if amendment.sets_ages else []))


def _in_words(history: History) -> list[str]:
    words = list(dict.fromkeys(filter(None, map(_flags, history.amendments()))))
    if cells := history.edited_cells():
        words.append(f"{counted(sum(map(len, cells.values())), 'edited cell')} in {listing(cells)}")
    if removed := [title for step in history.steps for title in step.edits.removed_columns]:
        words.append(f"the removal of {listing(dict.fromkeys(removed))}")
    return words
