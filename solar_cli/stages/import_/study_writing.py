"""A full import, once its files are open: the matrix, the sample table and the annotation."""

import json
from collections.abc import Callable
from dataclasses import replace

import pyarrow as pa

from solar_cli.errors import SolarError
from solar_cli.formats.annotation import read_annotation
from solar_cli.formats.probe_tables import forget_manifest
from solar_cli.formats.settings import MATRIX_OPTIONS, ReadingSettings
from solar_cli.stages.import_.amending import keep_history
from solar_cli.stages.import_.annotating import keep_earlier_annotation, write_given_annotation
from solar_cli.stages.import_.carrying_over import carry_over, start_history
from solar_cli.stages.import_.history import History, read_history
from solar_cli.stages.import_.inputs import Inputs
from solar_cli.stages.import_.matrix_writing import MATRIX_FILES, GatherEvidence, write_matrix
from solar_cli.stages.import_.remarks import Remarks
from solar_cli.stages.import_.replacement import what_is_replaced
from solar_cli.stages.import_.result import Annotated, Changes, ImportResult, Matrix, earlier_import
from solar_cli.stages.import_.sample_table import SampleTable
from solar_cli.stages.import_.settings import ImportSettings
from solar_cli.study import layout
from solar_cli.study.arrow import texts
from solar_cli.study.evidence import write_evidence
from solar_cli.study.fingerprints import digest
from solar_cli.study.stage import Stage
from solar_cli.study.store import Store

FindAnnotation = Callable[[pa.Array], pa.Table | None]


def write_study(
    stage: Stage,
    inputs: Inputs,
    table: SampleTable,
    settings: ReadingSettings,
    remarks: Remarks,
    find_annotation: FindAnnotation,
    *,
    simulated: bool,
    discard_changes: bool = False,
) -> ImportResult:
    study = stage.study
    stage.uses_sources([*inputs.files, settings.samples, settings.annotation_file])
    matrix, store, gather_evidence = _matrix(stage, inputs, table, settings, remarks, simulated=simulated)
    replaced = what_is_replaced(stage, store)

    is_first = stage.previous is None and not study.has(layout.STORE)
    if is_first or discard_changes or (replaced and replaced.is_other_cohort):
        earlier, history = History(), start_history(table)
        backup = str(study.path(stage.back_up(layout.SAMPLES))) if study.has(layout.SAMPLES) else None
        changes = Changes(backup=backup)
        _forget_drops(stage, remarks)
    else:
        earlier = read_history(study)
        history, changes = carry_over(stage, table, earlier, settings, remarks)
    table.write(stage, remarks.add)
    _point_out_edited_source(table, history, remarks)

    cpgs, annotated = texts(store.cpgs), None
    if not _has_new_annotation(stage, settings):
        annotated = _added_annotation(stage, earlier, cpgs, remarks)
    history.annotation = earlier.annotation if annotated else None
    history.annotation_encoding = earlier.annotation_encoding
    if annotated is None:
        given = find_annotation(cpgs)
        annotated = (
            keep_earlier_annotation(stage, cpgs) if given is None else write_given_annotation(stage, given, cpgs)
        )
    forget_manifest()
    if gather_evidence:
        evidence = gather_evidence(stage.output(layout.ANNOTATION) if annotated.found else None)
        write_evidence(stage.output(layout.EVIDENCE), table.ids, evidence)
    keep_history(stage, history)
    return ImportResult(
        simulated=simulated,
        matrix=matrix,
        accession=inputs.series.first("geo_accession") if inputs.series else "",
        age=history.with_edited_ages(table.age),
        left_out=table.left_out,
        joins=table.joins,
        annotation=annotated,
        remarks=remarks.texts,
        replaced=replaced,
        changes=changes,
        missing=table.missing,
        level_columns=sorted(table.level_columns),
        columns_without_codes=sorted(table.columns_without_codes),
    )


