"""Where a platform's annotation may be."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from isal import igzip

from solar_cli.geo import addresses
from solar_cli.geo.client import NotFoundError
from solar_cli.geo.download import Downloads, RemoteFile
from solar_cli.geo.listing import list_folder
from solar_cli.geo.peeking import peek
from solar_cli.study.atomic import replacing

ARRAYS = {
    "GPL8490": "27K",
    "GPL13534": "450K",
    "GPL16304": "450K",
    "GPL21145": "EPIC",
    "GPL23976": "EPIC",
    "GPL29753": "EPIC",
    "GPL33022": "EPIC v2",
}
PLATFORMS = {array: platform for platform, array in reversed(ARRAYS.items())}
"""The first of each array."""
PROBE_COUNTS = {"27K": 27_578, "450K": 485_577, "EPIC": 866_836, "EPIC v2": 937_055}
_MANIFESTS = {
    "27K": "GPL8490_HumanMethylation27_270596_v.1.2.csv.gz",
    "450K": "GPL13534_HumanMethylation450_15017482_v.1.1.csv.gz",
    "EPIC": "GPL21145_MethylationEPIC_15073387_v-1-0.csv.gz",
}
_TABLE_END = b"!platform_table_end"
_MOST_TABLE_BYTES = 3 << 29


def _soft_table(downloads: Downloads, accession: str, platform: str, scratch: Path) -> Path | None:
    """A family SOFT file starts with the platform's table; the samples after it can run to terabytes."""
    target = downloads.folder / f"{platform}_table.soft.gz"
    if target.exists():
        return target
    marker = re.compile(rf"\^PLATFORM = {platform}\s".encode())

    def own_part(text: bytes) -> slice | None:
        start = marker.search(text)
        end = text.find(_TABLE_END, start.start()) if start else -1
        return slice(start.start(), end + len(_TABLE_END)) if start and end >= 0 else None

    def is_enough(text: bytes) -> bool:
        return own_part(text) is not None or b"\n^SAMPLE" in text

    head, _ = peek(downloads.client, addresses.family_soft(accession), scratch, is_enough, _MOST_TABLE_BYTES)
    text = head.read_bytes() if head else b""
    if not (part := own_part(text)):
        return None
    with replacing(target) as temporary:
        temporary.write_bytes(igzip.compress(memoryview(text)[part]))
    return target


def annotation_files(
    downloads: Downloads,
    series: str,
    platform: str,
    n_probes: int,
    scratch: Path,
    download: Callable[[RemoteFile], Path],
) -> Iterator[Path]:
    """Candidates, likeliest first, each downloaded only when asked for. The caller checks them against its probes."""

    def manifest(array: str) -> Path | None:
        name = _MANIFESTS.get(array)
        return download(RemoteFile(f"{addresses.folder(name.partition('_')[0])}/suppl/{name}")) if name else None

    def supplement() -> Path | None:
        folder = f"{addresses.folder(platform)}/suppl"
        sizes = list_folder(downloads.client, folder)
        name = max(
            (name for name in sizes if name.endswith(".csv.gz")), key=lambda name: sizes[name] or 0, default=None
        )
        return download(RemoteFile(f"{folder}/{name}", sizes[name])) if name else None

    steps: list[Callable[[], Path | None]] = [partial(manifest, ARRAYS.get(platform, ""))]
    if re.fullmatch(r"GPL\d+", platform):
        steps += [
            supplement,
            *(partial(_soft_table, downloads, owner, platform, scratch) for owner in dict.fromkeys([series, platform])),
        ]
    if platform not in ARRAYS:  # an IDAT has up to a third more addresses than its array has probes
        steps += [partial(manifest, array) for array in _MANIFESTS if 1.35 * PROBE_COUNTS[array] >= n_probes]
    seen = set()
    for step in steps:
        try:
            path = step()
        except NotFoundError:
            continue
        if path and path not in seen:
            seen.add(path)
            yield path


def files_of_array(
    downloads: Downloads, array: str, scratch: Path, download: Callable[[RemoteFile], Path]
) -> Iterator[Path]:
    """With no series to go by."""
    return annotation_files(downloads, PLATFORMS[array], PLATFORMS[array], PROBE_COUNTS[array], scratch, download)
