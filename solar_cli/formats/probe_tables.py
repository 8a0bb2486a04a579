"""Tables of probes: Illumina's manifests as shipped, GEO's platform tables, and plain tables."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from solar_cli.errors import SolarError
from solar_cli.fields import find_column
from solar_cli.formats.kinds import kind_of
from solar_cli.formats.probes import is_probe
from solar_cli.formats.splitting import split_line
from solar_cli.formats.tables import Table
from solar_cli.formats.text import TextFile
from solar_cli.formats.typed_files import TYPED_TABLES
from solar_cli.parallel import ordered_map, usable_cores

_ID = ("IlmnID", "ID", "Probe_ID", "cpg", "cpg_id", "TargetID", "ID_REF", "probe", "Name")
_COLUMNS = {
    "chromosome": ("CHR", "chromosome", "chrom", "CpG_chrm", "seqnames"),
    "position": ("MAPINFO", "position", "pos", "CpG_beg", "chromStart", "start", "Genomic_Coordinate"),
    "genes": ("UCSC_RefGene_Name", "genes", "Symbol", "gene", "gene_symbol", "gene_name", "genesUniq", "geneNames"),
    "build": ("Genome_Build", "assembly"),
}
_COUNTED_FROM_ZERO = ("CpG_beg", "chromStart")
# Illumina's titles, then SeSAMe's. Address A is a type II probe's only one, and a type I probe's unmethylated one.
_DESIGN = {
    "address_a": ("AddressA_ID", "address_A", "U"),
    "address_b": ("AddressB_ID", "address_B", "M"),
    "channel": ("Color_Channel", "channel", "col"),
}
_CONTROL_TYPE = re.compile(
    r"staining|extension|hybridi[sz]ation|target removal|bisulfite conversion|specificity|non-polymorphic|negative"
    r"|restoration|norm_[acgt]|normalization",
    re.I,
)
_PREAMBLE_LINES = 1000
_CHUNK_BYTES = 4 << 20
_MOST_THREADS = 4


class Control(NamedTuple):
    address: int
    kind: str
    """In capitals, such as NEGATIVE."""
    name: str


@dataclass(frozen=True)
class ProbeTable:
    probes: pa.Table
    """Text columns: probe, and those that exist of chromosome, position, genes, build, the addresses and channel."""
    controls: list[Control]
    counts_from_zero: bool = False

    def column(self, name: str) -> pa.Array:
        """Empty cells, if the file lacks it."""
        is_there = name in self.probes.column_names
        return self.probes[name].combine_chunks() if is_there else pa.repeat("", len(self.probes))


@dataclass(frozen=True)
class _Header:
    line: int
    delimiter: str
    titles: list[str]
    columns: dict[str, int]
    """Those to read, by our name for them."""


def _chosen_columns(titles: list[str], with_design: bool) -> dict[str, int]:
    wanted = {"probe": _ID, **_COLUMNS, **(_DESIGN if with_design else {})}
    found = {name: find_column(titles, *spellings) for name, spellings in wanted.items()}
    chosen = {name: titles.index(title) for name, title in found.items() if title is not None}
    return {"probe": 0, **chosen} if chosen and titles[0] in ("", "__index_level_0__") else chosen


def _counts_from_zero(titles: list[str], columns: dict[str, int]) -> bool:
    return "position" in columns and find_column([titles[columns["position"]]], *_COUNTED_FROM_ZERO) is not None


def _with_probe_column(columns: dict[str, int], titles: list[str], first_row: list[str]) -> dict[str, int]:
    """The column that holds probe names is the one, whatever its title."""
    holders = [index for index, cell in enumerate(first_row) if is_probe(cell) and index not in columns.values()]
    holds_probes = "probe" in columns and is_probe("".join(first_row[columns["probe"] :][:1]))
    is_aligned = len(first_row) >= len(titles) and not any(first_row[len(titles) :])
    if holds_probes or not holders or not is_aligned:
        return columns
    return {"probe": holders[0]} | {name: index for name, index in columns.items() if name != "probe"}


def _find_header(file: TextFile, with_design: bool) -> _Header:
    # A platform's SOFT file has a line for each of its samples, which can be hundreds of thousands.
    table = (
        (at, line) for at, line in enumerate(file.lines(), 1) if line.strip() and not re.match(r"[!^]|#\w+ =", line)
    )
    first = ""
    for (number, line), following in pairwise(chain(islice(table, _PREAMBLE_LINES), [(0, "")])):
        first = first or line
        for delimiter in "\t,;| ":
            titles = split_line(line, delimiter) if delimiter in line else []
            columns = _chosen_columns(titles, with_design) if len(titles) > 1 else {}
            columns = _with_probe_column(columns, titles, split_line(following[1], delimiter))
            if "probe" in columns and len(columns) > 1:
                return _Header(number, delimiter, titles, columns)
        if any(map(is_probe, re.split(r'[\s,;"]+', line)[:3])):
            break
    raise SolarError(
        f"{file.path} is not a probe annotation: it needs a column of probe names, and one of CHR, MAPINFO and "
        f"UCSC_RefGene_Name. It starts with: {first[:80]}"
    )


def read_probe_table(path: Path, encoding: str | None = None, *, with_design: bool = False) -> ProbeTable:
    if open_table := TYPED_TABLES.get(kind_of(path)):
        return _read_typed(open_table(path), path, with_design)
    if with_design:
        return _read_manifest(path, encoding, path.stat().st_mtime_ns)
    return _read_text(TextFile(path, encoding), with_design=False)


@lru_cache(maxsize=1)
def _read_manifest(path: Path, encoding: str | None, _changed_at: int) -> ProbeTable:
    """An import asks for it up to three times: to choose it, for the addresses, and for the genes."""
    return _read_text(TextFile(path, encoding), with_design=True)


forget_manifest = _read_manifest.cache_clear


def _read_text(file: TextFile, *, with_design: bool) -> ProbeTable:
    header = _find_header(file, with_design)
    odd_rows, first_line = _OddRows(file.path, header), header.line + 1
    tables = [odd_rows.read(b"", first_line)]
    chunks = file.chunks_after(header.line, _CHUNK_BYTES)
    for chunk, table in ordered_map(partial(_plain_rows, header), chunks, min(usable_cores(), _MOST_THREADS)):
        tables.append(odd_rows.read(chunk, first_line) if table is None else table)
        first_line += chunk.count(b"\n") if table is None else len(table)
        if odd_rows.has_ended:
            break
    probes = pa.concat_tables(tables).combine_chunks()
    return ProbeTable(probes, odd_rows.controls, _counts_from_zero(header.titles, header.columns))


def _plain_rows(header: _Header, chunk: bytes) -> tuple[bytes, pa.Table | None]:
    """The quick way, for a chunk in which every line is a whole row of a probe."""
    if header.delimiter == " " or (b'"' in chunk and b' "' in chunk):
        return chunk, None
    types = {str(index): pa.string() for index in header.columns.values()}
    names = [str(index) for index in range(len(header.titles))]
    try:
        table = csv.read_csv(
            pa.BufferReader(chunk),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(chunk) + 1),
            csv.ParseOptions(delimiter=header.delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=types, include_columns=list(types)),
        )
    except pa.ArrowInvalid:
        return chunk, None
    table = pa.table({name: table[str(index)] for name, index in header.columns.items()})
    are_probes = pc.all(pc.match_substring_regex(table["probe"], "^(cg|ch|rs|nv)")).as_py()
    has_open_quote = b'"' in chunk and len(table) != chunk.count(b"\n")
    return chunk, table if are_probes and not has_open_quote else None


class _OddRows:
    """The slow way, line by line: for short rows, controls, and the headings of further sections."""

    def __init__(self, path: Path, header: _Header) -> None:
        self.controls: list[Control] = []
        self.has_ended = False
        self._path, self._header = path, header
        self._has_row_numbers: bool | None = None
        self._is_among_controls = False

    def read(self, chunk: bytes, first_line: int) -> pa.Table:
        rows = list(self._rows(chunk.decode().split("\n"), first_line))
        columns = self._header.columns.items()
        return pa.table({name: pa.array([row[index] for row in rows], pa.string()) for name, index in columns})

    def _rows(self, lines: list[str], first_line: int) -> Iterator[list[str]]:
        delimiter = self._header.delimiter
        for number, line in enumerate(lines, first_line):
            if "[controls]" in line[:40].casefold():
                self._is_among_controls = True
            elif line.lstrip('" ').startswith(("[", "!")):
                self.has_ended = True
                return
            elif line.strip(f" {delimiter}"):
                cells = split_line(line, delimiter)
                if control := _control(cells):
                    self.controls.append(control)
                elif not self._is_among_controls or any(map(is_probe, cells[:3])):
                    yield self._whole_row(cells, number)

    def _whole_row(self, cells: list[str], number: int) -> list[str]:
        width, probe_column = len(self._header.titles), self._header.columns["probe"]
        if self._has_row_numbers is None:  # R gives its row names no title
            has_one_more = len(cells) == width + 1
            self._has_row_numbers = has_one_more and cells[0].isdecimal() and not is_probe(cells[probe_column])
        cells = cells[1:] if self._has_row_numbers else cells
        if any(cells[width:]):
            raise SolarError(
                f"{self._path}, line {number}: {len(cells)} cells under {width} titles. "
                f"Put quotes around a cell that holds {self._header.delimiter!r}."
            )
        return cells + [""] * (width - len(cells))


def _control(cells: list[str]) -> Control | None:
    """Address, type, colour and name, whatever the titles say. GEO may repeat the address as its own ID."""
    for address, kind, _, name in ([*cells[start : start + 4], "", "", "", ""][:4] for start in (0, 1)):
        if address.isdecimal() and _CONTROL_TYPE.match(kind) and not is_probe(cells[0]):
            return Control(int(address), kind.upper(), name)
    return None


def _read_typed(table: Table, path: Path, with_design: bool) -> ProbeTable:
    first_row = table.first_rows(1)[0] if table.n_rows else []
    columns = _with_probe_column(_chosen_columns(table.titles, with_design), table.titles, first_row)
    if "probe" not in columns or len(columns) < 2 or table.n_rows == 0:
        raise SolarError(f"{path} is not a probe annotation: it needs the columns cpg, chromosome, position and genes.")
    parts = zip(*table.batches(list(columns.values())), strict=True)
    texts = [pa.chunked_array(part).cast(pa.string()).fill_null("") for part in parts]
    return ProbeTable(pa.table(texts, list(columns)), [], _counts_from_zero(table.titles, columns))
