"""Text files in sections, as GenomeStudio writes them. One section has the samples' CpGs."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from solar_cli.errors import SolarError

_HEADING = r'"?\[[^\]\n]+\]"?[ \t,;]*'
_HEADING_LINE = re.compile(rf"(?m)^{_HEADING}$".encode())
_NOT_OF_SAMPLES = re.compile(r"group|control probe", re.I)
_CPG = re.compile(rb"\bcg\d{4}")


def is_heading(line: str) -> bool:
    return bool(re.fullmatch(_HEADING, line))


def without_group_sections(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Nor those of controls. Their headings stay."""
    is_skipping = False
    for number, line in lines:
        if is_heading(line):
            is_skipping = bool(_NOT_OF_SAMPLES.search(line))
            yield number, line
        elif not is_skipping:
            yield number, line


def next_heading(chunk: bytes) -> int | None:
    found = _HEADING_LINE.search(chunk) if b"[" in chunk else None
    return found.start() if found else None


def refuse_more_cpgs(rest: Iterable[bytes], path: Path) -> None:
    """``rest`` is the file from the heading that ended the table."""
    heading = ""
    for chunk in rest:
        texts, headings = _HEADING_LINE.split(chunk), _HEADING_LINE.findall(chunk)
        for own, text in zip([heading, *map(bytes.decode, headings)], texts, strict=True):
            heading = own
            if _CPG.search(text) and not _NOT_OF_SAMPLES.search(heading):
                raise SolarError(
                    f"{path} has more CpGs after the line {heading.strip()}. "
                    "Remove that line if they belong to the table above, or else save each section as its own file."
                )