def _forget_drops(stage: Stage, remarks: Remarks) -> None:
    """Another cohort may give its samples the same names."""
    if stage.study.has(layout.DROPPED):
        copy = stage.study.path(stage.back_up(layout.DROPPED))
        stage.remove(layout.DROPPED)
        remarks.add(f"No sample is dropped any more. The earlier list is kept as {copy}.")


def _matrix(
    stage: Stage, inputs: Inputs, table: SampleTable, settings: ReadingSettings, remarks: Remarks, *, simulated: bool
) -> tuple[Matrix, Store, GatherEvidence | None]:
    """``table`` loses the samples that the quality checks drop."""
    study = stage.study
    options = [getattr(settings, name) for name in (*MATRIX_OPTIONS, "encoding", "sheet", "object")]
    fingerprints = [study.fingerprints.of(path) for path in inputs.files]
    key = digest(json.dumps([fingerprints, options, table.names, table.ids, simulated]))
    if matrix := _kept_matrix(stage, key, settings):
        study.feedback.note("The matrix is already imported, and was not read again.")
        table.keep(matrix.names, "by the quality checks")
        stage.keeps(*MATRIX_FILES)
        return matrix, Store(study.path(layout.STORE)), None
    n_remarks = len(remarks.texts)
    matrix, gather_evidence = write_matrix(stage, inputs.sources, table, settings, simulated=simulated)
    store = Store(stage.output(layout.STORE))
    # What the reading gave rise to stays with the matrix, for the imports that do not read it again.
    warnings = remarks.take_from(n_remarks) + matrix.warnings
    return replace(matrix, key=key, store=study.fingerprints.of(store.path), warnings=warnings), store, gather_evidence


def _kept_matrix(stage: Stage, key: str, settings: ReadingSettings) -> Matrix | None:
    study, matrix = stage.study, earlier_import(stage.previous).matrix
    if stage.previous is None or matrix is None or study.past(stage.previous).missed_by(stage.previous):
        return None
    if not study.has(layout.EVIDENCE) or (matrix.made_from == "signals" and _has_new_annotation(stage, settings)):
        return None  # the evidence takes the files themselves, and the signal on Y an annotation too
    is_whole = all(study.has(name) for name in MATRIX_FILES if name in stage.previous.outputs)
    return matrix if is_whole and (matrix.key, matrix.store) == (key, study.fingerprint(layout.STORE)) else None


def _has_new_annotation(stage: Stage, settings: ReadingSettings) -> bool:
    if settings.annotation is None or stage.previous is None:
        return False
    if settings.annotation_file is None:
        return bool(str(settings.annotation) != stage.previous.settings.get("annotation"))
    path = str(settings.annotation_file.resolve())
    is_as_it_was = stage.previous.sources.get(path) == stage.record.sources.get(path)
    return path != stage.previous.settings.get("annotation") or not is_as_it_was


def _added_annotation(stage: Stage, history: History, cpgs: pa.Array, remarks: Remarks) -> Annotated | None:
    """One that was added since the last full import, unless it does not fit these CpGs."""
    if history.annotation is None:
        return None
    annotated = None
    if history.annotation.exists():
        stage.uses_sources([history.annotation])
        try:
            annotation = read_annotation(history.annotation, history.annotation_encoding)
            annotated = write_given_annotation(stage, annotation, cpgs)
        except SolarError as error:
            remarks.add(f"The annotation that you added cannot be read again. {error}")
    annotated = annotated or keep_earlier_annotation(stage, cpgs)
    return annotated if annotated.found else None


def _point_out_edited_source(table: SampleTable, history: History, remarks: Remarks) -> None:
    latest = history.steps[-1] if history.steps else None
    if table.age is None or latest is None or latest.amendment or "age_years" in latest.edits.cells:
        return
    for title in (title for title in table.age.columns if latest.edits.cells.get(title)):
        command = ImportSettings(age_column=title).command("import")
        remarks.add(f"You edited '{title}', but the stages read age_years. `{command}` works that out again.")
