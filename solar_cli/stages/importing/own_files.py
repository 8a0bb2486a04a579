"""solar import."""

import json
import shlex
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pyarrow as pa

from solar_cli.errors import SolarError, UsageError, counted, listing
from solar_cli.formats.annotation import read_annotation
from solar_cli.formats.cells import find_column, number
from solar_cli.formats.csv_text import write_rows
from solar_cli.formats.matrix.source import Reading
from solar_cli.settings.data import MATRIX_OPTIONS, ImportSettings, ReadingSettings
from solar_cli.stages.importing.inputs import Inputs, open_inputs, read_as_sheet, sheet_in_idat_folder
from solar_cli.stages.importing.matrix_writing import write_matrix
from solar_cli.stages.importing.sample_table import SampleTable, age_column_of, age_sentence, attach, set_ages
from solar_cli.study import layout
from solar_cli.study.annotation import ADD_ANNOTATION, aligned, load_annotation, write_annotation
from solar_cli.study.fingerprints import digest
from solar_cli.study.folder import Stage, Study
from solar_cli.study.provenance import as_plain
from solar_cli.study.store import Store

FindAnnotation = Callable[[pa.Array], pa.Table | None]
AMENDABLE = ("samples", "annotation", "age_column", "age_unit")
_MATRIX_FILES = (layout.STORE, layout.SAMPLE_QUALITY, layout.POOR_PROBES)


def import_data(study: Study, settings: ImportSettings) -> None:
    if not settings.files:
        if not any(getattr(settings, name) for name in AMENDABLE):
            raise UsageError(
                "Name a matrix file or an IDAT folder; or, to amend a study, give --samples, "
                "--annotation or an age flag."
            )
        amend(study, settings)
        return
    with study.stage("import", settings.command("import", *settings.files, skip=("files",)), settings) as stage:
        reading = Reading(
            replace(settings, samples=settings.samples or sheet_in_idat_folder(settings.files)), stage.warn
        )
        inputs = open_inputs(settings.files, reading, settings.annotation)
        table = inputs.sample_table(reading)
        annotation = read_annotation(settings.annotation, settings.encoding) if settings.annotation else None
        write_study(stage, inputs, table, reading.settings, lambda _: annotation, simulated=settings.simulated)


def write_study(
    stage: Stage,
    inputs: Inputs,
    table: SampleTable,
    settings: ReadingSettings,
    find_annotation: FindAnnotation,
    *,
    simulated: bool,
) -> None:
    study, previous = stage.study, stage.study.record("import")
    stage.uses_sources([*inputs.files, *filter(None, (settings.samples, settings.annotation))])
    options = [getattr(settings, name) for name in (*MATRIX_OPTIONS, "encoding")]
    fingerprints = [study.fingerprints.of(path) for path in inputs.files]
    key = digest(json.dumps([fingerprints, options, table.names, table.ids, simulated]))
    old = previous.findings.get("matrix", {}) if previous else {}
    kept = set(_MATRIX_FILES) & set(previous.outputs if previous else ())
    if old.get("key") == key and old["store"] == study.fingerprint(layout.STORE) and all(map(study.has, kept)):
        stage.feedback.note("The matrix is already imported, and was not read again.")
        stage.findings["matrix"] = old
        table.keep(old["names"], "by the quality checks")
        for name in kept:
            stage.keeps(name)
        for text in old["warnings"]:
            stage.warn(text)
        store = Store(study.path(layout.STORE))
    else:
        earlier = len(stage.record.warnings)
        found = write_matrix(stage, inputs.sources, table, settings, simulated=simulated)
        store = Store(stage.output(layout.STORE))
        fingerprint = study.fingerprints.of(store.path)
        stage.findings["matrix"] = found | {
            "key": key,
            "store": fingerprint,
            "warnings": stage.record.warnings[earlier:],
        }
    stage.findings["accession"] = inputs.series.first("geo_accession") if inputs.series else ""
    stage.findings["simulated"] = simulated
    _say_matrix(stage, stage.findings["matrix"], inputs)
    _write_samples(stage, table)
    cpgs = _cpg_names(store)
    _write_annotation(stage, find_annotation(cpgs), cpgs)
    stage.feedback.say(f"Wrote {study.root}. Next: solar clocks")


def amend(study: Study, changes: ReadingSettings) -> None:
    """Add or correct a sheet, the ages or the annotation, leaving the matrix as it is."""
    with study.writing():
        previous = study.record("import")
        given = {name: value for name in AMENDABLE if (value := getattr(changes, name))}
        merged = (previous.settings if previous else {}) | as_plain(given)
        # The last of a repeated flag wins, so the command that repeats the import keeps the corrections.
        flags = ReadingSettings(**{name: value for name, value in given.items() if name != "samples"}).flags()
        command = f"{previous.command if previous else 'solar import'} {shlex.join(flags)}".strip()
        with study.stage("import", command, merged) as stage:
            for name in filter(study.has, (*_MATRIX_FILES, layout.SAMPLES, layout.ANNOTATION)):
                stage.keeps(name)
            stage.findings |= previous.findings if previous else {}
            stage.record.sources |= previous.sources if previous else {}
            stage.record.warnings += stage.findings.get("matrix", {}).get("warnings", [])
            stage.uses_sources(filter(None, (changes.samples, changes.annotation)))
            store = Store(study.path(layout.STORE))
            if changes.samples or changes.age_column or changes.age_unit:
                _write_samples(stage, _amended_samples(stage, store, changes))
            if changes.annotation:
                annotation = read_annotation(changes.annotation, changes.encoding)
                _write_annotation(stage, annotation, _cpg_names(store), is_required=True)
    study.feedback.say(f"Updated {study.root}; the matrix was not read again. `solar status` shows what to run again.")


