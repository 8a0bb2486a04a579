"""Small tables, such as sample sheets, as Excel and people save them. Every cell stays text."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from solar_cli.errors import SolarError
from solar_cli.fields import looks_numeric, number, squashed
from solar_cli.formats import limits
from solar_cli.formats.csv_text import restore
from solar_cli.formats.sheet_numbers import with_plain_numbers
from solar_cli.formats.splitting import split_line
from solar_cli.formats.text import TextFile
from solar_cli.formats.workbook import SheetChoice

Sheet = dict[str, list[str]]
"""Columns by title."""
Row = tuple[int, list[str]]

_USUAL_TITLE = re.compile(
    r"(?:sample|subject|sentrix)(?:id|name|position)?|id|name|basename|gsm|geoaccession|age(?:years|months)?|sex|gender"
)
_SECTION = re.compile(r'"?\[(\w+)\]"?[\s,;]*')

_DIGITS_OF_A_BARCODE = (10, 12)


def read_sheet(
    path: Path,
    encoding: str | None = None,
    warn: Callable[[str], None] | None = None,
    choice: SheetChoice | None = None,
) -> Sheet:
    file = TextFile(path, encoding, warn, limits.MAX_WHOLE_FILE_BYTES, choice or SheetChoice())
    return sheet_from_lines(list(file.lines()), path)


class Levels(list[str]):
    """A column that its file declares to hold levels, however much they look like numbers."""


def read_own_table(path: Path) -> Sheet:
    """A study's table, which its user may have edited and saved from a spreadsheet."""
    sheet = sheet_from_lines(list(TextFile(path, most=limits.MAX_WHOLE_FILE_BYTES).lines()), path, is_own=True)
    if "sample_id" not in sheet:
        raise SolarError(f"{path} has no sample_id column. Put it back, or run the stage that wrote the file again.")
    return sheet


def row_count(sheet: Sheet) -> int:
    return len(next(iter(sheet.values()), []))


def in_order_of(sheet: Sheet, rows: Sequence[int | None]) -> Sheet:
    """``None`` gives an empty row."""
    return {title: type(cells)("" if row is None else cells[row] for row in rows) for title, cells in sheet.items()}


def sheet_from_lines(lines: list[str], path: Path, *, is_own: bool = False) -> Sheet:
    lines = _data_section(lines)
    delimiter = choose_delimiter(lines)
    rows = _rows(lines, delimiter, path)
    start = _header_index(rows) if rows else 0
    if len(rows) < start + 2:
        raise SolarError(f"{path} has no rows under a header. Check that it is the right file.")
    header = rows[start][1]
    body = [row for row in rows[start + 1 :] if row[1] != header]
    if all(len(cells) == len(header) + 1 for _, cells in body) and any(cells[-1] for _, cells in body):
        _check_row_names(header, body, delimiter, path)
        header = ["", *header]  # R gives its row names no title
    for line, cells in body:
        if any(cells[len(header) :]):
            raise SolarError(
                f"{path}, line {line}: {len(cells)} cells under {len(header)} titles. "
                f"Put quotes around a cell that holds {delimiter!r}."
            )
        cells += [""] * (len(header) - len(cells))
    sheet: Sheet = {}
    for index, title in enumerate(header):
        column = [cells[index] for _, cells in body]
        if title or any(column):
            sheet[free_title(" ".join(title.split()) or f"column_{index + 1}", sheet)] = column
    return sheet if is_own and delimiter == "," else with_plain_numbers(sheet, delimiter)


def _check_row_names(header: list[str], body: list[Row], delimiter: str, path: Path) -> None:
    """One cell too many in every row is also what unquoted decimal commas look like."""
    if delimiter != "," or (
        squashed(header[0]).startswith("age") and not any(looks_numeric(cells[0]) for _, cells in body)
    ):
        return  # ages are no names, so the names have no title
    for index in range(1, len(body[0][1]) - 1):
        whole, fraction = ([cells[column] for _, cells in body] for column in (index, index + 1))
        has_row_numbers = all(cells[0].isdecimal() for _, cells in body)
        could_be_decimals = not has_row_numbers and max(map(len, fraction)) not in _DIGITS_OF_A_BARCODE
        if could_be_decimals and all(cell.lstrip("-").isdecimal() for cell in whole + fraction):
            raise SolarError(
                f"{path}: every row has one cell more than the header, so '{whole[0]},{fraction[0]}' may be one number "
                "or two. Use decimal points, or give the first column a title."
            )


def free_title(title: str, sheet: Sheet) -> str:
    candidates = (title if count == 1 else f"{title}_{count}" for count in range(1, len(sheet) + 2))
    return next(candidate for candidate in candidates if candidate not in sheet)


def _data_section(lines: list[str]) -> list[str]:
    """Of an Illumina sheet, only [Data]. Other lines are blanked, so that line numbers stay true."""
    sections = [(index, found[1].casefold()) for index, line in enumerate(lines) if (found := _SECTION.fullmatch(line))]
    start = next((index + 1 for index, name in sections if name == "data"), 0)
    stop = next((index for index, _ in sections if start and index >= start), len(lines))
    return [""] * start + lines[start:stop]


def choose_delimiter(lines: list[str]) -> str:
    filled = [line for line in lines[:400] if line.strip()]
    if filled and (stated := re.fullmatch(r'"?sep=(.)"?', filled[0], re.I)):
        return stated[1]

    def evenness(delimiter: str) -> tuple[int, int]:
        widths = [width for line in filled if (width := len(split_line(line, delimiter))) > 1]
        return len(widths), max(Counter(widths).values(), default=0)

    best = max(("\t", ";", "|", ","), key=evenness)
    if 2 * evenness(best)[0] <= len(filled) and evenness(" ")[0] == len(filled) <= evenness(" ")[1] + 1:
        return " "
    return best if evenness(best)[0] else ","


def _rows(lines: list[str], delimiter: str, path: Path) -> list[Row]:
    text = (f"{line.strip() if delimiter == ' ' else line}\n" for line in lines)
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    for cells in reader:
        is_open = reader.line_num == len(lines) > line and sum(text.count('"') for text in lines[line - 1 :]) % 2
        if is_open or any(
            cell.count("\n") > 1 and cell.count(delimiter) > cell.count("\n") * (len(cells) - 1) > 0 for cell in cells
        ):
            raise SolarError(f"{path}, line {line}: a quote opens and swallows the rows after it. Close or remove it.")
        cells = [_unwrapped(cell.strip()) for cell in cells]
        if any(cells) and not re.fullmatch("sep=.?", cells[0], re.I):
            rows.append((line, cells))
        line = reader.line_num + 1
    return rows


def _unwrapped(cell: str) -> str:
    """Without the guards that keep a cell as text in a spreadsheet."""
    guarded = re.fullmatch(r'="([^"]*)"|\'(\d+)', cell) if cell.startswith(("=", "'")) else None
    return (guarded[1] or guarded[2] or "") if guarded else restore(cell)


def _header_index(rows: list[Row]) -> int:
    filled = [sum(map(bool, cells)) for _, cells in rows]
    lower = sorted(filled[len(rows) // 2 :])
    usual = lower[len(lower) // 2]
    top = range(min(len(rows) - 1, 50))
    titled = [
        index
        for index in top
        if 2 * filled[index] >= usual
        and any(_USUAL_TITLE.fullmatch(squashed(cell)) for cell in rows[index][1])
        and all(number(cell) is None for cell in rows[index][1] if cell)
    ]
    if titled:
        return max(titled, key=lambda index: filled[index])
    return next((index for index in top if filled[index] >= max(usual - 1, min(usual, 2))), 0)
