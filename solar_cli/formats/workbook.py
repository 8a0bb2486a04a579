"""An Excel workbook as tab-separated text, so that one reader serves both."""

import csv
import io
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from solar_cli.errors import SolarError, UsageError, listing
from solar_cli.formats import limits
from solar_cli.formats.streams import byte_chunks, container

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

_MEMORY_PER_UNPACKED_BYTE = 3


@dataclass(frozen=True)
class SheetChoice:
    wanted: str | None = None
    """If the workbook has it. Otherwise the one with the most cells is read: the others tend to be notes."""
    remedy: str = "--sheet chooses."
    is_taken: bool = False
    """The matrix has taken that sheet, so this is the largest of the others."""


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))  # Excel holds a Sentrix ID as a float
    return " ".join(str(value).splitlines())


@contextmanager
def _opened(path: Path) -> Iterator["CalamineWorkbook"]:
    from python_calamine import CalamineError, CalamineWorkbook

    is_packed = container(path) != "workbook"
    content = b"".join(byte_chunks(path, 1 << 24, most=limits.MAX_WORKBOOK_BYTES)) if is_packed else path.read_bytes()
    try:
        if content.startswith(b"PK"):
            unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
            limits.check_unpacked(path, unpacked, len(content), limits.MAX_WORKBOOK_BYTES)
            limits.check_memory(path, _MEMORY_PER_UNPACKED_BYTE * unpacked, "Save its sheet as CSV")
        yield CalamineWorkbook.from_filelike(io.BytesIO(content))
    except SolarError:
        raise
    except (CalamineError, ValueError, zipfile.BadZipFile) as error:
        raise SolarError(f"{path} cannot be read as a workbook ({error}). Save it again as xlsx or CSV.") from None


def check_sheet_name(wanted: str, workbooks: Sequence[Path]) -> None:
    if not workbooks:
        raise UsageError("--sheet has no effect without a workbook. Leave it out.")
    names = []
    for path in workbooks:
        with _opened(path) as workbook:
            names += workbook.sheet_names
    if wanted.casefold() not in map(str.casefold, names):
        raise UsageError(f"No sheet '{wanted}' in {listing(workbooks)}. There are: {listing(names, 20)}.")


def _choose(path: Path, choice: SheetChoice, warn: Callable[[str], None] | None) -> "CalamineSheet | None":
    with _opened(path) as workbook:
        sheets = list(map(workbook.get_sheet_by_name, workbook.sheet_names))
    sheets.sort(key=lambda one: -one.height * one.width)
    named = next((one for one in sheets if one.name.casefold() == (choice.wanted or "").casefold()), None)
    if named is not None and not choice.is_taken:
        return named if named.height else None
    if choice.is_taken:
        sheets.remove(sheets[0] if named is None else named)
    sheets = [one for one in sheets if one.height]
    if warn and len(sheets) > 1:
        others = listing(f"'{one.name}'" for one in sheets[1:])
        warn(f"Of {path.name}, only the largest sheet, '{sheets[0].name}', is read, and not {others}. {choice.remedy}")
    return sheets[0] if sheets else None


def workbook_chunks(path: Path, size: int, choice: SheetChoice, warn: Callable[[str], None] | None) -> Iterator[bytes]:
    sheet = _choose(path, choice, warn)
    if sheet is None:
        return
    # A cell merged downwards speaks for each of its rows.
    left = (sheet.start or (0, 0))[1]
    merged = {
        (row, first[1] - left)
        for first, last in sheet.merged_cell_ranges or ()
        for row in range(first[0] + 1, last[0] + 1)
    }
    text = io.StringIO()
    above: list[str] = []
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for number, row in enumerate(sheet.iter_rows()):
        above = [above[at] if (number, at) in merged else _cell_text(value) for at, value in enumerate(row)]
        writer.writerow(above)
        if text.tell() >= size:
            yield text.getvalue().encode()
            text.seek(0)
            text.truncate()
    yield text.getvalue().encode()
