"""Finding the header above a text matrix's rows. It may take two lines, or be absent."""

import re
from pathlib import Path

from solar_cli.errors import SolarError
from solar_cli.fields import is_missing, looks_numeric, squashed
from solar_cli.formats.matrix.titles import PROBE_TITLES, VAGUE_PROBE_TITLES, bare_role, is_annotation_title

Row = tuple[int, list[str]]
"""A line's number and cells."""

_CORNER_OF_NAMES = re.compile(r"|hybridizationref|samples?(id|name)?|barcode|geoaccession")


def _is_values(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return all(map(looks_numeric, filled)) and (not filled or any(re.search(r"[.,]\d", cell) for cell in filled))


def header_above_probes(rows: list[Row], first: int, column: int) -> int | None:
    """``first`` is the first row with a probe name, which stands in ``column``."""
    width = len(rows[first][1])
    for index in range(first):
        cells = rows[index][1]
        is_full = len(cells) >= width - 1 and 2 * sum(map(bool, cells)) > width
        if is_full and squashed(cells[min(column, len(cells) - 1)]) in PROBE_TITLES:
            return index
    for index in reversed(range(first)):  # control probes may stand between the header and the first CpG
        cells = rows[index][1]
        is_comment = cells[0].startswith("#") and len(cells) < width - 1
        if not is_comment and not (len(cells) == width and cells[column] and _is_values(cells[column + 1 :])):
            return index
    return None


def header_for_one_sample(first: list[str], path: Path) -> list[str]:
    """SeSAMe and the GDC write a sample as two columns with no header."""
    if len(first) < 2 or any(first[2:]):
        raise SolarError(
            f"{path} has no header line, so its samples have no names. Add a line of names above the values."
        )
    return ["probe", "value"]


def with_names_above(header: list[str], above: list[str], probe_column: int) -> list[str]:
    """TCGA and pandas put the samples' names on one line, and what each column holds on the next."""
    roles = [None if index == probe_column else bare_role(title) for index, title in enumerate(header)]
    valued = [index for index, role in enumerate(roles) if role]
    others = [title for index, title in enumerate(header) if index != probe_column and not roles[index]]
    if (
        not valued
        or not all(map(is_annotation_title, filter(None, others)))
        or not any(above[valued[0] : valued[0] + 1])
    ):
        return header
    has_repeats = len({header[index] for index in valued}) < len(valued)
    if not has_repeats and not _CORNER_OF_NAMES.fullmatch(squashed(above[0])):
        return header  # the line above is a title
    names = [*above, *[""] * len(header)]
    for index in range(1, len(header)):
        names[index] = names[index] or names[index - 1]  # a merged cell
    return [f"{names[index]} {title}" if roles[index] else title for index, title in enumerate(header)]


def as_wide_as_rows(header: list[str], rows: list[list[str]], line: int, path: Path) -> list[str]:
    widths = [len(row) for row in rows]
    width = max(dict.fromkeys(widths), key=widths.count)
    if len(header) >= width and not any(header[width:]):
        return header[:width]
    if len(header) < width:
        ends_empty = not any(cell for row in rows for cell in row[len(header) :])
        if ends_empty and (not header[0] or squashed(header[0]) in PROBE_TITLES | VAGUE_PROBE_TITLES):
            return header + [""] * (width - len(header))
        if not ends_empty and len(header) == width - 1:
            return ["", *header]  # R gives its row names no title
    raise SolarError(
        f"{path}, line {line}: the header has {len(header)} cells and the rows have {width}. "
        "Give every column a title, with quotes around a title that holds the separator."
    )
