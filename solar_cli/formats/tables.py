"""Tables in binary files, whose columns have types and can be read a few at a time."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError
from solar_cli.formats import limits
from solar_cli.formats.sheets import Levels, Sheet, free_title

Batch = list[pa.Array]
BATCH_ROWS = 65_536
_COLUMNS_AT_ONCE = 48
_NO_ANSWER = re.compile(
    r"missing|refus|unknown|(don.?t|do not) know|not (applicable|known|stated|asked|answered|to answer)|no answer", re.I
)


class Table:
    titles: list[str]
    n_rows: int

    def batches(self, columns: Sequence[int], size: int = BATCH_ROWS) -> Iterator[Batch]:
        raise NotImplementedError

    def first_rows(self, count: int = 100) -> list[list[str]]:
        columns, indices = [], range(len(self.titles))
        for start in indices[::_COLUMNS_AT_ONCE]:
            batch = next(self.batches(indices[start : start + _COLUMNS_AT_ONCE], count))
            columns += [column_texts(column[:count]) for column in batch]
        return [list(row) for row in zip(*columns, strict=True)]

    def has_levels(self, index: int) -> bool:
        """Whether the file declares that column to hold levels, as an R factor does."""
        return False

    def sheet(self, path: Path, columns: Sequence[int] | None = None) -> Sheet:
        columns = range(len(self.titles)) if columns is None else columns
        limits.check_sheet_size(path, self.n_rows, len(columns))
        batches = list(self.batches(columns)) if columns else []
        sheet: Sheet = {}
        for at, index in enumerate(columns):
            title = free_title(self.titles[index].strip() or f"column_{index + 1}", sheet)
            cells = [cell for batch in batches for cell in column_texts(batch[at])]
            has_levels = self.has_levels(index) or any(pa.types.is_dictionary(batch[at].type) for batch in batches)
            sheet[title] = Levels(cells) if has_levels else cells
        return sheet


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))  # R and pandas hold a Sentrix ID as a float
    return "" if cell is None or cell != cell else str(cell).strip()


def column_texts(column: pa.Array) -> list[str]:
    return list(map(_text, column.to_pylist()))


def labelled(cells: list[Any], labels: Mapping[Any, str]) -> pa.Array:
    """By its labels, if every value has one. Among numbers, a label counts only if it says that there is no answer."""
    texts, names = list(map(_text, cells)), {_text(value): label for value, label in labels.items()}
    is_labelled = set(texts) - {""} <= set(names)
    if not is_labelled:
        names = {text: "" for text, label in names.items() if _NO_ANSWER.search(label)}
    return pa.array([names.get(text, text) if text else "" for text in texts], pa.string())


@dataclass
class NamedMatrix(Table):
    """Its first column is the rows' names."""

    row_names: pa.Array
    column_names: list[str]
    read: Callable[[slice, list[int]], Floats]
    """Some rows of some columns, as columns × rows."""

    def __post_init__(self) -> None:
        self.titles, self.n_rows = ["", *self.column_names], len(self.row_names)

    def batches(self, columns: Sequence[int], size: int = BATCH_ROWS) -> Iterator[Batch]:
        numeric = sorted({index - 1 for index in columns if index})
        for start in range(0, self.n_rows, size):
            rows = slice(start, min(start + size, self.n_rows))
            values = dict(zip(numeric, self.read(rows, numeric) if numeric else (), strict=True))
            yield [pa.array(native(values[index - 1])) if index else self.row_names[rows] for index in columns]

    def without_rows(self, rows: Sequence[int]) -> "NamedMatrix":
        kept = np.delete(np.arange(self.n_rows), rows)

        def read(some: slice, columns: list[int]) -> Floats:
            own = kept[some]
            return self.read(slice(own[0], own[-1] + 1), columns)[:, own - own[0]]

        return NamedMatrix(self.row_names.take(kept), self.column_names, read)


def native(values: Floats) -> Floats:
    """Arrow takes no other byte order, and casts no half floats."""
    return np.ascontiguousarray(values, np.promote_types(values.dtype, np.float32).newbyteorder("="))


@contextmanager
def reading_arrow(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise SolarError(f"{path} cannot be read as {kind} ({error}). Write it again.") from None


class ParquetTable(Table):
    def __init__(self, path: Path) -> None:
        import pyarrow.parquet as pq

        self._path = path
        with reading_arrow(path, "Parquet"), pq.ParquetFile(path) as file:
            self.titles, self.n_rows, self._metadata = file.schema_arrow.names, file.metadata.num_rows, file.metadata
        if len(set(self.titles)) < len(self.titles):
            raise SolarError(f"{path} has repeated sample names. Write it again.")

    def batches(self, columns: Sequence[int], size: int = BATCH_ROWS) -> Iterator[Batch]:
        import pyarrow.parquet as pq

        titles = [self.titles[index] for index in columns]
        with (
            reading_arrow(self._path, "Parquet"),
            pq.ParquetFile(self._path, metadata=self._metadata, buffer_size=1 << 16, pre_buffer=False) as file,
        ):
            for batch in file.iter_batches(size, columns=list(dict.fromkeys(titles))):
                yield [batch[title] for title in titles]


class FeatherTable(Table):
    def __init__(self, path: Path) -> None:
        self._path = path
        with reading_arrow(path, "Feather"), pa.OSFile(str(path)) as file:
            if file.read(4) == b"FEA1":
                raise SolarError(f"{path} is Feather of version 1. In R, write it again with arrow::write_feather().")
            self.titles = pa.ipc.open_file(file).schema.names
        self.n_rows = sum(len(batch[0]) for batch in self.batches([0])) if self.titles else 0

    def batches(self, columns: Sequence[int], size: int = BATCH_ROWS) -> Iterator[Batch]:
        """They have the size that they were written in."""
        fields = sorted(set(columns))
        place = {index: at for at, index in enumerate(fields)}
        with reading_arrow(self._path, "Feather"), pa.OSFile(str(self._path)) as file:
            reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(included_fields=fields))
            for batch in filter(len, map(reader.get_batch, range(reader.num_record_batches))):
                yield [batch.column(place[index]) for index in columns]
