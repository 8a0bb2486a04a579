"""solar fetch."""

import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from solar_cli.errors import SolarError, counted
from solar_cli.formats.annotation import read_annotation
from solar_cli.formats.geo_metadata import Series
from solar_cli.formats.idat.binary import read_idat
from solar_cli.formats.idat.design import read_design
from solar_cli.formats.idat.source import LEAST_COVERAGE, design_coverage
from solar_cli.formats.limits import size_text
from solar_cli.formats.matrix.source import Reading
from solar_cli.geo.archive import extract_idats
from solar_cli.geo.client import Client, is_loopback
from solar_cli.geo.download import Downloads, RemoteFile
from solar_cli.geo.plan import Plan, Planner
from solar_cli.geo.platforms import ARRAYS, PROBE_COUNTS, annotation_files
from solar_cli.geo.series import RemoteSeries, find_series
from solar_cli.settings.data import FetchSettings
from solar_cli.stages.importing.inputs import open_inputs, read_as_sheet
from solar_cli.stages.importing.own_files import AMENDABLE, amend, write_study
from solar_cli.stages.importing.sample_table import age_sentence, build_sample_table
from solar_cli.study import layout
from solar_cli.study.annotation import aligned
from solar_cli.study.folder import Stage, Study
from solar_cli.study.provenance import as_plain


def fetch(study: Study, settings: FetchSettings, *, dry_run: bool = False) -> None:
    settings = replace(
        settings, accession=settings.accession.upper(), platform=settings.platform and settings.platform.upper()
    )
    if dry_run:
        with tempfile.TemporaryDirectory() as folder:
            _Fetch(study, settings, Path(folder), study.feedback.warn, Path(folder) / layout.RAW).make_plan()
        study.feedback.say("Dry run: the data were not downloaded.")
        return
    with study.writing(create=True):
        if not _is_served_by_study(study, settings):
            with study.stage(
                "import", settings.command("fetch", settings.accession, skip=("accession",)), settings
            ) as stage:
                _Fetch(study, settings, stage.scratch, stage.warn, study.path(layout.RAW)).run(stage)


def _is_served_by_study(study: Study, settings: FetchSettings) -> bool:
    """With the series already in, other ages or another sheet need no network and no second import."""
    record = study.record("import")
    if (
        record is None
        or "accession" not in record.settings
        or not study.has(layout.ANNOTATION)
        or study.staleness(record)
    ):
        return False
    stored, wanted = as_plain(FetchSettings()) | record.settings, as_plain(settings)
    changed = {name for name in wanted if wanted[name] != stored[name]} - {"base_url"}
    if not changed <= set(AMENDABLE):
        return False
    if any(wanted[name] for name in changed):
        amend(study, settings)
    else:  # a correction made since stays in force
        study.feedback.say(f"{settings.accession} is already in {study.root}; nothing to download.")
    return True


