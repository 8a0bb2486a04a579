"""A file's bytes, unpacked. How a file is packed follows from its first bytes, never from its name."""

import bz2
import lzma
import zipfile
import zlib
from collections.abc import Generator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, cast

from solar_cli.errors import SolarError, listing
from solar_cli.feedback import Advance, no_progress
from solar_cli.formats import limits

_SIGNATURES = {
    b"\x1f\x8b": "gzip",
    b"BZh": "bzip2",
    b"\xfd7zXZ": "xz",
    b"PK\x03\x04": "zip",
    b"\xd0\xcf\x11\xe0": "workbook",
}


def container(path: Path) -> str:
    """gzip, bzip2, xz, zip, workbook or plain."""
    if not path.is_file():
        problem = (
            "is a folder, not a file"
            if path.is_dir()
            else "is not a regular file"
            if path.exists()
            else "does not exist"
        )
        raise SolarError(f"{path} {problem}. Check the path.")
    with path.open("rb") as file:
        start = file.read(8)
    kind = next((name for signature, name in _SIGNATURES.items() if start.startswith(signature)), "plain")
    if kind == "zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                return "workbook"
    return kind


def _unpacking(raw: IO[bytes], kind: str, path: Path) -> Any:
    if kind == "gzip":
        from isal import igzip

        return igzip.IGzipFile(fileobj=raw)
    if kind == "bzip2":
        return bz2.BZ2File(raw)
    if kind == "xz":
        return lzma.LZMAFile(raw)
    if kind != "zip":
        return raw
    archive = zipfile.ZipFile(raw)
    members = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if len(members) != 1:
        raise SolarError(f"{path} holds {len(members)} files ({listing(members)}). Unpack it and name the one to read.")
    return archive.open(members[0])


def byte_chunks(
    path: Path, size: int, advance: Advance = no_progress, most: int = limits.MAX_UNPACKED_BYTES, can_fill: int = 0
) -> Generator[bytes, None, None]:
    """``advance`` counts the file's own bytes, packed as they are."""
    from isal import isal_zlib

    kind = container(path)
    if kind == "plain":
        limits.check_unpacked(path, path.stat().st_size, path.stat().st_size, most)
    unpacked = position = 0
    with ExitStack() as stack:
        raw = stack.enter_context(path.open("rb"))
        try:
            stream = stack.enter_context(_unpacking(raw, kind, path))
            while chunk := stream.read(size):
                unpacked += len(chunk)
                advance(raw.tell() - position)
                position = raw.tell()
                limits.check_unpacked(path, unpacked, position, most, can_fill)
                yield chunk
        except (
            EOFError,
            OSError,
            RuntimeError,
            zlib.error,
            cast(type[Exception], isal_zlib.error),
            lzma.LZMAError,
            zipfile.BadZipFile,
        ) as error:
            raise SolarError(f"{path} is cut short or damaged ({error}). Download or copy it again.") from None
