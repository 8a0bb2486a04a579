"""Single fields of a table: what counts as missing, as a number, or as the same title."""

import re
from collections.abc import Sequence
from math import isinf, nan
from string import ascii_lowercase
from unicodedata import normalize

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "missing", "unknown"}
    | {".", "-", "--", "–", "—", "?", "#value!", "#div/0!", "#num!", "#null!", "#ref!", "#name?"}
    | {f".{letter}" for letter in ascii_lowercase + "_"}  # of Stata and SAS
)
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
_LOOSE_NUMBER = re.compile(
    r"[<>]?=?\s*[+\-−]?"
    r"(?:(?:\d(?:[\d.,]|[ \u00a0\u202f](?=\d{3}(?!\d)))*|[.,]\d+)(?:[eE][+-]?\d+)?|(?i:inf(?:inity)?))\s*%?"
)


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def number(cell: str) -> float | None:
    """NaN for a missing cell, and ``None`` for text."""
    if is_missing(cell):
        return nan
    cell = cell.replace("−", "-")
    if not _NUMBER.fullmatch(cell) or isinf(float(cell)):  # a code such as 50E343 overflows
        return None
    return float(cell)


def looks_numeric(cell: str) -> bool:
    """A number in any spelling that a matrix may use."""
    return bool(_LOOSE_NUMBER.fullmatch(cell))


def composed(text: str) -> str:
    """é is one character on Windows, and may be two on a Mac."""
    return normalize("NFC", text)


def folded(text: str) -> str:
    return composed(text).casefold()


def squashed(title: str) -> str:
    """A column title without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", folded(title))


def is_id_title(title: str) -> bool:
    return bool(
        re.search(r"(?i:name|sample|title|description|code|accession|gsm|(?<![a-z])id(?![a-z]))|[a-z]I[Dd]", title)
    )


def _without_channel(title: str) -> str:
    """GEOquery calls a column gender:ch1."""
    return squashed(re.sub(r"[:._]ch1$", "", title))


def columns_named(titles: Sequence[str], name: str) -> list[str]:
    """The closest matches: exact; or but for case and spaces; or but for punctuation too."""
    for simplified in (str, lambda title: "".join(folded(title).split()), squashed, _without_channel):
        if found := [title for title in titles if simplified(title) == simplified(name)]:
            return found
    return []


def find_column(titles: Sequence[str], *spellings: str) -> str | None:
    """The column that the earliest spelling names, in any case or punctuation."""
    return next((title for spelling in spellings for title in columns_named(titles, spelling)), None)
