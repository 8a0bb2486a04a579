"""Release 0.1 kept no history of changes to the sample table, so one is inferred at the next full import."""

from dataclasses import replace
from pathlib import Path

from solar_cli.formats.ages import AgeSource
from solar_cli.formats.settings import ReadingSettings
from solar_cli.formats.sheets import Sheet
from solar_cli.stages.import_.history import Amendment, Edits, History, Step, differences
from solar_cli.stages.import_.remarks import Remarks
from solar_cli.stages.import_.repeating import repeat_steps
from solar_cli.stages.import_.result import earlier_import
from solar_cli.stages.import_.sample_table import SampleTable
from solar_cli.study.stage import Stage


def infer_history(
    stage: Stage, table: SampleTable, current: Sheet, since: History, settings: ReadingSettings, remarks: Remarks
) -> list[Step]:
    """The steps, which are also applied to ``table``. ``since`` has the amendments that later releases made.

    If the files are as they were, every difference is the user's. If not, only the columns that the files lack are.
    """
    known = stage.previous.sources if stage.previous else {}
    annotation = str(settings.annotation_file.resolve()) if settings.annotation_file else None
    files = {path: fingerprint for path, fingerprint in stage.record.sources.items() if path != annotation}
    are_as_they_were = files.items() <= known.items()

    cells = differences(table.columns, current).cells
    cells = {title: own for title, own in cells.items() if are_as_they_were or title not in table.columns}
    cells.pop("age_years", None)
    has_age_flags = bool(settings.age_column or settings.age_unit)
    ages = None if has_age_flags else _age_amendment(earlier_import(stage.previous).age, table, are_as_they_were)
    steps = [Step(edits=Edits(cells=cells), amendment=ages)]
    repeat_steps(table, steps, remarks)

    # Only now can an edited age be told from one that follows its column and unit.
    edited_ages = differences(table.columns, current).cells.get("age_years")
    if edited_ages and are_as_they_were and not has_age_flags:
        steps.append(Step(edits=Edits(cells={"age_years": edited_ages})))
        table.set_cells("age_years", edited_ages)

    # The added sheets' columns are among the edits. An amendment with no sheet keeps its file watched for changes.
    watched = [replace(one, sheet={}, age_column=None, age_unit=None) for one in since.amendments() if one.path]
    last_sheet = stage.previous.settings.get("samples") if stage.previous else None
    if last_sheet and last_sheet not in files and are_as_they_were:
        watched.insert(0, Amendment(path=Path(last_sheet), fingerprint=known.get(last_sheet)))
    return steps + [Step(edits=Edits(), amendment=amendment) for amendment in watched]


def _age_amendment(age: AgeSource | None, fresh: SampleTable, files_are_as_they_were: bool) -> Amendment | None:
    if age is None:
        return None
    if fresh.age and fresh.age.columns == age.columns:
        return Amendment(age_unit=age.given_unit) if age.given_unit else None
    if fresh.age is None or files_are_as_they_were:
        return Amendment(age_column=age.columns[0], age_unit=age.given_unit)
    return None  # the new files bring their own ages
