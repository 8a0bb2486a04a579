"""solar import."""

from dataclasses import replace

import pyarrow as pa

from solar_cli.errors import UsageError
from solar_cli.formats.annotation import has_places_or_genes, read_annotation
from solar_cli.importing.amending import AMENDABLE, amend
from solar_cli.importing.finding import find_files, sheet_in_idat_folder
from solar_cli.importing.inputs import open_inputs
from solar_cli.importing.manifests import ManifestCache
from solar_cli.importing.remarks import collecting_remarks
from solar_cli.importing.study_writing import write_study
from solar_cli.results.importing import ImportResult
from solar_cli.settings.checks import AUTO
from solar_cli.settings.data import ImportSettings
from solar_cli.study.folder import Study
from solar_cli.study.stage import begin_stage


def import_data(study: Study, settings: ImportSettings, *, discard_changes: bool = False) -> ImportResult:
    if not settings.files:
        if discard_changes:
            raise UsageError("--discard-changes goes with a full import. Name the matrix files too.")
        if not any(getattr(settings, name) for name in AMENDABLE):
            raise UsageError(
                "Name a matrix file or an IDAT folder; or, to amend a study, give --samples, "
                "--annotation or an age flag."
            )
        return amend(study, settings)
    command = settings.command("import", *settings.files, skip=("files",))
    with begin_stage(study, "import", command, settings, create=True) as stage, collecting_remarks(study) as remarks:
        settings = replace(settings, samples=settings.samples or sheet_in_idat_folder(settings.files))
        reading = remarks.reading(settings, stage.scratch)
        files, manifest = find_files(settings.files, reading), settings.annotation_file
        if files.idats and settings.annotation == AUTO:
            manifest = ManifestCache(settings.base_url, study.feedback).for_idat(files.idats[0])
        inputs = open_inputs(files, reading, manifest)
        table = inputs.sample_table(reading)
        given = read_annotation(manifest, settings.encoding, is_manifest=bool(files.idats)) if manifest else None

        def find_annotation(cpgs: pa.Array) -> pa.Table | None:
            if manifest or settings.annotation is None:
                return given if given and has_places_or_genes(given) else None
            found = ManifestCache(settings.base_url, study.feedback).for_cpgs(cpgs, remarks.add)
            return found[1] if found else None

        result = write_study(
            stage,
            inputs,
            table,
            settings,
            remarks,
            find_annotation,
            simulated=settings.simulated,
            discard_changes=discard_changes,
        )
        return stage.commit(result)
