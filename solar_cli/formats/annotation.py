"""Probe annotation: Illumina's manifests as shipped, GEO's platform tables, and plain tables."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from solar_cli.errors import SolarError, listing
from solar_cli.fields import find_column, is_missing
from solar_cli.formats.parquet_files import reading_parquet
from solar_cli.formats.probes import is_probe, plain_names
from solar_cli.formats.splitting import split_line
from solar_cli.formats.streams import container
from solar_cli.formats.text import TextFile

_ID = ("IlmnID", "ID", "Probe_ID", "cpg", "cpg_id", "TargetID", "ID_REF", "probe", "Name")
_COLUMNS = {
    "chromosome": ("CHR", "chromosome", "chrom", "CpG_chrm", "seqnames"),
    "position": ("MAPINFO", "position", "pos", "CpG_beg", "start"),
    "genes": ("UCSC_RefGene_Name", "genes", "Symbol", "gene", "gene_symbol", "gene_name", "genesUniq"),
}
_DESIGN = {"address_a": ("AddressA_ID",), "address_b": ("AddressB_ID",), "channel": ("Color_Channel",)}
_PREAMBLE_LINES = 20_000  # a platform's SOFT file lists its samples before its table
_BATCH_ROWS = 50_000


@dataclass(frozen=True)
class ProbeTable:
    probes: pa.Table
    """Text columns: probe, and those of chromosome, position, genes, address_a, address_b and channel that exist."""
    controls: list[tuple[int, str]]
    """Address and type."""


def _chosen_columns(titles: list[str], with_design: bool) -> dict[str, int]:
    wanted = {"probe": _ID, **_COLUMNS, **(_DESIGN if with_design else {})}
    found = {name: find_column(titles, *spellings) for name, spellings in wanted.items()}
    chosen = {name: titles.index(title) for name, title in found.items() if title is not None}
    return {"probe": 0, **chosen} if chosen and titles[0] in ("", "__index_level_0__") else chosen


def _find_header(lines: Iterator[tuple[int, str]], path: Path, with_design: bool) -> tuple[str, int, dict[str, int]]:
    first = ""
    for _, line in islice(lines, _PREAMBLE_LINES):
        if line.startswith(("!", "^")) or re.match(r"#\w+ =", line):
            continue
        first = first or line
        for delimiter in "\t,;| ":
            titles = split_line(line, delimiter) if delimiter in line else []
            columns = _chosen_columns(titles, with_design) if len(titles) > 1 else {}
            if "probe" in columns and len(columns) > 1:
                return delimiter, len(titles), columns
        if any(map(is_probe, re.split(r'[\s,;"]+', line)[:3])):
            break
    raise SolarError(
        f"{path} is not a probe annotation: it needs a probe column ({listing(_ID, 3)}) and one of CHR, MAPINFO and "
        f"UCSC_RefGene_Name. It starts with: {first[:80]}"
    )


def read_probe_table(path: Path, encoding: str | None = None, *, with_design: bool = False) -> ProbeTable:
    if container(path) == "parquet":
        return _read_parquet(path, with_design)
    lines = enumerate(TextFile(path, encoding).lines(), 1)
    delimiter, width, columns = _find_header(lines, path, with_design)
    batches: list[pa.Table] = []
    rows: list[list[str]] = []
    controls: list[tuple[int, str]] = []
    indices, is_shifted = list(columns.values()), None

    def flush() -> None:
        batches.append(
            pa.table({name: pa.array([row[at] for row in rows], pa.string()) for at, name in enumerate(columns)})
        )
        rows.clear()

    for number, line in lines:
        if line.lstrip('" ').startswith(("[", "!")):
            controls = _controls(lines, delimiter) if "[controls]" in line.casefold() else []
            break
        cells = line.split(delimiter) if '"' not in line and delimiter != " " else split_line(line, delimiter)
        if not line.strip(f" {delimiter}"):
            continue
        if is_shifted is None:  # R gives its row names no title
            is_shifted = (
                len(cells) == width + 1 and cells[0].strip().isdecimal() and not is_probe(cells[indices[0]].strip())
            )
        cells = cells[1:] if is_shifted else cells
        if len(cells) > width and "".join(cells[width:]).strip():
            raise SolarError(
                f"{path}, line {number}: {len(cells)} cells under {width} titles. "
                f"Put quotes around a cell that holds {delimiter!r}."
            )
        rows.append([cells[index] if index < len(cells) else "" for index in indices])
        if len(rows) == _BATCH_ROWS:
            flush()
    flush()
    return ProbeTable(pa.concat_tables(batches).combine_chunks(), controls)


def _controls(lines: Iterator[tuple[int, str]], delimiter: str) -> list[tuple[int, str]]:
    rows = (split_line(line, delimiter) for _, line in lines)
    return [(int(cells[0]), cells[1].upper()) for cells in rows if len(cells) > 1 and cells[0].isdecimal()]


def _read_parquet(path: Path, with_design: bool) -> ProbeTable:
    import pyarrow.parquet as pq

    with reading_parquet(path):
        table = pq.read_table(path)
    columns = _chosen_columns(table.column_names, with_design)
    if "probe" not in columns or len(columns) < 2:
        raise SolarError(f"{path} is not a probe annotation: it needs the columns cpg, chromosome, position and genes.")
    return ProbeTable(pa.table({name: table[at].cast(pa.string()).fill_null("") for name, at in columns.items()}), [])


def _each_distinct(column: pa.Array, change: Callable[[str], str]) -> pa.Array:
    coded = column.dictionary_encode()
    return pa.array([change(text.strip()) for text in coded.dictionary.to_pylist()], pa.string()).take(coded.indices)


def _chromosome(text: str) -> str:
    name = re.sub(r"(?i)^chr|[.,]0+$", "", text).upper().lstrip("0")
    return "" if is_missing(name) else {"23": "X", "24": "Y"}.get(name, name)


def _genes(text: str) -> str:
    return ";".join(dict.fromkeys(gene for gene in re.split(r"\s*(?:[;,]|///)\s*", text) if not is_missing(gene)))


def whole_numbers(column: pa.Array, what: str, path: Path) -> pa.Array:
    """Null for an empty cell."""
    text = pc.utf8_trim_whitespace(column)
    text = pc.replace_substring_regex(text, r"[.,]0{1,2}$", "")
    grouped = pc.match_substring_regex(text, r"^\d{1,3}([.,' \x{a0}\x{202f}]\d{3})+$")
    if pc.any(grouped).as_py():
        text = pc.if_else(grouped, pc.replace_substring_regex(text, r"\D", ""), text)
    valid = pc.match_substring_regex(text, r"^\d{1,12}$|^\d(\.\d+)?[eE]\+?0?\d$")
    if odd := [
        cell
        for cell in pc.unique(text.filter(pc.invert(valid))).to_pylist()
        if not is_missing(cell) and cell != "MULTI"
    ]:
        raise SolarError(f"{path}: the {what} '{odd[0]}' is not a whole number. Correct it, or leave the cell empty.")
    return pc.round(pc.if_else(valid, text, None).cast(pa.float64())).cast(pa.int64())


def tidy_annotation(table: ProbeTable, path: Path) -> pa.Table:
    """cpg, chromosome, position and genes. A column that the file lacks is empty."""
    probes = table.probes
    if len(probes) == 0:
        raise SolarError(f"{path} has a header and no probes. Download it again.")
    blank = pa.repeat("", len(probes))
    text = {
        name: probes[name].combine_chunks() if name in probes.column_names else blank for name in ("probe", *_COLUMNS)
    }
    return pa.table(
        {
            "cpg": plain_names(text["probe"]),
            "chromosome": _each_distinct(text["chromosome"], _chromosome),
            "position": whole_numbers(text["position"], "position", path),
            "genes": _each_distinct(text["genes"], _genes),
        }
    )


def read_annotation(path: Path, encoding: str | None = None) -> pa.Table:
    """One row for each CpG. A CpG on several rows keeps the first one's place and the genes of all."""
    table = tidy_annotation(read_probe_table(path, encoding), path)
    table = table.filter(pc.not_equal(table["cpg"], ""))
    if pc.count_distinct(table["cpg"]).as_py() == len(table):
        return table
    merged = table.group_by("cpg", use_threads=False).aggregate(
        [("chromosome", "first"), ("position", "first"), ("genes", "list")]
    )
    genes = _each_distinct(pc.binary_join(merged["genes_list"], ";").combine_chunks(), _genes)
    return pa.table(
        [merged["cpg"], merged["chromosome_first"], merged["position_first"], genes], names=table.column_names
    )
