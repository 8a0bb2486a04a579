"""Matrices in Parquet, Feather, R and h5ad files, read a few columns at a time: a file may store each one whole."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError
from solar_cli.feedback import Advance
from solar_cli.formats import limits
from solar_cli.formats.matrix.blocks import Block, stacked
from solar_cli.formats.matrix.columns import Columns, classify_columns
from solar_cli.formats.matrix.evidence import check_probe_column
from solar_cli.formats.matrix.long_tables import find_long_columns, open_long_table
from solar_cli.formats.matrix.numbers import NotANumberError, to_numbers
from solar_cli.formats.matrix.probe_rows import ColumnSource
from solar_cli.formats.matrix.sample_rows import sample_names, split_columns
from solar_cli.formats.matrix.scale import Scale
from solar_cli.formats.matrix.sniffing import has_samples_in_rows, probe_column_of
from solar_cli.formats.matrix.source import BetaSource, Piece, Reading
from solar_cli.formats.probes import has_v2_suffixes, is_methylation_probe, is_snp_or_control, plain_names
from solar_cli.formats.tables import NamedMatrix, Table, column_texts

_SAMPLES_AT_ONCE = 48
_PROBES_AT_ONCE = 2048
_MOST_TRAITS = 20


def _numbers(columns: Sequence[pa.Array], path: Path, *, bounds: bool = False) -> Floats:
    def floats(column: pa.Array) -> pa.Array:
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            return column.cast(pa.float32(), safe=False)
        return pa.array(to_numbers(column.cast(pa.string()), ".", bounds=bounds))

    try:
        return stacked(list(map(floats, columns)))
    except NotANumberError as error:
        raise SolarError(f"{path}: '{error.text}' is not a number. Correct it, or leave the cell empty.") from None


def _texts(column: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))


def _blocks(
    table: Table, path: Path, probe_column: int, numbers: dict[str, list[int]], texts: list[int], advance: Advance
) -> Iterator[Block]:
    needed = [probe_column, *texts, *(index for own in numbers.values() for index in own)]
    for batch in table.batches(needed):
        columns = dict(zip(needed, batch, strict=True))
        values = {
            role: _numbers([columns[index] for index in own], path, bounds=role == "detection")
            for role, own in numbers.items()
        }
        yield Block(_texts(batch[0]), values, {index: _texts(columns[index]) for index in texts})
        advance(path.stat().st_size * len(batch[0]) * len(needed) // (table.n_rows * len(table.titles)))


def open_table(table: Table, path: Path, reading: Reading) -> BetaSource:
    if table.n_rows == 0:
        raise SolarError(f"{path} has no rows. Write it again.")
    if isinstance(table, NamedMatrix):
        limits.check_sample_count(path, len(table.column_names))
        if rows_of_traits := _rows_of_traits(table):
            return _with_traits(table, rows_of_traits, path, reading)
    titles, is_matrix = [title.strip() for title in table.titles], isinstance(table, NamedMatrix)
    if not is_matrix and has_samples_in_rows(titles, reading.settings):
        return _SampleRows(table, path, reading)
    rows = table.first_rows()
    probe_column = 0 if is_matrix else probe_column_of(titles, rows)
    check_probe_column(titles, rows, probe_column, path, reading)
    if not is_matrix and (columns := find_long_columns(titles, rows, probe_column)):
        long = open_long_table(path, titles, columns, partial(_blocks, table, path, probe_column), reading)
        if long:
            return long
    return _ProbeRows(table, path, probe_column, classify_columns(titles, rows, probe_column, path, reading), reading)


def _rows_of_traits(matrix: NamedMatrix) -> list[int]:
    """A few words among the probes, as pyaging keeps age and female there."""
    names = pc.utf8_trim_whitespace(matrix.row_names)
    is_word = pc.and_not(
        pc.match_substring_regex(names, r"^\pL"), pc.or_(is_methylation_probe(names), is_snp_or_control(names))
    )
    rows = np.flatnonzero(np.array(is_word)).tolist()
    return rows if len(rows) <= min(_MOST_TRAITS, matrix.n_rows / 5) else []


def _with_traits(matrix: NamedMatrix, rows: list[int], path: Path, reading: Reading) -> BetaSource:
    source = open_table(matrix.without_rows(rows), path, reading)
    column_of = {name.strip(): column for column, name in enumerate(matrix.column_names)}
    if set(source.samples) <= set(column_of):
        columns, source.phenotypes = [column_of[name] for name in source.samples], {}
        for row in rows:
            values = matrix.read(slice(row, row + 1), list(range(len(matrix.column_names))))[columns, 0]
            source.phenotypes[matrix.row_names[row].as_py()] = column_texts(pa.array(values.astype(str).astype(float)))
    return source


class _ProbeRows(ColumnSource):
    def __init__(self, table: Table, path: Path, probe_column: int, columns: Columns, reading: Reading) -> None:
        self.files = [path]
        self._table, self._probe_column = table, probe_column
        self._adopt(columns, reading)

    def pieces(self, wanted: Sequence[str], advance: Advance) -> Iterator[Piece]:
        path = self.files[0]
        scale = Scale(path, self._reading)
        for start in range(0, len(wanted), _SAMPLES_AT_ONCE):
            selection = self._selection(wanted[start : start + _SAMPLES_AT_ONCE])
            for block in _blocks(self._table, path, self._probe_column, selection.columns, [], advance):
                yield selection.piece(block.probes, block.values, scale, path)


class _SampleRows(BetaSource):
    description = "betas, with samples in rows"

    def __init__(self, table: Table, path: Path, reading: Reading) -> None:
        self.files = [path]
        self._table, self._reading = table, reading
        self._probes, others = split_columns(table.titles, partial(table.first_rows, 10))
        self.phenotypes = table.sheet(path, others)
        self.samples = sample_names(self.phenotypes, path, reading.settings.id_column)

    def pieces(self, wanted: Sequence[str], advance: Advance) -> Iterator[Piece]:
        path = self.files[0]
        scale = Scale(path, self._reading)
        row_of = {name: row for row, name in enumerate(self.samples)}
        rows = [row_of[name] for name in wanted]
        for start in range(0, len(self._probes), _PROBES_AT_ONCE):
            columns = self._probes[start : start + _PROBES_AT_ONCE]
            names = pa.array([self._table.titles[index] for index in columns])
            whole = [pa.concat_arrays(parts) for parts in zip(*self._table.batches(columns), strict=True)]
            probes = plain_names(names)
            betas = scale.to_betas(_numbers(whole, path)[rows].T, probes, wanted)
            yield Piece(probes, tuple(wanted), betas, has_replicates=has_v2_suffixes(names))
            advance(path.stat().st_size * len(columns) // len(self._probes))
