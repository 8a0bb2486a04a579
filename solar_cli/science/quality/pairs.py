"""Which samples are of one person: comparing every pair, a few rows at a time, and by their genotypes."""

from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass
from math import log10

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.science.quality.genotypes import Genotypes

_ERROR_RATE = 0.03  # of a call
SAME_FROM, _DIFFERENT_UNDER, _DIFFERENT_LOD = 0.9, 0.8, -3
_ROWS_AT_ONCE = 512


@dataclass(frozen=True)
class Comparison:
    """Some samples, in rows, against all."""

    rows: Ints
    agreement: Floats
    evidence: Floats
    """For genotypes the LOD, and for likeness its score."""
    is_same: Bools
    is_different: Bools


Comparer = Callable[[Ints], Comparison]


def by_genotypes(genotypes: Genotypes) -> Comparer:
    """The LOD is log₁₀ of how much likelier the calls are in one person than in two."""
    calls, n = genotypes.calls, genotypes.dosages.shape[1]
    is_called = (~np.isnan(calls)).astype(np.float32)
    has_call = np.vstack([calls == genotype for genotype in range(3)]).astype(np.float32)
    gains = np.log10((1 - _ERROR_RATE) / genotypes.probabilities + _ERROR_RATE).reshape(-1, 1).astype(np.float32)
    least_lod = log10(max(n * (n - 1) / 2, 1000))

    def compare(rows: Ints) -> Comparison:
        n_shared, n_equal = is_called[:, rows].T @ is_called, has_call[:, rows].T @ has_call
        lod = (gains * has_call[:, rows]).T @ has_call + (n_shared - n_equal) * log10(_ERROR_RATE)
        agreement = n_equal / np.where(n_shared > 0, n_shared, np.nan)
        is_same = (agreement >= np.float32(SAME_FROM)) & (lod >= least_lod)
        return Comparison(rows, agreement, lod, is_same, (agreement < _DIFFERENT_UNDER) & (lod < _DIFFERENT_LOD))

    return compare


def in_parts(n: int) -> Iterator[Ints]:
    return (np.arange(start, min(start + _ROWS_AT_ONCE, n)) for start in range(0, n, _ROWS_AT_ONCE))


def comparisons(compare: Comparer, n: int) -> Iterator[tuple[Comparison, Bools]]:
    """Every sample against all, a few at a time; and which cells hold a pair for the first time."""
    return ((compare(rows), rows[:, None] < np.arange(n)) for rows in in_parts(n))


def pairs_within(labels: Floats) -> Ints:
    """Enough pairs to link the samples of each label. NaN links none."""
    order = np.argsort(labels, kind="stable")
    neighbours = np.column_stack([order[:-1], order[1:]])
    return np.asarray(neighbours[np.equal(*labels[neighbours.T])])


def linked_groups(pairs: Ints, n: int) -> Ints:
    """Each sample's group, numbered in the order of their first samples."""
    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), (n, n))
    return np.asarray(connected_components(links, directed=False)[1])


def either(first: Comparer, second: Comparer, has_first: Bools) -> Comparer:
    """The second serves for pairs with a sample that the first knows nothing of."""

    def compare(rows: Ints) -> Comparison:
        is_first = has_first[rows, None] & has_first
        both = (astuple(one(rows))[1:] for one in (first, second))
        return Comparison(rows, *(np.where(is_first, *parts) for parts in zip(*both, strict=True)))

    return compare
