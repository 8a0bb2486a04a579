"""Parquet matrices, read a few columns at a time: a row group may be the whole file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError
from solar_cli.feedback import Advance
from solar_cli.formats.matrix.blocks import stacked
from solar_cli.formats.matrix.columns import classify_columns
from solar_cli.formats.matrix.numbers import NotANumberError, to_numbers
from solar_cli.formats.matrix.probe_rows import ColumnSource
from solar_cli.formats.matrix.sample_rows import sample_names, split_columns
from solar_cli.formats.matrix.scale import Scale
from solar_cli.formats.matrix.sniffing import has_samples_in_rows, probe_column_of
from solar_cli.formats.matrix.source import BetaSource, Piece, Reading
from solar_cli.formats.parquet_files import column_texts, reading_parquet
from solar_cli.formats.probes import plain_names

_SAMPLES_AT_ONCE = 48
_PROBES_AT_ONCE = 2048
_BATCH_ROWS = 65_536


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        with reading_parquet(path), pq.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False) as file:
            yield file
    except NotANumberError as error:
        raise SolarError(f"{path}: '{error.text}' is not a number. Correct it, or leave the cell empty.") from None


def _numbers(table: pa.Table, titles: Sequence[str], *, bounds: bool = False) -> Floats:
    def floats(column: pa.ChunkedArray) -> pa.ChunkedArray:
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            return column.cast(pa.float32(), safe=False)
        return pa.chunked_array([to_numbers(column.cast(pa.string()).combine_chunks(), ".", bounds=bounds)])

    return stacked([floats(table[title]) for title in titles])


def _first_rows(file: pq.ParquetFile, titles: list[str]) -> list[list[str]]:
    columns = []
    for start in range(0, len(titles), _SAMPLES_AT_ONCE):
        batch = next(file.iter_batches(50, columns=titles[start : start + _SAMPLES_AT_ONCE]))
        columns += [column_texts(batch[title]) for title in titles[start : start + _SAMPLES_AT_ONCE]]
    return [list(row) for row in zip(*columns, strict=True)]


def open_parquet(path: Path, reading: Reading) -> BetaSource:
    with _opened(path) as file:
        titles = file.schema_arrow.names
        if file.metadata.num_rows == 0 or len(set(titles)) < len(titles):
            raise SolarError(f"{path} has no rows, or repeated sample names. Write it again.")
        if has_samples_in_rows(titles, reading.settings):
            return _SampleRows(path, file, reading)
        return _ProbeRows(path, titles, _first_rows(file, titles), reading)


class _ProbeRows(ColumnSource):
    def __init__(self, path: Path, titles: list[str], rows: list[list[str]], reading: Reading) -> None:
        self.files = [path]
        self._titles = titles
        probe_column = probe_column_of(titles, rows)
        self._probe_title = titles[probe_column]
        self._adopt(classify_columns([title.strip() for title in titles], rows, probe_column, path, reading), reading)

    def pieces(self, wanted: Sequence[str], advance: Advance) -> Iterator[Piece]:
        path = self.files[0]
        scale = Scale(path, self._reading)
        with _opened(path) as file:
            for start in range(0, len(wanted), _SAMPLES_AT_ONCE):
                selection = self._selection(wanted[start : start + _SAMPLES_AT_ONCE])
                titles = {
                    role: [self._titles[index] for index in indices] for role, indices in selection.columns.items()
                }
                needed = [self._probe_title, *(title for group in titles.values() for title in group)]
                for batch in file.iter_batches(_BATCH_ROWS, columns=needed):
                    table = pa.Table.from_batches([batch])
                    values = {
                        role: _numbers(table, group, bounds=role == "detection") for role, group in titles.items()
                    }
                    yield selection.piece(batch[self._probe_title], values, scale, path)
                advance(path.stat().st_size * len(selection.names) // len(wanted))


class _SampleRows(BetaSource):
    description = "betas, with samples in rows"

    def __init__(self, path: Path, file: pq.ParquetFile, reading: Reading) -> None:
        self.files = [path]
        self._reading = reading
        titles = file.schema_arrow.names
        kinds = [["0.5" if pa.types.is_floating(item.type) else "text" for item in file.schema_arrow]]
        probes, others = split_columns(titles, kinds)
        self._probes = [titles[index] for index in probes]
        table = file.read([titles[index] for index in others])
        self.phenotypes = {title: column_texts(table[title]) for title in table.column_names}
        self.samples = sample_names(self.phenotypes, path, reading.settings.id_column)

    def pieces(self, wanted: Sequence[str], advance: Advance) -> Iterator[Piece]:
        path = self.files[0]
        scale = Scale(path, self._reading)
        row_of = {name: row for row, name in enumerate(self.samples)}
        rows = [row_of[name] for name in wanted]
        with _opened(path) as file:
            for start in range(0, len(self._probes), _PROBES_AT_ONCE):
                titles = self._probes[start : start + _PROBES_AT_ONCE]
                probes = plain_names(pa.array(titles))
                yield Piece(
                    probes, tuple(wanted), scale.to_betas(_numbers(file.read(titles), titles)[rows].T, probes, wanted)
                )
                advance(path.stat().st_size * len(titles) // len(self._probes))
