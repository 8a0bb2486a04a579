"""Choosing, among the manifests that GEO has, the one that fits the data; and `--annotation auto`."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from filelock import FileLock
from platformdirs import user_cache_path

from solar_cli.errors import SolarError
from solar_cli.feedback import Feedback
from solar_cli.formats.annotation import read_annotation
from solar_cli.formats.idat.binary import Channel, read_idat
from solar_cli.formats.idat.design import read_design
from solar_cli.formats.idat.source import LEAST_COVERAGE, design_coverage
from solar_cli.formats.probes import is_methylation_probe
from solar_cli.geo.client import Client
from solar_cli.geo.download import Downloads, RemoteFile, verify
from solar_cli.geo.platforms import PLATFORMS, PROBE_COUNTS, files_of_array
from solar_cli.masks import array_of
from solar_cli.study.annotation import aligned

_KNOWS_THE_ARRAY = 0.97
_TITLES = {"450k": "450K", "epic": "EPIC", "epicv2": "EPIC v2"}
_ADDRESS_COUNTS = {"27K": 55_300, "450K": 622_399, "EPIC": 1_051_943, "EPIC v2": 1_105_209}


def manifest_that_fits(candidates: Iterable[Path], channel: Channel) -> Path | None:
    for path in candidates:
        with suppress(SolarError):
            if design_coverage(read_design(path), channel) >= LEAST_COVERAGE:
                return path
    return None


def best_annotation(
    candidates: Iterable[Path], cpgs: pa.Array, warn: Callable[[str], None]
) -> tuple[Path, pa.Table] | None:
    """The first candidate that knows the probes, or else the best. A failed download only ends the search."""
    best, most = None, 0
    try:
        for path in candidates:
            with suppress(SolarError):
                annotation = read_annotation(path)
                if (found := aligned(annotation, cpgs)[1]) > most:
                    best, most = (path, annotation), found
            if most >= _KNOWS_THE_ARRAY * len(cpgs):
                break
    except SolarError as error:
        warn(f"The annotation could not be fetched. {error}")
    return best


def _likely_arrays(cpgs: pa.Array) -> list[str]:
    likeliest = _TITLES[array_of(np.array(cpgs.to_pylist(), "S"))]
    is_27k_in_size = 0.7 * PROBE_COUNTS["27K"] < len(cpgs) <= PROBE_COUNTS["27K"]
    large_enough = [array for array, count in PROBE_COUNTS.items() if count >= _KNOWS_THE_ARRAY * len(cpgs)]
    return list(dict.fromkeys([*(["27K"] if is_27k_in_size else []), likeliest, *large_enough]))


def _keep_if_whole(path: Path) -> bool:
    try:
        verify(path, RemoteFile(path.name))
    except SolarError:
        path.unlink()
    return path.exists()


class ManifestCache:
    """Each manifest is downloaded once for each user, and serves all their studies."""

    def __init__(self, base_url: str, feedback: Feedback) -> None:
        self._folder, self._feedback = user_cache_path("solar") / "manifests", feedback
        self._client = Client(base_url, feedback.note)

    def _kept(self, array: str) -> Downloads:
        folder = self._folder / PLATFORMS[array]
        return Downloads(self._client, folder, folder / "unfinished")

    def _downloaded(self, array: str) -> Iterator[Path]:
        downloads = self._kept(array)

        def download(file: RemoteFile) -> Path:
            return downloads.obtain([file], self._feedback)[0]

        try:
            downloads.folder.mkdir(parents=True, exist_ok=True)
            with FileLock(downloads.folder / ".lock"), tempfile.TemporaryDirectory(dir=downloads.folder) as scratch:
                yield from files_of_array(downloads, array, Path(scratch), download)
        except OSError as error:
            raise SolarError(
                f"{self._folder} cannot be written ({error}). Set XDG_CACHE_HOME to a folder that can."
            ) from None

    def _candidates(self, arrays: list[str]) -> Iterator[Path]:
        for array in arrays:
            kept = sorted(self._kept(array).folder.glob("GPL*.gz"))
            yield from list(filter(_keep_if_whole, kept)) or self._downloaded(array)

    def for_idat(self, idat: Path) -> Path:
        channel = read_idat(idat)
        arrays = sorted(_ADDRESS_COUNTS, key=lambda array: abs(_ADDRESS_COUNTS[array] - len(channel.addresses)))
        if path := manifest_that_fits(self._candidates(arrays), channel):
            self._feedback.note(f"The manifest is {path}.")
            return path
        raise SolarError(f"GEO has no manifest that fits {idat.name}. Give --annotation the one from Illumina.")

    def for_cpgs(self, cpgs: pa.Array, warn: Callable[[str], None]) -> tuple[Path, pa.Table] | None:
        if not pc.any(is_methylation_probe(cpgs)).as_py():
            warn("--annotation auto finds no Illumina probe names to tell the array from. Give it a file.")
            return None
        found = best_annotation(self._candidates(_likely_arrays(cpgs)), cpgs, warn)
        if found:
            self._feedback.note(f"The annotation is {found[0]}.")
        else:
            warn("--annotation auto found no manifest that knows these probes. Give it a file.")
        return found
