"""From files or from a GEO series to a study."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import pyarrow as pa

from solar_cli.errors import UsageError
from solar_cli.formats.annotation import has_places_or_genes, read_annotation
from solar_cli.formats.settings import FetchSettings
from solar_cli.settings import AUTO
from solar_cli.speech import Message, Result
from solar_cli.stages.import_.amending import AMENDABLE, amend
from solar_cli.stages.import_.finding import find_files, sheet_in_idat_folder
from solar_cli.stages.import_.inputs import open_inputs
from solar_cli.stages.import_.manifests import ManifestCache
from solar_cli.stages.import_.remarks import collecting_remarks
from solar_cli.stages.import_.result import ImportResult
from solar_cli.stages.import_.series_download import SeriesDownload
from solar_cli.stages.import_.settings import ImportSettings
from solar_cli.stages.import_.study_writing import write_study
from solar_cli.stages.plan import Job, Plan
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.provenance import as_plain
from solar_cli.study.stage import begin_stage
from solar_cli.study.staleness import staleness


def add_jobs(plan: Plan) -> None:
    fetches, imports = plan.config.tables("fetch", FetchSettings), plan.config.tables("import", ImportSettings)
    if fetches and imports:
        raise UsageError("The config would both fetch and import. Keep one of [fetch] and [import], and its options.")
    plan.makes_the_study = bool(fetches or imports)
    plan.jobs += [Job("import", "fetch", None, partial(fetch, plan.study, one)) for one in fetches]
    plan.jobs += [Job("import", "import", one, partial(import_data, plan.study, one)) for one in imports]


def import_data(study: Study, settings: ImportSettings, *, discard_changes: bool = False) -> ImportResult:
    if not settings.files:
        if discard_changes:
            raise UsageError("--discard-changes goes with a full import. Name the matrix files too.")
        if not any(getattr(settings, name) for name in AMENDABLE):
            raise UsageError(
                "Name a matrix file or an IDAT folder; or, to amend a study, give --samples, "
                "--annotation, --missing or an age flag."
            )
        return amend(study, settings)
    command = settings.command("import", *settings.files, skip=("files",))
    with (
        begin_stage(study, "import", command, settings, create=True, is_routine=True) as stage,
        collecting_remarks(study) as remarks,
    ):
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


def fetch(study: Study, settings: FetchSettings, *, dry_run: bool = False) -> Result:
    platform = settings.platform and settings.platform.upper()
    settings = replace(settings, accession=settings.accession.upper(), platform=platform)
    if dry_run:
        with tempfile.TemporaryDirectory() as folder, collecting_remarks(study) as remarks:
            SeriesDownload(study, settings, Path(folder), remarks, Path(folder) / layout.RAW).make_plan()
        return Message(text="Dry run: the data were not downloaded.")
    with study.writing(create=True):
        return _without_download(study, settings) or _download(study, settings)


def _command(settings: FetchSettings) -> str:
    return settings.command("fetch", settings.accession, skip=("accession",))


def _download(study: Study, settings: FetchSettings) -> Result:
    with (
        begin_stage(study, "import", _command(settings), settings, create=True, is_routine=True) as stage,
        collecting_remarks(study) as remarks,
    ):
        return stage.commit(SeriesDownload(study, settings, stage.scratch, remarks, study.path(layout.RAW)).run(stage))


def _without_download(study: Study, settings: FetchSettings) -> Result | None:
    """With the series already in, other ages or another sheet need no network and no second import."""
    record = study.record("import")
    if record is None or "accession" not in record.settings:
        return None
    if not study.has(layout.ANNOTATION) or staleness(study, record):
        return None
    stored, wanted = as_plain(FetchSettings()) | record.settings, as_plain(settings)
    changed = {name for name in wanted if wanted[name] != stored[name]} - {"base_url"}
    if not changed <= set(AMENDABLE):
        return None
    if not any(wanted[name] for name in changed):  # a correction made since stays in force
        return Message(text=f"{settings.accession} is already in {study.root}; nothing to download.")
    return amend(study, settings, replace(record, command=_command(settings), settings=wanted))
