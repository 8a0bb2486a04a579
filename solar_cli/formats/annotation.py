"""Probe annotation: Illumina's manifests as shipped, GEO's platform tables, and plain tables."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from solar_cli.errors import SolarError
from solar_cli.fields import find_column, is_missing
from solar_cli.formats.kinds import kind_of
from solar_cli.formats.probes import is_probe, plain_names
from solar_cli.formats.splitting import split_line
from solar_cli.formats.tables import ARROW_TABLES, Table
from solar_cli.formats.text import TextFile

Lines = Iterator[tuple[int, str]]

_ID = ("IlmnID", "ID", "Probe_ID", "cpg", "cpg_id", "TargetID", "ID_REF", "probe", "Name")
_COLUMNS = {
    "chromosome": ("CHR", "chromosome", "chrom", "CpG_chrm", "seqnames"),
    "position": ("MAPINFO", "position", "pos", "CpG_beg", "chromStart", "start", "Genomic_Coordinate"),
    "genes": ("UCSC_RefGene_Name", "genes", "Symbol", "gene", "gene_symbol", "gene_name", "genesUniq", "geneNames"),
}
_COUNTED_FROM_ZERO = ("CpG_beg", "chromStart")
# Illumina's titles, then SeSAMe's. Address A is a type II probe's only one, and a type I probe's unmethylated one.
_DESIGN = {
    "address_a": ("AddressA_ID", "address_A", "U"),
    "address_b": ("AddressB_ID", "address_B", "M"),
    "channel": ("Color_Channel", "channel", "col"),
}
_NO_PLACE = ("MULTI", "*", "-1")
_PREAMBLE_LINES = 1000
_BATCH_ROWS = 50_000


@dataclass(frozen=True)
class ProbeTable:
    probes: pa.Table
    """Text columns: probe, and those of chromosome, position, genes, address_a, address_b and channel that exist."""
    controls: list[tuple[int, str]]
    """Address and type."""
    counts_from_zero: bool = False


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


def _find_header(lines: Lines, path: Path, with_design: bool) -> tuple[str, list[str], dict[str, int], Lines]:
    """The delimiter, the titles, the columns to read, and the lines that follow."""
    # A platform's SOFT file has a line for each of its samples, which can be hundreds of thousands.
    table = ((at, line) for at, line in lines if line.strip() and not re.match(r"[!^]|#\w+ =", line))
    first = ""
    for (_, line), following in pairwise(chain(islice(table, _PREAMBLE_LINES), [(0, "")])):
        first = first or line
        for delimiter in "\t,;| ":
            titles = split_line(line, delimiter) if delimiter in line else []
            columns = _chosen_columns(titles, with_design) if len(titles) > 1 else {}
            columns = _with_probe_column(columns, titles, split_line(following[1], delimiter))
            if "probe" in columns and len(columns) > 1:
                return delimiter, titles, columns, chain([following], lines)
        if any(map(is_probe, re.split(r'[\s,;"]+', line)[:3])):
            break
    raise SolarError(
        f"{path} is not a probe annotation: it needs a column of probe names, and one of CHR, MAPINFO and "
        f"UCSC_RefGene_Name. It starts with: {first[:80]}"
    )


def read_probe_table(path: Path, encoding: str | None = None, *, with_design: bool = False) -> ProbeTable:
    if open_table := ARROW_TABLES.get(kind_of(path)):
        return _read_typed(open_table(path), path, with_design)
    lines: Lines = enumerate(TextFile(path, encoding).lines(), 1)
    delimiter, titles, columns, lines = _find_header(lines, path, with_design)
    width = len(titles)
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
    return ProbeTable(pa.concat_tables(batches).combine_chunks(), controls, _counts_from_zero(titles, columns))


def _controls(lines: Lines, delimiter: str) -> list[tuple[int, str]]:
    rows = (split_line(line, delimiter) for _, line in lines)
    return [(int(cells[0]), cells[1].upper()) for cells in rows if len(cells) > 1 and cells[0].isdecimal()]


def _read_typed(table: Table, path: Path, with_design: bool) -> ProbeTable:
    first_row = table.first_rows(1)[0] if table.n_rows else []
    columns = _with_probe_column(_chosen_columns(table.titles, with_design), table.titles, first_row)
    if "probe" not in columns or len(columns) < 2 or table.n_rows == 0:
        raise SolarError(f"{path} is not a probe annotation: it needs the columns cpg, chromosome, position and genes.")
    parts = zip(*table.batches(list(columns.values())), strict=True)
    texts = [pa.chunked_array(part).cast(pa.string()).fill_null("") for part in parts]
    return ProbeTable(pa.table(texts, list(columns)), [], _counts_from_zero(table.titles, columns))


def _each_distinct(column: pa.Array, change: Callable[[str], str]) -> pa.Array:
    coded = column.dictionary_encode()
    return pa.array([change(text.strip()) for text in coded.dictionary.to_pylist()], pa.string()).take(coded.indices)


def _chromosome(text: str) -> str:
    name = re.sub(r"(?i)^chr|[.,]0+$", "", text).upper().lstrip("0")
    return "" if is_missing(name) or name == "*" else {"23": "X", "24": "Y"}.get(name, name)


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
        if not is_missing(cell) and cell not in _NO_PLACE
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
            "position": pc.add(whole_numbers(text["position"], "position", path), int(table.counts_from_zero)),
            "genes": _each_distinct(text["genes"], _genes),
        }
    )


def has_places_or_genes(annotation: pa.Table) -> bool:
    has_texts = any(pc.any(pc.not_equal(annotation[title], "")).as_py() for title in ("chromosome", "genes"))
    return has_texts or annotation["position"].null_count < len(annotation)


def read_annotation(path: Path, encoding: str | None = None, *, is_manifest: bool = False) -> pa.Table:
    """One row for each CpG. A CpG on several rows keeps the first one's place and the genes of all.

    A manifest for IDATs may have addresses alone.
    """
    table = tidy_annotation(read_probe_table(path, encoding, with_design=is_manifest), path)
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
