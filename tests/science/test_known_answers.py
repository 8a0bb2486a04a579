"""Answers that owe nothing to our code, so that a wrong constant fails with no reference data."""

import math

import numpy as np
from numpy.testing import assert_allclose
from scipy import sparse, stats

from solar_cli.science.enrichment.corrected import corrected_test


def test_the_corrected_test_equals_its_definition_written_out():
    random, n_genes = np.random.default_rng(0), 60
    # Gene g has g + 1 probes of its own, and the first ten genes also share one, so no two exposures are equal.
    genes_of = [[gene] for gene in range(n_genes) for _ in range(gene + 1)] + [list(range(10))]
    selected = random.random(len(genes_of)) < 0.02
    selected[-1] = True
    sets = [range(45, 60), range(15), range(0, 60, 3), range(20, 50)]

    hits = [
        min(1, sum(1 / len(own) for own, is_in in zip(genes_of, selected, strict=True) if is_in and gene in own))
        for gene in range(n_genes)
    ]
    chance = []
    for gene in range(n_genes):  # a window of half the genes: 15 to each side
        near = [other for other in range(n_genes) if abs(other - gene) <= 15]
        weights = [(1 - (abs(other - gene) / 15 * 31 / 32) ** 3) ** 3 for other in near]
        chance.append(np.average([hits[other] > 0 for other in near], weights=weights))
    expected = []
    for own in sets:
        odds = np.mean([chance[gene] for gene in own]) / np.mean(
            [chance[gene] for gene in range(n_genes) if gene not in own]
        )
        overlap = math.floor(sum(hits[gene] for gene in own) + 1e-9)
        expected.append(stats.nchypergeom_wallenius.sf(overlap - 1, n_genes, len(own), np.count_nonzero(hits), odds))

    def as_matrix(rows):
        return sparse.csr_array(np.array([[gene in row for gene in range(n_genes)] for row in rows]))

    assert_allclose(corrected_test(as_matrix(sets), as_matrix(genes_of), selected)[0], expected, rtol=1e-5)
