"""The paper's test: one-sided hypergeometric, through gseapy."""

import numpy as np
from scipy import sparse

from solar_cli.arrays import Bools, Floats


def over_representation(sets: sparse.csr_array, query: Bools) -> Floats:
    """A p-value for each row of ``sets``, whose columns are the universe.

    gseapy gets a dict and lists, which keeps it offline, and numbered genes, which keeps it from changing their case.
    It reports only sets with an overlap; the others have p = 1. Sets of one size and overlap share one test.
    """
    import gseapy

    overlaps = sets @ query.astype(np.int32)
    shapes, examples, kinds = np.unique(
        np.column_stack([np.diff(sets.indptr), overlaps]), axis=0, return_index=True, return_inverse=True
    )
    p_values = np.ones(len(shapes))
    if overlaps.any():
        genes = np.array([f"G{number}" for number in range(sets.shape[1])], object)
        tested = {
            f"S{kind}": genes[sets.indices[sets.indptr[row] : sets.indptr[row + 1]]].tolist()
            for kind, row in enumerate(examples)
            if overlaps[row]
        }
        result = gseapy.enrich(
            genes[query].tolist(), tested, background=genes.tolist(), outdir=None, no_plot=True
        ).results
        p_values[[int(name[1:]) for name in result["Term"]]] = result["P-value"]
    return p_values[kinds.reshape(-1)]
