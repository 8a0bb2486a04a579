"""Text matrices and workbooks with a row for each probe."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from solar_cli.errors import SolarError
from solar_cli.feedback import Advance, no_progress
from solar_cli.formats.geo_metadata import TABLE_END
from solar_cli.formats.matrix.blocks import Block, BlockParser, LineError, Selection
from solar_cli.formats.matrix.columns import Columns, classify_columns
from solar_cli.formats.matrix.scale import Scale
from solar_cli.formats.matrix.sections import next_heading, refuse_more_cpgs
from solar_cli.formats.matrix.sniffing import Shape
from solar_cli.formats.matrix.source import BetaSource, Piece, Reading
from solar_cli.formats.text import TextFile
from solar_cli.parallel import ordered_map, usable_cores

_CHUNK_BYTES = 12 << 20
_MOST_THREADS = 4  # one thread inflates for all, and cannot feed more


class ColumnSource(BetaSource):
    """A source whose samples are columns."""

    def _adopt(self, columns: Columns, reading: Reading) -> None:
        self._columns = {sample.name: sample for sample in columns.samples}
        self._reading = reading
        self.samples = list(self._columns)
        self.plane = columns.plane
        self.is_from_signals = columns.is_from_signals
        self.has_detection = columns.has_detection
        self.ignored, self.unnamed_start = columns.ignored, columns.unnamed_start
        what = "methylated and unmethylated signals" if columns.is_from_signals else "betas"
        if columns.plane != "betas":
            self.description = "detection p-values" if columns.plane == "detection" else f"{columns.plane} signals"
        else:
            self.description = what + (" with detection p-values" if columns.has_detection else "")

    def _selection(self, wanted: Sequence[str]) -> Selection:
        return Selection([self._columns[name] for name in wanted], self.plane, self._reading.settings)


@dataclass(frozen=True)
class TextRows:
    """The rows under a header, in blocks."""

    file: TextFile
    shape: Shape
    is_series_matrix: bool

    def _chunks(self, advance: Advance) -> Iterator[bytes]:
        chunks = self.file.chunks_after(self.shape.header_line, _CHUNK_BYTES, advance)
        for chunk in chunks:
            if b"!" in chunk and (end := chunk.find(TABLE_END.encode())) >= 0:
                yield chunk[: chunk.rfind(b"\n", 0, end) + 1] or b"\n"
                return
            if (heading := next_heading(chunk)) is not None:
                refuse_more_cpgs(chain([chunk[heading:]], chunks), self.file.path)
                yield chunk[:heading] or b"\n"
                return
            yield chunk
        if self.is_series_matrix:
            raise SolarError(f"{self.file.path} is cut short: it lacks the line {TABLE_END}. Download it again.")

    def blocks(self, numbers: dict[str, list[int]], texts: list[int], advance: Advance) -> Iterator[Block]:
        parser = BlockParser(self.shape, numbers, texts)

        def parse(numbered: tuple[int, bytes]) -> Block:
            try:
                return parser(numbered[1])
            except LineError as error:
                before = sum(chunk.count(b"\n") for chunk in islice(self._chunks(no_progress), numbered[0]))
                line = self.shape.header_line + before + error.offset + 1
                raise SolarError(f"{self.file.path}, line {line}: {error.text}") from None

        return ordered_map(parse, enumerate(self._chunks(advance)), min(usable_cores(), _MOST_THREADS))


class ProbeRows(ColumnSource):
    def __init__(self, rows: TextRows, reading: Reading) -> None:
        shape = rows.shape
        assert shape.probe_column is not None
        self.files, self._rows = [rows.file.path], rows
        self._adopt(classify_columns(shape.header, shape.rows, shape.probe_column, rows.file.path, reading), reading)

    def pieces(self, wanted: Sequence[str], advance: Advance) -> Iterator[Piece]:
        path, selection = self.files[0], self._selection(wanted)
        scale = Scale(path, self._reading)
        for block in self._rows.blocks(selection.columns, [], advance):
            yield selection.piece(block.probes, block.values, scale, path)
