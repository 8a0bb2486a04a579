"""Text matrices and workbooks with a row for each probe."""

from collections.abc import Iterator, Sequence
from itertools import islice

import pyarrow as pa

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError
from solar_cli.feedback import Advance, no_progress
from solar_cli.formats.geo_metadata import TABLE_END
from solar_cli.formats.matrix.blocks import BlockParser, LineError, Selection
from solar_cli.formats.matrix.columns import Columns, classify_columns
from solar_cli.formats.matrix.scale import Scale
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
        self.ignored = columns.ignored
        what = "methylated and unmethylated signals" if columns.is_from_signals else "betas"
        if columns.plane != "betas":
            self.description = "detection p-values" if columns.plane == "detection" else f"{columns.plane} signals"
        else:
            self.description = what + (" with detection p-values" if columns.has_detection else "")

    def _selection(self, wanted: Sequence[str]) -> Selection:
        return Selection([self._columns[name] for name in wanted], self.plane, self._reading.settings.detection_p)


class ProbeRows(ColumnSource):
    def __init__(self, file: TextFile, shape: Shape, reading: Reading, *, is_series_matrix: bool = False) -> None:
        assert shape.probe_column is not None
        self.files = [file.path]
        self._file = file
        self._shape = shape
        self._is_series_matrix = is_series_matrix
        self._adopt(classify_columns(shape.header, shape.rows, shape.probe_column, file.path, reading), reading)

    def _body(self, advance: Advance) -> Iterator[bytes]:
        to_skip = self._shape.header_line
        for chunk in self._file.chunks(_CHUNK_BYTES, advance):
            if to_skip:
                *skipped, chunk = chunk.split(b"\n", to_skip)
                to_skip -= len(skipped)
            if b"!" in chunk and (end := chunk.find(TABLE_END.encode())) >= 0:
                yield chunk[: chunk.rfind(b"\n", 0, end) + 1] or b"\n"
                return
            if chunk:
                yield chunk
        if self._is_series_matrix:
            raise SolarError(f"{self._file.path} is cut short: it lacks the line {TABLE_END}. Download it again.")

    def pieces(self, wanted: Sequence[str], advance: Advance) -> Iterator[Piece]:
        path = self._file.path
        selection = self._selection(wanted)
        parser = BlockParser(self._shape, selection.columns)
        scale = Scale(path, self._reading)

        def parse(numbered: tuple[int, bytes]) -> tuple[pa.Array, dict[str, Floats]]:
            try:
                return parser(numbered[1])
            except LineError as error:
                before = sum(chunk.count(b"\n") for chunk in islice(self._body(no_progress), numbered[0]))
                raise SolarError(
                    f"{path}, line {self._shape.header_line + before + error.offset + 1}: {error.text}"
                ) from None

        for probes, values in ordered_map(parse, enumerate(self._body(advance)), min(usable_cores(), _MOST_THREADS)):
            yield selection.piece(probes, values, scale, path)
