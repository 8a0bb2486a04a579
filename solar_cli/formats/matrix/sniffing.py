"""The shape of a text matrix, from its first lines: delimiter, decimal mark, header and orientation."""

import re
from dataclasses import dataclass
from itertools import islice

from solar_cli.errors import SolarError
from solar_cli.fields import is_missing, looks_numeric, squashed
from solar_cli.formats.probes import is_probe
from solar_cli.formats.splitting import split_line
from solar_cli.formats.text import TextFile
from solar_cli.settings.data import ReadingSettings

PROBE_TITLES = frozenset(
    {
        "idref",
        "id",
        "targetid",
        "probeid",
        "probe",
        "probes",
        "ilmnid",
        "cpg",
        "cpgs",
        "cpgid",
        "cpgsite",
        "name",
        "rownames",
    }
    | {"compositeelementref"}
)
_HEAD_LINES = 120
_HEAD_BYTES = 16 << 20
_PREAMBLE_LINES = 5000

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Shape:
    delimiter: str
    decimal: str
    header: list[str]
    """As wide as the rows."""
    header_line: int
    rows: list[list[str]]
    """The first few."""
    probe_column: int | None
    """``None`` when samples are in rows."""


def _head(file: TextFile) -> list[tuple[int, str]]:
    head: list[tuple[int, str]] = []
    size = 0
    for number, line in enumerate(islice(file.lines(), _PREAMBLE_LINES), 1):
        if line.strip(' \t,;"') and not line.lstrip('"').startswith(("!", "^")):
            head.append((number, line))
            size += len(line)
        if len(head) >= _HEAD_LINES or (size > _HEAD_BYTES and len(head) > 5):
            break
    return head


def _delimiter(lines: list[str]) -> str:
    """The one that cuts the last lines into the largest share of numbers."""

    def numeric_share(delimiter: str) -> float:
        rows = (split_line(line[:20_000], delimiter) for line in lines[-8:])
        cells = [cell for row in rows if len(row) > 1 for cell in row if cell]
        return sum(looks_numeric(cell) or is_missing(cell) for cell in cells) / max(len(cells), 1)

    # A comma may be a decimal mark and a space may group digits, but a tab or a semicolon between numbers separates.
    for delimiter in "\t;":
        if sum(delimiter in line for line in lines[-8:]) > len(lines[-8:]) / 2 and numeric_share(delimiter) > 0.3:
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


def _is_values(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return all(map(looks_numeric, filled)) and (not filled or any(re.search(r"[.,]\d", cell) for cell in filled))


def _header_above_probes(rows: list[Row], first: int, column: int, file: TextFile) -> int:
    width = len(rows[first][1])
    for index in range(first):
        cells = rows[index][1]
        if (
            len(cells) >= width - 1
            and 2 * sum(map(bool, cells)) > width
            and squashed(cells[min(column, len(cells) - 1)]) in PROBE_TITLES - {"name", "id"}
        ):
            return index
    for index in reversed(range(first)):  # control probes may stand between the header and the first CpG
        cells = rows[index][1]
        is_comment = cells[0].startswith("#") and len(cells) < width - 1
        if not is_comment and not (len(cells) == width and cells[column] and _is_values(cells[column + 1 :])):
            return index
    raise SolarError(
        f"{file.path} has no header line, so its samples have no names. Add a line of names above the values."
    )


def _as_wide_as_rows(header: list[str], rows: list[list[str]], line: int, file: TextFile) -> list[str]:
    widths = [len(row) for row in rows]
    width = max(dict.fromkeys(widths), key=widths.count)
    if len(header) >= width and not any(header[width:]):
        return header[:width]
    if len(header) < width:
        ends_empty = not any(cell for row in rows for cell in row[len(header) :])
        if ends_empty and (not header[0] or squashed(header[0]) in PROBE_TITLES):
            return header + [""] * (width - len(header))
        if not ends_empty and len(header) == width - 1:
            return ["", *header]  # R gives its row names no title
    raise SolarError(
        f"{file.path}, line {line}: the header has {len(header)} cells and the rows have {width}. "
        "Give every column a title, with quotes around a title that holds the separator."
    )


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
    titled = (index for index, title in enumerate(header) if squashed(title) in PROBE_TITLES)
    text = (index for index, cell in enumerate(rows[0][:width]) if not is_missing(cell) and not looks_numeric(cell))
    return next(titled, next(text, 0))


def has_samples_in_rows(header: list[str], settings: ReadingSettings) -> bool:
    if settings.samples_in != "auto":
        return settings.samples_in == "rows"
    return len({cell[:10].casefold() for cell in header[-2000:] if is_probe(cell) and cell[:2].casefold() != "rs"}) >= 2


def sniff(file: TextFile, settings: ReadingSettings) -> Shape:
    head = _head(file)
    if len(head) < 2:
        raise SolarError(
            f"{file.path} has no rows of values under a header. Check that it is the right file, and whole."
        )
    delimiter = _delimiter([line for _, line in head])
    rows = [(number, split_line(line, delimiter)) for number, line in head]
    usual = max(sum(map(bool, cells)) for _, cells in rows[len(rows) // 2 :])
    wide = [
        index
        for index, (_, cells) in enumerate(rows)
        if sum(map(bool, cells)) >= max(min(usual, 2), usual - 1, usual / 2)
    ]
    with_probe = next(
        (index for index, (_, cells) in enumerate(rows) if not cells[0].startswith("#") and any(map(is_probe, cells))),
        None,
    )
    if with_probe is None:
        start = wide[0]
    elif has_samples_in_rows(rows[with_probe][1], settings):
        start = with_probe
    else:
        column = next(index for index, cell in enumerate(rows[with_probe][1]) if is_probe(cell))
        start = _header_above_probes(rows, with_probe, column, file)
    header_line, header = rows[start]
    body = [cells for _, cells in rows[start + 1 :] if len(cells) > 1]
    if not body:
        raise SolarError(f"{file.path} has no rows of values under a header. Check that it is a beta matrix.")
    header = _as_wide_as_rows(header, body, header_line, file)
    probe_column = None if has_samples_in_rows(header, settings) else probe_column_of(header, body)
    is_shifted = probe_column == 0 and not header[0] and squashed(header[1]) in PROBE_TITLES - {"name", "id"}
    if is_shifted and not any(is_probe(row[1]) for row in body):
        raise SolarError(
            f"{file.path}, line {header_line}: the rows have one cell more than the header. Give every column a title."
        )
    return Shape(delimiter, decimal_mark(body, settings, file), header, header_line, body, probe_column)
