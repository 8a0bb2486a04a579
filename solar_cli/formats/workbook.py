"""An Excel workbook as tab-separated text, so that one reader serves both."""

import csv
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path

from solar_cli.errors import SolarError
from solar_cli.formats import limits


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))  # Excel holds a Sentrix ID as a float
    return " ".join(str(value).splitlines())


def workbook_chunks(path: Path, size: int) -> Iterator[bytes]:
    """The sheet with the most cells: the others tend to be notes."""
    from python_calamine import CalamineError, CalamineWorkbook

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_unpacked(path, unpacked, path.stat().st_size, limits.MAX_WORKBOOK_BYTES)
    try:
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        sheet = max(map(workbook.get_sheet_by_name, workbook.sheet_names), key=lambda one: one.height * one.width)
    except (CalamineError, ValueError) as error:
        raise SolarError(f"{path} cannot be read as a workbook ({error}). Save it again as xlsx or CSV.") from None
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in sheet.iter_rows() if sheet.height else ():
        writer.writerow(map(_cell_text, row))
        if text.tell() >= size:
            yield text.getvalue().encode()
            text.seek(0)
            text.truncate()
    yield text.getvalue().encode()
