"""Finding a series' description on the server."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from solar_cli.errors import SolarError, UsageError, listing
from solar_cli.formats.geo_metadata import TABLE_BEGIN, Series, metadata_lines, parse_series_matrix, parse_soft
from solar_cli.formats.text import TextFile
from solar_cli.geo import addresses
from solar_cli.geo.client import Client, NotFoundError
from solar_cli.geo.download import RemoteFile
from solar_cli.geo.listing import list_folder
from solar_cli.geo.peeking import peek
from solar_cli.geo.platforms import ARRAYS


@dataclass(frozen=True)
class RemoteSeries:
    accession: str
    platform: str
    series: Series
    matrix: RemoteFile | None
    is_methylation: bool

    @property
    def sub_series(self) -> list[str]:
        return re.findall(r"SuperSeries of:\s*(GSE\d+)", " ".join(self.series.fields.get("relation", [])))

    def about_sub_series(self) -> str:
        return (
            f"{self.accession} is a SuperSeries of {listing(self.sub_series, 30)}. "
            "Processed files are usually in those, so fetch the one that you need."
        )


def _platform(series: Series) -> str:
    return series.samples[0].get("platform_id", [series.first("platform_id")])[0]


def _seems_methylation(series: Series) -> bool:
    sample = series.samples[0]
    words = " ".join([*series.fields.get("type", ["methylation"]), *sample.get("data_processing", [])])
    is_dna = not re.search("RNA|SRA", " ".join([*sample.get("type", []), *sample.get("molecule_ch1", [])]))
    return _platform(series) in ARRAYS or (is_dna and "methyl" in words.casefold())


def _from_matrix(client: Client, accession: str, path: str, scratch: Path) -> RemoteSeries:
    def has_first_rows(text: bytes) -> bool:
        return text.partition(TABLE_BEGIN.encode())[2].count(b"\n") > 8

    head, size = peek(client, path, scratch, has_first_rows)
    if head is None:
        raise SolarError(f"{path} is not a series matrix. Try again later.")
    series = parse_series_matrix(TextFile(head).lines(), path)
    rows = head.read_bytes().partition(TABLE_BEGIN.encode())[2]
    has_cpgs = series.has_table and bool(re.search(rb'(?m)^"?(cg\d|ch\.)', rows))
    is_methylation = has_cpgs or _platform(series) in ARRAYS or (not series.has_table and _seems_methylation(series))
    return RemoteSeries(accession, _platform(series), series, RemoteFile(path, size), is_methylation)


def _from_soft(accession: str, path: Path) -> list[RemoteSeries]:
    whole = parse_soft(metadata_lines(TextFile(path)), path)
    platforms = dict.fromkeys(sample.get("platform_id", [""])[0] for sample in whole.samples)
    parts = (
        replace(whole, samples=[s for s in whole.samples if s.get("platform_id", [""])[0] == name])
        for name in platforms
    )
    return [RemoteSeries(accession, _platform(part), part, None, _seems_methylation(part)) for part in parts]


def _from_matrices(client: Client, accession: str, platform: str | None, scratch: Path) -> list[RemoteSeries]:
    folder = f"{addresses.folder(accession)}/matrix"
    names = [name for name in list_folder(client, folder) if name.endswith("_series_matrix.txt.gz")]
    guesses = [f"{accession}{part}_series_matrix.txt.gz" for part in ([f"-{platform}"] if platform else []) + [""]]
    parts = []
    for name in names or guesses:
        try:
            parts.append(_from_matrix(client, accession, f"{folder}/{name}", scratch))
        except NotFoundError:
            if names:
                raise
    return parts


def _only_sub_series(client: Client, whole: RemoteSeries, platform: str | None, scratch: Path) -> list[RemoteSeries]:
    """Its parts, if just one SubSeries has methylation arrays and none is out of sight."""
    each = [_from_matrices(client, accession, platform, scratch) for accession in whole.sub_series]
    fitting = [parts for parts in each if any(_is_wanted(part, platform) for part in parts)]
    return fitting[0] if len(fitting) == 1 and all(each) else []


def _is_wanted(part: RemoteSeries, platform: str | None) -> bool:
    return part.platform == platform if platform else part.is_methylation


def find_series(
    client: Client, accession: str, platform: str | None, scratch: Path, download: Callable[[RemoteFile], Path]
) -> RemoteSeries:
    """From the head of the series matrix, which is small; failing that, from the family SOFT file."""
    parts = _from_matrices(client, accession, platform, scratch)
    if not parts:
        try:
            parts = _from_soft(accession, download(RemoteFile(addresses.family_soft(accession))))
        except NotFoundError as error:
            status = "403, which can also mean that it is too busy" if "answered 403" in str(error) else "404"
            raise SolarError(
                f"{accession} is not at {client.base_url}: the server answered {status}. "
                "Check the accession. A private series cannot be fetched, but its files can go to `solar import`."
            ) from None
    return _choose(_only_sub_series(client, parts[0], platform, scratch) or parts, platform)


def _choose(parts: list[RemoteSeries], platform: str | None) -> RemoteSeries:
    def described(some: list[RemoteSeries]) -> str:
        return listing((f"{part.platform} ({len(part.series.samples):,} samples)" for part in some), 20)

    accession = parts[0].accession
    chosen = [part for part in parts if _is_wanted(part, platform)]
    family = f" {parts[0].about_sub_series()}" if parts[0].sub_series else ""
    if platform and not chosen:
        raise UsageError(f"{accession} has no platform {platform}. It has {described(parts)}.{family}")
    if not chosen:
        raise SolarError(
            f"{accession} seems to hold no methylation array: it has {described(parts)}. "
            f"To try one, give --platform.{family}"
        )
    if len({part.platform for part in chosen}) > 1:
        raise UsageError(
            f"{accession} has several methylation platforms: {described(chosen)}. Choose with --platform.{family}"
        )
    return chosen[0]
