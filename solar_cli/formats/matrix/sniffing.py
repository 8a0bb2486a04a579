"""The shape of a text matrix, from its first lines: delimiter, decimal mark, header and orientation."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from solar_cli.errors import SolarError
from solar_cli.fields import is_missing, looks_numeric, squashed
from solar_cli.formats.csv_text import restore
from solar_cli.formats.matrix.evidence import refuse_sequencing
from solar_cli.formats.matrix.headers import (
    Row,
    as_wide_as_rows,
    header_above_probes,
    header_for_one_sample,
    with_names_above,
)
from solar_cli.formats.matrix.sections import is_heading, without_group_sections
from solar_cli.formats.matrix.titles import PROBE_TITLES, VAGUE_PROBE_TITLES, bare_role
from solar_cli.formats.probes import is_probe
from solar_cli.formats.settings import ReadingSettings
from solar_cli.formats.splitting import split_line
from solar_cli.formats.text import TextFile

_HEAD_LINES = 120
_HEAD_BYTES = 16 << 20
_PREAMBLE_LINES = 5000


@dataclass(frozen=True)
class Shape:
    delimiter: str
    decimal: str
    header: list[str]
    """As wide as the rows."""
    header_line: int
    """The last line above the rows."""
    rows: list[list[str]]
    """The first few."""
    probe_column: int | None
    """``None`` when samples are in rows."""


def _head(lines: Iterator[tuple[int, str]]) -> list[tuple[int, str]]:
    """Of a file in sections, from the one that has the probes."""
    head: list[tuple[int, str]] = []
    size, has_sections, has_probes = 0, False, False
    for number, line in islice(lines, _PREAMBLE_LINES):
        if is_heading(line):
            if has_probes:
                break
            head, size, has_sections = [], 0, True
        elif line.strip(' \t,;"') and not line.lstrip('"').startswith(("!", "^")):
            head.append((number, line))
            size += len(line)
            has_probes = has_probes or any(map(is_probe, re.split(r'[\s,;|"]+', line[:200])))
        is_enough = len(head) >= _HEAD_LINES or (size > _HEAD_BYTES and len(head) > 5)
        if is_enough and (has_probes or not has_sections):
            break
    return head


def _delimiter(lines: list[str]) -> str:
    """The one that cuts the last lines into the largest share of numbers."""

    def numeric_share(delimiter: str) -> float:
        rows = (split_line(line[:20_000], delimiter) for line in lines[-8:])
        cells = [cell for row in rows if len(row) > 1 for cell in row if cell]
        numbers = [cell for cell in cells if (looks_numeric(cell) or is_missing(cell)) and not cell.endswith(",")]
        return len(numbers) / max(len(cells), 1)

    # A comma may be a decimal mark and a space may group digits, but a tab or a semicolon between numbers separates.
    for delimiter in "\t;":
        is_in_most = sum(delimiter in line for line in lines[-8:]) > len(lines[-8:]) / 2
        if is_in_most and numeric_share(delimiter) > (0 if delimiter == "\t" else 0.3):
            return delimiter
    return max(("\t", ";", ",", "|", " "), key=numeric_share)


def decimal_mark(rows: list[list[str]], settings: ReadingSettings, file: TextFile) -> str:
    if settings.decimal != "auto":
        return "." if settings.decimal == "point" else ","
    numbers = [cell for row in rows for cell in row[:200] if looks_numeric(cell)]
    with_comma = [cell for cell in numbers if "," in cell]
    if not all(re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?", cell) for cell in with_comma):
        return ","
    if with_comma and not any("." in cell for cell in numbers):
        raise SolarError(
            f"{file.path}: '{with_comma[0]}' may have a decimal comma or a thousands comma. "
            "Give --decimal comma or point."
        )
    return "."


def probe_column_of(header: list[str], rows: list[list[str]]) -> int:
    width = len(header)
    counts = (
        [sum(is_probe(row[index]) for row in rows if index < len(row)) for index in range(width)] if width < 50 else []
    )
    if any(counts):
        return counts.index(max(counts))
    for row in rows:
        if (found := next((index for index, cell in enumerate(row[:width]) if is_probe(cell)), None)) is not None:
            return found
    titled = (index for index, title in enumerate(header) if squashed(title) in PROBE_TITLES | VAGUE_PROBE_TITLES)
    text = (index for index, cell in enumerate(rows[0][:width]) if not is_missing(cell) and not looks_numeric(cell))
    return next(titled, next(text, 0))


def has_samples_in_rows(header: list[str], settings: ReadingSettings) -> bool:
    if settings.samples_in != "auto":
        return settings.samples_in == "rows"
    return len({cell[:10].casefold() for cell in header[-2000:] if is_probe(cell) and cell[:2].casefold() != "rs"}) >= 2


def _first_wide_row(rows: list[Row]) -> int:
    filled = [sum(map(bool, cells)) for _, cells in rows]
    usual = max(filled[len(rows) // 2 :])
    return next(index for index, count in enumerate(filled) if count >= max(min(usual, 2), usual - 1, usual / 2))


def _header_and_start(rows: list[Row], file: TextFile, settings: ReadingSettings) -> tuple[list[str], int]:
    """The titles, and the first row under them."""
    with_probes = (
        at for at, (_, cells) in enumerate(rows) if not cells[0].startswith("#") and any(map(is_probe, cells))
    )
    first = next(with_probes, None)
    if first is None:
        refuse_sequencing([cells for _, cells in rows], file.path)
    if first is None or has_samples_in_rows(rows[first][1], settings):
        index = _first_wide_row(rows) if first is None else first
        return rows[index][1], index + 1
    column = next(index for index, cell in enumerate(rows[first][1]) if is_probe(cell))
    found = header_above_probes(rows, first, column)
    if found is None:
        return header_for_one_sample(rows[first][1], file.path), 0
    header, following = rows[found][1], rows[found + 1][1]
    if found and len(header) == len(rows[first][1]):
        above = rows[found - 1][1]
        has_roles_above = (
            len(above) == len(header) and all(map(bare_role, above[1:])) and not any(map(bare_role, header))
        )
        header = with_names_above(*((above, header) if has_roles_above else (header, above)), column)
    has_own_line = found + 1 < first and not any(following[1:])  # as pandas gives the probes' title
    return header, found + 1 + has_own_line


def sniff(file: TextFile, settings: ReadingSettings) -> Shape:
    # A report of groups alone is read as it stands.
    head = _head(without_group_sections(enumerate(file.lines(), 1))) or _head(enumerate(file.lines(), 1))
    if len(head) < 2:
        raise SolarError(
            f"{file.path} has no rows of values under a header. Check that it is the right file, and whole."
        )
    delimiter = _delimiter([line for _, line in head])
    rows = [(number, list(map(restore, split_line(line, delimiter)))) for number, line in head]
    header, start = _header_and_start(rows, file, settings)
    header_line = rows[start - 1][0] if start else rows[0][0] - 1
    body = [cells for _, cells in rows[start:] if len(cells) > 1]
    if not body:
        raise SolarError(f"{file.path} has no rows of values under a header. Check that it is a beta matrix.")
    header = as_wide_as_rows(header, body, header_line, file.path)
    probe_column = None if has_samples_in_rows(header, settings) else probe_column_of(header, body)
    is_shifted = probe_column == 0 and not header[0] and squashed(header[1]) in PROBE_TITLES
    if is_shifted and not any(is_probe(row[1]) for row in body):
        raise SolarError(
            f"{file.path}, line {header_line}: the rows have one cell more than the header. Give every column a title."
        )
    return Shape(delimiter, decimal_mark(body, settings, file), header, header_line, body, probe_column)
