"""A table of probes as an annotation: one row for each CpG, with its place and its genes."""

import re
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from solar_cli.errors import SolarError
from solar_cli.fields import is_missing
from solar_cli.formats.probe_tables import ProbeTable, read_probe_table
from solar_cli.formats.probes import plain_names

BUILD = b"genome_build"
"""Its key in an annotation's metadata."""
_BUILDS = {
    spelling: name
    for name, number in (("hg18", 36), ("hg19", 37), ("hg38", 38))
    for spelling in (name, str(number), f"grch{number}")
}
_NO_PLACE = ("MULTI", "*", "-1")


def _each_distinct(column: pa.Array, change: Callable[[str], str]) -> pa.Array:
    coded = column.dictionary_encode()
    return pa.array([change(text.strip()) for text in coded.dictionary.to_pylist()], pa.string()).take(coded.indices)


def _chromosome(text: str) -> str:
    name = re.sub(r"(?i)^chr|[.,]0+$", "", text).upper().lstrip("0")
    return "" if is_missing(name) or name == "*" else {"23": "X", "24": "Y"}.get(name, name)


def chromosomes_of(table: ProbeTable) -> pa.Array:
    return _each_distinct(table.column("chromosome"), _chromosome)


def _genes(text: str) -> str:
    return ";".join(dict.fromkeys(gene for gene in re.split(r"\s*(?:[;,]|///)\s*", text) if not is_missing(gene)))


def whole_numbers(column: pa.Array, what: str, path: Path) -> pa.Array:
    """Null for an empty cell."""
    text = pc.utf8_trim_whitespace(column)
    filled = pc.if_else(pc.equal(text, ""), None, text)
    if pc.all(pc.and_(pc.ascii_is_decimal(filled), pc.less(pc.binary_length(filled), 13))).as_py():
        return filled.cast(pa.int64())  # patterns are slow, and most files need none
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
    if len(table.probes) == 0:
        raise SolarError(f"{path} has a header and no probes. Download it again.")
    return pa.table(
        {
            "cpg": plain_names(table.column("probe")),
            "chromosome": chromosomes_of(table),
            "position": pc.add(whole_numbers(table.column("position"), "position", path), int(table.counts_from_zero)),
            "genes": _each_distinct(table.column("genes"), _genes),
        },
        metadata={BUILD: _build(table, path)},
    )


def _build(table: ProbeTable, path: Path) -> str:
    """As most of its rows state it, or else its file's name. Empty if neither does."""
    counts = sorted(pc.value_counts(table.column("build")).to_pylist(), key=lambda one: -one["counts"])
    stated = re.sub(r"\.\w+$", "", counts[0]["values"].strip().casefold())
    named = set(re.findall(r"hg\d\d|grch\d\d", path.name.casefold()))
    return _BUILDS.get(stated) or (_BUILDS.get(named.pop(), "") if len(named) == 1 else "")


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
    columns = [merged["cpg"], merged["chromosome_first"], merged["position_first"], genes]
    return pa.table(columns, names=table.column_names, metadata=table.schema.metadata)
