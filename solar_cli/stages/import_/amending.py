"""Adding or correcting a sheet, the ages or the annotation, with the matrix left as it is."""

from dataclasses import replace
from pathlib import Path

from solar_cli.errors import SolarError
from solar_cli.formats.annotation import read_annotation
from solar_cli.formats.settings import ReadingSettings
from solar_cli.formats.sheets import Levels
from solar_cli.stages.import_.annotating import write_given_annotation
from solar_cli.stages.import_.history import (
    HISTORY,
    Amendment,
    History,
    Step,
    columns_that_lose,
    hand_edits,
    read_history,
    write_history,
)
from solar_cli.stages.import_.inputs import check_object_flag, check_sheet_flag, read_as_sheet
from solar_cli.stages.import_.manifests import ManifestCache
from solar_cli.stages.import_.matrix_writing import MATRIX_FILES
from solar_cli.stages.import_.remarks import Remarks, collecting_remarks
from solar_cli.stages.import_.repeating import apply_amendment, spare_later_changes
from solar_cli.stages.import_.result import Annotated, Changes, ImportResult, earlier_import
from solar_cli.stages.import_.sample_table import SampleTable
from solar_cli.stages.import_.settings import ImportSettings
from solar_cli.study import layout
from solar_cli.study.arrow import texts
from solar_cli.study.folder import Study
from solar_cli.study.provenance import Record
from solar_cli.study.stage import Stage, begin_stage
from solar_cli.study.store import Store

AMENDABLE = ("samples", "annotation", "age_column", "age_unit", "missing")


def amend(study: Study, changes: ReadingSettings, record: Record | None = None) -> ImportResult:
    """The import's record keeps its command and settings, so that a config which made the study still matches it."""
    with study.writing(), collecting_remarks(study) as remarks:
        record = record or study.record("import") or Record("import", "solar import", {})
        with begin_stage(study, "import", record.command, record.settings, is_routine=True) as stage:
            stage.record.revision = record.revision  # the matrix has had no correction since
            stage.record.sources |= record.sources
            stage.keeps(*MATRIX_FILES, layout.SAMPLES, layout.ANNOTATION, HISTORY)
            store, history = Store(study.path(layout.STORE)), read_history(study)
            earlier = earlier_import(record)
            result = replace(earlier, joins=[], annotation=None, replaced=None, changes=Changes(), is_amendment=True)
            if changes.samples or changes.age_column or changes.age_unit or changes.missing:
                result = _amend_samples(stage, store, history, read_amendment(stage, changes, remarks), result, remarks)
            if changes.annotation:
                result = replace(result, annotation=_amend_annotation(stage, store, history, changes))
            stage.uses_sources([changes.samples, changes.annotation_file])
            keep_history(stage, history)
            return stage.commit(replace(result, remarks=remarks.texts))


def _amend_annotation(stage: Stage, store: Store, history: History, changes: ReadingSettings) -> Annotated:
    cpgs, reasons = texts(store.cpgs), list[str]()
    if path := changes.annotation_file:
        annotation = read_annotation(path, changes.encoding)
    elif found := ManifestCache(changes.base_url, stage.study.feedback).for_cpgs(cpgs, reasons.append):
        path, annotation = found
    else:
        raise SolarError(reasons[0])
    annotated = write_given_annotation(stage, annotation, cpgs)
    if annotated.found == 0:
        raise SolarError(annotated.shortfall())
    history.annotation, history.annotation_encoding = path, changes.encoding
    return annotated


def read_amendment(stage: Stage, changes: ReadingSettings, remarks: Remarks) -> Amendment:
    amendment = Amendment(
        id_column=changes.id_column,
        encoding=changes.encoding,
        sheet_name=changes.sheet,
        object_name=changes.object,
        age_column=changes.age_column,
        age_unit=changes.age_unit,
        missing=changes.missing,
    )
    if changes.samples:
        reading = remarks.reading(changes, stage.scratch)
        check_sheet_flag([changes.samples], reading)
        amendment.sheet = read_as_sheet(changes.samples, reading)
        amendment.level_columns = [title for title, cells in amendment.sheet.items() if isinstance(cells, Levels)]
        check_object_flag(reading)
        amendment.path, amendment.fingerprint = changes.samples.resolve(), stage.study.fingerprints.of(changes.samples)
    return amendment


def settings_of(amendment: Amendment) -> ImportSettings:
    return ImportSettings(
        samples=amendment.path,
        id_column=amendment.id_column,
        encoding=amendment.encoding,
        sheet=amendment.sheet_name,
        object=amendment.object_name,
        age_column=amendment.age_column,
        age_unit=amendment.age_unit,
        missing=amendment.missing,
    )


def added_sheets(study: Study, history: History) -> dict[Path, Amendment]:
    """The latest amendment from each file. The study's own samples.csv is no source to watch."""
    own = study.path(layout.SAMPLES).resolve()
    return {one.path: one for one in history.amendments() if one.path and one.path != own}


def keep_history(stage: Stage, history: History) -> None:
    """Also watch the added files, each with the command that reads it again and nothing else."""
    write_history(stage, history)
    record = stage.record
    for path, amendment in added_sheets(stage.study, history).items():
        record.sources.setdefault(str(path), amendment.fingerprint)
        if str(path) != record.settings.get("samples"):
            record.remedies[str(path)] = settings_of(amendment).command("import")
    if history.annotation:
        record.remedies[str(history.annotation.resolve())] = ImportSettings(annotation=history.annotation).command(
            "import"
        )


def _amend_samples(
    stage: Stage, store: Store, history: History, amendment: Amendment, earlier: ImportResult, remarks: Remarks
) -> ImportResult:
    study = stage.study
    file = next(filter(study.has, (layout.SAMPLES, layout.as_written(layout.SAMPLES))), None)
    before = study.table(file) if file else {"sample_id": store.samples}
    table = SampleTable(list(before["sample_id"]), dict(before), age=earlier.age, missing=earlier.missing)
    table.level_columns, table.columns_without_codes = map(
        frozenset, (earlier.level_columns, earlier.columns_without_codes)
    )
    first_reading = added_sheets(study, history).get(amendment.path) if amendment.path else None
    if first_reading and first_reading.fingerprint != amendment.fingerprint:
        spare_later_changes(amendment, first_reading, table)
    history.steps.append(Step(edits=hand_edits(study), amendment=amendment))
    apply_amendment(table, amendment, remarks.add)

    changes = Changes()
    if overruled := columns_that_lose(history.edited_cells(), before, table.columns):
        changes = Changes(overruled_columns=overruled, backup=str(study.path(stage.back_up(layout.SAMPLES))))
    elif history.imported is not None:  # otherwise nobody knows what was edited, and the usual backup rule holds
        stage.has_merged(layout.SAMPLES)
    table.write(stage, remarks.add)
    return replace(
        earlier,
        age=history.with_edited_ages(table.age),
        joins=table.joins,
        changes=changes,
        missing=table.missing,
        level_columns=sorted(table.level_columns),
        columns_without_codes=sorted(table.columns_without_codes),
    )
