"""solar fetch."""

import tempfile
from dataclasses import replace
from pathlib import Path

from solar_cli.importing.amending import AMENDABLE, amend
from solar_cli.importing.remarks import collecting_remarks
from solar_cli.importing.series_download import SeriesDownload
from solar_cli.settings.data import FetchSettings
from solar_cli.speech import Message, Result
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.provenance import as_plain
from solar_cli.study.stage import begin_stage
from solar_cli.study.staleness import staleness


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
        begin_stage(study, "import", _command(settings), settings, create=True) as stage,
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
