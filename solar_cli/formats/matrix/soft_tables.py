"""The table that each sample has in a family SOFT file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from solar_cli.errors import SolarError
from solar_cli.feedback import Advance
from solar_cli.formats import limits
from solar_cli.formats.geo_metadata import Series
from solar_cli.formats.matrix.blocks import BlockParser, LineError, Selection
from solar_cli.formats.matrix.columns import classify_columns
from solar_cli.formats.matrix.scale import Scale
from solar_cli.formats.matrix.sniffing import Shape
from solar_cli.formats.matrix.source import BetaSource, Piece, Reading
from solar_cli.formats.splitting import split_line
from solar_cli.formats.text import TextFile

_MARKER = re.compile(rb"(?im)^(?:\^SAMPLE\s*=\s*(\S+)|!sample_table_(begin|end)).*\n")


def samples_with_tables(series: Series) -> list[str]:
    return [
        sample["geo_accession"][0]
        for sample in series.samples
        if sample.get("data_row_count", ["0"])[0] not in ("0", "")
    ]


class SoftTables(BetaSource):
    description = "a table for each sample"
    has_detection = True

    def __init__(self, file: TextFile, series: Series, reading: Reading) -> None:
        self.files = [file.path]
        self.samples = samples_with_tables(series)
        self._file, self._reading = file, reading

    def _tables(self, advance: Advance) -> Iterator[tuple[str, bytes]]:
        sample = ""
        parts: list[bytes] | None = None
        for chunk in self._file.chunks(1 << 22, advance):
            start = 0
            for marker in _MARKER.finditer(chunk) if b"!" in chunk or b"^" in chunk else ():
                if marker[1]:
                    sample = marker[1].decode()
                elif marker[2].lower() == b"begin":
                    parts, start = [], marker.end()
                elif parts is not None:
                    yield sample, b"".join([*parts, chunk[start : marker.start()]])
                    parts = None
            if parts is not None:
                parts.append(chunk[start:])
                size = sum(map(len, parts))
                limits.check_unpacked(f"The table of {sample}", size, size, limits.MAX_WHOLE_FILE_BYTES)
        if parts is not None:
            raise SolarError(f"{self._file.path} is cut short in the table of {sample}. Download it again.")

    def pieces(self, wanted: Sequence[str], advance: Advance) -> Iterator[Piece]:
        path, waiting = self._file.path, set(wanted)
        scale = Scale(path, self._reading)
        for name, table in self._tables(advance):
            if name not in waiting:
                continue
            waiting.remove(name)
            first, _, body = table.partition(b"\n")
            header = split_line(first.decode(), "\t")
            rows = [split_line(line.decode(), "\t") for line in body.split(b"\n", 50)[:-1]]
            found = classify_columns(header, rows, 0, path, self._reading).samples
            # VALUE is GEO's title for the betas; other columns of numbers are the submitter's extras.
            own = next((one for one in found if header[one.columns.get("betas", 0)].upper() == "VALUE"), found[0])
            tested = {role: index for one in found for role, index in one.columns.items() if role == "detection"}
            selection = Selection(
                [replace(own, name=name, columns=own.columns | tested)], "betas", self._reading.settings
            )
            try:
                probes, values, _ = BlockParser(Shape("\t", ".", header, 1, rows, 0), selection.columns)(body or b"\n")
            except LineError as error:
                raise SolarError(f"{path}, row {error.offset + 1} of the table of {name}: {error.text}") from None
            yield selection.piece(probes, values, scale, path)