class _Fetch:
    def __init__(
        self, study: Study, settings: FetchSettings, scratch: Path, warn: Callable[[str], None], raw: Path
    ) -> None:
        self._study, self._settings, self._scratch = study, settings, scratch
        self._feedback = study.feedback
        self._reading = Reading(settings, warn)
        client = Client(settings.base_url, study.feedback.note)
        self._downloads = Downloads(client, raw, raw.parent / layout.CACHE / "downloads")
        if settings.base_url.startswith("http:") and not is_loopback(settings.base_url):
            warn("--base-url is plain HTTP, so the files could be altered on the way. Prefer https://.")

    def _download(self, files: Sequence[RemoteFile]) -> list[Path]:
        if waiting := self._downloads.waiting(files):
            label = waiting[0].name if len(waiting) == 1 else counted(len(waiting), "file")
            total = sum(file.size or 0 for file in waiting) or None
            with self._feedback.progress(f"Downloading {label}", total, in_bytes=True) as advance:
                self._downloads.fetch(waiting, advance)
        return [self._downloads.target(file) for file in files]

    def _download_one(self, file: RemoteFile) -> Path:
        return self._download([file])[0]

    def make_plan(self) -> tuple[RemoteSeries, Plan]:
        settings, say = self._settings, self._feedback.say
        remote = find_series(
            self._downloads.client, settings.accession, settings.platform, self._scratch, self._download_one
        )
        array = f" ({ARRAYS[remote.platform]})" if remote.platform in ARRAYS else ""
        say(f"{remote.accession}: {remote.series.first('title')}")
        say(f"{counted(len(remote.series.samples), 'sample')} on {remote.platform}{array}.")
        planner = Planner(remote, self._downloads, self._scratch, settings, self._reading)
        plan = planner.plan()
        for reason in planner.passed_over:
            self._feedback.note(f"Passed over: {reason}")
        say(f"Source: {plan.what}, because {plan.why}.")
        for file in plan.files if len(plan.files) <= 6 else ():
            say(f"  {file.name}  {size_text(file.size) if file.size else 'size unknown'}")
        total = size_text(sum(file.size or 0 for file in plan.files))
        say(f"Size: about {total} in {counted(len(plan.files), 'file')}. To choose otherwise, give --source or --file.")
        if not plan.is_idat:
            settings.refuse(("normalization",), "without IDATs")
        self._check_samples(remote.series, plan)
        self._check_disk(remote, plan)
        return remote, plan

    def _check_samples(self, series: Series, plan: Plan) -> None:
        """Join names and read ages now, so that a fault costs seconds and not a download."""
        settings = self._settings
        sheet = read_as_sheet(settings.samples, self._reading) if settings.samples else None
        names = plan.sample_names or series.sheet()["geo_accession"]
        trial = settings if plan.sample_names or sheet else replace(settings, id_column=None)
        table = build_sample_table(names, (), series, sheet, trial, self._reading.warn)
        if table.age:
            self._feedback.say(age_sentence(table.age))
        else:
            self._feedback.note(
                "Ages can be added later, with no second download: `solar import --samples FILE` or --age-column."
            )

    def _check_disk(self, remote: RemoteSeries, plan: Plan) -> None:
        total = sum(file.size or 0 for file in plan.files)
        probes = PROBE_COUNTS[ARRAYS.get(remote.platform, "EPIC v2")]
        store = min(4 * probes * len(remote.series.samples), 3 * total)
        unpacked = total if plan.files[0].name.endswith(".tar") else 0
        needed = (
            self._downloads.bytes_left(plan.files) + unpacked + 2 * store
        )  # the matrix is on disk twice while it is built
        root = self._study.root.resolve()
        free = shutil.disk_usage(next(folder for folder in (root, *root.parents) if folder.exists())).free
        if needed > free:
            raise SolarError(
                f"Not enough disk space: this needs about {size_text(needed)}, and {size_text(free)} are free. "
                "Free some, or give --study a folder on another disk."
            )
        self._feedback.say(f"Disk: about {size_text(needed)} needed, {size_text(free)} free.")

    def _candidates(self, remote: RemoteSeries, n_probes: int) -> Iterator[Path]:
        return annotation_files(
            self._downloads, remote.accession, remote.platform, n_probes, self._scratch, self._download_one
        )

    def _manifest(self, remote: RemoteSeries, idat: Path) -> Path:
        channel = read_idat(idat)
        for path in self._candidates(remote, len(channel.addresses)):
            with suppress(SolarError):
                if design_coverage(read_design(path), channel) >= LEAST_COVERAGE:
                    return path
        raise SolarError(
            f"GEO has no manifest that fits these IDATs ({remote.platform}). "
            "Download the array's manifest from Illumina, "
            "and run this again with --annotation FILE; the IDATs are kept."
        )

    def _annotation(self, remote: RemoteSeries, cpgs: pa.Array) -> pa.Table | None:
        """The first candidate that knows the probes, or else the best. Without any, the import still stands."""
        best, most = None, 0
        try:
            for path in self._candidates(remote, len(cpgs)):
                with suppress(SolarError):
                    annotation = read_annotation(path)
                    if (found := aligned(annotation, cpgs)[1]) > most:
                        best, most = annotation, found
                if most >= 0.97 * len(cpgs):
                    break
        except SolarError as error:
            self._reading.warn(f"The annotation could not be fetched. {error}")
        return best

    def run(self, stage: Stage) -> None:
        settings = self._settings
        own = read_annotation(settings.annotation, settings.encoding) if settings.annotation else None
        remote, plan = self.make_plan()
        paths = self._download(plan.files)
        manifest = None
        if plan.is_idat:
            if paths[0].suffix == ".tar":
                paths = extract_idats(paths[0], self._scratch, set(remote.series.sheet()["geo_accession"]))
            manifest = settings.annotation or self._manifest(remote, paths[0])
            own = read_annotation(manifest) if own is None else own
        inputs = open_inputs(paths, self._reading, manifest, remote.series)
        table = inputs.sample_table(self._reading)
        stage.findings["geo"] = {
            "platform": remote.platform,
            "source": plan.what,
            "files": [f.name for f in plan.files[:20]],
        }
        write_study(
            stage,
            inputs,
            table,
            settings,
            lambda cpgs: self._annotation(remote, cpgs) if own is None else own,
            simulated=False,
        )
        stage.findings["accession"] = remote.accession
