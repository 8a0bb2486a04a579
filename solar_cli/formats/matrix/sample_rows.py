"""Text matrices with a row for each sample, and perhaps phenotype columns among the probes."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa

from solar_cli.errors import SolarError, listing
from solar_cli.feedback import Advance, no_progress
from solar_cli.fields import find_column, is_id_title, is_missing, looks_numeric
from solar_cli.formats import limits
from solar_cli.formats.matrix.evidence import is_text
from solar_cli.formats.matrix.numbers import NotANumberError, to_numbers
from solar_cli.formats.matrix.scale import Scale
from solar_cli.formats.matrix.sniffing import Shape
from solar_cli.formats.matrix.source import BetaSource, Piece, Reading
from solar_cli.formats.probes import has_v2_suffixes, is_methylation_probe, is_snp_or_control, plain_names
from solar_cli.formats.sheets import Sheet, free_title
from solar_cli.formats.splitting import split_line
from solar_cli.formats.text import TextFile

_PIECE_VALUES = 16 << 20
_NAME_TITLES = (
    "sample_id",
    "sample_name",
    "sample",
    "geo_accession",
    "gsm",
    "basename",
    "sentrix",
    "id",
    "ID_REF",
    "name",
)


def split_columns(header: list[str], first_rows: Callable[[], list[list[str]]]) -> tuple[list[int], list[int]]:
    """The probes' columns, and the others."""
    names = plain_names(pa.array(header))
    is_probe = np.array(is_methylation_probe(names))
    if is_probe.any():
        is_probe |= np.array(is_snp_or_control(names))
    else:  # names of the user's own: whatever holds fractions
        columns = ([cell for cell in column if not is_missing(cell)] for column in zip(*first_rows(), strict=False))
        is_probe = np.array(
            [all(map(looks_numeric, cells)) and not all(map(str.isdecimal, cells)) for cells in columns]
        )
    return np.flatnonzero(is_probe).tolist(), np.flatnonzero(~is_probe).tolist()


def sample_names(phenotypes: Sheet, path: Path, id_column: str | None) -> list[str]:
    def is_row_number(cells: list[str]) -> bool:
        return cells in ([str(row + first) for row in range(len(cells))] for first in (0, 1))

    titles = list(phenotypes)
    title = find_column(titles, *filter(None, [id_column]), *_NAME_TITLES)
    could_name = [title for title in titles if not is_row_number(phenotypes[title])]
    distinct = [title for title in could_name if len(set(phenotypes[title])) == len(phenotypes[title])]
    # Distinct numbers further right are more often a measurement than a name.
    named = [title for title in distinct if title == could_name[0] or is_id_title(title) or is_text(phenotypes[title])]
    title = title or next(iter(named or could_name or titles), None)
    if title is None or not all(phenotypes[title]):
        raise SolarError(f"{path} has samples in rows, and not all have a name. Put the names in the first column.")
    names = phenotypes[title]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise SolarError(
            f"Repeated sample names in column '{title}' of {path}: {listing(repeated)}. "
            "Give each row its own name, or choose another column with --id-column."
        )
    limits.check_sample_count(path, len(names))
    return phenotypes.pop(title)


class SampleRows(BetaSource):
    description = "betas, with samples in rows"

    def __init__(self, file: TextFile, shape: Shape, reading: Reading) -> None:
        self.files = [file.path]
        self._file, self._shape, self._reading = file, shape, reading
        self._probe_columns, others = split_columns(shape.header, lambda: shape.rows)
        if not self._probe_columns:
            raise SolarError(f"{file.path} has no column of betas. Check --samples-in.")
        rows = [[cells[index] for index in others] for _, cells in self._rows(no_progress, max(others, default=0) + 1)]
        phenotypes: Sheet = {}
        for at, index in enumerate(others):
            column = [row[at] for row in rows]
            if shape.decimal == ",":
                column = [cell.replace(",", ".") if looks_numeric(cell) else cell for cell in column]
            if any(column):
                phenotypes[free_title(shape.header[index] or f"column_{index + 1}", phenotypes)] = column
        self.samples = sample_names(phenotypes, file.path, reading.settings.id_column)
        self.phenotypes = phenotypes

    def _rows(self, advance: Advance, leading: int | None = None) -> Iterator[tuple[int, list[str]]]:
        """With ``leading``, only that many cells of each row: a whole row can have a million."""
        shape = self._shape
        width = len(shape.header)
        for number, line in islice(enumerate(self._file.lines(advance), 1), shape.header_line, None):
            if not line.strip(f' "{shape.delimiter}') or (line.startswith("#") and shape.delimiter not in line):
                continue
            if leading and len(cells := split_line(line[: 1000 * leading], shape.delimiter)) > leading:
                yield number, cells
                continue
            cells = split_line(line, shape.delimiter)
            if len(cells) < width or any(cells[width:]):
                raise SolarError(
                    f"{self._file.path}, line {number}: {len(cells)} cells where the header has {width}. "
                    "Is the file cut short?"
                )
            yield number, cells

    def pieces(self, wanted: Sequence[str], advance: Advance) -> Iterator[Piece]:
        header, columns = self._shape.header, pa.array(self._probe_columns)
        titles = pa.array(header).take(columns)
        probes, has_replicates = plain_names(titles), has_v2_suffixes(titles)
        scale = Scale(self._file.path, self._reading)
        kept = set(wanted)
        rows = (row for row in zip(self.samples, self._rows(advance), strict=True) if row[0] in kept)
        while True:
            names, vectors = [], []
            for name, (number, cells) in islice(rows, max(1, _PIECE_VALUES // len(probes))):
                try:
                    vectors.append(to_numbers(pa.array(cells).take(columns), self._shape.decimal))
                except NotANumberError as error:
                    raise SolarError(
                        f"{self._file.path}, line {number}: '{error.text}' under "
                        f"'{header[self._probe_columns[error.index]]}' "
                        "is not a number. Correct it, or write NA if it means missing."
                    ) from None
                names.append(name)
            if not names:
                return
            betas = scale.to_betas(np.column_stack(vectors), probes, names)
            yield Piece(probes, tuple(names), betas, has_replicates=has_replicates)
