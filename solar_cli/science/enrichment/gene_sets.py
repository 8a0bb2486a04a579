"""Collections of gene sets, and gene symbols."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from scipy import sparse

from solar_cli import resources

ONTOLOGIES = {"bp": "Biological Process", "mf": "Molecular Function", "cc": "Cellular Component"}
Rename = Callable[[str], str | None]


@dataclass(frozen=True)
class Membership:
    """Which genes each row has, be the rows gene sets or CpGs."""

    genes: list[str]
    matrix: sparse.csr_array

    @classmethod
    def of(cls, lists: pa.Array) -> "Membership":
        coded = pc.list_flatten(lists).dictionary_encode()
        entries = (np.ones(len(coded), bool), (np.array(pc.list_parent_indices(lists)), np.array(coded.indices)))
        return cls(coded.dictionary.to_pylist(), sparse.csr_array(entries, shape=(len(lists), len(coded.dictionary))))

    def renamed(self, rename: Rename) -> "Membership":
        """Genes that get one name merge, and those that get none go."""
        names = [rename(gene) for gene in self.genes]
        return self._moved(names, list(dict.fromkeys(filter(None, names))))

    def over(self, genes: list[str]) -> "Membership":
        """With exactly these genes as its columns."""
        return self._moved(self.genes, genes)

    def _moved(self, names: Sequence[str | None], genes: list[str]) -> "Membership":
        column_of = {gene: column for column, gene in enumerate(genes)}
        targets = np.array([column_of.get(name or "", -1) for name in names], int)
        kept = np.flatnonzero(targets >= 0)
        move = sparse.csr_array((np.ones(len(kept), bool), (kept, targets[kept])), shape=(len(names), len(genes)))
        return Membership(genes, self.matrix @ move)


@dataclass(frozen=True)
class GeneSets:
    title: str
    ids: list[str]
    names: list[str]
    members: Membership
    is_go: bool


def go_release() -> str:
    return str(json.loads((resources.FOLDER / "go_release.json").read_text())["release"])


def gene_ontology(branch: str) -> GeneSets:
    table = pq.ParquetFile(resources.FOLDER / f"go_{branch}.parquet").read()
    title = f"GO {ONTOLOGIES[branch]}, release {go_release()}"
    members = Membership.of(table["genes"].combine_chunks())
    return GeneSets(title, table["term_id"].to_pylist(), table["term"].to_pylist(), members, is_go=True)


def own_gene_sets(title: str, sets: Mapping[str, tuple[str, list[str]]]) -> GeneSets:
    members = Membership.of(pa.array([genes for _, genes in sets.values()], pa.list_(pa.string())))
    return GeneSets(title, list(sets), [name for name, _ in sets.values()], members, is_go=False)


@cache
def _symbols() -> dict[str, str]:
    table = pq.ParquetFile(resources.FOLDER / "gene_symbols.parquet").read()
    return dict(zip(table["name"].to_pylist(), table["symbol"].to_pylist(), strict=True))


def current_symbol(name: str) -> str | None:
    """``None`` for a name that no human gene has had."""
    symbols = _symbols()
    return symbols.get(name) or symbols.get(name.upper().replace("ORF", "orf")) or symbols.get(name.upper())
