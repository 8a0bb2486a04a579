"""The first lines of a remote file, without the rest."""

import zlib
from collections.abc import Callable
from pathlib import Path

from solar_cli.errors import SolarError
from solar_cli.formats import limits
from solar_cli.geo.addresses import local_name
from solar_cli.geo.client import Client

_FIRST_BYTES = 1 << 16


def _inflated(packed: bytes, path: str, most: int) -> tuple[bytes, bool]:
    """As much as these bytes give, and whether the gzip stream ended."""
    text, ended = b"", False
    try:
        while packed.strip(b"\0") and len(text) < most:
            inflater = zlib.decompressobj(31)
            text += inflater.decompress(packed, most - len(text))
            packed, ended = inflater.unused_data, inflater.eof
    except zlib.error as error:
        raise SolarError(f"{path} is damaged on the server ({error}). Try again later, or another --source.") from None
    return text, ended


def peek(
    client: Client, path: str, folder: Path, is_enough: Callable[[bytes], bool], most: int = 2 * limits.MAX_LINE_BYTES
) -> tuple[Path | None, int | None]:
    """A local file with the remote one's first whole lines, and the remote size. No file for what is not plain text."""
    count, has_retried = _FIRST_BYTES, False
    while True:
        start, size = client.first_bytes(path, count)
        is_all = len(start) < count or size == len(start)
        text, ended = _inflated(start, path, most) if start.startswith(b"\x1f\x8b") else (start, True)
        if 0 in text[:4096] or text.startswith((b"PK", b"BZh", b"PAR1")):
            return None, size
        if (is_all and ended) or is_enough(text) or len(text) >= most:
            local = folder / local_name(path)
            local.write_bytes(text if is_all and ended else text[: max(text.rfind(b"\n"), text.rfind(b"\r")) + 1])
            return local, size
        if is_all and has_retried:
            raise SolarError(f"{path} is cut short on the server. Try again later, or another --source.")
        count, has_retried = (count, True) if is_all else (8 * count, False)
