"""Which samples are of one person: by their genotypes, or where there are too few markers by their likeness."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import log10

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.science.engine.eigen import leading_eigenpairs
from solar_cli.science.quality.failure import centred_rows
from solar_cli.science.quality.genotypes import Genotypes

_ERROR_RATE = 0.03  # of a call
SAME_FROM, _DIFFERENT_UNDER, _DIFFERENT_LOD = 0.9, 0.8, -3
ALIKE_FROM = 8  # robust SDs. In twelve real cohorts without repeats, four pairs passed it
FEWEST_FOR_LIKENESS, _FEWEST_CPGS_FOR_LIKENESS = 12, 200
_MOST_COMPONENTS, _SAMPLES_FOR_A_COMPONENT = 20, 10
_MAD_TO_SD = 1.4826
_ROWS_AT_ONCE = 512


@dataclass(frozen=True)
class Comparison:
    """Some samples, in rows, against all."""

    rows: Ints
    agreement: Floats
    evidence: Floats
    """For genotypes the LOD, and for likeness robust SDs."""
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


def by_likeness(betas: Floats) -> Comparer | None:
    """Whether two samples correlate far more than either does with the others, beyond what many samples share.

    ``betas`` has CpGs in rows. Likeness can show that two samples are one person's, but never that they are not.
    """
    centred, n = centred_rows(betas), betas.shape[1]
    if n < FEWEST_FOR_LIKENESS or len(centred) < _FEWEST_CPGS_FOR_LIKENESS:
        return None
    own = _without_components(centred, min(_MOST_COMPONENTS, n // _SAMPLES_FOR_A_COMPONENT))
    own /= np.maximum(np.linalg.norm(own, axis=0), 1e-12)

    def fishers_z(rows: Ints) -> Floats:
        return np.asarray(np.arctanh(np.clip(own[:, rows].T @ own, -0.9999, 0.9999)))

    medians, spreads = np.empty((2, n), np.float32)
    for rows in _in_parts(n):
        values = fishers_z(rows)
        medians[rows] = np.median(values, axis=1)
        spreads[rows] = np.maximum(_MAD_TO_SD * np.median(np.abs(values - medians[rows, None]), axis=1), 1e-3)

    def compare(rows: Ints) -> Comparison:
        values = fishers_z(rows)
        sds = np.minimum((values - medians[rows, None]) / spreads[rows, None], (values - medians) / spreads)
        return Comparison(rows, np.tanh(values), sds, sds > ALIKE_FROM, np.zeros(values.shape, bool))

    return compare


def _without_components(centred: Floats, count: int) -> Floats:
    """They are found on the shorter side, so that many samples need no square matrix."""
    long = centred if len(centred) >= centred.shape[1] else centred.T
    vectors = leading_eigenpairs((long.T @ long).astype(float), count)[1].astype(centred.dtype)
    rest = (long @ vectors) @ -vectors.T
    rest += long
    return rest if long is centred else rest.T


def _in_parts(n: int) -> Iterator[Ints]:
    return (np.arange(start, min(start + _ROWS_AT_ONCE, n)) for start in range(0, n, _ROWS_AT_ONCE))


def comparisons(compare: Comparer, n: int) -> Iterator[tuple[Comparison, Bools]]:
    """Every sample against all, a few at a time; and which cells hold a pair for the first time."""
    return ((compare(rows), rows[:, None] < np.arange(n)) for rows in _in_parts(n))


def linked_groups(pairs: Ints, n: int) -> Ints:
    """Each sample's group, numbered in the order of their first samples."""
    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), (n, n))
    return np.asarray(connected_components(links, directed=False)[1])
