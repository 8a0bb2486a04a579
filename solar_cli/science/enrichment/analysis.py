"""Both tests on one list of CpGs."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TypedDict

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse
from statsmodels.stats.multitest import fdrcorrection

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.errors import SolarError
from solar_cli.science.enrichment.corrected import corrected_test
from solar_cli.science.enrichment.gene_sets import GeneSets, Membership, Rename, current_symbol
from solar_cli.science.enrichment.hypergeometric import over_representation

SIGNIFICANT = 0.05


class Summary(TypedDict):
    collection: str
    n_cpgs: int
    n_mapped: int
    n_query_genes: int
    universe: int
    universe_corrected: int
    n_terms: int
    n_significant: int
    n_significant_corrected: int


@dataclass(frozen=True)
class Enrichment:
    table: pd.DataFrame
    """Every tested term, by the paper's p-value."""
    summary: Summary


def enrich(
    annotation: pa.Table,
    selected: Ints,
    sets: GeneSets,
    *,
    whole_genome: bool,
    keep_symbols: bool,
    sizes: tuple[int, int],
) -> Enrichment:
    """``annotation`` holds the CpGs that were analysed, and ``selected`` the rows of the list among them."""
    cpgs = annotation["cpg"].combine_chunks()
    as_annotated = Membership.of(pc.split_pattern(annotation["genes"].combine_chunks(), ";"))
    spell = _spelling(sets, as_annotated, keep_symbols=keep_symbols)
    probes = as_annotated.renamed(spell)
    members = sets.members if sets.is_go else sets.members.renamed(spell)

    universe = _universe(sets, members, probes, whole_genome=whole_genome)
    all_terms = members.over(universe).matrix
    all_sizes = np.diff(all_terms.indptr)
    tested = np.flatnonzero((all_sizes >= sizes[0]) & (all_sizes <= sizes[1]))
    terms, term_sizes = all_terms[tested], all_sizes[tested]

    genes_of_list = probes.over(universe).matrix[selected]
    is_query = genes_of_list.sum(axis=0) > 0
    query = [universe[gene] for gene in np.flatnonzero(is_query)]
    overlaps = terms @ is_query.astype(np.int32)
    p_values = over_representation(terms, is_query)

    # The corrected test always uses current symbols: under two names, one gene's probes would be counted as two genes'.
    current = as_annotated.renamed(current_symbol) if sets.is_go and keep_symbols else probes
    corrected, weighted_overlaps, n_genes_with_probes = _corrected(cpgs, selected, current, members, tested)

    table = pd.DataFrame(
        {
            "term_id": [sets.ids[row] for row in tested],
            "term": [sets.names[row] for row in tested],
            "term_size": term_sizes,
            "overlap": overlaps,
            "fold_enrichment": overlaps / term_sizes * len(universe) / max(len(query), 1),
            "p_value": p_values,
            "fdr": _fdr(p_values),
            "p_value_corrected": corrected,
            "fdr_corrected": _fdr(corrected),
            "overlap_corrected": weighted_overlaps,
            "genes": _names_in_rows(terms[:, is_query], query),
            "cpgs": _names_in_rows(terms @ genes_of_list.T.tocsr(), cpgs.take(selected).to_pylist()),
        }
    )
    summary = Summary(
        collection=sets.title,
        n_cpgs=len(selected),
        n_mapped=int(np.count_nonzero(np.diff(probes.matrix[selected].indptr))),
        n_query_genes=len(query),
        universe=len(universe),
        universe_corrected=n_genes_with_probes,
        n_terms=len(table),
        n_significant=int((table["fdr"] < SIGNIFICANT).sum()),
        n_significant_corrected=int((table["fdr_corrected"] < SIGNIFICANT).sum()),
    )
    return Enrichment(table.sort_values(["p_value", "term_id"], ignore_index=True), summary)


def _spelling(sets: GeneSets, probes: Membership, *, keep_symbols: bool) -> Rename:
    """A user's sets may use names that no database has, and any letter case."""
    if sets.is_go:
        return (lambda name: name or None) if keep_symbols else current_symbol
    spelled = {gene.casefold(): gene for gene in probes.genes if gene}
    if keep_symbols:
        return lambda name: spelled.get(name.casefold(), name) or None
    return lambda name: current_symbol(name) or spelled.get(name.casefold(), name) or None


def _universe(sets: GeneSets, members: Membership, probes: Membership, *, whole_genome: bool) -> list[str]:
    on_array, in_sets = set(probes.genes), set(members.genes)
    if not on_array:
        raise SolarError(
            "The annotation gives no CpG a known gene. Use a manifest with UCSC_RefGene_Name; "
            "for other species, give gene sets of your own."
        )
    if on_array.isdisjoint(in_sets):
        raise SolarError(
            f"No gene of {sets.title} (such as {members.genes[0]}) is on these CpGs (such as {probes.genes[0]}). "
            "Gene sets must use gene symbols."
        )
    if sets.is_go:  # a gene with no GO annotation can be in no term, and the paper leaves it out
        return sorted(in_sets if whole_genome else in_sets & on_array)
    return sorted(in_sets | on_array if whole_genome else on_array)


def _corrected(
    cpgs: pa.Array, selected: Ints, probes: Membership, members: Membership, tested: Ints
) -> tuple[Floats, Ints, int]:
    """P-values, weighted overlaps and the size of the universe. As in missMethyl, only ``cg`` probes count."""
    is_cg: Bools = np.array(pc.starts_with(cpgs, "cg"))
    counts = is_cg if is_cg.any() else np.ones(len(cpgs), bool)
    is_selected = np.zeros(len(cpgs), bool)
    is_selected[selected] = True
    genes = [probes.genes[column] for column in np.flatnonzero(probes.matrix.T @ counts)]
    terms = members.over(genes).matrix[tested]
    return *corrected_test(terms, probes.over(genes).matrix[counts], is_selected[counts]), len(genes)


def _fdr(p_values: Floats) -> Floats:
    return np.asarray(fdrcorrection(np.clip(p_values, 0, 1))[1])


def _names_in_rows(matrix: sparse.csr_array, names: list[str]) -> list[str]:
    rows = (matrix.indices[start:stop] for start, stop in pairwise(matrix.indptr))
    return [";".join(sorted(names[column] for column in row)) for row in rows]