def _cpg_names(store: Store) -> pa.Array:
    return pa.array(store.cpgs, pa.binary()).cast(pa.string())


def _amended_samples(stage: Stage, store: Store, changes: ReadingSettings) -> SampleTable:
    columns = stage.study.table(layout.SAMPLES) if stage.study.has(layout.SAMPLES) else {"sample_id": store.samples}
    table = SampleTable(list(columns["sample_id"]), columns, age=stage.findings.get("age"))
    before = table.age["columns"] if table.age else []
    column = changes.age_column
    ages = table.columns.get("age_years", [])
    if "age_years" not in before:
        table.columns.pop("age_years", None)
    kept = {}
    if changes.samples:
        sheet = read_as_sheet(changes.samples, Reading(changes, stage.warn))
        covered = attach(table, sheet, changes.id_column, changes.samples.name, stage.warn)
        column = column or age_column_of(sheet, changes.age_unit)
        if column and find_column(list(sheet), column):
            kept = {
                row: age
                for row, cell in enumerate(ages)
                if cell and not covered[row] and (age := number(cell)) is not None
            }
    if any(ages) and not (column or changes.age_unit):
        table.columns = {"sample_id": table.ids, "age_years": ages} | table.columns
        return table
    column = column or (before[0] if len(before) == 1 else None)
    if [column] != before and not changes.age_unit:
        stage.record.settings["age_unit"] = None  # the unit given for another column says nothing of this one
    unit = stage.record.settings.get("age_unit")
    if unit and changes.samples and not changes.age_unit:
        stage.warn(f"The new ages are taken to be {unit}, as the old ones were. If they are not, give --age-unit too.")
    set_ages(table, column, unit, stage.warn, kept)
    return table


def _say_matrix(stage: Stage, found: dict[str, Any], inputs: Inputs) -> None:
    say = stage.feedback.say
    label = " of simulated data" if stage.findings["simulated"] else ""
    say(
        f"Imported {counted(found['n_samples'], 'sample')} × {counted(found['n_cpgs'], 'CpG')}{label} "
        f"({found['description']})."
    )
    share = found["missing"] / (found["n_samples"] * found["n_cpgs"])
    failed = (
        f"; {found['failed_detection']:,} failed detection" if any(one.has_detection for one in inputs.sources) else ""
    )
    say(f"Missing values: {found['missing']:,} ({share:.2%}){failed}.")
    if found["replicate_rows"]:
        say(f"Averaged {counted(found['replicate_rows'], 'replicate row')} into the CpGs that they repeat.")
    if found["set_aside"]:
        say(
            f"Set aside {counted(found['set_aside'], 'SNP, control or other row')}, "
            f"such as {', '.join(found['set_aside_examples'])}."
        )
    if ignored := list(dict.fromkeys(title for source in inputs.sources for title in source.ignored)):
        stage.feedback.note(f"Columns that are not samples: {listing(ignored)}.")


def _write_samples(stage: Stage, table: SampleTable) -> None:
    for join in table.joins:
        stage.feedback.say(join)
    for reason, names in table.left_out.items():
        stage.warn(f"Left out {counted(len(names), 'sample')} {reason}: {listing(names, 10)}.")
    if table.age:
        stage.feedback.say(age_sentence(table.age))
    stage.findings["age"] = table.age
    stage.findings["left_out"] = stage.findings.get("left_out", {}) | table.left_out
    write_rows(stage.output(layout.SAMPLES), table.columns, zip(*table.columns.values(), strict=True))


def _write_annotation(stage: Stage, annotation: pa.Table | None, cpgs: pa.Array, *, is_required: bool = False) -> None:
    earlier = stage.study.path(layout.ANNOTATION)
    if annotation is None:
        table, found = aligned(load_annotation(earlier), cpgs) if earlier.exists() else (None, 0)
        if found < len(cpgs):
            stage.feedback.note(f"No annotation, which genes and GO terms need. Add one with `{ADD_ANNOTATION}`.")
            return
        stage.feedback.say("Annotation: kept from the earlier import.")
    else:
        table, found = aligned(annotation, cpgs)
        problem = (
            f"The annotation has {found:,} of the {len(cpgs):,} CpGs. "
            f"Run `{ADD_ANNOTATION}` with this array's manifest."
        )
        if found == 0 and is_required:
            raise SolarError(problem)
        if found < 0.9 * len(cpgs):
            stage.warn(problem)
        if found == 0:
            return
        with_genes = len(cpgs) - table["genes"].to_pylist().count("")
        stage.feedback.say(
            f"Annotation: {found / len(cpgs):.1%} of CpGs found, {with_genes / len(cpgs):.1%} with a gene."
        )
    write_annotation(stage.output(layout.ANNOTATION), table)
