"""CSV cells that a spreadsheet shows as text, and that we read back unchanged."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pyarrow as pa

# A leading apostrophe disarms a formula. Text that already looks disarmed gets one more, so the rule can be undone.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@])")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")


def disarm(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def restore(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _cell(value: object) -> object:
    if isinstance(value, str):
        return disarm(value)
    return "" if value is None or value != value else value


def disarmed(table: "pa.Table") -> "pa.Table":
    import pyarrow as pa
    import pyarrow.compute as pc

    for place, column in enumerate(table.columns):
        if pa.types.is_string(column.type) and pc.any(pc.match_substring_regex(column, "^[^0-9A-Za-z]")).as_py():
            cells = pa.array([disarm(text or "") for text in column.to_pylist()])
            table = table.set_column(place, table.column_names[place], cells)
    return table


def write_arrow_table(path: Path, table: "pa.Table") -> None:
    """As ``write_rows``, for hundreds of thousands of rows. The titles are ours."""
    import pyarrow.csv

    with path.open("wb") as file:
        file.write(",".join(table.column_names).encode() + b"\n")
        pyarrow.csv.write_csv(disarmed(table), file, pyarrow.csv.WriteOptions(include_header=False))


def write_rows(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)
