"""solar import."""

from dataclasses import replace

from solar_cli.errors import UsageError
from solar_cli.formats.annotation import read_annotation
from solar_cli.importing.amending import AMENDABLE, amend
from solar_cli.importing.inputs import open_inputs, sheet_in_idat_folder
from solar_cli.importing.remarks import collecting_remarks
from solar_cli.importing.study_writing import write_study
from solar_cli.results.importing import ImportResult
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
        reading = remarks.reading(replace(settings, samples=settings.samples or sheet_in_idat_folder(settings.files)))
        inputs = open_inputs(settings.files, reading, settings.annotation)
        table = inputs.sample_table(reading)
        annotation = read_annotation(settings.annotation, settings.encoding) if settings.annotation else None
        result = write_study(
            stage,
            inputs,
            table,
            reading.settings,
            remarks,
            lambda _: annotation,
            simulated=settings.simulated,
            discard_changes=discard_changes,
        )
        return stage.commit(result)
