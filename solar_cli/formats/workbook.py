"""An Excel workbook as tab-separated text, so that one reader serves both."""

import csv
import io
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from solar_cli.errors import SolarError, listing
from solar_cli.formats import limits


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))  # Excel holds a Sentrix ID as a float
    return " ".join(str(value).splitlines())


def workbook_chunks(path: Path, size: int, warn: Callable[[str], None] | None) -> Iterator[bytes]:
    """The sheet with the most cells: the others tend to be notes."""
    from python_calamine import CalamineError, CalamineWorkbook

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_unpacked(path, unpacked, path.stat().st_size, limits.MAX_WORKBOOK_BYTES)
    try:
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        sheets = [one for one in map(workbook.get_sheet_by_name, workbook.sheet_names) if one.height]
    except (CalamineError, ValueError) as error:
        raise SolarError(f"{path} cannot be read as a workbook ({error}). Save it again as xlsx or CSV.") from None
    if not sheets:
        return
    sheet = max(sheets, key=lambda one: one.height * one.width)
    if warn and len(sheets) > 1:
        others = listing(f"'{one.name}'" for one in sheets if one is not sheet)
        warn(
            f"Of {path.name}, only the largest sheet, '{sheet.name}', is read, and not {others}. To use another, "
            "save it as a file of its own."
        )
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
