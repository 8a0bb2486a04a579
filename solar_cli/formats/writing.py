"""Large tables for other programs, written a part at a time: CSV or TSV, plain or gzipped, or Parquet."""

import csv
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from isal import igzip

from solar_cli.errors import UsageError
from solar_cli.formats.csv_text import disarm, disarmed
from solar_cli.parallel import ordered_map, usable_cores

Part = TypeVar("Part")

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
_MOST_THREADS = 4  # each holds a part, as numbers and as text


@dataclass(frozen=True)
class Layout:
    delimiter: str | None
    """``None`` for Parquet."""
    is_packed: bool = False

    @classmethod
    def of(cls, path: Path) -> "Layout":
        name = path.name.casefold()
        if name.endswith(".parquet"):
            return cls(None)
        if delimiter := _DELIMITERS.get(Path(name.removesuffix(".gz")).suffix):
            return cls(delimiter, name.endswith(".gz"))
        raise UsageError(
            f"--out tells the format by its ending: .csv, .tsv, .csv.gz, .tsv.gz or .parquet, not {path.name}."
        )

    def write(self, path: Path, parts: Sequence[Part], table_of: Callable[[Part], pa.Table]) -> None:
        """The parts are made and packed on all cores."""
        first = table_of(parts[0])
        if self.delimiter is None:
            with pq.ParquetWriter(path, first.schema, use_dictionary=False, write_statistics=False) as writer:
                writer.write_table(first)
                for part in parts[1:]:
                    writer.write_table(table_of(part))
            return
        header = io.StringIO()
        csv.writer(header, delimiter=self.delimiter, lineterminator="\n").writerow(map(disarm, first.column_names))
        threads = min(usable_cores(), _MOST_THREADS)
        with path.open("wb") as file:
            file.writelines([self._packed(header.getvalue().encode()), self._rows(first)])
            file.writelines(ordered_map(lambda part: self._rows(table_of(part)), parts[1:], threads))

    def _rows(self, table: pa.Table) -> bytes:
        """Without quotes where none is needed, since METAL would keep them."""
        texts = (column for column in table.columns if pa.types.is_string(column.type))
        needs_quotes = any(pc.any(pc.match_substring_regex(one, f'["\r\n{self.delimiter}]')).as_py() for one in texts)
        quoting = "needed" if needs_quotes else "none"
        options = pyarrow.csv.WriteOptions(include_header=False, delimiter=self.delimiter, quoting_style=quoting)
        pyarrow.csv.write_csv(disarmed(table), text := io.BytesIO(), options)
        return self._packed(text.getvalue())

    def _packed(self, text: bytes) -> bytes:
        """Members of gzip can simply follow each other."""
        return bytes(igzip.compress(text, 1, mtime=0)) if self.is_packed else text
