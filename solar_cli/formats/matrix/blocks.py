"""Parsing a block of lines whose rows are probes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import SolarError
from solar_cli.formats.matrix.columns import SampleColumns
from solar_cli.formats.matrix.numbers import NotANumberError, to_numbers
from solar_cli.formats.matrix.scale import Scale
from solar_cli.formats.matrix.signals import betas_from_signals, mask_undetected
from solar_cli.formats.matrix.sniffing import Shape
from solar_cli.formats.matrix.source import Piece, Plane
from solar_cli.formats.probes import has_v2_suffixes, is_snp_or_control, plain_names
from solar_cli.formats.settings import ReadingSettings
from solar_cli.formats.splitting import split_line

_USUAL_MISSING = ["", "NA", "NaN", "nan", "null", "NULL", "N/A", "#N/A"]


class Block(NamedTuple):
    probes: pa.Array
    values: dict[str, Floats]
    """By role, as rows × columns."""
    texts: dict[int, pa.Array]
    """By column."""


class LineError(Exception):
    """A fault on a line of a block. Lines are only counted once there is something to report."""

    def __init__(self, offset: int, text: str) -> None:
        self.offset = offset
        self.text = text


class Selection:
    """The columns that the wanted samples need, and how they combine into betas."""

    def __init__(self, samples: Sequence[SampleColumns], plane: Plane, settings: ReadingSettings) -> None:
        self.names = tuple(sample.name for sample in samples)
        self._plane = plane
        self._settings = settings
        direct = [at for at, sample in enumerate(samples) if plane in sample.columns]
        signals = [at for at, sample in enumerate(samples) if plane not in sample.columns]
        tested = [at for at, sample in enumerate(samples) if "detection" in sample.columns and settings.detection_p < 1]
        self._places: dict[str, list[int]] = {plane: direct}
        if plane == "betas":
            self._places |= {"methylated": signals, "unmethylated": signals, "detection": tested}
        self.columns = {
            role: [samples[at].columns[role] for at in places] for role, places in self._places.items() if places
        }

    def piece(self, probes: pa.Array, values: dict[str, Floats], scale: Scale, path: Path) -> Piece:
        has_replicates, probes = has_v2_suffixes(probes), plain_names(probes)
        unnamed = np.array(pc.equal(probes, ""))
        if unnamed.any() and any(np.isfinite(block[unnamed]).any() for block in values.values()):
            before = probes[max(int(unnamed.argmax()) - 1, 0)].as_py()
            raise SolarError(f"{path}: a row has values and no probe name, after '{before}'. Name it or remove it.")
        if unnamed.any():
            probes, values = (
                probes.filter(pa.array(~unnamed)),
                {role: block[~unnamed] for role, block in values.items()},
            )
        if self._plane != "betas":
            return Piece(probes, self.names, values[self._plane], has_replicates=has_replicates)
        direct, totals = self._places["betas"], None
        betas = scale.to_betas(values["betas"], probes, [self.names[at] for at in direct]) if direct else None
        if betas is None or len(direct) < len(self.names):
            whole = np.empty((len(probes), len(self.names)), np.float32)
            signals = values["methylated"], values["unmethylated"]
            whole[:, self._places["methylated"]] = betas_from_signals(*signals, self._settings.beta_offset)
            if betas is not None:
                whole[:, direct] = betas
            betas = whole
            totals = None if direct else signals[0] + signals[1]
        failed = self._mask(betas, values["detection"], probes, path) if "detection" in self.columns else None
        return Piece(probes, self.names, betas, failed, has_replicates, totals)

    def _mask(self, betas: Floats, p_values: Floats, probes: pa.Array, path: Path) -> Ints | None:
        if p_values.size == 0:
            return None
        p_values[np.array(is_snp_or_control(probes))] = np.nan
        if np.fmax.reduce(p_values, axis=None) > 1.01:
            raise SolarError(
                f"{path} has detection p-values above 1. Check its titles, or give --detection-p 1 to do without."
            )
        tested = self._places["detection"]
        if len(tested) < betas.shape[1]:
            whole = np.zeros_like(betas)
            whole[:, tested] = p_values
            p_values = whole
        return mask_undetected(betas, p_values, self._settings.detection_p)


def stacked(columns: Sequence[pa.ChunkedArray | pa.Array]) -> Floats:
    """Float32 columns as rows × columns, with NaN for null."""
    if len(columns[0]) == 0:
        return np.empty((0, len(columns)), np.float32)
    table = pa.table(columns, names=list(map(str, range(len(columns))))).combine_chunks()
    values = table.to_batches()[0].to_tensor(null_to_nan=True, row_major=True).to_numpy()
    return values if values.flags.writeable else values.copy()


@dataclass
class BlockParser:
    shape: Shape
    columns: dict[str, list[int]]
    texts: list[int] = field(default_factory=list)
    _odd_roles: frozenset[str] = frozenset()

    def __call__(self, chunk: bytes) -> Block:
        if self.shape.delimiter == " " and (
            b"  " in chunk or b" \n" in chunk or b"\n " in chunk or chunk.startswith(b" ")
        ):
            chunk = re.sub(rb"(?m)^ +| +$", b"", re.sub(rb" {2,}", b" ", chunk))
        # Most odd spellings are p-values such as <1E-16, so the betas beside them stay on the fast road.
        for as_text in dict.fromkeys([self._odd_roles, frozenset({"detection"}), frozenset(self.columns)]):
            try:
                table = self._read(chunk, as_text)
            except pa.ArrowInvalid:
                continue
            self._odd_roles = as_text & {"detection"}
            return self._numbers(table, chunk, as_text)
        chunk = self._without_stray_lines(chunk)
        return self._numbers(self._read(chunk, frozenset(self.columns)), chunk, frozenset(self.columns))

    def _read(self, chunk: bytes, as_text: frozenset[str]) -> pa.Table:
        types = dict.fromkeys(map(str, [self.shape.probe_column, *self.texts]), pa.string())
        for role, indices in self.columns.items():
            types |= dict.fromkeys(map(str, indices), pa.string() if role in as_text else pa.float32())
        names = list(map(str, range(len(self.shape.header))))
        return csv.read_csv(
            pa.BufferReader(chunk),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(chunk) + 1),
            csv.ParseOptions(delimiter=self.shape.delimiter),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=_USUAL_MISSING,
                decimal_point=self.shape.decimal,
            ),
        )

    def _without_stray_lines(self, chunk: bytes) -> bytes:
        """Blank out comments and empty rows, and refuse any other row of the wrong width."""
        width, delimiter = len(self.shape.header), self.shape.delimiter
        lines = chunk.decode().split("\n")
        for offset, line in enumerate(lines):
            cells = split_line(line, delimiter)
            if not any(cells) or cells[0].startswith(("#", "!")):
                cells = []
            elif len(cells) < width and not any(self.shape.header[len(cells) :]):
                cells += [""] * (width - len(cells))
            elif len(cells) < width or any(cells[width:]):
                cause = "Is the file cut short?" if len(cells) < width else "Does a cell hold the separator?"
                raise LineError(
                    offset, f"'{cells[0][:40]}' has {len(cells)} cells where the header has {width}. {cause}"
                )
            lines[offset] = delimiter.join('"' + cell.replace('"', "") + '"' for cell in cells[:width])
        return "\n".join(lines).encode() + b"\n"

    def _numbers(self, table: pa.Table, chunk: bytes, as_text: frozenset[str]) -> Block:
        arrays = iter(table.columns)
        probes = pc.utf8_trim(next(arrays).combine_chunks(), " \"'")
        texts = {index: pc.utf8_trim(next(arrays).combine_chunks(), ' "') for index in self.texts}
        values = {}
        for role, indices in self.columns.items():
            columns = [next(arrays) for _ in indices]
            if role not in as_text or len(probes) == 0:
                values[role] = stacked(columns)
                continue
            cells = pa.concat_arrays([part for column in columns for part in column.chunks])
            try:
                values[role] = (
                    to_numbers(cells, self.shape.decimal, bounds=role == "detection").reshape(len(indices), -1).T
                )
            except NotANumberError as error:
                column, row = divmod(error.index, len(probes))
                offset = [at for at, line in enumerate(chunk.split(b"\n")) if line][row]
                raise LineError(
                    offset,
                    f"'{error.text}' under '{self.shape.header[indices[column]]}' is not a number. "
                    "Correct it, or write NA if it means missing.",
                ) from None
        return Block(probes, values, texts)
