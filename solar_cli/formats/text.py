"""The one place where bytes become text: any packing, encoding and line ending in; whole UTF-8 lines out."""

import codecs
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from solar_cli.errors import SolarError
from solar_cli.feedback import Advance, no_progress
from solar_cli.formats import limits
from solar_cli.formats.kinds import kind_of, not_text_error
from solar_cli.formats.streams import byte_chunks
from solar_cli.formats.workbook import SheetChoice, workbook_chunks

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WEB_PAGE = re.compile(
    rb"\s*(?:<\?xml[^>]*>\s*|<!--.*?-->\s*)*<(?:!doctype\s+html|html|head|body|title|meta|script)\b", re.I | re.S
)


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error("solar_cp1252", _as_cp1252)


def is_web_page(start: bytes) -> bool:
    return bool(_WEB_PAGE.match(start[:2048].removeprefix(codecs.BOM_UTF8)))


def _wide_encoding(start: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[0:200:2], start[1:200:2]
    if odd.count(0) > 0.7 * len(odd) and 0 not in even:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.7 * len(even) and 0 not in odd else None


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str | None = None
    """The code page for bytes that are not UTF-8."""
    warn: Callable[[str], None] | None = None
    most: int = limits.MAX_UNPACKED_BYTES
    sheet: SheetChoice = field(default_factory=SheetChoice)
    can_fill: int = 0

    def chunks(self, size: int = 1 << 18, advance: Advance = no_progress) -> Iterator[bytes]:
        """Each chunk ends with a newline."""
        pending: list[bytes] = []
        waiting = 0
        for chunk in self._narrow_chunks(size, advance):
            # A carriage return at the very end may be half of a pair.
            end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r", 0, -1)) + 1
            waiting += end or len(chunk)
            if waiting > limits.MAX_LINE_BYTES + size:
                raise SolarError(
                    f"{self.path} has a line of over {limits.size_text(limits.MAX_LINE_BYTES)}, the limit. "
                    "Is it a table?"
                )
            if end:
                yield self._tidy(b"".join([*pending, memoryview(chunk)[:end]]))
                pending, waiting = [], len(chunk) - end
            pending.append(chunk[end:])
        if last := b"".join(pending).rstrip(b"\x1a"):
            yield self._tidy(last + b"\n")

    def chunks_after(self, n_lines: int, size: int, advance: Advance = no_progress) -> Iterator[bytes]:
        for chunk in self.chunks(size, advance):
            if n_lines:
                *skipped, chunk = chunk.split(b"\n", n_lines)
                n_lines -= len(skipped)
            if chunk:
                yield chunk

    def lines(self, advance: Advance = no_progress) -> Iterator[str]:
        for chunk in self.chunks(advance=advance):
            yield from chunk.decode().split("\n")[:-1]

    def _narrow_chunks(self, size: int, advance: Advance) -> Iterator[bytes]:
        kind = kind_of(self.path)
        if kind not in ("text", "workbook"):
            raise not_text_error(self.path, kind)
        chunks = (
            workbook_chunks(self.path, size, self.sheet, self.warn)
            if kind == "workbook"
            else byte_chunks(self.path, size, advance, self.most, self.can_fill)
        )
        first = next(chunks, b"")
        if wide := _wide_encoding(first):
            try:
                yield from (text.encode() for text in codecs.iterdecode(chain([first], chunks), wide))
            except UnicodeError:
                raise SolarError(f"{self.path} is not whole {wide.upper()} text. Save it again as UTF-8.") from None
            return
        if is_web_page(first):
            raise SolarError(f"{self.path} is a web page, not data: a download probably failed. Download it again.")
        if 0 in first[:4096]:
            raise not_text_error(self.path, kind)
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from chunks

    def _tidy(self, chunk: bytes) -> bytes:
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if chunk.isascii():
            return chunk
        try:
            text = chunk.decode()
        except UnicodeDecodeError:
            text = self._from_code_page(chunk)
        return text.replace("\ufeff", "").replace("\u200b", "").encode()

    def _from_code_page(self, chunk: bytes) -> str:
        try:
            # Byte by byte, so that one stray byte does not garble a file that is otherwise UTF-8.
            text = chunk.decode(self.encoding) if self.encoding else chunk.decode(errors="solar_cp1252")
        except UnicodeDecodeError:
            raise SolarError(
                f"{self.path} is neither UTF-8 nor {self.encoding or 'Windows-1252'}. "
                "Name its code page with --encoding, or save it as UTF-8."
            ) from None
        if self.warn and not self.encoding:
            example = re.search(r"\w*[^\x00-\x7f]\w*", text)
            self.warn(
                f"{self.path.name} is not UTF-8, and was read as Windows-1252. "
                f"If '{example[0] if example else ''}' looks wrong, name the code page with --encoding."
            )
        return text
