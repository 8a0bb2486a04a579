"""Single cells: splitting a line, and what counts as missing or as a number."""

import csv
import re
from collections.abc import Sequence
from math import nan

from solar_cli.formats import limits

csv.field_size_limit(limits.MAX_LINE_BYTES)

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "missing", "unknown"}
    | {".", "-", "--", "–", "—", "?", "#value!", "#div/0!", "#num!"}
)
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
_LOOSE_NUMBER = re.compile(
    r"[<>]?=?\s*[+\-−]?"
    r"(?:(?:\d(?:[\d.,]|[ \u00a0\u202f](?=\d{3}(?!\d)))*|[.,]\d+)(?:[eE][+-]?\d+)?|(?i:inf(?:inity)?))\s*%?"
)


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.strip()
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split() if delimiter == " " else line.split(delimiter)
    return [cell.strip() for cell in cells]


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def number(cell: str) -> float | None:
    """NaN for a missing cell, and ``None`` for text."""
    if is_missing(cell):
        return nan
    cell = cell.replace("−", "-")
    return float(cell) if _NUMBER.fullmatch(cell) else None


def looks_numeric(cell: str) -> bool:
    """A number in any spelling that a matrix may use."""
    return bool(_LOOSE_NUMBER.fullmatch(cell))


def squashed(title: str) -> str:
    """A column title without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", title.casefold())


def is_id_title(title: str) -> bool:
    return bool(
        re.search(r"(?i:name|sample|title|description|code|accession|gsm|(?<![a-z])id(?![a-z]))|[a-z]I[Dd]", title)
    )


def find_column(titles: Sequence[str], *spellings: str) -> str | None:
    """The column that the earliest spelling names, in any case or punctuation."""
    for spelling in spellings:
        if spelling in titles:
            return spelling
        for title in titles:
            if squashed(title) == squashed(spelling):
                return title
    return None
