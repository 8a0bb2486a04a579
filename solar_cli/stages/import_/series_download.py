"""From a GEO series to files on disk, with every check that can come before the download."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa

from solar_cli.errors import SolarError, counted
from solar_cli.formats import limits
from solar_cli.formats.ages import AgeSource
from solar_cli.formats.annotation import has_places_or_genes, read_annotation
from solar_cli.formats.geo_metadata import Series
from solar_cli.formats.idat.binary import read_idat
from solar_cli.formats.limits import size_text
from solar_cli.formats.settings import FetchSettings
from solar_cli.geo.archive import extract_idats, is_archive_name
from solar_cli.geo.client import Client, is_loopback
from solar_cli.geo.download import Downloads, RemoteFile
from solar_cli.geo.plan import Plan, Planner
from solar_cli.geo.platforms import ARRAYS, PROBE_COUNTS, annotation_files
from solar_cli.geo.series import RemoteSeries, find_series
from solar_cli.speech import Line, Note, Result
from solar_cli.stages.import_.finding import FoundFiles
from solar_cli.stages.import_.inputs import open_inputs, read_as_sheet
from solar_cli.stages.import_.manifests import best_annotation, manifest_that_fits
from solar_cli.stages.import_.remarks import Remarks
from solar_cli.stages.import_.result import GeoSource, ImportResult
from solar_cli.stages.import_.sample_table import SampleTable, build_sample_table
from solar_cli.stages.import_.study_writing import write_study
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.stage import Stage

_MOST_FILES_RECORDED = 20
_MOST_COLUMNS_OF_A_SAMPLE = 4

_MOST_LISTED = 6


@dataclass(frozen=True, kw_only=True)
class FetchPlan(Result):
    accession: str
    title: str
    n_samples: int
    platform: str
    array: str | None
    what: str
    why: str
    passed_over: list[str]
    files: dict[str, int | None]
    """Sizes by name."""

    def facts(self) -> Iterator[Line]:
        yield f"{self.accession}: {self.title}"
        array = f" ({self.array})" if self.array else ""
        yield f"{counted(self.n_samples, 'sample')} on {self.platform}{array}."
        for reason in self.passed_over:
            yield Note(f"Passed over: {reason}")
        yield f"Source: {self.what}, because {self.why}."
        if len(self.files) <= _MOST_LISTED:
            for name, size in self.files.items():
                yield f"  {name}  {size_text(size) if size else 'size unknown'}"
        total = size_text(sum(size or 0 for size in self.files.values()))
        yield (
            f"Size: about {total} in {counted(len(self.files), 'file')}. To choose otherwise, give --source or --file."
        )


@dataclass(frozen=True, kw_only=True)
class FetchChecks(Result):
    age: AgeSource | None
    needed_bytes: int
    free_bytes: int
    remarks: list[str]

    def facts(self) -> Iterator[Line]:
        if self.age:
            yield self.age.sentence()
        else:
            yield Note(
                "Ages can be added later, with no second download: `solar import --samples FILE` or --age-column."
            )
        yield f"Disk: about {size_text(self.needed_bytes)} needed, {size_text(self.free_bytes)} free."

    def warnings(self) -> Iterator[str]:
        return iter(self.remarks)


class SeriesDownload:
    def __init__(self, study: Study, settings: FetchSettings, scratch: Path, remarks: Remarks, raw: Path) -> None:
        self._study, self._settings, self._scratch = study, settings, scratch
        self._feedback, self._remarks = study.feedback, remarks
        self._reading = remarks.reading(settings, scratch)
        client = Client(settings.base_url, study.feedback.note)
        self._downloads = Downloads(client, raw, raw.parent / layout.CACHE / "downloads")
        if settings.base_url.startswith("http:") and not is_loopback(settings.base_url):
            remarks.add("--base-url is plain HTTP, so the files could be altered on the way. Prefer https://.")

    def _download_one(self, file: RemoteFile) -> Path:
        return self._downloads.obtain([file], self._feedback)[0]

    def make_plan(self) -> tuple[RemoteSeries, Plan]:
        settings = self._settings
        remote = find_series(
            self._downloads.client, settings.accession, settings.platform, self._scratch, self._download_one
        )
        if remote.accession != settings.accession:
            self._remarks.add(
                f"{settings.accession} is a SuperSeries. Its methylation is in {remote.accession}, which is used."
            )
        elif remote.sub_series:
            self._remarks.add(remote.about_sub_series())
        planner = Planner(remote, self._downloads, self._scratch, settings, self._reading)
        plan = planner.plan()
        self._feedback.show(
            FetchPlan(
                accession=remote.accession,
                title=remote.series.first("title"),
                n_samples=len(remote.series.samples),
                platform=remote.platform,
                array=ARRAYS.get(remote.platform),
                what=plan.what,
                why=plan.why,
                passed_over=planner.passed_over,
                files={file.name: file.size for file in plan.files},
            )
        )
        if not plan.is_idat:
            settings.refuse(("normalization",), "without IDATs")
        table = self._check_samples(remote.series, plan)
        needed, free = self._check_disk(remote, plan)
        remarks = self._remarks.texts + table.age_warnings
        self._feedback.show(FetchChecks(age=table.age, needed_bytes=needed, free_bytes=free, remarks=remarks))
        return remote, plan

    def _check_samples(self, series: Series, plan: Plan) -> SampleTable:
        """Join names and read ages now, so that a fault costs seconds and not a download."""
        settings = self._settings
        sheet = read_as_sheet(settings.samples, self._reading) if settings.samples else None
        names = plan.sample_names or series.sheet()["geo_accession"]
        trial = settings if plan.sample_names or sheet else replace(settings, id_column=None)
        return build_sample_table(names, (), series, sheet, trial, self._reading.warn)

    def _check_disk(self, remote: RemoteSeries, plan: Plan) -> tuple[int, int]:
        """The bytes that are needed, and those that are free."""
        total = sum(file.size or 0 for file in plan.files)
        probes = PROBE_COUNTS[ARRAYS.get(remote.platform, "EPIC v2")]
        store = min(4 * probes * len(remote.series.samples), 3 * total)
        unpacked = total if is_archive_name(plan.files[0].name) else 0
        # The matrix is on disk twice while it is built.
        needed = self._downloads.bytes_left(plan.files) + unpacked + 2 * store
        root = self._study.root.resolve()
        free = shutil.disk_usage(next(folder for folder in (root, *root.parents) if folder.exists())).free
        if needed > free:
            raise SolarError(
                f"Not enough disk space: this needs about {size_text(needed)}, and {size_text(free)} are free. "
                "Free some, or give --study a folder on another disk."
            )
        return needed, free

    def _candidates(self, remote: RemoteSeries, n_probes: int) -> Iterator[Path]:
        return annotation_files(
            self._downloads, remote.accession, remote.platform, n_probes, self._scratch, self._download_one
        )

    def _manifest(self, remote: RemoteSeries, idat: Path) -> Path:
        channel = read_idat(idat)
        if path := manifest_that_fits(self._candidates(remote, len(channel.addresses)), channel):
            return path
        raise SolarError(
            f"GEO has no manifest that fits these IDATs ({remote.platform}). "
            "Download the array's manifest from Illumina, "
            "and run this again with --annotation FILE; the IDATs are kept."
        )

    def _unpacked_idats(self, remote: RemoteSeries, paths: list[Path]) -> list[Path]:
        archives = [path for path in paths if is_archive_name(path.name)]
        samples = set(remote.series.sheet()["geo_accession"])
        idats = [idat for archive in archives for idat in extract_idats(archive, self._scratch, samples)]
        if archives and not idats:
            raise SolarError(
                f"{archives[0].name} holds no IDATs of this platform's samples. Try another --source, or --file."
            )
        return idats or paths

    def run(self, stage: Stage) -> ImportResult:
        settings, manifest = self._settings, self._settings.annotation_file
        own = read_annotation(manifest, settings.encoding, is_manifest=True) if manifest else None
        remote, plan = self.make_plan()
        can_fill = limits.bytes_to_fill(_MOST_COLUMNS_OF_A_SAMPLE * len(remote.series.samples))
        paths = self._downloads.obtain([replace(file, can_fill=can_fill) for file in plan.files], self._feedback)
        found = FoundFiles(tables=paths, originals=paths)
        if plan.is_idat:
            found = FoundFiles(idats=self._unpacked_idats(remote, paths), originals=paths)
            manifest = manifest or self._manifest(remote, found.idats[0])
            own = read_annotation(manifest, settings.encoding, is_manifest=True) if own is None else own
        inputs = open_inputs(found, self._reading, manifest, remote.series)
        table = inputs.sample_table(self._reading)

        def find_annotation(cpgs: pa.Array) -> pa.Table | None:
            if own is not None:
                return own if has_places_or_genes(own) else None
            best = best_annotation(self._candidates(remote, len(cpgs)), cpgs, self._reading.warn)
            return best[1] if best else None

        result = write_study(stage, inputs, table, settings, self._remarks, find_annotation, simulated=False)
        files = [file.name for file in plan.files[:_MOST_FILES_RECORDED]]
        source = GeoSource(platform=remote.platform, source=plan.what, files=files)
        return replace(result, accession=remote.accession, geo=source)
