"""Both tests on one list of CpGs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.enrichment.corrected import corrected_test
from solar_cli.enrichment.gene_sets import GeneSets, Membership, Rename, current_symbol
from solar_cli.enrichment.hypergeometric import over_representation
from solar_cli.errors import SolarError

SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Enrichment:
    table: pd.DataFrame
    """Every tested term, by the paper's p-value."""
    summary: dict[str, Any]


def _spelling(sets: GeneSets, probes: Membership, *, keep_symbols: bool) -> Rename:
    """A user's sets may use names that no database has, and any letter case."""
    if sets.is_go:
        return (lambda name: name or None) if keep_symbols else current_symbol
    spelled = {gene.casefold(): gene for gene in probes.genes if gene}
    if keep_symbols:
        return lambda name: spelled.get(name.casefold(), name) or None
    return lambda name: current_symbol(name) or spelled.get(name.casefold(), name) or None


def _with_probes(probes: Membership, rows: Bools) -> list[str]:
    return [probes.genes[column] for column in np.flatnonzero(probes.matrix.T @ rows)]


def _fdr(p_values: Floats) -> Floats:
    from statsmodels.stats.multitest import fdrcorrection

    return np.asarray(fdrcorrection(p_values)[1]) if len(p_values) else p_values


def _joined(matrix: sparse.csr_array, names: list[str]) -> list[str]:
    return [";".join(sorted(names[at] for at in row)) for row in np.split(matrix.indices, matrix.indptr[1:-1])][
        : matrix.shape[0]
    ]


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
    is_selected = np.zeros(len(cpgs), bool)
    is_selected[selected] = True

    spell = _spelling(sets, as_annotated, keep_symbols=keep_symbols)
    probes = as_annotated.renamed(spell)
    members = sets.members if sets.is_go else sets.members.renamed(spell)
    if not probes.genes:
        raise SolarError(
            "The annotation gives no CpG a known gene. Use a manifest with UCSC_RefGene_Name; for other species, "
            "add --gene-sets."
        )
    on_array, in_sets = set(probes.genes), set(members.genes)
    if on_array.isdisjoint(in_sets):
        raise SolarError(
            f"No gene of {sets.title} (such as {members.genes[0]}) is on these CpGs (such as {probes.genes[0]}). "
            "Gene sets must use gene symbols."
        )
    if sets.is_go:  # a gene with no GO annotation can be in no term, and the paper leaves it out
        universe = sorted(in_sets if whole_genome else in_sets & on_array)
    else:
        universe = sorted(in_sets | on_array if whole_genome else on_array)
    terms = members.over(universe).matrix
    term_sizes = np.diff(terms.indptr)
    tested = np.flatnonzero((term_sizes >= sizes[0]) & (term_sizes <= sizes[1]))
    terms, term_sizes = terms[tested], term_sizes[tested]
    chosen = probes.over(universe).matrix[selected]
    query = chosen.sum(axis=0) > 0
    overlaps = terms @ query.astype(np.int32)
    p_values = over_representation(terms, query)

    # The corrected test always uses current symbols: under two names, one gene's probes would be counted as two genes'.
    current = as_annotated.renamed(current_symbol) if sets.is_go and keep_symbols else probes
    is_cg = np.array(pc.starts_with(cpgs, "cg"))
    rows = is_cg if is_cg.any() else np.ones(len(cpgs), bool)
    genes = _with_probes(current, rows)
    corrected, weighted = corrected_test(
        members.over(genes).matrix[tested], current.over(genes).matrix[rows], is_selected[rows]
    )

    table = pd.DataFrame(
        {
            "term_id": [sets.ids[row] for row in tested],
            "term": [sets.names[row] for row in tested],
            "term_size": term_sizes,
            "overlap": overlaps,
            "fold_enrichment": overlaps / term_sizes * len(universe) / max(int(query.sum()), 1),
            "p_value": p_values,
            "fdr": _fdr(p_values),
            "p_value_corrected": corrected,
            "fdr_corrected": _fdr(corrected),
            "overlap_corrected": weighted,
            "genes": _joined(terms[:, query], [gene for gene, is_in in zip(universe, query, strict=True) if is_in]),
            "cpgs": _joined(terms @ chosen.T.tocsr(), cpgs.take(selected).to_pylist()),
        }
    ).sort_values(["p_value", "term_id"], ignore_index=True)
    summary = {
        "collection": sets.title,
        "n_cpgs": len(selected),
        "n_mapped": int(np.count_nonzero(np.diff(probes.matrix[selected].indptr))),
        "n_query_genes": int(query.sum()),
        "universe": len(universe),
        "universe_corrected": len(genes),
        "n_terms": len(table),
        "n_significant": int((table["fdr"] < SIGNIFICANT).sum()),
        "n_significant_corrected": int((table["fdr_corrected"] < SIGNIFICANT).sum()),
    }
    return Enrichment(table, summary)
